"""Bayes factors for one change in a stretch of periods, at each time that it could have begun.

Without a change, primary = a + slope × proxy + noise, whose variance is the known one plus τ².
Both a and the slope are integrated out exactly, and τ on a grid.

The priors here are fixed, since the rate of false alarms rests on them. They and the other
constants are rules of thumb, whose false alarms and delays `benchmarks/periods.py` measures.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from ..models.time.series import RELATED, SAME_UNITS, Series

BIAS, SLOPE, NOISE = "bias", "slope", "noise"
PROXY, PRIMARY = "proxy", "primary"
#: Prior odds, beside 1 for a change in the bias: of a change in the slope or in the noise, and of
#: an outlier in one period.
_OTHER_ODDS, _OUTLIER_ODDS = 0.1, 0.05
#: A jump in the proxy alone can also be fitted by a new slope. So an alarm names the slope only if
#: that is this many times as likely as the alternatives.
_DECISIVE = 10.0
#: The prior on a change's size, in SDs of a period's noise, is a mixture of normals with these
#: means, SDs and weights. Most of it is near ±2, the size that is to be found soonest.
_SIZES = np.array([[-2.0, 2.0, 0.0, 0.0], [0.6, 0.6, 8.0, 200.0], [0.46, 0.46, 0.075, 0.005]])
#: Factors by which the noise's SD may grow, and by which it may fall once it has changed before.
_NOISE_UP, _NOISE_DOWN = (2.5, 8.0), (0.4,)
#: A change in the slope or the noise needs this many periods before it, and a slope after it too.
_FEWEST_EACH_SIDE = 3
#: Where rows do not show the slope, its prior is a mixture about these multiples of `Series.slope`.
#: None is near zero: a flat line would explain away any jump in the proxy alone.
_MULTIPLES, _WEIGHTS = np.array([[0.45, 0.6, 0.8, 1.05, 1.4, 1.85], [1, 2, 4, 6, 4, 2]])
#: The relative SD of each of those components; and of one at 1 or at a slope that the rows show.
_WIDE, _NARROW = 0.12, 0.04
#: The width of that range of multiples, on the log scale.
_SLOPE_RANGE = np.log(_MULTIPLES[-1] / _MULTIPLES[0])
#: τ's grid is evenly spaced in its logarithm. These are its points, from the low end to the high.
_GRID = np.linspace(0, 1, 12)[:, None, None]
#: Where there are SEs, the prior probability that they account for all the noise, so that τ is 0.
_NO_TAU = 0.8
#: SEs from labels with fewer degrees of freedom than this, in all, are treated as unknown.
_LEAST_DF = 10
#: Differences below this share of the values' range are lost in their sums of squares.
_ROUNDING = 1e-5


class ChangingParameter(NamedTuple):
    """The bias, the slope or the noise, in the regression of one outcome on the other."""

    what: str
    of: str


class Change(NamedTuple):
    """For each period in which it could have begun: its odds, and its size's mean and variance.

    The odds are its Bayes factor times the prior odds of a change in that parameter.
    """

    log_odds: Array
    size: Array
    variance: Array


class Changes(NamedTuple):
    """``name`` says which parameter changed, given where; None if only the traffic did."""

    of: dict[ChangingParameter, Change]
    name: Callable[[int], ChangingParameter | None]


@dataclass(frozen=True)
class _WeightedLine:
    """A weighted regression with a flat prior on its intercept and a normal one on its slope."""

    sums: Array  # of the weights, times 1, x, x², y, xy and y²
    prior_precision: Array

    def solve(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The intercept and slope of a response whose weighted sums with 1 and x are given."""
        total, x, xx = self.sums[:3]
        slope = (second - x * first / total) / (xx - x**2 / total + self.prior_precision)
        return (first - x * slope) / total, slope

    @property
    def log_evidence(self) -> Array:
        """The log marginal likelihood, without the weights' own normalising term."""
        total, x, xx, y, xy, yy = self.sums
        intercept, slope = self.solve(y, xy)
        precision_ratio = (xx - x**2 / total) / self.prior_precision + 1
        return -(yy - intercept * y - slope * xy + np.log(total * precision_ratio)) / 2


