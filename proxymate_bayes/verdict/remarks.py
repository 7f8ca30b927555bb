"""Sentences that go with the verdict without changing it: on failed checks, and cautions."""

from __future__ import annotations

from collections.abc import Sequence

from ..checks.definition import REGISTER
from ..checks.judge import FAIL, Finding
from ..errors import listing
from ..levels.estimate.predictive import OF_THE_MODEL
from ..levels.representativity.level import WEIGHTED
from ..terms import Terms
from ..wording import opening
from ..workflow.one_domain import DomainAnalysis
from ..workflow.planner import DECIDING
from ..workflow.results import Use
from .rule import OF_ROWS
from .standard import BIAS_CHECKS, ROW_CHECKS, raw
from .uses import YES

_ACROSS = ("aggregate_association", "prediction_accuracy", "directional_alignment")
_SCATTER = ("heterogeneity", "residual_autocorrelation")
_NOISE = ("relative_precision", "unbiasedness")


def failing_checks(uses: Sequence[Use], findings: Sequence[Finding], t: Terms) -> list[str]:
    """Why checks can fail under a favourable verdict: a sentence for each kind that does."""
    good = {use.name for use in uses if use.answer == YES}
    failed = {f.check for f in findings if f.status == FAIL and raw(f)}
    bias = "The bias is within the margin" if "as_is" in good else "The estimate corrects the bias"
    rows = "Rows are close overall" if "rows" in good else "Those errors average out"
    whys = {
        BIAS_CHECKS: f"Some checks find {t.proxy} biased. {bias}.",
        ROW_CHECKS: f"Some checks find {t.proxy} wrong on single rows. {rows}.",
        _NOISE: f"Some checks find {t.proxy} noisy. The intervals allow for that.",
        _ACROSS: f"Some checks fail because they ask {t.proxy} to follow {t.primary} more closely "
        "than the uses above need.",
        _SCATTER: f"The {t.domains} differ more than their standard errors explain. The intervals "
        "allow for that.",
    }
    return [
        why
        for checks, why in whys.items()
        if failed & set(checks) and good - set(OF_ROWS * (REGISTER[checks[0]].level == "domain"))
    ]


def cautions(domains: Sequence[DomainAnalysis], findings: Sequence[Finding], t: Terms) -> list[str]:
    cautions = []
    if any(domain.representativity == WEIGHTED for domain in domains):
        cautions.append("The labelled rows are not a simple random sample, so they were weighted.")
    failed = [f for f in findings if f.status == FAIL and f.stage == "before"]
    whole = {(f.domain, f.check) for f in failed if f.segment is None}
    local = [f for f in failed if f.segment is not None and f.check in DECIDING["estimate"]]
    if segments := dict.fromkeys(f.segment for f in local if (f.domain, f.check) not in whole):
        cautions.append(opening(f"{t.proxy} does worse in some segments: {listing(segments, 4)}."))
    highest = (
        "domain" if any(f.level == "domain" and f.segment is None for f in failed) else "estimate"
    )
    if any(
        f.check.startswith("ppc_")
        and (
            (f.level == highest and (highest == "domain" or len(domains) == 1))
            or (f.check in OF_THE_MODEL and f.domain is None)
        )
        for f in failed
    ):
        cautions.append("The model does not fit these data well, so its intervals may be off.")
    if own := dict.fromkeys(f.check for f in failed if f.check not in REGISTER):
        cautions.append(f"Your own checks fail: {listing(own)}.")
    return cautions
