"""A Kalman filter for a level that drifts and now and then jumps, and draws of its path.

    level[t] ~ Normal(level[t-1], drift), or with probability chance Normal(.., drift + jump)
    value[t] ~ Normal(level[t], noise)

Every spread here is a variance, and each array holds one number for each particle.

After each value, the level is a mixture of two normals: with a jump, and without. It is replaced by
the normal of the same mean and variance (Harrison and Stevens 1976). So the filter is exact where
the chance is 0 or 1, and otherwise approximate. models/time.md says by how much.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
#: The reversed filter starts with this many times the first level's variance, to stand for flat.
_VAGUE = 1e4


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
    innovation, total = step.value - level.mean, level.variance + step.drift + step.noise
    # The innovation's precision without a jump, and with one.
    steady, jumped = 1 / total, 1 / (total + step.jump)
    difference, half_square = steady - jumped, -0.5 * innovation**2
    # Each case's chance times its density, over a common factor that would underflow.
    without = (1 - step.chance) * np.sqrt(steady) * np.exp(half_square * difference)
    either = without + step.chance * np.sqrt(jumped)
    no_jump = without / either
    gain = 1 - step.noise * (jumped + no_jump * difference)
    between_cases = no_jump * (1 - no_jump) * (innovation * step.noise * difference) ** 2
    after = Level(level.mean + gain * innovation, gain * step.noise + between_cases)
    return after, np.log(either) + half_square * jumped - _LOG_ROOT_TWO_PI


def forward(level: Level, steps: Iterable[Step]) -> Iterator[tuple[Level, Step, Array]]:
    """The level before each step, the step, and its value's log density."""
    for step in steps:
        after, log_density = update(level, step)
        yield level, step, log_density
        level = after


def normal_score(level: Level, step: Step) -> Array:
    """Where the value falls in its predictive distribution, as a standard normal value."""
    innovation = step.value - level.mean
    log_chance, move = _moves(step)
    scores = abs(innovation) / np.sqrt(level.variance + move + step.noise)
    tail = np.logaddexp.reduce(log_chance + special.log_ndtr(-scores))
    return -np.sign(innovation) * special.ndtri_exp(tail)


def leave_one_out(start: Level, steps: Sequence[Step]) -> Iterator[tuple[Array, Array, Array]]:
    """Each value's distribution given all the others, as four normals' log weights and moments.

    It is the two-filter smoother (Fraser and Potter 1969). A random walk is the same in reverse,
    so the later values go through the same filter.
    """
    still = steps[-1]._replace(drift=0 * steps[-1].drift, jump=0 * steps[-1].jump)
    onward = [
        Step(*step[:2], *then[2:]) for step, then in zip(steps, [*steps[1:], still], strict=True)
    ]
    vague = Level(start.mean, _VAGUE * start.variance)
    later = [level for level, _, _ in forward(vague, onward[::-1])][::-1]
    for (earlier, step, _), after, out in zip(forward(start, steps), later, onward, strict=True):
        (log_chance, move), (then, next_move) = _moves(step), _moves(out)
        cases = _observe(
            log_chance + then[:, None],
            earlier.mean,
            earlier.variance + move,
            after.mean,
            after.variance + next_move[:, None],
        )
        log_chance, mean, variance = (part.reshape(4, -1) for part in cases)
        yield log_chance - special.logsumexp(log_chance, axis=0), mean, variance + step.noise


def choose(log_weights: Array, rng: np.random.Generator) -> Array:
    """For each particle, one of the cases along the first axis, drawn by their weights."""
    weights = np.exp(log_weights - log_weights.max(axis=0)).cumsum(axis=0)
    return (weights < rng.random(weights.shape[1]) * weights[-1]).sum(axis=0)


def draw_levels(
    start: Level, steps: Sequence[Step], rng: np.random.Generator
) -> tuple[Array, Array]:
    """A path for each particle given all the values, and whether each later step was a jump.

    This is forward filtering, backward sampling (Carter and Kohn 1994). Each level is drawn from a
    mixture of four normals, for a jump or none in its own step and in the next. Time is the first
    axis.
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
        case = choose(log_chance, rng)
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
    log_chance: Array, mean: Array | float, variance: Array, value: Array | float, noise: Array
) -> tuple[Array, Array, Array]:
    """Each case's log weight, mean and variance after an observation of the level."""
    total, innovation = variance + noise, value - mean
    gain, deviance = variance / total, np.log(total) + innovation**2 / total
    return log_chance - deviance / 2, mean + gain * innovation, gain * noise
