"""Chooses the one next step that the report recommends."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ..wording import amount
from ..workflow.analysis import Analysis
from ..workflow.results import Limit, Use
from .rule import OF_ROWS, Verdict
from .uses import NO, YES

_FIRST = {
    Limit.FAILED_FIT: "Look for extreme values, or choose more informative priors.",
    Limit.SEVERE_GAP: "Label where report.fallbacks says, or narrow the population.",
}
_TO_CORROBORATE = {
    Limit.BY_SIZE: "Validate the mean, and multiply it by the size.",
    Limit.FAR_OUT: "Add domains with effects between the ordinary and the extreme.",
}


def next_step(
    verdict: Verdict, uses: Sequence[Use], limits: Sequence[Limit], analysis: Analysis
) -> str:
    steps = _FIRST | (_TO_CORROBORATE if verdict == Verdict.INCONCLUSIVE else {})
    if step := next((steps[limit] for limit in limits if limit in steps), None):
        return step
    named = {use.name: use for use in uses}
    if analysis.domain_level is None:
        return _within_domain(verdict, named, analysis)
    shape = analysis.inputs.shape
    corrected = verdict != Verdict.VALIDATED and shape.get("labels", 0) < shape.get("rows", 0)
    return "For these domains, use the estimates. " * corrected + _across_domains(verdict, named)


def _across_domains(verdict: Verdict, uses: Mapping[str, Use]) -> str:
    good = {name for name, use in uses.items() if use.answer == YES}
    if verdict == Verdict.VALIDATED:
        return "Use the proxy as it is in domains like these; report.predict() adds an interval."
    if verdict == Verdict.VALIDATED_AFTER_ADJUSTMENT:
        return "For a new domain, use report.predict() and its interval, not the raw proxy."
    if verdict == Verdict.DIRECTION_ONLY:
        what = "for go or no-go in new domains" if "direction" in good else "to order new domains"
        return f"Use the proxy {what}. For a new one's size, label it or use report.predict()."
    if "save_labels" in good:
        return "Label some rows in every new domain: the proxy makes those labels go further."
    if all(use.answer == NO for name, use in uses.items() if name not in OF_ROWS):
        return "Measure the primary in each new domain, or look for another proxy."
    return "Add domains with both outcomes, the more varied the better, to judge the proxy."


def _within_domain(verdict: Verdict, uses: Mapping[str, Use], analysis: Analysis) -> str:
    labels, rows = (analysis.inputs.shape[key] for key in ("labels", "rows"))
    more = "Label more rows" if labels < rows else "Collect more rows with both outcomes"
    if any(part.roles.cluster for part in analysis.inputs.parts):
        more += ", in new clusters if you can"
    if verdict == Verdict.VALIDATED:
        return "Use the proxy as it is on data like these, and validate it again when they change."
    if verdict == Verdict.REJECTED:
        return (
            "Use the estimate, which does not assume that the proxy works. Look for a better one."
        )
    if verdict == Verdict.INCONCLUSIVE or "corrected" not in uses:
        return f"{more}."
    use, estimate = uses["corrected"], "Use the estimate, not the raw proxy."
    if use.answer == YES or not 0 < use.threshold < use.reach:
        return f"{estimate} On new data, label a sample again."
    needed = _labels_needed(use, uses["save_labels"].value, labels, rows)
    if needed > rows:
        return f"{estimate} To get within the margin takes more rows than these data have."
    return f"{estimate} About {amount(needed - labels)} more labels would get it within the margin."


def _labels_needed(corrected: Use, worth: float, labels: int, rows: int) -> float:
    """How many labels in all would bring the estimate's error within the margin.

    The estimate's variance is proportional to (1 − r²) / labels + r² / rows, and ``worth`` is 1 /
    (1 − r²). That variance must shrink by (margin / today's error bound)². The answer is infinite
    if the second term alone is too large.
    """
    left, floor = 1 / worth, (1 - 1 / worth) / rows
    allowed = (left / labels + floor) * (corrected.threshold / corrected.reach) ** 2
    return math.ceil(left / (allowed - floor)) if allowed > floor else math.inf
