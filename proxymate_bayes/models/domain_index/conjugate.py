"""The index's coefficients, integrated out in closed form and drawn afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Draws

if TYPE_CHECKING:
    from .model import Past

_CHUNK = 400_000  # particles times domains times terms held at once


class _Given(NamedTuple):
    """One kind's normal posterior of the standard coefficients that it uses, for each particle."""

    log_evidence: Array
    used: Array
    mean: Array
    precision: Array


@dataclass(frozen=True, eq=False)
class Conjugate:
    """Given its few named parameters and the kind, the model is a normal linear one.

    ``kept`` is 1 for each domain that counts, and 0 for whole clusters that are held out.
    """

    past: Past
    kept: Array

    def marginal(self, draws: Draws) -> Array:
        with np.errstate(all="ignore"):
            return np.concatenate(
                [
                    special.logsumexp([one.log_evidence for one in self._kinds(part)], axis=0)
                    for part in self._chunks(draws)
                ]
            )

    def latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        parts = [self._draw(part, rng) for part in self._chunks(draws)]
        kind, standard = map(np.concatenate, zip(*parts, strict=True))
        return {"kind": kind, "standard": standard}

    def coefficients(self, draws: Draws, count: int, rng: np.random.Generator) -> Array:
        """Standardised coefficients, given rough draws whose ``log_density`` is beside them."""
        chances = special.softmax(self.marginal(draws) - draws["log_density"])
        chosen = rng.choice(len(chances), count, p=chances)
        draws = {name: values[chosen] for name, values in draws.items()}
        found, kinds = self.latent(draws, rng), self.past.kinds
        moved = np.einsum("nij,nj->ni", kinds.root[found["kind"]], found["standard"])
        return kinds.mean[found["kind"]] + self._stretch(draws) * moved

    def expected(self, draws: Draws) -> Array:
        """The posterior mean of the standardised coefficients, given such draws."""
        kinds, given = self.past.kinds, list(self._kinds(draws))
        chances = special.softmax([one.log_evidence - draws["log_density"] for one in given])
        parts = [
            chance @ (mean + self._stretch(draws) * (one.mean @ root[:, one.used].T))
            for chance, one, mean, root in zip(chances, given, kinds.mean, kinds.root, strict=True)
        ]
        return np.sum(parts, axis=0)

    def _draw(self, draws: Draws, rng: np.random.Generator) -> tuple[Array, Array]:
        given = list(self._kinds(draws))
        evidence = np.array([one.log_evidence for one in given])
        kind = np.argmax(evidence + rng.gumbel(size=evidence.shape), axis=0)
        standard = rng.standard_normal((len(kind), len(self.past.spread)))
        for number, one in enumerate(given):
            cells = np.ix_(own := kind == number, one.used)
            upper = np.linalg.cholesky(one.precision[own]).transpose(0, 2, 1)
            noise = np.linalg.solve(upper, standard[cells][..., None])[..., 0]
            standard[cells] = one.mean[own] + noise
        return kind, standard

    def _chunks(self, draws: Draws) -> Iterator[Draws]:
        step = max(_CHUNK // self.past.columns.size, 50)
        for at in range(0, len(draws["tau"]), step):
            yield {name: values[at : at + step] for name, values in draws.items()}

    def _stretch(self, draws: Draws) -> Array:
        return self.past.stretch(*(_column(draws, k) for k in ("weight_scale", "covariate_scale")))

    def _kinds(self, draws: Draws) -> Iterator[_Given]:
        kinds, centre = self.past.kinds, np.median(self.past.primary)
        products, log_determinant = self._products(draws, centre)
        stretch, width = self._stretch(draws), len(self.past.spread)
        for chance, mean, root in zip(*kinds, strict=True):
            used = np.flatnonzero(root.any(axis=0))
            # The used directions, and the primary less this kind's mean, in terms of the columns.
            basis = np.zeros((width + 1, len(used) + 1))
            basis[:-1, :-1], basis[:, -1] = root[:, used], np.append(-mean, 1)
            basis[0, -1] += centre
            own, size = basis.T @ products @ basis, stretch[:, used]
            precision = np.eye(len(used)) + own[:, :-1, :-1] * size[:, :, None] * size[:, None]
            score = own[:, :-1, -1] * size
            best, log_size = _solve(precision, score)
            misfit = own[:, -1, -1] - np.sum(best * score, axis=1) + log_size + log_determinant
            yield _Given(np.log(chance) - misfit / 2, used, best, precision)

    def _products(self, draws: Draws, centre: float) -> tuple[Array, Array]:
        """Zᵀ Σ⁻¹ Z, where Z is the columns and the primary, and log |2π Σ|."""
        past = self.past
        residual = past.errors.residual(_column(draws, "tau"), _column(draws, "weight_variation"))
        shift, noise = past.errors.given(_column(draws, "correlation"))
        own = residual + noise
        if past.sharing is not None:
            own, common = past.sharing.split(residual, noise, _column(draws, "tau_shared"))
        weight = self.kept / np.sqrt(own)
        rows = np.empty((*own.shape, len(past.spread) + 1))
        rows[..., :-1], rows[..., -1] = past.columns, past.primary - centre - shift
        rows *= weight[..., None]
        products = rows.transpose(0, 2, 1) @ rows
        log_determinant = np.log(2 * np.pi * own) @ self.kept
        if past.sharing is not None:  # Sherman and Morrison's formula, for each cluster
            loading, members = np.sqrt(common) * weight, past.sharing.members
            precision = 1 + loading**2 @ members
            sums = members.T @ (rows * loading[..., None]) / np.sqrt(precision)[..., None]
            products -= sums.transpose(0, 2, 1) @ sums
            log_determinant += np.log(precision).sum(axis=1)
        return products, log_determinant


def _column(draws: Draws, name: str) -> Array:
    """A parameter that the model lacks multiplies only zeros."""
    return draws.get(name, np.ones(len(draws["tau"])))[:, None]


def _solve(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Solutions and log determinants, by elimination. A wild particle gives NaN, and no error."""
    work = np.concatenate([matrices, vectors[..., None]], axis=-1).transpose(1, 2, 0).copy()
    for i in range(len(work)):
        work[i + 1 :, i + 1 :] -= work[i + 1 :, i, None] * (work[i, i + 1 :] / work[i, i])
    solution = work[:, -1]
    for i in reversed(range(len(work))):
        solution[i] /= work[i, i]
        solution[:i] -= work[:i, i] * solution[i]
    return solution.T, np.log(np.diagonal(work)).sum(axis=1)
