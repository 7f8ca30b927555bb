"""Hamiltonian Monte Carlo on many chains side by side, for a density with a known gradient.

It needs no compiler, so it has finished long before NUTS could start. The chains share one step
size and one diagonal mass matrix, both learnt in warm-up and then held fixed.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .._types import Array
from ..progress import Step
from .chains import diagnosed
from .draws import DRAWS
from .fit import Diagnostics

_CHAINS = 80
#: The trajectories in each round of warm-up, after which the parameters' SDs are learnt anew.
_WARM_UP = (6, 6, 8, 10, 12)
#: The share of trajectories to accept, which is the usual choice for NUTS.
_ACCEPTANCE = 0.8
#: A trajectory's mean length in posterior SDs, and its most steps on average. On a normal
#: posterior, a length of π / 2 gives independent draws.
_LENGTH, _MOST_STEPS = 1.6, 24
#: A run that fails its diagnostics goes on, to each of these multiples of its first length.
_THINNING = (1, 2, 3, 5, 8)
#: A trajectory diverges if its energy rises by this much, as in Stan's and PyMC's NUTS.
_DIVERGENT = 1000


class Differentiable(Protocol):
    """Each takes or gives points, which are chains by parameters."""

    def start(self, chains: int, rng: np.random.Generator) -> Array: ...

    def log_density(self, points: Array) -> Array: ...

    def gradient(self, points: Array) -> Array: ...

    def watched(self, points: Array) -> Array:
        """The quantities on which convergence is judged."""


class Trajectories:
    """The chains' states. ``diverged`` says which of them diverged in the last move."""

    def __init__(
        self, target: Differentiable, rng: np.random.Generator, count: int = _CHAINS
    ) -> None:
        self.target, self.rng, self.points = target, rng, target.start(count, rng)
        self.log_density, self.gradient = (
            target.log_density(self.points),
            target.gradient(self.points),
        )
        self.sd, self.step = np.ones(self.points.shape[1]), 0.05
        self.most_steps, self.diverged = _MOST_STEPS, np.zeros(count, dtype=bool)

    def move(self) -> float:
        """One leapfrog trajectory of random length for each chain. Returns the share accepted.

        Each chain's step is also scaled at random, so that none sticks where the density is narrow.
        """
        rng, points = self.rng, self.points
        steps = int(np.ceil(rng.uniform(0.5, 1.5) * min(_LENGTH / self.step, self.most_steps)))
        stride = self.step * self.sd * rng.uniform(0.4, 1.6, (len(points), 1))
        first = rng.standard_normal(points.shape)
        momentum = first + stride / 2 * self.gradient
        for left in range(steps, 0, -1):
            points = points + stride * momentum
            gradient = self.target.gradient(points)
            momentum += stride / (2 if left == 1 else 1) * gradient
        log_density = self.target.log_density(points)
        gain = log_density - self.log_density + np.sum(first**2 - momentum**2, axis=1) / 2
        self.diverged = ~(gain > -_DIVERGENT)
        accepted = np.isfinite(gain) & (gain > -rng.standard_exponential(len(points)))
        self.points = np.where(accepted[:, None], points, self.points)
        self.gradient = np.where(accepted[:, None], gradient, self.gradient)
        self.log_density = np.where(accepted, log_density, self.log_density)
        return float(accepted.mean())

    def warm_up(self, moves: int) -> None:
        trace = []
        for done in range(moves):
            self.step *= np.exp(2 * (self.move() - _ACCEPTANCE) / np.sqrt(1 + done))
            trace.append(self.points)
        self.sd = np.std(trace[moves // 2 :], axis=(0, 1))


@np.errstate(all="ignore")
def sample(
    target: Differentiable, rng: np.random.Generator, step: Step
) -> tuple[Array, Diagnostics]:
    """`DRAWS` points, one chain after another."""
    chains = Trajectories(target, rng)
    for number, moves in enumerate(_WARM_UP, 1):
        step(f"round {number} of warm-up")
        chains.warm_up(moves)
    visited: list[Array] = []
    for thinning in _THINNING:
        step(f"keeping one trajectory in {thinning}")
        while len(visited) < thinning * DRAWS // _CHAINS:
            chains.move()
            visited.append(chains.points)
        kept = visited[::thinning]
        trace = np.array([target.watched(points).T for points in kept])
        diagnostics = diagnosed(trace, possible=bool(np.isfinite(chains.log_density).all()))
        if diagnostics.converged:
            break
    return np.stack(kept, axis=1).reshape(DRAWS, -1), diagnostics
