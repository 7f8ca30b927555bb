"""The verdict's rule: the two tables of docs/verdicts.md, line for line."""

from __future__ import annotations

from enum import Enum, StrEnum

from ..checks.judge import FAIL, INCONCLUSIVE, PASS
from ..levels.estimate.level import FEW_LABELS
from .facts import ACCURACY, ALIGNMENT, ASSOCIATION, RANKING, EstimandFacts, HistoryFacts

#: The probabilities of a sign at which it is called, and at which it is not yet ruled out.
_SURE_OF_SIGN, _LIKELY_SIGN = 0.95, 0.8


class Verdict(StrEnum):
    """Whether the proxy can stand in for the primary, from the best answer to the worst."""

    VALIDATED = "validated"
    VALIDATED_AFTER_ADJUSTMENT = "validated_after_adjustment"
    DIRECTION_ONLY = "direction_only"
    INCONCLUSIVE = "inconclusive"
    REJECTED = "rejected"


def rank(verdict: str) -> int:
    """0 for the best verdict."""
    return list(Verdict).index(Verdict(verdict))


def favourable(verdict: str) -> bool:
    return rank(verdict) < rank(Verdict.INCONCLUSIVE)


class Case(Enum):
    """A line of the rule, and its verdict."""

    AGREES = 1, Verdict.VALIDATED
    CORRECTABLE = 2, Verdict.VALIDATED_AFTER_ADJUSTMENT
    SIGN_ONLY = 3, Verdict.DIRECTION_ONLY
    NOT_CHECKED = 4, Verdict.INCONCLUSIVE
    RELATION_UNSURE = 5, Verdict.INCONCLUSIVE
    CORRECTION_FAILS = 6, Verdict.INCONCLUSIVE
    BIAS_UNSURE = 7, Verdict.INCONCLUSIVE
    UNRELATED = 8, Verdict.REJECTED

    @property
    def verdict(self) -> Verdict:
        return self.value[1]


def within_domain(f: EstimandFacts) -> Case:
    c = f.checks
    if (ran := c.ran(*RANKING)) and c.having(FAIL, *ran) == ran:
        return Case.UNRELATED
    if c.omitted & set(f.agreement) or (c.omitted & set(RANKING) and not ran):
        return Case.NOT_CHECKED
    if not c.having(PASS, *RANKING):
        return Case.RELATION_UNSURE
    agrees = c.having(PASS, "aggregate_bias") and not c.having(FAIL, *f.agreement)
    if agrees and f.close and f.labels >= FEW_LABELS:
        return Case.AGREES
    if f.corrected.having(FAIL, *f.agreement[1:]):
        return Case.CORRECTION_FAILS
    if f.shortfall <= 1:
        return Case.CORRECTABLE
    signs = f.draws.effect and c.having(PASS, "sign_agreement")
    if signs and c.found["sign_agreement"].p_pass >= _SURE_OF_SIGN:
        return Case.SIGN_ONLY
    return Case.BIAS_UNSURE


def across_domains(f: HistoryFacts) -> Case:
    c = f.checks
    if len(c.having(PASS, ASSOCIATION, ACCURACY)) == 2:
        if "heterogeneity" in c.omitted:
            return Case.NOT_CHECKED
        agrees = c.having(PASS, "effect_sensitivity") and not c.having(FAIL, "heterogeneity")
        return Case.AGREES if agrees else Case.CORRECTABLE
    if c.having(PASS, ALIGNMENT) and f.p_rising >= _SURE_OF_SIGN:
        return Case.SIGN_ONLY
    may_align = c.having(PASS, ALIGNMENT) or c.having(INCONCLUSIVE, ALIGNMENT)
    if c.having(FAIL, ASSOCIATION) and not (f.alike or (may_align and f.p_rising >= _LIKELY_SIGN)):
        return Case.UNRELATED
    return Case.NOT_CHECKED if c.omitted & {ASSOCIATION, ACCURACY} else Case.RELATION_UNSURE