def between_periods(series: Series, starts: list[int], earlier: set[str]) -> Changes:
    """A change in the bias, the slope or the noise of periods' means, since the last start.

    From each of ``starts`` the bias has a level of its own; earlier stretches still tell the slope
    and the noise. The sizes are of the line less the primary, the slope, and the noise's log SD.
    ``earlier`` says what has changed before: the slope may then be any, or the noise fall back.
    """
    centre, sd, log_prior = _slope_priors(series, SLOPE in earlier)
    x = _centred(series.proxy - series.proxy_mix, starts)
    y = _centred(series.primary - series.mix, starts) - centre * x
    # The proxy's sampling error enters the residual y with this coefficient, negated.
    loading = centre - series.error_slope
    of_labels, of_proxy = _known_noise(series), loading**2 * series.proxy_noise
    floor = _ROUNDING * (np.ptp(series.primary) + _ROUNDING * abs(series.primary).max() or 1.0)
    has_se = bool(np.median(of_labels) > 0)
    variance, log_tau_prior = _with_tau(y, of_labels + of_proxy, floor, has_se)

    # The axes are now τ, the component of the slope's prior, and the period. Error in a regressor
    # flattens a slope, so its expected part is taken out of x·y (the moment correction for errors
    # in variables), and out of each component's squared residuals.
    product = x * y + loading * series.proxy_noise
    terms = np.stack(np.broadcast_arrays(1.0, x, x * x, y, product, y * y))[:, None] / variance
    sums = np.add.reduceat(terms, starts, axis=-1)
    line = _WeightedLine(sums[..., -1:] + _about_their_means(sums[..., :-1]), sd**-2.0)
    log_determinant = np.sum(np.log(variance) - of_proxy / variance, axis=-1, keepdims=True)
    log_determinant += np.log(sums[0, ..., :-1]).sum(axis=-1, keepdims=True)
    log_weight = line.log_evidence + log_prior + log_tau_prior - log_determinant / 2
    log_weight -= np.logaddexp.reduce(log_weight, axis=None)

    after = np.cumsum(terms[..., : starts[-1] : -1], axis=-1)[..., ::-1]
    total, sx, sxx, sy, sxy, _ = after
    noise = np.sqrt(variance.mean(axis=-1, keepdims=True))
    rise = _added(line, log_weight, (total, sx, sy), total, noise)
    found = {ChangingParameter(BIAS, PROXY): rise._replace(size=-rise.size)}
    if series.df.sum() < _LEAST_DF:  # With more labels, scatter.py finds these far sooner.
        # A new slope turns the line about the proxy's mean before the change.
        pivot = np.cumsum(x[starts[-1] : -1]) / np.arange(1, after.shape[-1] + 1)
        turned = (sx - pivot * total, sxx - pivot * sx, sxy - pivot * sy)
        slope = _added(line, log_weight, turned, turned[1] - pivot * turned[0], series.slope / 4)
        factors = _NOISE_UP + _NOISE_DOWN * (NOISE in earlier)
        rescaled = _rescaled(line, log_weight, after, len(x) - len(starts), factors)
        before = np.arange(starts[-1] + 1, len(x))
        odds = np.where(before >= _FEWEST_EACH_SIDE, np.log(_OTHER_ODDS), -np.inf)
        found[ChangingParameter(NOISE, PRIMARY)] = _times(rescaled, odds)
        odds = np.where(len(x) - before >= _FEWEST_EACH_SIDE, odds, -np.inf)
        found[ChangingParameter(SLOPE, PRIMARY)] = _times(slope, odds)
    if not has_se:
        # The noise may have heavy tails, so "no change" also allows one outlier in a later period.
        own = terms[..., starts[-1] + 1 :]
        outlier = _added(line, log_weight, (own[0], own[1], own[3]), own[0], noise).log_odds
        from_then = np.logaddexp.accumulate(outlier[::-1])[::-1]
        no_change = np.logaddexp(0, np.log(_OUTLIER_ODDS) + from_then)
        found = {parameter: _times(change, -no_change) for parameter, change in found.items()}
    totals = {
        p: np.logaddexp.reduce(change.log_odds) - np.log(_DECISIVE) * (p.what == SLOPE)
        for p, change in found.items()
    }
    return Changes(found, lambda _: max(totals, key=totals.__getitem__))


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


def _slope_priors(series: Series, changed_before: bool) -> tuple[Array, Array, Array]:
    """The slope's prior: the centres, SDs and log weights of a mixture of normals.

    If the rows show a correlation r, the slope is from r times the ratio of their SDs, as for a
    calibrated prediction, to 1/r times it, as for a noisy measurement. Either of those has the
    relative SE of a regression's slope, √((1/r² − 1) / df).
    """
    r, df = abs(series.correlation), series.df.sum()
    multiples, sd, weight = _MULTIPLES, np.full(len(_WEIGHTS), _WIDE), _WEIGHTS
    if shown := r > RELATED and df >= _LEAST_DF:
        multiples, weight = r ** np.linspace(1, -1, 4), np.array([2, 1, 1, 2])
        sd = np.full(4, min(np.hypot(_NARROW, np.sqrt((1 / r**2 - 1) / df)), _WIDE))
    elif series.same_units and series.slope > SAME_UNITS:  # The guess may be sampling error.
        multiples = np.append(multiples, multiples / series.slope)
        sd, weight = np.tile(sd, 2), np.tile(weight, 2)
    weight = weight / weight.sum()
    centre = series.slope * multiples
    if series.same_units:
        odds = _one_to_one(centre, sd) if shown else 1.0
        centre, sd, weight = np.append(centre, 1), np.append(sd, _NARROW), np.append(weight, odds)
    sd = sd * abs(centre)
    if changed_before:
        centre, sd = np.append(centre, 0), np.append(sd, abs(series.slope))
        weight = np.append(weight, 1)
    return centre[:, None], sd[:, None], np.log(weight)[:, None]


