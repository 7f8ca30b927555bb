"""A posterior for one number, and how numbers are shown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ._types import Array
from .errors import InputError
from .notes import Note
from .wording import printable


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The posterior of the primary estimand.

    Attributes
    ----------
    value
        The posterior median.
    lower, upper
        The equal-tailed interval that holds ``level`` of the posterior.
    draws
        Equally weighted posterior draws.
    notes
        What to know before relying on it, such as extrapolation.
    no_effect
        0, or 1 for a ratio.
    """

    value: float
    lower: float
    upper: float
    level: float
    draws: Array
    notes: tuple[Note, ...] = ()
    no_effect: float = 0.0

    def __post_init__(self) -> None:
        # A report hands out the same draws each time, so sorting them in place must fail.
        self.draws.flags.writeable = False

    def probability(self, above: float | None = None, below: float | None = None) -> float:
        """The probability that the estimand is above one value, below one, or between two.

        With neither, that it is above 0, or above 1 for a ratio.
        """
        for bound in (above, below):
            if bound is not None and (not isinstance(bound, Real) or math.isnan(bound)):
                raise InputError(f"above and below must be numbers, not {bound!r}.")
        low = above if above is not None else self.no_effect if below is None else -math.inf
        high = math.inf if below is None else below
        if low > high:
            raise InputError(f"above={above} is more than below={below}, so nothing is between.")
        return float(np.mean((self.draws > low) & (self.draws < high)))

    def __str__(self) -> str:
        value, lower, upper = shown(self.value, self.lower, self.upper)
        return f"{value} ({percent(self.level)} interval {lower} to {upper})"

    def __repr__(self) -> str:
        return printable(" ".join([f"Estimate: {self}", *self.notes]))


def quantiles(draws: Array, shares: Sequence[float] | Array) -> Array:
    """``np.quantile`` along the first axis, in a fifth of its time. Every check needs some."""
    ordered, places = np.sort(draws, axis=0), np.multiply(shares, len(draws) - 1)
    below = places.astype(np.intp)
    low, high = ordered[below].T, ordered.take(below + 1, axis=0, mode="clip").T
    return np.where(np.isnan(ordered[-1]), np.nan, (low + (places - below) * (high - low)).T)


def median(draws: Array) -> float:
    return float(quantiles(draws, [0.5])[0])


def from_draws(draws: Array, level: float, *notes: Note) -> Estimate:
    lower, value, upper = map(float, quantiles(draws, [(1 - level) / 2, 0.5, (1 + level) / 2]))
    return Estimate(value, lower, upper, level, np.array(draws, dtype=float), notes)


def interval_sd(draws: Array) -> float:
    """The SD of a normal with as wide a 95% interval. A long tail raises it more than `spread`."""
    low, high = quantiles(draws, [0.025, 0.975])
    return float(high - low) / 3.92


def spread(draws: Array) -> float:
    """A standard deviation that heavy tails do not inflate: from the central 80% interval."""
    low, high = quantiles(draws, [0.1, 0.9])
    return float(high - low) / 2.5631


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def shown(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """An estimate and its bounds, with enough digits that all three differ.

    Examples
    --------
    >>> shown(1000000.3, 1000000.25, 1000000.35)
    ('1,000,000.300', '1,000,000.250', '1,000,000.350')
    >>> shown(10.5, 10.499999999999998, 10.500000000000002)
    ('10.5', '10.5', '10.5')
    """
    rounding = 8 * math.ulp(value)  # A gap this small comes from a round trip, such as exp(log x).
    gaps = [gap for gap in (value - lower, upper - value) if rounding < gap < math.inf]
    if not gaps or not math.isfinite(value):
        return f"{value:.4g}", f"{lower:.4g}", f"{upper:.4g}"
    places = 1 - math.floor(math.log10(min(gaps)))
    size = max(abs(end) for end in (value, lower, upper) if math.isfinite(end))
    form = f",.{max(places, 0)}f"
    if size < 1e-5 or size >= 1e13 or places > 12:
        form = f".{min(max(places + math.floor(math.log10(size)), 1), 16)}e"
    return format(value, form), format(lower, form), format(upper, form)
