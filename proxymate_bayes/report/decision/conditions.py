"""Checks the arguments of ``report.decide``, and reads each condition off the results."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...data.effect_scale import DIFFERENCE, RATIO, EffectScale
from ...errors import InputError
from ...estimate import Estimate
from ...inference.draws import DRAWS
from ...planning.values import is_number, probability
from ...terms import Measure, Terms, without_points
from ...verdict.decision import Goal, Rule, Ruling, ruling
from ...workflow.results import Entry, Results
from .subject import Subject


@dataclass(frozen=True, eq=False)
class Condition:
    """That one estimand lies in one range. Going needs all of a decision's conditions to hold.

    Attributes
    ----------
    entries
        The estimate's own, and for a difference the one that is subtracted.
    name, terms
        The estimand as a noun phrase, and how its values are written.
    ess
        The effective sample size of its draws.
    limits
        The least and the greatest value that the estimand can have.
    """

    subject: Subject
    goal: Goal
    estimate: Estimate
    entries: tuple[Entry, ...]
    name: str
    terms: Terms
    ess: float
    limits: tuple[float, float]

    @classmethod
    def of(cls, subject: Subject, goal: Goal, results: Results) -> Condition:
        entries, terms = tuple(subject.entries(results)), results.terms
        if results.scale.ratio and not terms.estimand:  # "os is below 1" would not say what of os
            terms = replace(terms, estimand="ratio")
        name = terms.subject(entries[0]) + f" in the new {terms.domain}" * (subject.new is not None)
        if len(entries) > 1:
            name = _comparison(entries[0], entries[1], terms, results.scale.ratio)
            terms = terms.of_difference
        ess = min(_ess(entry, results) for entry in entries)
        limits = _limits(results, subtracted=len(entries) > 1)
        _require_possible(goal, limits, name, terms)
        return cls(subject, goal, subject.estimate(results), entries, name, terms, ess, limits)

    def is_of(self, results: Results) -> bool:
        """Whether these results, which may be a loaded copy, give the same draws."""
        try:
            return np.array_equal(self.subject.estimate(results).draws, self.estimate.draws)
        except InputError:
            return False

    @property
    def wanted(self) -> str:
        """The range in words. A threshold is written with all the digits that the user gave."""
        terms, goal = self.terms, self.goal
        bounds = [terms.exactly(bound) for bound in goal.bounds]
        if len(bounds) > 1:
            return f"between {without_points(bounds[0])} and {bounds[1]}"
        return f"{'above' if math.isfinite(goal.above) else 'below'} {bounds[0]}"


def ruling_on(conditions: Sequence[Condition], rule: Rule) -> Ruling:
    goals, draws = [c.goal for c in conditions], [c.estimate.draws for c in conditions]
    return ruling(rule, goals, draws, min(condition.ess for condition in conditions))


def _comparison(first: Entry, second: Entry, terms: Terms, ratio: bool) -> str:
    """As in 'the rate of correct in system "A" minus that in system "B"'."""
    other = terms.compared(second, first)
    return f"{terms.subject(first)} {'divided by' if ratio else 'minus'} {other}"


def _limits(results: Results, subtracted: bool) -> tuple[float, float]:
    """Those of a rate or a bounded mean, or of a difference of two; otherwise infinite."""
    measure, watched = results.terms.measure, results.watched
    if watched is not None and watched.ratio and not subtracted:
        return 0.0, math.inf
    ends = results.scale.bounds
    if measure in (Measure.RATE, Measure.RATE_EFFECT):
        ends = (0.0, 1.0)
    elif measure in (Measure.MEAN, Measure.EFFECT) or watched is not None:
        ends = results.about["data"].get("bounds") or ends
    low, high = ends or (-math.inf, math.inf)
    for _ in range(results.terms.effect + subtracted):
        low, high = low - high, high - low
    return low, high


def _require_possible(goal: Goal, limits: tuple[float, float], name: str, terms: Terms) -> None:
    """A threshold beyond the limits is in other units, and would give a sure but wrong action."""
    low, high = limits
    for side, bound in {"above": goal.above, "below": goal.below}.items():
        if math.isfinite(bound) and not low <= bound <= high:
            hint = f" For {terms.exactly(bound / 100)}, give {bound / 100:g}." if terms.unit else ""
            raise InputError(
                f"{side}={bound:g} is out of reach: {name} lies from {low:g} to {high:g}.{hint}"
            )


def _ess(entry: Entry, results: Results) -> float:
    """A fit's own effective size, less what resampling its weighted particles costs."""
    fits = [fit for fit in results.fits.values() if fit.name == entry.fit]
    if not fits and entry.target:  # a prediction, from the line through the domains
        fits = [fit for fit in results.fits.values() if fit.kind == "meta_regression"]
    if not fits:  # the Bayesian bootstrap, whose draws are independent
        return DRAWS
    diagnostics = fits[0].diagnostics
    ess = diagnostics.ess if diagnostics.ess >= 1 else 1.0  # A failed fit may report NaN.
    resampled = diagnostics.sampler in ("importance", "reweighted")
    return 1 / (1 / ess + 1 / DRAWS) if resampled else min(ess, DRAWS)


