"""The paper's bridge and planner tables: which failure calls for what, and what to run when.

docs/paper.md lists where they differ from the paper's, and why.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .judge import FAIL, NOT_APPLICABLE, PASS, Finding, statuses


class Trigger(NamedTuple):
    """An adjustment is called for when any of its checks fails; with ``every``, when all do."""

    level: str
    checks: tuple[str, ...]
    every: bool = False


BRIDGE = {
    "importance_weighting": Trigger("representativity", ("sample_representativity",)),
    "fallbacks": Trigger(
        "representativity", ("coverage", "effective_sample_size", "weighting_effectiveness")
    ),
    "additive_bias": Trigger("unit", ("t_test",)),
    "linear_calibration": Trigger("unit", ("ccc", "r_squared", "rmse")),
    "calibration": Trigger("unit", ("ece", "ecce", "calibration_ratio", "brier")),
    "replace_proxy": Trigger("unit", ("roc_auc", "kendall_tau", "spearman_rho", "pearson"), True),
    "ppi": Trigger("estimate", ("aggregate_bias",)),
    "ppi_interval": Trigger("estimate", ("ci_coverage", "inferential_validity")),
    "regression_calibration": Trigger("domain", ("effect_sensitivity",)),
    "estimate_level_adjustment": Trigger(
        "domain", ("effect_sensitivity", "prediction_accuracy", "ppc_domain_loo_pit")
    ),
    "widen_intervals": Trigger("domain", ("heterogeneity",)),
    "warn_and_bound": Trigger(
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


def decide(adjustment: str, findings: Iterable[Finding]) -> tuple[bool, str | None]:
    """Whether these findings call for this adjustment, and the check to cite for that.

    It is the first that failed or, if the adjustment is not called for, one that did not fail.
    It is None if none of the adjustment's checks ran.
    """
    known = statuses(findings)
    ran = [c for c in BRIDGE[adjustment].checks if known.get(c, NOT_APPLICABLE) != NOT_APPLICABLE]
    failed = [c for c in ran if known[c] == FAIL]
    if failed and (len(failed) == len(ran) or not BRIDGE[adjustment].every):
        return True, failed[0]
    rest = sorted((c for c in ran if c not in failed), key=lambda c: known[c] != PASS)
    return False, rest[0] if rest else None