def _one_to_one(centre: Array, sd: Array) -> float:
    """The odds that the slope between periods is 1, given the rows' two slopes; at least even.

    They are a likelihood ratio. If that slope is 1, the log of one of the rows' two is Normal(0,
    sd). If not, it is taken to be uniform over `_SLOPE_RANGE`.
    """
    density = np.exp(-((np.log(abs(centre)) / sd) ** 2) / 2) / sd / np.sqrt(2 * np.pi)
    return float(max(density[[0, -1]].max() * _SLOPE_RANGE, 1.0))


def _known_noise(series: Series) -> Array:
    """The variance of each period's estimate that the labels show, or 0 if they are too few.

    One wild label raises its period's own variance along with its mean. So a period whose own
    variance is above the pooled one keeps some of the excess, by empirical Bayes.
    """
    df = series.df
    if series.binary and df.sum() < _LEAST_DF:
        return series.noise
    if not df.any():  # Given SEs are kept. A variance estimated from the steps is left to τ.
        return series.noise * (series.noise_df is None)
    if df.sum() < _LEAST_DF or not series.noise.all():
        return np.zeros(len(df))
    # By chance alone, the excess has variance 2 / df. The rest is the variance between periods.
    excess = series.own_noise / series.noise - 1
    between = max((df @ excess**2 - 2 * np.sum(df > 0)) / df.sum(), 0.0)
    reliability = between * df / (between * df + 2)
    # For the pooled variance's own error: a little over Student's df / (df − 2).
    inflation = df.sum() / (df.sum() - 4)
    return series.noise * (1 + reliability * np.maximum(excess, 0)) * inflation


def _with_tau(residuals: Array, known: Array, floor: float, has_se: bool) -> tuple[Array, Array]:
    """Each period's variance at each τ of the grid, and that τ's log prior.

    With SEs, τ is zero or else half-Cauchy on their scale. Without, its logarithm is uniform. The
    grid runs from a quarter of the SE, or of the median step, to 2.5 times the residuals' SD.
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


def log_bayes_factor(score: Array, information: Array, unit: Array | float) -> Array:
    """For a coefficient with the prior `_SIZES`, in this unit, against its being 0.

    The log likelihood ratio of a value b is score × b − information × b² / 2.
    """
    mean, sd, weight = _SIZES.reshape(3, -1, *[1] * score.ndim)
    prior_precision = (sd * unit) ** -2.0
    variance, total = 1 / (information + prior_precision), score + mean * unit * prior_precision
    twice_log = total**2 * variance + np.log(variance * prior_precision) - (mean / sd) ** 2
    top = twice_log.max(axis=0)
    return top / 2 + np.log(np.sum(weight * np.exp((twice_log - top) / 2), axis=0))


def _added(
    line: _WeightedLine,
    log_weight: Array,
    products: tuple[Array, ...],
    square: Array,
    unit: Array | float,
) -> Change:
    """One more regressor, given its weighted products with 1, x and y, and with itself."""
    intercept, slope = line.solve(*products[:2])
    score = products[2] - intercept * line.sums[3] - slope * line.sums[4]
    information = np.maximum(square - intercept * products[0] - slope * products[1], 0.0)
    log_factor = log_bayes_factor(score, information, unit)
    # The prior would draw the size towards ±2, so the size is given under its widest part alone.
    variance = 1 / (information + (_SIZES[1].max() * unit) ** -2.0)
    return _averaged(log_factor + log_weight, score * variance, variance)


def _rescaled(
    line: _WeightedLine, log_weight: Array, after: Array, df: int, by: tuple[float, ...]
) -> Change:
    """The noise's SD is multiplied by one of the factors ``by``, which are equally likely."""
    later = np.arange(after.shape[-1], 0, -1)
    factors = np.array(by)[:, None, None, None]
    sums = line.sums[:, None] - after[:, None] * (1 - factors**-2)
    changed = _WeightedLine(sums, line.prior_precision)
    log_factor = changed.log_evidence - later * np.log(factors) - line.log_evidence
    # The size is the log ratio of the residuals' SDs after and before, about the changed line.
    a, b = changed.solve(*changed.sums[3:5])

    def squares(sums: Array) -> Array:
        total, x, xx, y, xy, yy = sums
        return np.maximum(yy + a * (a * total + 2 * (b * x - y)) + b * (b * xx - 2 * xy), 1e-300)

    earlier = np.maximum(df - later, 1)
    size = (np.log(squares(after) / later) - np.log(squares(line.sums - after) / earlier)) / 2
    variance = (special.zeta(2, later / 2) + special.zeta(2, earlier / 2)) / 4  # trigamma
    return _averaged(log_factor + log_weight - np.log(len(by)), size, variance)


def _averaged(log_factor: Array, size: Array, variance: Array) -> Change:
    """The mixture over every axis but the last."""
    axes = tuple(range(log_factor.ndim - 1))
    top = log_factor.max(axis=axes)
    weights = np.exp(log_factor - top)
    total = weights.sum(axis=axes)
    mean = (weights * size).sum(axis=axes) / total
    spread = (weights * (variance + (size - mean) ** 2)).sum(axis=axes) / total
    return Change(top + np.log(total), mean, spread)
