"""How far the latest estimate would be from the truth, with more or fewer labels a period.

Future periods are drawn from the posterior predictive and run through the filter. Their labels
come as late as the latest period's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array, Draws
from ..data.periods import History, PeriodMoments
from ..inference import kalman
from ..models.time.series import Series
from ..models.time.states import jump_chance, noise_factor

#: The periods that are simulated, and the draws of each. The first half is the filter's burn-in.
_AHEAD, _DRAWS = 26, 1000
#: Periods to come are taken to be like this many recent ones. A rule of thumb.
_RECENT = 5
#: For rows, how many numbers of labels are tried. For summaries, the multiples that are.
_CHOICES = 24
_MULTIPLES = 2 ** np.arange(-3, 6.5, 0.5)


@dataclass(frozen=True, eq=False)
class Outlook:
    """The error that the estimate would stay within, at each number of labels a period.

    Attributes
    ----------
    labels, usual
        The choices, and the recent number. Summaries have multiples of their own number, or
        without SEs no choice but 1.
    delay
        The usual periods from the last labels to the latest period.
    """

    labels: Array
    error: Array
    usual: float
    delay: float

    def needed(self, margin: float) -> float | None:
        """The fewest labels from which on the error is within the margin."""
        within = np.maximum.accumulate(self.error[::-1])[::-1] <= margin
        return float(self.labels[within.argmax()]) if within.any() else None


def outlook(
    history: History,
    series: Series,
    fitted: Draws,
    level: float,
    rng: np.random.Generator,
) -> tuple[Outlook, Array]:
    """The outlook, and draws of the error with the most labels."""
    recent, steps = np.flatnonzero(series.labelled)[-_RECENT:], history.times.steps
    delay, gap = steps[-1] - steps[recent[-1]], float(np.median(np.diff(steps[recent])))
    if not series.noise[recent].any():  # exact values leave only the next period to estimate
        delay = delay or gap
    labels, usual, noise = _choices(history, series, recent)
    draws = {name: values[:_DRAWS] for name, values in fitted.items() if values.ndim == 1}
    slope, drift, jump = draws["time_slope"], draws["time_drift"] ** 2, draws["time_jump"] ** 2

    def move(time: float) -> Array:
        variance = drift * time + jump * (rng.random(_DRAWS) < jump_chance(draws, time))
        return np.sqrt(variance) * rng.standard_normal(_DRAWS)

    # Given the level: the true primary's variance, the labels' estimate's, and their covariance.
    sampling = np.median(series.proxy_noise[-_RECENT:])
    loading = slope - np.median(series.error_slope[recent])
    own = draws["time_tau"] ** 2 + np.median(series.mix_noise[-_RECENT:])
    in_truth, in_both = own + slope**2 * sampling, own + slope * loading * sampling
    in_labels = own + loading**2 * sampling + np.outer(noise, noise_factor(draws))
    # The latest period's own labels help only if they are not late. If they are, the slope's
    # error counts too, times how far the proxy moves in the meantime.
    gain = in_both / in_labels * (delay == 0)
    of_slope = np.mean(np.diff(series.proxy) ** 2) * delay * (slope - np.median(slope)) ** 2
    rest = np.sqrt(np.maximum(in_truth - gain * in_both, 0) + of_slope)

    # The filter starts with the variance that the recent labels alone would leave in the level.
    first = own + np.median(series.noise[recent]) / len(recent)
    known, truth = kalman.Level(0.0, first), np.sqrt(first) * rng.standard_normal(_DRAWS)
    moves, errors = (drift * gap, jump_chance(draws, gap), jump), []
    for _ in range(_AHEAD):
        truth = truth + move(gap)
        value = truth + np.sqrt(in_labels) * rng.standard_normal(_DRAWS)
        known, _ = kalman.update(known, kalman.Step(value, in_labels, *moves))
        later = move(delay) + rest * rng.standard_normal(_DRAWS)
        errors.append((1 - gain) * (truth - known.mean) + later)
    family, now = series.family, np.median(fitted["estimand"][:, -1])
    missed = abs(family.mean(family.link(now) + np.hstack(errors[_AHEAD // 2 :])) - now)
    within = np.quantile(missed, level, axis=1)
    return Outlook(labels, within, usual, float(delay)), missed[-1, -_DRAWS:]


def _choices(history: History, series: Series, recent: Array) -> tuple[Array, float, Array]:
    """Numbers of labels, the usual number, and a period's noise at each."""
    periods, noise = history.periods, series.noise[recent]
    if not isinstance(periods, PeriodMoments):
        multiples = _MULTIPLES if noise.any() else np.ones(1)
        return multiples, 1.0, np.median(noise) / multiples
    most = max(np.median(periods.rows[-_RECENT:]), 2)
    labels = np.unique(np.geomspace(2, most, _CHOICES).round())
    counts = periods.labels[recent]
    return labels, float(np.median(counts)), np.median(noise * counts) / labels
