"""Bayes factors for one change in a stretch of periods, at each time that it could have begun.

Without a change, primary = a + slope × proxy + noise, whose variance is the known one plus τ².
Both a and the slope are integrated out exactly, and τ on a grid. The priors here are fixed, since
the rate of false alarms rests on them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from ..models.time.series import ALIKE, RELATED, Series

BIAS, SLOPE, NOISE = "bias", "slope", "noise"
PROXY, PRIMARY = "proxy", "primary"
#: Prior odds beside 1 for a change in the bias: of the slope's or noise's, and of one odd period.
_OTHER_ODDS, _ODD_PERIOD = 0.1, 0.05
#: A jump in the proxy looks like a new slope too, so that is named only if this much likelier.
_DECISIVE = 10.0
#: The prior on a change, in SDs of a period's noise: the means, SDs and weights of some normals.
_SIZES = np.array([[-2.0, 2.0, 0.0, 0.0], [0.6, 0.6, 8.0, 200.0], [0.46, 0.46, 0.075, 0.005]])
#: Factors by which the noise's SD may grow, and by which it may then fall back.
_LOUDER, _QUIETER = (2.5, 8.0), (0.4,)
#: It takes this many periods to show a slope or a noise, before a change and for a slope after it.
_FEWEST_EACH_SIDE = 3
#: Where rows do not show the slope, it is near one of these multiples of its guess. None is near
#: zero, or a jump in the proxy alone could pass for a proxy that has never mattered.
_MULTIPLES, _WEIGHTS = np.array([[0.45, 0.6, 0.8, 1.05, 1.4, 1.85], [1, 2, 4, 6, 4, 2]])
#: A slope's relative SD about one of those, and about a value that it has reason to take.
_LOOSE, _NEAR = 0.12, 0.04
#: The width of that range of multiples, on the log scale.
_SLOPE_RANGE = np.log(_MULTIPLES[-1] / _MULTIPLES[0])
#: Where τ's grid lies, on the log scale, between its ends.
_GRID = np.linspace(0, 1, 12)[:, None, None]
#: Where there are SEs, the prior probability that they account for all the noise.
_NO_TAU = 0.8
#: SEs from labels with fewer degrees of freedom than this, in all, are treated as unknown.
_LEAST_FREEDOM = 10
#: Differences below this share of the values' range are lost in their sums of squares.
_ROUNDING = 1e-5


class Kind(NamedTuple):
    """What changed, in the regression of which outcome on the other."""

    what: str
    of: str


class Change(NamedTuple):
    """For each period in which it could have begun: its odds, and its size's mean and variance.

    The odds are its Bayes factor times the prior odds of its kind.
    """

    log_odds: Array
    size: Array
    variance: Array


class Changes(NamedTuple):
    """``name`` says which kind a change is, given where it began. None is no fault of the proxy."""

    kinds: dict[Kind, Change]
    name: Callable[[int], Kind | None]


@dataclass(frozen=True)
class _Line:
    """A weighted regression with a flat prior on its intercept and a normal one on its slope."""

    sums: Array  # of the weights, times 1, x, x², y, xy and y²
    firmness: Array

    def solve(self, first: Array, second: Array) -> tuple[Array, Array]:
        total, x, xx = self.sums[:3]
        slope = (second - x * first / total) / (xx - x**2 / total + self.firmness)
        return (first - x * slope) / total, slope

    @property
    def log_evidence(self) -> Array:
        total, x, xx, y, xy, yy = self.sums
        intercept, slope = self.solve(y, xy)
        spread = (xx - x**2 / total) / self.firmness + 1
        return -(yy - intercept * y - slope * xy + np.log(total * spread)) / 2


def between_periods(series: Series, starts: list[int], earlier: set[str]) -> Changes:
    """A change in the bias, the slope or the noise of periods' means, since the last start.

    From each of ``starts`` the bias has a level of its own; earlier stretches still tell the slope
    and the noise. The sizes are of the line less the primary, the slope, and the noise's log SD.
    ``earlier`` says what has changed before: the slope may then be any, or the noise fall back.
    """
    centre, spread, log_prior = _slope_priors(series, SLOPE in earlier)
    x = _centred(series.proxy - series.proxy_mix, starts)
    y = _centred(series.primary - series.mix, starts) - centre * x
    labels = _known_noise(series)
    lever = centre - series.shared
    sampling = lever**2 * series.proxy_noise
    known = labels + sampling
    floor = _ROUNDING * (np.ptp(series.primary) + _ROUNDING * abs(series.primary).max() or 1.0)
    has_se = bool(np.median(labels) > 0)
    variance, log_tau_prior = _with_tau(y, known, floor, has_se)
    # The axes are now τ, the slope's prior, and the period. The proxy's own sampling error would
    # flatten the slope, so as in Deming's regression it costs no likelihood.
    product = x * y + lever * series.proxy_noise
    terms = np.stack(np.broadcast_arrays(1.0, x, x * x, y, product, y * y))[:, None] / variance
    sums = np.add.reduceat(terms, starts, axis=-1)
    line = _Line(sums[..., -1:] + _about_their_means(sums[..., :-1]), spread**-2.0)
    spent = np.sum(np.log(variance) - sampling / variance, axis=-1, keepdims=True)
    spent += np.log(sums[0, ..., :-1]).sum(axis=-1, keepdims=True)
    log_weight = line.log_evidence + log_prior + log_tau_prior - spent / 2
    log_weight -= np.logaddexp.reduce(log_weight, axis=None)

    after = np.cumsum(terms[..., : starts[-1] : -1], axis=-1)[..., ::-1]
    total, sx, sxx, sy, sxy, _ = after
    noise = np.sqrt(variance.mean(axis=-1, keepdims=True))
    rise = _added(line, log_weight, (total, sx, sy), total, noise)
    kinds = {Kind(BIAS, PROXY): rise._replace(size=-rise.size)}
    if series.freedom.sum() < _LEAST_FREEDOM:  # otherwise the rows show these far sooner
        # A new slope turns about the mean of the proxy before the change.
        pivot = np.cumsum(x[starts[-1] : -1]) / np.arange(1, after.shape[-1] + 1)
        turned = (sx - pivot * total, sxx - pivot * sx, sxy - pivot * sy)
        slope = _added(line, log_weight, turned, turned[1] - pivot * turned[0], series.slope / 4)
        factors = _LOUDER + _QUIETER * (NOISE in earlier)
        louder = _louder(line, log_weight, after, len(x) - len(starts), factors)
        before = np.arange(starts[-1] + 1, len(x))
        odds = np.where(before >= _FEWEST_EACH_SIDE, np.log(_OTHER_ODDS), -np.inf)
        kinds[Kind(NOISE, PRIMARY)] = _times(louder, odds)
        odds = np.where(len(x) - before >= _FEWEST_EACH_SIDE, odds, -np.inf)
        kinds[Kind(SLOPE, PRIMARY)] = _times(slope, odds)
    if not has_se:
        # Nothing says that the noise is normal, so a change must beat one odd period after it.
        own = terms[..., starts[-1] + 1 :]
        odd = _added(line, log_weight, (own[0], own[1], own[3]), own[0], noise).log_odds
        rival = np.logaddexp(0, np.log(_ODD_PERIOD) + np.logaddexp.accumulate(odd[::-1])[::-1])
        kinds = {kind: _times(change, -rival) for kind, change in kinds.items()}
    totals = {
        kind: np.logaddexp.reduce(change.log_odds) - np.log(_DECISIVE) * (kind.what == SLOPE)
        for kind, change in kinds.items()
    }
    return Changes(kinds, lambda _: max(totals, key=totals.__getitem__))


def _times(change: Change, log_factor: Array | float) -> Change:
    return change._replace(log_odds=change.log_odds + log_factor)


def _centred(values: Array, starts: list[int]) -> Array:
    counts = np.diff([*starts, len(values)])
    return values - np.repeat(np.add.reduceat(values, starts) / counts, counts)


def _about_their_means(sums: Array) -> Array:
    """What stretches with intercepts of their own add to a line's sums."""
    total, x, xx, y, xy, yy = sums
    parts = (0 * x, 0 * x, xx - x * x / total, 0 * x, xy - x * y / total, yy - y * y / total)
    return np.sum(parts, axis=-1, keepdims=True)


