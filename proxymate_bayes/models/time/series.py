"""Each period's estimates of the primary and the proxy, on the scale where the model is linear."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...data.periods import PeriodSummaries
from .links import IDENTITY, Link

#: With fewer errors than this in a period, its rate is far from normal.
_FEW_ERRORS = 2.0
#: Outcomes whose spreads differ by more than this factor are taken to have different units.
ALIKE = 3.0
#: Below this correlation within periods, the rows say little of the slope between them.
RELATED = 0.3
#: A jump is this many times as large as a usual step, or as its SE.
JUMP = 4.0


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each period. Those of the primary are NaN where there are no labels.

    Attributes
    ----------
    noise
        The variance of the primary's error, apart from what it shares with the proxy's.
    own_noise
        The same from the period's own labels, with ``freedom`` degrees of freedom.
    shared
        The slope of the primary's error on the proxy's.
    mix, proxy_mix, mix_noise
        What the period's mix of covariates adds to each outcome, and the variance of the first.
    slope
        A rough guess at how far the primary moves with the proxy.
    alike
        Whether the two seem to have the same units.
    correlation
        Of the two outcomes within periods; 0 where there are no rows to show it.
    noise_freedom
        The degrees of freedom behind ``noise``; None where it was given.
    rate
        Whether every label is 0 or 1.
    """

    link: Link
    proxy_link: Link
    primary: Array
    noise: Array
    own_noise: Array
    freedom: Array
    proxy: Array
    proxy_noise: Array
    shared: Array
    mix: Array
    proxy_mix: Array
    mix_noise: Array
    slope: float
    alike: bool
    correlation: float = 0.0
    noise_freedom: float | None = None
    rate: bool = False

    @property
    def labelled(self) -> Array:
        return ~np.isnan(self.primary)

    @property
    def sparse(self) -> bool:
        """Whether a period's labels catch so few errors that its estimate is far from normal."""
        return self.rate and (self.noise_freedom or 0) < 2 * _FEW_ERRORS * self.labelled.sum()


def of_summaries(given: PeriodSummaries, link: Link) -> Series:
    primary, proxy = link.forward(given.primary), link.forward(given.proxy)
    se, proxy_se = (
        given.primary_se * link.slope(given.primary),
        given.proxy_se * link.slope(given.proxy),
    )
    noise, zeros = se**2 * (1 - given.correlation**2), np.zeros(len(proxy))
    shared = quotient(given.correlation * se, proxy_se)
    slope, alike = _between(primary[given.labelled], proxy[given.labelled], link)
    return Series(
        link,
        link,
        primary,
        noise,
        own_noise=noise,
        freedom=zeros,
        proxy=proxy,
        proxy_noise=proxy_se**2,
        shared=shared,
        mix=zeros,
        proxy_mix=zeros,
        mix_noise=zeros,
        slope=slope,
        alike=alike,
    )


def _between(y: Array, x: Array, link: Link) -> tuple[float, bool]:
    """A guess at the slope from the periods alone, and whether the units seem to be alike."""
    dy, dx = usual_steps(y), usual_steps(x)
    ratio = float(quotient(abs(dy).sum(), abs(dx).sum())) or 1.0
    pairs = (dy, dx), (y - y.mean(), x - x.mean())
    together = sum(quotient(a @ b, np.sqrt(a @ a) * np.sqrt(b @ b)) for a, b in pairs) / 2
    near = abs(y.mean() - x.mean()) <= max(abs(y.mean()), abs(x.mean())) / 2
    # Noise in the primary lengthens its steps, so long ones leave open that the units are alike.
    alike = link is not IDENTITY or near or 1 / ALIKE < ratio < ALIKE**2
    if not alike or opposed(together, len(y)):
        return float(np.copysign(ratio, together)), False
    return (ratio if ratio > ALIKE else 1.0), True


def opposed(correlation: Array | float, count: float) -> bool:
    """Is a correlation 3 SEs below 0? The nine more pairs keep a handful from deciding."""
    return bool(correlation < -3 / np.sqrt(count + 9))


def usual_steps(values: Array) -> Array:
    """The steps from each value to the next, among which a jump counts only as a large step."""
    steps = np.diff(values)
    most = JUMP * np.median(abs(steps))
    return np.clip(steps, -most, most) if most else steps


def quotient(top: Array | float, bottom: Array | float) -> Array:
    """A quotient that is 0 where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), 0.0)
