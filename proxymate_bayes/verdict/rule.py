"""The verdict: a short rule on the highest level that ran, with its reasons and a next step."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from ..checks.bridge import BRIDGE
from ..checks.judge import FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, Finding
from ..wording import chance
from ..workflow.planner import DECIDING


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


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    reasons: tuple[str, ...]
    next_step: str


@dataclass(frozen=True)
class Standing:
    """What the rule needs to know about one estimand, beyond its checks.

    Attributes
    ----------
    close
        Whether the bias is small beside the primary's SD. A relative error alone would pass any
        proxy once a large constant is added to both outcomes.
    shortfall
        How many times more labels would make the adjusted estimate precise enough; 1 or less
        if it already is.
    """

    labels: int
    effect: bool
    close: bool
    shortfall: float
    proxy: str
    primary: str


class _Checks:
    """The statuses of one estimand's checks, and words for them."""

    def __init__(self, findings: Iterable[Finding], stage: str = "before") -> None:
        ran = (f for f in findings if f.stage == stage and f.segment is None)
        self.found = {f.check: f for f in ran if f.status != NOT_APPLICABLE}

    def having(self, status: str, *names: str) -> list[str]:
        return [name for name in names if name in self.found and self.found[name].status == status]

    def say(self, *names: str) -> str:
        found = [self.found[name] for name in names if name in self.found]
        return "; ".join(f"{f.check}: {chance(f.p_pass)} likely to pass" for f in found)


#: An effect needs only the first: a shift that both arms share cancels.
_AGREEMENT = ("aggregate_bias", "t_test", "ece", "ecce", "calibration_ratio")
_SURE_OF_SIGN = 0.95
_FORECAST = "report.next_data() forecasts what more data would settle."
NO_CHECKS = Ruling(
    Verdict.INCONCLUSIVE,
    ("The checks that decide the verdict were not run, so the proxy was not judged.",),
    "Leave out the checks option to get a verdict. The estimates do not depend on it.",
)


def judged(reasons: Sequence[str]) -> bool:
    """Did the checks that decide run, for the verdict that has these reasons?"""
    return NO_CHECKS.reasons[0] not in reasons


def within_domain(findings: Sequence[Finding], s: Standing, omitted: set[str]) -> Ruling:
    """``omitted`` are the checks that suit these data but were not asked for."""
    before, after = _Checks(findings), _Checks(findings, "after")
    agreement = _AGREEMENT[: 1 if s.effect else None]
    failed = before.having(FAIL, *agreement)
    numbers = f"it gives {s.proxy} where the primary is {s.primary}"
    state = "is off" if failed else "may be off"
    biased = f"As it is, it {state}: {numbers} ({before.say(*failed[:2] or ['aggregate_bias'])})."
    if not failed and before.having(PASS, "aggregate_bias"):
        doubt = "a gap not shown to be small beside its SD"
        if s.close:
            doubt = "with too few labels to be sure"
        biased = f"As it is, it may be off: {numbers}, {doubt}."
    off = [biased] if "aggregate_bias" in failed else []

    ranking = BRIDGE["replace_proxy"].checks
    ran = [name for name in ranking if name in before.found]
    if ran and before.having(FAIL, *ran) == ran:
        backwards = before.found[ran[0]].upper < (0.5 if ran[0] == "roc_auc" else 0)
        how = "runs against the primary" if backwards else "tells high rows from low ones poorly"
        reason = f"The proxy {how} ({before.say(*ran)}). No recalibration can fix that."
        step = "Flip the proxy and validate it again." if backwards else "Replace the proxy."
        step += " The posterior estimate does not assume that it works."
        return Ruling(Verdict.REJECTED, (reason, *off), step)
    if omitted & set(agreement) or (omitted & set(ranking) and not ran):
        return NO_CHECKS
    if not (tracking := before.having(PASS, *ranking)):
        why = before.say(*ran) or "too few labels, or too little variation, to check it"
        reason = (
            f"The {s.labels:,} labels cannot tell whether the proxy tracks the primary ({why})."
        )
        return Ruling(Verdict.INCONCLUSIVE, (reason, *off), f"Label more rows. {_FORECAST}")

    tracks = f"The proxy tracks the primary row by row ({before.say(tracking[0])})."
    if before.having(PASS, "aggregate_bias") and s.close and not failed and s.labels >= 10:
        agrees = f"Its bias is small: {numbers} ({before.say('aggregate_bias')})."
        return Ruling(
            Verdict.VALIDATED, (tracks, agrees), "Use the proxy as it is on data like these."
        )
    if still := after.having(FAIL, *agreement[1:]):
        reason = f"The correction does not hold on held-out rows ({after.say(*still)})."
        step = "Use the posterior estimate, not corrected rows. Look for what the proxy misses."
        return Ruling(Verdict.INCONCLUSIVE, (tracks, biased, reason), step)
    if s.shortfall <= 1:
        reason = "The labels measure that bias well enough to remove it."
        step = "Use the posterior estimate, which is adjusted, and keep labelling a sample."
        return Ruling(Verdict.VALIDATED_AFTER_ADJUSTMENT, (tracks, biased, reason), step)
    more = (
        f"About {s.shortfall:.2g} times as many labels would"
        if s.shortfall < 50
        else "It would take far more labels to"
    )
    signs = before.having(PASS, "sign_agreement")
    if s.effect and signs and before.found[signs[0]].p_pass >= _SURE_OF_SIGN:
        reason = f"It gets the effect's direction right ({before.say('sign_agreement')})."
        step = f"Use it for go or no-go, not for the size. {more} settle the size."
        return Ruling(Verdict.DIRECTION_ONLY, (tracks, biased, reason), step)
    reason = "There are too few labels to measure that bias precisely."
    return Ruling(Verdict.INCONCLUSIVE, (tracks, biased, reason), f"{more} settle it. {_FORECAST}")


