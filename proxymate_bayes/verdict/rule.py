"""The verdict's rule: the table of docs/verdicts.md, line for line."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from enum import StrEnum

from ..workflow.results import Limit, Use
from .uses import NO, YES


class Verdict(StrEnum):
    """Whether the proxy can stand in for the primary, from the best answer to the worst."""

    VALIDATED = "validated"
    VALIDATED_AFTER_ADJUSTMENT = "validated_after_adjustment"
    DIRECTION_ONLY = "direction_only"
    INCONCLUSIVE = "inconclusive"
    REJECTED = "rejected"


#: These uses are measured on rows within domains, so they cannot earn a verdict about new domains.
OF_ROWS = ("save_labels", "rows")
_EARNED_BY = {
    Verdict.VALIDATED: {"as_is"},
    Verdict.VALIDATED_AFTER_ADJUSTMENT: {"corrected", *OF_ROWS},
    Verdict.DIRECTION_ONLY: {"direction", "ranking"},
}


def verdict(uses: Iterable[Use], across_domains: bool, limits: Collection[str] = ()) -> Verdict:
    """The best verdict that a "yes" earns; rejected if every answer is "no".

    No "yes" counts if the proxy's effect has, or may have, the wrong sign.
    """
    if Limit.REVERSED in limits:
        doubtful = Limit.SEVERE_GAP in limits or Limit.FAILED_FIT in limits
        return Verdict.INCONCLUSIVE if doubtful else Verdict.REJECTED
    answers = {use.name: use.answer for use in uses}
    good = {name for name, answer in answers.items() if answer == YES}
    if across_domains:
        good -= set(OF_ROWS)
    elif Limit.SIGN_IN_DOUBT in limits or answers.get("direction") == NO:
        good = set()
    unearned = Verdict.REJECTED if set(answers.values()) == {NO} else Verdict.INCONCLUSIVE
    return next((earned for earned, names in _EARNED_BY.items() if good & names), unearned)


def rank(verdict: str) -> int:
    """0 for the best verdict."""
    return list(Verdict).index(Verdict(verdict))


def favourable(verdict: str) -> bool:
    return rank(verdict) < rank(Verdict.INCONCLUSIVE)