def subject_of(key: dict[str, object], versus: object, **new: Any) -> Subject:
    """``new`` holds the arguments that describe a domain which is not in the data."""
    if new["proxy"] is None:
        if given := [name for name, value in new.items() if value is not None]:
            raise InputError(f"{given[0]} describes a new domain, so give its proxy= too.")
        return Subject(key, versus)
    if any(name is not None for name in (*key.values(), versus)):
        raise InputError(
            "proxy= describes a new domain, so it cannot go with a name or with versus. To compare "
            "a new domain with another, add it to the data with its primary blank."
        )
    proxy_se = 0.0 if new["proxy_se"] is None else new["proxy_se"]
    return Subject(key, new=new | {"proxy_se": proxy_se})


def goal_of(above: Any, below: Any, scale: EffectScale) -> Goal:
    """With neither threshold, the goal is to be above no effect, as in `Estimate.probability`."""
    for name, bound in {"above": above, "below": below}.items():
        if bound is not None and not is_number(bound):
            raise InputError(f"{name} must be a finite number, not {bound!r}.")
        if bound is not None and scale.ratio and bound <= 0:
            raise InputError(
                f"The estimates are ratios here, so {name} must be a ratio above 0, not {bound!r}. "
                "A ratio of 1 is no effect."
            )
    if above is None and below is None:
        above = scale.no_effect
    low, high = -math.inf if above is None else above, math.inf if below is None else below
    if low >= high:
        raise InputError(
            f"No value is above {above} and below {below}: the range is empty. For a range, give "
            "its lower end as above and its upper end as below."
        )
    return Goal(float(low), float(high), RATIO if scale.ratio else DIFFERENCE)


def rule_of(go_at: Any, stop_at: Any, wait_cost: Any, primary_se: Any) -> Rule:
    go_at, stop_at = probability("go_at", go_at), probability("stop_at", stop_at)
    if stop_at > go_at:
        raise InputError(
            f"stop_at={stop_at:g} is more than go_at={go_at:g}. Both are probabilities that the "
            "condition holds: a high one says go, and a low one says stop."
        )
    if wait_cost is not None:
        wait_cost = _not_negative("wait_cost", wait_cost, "in the primary's units")
    primary_se = _not_negative("primary_se", primary_se, "where 0 is a perfect reading")
    return Rule(go_at, stop_at, wait_cost, primary_se)


def _not_negative(name: str, value: Any, hint: str) -> float:
    if not (is_number(value) and value >= 0):
        raise InputError(f"{name} must be a number, 0 or more, {hint}; not {value!r}.")
    return float(value)
