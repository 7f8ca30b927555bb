"""Samples the gold-set model with many short Markov chains at once.

Many rows fix the product of the shares and the error rates, P(band | class), far more tightly than
the gold set fixes either factor, so the posterior is a thin curved ridge. A change of the error
rates alone would fall off it. Each such change therefore moves the shares too, keeping their
standard scores under a normal approximation to their posterior given the error rates.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ...inference.fit import DRAWS, Diagnostics
from ...inference.sampler import LEAST_ESS
from .data import GoldCounts

_CHAINS, _PRIOR_CHAINS, _WARM_UP = 100, 1000, 40
#: The sweeps between kept draws, tried in turn, each with the effective sample size at which the
#: run is accepted. 400 is also what NUTS is held to.
_THINNING = {2: LEAST_ESS, 5: LEAST_ESS, 12: 400, 30: 400}
_TINY = 1e-300


def dirichlet(alpha: Array, rng: np.random.Generator) -> Array:
    """One draw for each vector along the last axis."""
    return _normalised(rng.standard_gamma(alpha))


def _normalised(masses: Array) -> Array:
    masses = np.maximum(masses, _TINY)
    return masses / masses.sum(axis=-1, keepdims=True)


def _partly_redrawn(given: Array, at: int, alpha: Array, rng: np.random.Generator) -> Array:
    """A proposal for one class's error rates in each chain, reversible under Dirichlet(alpha).

    It is a beta-gamma autoregression: it keeps a random part of each gamma variable behind the
    Dirichlet, and draws the rest afresh.
    """
    kept = rng.beta(0.5, 1, (len(given), 1)).clip(0.01, 0.99)
    masses = given[:, at] * rng.standard_gamma(alpha.sum(), (len(given), 1))
    masses *= rng.beta(kept * alpha, (1 - kept) * alpha)
    given = given.copy()
    given[:, at] = _normalised(masses + rng.standard_gamma((1 - kept) * alpha))
    return given


def prior_rates(
    alpha: Array,
    information: Array,
    floor: Array,
    power: float,
    rng: np.random.Generator,
    size: Any,
) -> Array:
    """Draws of the error rates from their prior: a Dirichlet, times Jeffreys' factor to a power.

    They are picked from the ends of many Markov chains, which run once for each prior.
    """
    tables = (tuple(map(tuple, table)) for table in (alpha, information, floor))
    return rng.choice(_prior_chains(*tables, float(power)), size)


@lru_cache(maxsize=1)
def _prior_chains(alpha: tuple, information: tuple, floor: tuple, power: float) -> Array:
    rng, counts = np.random.default_rng(0), np.array(alpha)

    def log_factor(given: Array) -> Array:
        contrast = given[:, None, :-1] - given[:, None, -1:]
        precision = (contrast * np.array(information)[:, None]) @ contrast.swapaxes(-1, -2) + floor
        return power * np.linalg.slogdet(precision)[1].sum(axis=1) / 2

    given = dirichlet(np.broadcast_to(counts, (_PRIOR_CHAINS, *counts.shape)), rng)
    density = log_factor(given)
    for at in list(range(len(counts))) * _WARM_UP:
        proposed = _partly_redrawn(given, at, counts[at], rng)
        new = log_factor(proposed)
        moved = new - density > -rng.standard_exponential(_PRIOR_CHAINS)
        given[moved], density[moved] = proposed[moved], new[moved]
    return given


class _Ridge(NamedTuple):
    """A normal approximation to all but the last share, given the error rates.

    ``root`` is the Cholesky factor of its precision, and an offset is a share's standard score.
    """

    centre: Array
    root: Array

    def offset(self, share: Array) -> Array:
        return np.einsum("...ji,...j->...i", self.root, share[..., :-1] - self.centre)

    def share(self, offset: Array) -> Array:
        free = self.centre + np.linalg.solve(self.root.swapaxes(-1, -2), offset[..., None])[..., 0]
        return np.concatenate([free, 1 - free.sum(axis=-1, keepdims=True)], axis=-1)

    @property
    def log_volume(self) -> Array:
        return np.log(np.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=(-1, -2))


class _Chains:
    """``given`` is chains by classes by bands, and ``share`` chains by cells by classes."""

    def __init__(self, data: GoldCounts, gold: Array, rng: np.random.Generator) -> None:
        self.data, self.gold, self.rng = data, gold, rng
        self.given = dirichlet(np.broadcast_to(gold, (_CHAINS, *gold.shape)), rng)
        self.ridge = self._ridge(self.given)
        self.share = _normalised(self.ridge.share(np.zeros_like(self.ridge.centre)).clip(1e-3))

    def _ridge(self, given: Array) -> _Ridge:
        """Weighted least squares of the rows' shares by band on the classes' error rates."""
        data, last = self.data, given[:, None, -1:]
        contrast = given[:, None, :-1] - last
        weighted = contrast * data.information[:, None]
        precision = weighted @ contrast.swapaxes(-1, -2) + data.floor
        away = _normalised(data.rows)[:, None] - last
        moment = np.sum(weighted * away, axis=-1) + data.floor.sum(axis=0) / given.shape[1]
        centre = np.linalg.solve(precision, moment[..., None])[..., 0]
        return _Ridge(centre, np.linalg.cholesky(precision))

    def _log_density(self, share: Array, given: Array) -> Array:
        """For each cell, the log prior of its shares plus the log likelihood of its rows."""
        inside = np.maximum(share, _TINY)
        bands = np.maximum(inside @ given, _TINY)
        terms = self.data.rows * np.log(bands) + (self.data.share_alpha - 1) * np.log(inside)
        return np.where(np.all(share > 0, axis=-1), terms.sum(axis=-1), -np.inf)

    def _accepted(self, log_ratio: Array) -> Array:
        return log_ratio > -self.rng.standard_exponential(log_ratio.shape)

    def move_rates(self, at: int) -> None:
        """A Metropolis-Hastings step for one class's error rates, which carries the shares along.

        The proposal is reversible under the gold set's own posterior, which therefore drops out of
        the acceptance ratio.
        """
        given = _partly_redrawn(self.given, at, self.gold[at], self.rng)
        ridge = self._ridge(given)
        share = ridge.share(self.ridge.offset(self.share))
        change = self._log_density(share, given) - self._log_density(self.share, self.given)
        # The move's Jacobian is old volume / new volume. The model has volume ** tempering.
        volume = ((self.data.tempering or 0) - 1) * (ridge.log_volume - self.ridge.log_volume)
        moved = self._accepted(change.sum(axis=1) + volume)
        pairs = zip((self.given, self.share, *self.ridge), (given, share, *ridge), strict=True)
        for old, new in pairs:
            old[moved] = new[moved]

    def move_shares(self) -> None:
        """A preconditioned Crank-Nicolson step under the normal approximation, then a Gibbs step.

        The second draws each row's class, and mixes well where a share is near 0.
        """
        rng, old = self.rng, self.ridge.offset(self.share)
        angle = np.pi / 2 * rng.random((*old.shape[:-1], 1)) ** 2
        new = np.cos(angle) * old + np.sin(angle) * rng.standard_normal(old.shape)
        share = self.ridge.share(new)
        change = self._log_density(share, self.given) - self._log_density(self.share, self.given)
        moved = self._accepted(change + np.sum(new**2 - old**2, axis=-1) / 2)
        self.share[moved] = share[moved]
        chances = _normalised(self.share[:, :, None] * self.given.swapaxes(1, 2)[:, None])
        classes = rng.multinomial(self.data.rows, chances).sum(axis=2)
        self.share = dirichlet(self.data.share_alpha + classes, rng)

    def run(self, sweeps: int) -> tuple[Array, Array]:
        for _ in range(sweeps):
            for at in range(len(self.gold)):
                self.move_rates(at)
            self.move_shares()
        return self.given.copy(), self.share.copy()


def sample(
    data: GoldCounts, gold: Array, rng: np.random.Generator
) -> tuple[Array, Array, Diagnostics]:
    """Draws of the error rates and the shares. ``gold`` is the prior's table plus the labels'."""
    chains = _Chains(data, gold, rng)
    chains.run(_WARM_UP)
    for sweeps, enough in _THINNING.items():
        kept = [chains.run(sweeps) for _ in range(DRAWS // _CHAINS)]
        given, share = (np.stack(draws, axis=1) for draws in zip(*kept, strict=True))
        # The chains are independent, so a chain's ESS = posterior variance / variance of its mean.
        between, whole = share.mean(axis=1).var(axis=0, ddof=1), share.var(axis=(0, 1))
        ess = float(min(_CHAINS * np.min(whole / between), DRAWS))
        if ess >= enough:
            break
    diagnostics = Diagnostics("chains", ess >= enough, ess)
    return given.reshape(DRAWS, *gold.shape), share.reshape(DRAWS, *data.rows.shape), diagnostics