def _slope_priors(series: Series, turned: bool) -> tuple[Array, Array, Array]:
    """The centres, SDs and log weights of a mixture of normals.

    If the rows show a correlation r, the slope is from r times the ratio of their SDs, as for a
    calibrated prediction, to 1/r times it, as for a noisy measurement.
    """
    r, freedom = abs(series.correlation), series.freedom.sum()
    multiples, spread, weight = _MULTIPLES, np.full(len(_WEIGHTS), _LOOSE), _WEIGHTS
    if shown := r > RELATED and freedom >= _LEAST_FREEDOM:
        multiples, weight = r ** np.linspace(1, -1, 4), np.array([2, 1, 1, 2])
        spread = np.full(4, min(np.hypot(_NEAR, np.sqrt((1 / r**2 - 1) / freedom)), _LOOSE))
    elif series.alike and series.slope > ALIKE:
        multiples = np.append(multiples, multiples / series.slope)
        spread, weight = np.tile(spread, 2), np.tile(weight, 2)
    weight = weight / weight.sum()
    centre = series.slope * multiples
    if series.alike:
        odds = _one_to_one(centre, spread) if shown else 1.0
        centre, spread = np.append(centre, 1), np.append(spread, _NEAR)
        weight = np.append(weight, odds)
    spread = spread * abs(centre)
    if turned:
        centre, spread = np.append(centre, 0), np.append(spread, abs(series.slope))
        weight = np.append(weight, 1)
    return centre[:, None], spread[:, None], np.log(weight)[:, None]


