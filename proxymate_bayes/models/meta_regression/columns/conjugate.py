"""The coefficients, integrated out in closed form and drawn afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ...._types import Array, Draws
from ..data import Domains, as_columns
from ..marginal import PrimaryMarginal, ProxyMarginal

_CHUNK = 400_000  # particles times domains times columns held at once


def log_index(data: Domains, values: Any, xp: Any) -> Any:
    """The log density of each historical domain's reported index, Normal(mu, √(omega² + SE²))."""
    errors = data.errors._replace(shared=None, members=None)
    index = ProxyMarginal(data.estimates[:, 0], values["mu"], values["omega"] ** 2, errors)
    return index.log_density(xp)


class _Component(NamedTuple):
    """Under one component of the prior: the evidence, and the posterior of ``standard[used]``."""

    log_evidence: Array
    used: Array
    mean: Array
    precision: Array


class Conjugate:
    """Given the named parameters and `kind`, the model is a normal linear regression.

    ``held_out`` is a cluster, or a domain if there are none, whose primaries are ignored.
    """

    def __init__(self, data: Domains, held_out: int = -1) -> None:
        assert data.columns is not None
        self.data, self.columns, self.prior = data, data.columns, data.columns.prior
        self.kept = np.arange(len(data.errors.by_cluster(data.errors.primary_se))) != held_out

    def marginal(self, draws: Draws) -> Array:
        """The log likelihood of the named parameters."""
        return self.log_evidence(draws) + log_index(self.data, as_columns(draws), np).sum(axis=1)

    @np.errstate(all="ignore")
    def log_evidence(self, draws: Draws) -> Array:
        """The primaries' part of that."""
        each = ([one.log_evidence for one in self._components(v)] for v in self._chunks(draws))
        return np.concatenate([special.logsumexp(chunk, axis=0) for chunk in each])

    def latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        chunks = [self._draw(values, rng) for values in self._chunks(draws)]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}

    def _draw(self, values: Draws, rng: np.random.Generator) -> Draws:
        components = list(self._components(values))
        evidence = np.array([one.log_evidence for one in components])
        kind = np.argmax(evidence + rng.gumbel(size=evidence.shape), axis=0)
        standard = rng.standard_normal((len(kind), len(self.columns.spread)))
        for number, one in enumerate(components):
            cells = np.ix_(own := kind == number, one.used)
            upper = np.linalg.cholesky(one.precision[own]).transpose(0, 2, 1)
            noise = np.linalg.solve(upper, standard[cells][..., None])[..., 0]
            standard[cells] = one.mean[own] + noise
        moved = self.prior.scales(values) * np.einsum("nij,nj->ni", self.prior.root[kind], standard)
        weights = (self.prior.mean[kind] + moved) / self.columns.spread
        return {"kind": kind, "standard": standard, "weights": weights}

    def _chunks(self, draws: Draws) -> Iterator[Draws]:
        step = max(_CHUNK // self.columns.values.size, 50)
        for at in range(0, len(draws["tau"]), step):
            yield as_columns({name: values[at : at + step] for name, values in draws.items()})

    def _components(self, values: Draws) -> Iterator[_Component]:
        """For each normal component of the coefficients' prior, a conjugate linear regression.

        y holds the primary estimates, and X the columns. In a component, the coefficients are
        mean + root · (scales × z), where root · rootᵀ is their covariance at unit scales and z is
        standard normal. So y − X·mean = X·root · (scales × z) + errors, which gives z a normal
        posterior, and the component its marginal likelihood.
        """
        centre, width = np.median(self.data.estimates[:, 1]), len(self.columns.spread)
        products, log_determinant = self._products(values, centre)
        scales = self.prior.scales(values)
        for probability, mean, root in zip(*self.prior[:3], strict=True):
            used = np.flatnonzero(root.any(axis=0))
            # Maps [X, y − centre] to [X·root, y − X·mean].
            basis = np.zeros((width + 1, len(used) + 1))
            basis[:-1, :-1], basis[:, -1] = root[:, used], np.append(-mean, 1)
            basis[0, -1] += centre
            own, size = basis.T @ products @ basis, scales[:, used]
            precision = np.eye(len(used)) + own[:, :-1, :-1] * size[:, :, None] * size[:, None]
            score = own[:, :-1, -1] * size
            best, log_size = _solve(precision, score)
            misfit = own[:, -1, -1] - np.sum(best * score, axis=1) + log_size + log_determinant
            yield _Component(np.log(probability) - misfit / 2, used, best, precision)

    def _products(self, values: Draws, centre: float) -> tuple[Array, Array]:
        """ZᵀΣ⁻¹Z and log |2πΣ|, where Z = [X, y − centre] and Σ is y's covariance given X."""
        law = self.data.historical(values | {"weights": np.zeros(len(self.columns.spread))})
        marginal, errors = PrimaryMarginal(law), law.errors
        rows = np.empty((len(self.columns.spread) + 1, *marginal.sd.shape))
        rows[:-1], rows[-1] = self.columns.values.T[:, None], law.primary - centre
        rows *= errors.by_domain(self.kept) / marginal.sd
        solved, log_determinant = rows, errors.by_cluster(np.log(2 * np.pi * marginal.sd**2))
        if errors.members is not None:  # by Woodbury's identity
            shared = marginal.shared(0.0, rows)
            solved = rows - marginal.moved_by(np.array(shared.mean))
            log_determinant += np.log(shared.determinant)
        return rows.transpose(1, 0, 2) @ solved.transpose(1, 2, 0), log_determinant @ self.kept


def _solve(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Solutions and log determinants, by Gaussian elimination.

    A singular matrix gives NaN. NumPy's solver would raise, and lose the other particles too.
    """
    work = np.concatenate([matrices, vectors[..., None]], axis=-1).transpose(1, 2, 0).copy()
    for i in range(len(work)):
        work[i + 1 :, i + 1 :] -= work[i + 1 :, i, None] * (work[i, i + 1 :] / work[i, i])
    solution = work[:, -1]
    for i in reversed(range(len(work))):
        solution[i] /= work[i, i]
        solution[:i] -= work[:i, i] * solution[i]
    return solution.T, np.log(np.diagonal(work)).sum(axis=1)
