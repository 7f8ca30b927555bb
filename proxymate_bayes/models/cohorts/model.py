"""The model of cohorts: a final estimate, from the cohorts whose primary has matured.

The common trend's three columns are scaled to a total mean square of 1. The variance of a test's
own trend is proportional to 1 + (its early estimate / their typical size)². The rows' regression
may understate what a shift in the proxy does to the primary, so the shift has a coefficient of its
own. Its prior SD is a row's SD in the primary over that in the proxy.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..._types import Array, Coords
from ...families import Family
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt

#: Each standard normal variable, its dimension, and the named prior of the SD that multiplies it.
NORMALS = {
    "line": ("line_term", None),
    "residual": ("comparison", "tau"),
    "proxy_shift": ("shift_term", None),
    "common_trend": ("trend_term", "cohort_drift"),
    "common_bend": ("trend_term", "cohort_drift"),
    "own_trend": ("comparison", "cohort_tau"),
    "own_bend": ("comparison", "cohort_tau"),
}


@dataclass(frozen=True)
class CohortData:
    """A comparison is one test's estimand, for one arm. models/cohorts.md gives the equations.

    A matrix has a column for each comparison. ``reads_early``, ``reads_trend`` and ``reads_bend``
    turn the comparisons' true values into the expectation of ``estimates``, which are whitened.
    """

    coords: Coords
    centre: float
    line_terms: Array
    pooled: bool
    shift_terms: Array
    trend_terms: Array
    own_size: Array
    late_share: Array
    estimates: Array
    reads_early: Array
    reads_trend: Array
    reads_bend: Array
    running: Array
    proxy: Array
    proxy_root: Array
    proxy_loading: Array
    family: Family


def truths(data: CohortData, e: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """Each comparison's early value, its trend, and the expectation of the estimates.

    ``e`` holds the variables of `NORMALS`, each times its SD. The early value is less ``centre``.
    """
    early = e["line"] @ data.line_terms + e.get("residual", 0.0)
    trend = e["common_trend"] @ data.trend_terms + e["own_trend"] * data.own_size
    trend = trend + e["proxy_shift"] @ data.shift_terms
    bend = e["common_bend"] @ data.trend_terms + e["own_bend"] * data.own_size
    return (
        early,
        trend,
        early @ data.reads_early + trend @ data.reads_trend + bend @ data.reads_bend,
    )


def cohorts(data: CohortData, prior: ScaledPriors) -> pm.Model:
    """The final value is the early cohorts', plus the late cohorts' share of the trend."""
    with pm.Model(coords=data.coords) as model:
        sd = {None: 1.0, "cohort_drift": prior("cohort_drift"), "cohort_tau": prior("cohort_tau")}
        if data.pooled:
            sd["tau"] = prior("tau")
        e = {
            name: sd[scale] * pm.Normal(name, dims=dim)
            for name, (dim, scale) in NORMALS.items()
            if scale in sd
        }
        early, trend, expected = truths(data, e)
        pm.Normal("estimates", expected, 1, observed=data.estimates, dims="direction")
        pm.Deterministic("trend", trend, dims="comparison")

        # All of the above is given the proxy's estimate, whose own sampling error enters here.
        proxy_error = pm.Normal("proxy_error", dims="running")
        pm.Deterministic("true_proxy", data.proxy + proxy_error @ data.proxy_root, dims="running")
        final = data.centre + (early + data.late_share * trend)[data.running]
        final += proxy_error @ data.proxy_loading
        pm.Deterministic("estimand", data.family.mean(final, pt), dims="running")
    return model
