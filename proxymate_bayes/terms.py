"""Names an estimand in the user's own words, and writes its values as people quote them.

Lifts and rates are percentages, a difference of two rates is in percentage points, and anything
else is a plain number. Only text and plots use these; tables and JSON keep the plain numbers.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Protocol

from .estimate import Estimate, percent, shown
from .wording import amount

#: A column's name gives a noun if it is one or two English words, as in "trial_id" or "ad_group".
_NOUN = re.compile(r"([a-z]{3,}|[a-z]{2,} [a-z]{3,}?)(?: (?:id|name|key|code|no|number))?")
_NOT_NOUNS = {"name", "key", "code", "number", "index", "label", "unnamed", "exp"}


class Measure(StrEnum):
    """What kind of number the estimand is. ``OTHER`` also covers a table's own estimates."""

    MEAN = "mean"
    RATE = "rate"
    EFFECT = "effect"
    RATE_EFFECT = "rate_effect"
    LIFT = "lift"
    OTHER = "other"


class Place(Protocol):
    """Which estimand is meant. An ``Entry``, an ``Answer`` and a ``Key`` all qualify."""

    @property
    def domain(self) -> str | None: ...
    @property
    def segment(self) -> str | None: ...
    @property
    def arm(self) -> str | None: ...
    @property
    def category(self) -> str | None: ...


