"""The bias model, with arms that share a control."""

from functools import partial

from benchmarks import domain_sbc

from .case import Case
from .meta_regression import run

CASES = [
    Case(
        "bias",
        partial(run, slice(6), cluster="experiment", correlation=0.4),
        "bias",
        None,
        partial(domain_sbc.bias, clustered=True),
        in_ci=("calibrate",),
    )
]
