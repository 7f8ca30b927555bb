"""Many short Markov chains, run side by side, for a model of groups that share a few parameters.

Importance sampling fails as groups are added, since every group's misfit multiplies the weights.
This is Metropolis within Gibbs instead, in which each group's proposal is accepted or refused
alone. The model gives each group's continuous variables in coordinates in which they are nearly
standard normal, whatever the shared parameters are. The shared parameters then move almost as
freely as if the groups were integrated out. Every move is an exact Metropolis-Hastings step, so
poor coordinates cost time, and not correctness.

A sweep updates every variable. The numbers of chains and sweeps, and the proposals' sizes, are
rules of thumb.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._types import Array, Draws
from ..progress import Step
from .draws import DRAWS
from .fit import Diagnostics

#: The sweeps in each round of warm-up, after which the shared parameters' proposal is learnt anew.
_WARM_UP = (6, 6, 8, 10)
#: The sweeps of the first run whose draws may be kept. A run that fails is followed by one twice
#: as long, up to this many runs in all.
_SWEEPS, _MOST_RUNS = 40, 4
#: A run passes if every shared parameter has this effective sample size, and if its means in the
#: run's two halves differ by at most this many SDs plus three Monte Carlo SEs.
_LEAST_ESS, _MOST_DRIFT = 400, 0.1
#: How many shared parameters move together, and the degrees of freedom of their t proposal.
_BLOCK, _NU = 5, 5.0
_IMPOSSIBLE = -1e300


class State(NamedTuple):
    """The shared parameters, and each group's continuous and 0/1 variables.

    The last axis of each array is the chain. In ``normals`` and ``flags``, the one before is the
    group.
    """

    shared: Array
    normals: Array
    flags: Array


class Target(Protocol):
    def start(self, chains: int, rng: np.random.Generator) -> State: ...

    def log_shared(self, shared: Array) -> Array:
        """The terms of the log density that involve no group, for each chain."""

    def log_groups(self, state: State) -> Array:
        """Each group's terms, less the standard normal log density of its ``normals``."""

    def variables(self, state: State) -> Draws:
        """The model's own variables, with the chains along the first axis."""


