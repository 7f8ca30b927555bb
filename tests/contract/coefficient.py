"""A coefficient is an estimand of the model of rows, whose two cells are the regression's sides."""

from functools import partial

import numpy as np

from benchmarks.coefficient_sbc import replicate, report_of
from benchmarks.rows_sbc import twin_of
from proxymate_bayes.inference.coordinates import constrained
from proxymate_bayes.inference.density import Density

from .case import Case


def density_gap(fit):
    """The chains' density is of unconstrained points, so their Jacobian is taken off."""
    twin = twin_of(fit.spec)
    state = twin.start(40, np.random.default_rng(0))
    ours = twin.log_shared(state.shared) + twin.evaluate(state).log_model.sum(axis=0)
    for name, at in twin.places.items():
        ours -= constrained(state.shared[at], fit.spec.supports[name])[1].sum(axis=0)
    return ours - Density(fit.spec).log_joint(twin.variables(state))


CASES = [
    Case(
        f"coefficient, {link}",
        partial(report_of, link),
        "joint",
        lambda report: report.estimate().draws,
        partial(replicate, link),
        density_gap,
    )
    for link in ("identity", "logit")
]
