"""The model of rows: in each family, for one group or many, with arms or none."""

from functools import partial

import numpy as np
from scipy import special, stats

import proxymate_bayes as pb
from benchmarks import rows_sbc
from benchmarks.rows_sbc import twin_of
from proxymate_bayes.inference.coordinates import constrained
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.sampler import Sampler

from .case import Case

#: These have every family, and each size and kind of estimand. The rest take too long for CI.
SLOW_IN_CI = {
    "normal, 1 group, 3 arms": ("calibrate",),
    "bounded, 4 groups, 0 arms": ("nuts", "calibrate"),
    "skewed, 1 group, 0 arms": ("calibrate",),
}
QUICK_IN_CI = (*SLOW_IN_CI, "0/1, 1 group, 0 arms", "0/1, 4 groups, 3 arms")


def run(case, **more):
    data, options = case.simulate()
    return pb.validate(data, **options, **more)


def reported(case, report):
    domains = range(case.groups) if case.groups > 1 else [None]
    arms = "bc" if case.arms else [None]
    return np.column_stack([report.estimate(g, arm=arm).draws for g in domains for arm in arms])


def density_gap(case, fit):
    spec = fit.spec
    twin, rng = twin_of(spec), np.random.default_rng(0)
    state = twin.start(40, rng)
    if spec.inputs.line is not None:
        state = state._replace(flags=rng.random(state.flags.shape) < 0.3)
    draws = twin.variables(state)
    ours = twin.log_shared(state.shared) + twin.evaluate(state).log_model.sum(axis=0)
    for name, at in twin.places.items():
        ours -= constrained(state.shared[at], spec.supports[name])[1].sum(axis=0)
    # PyMC sums over whether each cell is far from the line, and the twin holds that as a flag.
    flags, data = state.flags[twin.arm, twin.group].T, spec.inputs
    for name, line, flagged in (
        ("baseline_residual", data.baseline, flags[:, : case.groups]),
        ("residual", data.line, flags[:, case.groups * twin.first :]),
        ("shared_residual", data.line, state.flags[-1].T),
    ):
        if name in draws:
            far = np.hypot(1, line.far / draws[f"{line.prefix}tau"][:, None])
            odds = stats.norm.logpdf(draws[name], 0, far) - stats.norm.logpdf(draws[name])
            odds += special.logit(draws["departure_share"][:, None])
            ours -= special.log_expit(np.where(flagged, odds, -odds)).sum(axis=1)
    return ours - Density(spec).log_joint(draws)


def by_nuts(case, quick):
    """NUTS seldom crosses between the near and the far component where no datum guides it.

    No datum is below the last group's residuals, so their prior is their exact conditional law.
    """
    fit = Sampler("nuts").fit("joint", quick.spec)
    draws, data, rng = dict(fit.draws), fit.spec.inputs, np.random.default_rng(0)
    for name, line, columns in (
        ("baseline_residual", data.baseline, 1),
        ("residual", data.line, 2 if case.arms else 1),
        ("shared_residual", data.line, 1),
    ):
        if name in draws:
            far = rng.random((columns, 4000)) < draws["departure_share"]
            sd = np.hypot(1, far * line.far / draws[f"{line.prefix}tau"])
            draws[name] = np.hstack([draws[name][:, :-columns], rng.normal(0, sd).T])
    return Density(fit.spec).deterministics({name: draws[name] for name in fit.spec.supports})


def priors_for(case):
    """A mean on a bounded scale must lie within it."""
    middle = {"bounded": 3, "0/1": 0.4}.get(case.outcome)
    names = ("anchor", "outcome_intercept") if middle else ()
    return {name: pb.Prior("normal", mu=middle, sigma=0.1) for name in names}


CASES = [
    Case(
        f"rows: {case}",
        partial(run, case),
        "joint",
        partial(reported, case),
        partial(rows_sbc.replicate, case),
        partial(density_gap, case),
        partial(by_nuts, case),
        priors_for(case),
        in_ci=SLOW_IN_CI.get(str(case), ()),
        quick_in_ci=str(case) in QUICK_IN_CI,
    )
    for case in rows_sbc.CASES
]
