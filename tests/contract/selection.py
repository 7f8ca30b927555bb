"""The selection model, on cells of rows and by its normal approximation."""

from functools import partial

import proxymate_bayes as pb
from benchmarks.label_sbc import selection_replicate

from .case import Case


def run(covariates, **options):
    """A continuous covariate makes every row distinct, and too many to be sampled as cells."""
    data = pb.simulate.labels(700, 100, selection=0.7).data
    options |= {"covariates": covariates, "checks": [], "progress": False}
    return pb.validate(data, primary="primary", proxy="proxy", **options)


CASES = [
    Case(
        "selection",
        partial(run, []),
        "selection",
        None,
        selection_replicate,
        in_ci=("calibrate",),
    ),
    Case(
        "selection, summarised",
        partial(run, ["age"]),
        "selection",
        None,
        partial(selection_replicate, summarised=True),
        quick_in_ci=False,
    ),
]
