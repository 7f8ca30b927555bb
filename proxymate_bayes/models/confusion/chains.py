"""Samples the gold-set model with many short Markov chains at once.

Many rows fix share · P(cell | class) far more tightly than the gold set fixes either factor, which
leaves a thin curved ridge. So each change of the error rates carries the shares along that ridge.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._types import Array
from ...inference.fit import DRAWS, Diagnostics
from ...inference.sampler import LEAST_ESS

if TYPE_CHECKING:
    from .model import Gold

_CHAINS, _WARM_UP = 100, 40
#: Sweeps between kept draws, tried in turn, and the ESS that ends the tries. NUTS needs 400 too.
_THINNING = {2: LEAST_ESS, 5: LEAST_ESS, 12: 400, 30: 400}
_TINY = 1e-300


def dirichlet(alpha: Array, rng: np.random.Generator) -> Array:
    """One draw for each vector along the last axis."""
    return _normalised(rng.standard_gamma(alpha))


def _normalised(masses: Array) -> Array:
    masses = np.maximum(masses, _TINY)
    return masses / masses.sum(axis=-1, keepdims=True)


class _Ridge(NamedTuple):
    """A normal approximation to all but the last share, given the error rates."""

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
    """``given`` is chains by classes by cells, and ``share`` chains by groups by classes."""

    def __init__(self, data: Gold, gold: Array, rng: np.random.Generator) -> None:
        self.data, self.gold, self.rng = data, gold, rng
        self.given = dirichlet(np.broadcast_to(gold, (_CHAINS, *gold.shape)), rng)
        self.ridge = self._ridge(self.given)
        self.share = _normalised(self.ridge.share(np.zeros_like(self.ridge.centre)).clip(1e-3))

    def _ridge(self, given: Array) -> _Ridge:
        data, last = self.data, given[:, None, -1:]
        contrast = given[:, None, :-1] - last
        weighted = contrast * data.information[:, None]
        precision = weighted @ contrast.swapaxes(-1, -2) + data.floor
        away = _normalised(data.rows)[:, None] - last
        pull = np.sum(weighted * away, axis=-1) + data.floor.sum(axis=0) / given.shape[1]
        centre = np.linalg.solve(precision, pull[..., None])[..., 0]
        return _Ridge(centre, np.linalg.cholesky(precision))

    def _log_density(self, share: Array, given: Array) -> Array:
        """Of each group's shares and rows."""
        inside = np.maximum(share, _TINY)
        cells = np.maximum(inside @ given, _TINY)
        terms = self.data.rows * np.log(cells) + (self.data.share_alpha - 1) * np.log(inside)
        return np.where(np.all(share > 0, axis=-1), terms.sum(axis=-1), -np.inf)

    def _accepted(self, log_ratio: Array) -> Array:
        return log_ratio > -self.rng.standard_exponential(log_ratio.shape)

    def move_rates(self, at: int) -> None:
        """Redraw part of one class's rates from the gold set's posterior, which cancels."""
        rng, alpha = self.rng, self.gold[at]
        kept = rng.beta(0.5, 1, (_CHAINS, 1)).clip(0.01, 0.99)
        masses = self.given[:, at] * rng.standard_gamma(alpha.sum(), (_CHAINS, 1))
        masses *= rng.beta(kept * alpha, (1 - kept) * alpha)
        given = self.given.copy()
        given[:, at] = _normalised(masses + rng.standard_gamma((1 - kept) * alpha))
        ridge = self._ridge(given)
        share = ridge.share(self.ridge.offset(self.share))
        change = self._log_density(share, given) - self._log_density(self.share, self.given)
        # The move's Jacobian, and the model's own factor.
        volume = (self.data.tempering - 1) * (ridge.log_volume - self.ridge.log_volume)
        moved = self._accepted(change.sum(axis=1) + volume)
        pairs = zip((self.given, self.share, *self.ridge), (given, share, *ridge), strict=True)
        for old, new in pairs:
            old[moved] = new[moved]

    def move_shares(self) -> None:
        """A step that suits the normal approximation, then a Gibbs step that suits the edges."""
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


def sample(data: Gold, gold: Array, rng: np.random.Generator) -> tuple[Array, Array, Diagnostics]:
    """Draws of the error rates and the shares. ``gold`` is the prior's table plus the labels'."""
    chains = _Chains(data, gold, rng)
    chains.run(_WARM_UP)
    for sweeps, enough in _THINNING.items():
        kept = [chains.run(sweeps) for _ in range(DRAWS // _CHAINS)]
        given, share = (np.stack(draws, axis=1) for draws in zip(*kept, strict=True))
        # Independent chains' means scatter as the posterior does, over the draws that one is worth.
        between, whole = share.mean(axis=1).var(axis=0, ddof=1), share.var(axis=(0, 1))
        ess = float(min(_CHAINS * np.min(whole / between), DRAWS))
        if ess >= enough:
            break
    diagnostics = Diagnostics("chains", ess >= enough, ess)
    return given.reshape(DRAWS, *gold.shape), share.reshape(DRAWS, *data.rows.shape), diagnostics
