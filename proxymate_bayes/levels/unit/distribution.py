"""Checks of distributional fidelity: whether the two columns are spread alike."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...checks.definition import NET, Measured, check
from .agreement import NUMBERS, SHARE, SIZE, beyond_mean_error, moments
from .calibration import BINS
from .evidence import Evidence
from .statistics import equal_mass


class Discrepancy(NamedTuple):
    """The proxy's distribution less the primary's: exactly, and in bins of equal pooled weight.

    Attributes
    ----------
    largest, area
        The greatest gap between the two distribution functions, and the area between them.
    steps
        The distances between the means of neighbouring bins.
    observed, draws, kept
        Each bin's difference in share; its draws net of chance; and each draw's shrinkage factor.
    """

    largest: float
    area: float
    steps: Array
    observed: Array
    draws: Array
    kept: Array


def _discrepancy(e: Evidence) -> Discrepancy:
    x, y = e.proxy_ranks, e.primary_ranks
    values, place = np.unique(np.append(x.values, y.values), return_inverse=True)
    gap = abs(np.cumsum(np.bincount(place, np.append(x.mass, -y.mass))))
    mass = np.bincount(place, np.append(x.mass, y.mass)) / 2

    _, cell = np.unique(equal_mass(mass, BINS), return_inverse=True)
    means, cells = np.bincount(cell, mass * values) / np.bincount(cell, mass), cell[-1] + 1
    of_x, of_y = np.split(cell[place], [len(x.values)])
    replicates = e.shares(of_x[x.code], cells) - e.shares(of_y[y.code], cells)
    # The variance under the null hypothesis, as in McNemar's test: about zero, and not about the
    # observed difference. One more discordant row, spread over the bins, keeps it above zero.
    about_zero = (
        replicates.var(axis=0) + (replicates[0] ** 2 + 1 / (cells * len(x.code))) / e.effective
    )
    net = e.net_of_chance(replicates, about_zero)
    area = float(gap[:-1] @ np.diff(values))
    return Discrepancy(gap.max(), area, np.diff(means), replicates[0], *net)


def _running(differences: Array) -> Array:
    return abs(np.cumsum(differences, axis=-1))


@check("unit", at_most=0.2, bounds=SHARE, outcomes=NUMBERS, presets=(0.1, 0.4), differs=NET)
def ks_distance(e: Evidence) -> Measured:
    """Are the two distribution functions close everywhere?"""
    c = e.shared(_discrepancy)
    # The statistic has every value and the draws only bins. The excess is shrunk as the bins are.
    within_bins = c.kept * (c.largest - _running(c.observed).max())
    return Measured(c.largest, _running(c.draws).max(axis=1) + within_bins)


@check("unit", at_most=0.2, bounds=SHARE, outcomes=NUMBERS, presets=(0.1, 0.4), differs=NET)
def tv_distance(e: Evidence) -> Measured:
    """Do the two columns fill ten bins of equal pooled weight alike?"""
    c = e.shared(_discrepancy)
    return Measured(abs(c.observed).sum() / 2, abs(c.draws).sum(axis=1) / 2)


@check("unit", at_most=0.2, bounds=SIZE, outcomes=NUMBERS, presets=(0.1, 0.4), differs=NET)
def wasserstein(e: Evidence) -> Measured:
    """Would a small move, in SDs of the primary, turn one distribution into the other?"""
    spread, c = np.sqrt(e.shared(moments).primary), e.shared(_discrepancy)
    within_bins = c.kept * (c.area - _running(c.observed)[:-1] @ c.steps)
    draws = beyond_mean_error(e, _running(c.draws)[:, :-1] @ c.steps + within_bins)
    return Measured(c.area / spread[0], draws / spread[1:])
