"""What a check is, what it measures, and the register of the built-in ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..data.outcomes import OUTCOMES
from ..estimate import median, quantiles

LEVELS = ("representativity", "unit", "estimate", "domain")
#: `monitor` has a level of its own, whose checks always run and so are not registered.
TIME = "time"
REPORTED_LEVELS = (*LEVELS, TIME)
ANYWHERE = (-math.inf, math.inf)
NET = "Chance alone adds to the statistic; the interval is for the distance net of chance."
#: The quantiles of a predictive check's replicates that are kept for its plot.
_PLOTTED = np.linspace(0.005, 0.995, 100)


class NotApplicable(Exception):
    """Raised by a check's function when these data cannot answer it. The message says why."""


class Band(NamedTuple):
    """The values of a statistic that pass."""

    low: float = -math.inf
    high: float = math.inf

    def holds(self, values: Array | float) -> Array:
        """NaN never passes."""
        return (np.asarray(values) >= self.low) & (np.asarray(values) <= self.high)

    @property
    def two_sided(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def threshold(self) -> float:
        """The finite end, or half the width if both are."""
        if self.two_sided:
            return round((self.high - self.low) / 2, 12)
        return self.low if math.isfinite(self.low) else self.high

    def __str__(self) -> str:
        if self.two_sided:
            return f"{self.low:.3g} to {self.high:.3g}"
        return f"{'≥' if math.isfinite(self.low) else '≤'} {self.threshold:.3g}"


@dataclass(frozen=True)
class Measured:
    """A statistic's classical value and its posterior draws.

    Attributes
    ----------
    classical
        The classical verdict, where that is a test of its own. Otherwise ``value`` is held to
        the threshold.
    also
        For each draw, whether a second condition of passing holds.
    factor
        Multiplies a default or preset threshold that depends on the data; never the user's own.
    replicated, observed
        For a posterior predictive check: the discrepancies that its plot shows.
    """

    value: float
    draws: Array
    note: str = ""
    classical: bool | None = None
    also: Array | None = None
    factor: float = 1.0
    replicated: Array | None = None
    observed: float = math.nan


@dataclass(frozen=True)
class Definition:
    """A check. ``measure`` takes its level's evidence.

    Attributes
    ----------
    band
        None for a statistic that is reported but not judged.
    bounds
        The range of the statistic, which also limits its thresholds.
    presets
        The strict and the exploratory threshold. Without them, both presets keep ``band``.
    differs
        How the classical statistic and the posterior interval differ, if they do not estimate
        the same thing in the same way. It ends the check's note.
    """

    id: str
    level: str
    question: str
    measure: Callable[[Any], Measured]
    band: Band | None
    bounds: tuple[float, float] = ANYWHERE
    outcomes: tuple[str, ...] = OUTCOMES
    presets: tuple[float, float] | None = None
    differs: str = ""

    @property
    def predictive(self) -> bool:
        return self.id.startswith("ppc_")


REGISTER: dict[str, Definition] = {}
Measure = Callable[[Any], Measured]


def check(
    level: str,
    *,
    at_least: float = -math.inf,
    at_most: float = math.inf,
    bounds: tuple[float, float] = ANYWHERE,
    outcomes: tuple[str, ...] = OUTCOMES,
    presets: tuple[float, float] | None = None,
    differs: str = "",
) -> Callable[[Measure], Measure]:
    """Register a function as a check: its name is the id, and its docstring the question."""

    def register(measure: Measure) -> Measure:
        band = None if (at_least, at_most) == ANYWHERE else Band(at_least, at_most)
        name = measure.__name__
        if level not in LEVELS or (name in REGISTER and REGISTER[name].level != level):
            raise ValueError(f"Check {name!r} needs a name of its own, and a level in {LEVELS}.")
        question = (measure.__doc__ or name).partition("\n")[0]
        REGISTER[name] = Definition(
            name, level, question, measure, band, bounds, outcomes, presets, differs
        )
        return measure

    return register


def predictive_check(
    level: str, outcomes: tuple[str, ...] = OUTCOMES
) -> Callable[[Measure], Measure]:
    """Register a posterior predictive check, named ``ppc_...``.

    Its statistic is its p-value, which passes from 0.01 up. That is a convention, set low because
    a report has many such checks.
    """
    return check(level, at_least=0.01, bounds=(0, 1), outcomes=outcomes)


def predictive_p(
    observed: Array | float, replicated: Array, rng: np.random.Generator, note: str = ""
) -> Measured:
    """The chance of a replicated discrepancy at least as large as the observed one.

    ``observed`` may differ by draw. The result's draws show the p-value's Monte Carlo error: they
    are from Jeffreys' posterior for the share of replicates that are that large.
    """
    excess = replicated - observed
    if not np.isfinite(excess).all():
        raise NotApplicable("The discrepancy is undefined for these data.")
    above, centre = int(np.count_nonzero(excess >= -1e-12)), median(np.atleast_1d(observed))
    return Measured(
        above / len(excess),
        rng.beta(above + 0.5, len(excess) - above + 0.5, 1000),
        note,
        replicated=quantiles(excess, _PLOTTED) + centre,
        observed=centre,
    )


def require(condition: object, reason: str) -> None:
    """Make the check not applicable, for this reason, unless the condition holds."""
    if not condition:
        raise NotApplicable(reason)
