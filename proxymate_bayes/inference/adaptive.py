"""Hamiltonian Monte Carlo for a model of which nothing is known in advance, such as a user's.

It runs ``hamiltonian.py``'s chains side by side on PyMC's own density, so nothing is compiled.
After each round of warm-up it learns how far to centre each hierarchical variable, and a dense
mass matrix. Both are then held fixed. The numbers of moves and rounds are rules of thumb: they
affect the speed, and not what the chains converge to.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Array
from ..progress import Step
from .chains import diagnosed
from .fit import Diagnostics
from .hamiltonian import Trajectories

if TYPE_CHECKING:  # It imports PyMC, which loading a report does not need.
    from .unconstrained import Centring, Unconstrained

#: NumPy's overhead outweighs its arithmetic here, so more chains cost little.
CHAINS = 160
_MOVES, _MOST_ROUNDS = 4, 30
#: Each attempt's share of trajectories to accept, its thinning, and its most steps in a trajectory.
#: An attempt follows only if the one before failed its diagnostics.
_ATTEMPTS = ((0.88, 1, 16), (0.93, 2, 32), (0.96, 4, 48))
#: As for NUTS in this package, a run fails if more than this share of its trajectories diverge.
MOST_DIVERGENT = 0.01


class Sampled(NamedTuple):
    """The draws, one chain after another, and what the warm-up learnt.

    ``points`` are in PyMC's own coordinates, and ``visited`` in those that ``centring`` sets.
    """

    points: Array
    diverged: Array
    diagnostics: Diagnostics
    visited: Array
    centring: Centring
    step: float


class _Whitened:
    """The density in coordinates z, where a point is ``origin + z @ root``."""

    def __init__(self, density: Unconstrained, points: Array, root: Array) -> None:
        self.density, self.origin, self.root = density, points, root
        self._last: tuple[Array | None, Array, Array] = (None, points, points)

    def start(self, chains: int, rng: np.random.Generator) -> Array:
        return np.zeros_like(self.origin)

    def log_density(self, points: Array) -> Array:
        return self._at(points)[0]

    def gradient(self, points: Array) -> Array:
        return self._at(points)[1]

    def watched(self, points: Array) -> Array:
        return self.origin + points @ self.root

    def _at(self, points: Array) -> tuple[Array, Array]:
        if self._last[0] is not points:
            log_density, gradient = self.density.log_density(self.watched(points))
            self._last = points, log_density, gradient @ self.root.T
        return self._last[1:]


@np.errstate(all="ignore")
def sample(
    density: Unconstrained,
    draws: int,
    rng: np.random.Generator,
    step: Step,
    like: Sampled | None = None,
) -> Sampled:
    """``like`` is a similar model's fit. If it has as many coordinates, chains start there."""
    if like is None or like.points.shape[1] != len(density.initial):
        chains, least_rounds = _cold_start(density, rng), 6
    else:
        chains, least_rounds = _warm_start(density, like, rng), 2
    for acceptance, thinning, most_steps in _ATTEMPTS:
        step("warming up")
        chains.most_steps = most_steps
        chains = _warmed_up(density, chains, acceptance, least_rounds)
        step(f"keeping one trajectory in {thinning}")
        points, diverged = _moved(chains, draws // CHAINS * thinning)
        points, divergences = points[::thinning], int(diverged.sum())
        centred = density.centred(points.reshape(draws, -1)).reshape(points.shape)
        trace = centred.transpose(0, 2, 1)
        found = diagnosed(trace, possible=bool(np.isfinite(chains.log_density).all()))
        if converged := found.converged and diverged.mean() <= MOST_DIVERGENT:
            break
    return Sampled(
        centred.swapaxes(0, 1).reshape(draws, -1),
        diverged.reshape(-1, thinning, CHAINS).any(axis=1).T.ravel(),
        replace(found, converged=bool(converged), divergences=divergences),
        points.reshape(draws, -1),
        density.centring,
        chains.step,
    )


def _cold_start(density: Unconstrained, rng: np.random.Generator) -> Trajectories:
    """Chains scattered about PyMC's initial point, whatever the data's units are.

    A coordinate's scale is the first power of 3 at which a move both ways lowers the mean log
    density by ½. For a normal density, that is at one SD.
    """
    density.centre(density.centring)
    first, sizes = density.initial, 3.0 ** np.arange(-25, 26)
    here, scale = density.log_density(first[None])[0], np.ones(len(first))
    for at, axis in enumerate(np.eye(len(first))):
        moves = sizes[:, None] * axis
        there = density.log_density(np.vstack([first + moves, first - moves]))[0]
        lower = ~(there.reshape(2, -1).mean(axis=0) > here - 0.5)
        scale[at] = sizes[lower.argmax()] / 2 if lower.any() else 1.0
    points = first + scale * rng.uniform(-1, 1, (CHAINS, len(first)))
    log_density, gradient = density.log_density(points)
    points[~np.isfinite(log_density + gradient.sum(axis=1))] = first
    return Trajectories(_Whitened(density, points, np.diag(scale)), rng, CHAINS)


def _warm_start(density: Unconstrained, like: Sampled, rng: np.random.Generator) -> Trajectories:
    density.centre(like.centring)
    chains = _adapted(density, rng.choice(like.visited, 2 * CHAINS, replace=False), rng)
    chains.step = like.step
    return chains


def _warmed_up(
    density: Unconstrained, chains: Trajectories, acceptance: float, least_rounds: int
) -> Trajectories:
    """Adapts in rounds until the log density stops rising, and then settles the step size."""
    for done in range(1, _MOST_ROUNDS):
        before = np.median(chains.log_density)
        points = _moved(chains, _MOVES, acceptance)[0][_MOVES // 2 :]
        # The log density of a normal in d dimensions has an SD of √(d / 2).
        usual = np.sqrt(points.shape[2] / 2) + 1
        settled = np.median(chains.log_density) - before < usual / 2
        # As the mass matrix shrinks to fit most chains, one that lags would take very long to
        # arrive. So early rounds restart it sooner, and the last ones let the tails fill again.
        lag = 8 if settled and done >= least_rounds - 1 else 2
        stuck = ~(chains.log_density > np.median(chains.log_density) - lag * usual)
        stuck |= (points[0] == points[-1]).all(axis=1) & (not settled)
        if not stuck.all():  # A chain that is left behind restarts from another chain's state.
            points[:, stuck] = points[:, chains.rng.choice(np.flatnonzero(~stuck), stuck.sum())]
        points, old = points.reshape(-1, points.shape[2]), chains
        chains = _adapted(density, points, chains.rng)
        chains.step, chains.most_steps = old.step, old.most_steps
        if settled and done >= least_rounds:
            break
    _moved(chains, _MOVES, acceptance)
    return chains


def _moved(
    chains: Trajectories, moves: int, acceptance: float | None = None
) -> tuple[Array, Array]:
    """Each move's points, and which chains diverged. Given ``acceptance``, it tunes the step."""
    points, diverged = [], []
    for done in range(moves):
        accepted = chains.move()
        if acceptance is not None:
            chains.step *= np.exp(2.5 * (accepted - acceptance) / np.sqrt(1 + done))
        points.append(chains.target.watched(chains.points))
        diverged.append(chains.diverged)
    return np.array(points), np.array(diverged)


def _adapted(density: Unconstrained, points: Array, rng: np.random.Generator) -> Trajectories:
    """Chains that start from the last of these points, with a centring and a mass matrix from all.

    The posterior's covariance is taken as the geometric mean of the points' covariance and the
    inverse of their gradients' covariance, as in nutpie. For a normal posterior that is exact,
    even before the chains have reached it.
    """
    points = density.recentred(points)
    gradients = np.nan_to_num(density.log_density(points)[1])
    spreads = _spread(points), _spread(gradients)
    scale = np.sqrt(spreads[0] / spreads[1])
    scale = np.where(np.isfinite(scale) & (scale > 0), scale, spreads[0] + 1e-12)
    of_points, of_gradients = _covariance(points / scale), _covariance(gradients * scale)
    half, inverse_half = _power(of_gradients, 0.5), _power(of_gradients, -0.5)
    covariance = inverse_half @ _power(half @ of_points @ half, 0.5) @ inverse_half
    root = _power(covariance, 0.5) * scale
    return Trajectories(_Whitened(density, points[-CHAINS:], root), rng, CHAINS)


def _spread(values: Array) -> Array:
    """Each column's SD, from its central 80%, so that heavy tails do not inflate it."""
    low, high = np.quantile(values, [0.1, 0.9], axis=0)
    return (high - low) / 2.5631


def _covariance(values: Array) -> Array:
    """Winsorised at 1% and 99%, with a ridge that grows where the columns outnumber the chains."""
    values = np.clip(values, *np.quantile(values, [0.01, 0.99], axis=0))
    found = np.atleast_2d(np.cov(values.T))
    ridge = min(0.1, (len(found) / len(values)) ** 2) * np.diag(found) + 1e-100
    return found + np.diag(ridge)


def _power(matrix: Array, power: float) -> Array:
    """Of a positive definite matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values.max()) ** power) @ vectors.T
