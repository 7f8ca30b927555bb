"""A Kalman filter for a level that drifts and now and then jumps, and draws of its path.

    level[t] ~ Normal(level[t-1], drift), or with probability chance Normal(.., drift + jump)
    value[t] ~ Normal(level[t], noise)

Every spread here is a variance. After each value, the two cases (a jump, or none) are merged into
the normal with their mean and variance (Harrison and Stevens 1976). Without jumps that is exact.
Each array holds one number for each particle.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


class Step(NamedTuple):
    """One value and its noise, and how the level may have moved since the value before."""

    value: Array
    noise: Array
    drift: Array
    chance: Array
    jump: Array


class Level(NamedTuple):
    mean: Array | float
    variance: Array | float


def update(level: Level, step: Step) -> tuple[Level, Array]:
    """The level after one more value, and that value's log density given the earlier ones."""
    surprise, total = step.value - level.mean, level.variance + step.drift + step.noise
    calm, wild = 1 / total, 1 / (total + step.jump)  # precisions, without and with a jump
    gap, half_square = calm - wild, -0.5 * surprise**2
    without = (1 - step.chance) * np.sqrt(calm) * np.exp(half_square * gap)
    either = without + step.chance * np.sqrt(wild)
    stayed = without / either
    kept = step.noise * (wild + stayed * gap)  # one less the Kalman gain
    between = stayed * (1 - stayed) * (surprise * step.noise * gap) ** 2
    after = Level(step.value - kept * surprise, step.noise * (1 - kept) + between)
    return after, np.log(either) + half_square * wild - _LOG_ROOT_TWO_PI


def forward(level: Level, steps: Iterable[Step]) -> Iterator[tuple[Level, Step, Array]]:
    """The level before each step, the step, and its value's log density."""
    for step in steps:
        after, log_density = update(level, step)
        yield level, step, log_density
        level = after


def normal_score(level: Level, step: Step) -> Array:
    """Where the value falls in its predictive distribution, as a standard normal value."""
    surprise = step.value - level.mean
    log_chance, move = _moves(step)
    scores = abs(surprise) / np.sqrt(level.variance + move + step.noise)
    tail = np.logaddexp.reduce(log_chance + special.log_ndtr(-scores))
    return -np.sign(surprise) * special.ndtri_exp(tail)


def draw_levels(
    start: Level, steps: Sequence[Step], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A path for each particle given all the values, and whether each later step was a jump.

    It samples backwards. Each level is drawn from four cases: whether its own step jumped, and
    whether the next one did. Time is the first axis.
    """
    before = [level for level, _, _ in forward(start, steps)]
    each = np.arange(len(steps[0].value))
    levels = np.empty((len(steps), len(each)))
    jumped = np.zeros((len(steps) - 1, len(each)), dtype=bool)
    for t in reversed(range(len(steps))):
        log_chance, move = _moves(steps[t])
        cases = _observe(log_chance, before[t].mean, before[t].variance + move, *steps[t][:2])
        if t < len(jumped):
            then, move = _moves(steps[t + 1])
            cases = _observe(then[:, None] + cases[0], *cases[1:], levels[t + 1], move[:, None])
        log_chance, mean, variance = (part.reshape(-1, len(each)) for part in cases)
        weights = np.exp(log_chance - log_chance.max(axis=0)).cumsum(axis=0)
        case = (weights < rng.random(len(each)) * weights[-1]).sum(axis=0)
        levels[t] = mean[case, each] + np.sqrt(variance[case, each]) * rng.normal(size=len(each))
        if t < len(jumped):
            jumped[t] = case >= 2
    return levels, jumped


def _moves(step: Step) -> tuple[Array, Array]:
    """The log chance and the variance of a move without a jump, and of one with."""
    with np.errstate(divide="ignore"):
        log_chance = np.log([1 - step.chance, step.chance])
    return log_chance, np.array([step.drift, step.drift + step.jump])


def _observe(
    log_chance: Array, mean: Array | float, variance: Array, value: Array, noise: Array
) -> tuple[Array, Array, Array]:
    total, surprise = variance + noise, value - mean
    gain, fit = variance / total, np.log(total) + surprise**2 / total
    return log_chance - fit / 2, mean + gain * surprise, gain * noise
