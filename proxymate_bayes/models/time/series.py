"""Each period's estimates of the primary and the proxy, on the scale where the model is linear.

The constants here are rules of thumb.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ...data.periods import PeriodSummaries
from ...families import Family, Normal, Skewed

#: If a period's labels catch fewer of the proxy's errors than this, its rate is far from normal.
_FEW_ERRORS = 2.0
#: Outcomes whose spreads differ by more than this factor are taken to have different units.
SAME_UNITS = 3.0
#: Below this correlation within periods, the rows say little of the slope between periods.
RELATED = 0.3
#: A step counts as a jump from this many times the median step, or this many of its own SEs.
JUMP = 4.0


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each period. Those of the primary are NaN where there are no labels.

    Attributes
    ----------
    family, proxy_family
        The families on whose links' scales the two outcomes are given.
    noise
        The variance of the primary's sampling error, given the proxy's.
    own_noise
        The same from the period's own labels alone, with ``df`` degrees of freedom.
    error_slope
        The slope of the primary's sampling error on the proxy's.
    mix, proxy_mix, mix_noise
        What the period's mix of covariates adds to each outcome, and the variance of the first.
    slope
        A rough guess at the primary's slope on the proxy between periods.
    same_units
        Whether the two seem to have the same units, so that a slope of 1 is likely.
    correlation
        Of the two outcomes within periods; 0 where there are no rows to show it.
    noise_df
        The degrees of freedom behind ``noise``; None where it was given.
    binary
        Whether the primary has the variance of a 0/1 outcome.
    """

    family: Family
    proxy_family: Family
    primary: Array
    noise: Array
    own_noise: Array
    df: Array
    proxy: Array
    proxy_noise: Array
    error_slope: Array
    mix: Array
    proxy_mix: Array
    mix_noise: Array
    slope: float
    same_units: bool
    correlation: float = 0.0
    noise_df: float | None = None
    binary: bool = False

    @property
    def labelled(self) -> Array:
        return ~np.isnan(self.primary)

    @property
    def sparse(self) -> bool:
        """Whether a period's labels catch so few errors that its estimate is far from normal."""
        errors = (self.noise_df or 0) / 2
        return self.binary and errors < _FEW_ERRORS * self.labelled.sum()


def of_summaries(given: PeriodSummaries, family: Family) -> Series:
    """The SEs go to the link's scale by the delta method.

    The proxy has the primary's link if its values allow that, and otherwise the identity.
    """
    low, high = family.ends
    in_range = ((low < given.proxy) & (given.proxy < high)).all()
    proxy_family = in_units_of(given.proxy, family) if in_range else Normal()
    primary, proxy = family.link(given.primary), proxy_family.link(given.proxy)
    se = given.primary_se / family.derivative(given.primary)
    proxy_se = given.proxy_se / proxy_family.derivative(given.proxy)
    noise, zeros = se**2 * (1 - given.correlation**2), np.zeros(len(proxy))
    unit_free = not isinstance(proxy_family, Normal)
    slope, same_units = _slope_between(primary[given.labelled], proxy[given.labelled], unit_free)
    return Series(
        family,
        proxy_family,
        primary,
        noise,
        own_noise=noise,
        df=zeros,
        proxy=proxy,
        proxy_noise=proxy_se**2,
        error_slope=quotient(given.correlation * se, proxy_se),
        mix=zeros,
        proxy_mix=zeros,
        mix_noise=zeros,
        slope=slope,
        same_units=same_units,
    )


def in_units_of(means: Array, family: Family) -> Family:
    """The family's link for these means. The log link holds only within e³⁰ of a typical mean."""
    return replace(family, typical=float(means.mean())) if isinstance(family, Skewed) else family


def _slope_between(y: Array, x: Array, unit_free: bool) -> tuple[float, bool]:
    """A guess at the slope from the periods alone, and whether the units seem to be the same.

    The guess is the ratio of the two outcomes' mean steps. The units seem the same on a log or
    logit scale, or if the two means are within a factor of 2, or if that ratio is near 1.
    """
    dy, dx = winsorised_steps(y), winsorised_steps(x)
    ratio = float(quotient(abs(dy).sum(), abs(dx).sum())) or 1.0
    pairs = (dy, dx), (y - y.mean(), x - x.mean())
    correlation = sum(quotient(a @ b, np.sqrt(a @ a) * np.sqrt(b @ b)) for a, b in pairs) / 2
    near = abs(y.mean() - x.mean()) <= max(abs(y.mean()), abs(x.mean())) / 2
    # Sampling error lengthens the primary's steps, so the ratio may be further above 1 than below.
    same_units = unit_free or near or 1 / SAME_UNITS < ratio < SAME_UNITS**2
    if not same_units or clearly_negative(correlation, len(y)):
        return float(np.copysign(ratio, correlation)), False
    return (ratio if ratio > SAME_UNITS else 1.0), True


def clearly_negative(correlation: Array | float, pairs: float) -> bool:
    """Is a correlation 3 SEs below 0? With the SE as 1 / √(pairs + 9), the bar is above −1."""
    return bool(correlation < -3 / np.sqrt(pairs + 9))


def winsorised_steps(values: Array) -> Array:
    """The step from each value to the next, cut to at most `JUMP` times the median one."""
    steps = np.diff(values)
    most = JUMP * np.median(abs(steps))
    return np.clip(steps, -most, most) if most else steps


def quotient(top: Array | float, bottom: Array | float) -> Array:
    """A quotient that is 0 where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), 0.0)