def _one_to_one(centre: Array, spread: Array) -> float:
    """The odds of a slope of 1. They are even, unless one of the rows' own two slopes is near 1.

    For any other proxy that is a coincidence, since its slope could be anywhere in a wide range.
    """
    density = np.exp(-((np.log(abs(centre)) / spread) ** 2) / 2) / spread / np.sqrt(2 * np.pi)
    return float(max(density[[0, -1]].max() * _SLOPE_RANGE, 1.0))


def _known_noise(series: Series) -> Array:
    """The labels' noise. Where periods' own variances differ beyond chance, a large one counts.

    One rare event or wild value then raises its period's variance along with its mean.
    """
    freedom = series.freedom
    if series.rate and freedom.sum() < _LEAST_FREEDOM:
        return series.noise
    if not freedom.any():
        return series.noise * (series.noise == series.own_noise)
    if freedom.sum() < _LEAST_FREEDOM or not series.noise.all():
        return np.zeros(len(freedom))
    excess = series.own_noise / series.noise - 1
    real = max((freedom @ excess**2 - 2 * np.sum(freedom > 0)) / freedom.sum(), 0.0)
    trust = real * freedom / (real * freedom + 2)
    unsure = freedom.sum() / (freedom.sum() - 4)
    return series.noise * (1 + trust * np.maximum(excess, 0)) * unsure


def _with_tau(residuals: Array, known: Array, floor: float, has_se: bool) -> tuple[Array, Array]:
    """Each period's variance at each τ of the grid, and that τ's log prior.

    With SEs, τ is zero or else half-Cauchy on their scale. Without, its logarithm is uniform.
    """
    se = np.sqrt(known.mean(axis=1, keepdims=True))
    steps = abs(np.diff(residuals, axis=1))
    least = np.maximum(se if has_se else np.median(steps, axis=1, keepdims=True), floor) / 4
    span = 2.5 * np.maximum(residuals.std(axis=1, keepdims=True) / least, 4)
    tau, log_cell = least * span**_GRID, np.log(np.log(span) * _GRID[1])
    if not has_se:
        return known + tau**2, log_cell
    log_prior = log_cell + np.log((1 - _NO_TAU) * 2 / np.pi / (tau / se + se / tau))
    tau[0], log_prior[0] = 0.0, np.log(_NO_TAU)
    return np.maximum(known + tau**2, floor**2), log_prior


def shift(score: Array, information: Array, unit: Array | float) -> Array:
    """The log Bayes factor for a coefficient with this score and information, against 0."""
    mean, sd, weight = _SIZES.reshape(3, -1, *[1] * score.ndim)
    firmness = (sd * unit) ** -2.0
    variance, pull = 1 / (information + firmness), score + mean * unit * firmness
    fit = pull**2 * variance + np.log(variance * firmness) - (mean / sd) ** 2
    top = fit.max(axis=0)
    return top / 2 + np.log(np.sum(weight * np.exp((fit - top) / 2), axis=0))


def _added(
    line: _Line, log_weight: Array, products: tuple[Array, ...], square: Array, unit: Array | float
) -> Change:
    """One more regressor, given its weighted products with 1, x and y, and with itself."""
    intercept, slope = line.solve(*products[:2])
    score = products[2] - intercept * line.sums[3] - slope * line.sums[4]
    information = np.maximum(square - intercept * products[0] - slope * products[1], 0.0)
    log_factor = shift(score, information, unit)
    # The prior that finds a change soonest would pull its size, so its widest part alone gives it.
    variance = 1 / (information + (_SIZES[1].max() * unit) ** -2.0)
    return _averaged(log_factor + log_weight, score * variance, variance)


def _louder(
    line: _Line, log_weight: Array, after: Array, freedom: int, by: tuple[float, ...]
) -> Change:
    later = np.arange(after.shape[-1], 0, -1)
    factors = np.array(by)[:, None, None, None]
    louder = _Line(line.sums[:, None] - after[:, None] * (1 - factors**-2), line.firmness)
    log_factor = louder.log_evidence - later * np.log(factors) - line.log_evidence
    # The size is the ratio of the residuals' own spreads, about the line that allows for it.
    a, b = louder.solve(*louder.sums[3:5])

    def squares(sums: Array) -> Array:
        total, x, xx, y, xy, yy = sums
        return np.maximum(yy + a * (a * total + 2 * (b * x - y)) + b * (b * xx - 2 * xy), 1e-300)

    earlier = np.maximum(freedom - later, 1)
    size = (np.log(squares(after) / later) - np.log(squares(line.sums - after) / earlier)) / 2
    unsure = (special.zeta(2, later / 2) + special.zeta(2, earlier / 2)) / 4
    return _averaged(log_factor + log_weight - np.log(len(by)), size, unsure)


def _averaged(log_factor: Array, size: Array, variance: Array) -> Change:
    """The mixture over every axis but the last."""
    axes = tuple(range(log_factor.ndim - 1))
    top = log_factor.max(axis=axes)
    weights = np.exp(log_factor - top)
    total = weights.sum(axis=axes)
    mean = (weights * size).sum(axis=axes) / total
    spread = (weights * (variance + (size - mean) ** 2)).sum(axis=axes) / total
    return Change(top + np.log(total), mean, spread)
