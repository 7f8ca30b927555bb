"""Checks of calibration: whether scores can be read as probabilities."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...checks.definition import NET, Measured, check, require
from ...data.outcomes import BINARY, BINARY_SCORE
from .agreement import CONSTANT, SHARE, SIZE, beyond_mean_error, chance_variance, positive
from .evidence import Evidence

SCORES, LABELS = (BINARY_SCORE,), (BINARY_SCORE, BINARY)
BINS = 10
_TOLERANCE = 0.05


class BinResiduals(NamedTuple):
    """Each bin's part of the mean of primary less score: as seen, and draws net of chance."""

    observed: Array
    draws: Array
    kept: Array


def _probabilities(e: Evidence) -> None:
    require(e.pairs.probability, "The scores are not probabilities: some lie outside 0 to 1.")


def _gaps(e: Evidence) -> BinResiduals:
    _probabilities(e)
    used, cell = np.unique(e.proxy_ranks.bins(BINS), return_inverse=True)
    replicates = e.shares(cell, len(used), e.pairs.primary - e.pairs.proxy)
    return BinResiduals(
        replicates[0], *e.net_of_chance(replicates, chance_variance(e, cell, len(used)))
    )


def _rarity(e: Evidence) -> float:
    """The factor that lowers the tolerance to a quarter of the rarer class's rate, if that is less.

    At a rate of 1%, a score of 0 for every row would otherwise pass. The quarter is a rule of
    thumb.
    """
    rate = float(e.weights @ e.pairs.primary)
    rarer = min(rate, 1 - rate) if np.ptp(e.pairs.primary) else 0.5 / (e.effective + 1)
    return min(1.0, rarer / 4 / _TOLERANCE)


def _range(gaps: Array) -> Array:
    running = np.cumsum(gaps, axis=-1)
    return running.max(axis=-1, initial=0) - running.min(axis=-1, initial=0)


def rarer_size(e: Evidence) -> float:
    """1 / (1 / n₁ + 1 / n₀) for the two classes' effective sizes: a little under the smaller."""
    y, place = e.pairs.primary, e.proxy_ranks.code / len(e.proxy_ranks.values)
    return 1 / (1 / e.size(place, y) + 1 / e.size(place, 1 - y))


def _relative_brier(e: Evidence) -> tuple[float, float, Array]:
    """The base rate's Brier score; and the scores' as a multiple of it, with its draws."""
    _probabilities(e)
    require(np.ptp(e.pairs.primary) > 0, CONSTANT)
    rate = e.mean(e.pairs.primary)
    base = np.maximum(rate * (1 - rate), 1e-300)
    ratio = e.mean((e.pairs.proxy - e.pairs.primary) ** 2) / base
    # Half a pseudo-row is perfect, and half is twice as bad as the base rate. A rule of thumb.
    ends = (0, max(2, ratio[0]))
    return base[0], ratio[0], e.with_prior(positive(e, ratio), e.shared(rarer_size), 0.5, ends)


@check("unit", at_most=_TOLERANCE, bounds=SHARE, outcomes=SCORES, presets=(0.025, 0.1), differs=NET)
def ece(e: Evidence) -> Measured:
    """Do the scores match the observed rates, in ten bins of equal weight?"""
    gaps = e.shared(_gaps)
    draws = beyond_mean_error(e, abs(gaps.draws).sum(axis=1))
    return Measured(abs(gaps.observed).sum(), draws, factor=_rarity(e))


@check("unit", at_most=_TOLERANCE, bounds=SHARE, outcomes=SCORES, presets=(0.025, 0.1), differs=NET)
def ecce(e: Evidence) -> Measured:
    """Do the residuals cancel over every range of scores?"""
    gaps, residuals = e.shared(_gaps), e.weights * (e.pairs.primary - e.pairs.proxy)
    value = float(_range(np.bincount(e.proxy_ranks.code, residuals)))
    # The statistic has every score and the draws only bins. The excess is shrunk as the bins are.
    within_bins = gaps.kept * (value - _range(gaps.observed))
    draws = beyond_mean_error(e, _range(gaps.draws) + within_bins)
    return Measured(value, draws, factor=_rarity(e))


@check(
    "unit",
    at_most=0.25,
    bounds=SHARE,
    outcomes=SCORES,
    differs="The interval holds the base rate fixed.",
)
def brier(e: Evidence) -> Measured:
    """Is the scores' squared error below that of always giving the base rate?"""
    base, ratio, draws = e.shared(_relative_brier)
    note = f"The base rate scores {base:.3g}."
    return Measured(base * ratio, base * draws, note, factor=base / 0.25)


@check("unit", at_least=0.1, bounds=(-np.inf, 1), outcomes=SCORES, presets=(0.2, 0.05))
def brier_skill(e: Evidence) -> Measured:
    """Do the scores remove a useful part of the base rate's squared error?"""
    _, ratio, draws = e.shared(_relative_brier)
    return Measured(1 - ratio, 1 - draws)


@check(
    "unit",
    at_least=0.9,
    at_most=1.1,
    bounds=SIZE,
    outcomes=LABELS,
    presets=(0.05, 0.2),
    differs="The interval gives a ratio of exactly 1 a prior chance of a third.",
)
def calibration_ratio(e: Evidence) -> Measured:
    """Does the proxy predict as many positives as there are?"""
    _probabilities(e)
    primary, proxy = e.pairs.primary, e.pairs.proxy
    require(primary.any(), "No labelled row is positive, so there is no rate to divide by.")
    rate, predicted = e.mean(primary), e.mean(proxy)
    note = f"The proxy's mean is {predicted[0]:.3g}, and the primary's {rate[0]:.3g}."
    # Half a row keeps the logarithm finite when nothing is flagged.
    floor = min(0.5 / len(primary), rate[0] / 2)
    log_ratio = np.log(np.maximum(predicted, floor) / np.maximum(rate, floor / 100))
    least = chance_variance(e).sum() / max(predicted[0], rate[0]) ** 2
    draws = np.exp(e.or_zero(log_ratio, least))
    return Measured(predicted[0] / rate[0], draws, note)