def across_domains(
    findings: Sequence[Finding], domains: str, alike: bool, p_rising: float, omitted: set[str]
) -> Ruling:
    """A proxy is never rejected on domains that may just have been too ``alike`` to test it."""
    c = _Checks(findings)
    association, accuracy, alignment = (
        "aggregate_association",
        "prediction_accuracy",
        "directional_alignment",
    )
    over = f"Across {domains},"
    if len(c.having(PASS, association, accuracy)) == 2:
        if "heterogeneity" in omitted:
            return NO_CHECKS
        predicts = f"{over} the proxy predicts the primary ({c.say(association, accuracy)})."
        unstable = c.having(FAIL, "heterogeneity")
        if c.having(PASS, "effect_sensitivity") and not unstable:
            reason = f"It does so one to one, with no shift ({c.say('effect_sensitivity')})."
            step = "Use the proxy as it is in similar domains; report.predict() gives intervals."
            return Ruling(Verdict.VALIDATED, (predicts, reason), step)
        reasons = [predicts]
        if not c.having(PASS, "effect_sensitivity"):
            state = "does not" if c.having(FAIL, "effect_sensitivity") else "is not shown to"
            why = c.say("effect_sensitivity") or "effect_sensitivity was not run"
            reasons.append(f"It {state} do so one to one, so it needs calibrating ({why}).")
        if unstable:
            reasons.append(
                f"The relation varies by domain, which widens intervals ({c.say(*unstable)})."
            )
        step = "For a new domain, use report.predict() and its interval, not the raw proxy."
        return Ruling(Verdict.VALIDATED_AFTER_ADJUSTMENT, tuple(reasons), step)
    if c.having(PASS, alignment) and p_rising >= _SURE_OF_SIGN:
        points = f"{over} the proxy points the same way as the primary ({c.say(alignment)})."
        why = c.say(association, accuracy) or "not checked"
        size = f"It is not shown to predict the size ({why})."
        step = "Use it for go or no-go. For the size, wait for the primary or use report.predict()."
        return Ruling(Verdict.DIRECTION_ONLY, (points, size), step)
    may_give_direction = p_rising >= 0.8 and c.having(PASS, alignment) + c.having(
        INCONCLUSIVE, alignment
    )
    if c.having(FAIL, association) and not (alike or may_give_direction):
        reason = f"{over} the proxy explains too little of the primary ({c.say(association)})."
        return Ruling(Verdict.REJECTED, (reason,), "Do not decide on this proxy. Look for another.")
    if omitted & {association, accuracy}:
        return NO_CHECKS
    unsettled = c.having(INCONCLUSIVE, *DECIDING["domain"][:3], accuracy) + c.having(
        FAIL, association, accuracy
    )
    why = c.say(*unsettled) or "too few to leave one out"
    reason = f"{domains} cannot tell whether the proxy predicts the primary ({why})."
    step = f"Add domains with both outcomes, the more varied the better. {_FORECAST}"
    return Ruling(Verdict.INCONCLUSIVE, (reason,), step)


def limited(ruling: Ruling, reason: str, next_step: str) -> Ruling:
    """A ruling that a severe gap or a failed fit keeps from being favourable."""
    if ruling.verdict == Verdict.REJECTED:
        first = ruling.next_step.partition(". ")[0]
        return Ruling(ruling.verdict, (*ruling.reasons, reason), f"{first}. {next_step}")
    return Ruling(Verdict.INCONCLUSIVE, (reason, *ruling.reasons), next_step)
