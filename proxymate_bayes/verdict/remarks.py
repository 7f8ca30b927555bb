"""Sentences that go with the verdict without changing it: on failed checks, and cautions."""

from __future__ import annotations

from collections.abc import Sequence

from ..checks.definition import REGISTER
from ..checks.judge import FAIL, Finding
from ..errors import listing
from ..levels.estimate.predictive import OF_THE_MODEL
from ..levels.representativity.level import WEIGHTED
from ..workflow.one_domain import DomainAnalysis
from ..workflow.planner import DECIDING
from ..workflow.results import Use
from .rule import OF_ROWS
from .standard import BIAS_CHECKS, ROW_CHECKS, raw
from .uses import YES

_ACROSS = ("aggregate_association", "prediction_accuracy", "directional_alignment")
_OTHER_ESTIMATE = ("relative_precision", "sign_agreement", "unbiasedness")


def failing_checks(uses: Sequence[Use], findings: Sequence[Finding], across: bool) -> list[str]:
    """Why a check can fail though a use is "yes": a sentence for each kind of check."""
    good = {use.name for use in uses if use.answer == YES}
    failed = dict.fromkeys(f.check for f in findings if f.status == FAIL and raw(f))
    biased = "the bias is within the margin all the same"
    close = "rows are close overall, but not by every measure"
    whys = {
        BIAS_CHECKS: biased if "as_is" in good else "the estimate corrects the bias",
        ROW_CHECKS: close if "rows" in good else "errors on single rows average out",
        _OTHER_ESTIMATE: "the answers allow for a noisy proxy",
        _ACROSS: "a proxy can be useful short of that threshold",
        ("heterogeneity", "residual_autocorrelation"): "the answers count the domains' scatter",
    }
    said = []
    for checks, why in whys.items():
        of_domains = REGISTER[checks[0]].level == "domain"
        if good - set(OF_ROWS * of_domains) and (
            names := [name for name in failed if name in checks]
        ):
            more = f"Checks {names[0]} and {len(names) - 1} more fail"
            which = more if names[1:] else f"Check {names[0]} fails"
            where = " in some domains" * (across and REGISTER[names[0]].level != "domain")
            said.append(f"{which}{where}: {why}.")
    return said


def cautions(domains: Sequence[DomainAnalysis], findings: Sequence[Finding]) -> list[str]:
    cautions = []
    if any(domain.representativity == WEIGHTED for domain in domains):
        cautions.append("The labelled rows are not a simple random sample, so they were weighted.")
    failed = [f for f in findings if f.status == FAIL and f.stage == "before"]
    whole = {(f.domain, f.check) for f in failed if f.segment is None}
    local = [f for f in failed if f.segment is not None and f.check in DECIDING["estimate"]]
    if segments := dict.fromkeys(f.segment for f in local if (f.domain, f.check) not in whole):
        cautions.append(f"The proxy does worse in some segments: {listing(segments, 4)}.")
    highest = (
        "domain" if any(f.level == "domain" and f.segment is None for f in failed) else "estimate"
    )
    if misfit := dict.fromkeys(
        f.check
        for f in failed
        if f.check.startswith("ppc_")
        and (
            (f.level == highest and (highest == "domain" or len(domains) == 1))
            or (f.check in OF_THE_MODEL and f.domain is None)
        )
    ):
        cautions.append(f"The model does not fit these data well ({', '.join(misfit)}).")
    if own := dict.fromkeys(f.check for f in failed if f.check not in REGISTER):
        cautions.append(f"Your own checks fail: {listing(own)}.")
    return cautions
