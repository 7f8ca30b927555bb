"""The paper's bridge and planner tables: which failure calls for what, and what to run when."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .judge import FAIL, NOT_APPLICABLE, PASS, Finding, statuses


class Route(NamedTuple):
    """An adjustment is called for when any of its checks fails; with ``every``, when all do."""

    level: str
    checks: tuple[str, ...]
    every: bool = False


BRIDGE = {
    "importance_weighting": Route("representativity", ("sample_representativity",)),
    "fallbacks": Route(
        "representativity", ("coverage", "effective_sample_size", "weighting_effectiveness")
    ),
    "additive_bias": Route("unit", ("t_test",)),
    "linear_calibration": Route("unit", ("ccc", "r_squared", "rmse")),
    "calibration": Route("unit", ("ece", "ecce", "calibration_ratio", "brier")),
    "replace_proxy": Route("unit", ("roc_auc", "kendall_tau", "spearman_rho", "pearson"), True),
    "ppi": Route("estimate", ("aggregate_bias",)),
    "ppi_interval": Route("estimate", ("ci_coverage", "inferential_validity")),
    "regression_calibration": Route("domain", ("effect_sensitivity",)),
    "estimate_level_adjustment": Route("domain", ("effect_sensitivity", "prediction_accuracy")),
    "widen_intervals": Route("domain", ("heterogeneity",)),
    "warn_and_bound": Route(
        "domain",
        (
            "prediction_accuracy",
            "aggregate_association",
            "ppc_domain_q",
            "ppc_domain_outlier",
            "ppc_domain_curvature",
            "ppc_domain_loo_pit",
        ),
    ),
}

CHALLENGES = {
    "long_maturation": (
        "aggregate_association",
        "effect_sensitivity",
        "directional_alignment",
        "heterogeneity",
        "prediction_accuracy",
    ),
    "restricted_labels": (
        "coverage",
        "sample_representativity",
        "effective_sample_size",
        "weight_extremity",
        "ece",
        "roc_auc",
        "aggregate_bias",
    ),
    "low_detectability": ("r_squared", "rmse", "ccc", "inferential_validity", "aggregate_bias"),
    "low_sensitivity": (
        "roc_auc",
        "kendall_tau",
        "t_test",
        "directional_alignment",
        "effect_sensitivity",
    ),
}


@dataclass(frozen=True)
class Adjustment:
    """One row of ``report.adjustments``. ``check`` is the one that decided it."""

    level: str
    adjustment: str
    applied: bool
    check: str | None
    note: str
    domain: str | None = None
    arm: str | None = None


def decide(route: str, findings: Iterable[Finding]) -> tuple[bool, str | None]:
    """Do these findings call for this adjustment, and which check says so? None if none ran."""
    known = statuses(findings)
    ran = [c for c in BRIDGE[route].checks if known.get(c, NOT_APPLICABLE) != NOT_APPLICABLE]
    failed = [c for c in ran if known[c] == FAIL]
    if failed and (len(failed) == len(ran) or not BRIDGE[route].every):
        return True, failed[0]
    rest = sorted((c for c in ran if c not in failed), key=lambda c: known[c] != PASS)
    return False, rest[0] if rest else None