@np.errstate(all="ignore")
def sample(
    target: Target, cells: int, rng: np.random.Generator, step: Step
) -> tuple[Draws, Diagnostics]:
    """`DRAWS` draws. With many cells NumPy's overhead matters less, so there are fewer chains."""
    count = 200 if cells <= 30 else 100 if cells <= 200 else 40
    chains, kept = _Chains(target, target.start(count, rng), rng), DRAWS // count
    for number, sweeps in enumerate(_WARM_UP, 1):
        step(f"round {number} of warm-up")
        trace = np.array([chains.sweep() for _ in range(sweeps)])
        chains.learn(trace[sweeps // 2 :])
        chains.replace_stragglers()
    for run in range(_MOST_RUNS):
        thinning, draws, points = -(-_SWEEPS // kept) << run, [], []
        for at in range(kept):
            step(f"run {run + 1} of at most {_MOST_RUNS}, {at / kept:.0%}")
            shared = [chains.sweep() for _ in range(thinning)][-1]
            points.append(np.vstack([shared, chains.log_groups.sum(axis=0)]))
            draws.append(target.variables(chains.state))
        trace = np.array(points)
        diagnostics = diagnosed(trace, possible=bool(chains.log_groups.min() > _IMPOSSIBLE))
        if diagnostics.converged:
            break
        chains.learn(trace[kept // 2 :, :-1])
    by_chain = {name: np.stack([one[name] for one in draws], axis=1) for name in draws[0]}
    return {name: v.reshape(DRAWS, *v.shape[2:]) for name, v in by_chain.items()}, diagnostics


def diagnosed(trace: Array, possible: bool) -> Diagnostics:
    """Whether the chains converged. ``trace`` has the shape (draws, variables, chains).

    The variables are the shared parameters, and the groups' total log density. Each is replaced by
    its standardised ranks, of variance 1. The chains are independent, so the effective sample size
    is chains / Var(the chains' means). R-hat is split R-hat with the chains pooled: if the first
    and second halves of the run have means d apart, it is √(1 + d² / 2). ``possible`` says whether
    every chain has reached a state of positive density.
    """
    sweeps, count, chains = trace.shape
    flat = trace.transpose(1, 0, 2).reshape(count, -1)
    ranks = flat.argsort(axis=1).argsort(axis=1).reshape(count, sweeps, chains)
    scores = (ranks - ranks.mean()) / ranks.std()
    ess = min(float(chains / scores.mean(axis=1).var(axis=1).max()), DRAWS)
    change = scores[:, : sweeps // 2].mean(axis=1) - scores[:, sweeps // 2 :].mean(axis=1)
    drift = abs(change.mean(axis=1))
    settled = np.all(drift < _MOST_DRIFT + 3 * change.std(axis=1) / np.sqrt(chains))
    r_hat = float(np.sqrt(1 + drift.max() ** 2 / 2))
    return Diagnostics("chains", bool(possible and settled and ess >= _LEAST_ESS), ess, r_hat=r_hat)


class _Chains:
    def __init__(self, target: Target, state: State, rng: np.random.Generator) -> None:
        self.target, self.state, self.rng = target, state, rng
        self.log_shared = _finite(target.log_shared(state.shared))
        self.log_groups = _finite(target.log_groups(state))
        self.learn(state.shared[None])

    def learn(self, trace: Array) -> None:
        """Fits the proposal to recent draws of the shared parameters, winsorised at 1% and 99%."""
        if not trace.shape[1]:
            return
        points = trace.transpose(1, 0, 2).reshape(trace.shape[1], -1)
        low, high = np.quantile(points, [0.01, 0.99], axis=1, keepdims=True)
        points = np.clip(points, low, high)
        covariance = np.atleast_2d(np.cov(points))
        self.centre = points.mean(axis=1, keepdims=True)
        self.root = np.linalg.cholesky(covariance + np.diag(1e-6 * np.diag(covariance) + 1e-300))
        self.inverse_root = np.linalg.inv(self.root)

    def replace_stragglers(self) -> None:
        """In warm-up, a chain that is stuck at a low density restarts from another chain's state.

        Low means 8 times as far below the median log density as the upper quartile is above it.
        That gap is capped at 2 + √groups, since a log density's SD grows as the root of the
        dimension.
        """
        total = self.log_shared + self.log_groups.sum(axis=0)
        middle, upper = np.quantile(total, [0.5, 0.75])
        good = total >= middle - 8 * min(upper - middle, 2 + np.sqrt(len(self.log_groups)))
        source = np.where(
            good, np.arange(len(good)), self.rng.choice(np.flatnonzero(good), len(good))
        )
        self.state = State(*(part[..., source] for part in self.state))
        self.log_shared, self.log_groups = self.log_shared[source], self.log_groups[:, source]

    def sweep(self) -> Array:
        order = self.rng.permutation(len(self.state.shared))
        for block in np.array_split(order, -(-len(order) // _BLOCK)) if len(order) else ():
            self._move_shared(block)
        self._move_groups()
        self._move_groups()
        return self.state.shared

    def _accepted(self, log_ratio: Array) -> Array:
        return -self.rng.standard_exponential(log_ratio.shape) < log_ratio

    def _move_shared(self, block: Array) -> None:
        """Updates a block of the shared parameters, in whitened coordinates.

        Each chain makes either an independence proposal from a t, or a random-walk step. The step's
        scale is the usual 2.4 / √dimension, times a random factor. Only the first kind needs a
        Hastings correction, which is the ratio of the t's densities.
        """
        rng, shared = self.rng, self.state.shared
        old = self.inverse_root[block] @ (shared - self.centre)
        size, chains = old.shape
        noise, fresh = rng.standard_normal(old.shape), rng.random(chains) < 0.6
        stretch = np.sqrt(_NU / rng.chisquare(_NU, chains))
        stride = 2.4 / np.sqrt(size) * np.exp(rng.uniform(-2, 0.3, chains))
        new = np.where(fresh, 0.9 * stretch * noise, old + stride * noise)
        before, after = (np.log(_NU + np.sum((z / 0.9) ** 2, axis=0)) for z in (old, new))
        proposed = shared + self.root[:, block] @ (new - old)
        log_shared = _finite(self.target.log_shared(proposed))
        log_groups = _finite(self.target.log_groups(self.state._replace(shared=proposed)))
        change = log_shared - self.log_shared + (log_groups - self.log_groups).sum(axis=0)
        accepted = self._accepted(change + fresh * (_NU + size) / 2 * (after - before))
        self.state = self.state._replace(shared=np.where(accepted, proposed, shared))
        self.log_shared = np.where(accepted, log_shared, self.log_shared)
        self.log_groups = np.where(accepted, log_groups, self.log_groups)

    def _move_groups(self) -> None:
        """Updates each group: a preconditioned Crank-Nicolson step, and random flips of its flags.

        The step is √(1 − β²) · old + β · noise, with β random, and 1 half the time. It leaves the
        standard normal invariant, so that density cancels from the acceptance ratio.
        """
        rng, (shared, normals, flags) = self.rng, self.state
        renewed = np.minimum(2 * rng.random(self.log_groups.shape), 1)
        moved = np.sqrt(1 - renewed**2) * normals + renewed * rng.standard_normal(normals.shape)
        flipped = flags ^ (rng.random(flags.shape) < 0.4 / len(flags))
        log_groups = _finite(self.target.log_groups(State(shared, moved, flipped)))
        accepted = self._accepted(log_groups - self.log_groups)
        self.state = State(
            shared, np.where(accepted, moved, normals), np.where(accepted, flipped, flags)
        )
        self.log_groups = np.where(accepted, log_groups, self.log_groups)


def _finite(log_density: Array) -> Array:
    """An impossible state gets a very low density, so that any possible one is accepted from it."""
    return np.where(np.isfinite(log_density), log_density, _IMPOSSIBLE)