@dataclass(frozen=True)
class Terms:
    """The user's words for one analysis.

    Attributes
    ----------
    estimand
        The estimator's own name, such as "0.9 quantile". Empty for a table of estimates.
    arm, control
        The arms' names. ``arm`` is None if there are several, and each place then names its own.
    subtracted
        Whether the values are differences of two estimates; see `of_difference`.
    carried
        Whether the estimands are those of another population.

    Examples
    --------
    >>> lift = Terms("ltv", "spend", Measure.LIFT, arm="new", control="control")
    >>> lift.statement(-0.075)
    '"new" lowers ltv by 7.5% against "control"'
    >>> lift.subject()
    'the lift in ltv of "new" against "control"'
    >>> lift.span(-0.075, -0.11, -0.04), lift.value(0.02), lift.of_difference.value(0.02)
    ('-7.5% (-11.0% to -4.0%)', '2%', '2 points')
    >>> Terms("human", "judge", domain_column="study_id").count(6)
    '6 studies'
    """

    primary: str
    proxy: str
    measure: Measure = Measure.OTHER
    estimand: str = ""
    domain_column: str | None = None
    arm: str | None = None
    control: str | None = None
    subtracted: bool = False
    carried: bool = False

    @classmethod
    def of(cls, primary: str, proxy: str, shape: dict[str, Any]) -> Terms:
        """From a report's description of its data. Reports of formats 1 and 2 have no measure."""
        names: dict[str, Any] = {key: shape.get(key) for key in ("domain_column", "arm", "control")}
        names["carried"] = "population" in shape.get("design", ())
        measure = Measure(shape.get("measure", Measure.OTHER))
        primary, proxy = (f"the {n}" if n in ("primary", "proxy") else n for n in (primary, proxy))
        return cls(primary, proxy, measure, shape.get("estimand", ""), **names)

    @property
    def of_difference(self) -> Terms:
        """The terms for a difference, a bias or a margin: for percentages, those are points."""
        return replace(self, subtracted=True)

    @property
    def of_proxy(self) -> Terms:
        """The terms for the same estimand, computed on the proxy."""
        return replace(self, primary=self.proxy)

    @property
    def effect(self) -> bool:
        """Whether the estimand compares an arm with a control."""
        return self.measure in (Measure.EFFECT, Measure.RATE_EFFECT, Measure.LIFT)

    @property
    def unit(self) -> str:
        """What follows a value: "%", " points" or nothing. With a unit, values are times 100."""
        if self.measure not in (Measure.RATE, Measure.RATE_EFFECT, Measure.LIFT):
            return ""
        return " points" if self.subtracted or self.measure == Measure.RATE_EFFECT else "%"

    @property
    def factor(self) -> int:
        return 100 if self.unit else 1

    def value(self, value: float) -> str:
        """One number, such as a threshold, to three digits."""
        value *= self.factor
        digits = f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
        return self._with_unit(digits)

    def exactly(self, value: float) -> str:
        """A number that the user gave, with all its digits."""
        return self._with_unit(f"{self.factor * value:,.10g}")

    def bound(self, size: float) -> str:
        """An error's size to two digits, rounded up so that it still holds."""
        return self._with_unit(amount(self.factor * size))

    def ends(self, value: float, lower: float, upper: float) -> tuple[str, str, str]:
        """An estimate and its bounds, with enough digits that all three differ."""
        middle, low, high = shown(*(self.factor * end for end in (value, lower, upper)))
        low += "%" * (self.unit == "%")
        return self._with_unit(middle), low, self._with_unit(high)

    def span(self, value: float, lower: float, upper: float) -> str:
        """An estimate with its interval, or the interval alone where there is no estimate."""
        if math.isnan(value):
            ends = self.ends((lower + upper) / 2, lower, upper)
            return "" if math.isnan(lower) else "{1} to {2}".format(*ends)
        middle, low, high = self.ends(value, lower, upper)
        return middle if lower == upper else f"{middle} ({low} to {without_points(high)})"

    def interval(self, estimate: Estimate) -> str:
        """As in "95% interval -11.0% to -4.0%"."""
        _, low, high = self.ends(estimate.value, estimate.lower, estimate.upper)
        return f"{percent(estimate.level)} interval {low} to {high}"

    def subject(self, place: Place | None = None) -> str:
        """The estimand as a noun phrase, in lower case but for the user's own names."""
        outcome, where = self._outcome(place), self.where(place)
        if self.effect:
            arm, control = self._arms(place)
            what = "lift in" if self.measure == Measure.LIFT else "effect on"
            return f"the {what} {outcome} of {arm} against {control}{where}"
        if place is not None and place.category is not None and self.measure == Measure.RATE:
            return f"{outcome}{where}"
        if self.measure in (Measure.MEAN, Measure.RATE):
            return f"the {self.measure} of {outcome}{where}"
        return f"{outcome} ({self.estimand}){where}" if self.estimand else f"{outcome}{where}"

    def statement(self, estimate: Estimate | float, place: Place | None = None) -> str:
        """A clause that gives the estimand's value, with no interval and no full stop."""
        if isinstance(estimate, Estimate):
            value, said = (
                estimate.value,
                self.ends(estimate.value, estimate.lower, estimate.upper)[0],
            )
        else:
            value, said = estimate, self.value(estimate)
        if not self.effect:
            return f"{self.subject(place)} is {said}"
        return self.moves(value >= 0, place, f" by {said.removeprefix('-')}")

    def moves(self, upwards: bool, place: Place | None = None, by: str = "") -> str:
        """As in '"new" raises ltv against "control"'."""
        (arm, control), verb = self._arms(place), "raises" if upwards else "lowers"
        return f"{arm} {verb} {self._outcome(place)}{by} against {control}{self.where(place)}"

    def compared(self, place: Place, first: Place) -> str:
        """The `subject` after that of ``first``, cut to 'that in system "B"' if that is clear."""
        alike = (place.arm, place.category) == (first.arm, first.category)
        return f"that{self.where(place)}" if alike else self.subject(place)

    def where(self, place: Place | None) -> str:
        """As in ' in system "A"', with its leading space; empty if there is only one place."""
        carried = " for the population" * self.carried
        if place is None:
            return carried
        named = ((self.domain, place.domain), ("segment", place.segment))
        parts = [f'{noun} "{name}"' for noun, name in named if name is not None]
        return f" in {', '.join(parts)}{carried}" if parts else carried

    @property
    def domain(self) -> str:
        """The user's word for a domain, if its column's name is a singular noun."""
        found = _NOUN.fullmatch(re.sub(r"[_\s]+", " ", self.domain_column or "").lower())
        noun = re.sub(r" (name|key|code|number)$", "", found[1]) if found else "domain"
        return "domain" if noun in _NOT_NOUNS or re.search(r"[^su]s$", noun) else noun

    @property
    def domains(self) -> str:
        """The plural of `domain`."""
        if re.search(r"[^aeiou]y$", self.domain):
            return f"{self.domain[:-1]}ies"
        return self.domain + ("es" if self.domain.endswith(("s", "x", "ch", "sh")) else "s")

    def count(self, domains: int) -> str:
        return f"{domains:,} {self.domain if domains == 1 else self.domains}"

    def _with_unit(self, digits: str) -> str:
        return digits + (
            " point" if digits in ("1", "-1") and self.unit == " points" else self.unit
        )

    def _outcome(self, place: Place | None) -> str:
        if place is None or place.category is None:
            return self.primary
        return f'the share of "{place.category}" in {self.primary}'

    def _arms(self, place: Place | None) -> tuple[str, str]:
        arm = place.arm if place is not None and place.arm is not None else self.arm
        return (
            "the treatment" if arm is None else f'"{arm}"',
            "the control" if self.control is None else f'"{self.control}"',
        )


def without_points(written: str) -> str:
    """A value without "point" or "points", where its neighbour gives the unit."""
    return re.sub(" points?$", "", written)


#: For numbers that are not in the estimand's units.
PLAIN = Terms("the primary", "the proxy")
