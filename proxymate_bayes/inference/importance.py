"""Adaptive importance sampling with a mixture of Student-t proposals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._types import Array
from .pareto import smooth

# This file's sizes, shares and factors are rules of thumb. They affect the sampler's speed, and not
# what it converges to.
TARGET_ESS = 4000
_MOST_PARTICLES = 60_000
_MOST_ROUNDS = 30
#: Above this Pareto k, importance sampling is unreliable (Vehtari and others, 2024).
_MOST_K = 0.7
#: With more parameters than this the proposal is one t, as a mixture would need too many particles.
_MOST_MIXTURE_DIM = 12
#: The most particles in each attempt but the last. After a failure, the proposal gains components.
_RETRIES = (15_000, 15_000, 15_000)


@dataclass(frozen=True)
class Particles:
    """Particles, their Pareto-smoothed weights, and the k of the weights' tail."""

    points: Array
    weights: Array
    pareto_k: float

    @property
    def ess(self) -> float:
        return float(1 / (self.weights @ self.weights))


@dataclass(frozen=True)
class _Proposal:
    shares: Array
    means: Array
    roots: Array  # Cholesky factors of the scale matrices
    nu: float

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Points in rows, laid out by column, as the models are quickest on them."""
        noise = rng.standard_normal((self.means.shape[1], count))
        noise *= np.sqrt(self.nu / rng.chisquare(self.nu, count))
        first = 0
        for mean, root, size in zip(
            self.means, self.roots, rng.multinomial(count, self.shares), strict=True
        ):
            part = slice(first, first := first + size)
            noise[:, part] = root @ noise[:, part] + mean[:, None]
        return noise.T

    def distances(self, points: Array) -> Array:
        """Each point's squared Mahalanobis distance from each component."""
        whitened = np.linalg.inv(self.roots) @ (points.T - self.means[:, :, None])
        return np.einsum("kdn,kdn->kn", whitened, whitened)

    def log_parts(self, distances: Array) -> Array:
        """Each component's weighted log density, up to a constant that all share."""
        log_size = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        power = (self.nu + self.means.shape[1]) / 2
        return (np.log(self.shares) - log_size)[:, None] - power * np.log(self.nu + distances)

    def log_density(self, points: Array) -> Array:
        parts = self.log_parts(self.distances(points))
        if len(parts) == 1:
            return parts[0]
        top = parts.max(axis=0)  # twice as quick as np.logaddexp.reduce, in every fit's inner loop
        return top + np.log(np.exp(parts - top).sum(axis=0))


def sample(
    log_density: Callable[[Array], Array],
    start: Array,
    rng: np.random.Generator,
    ess: int = TARGET_ESS,
) -> Particles:
    """Samples a density on the real coordinates, until the effective sample size is ``ess``.

    ``start`` is a cloud of points with roughly the right mean and covariance. Each short round
    draws from the proposal, and refits the proposal to the weighted draws. That stops when the
    efficiency, ESS / draws, is high or has had several rounds to improve. The final proposal then
    gives the sample.
    """
    dim = start.shape[1]
    centre, root = _moments(start, np.full(len(start), 1 / len(start)))

    def placed(points: Array) -> Array:
        return (root @ points.T + centre[:, None]).T

    def draw(proposal: _Proposal, count: int) -> tuple[Array, Array]:
        points = proposal.draw(rng, count)
        return points, log_density(placed(points)) - proposal.log_density(points)

    # The work is done in whitened coordinates, where the first proposal is standard.
    proposal = _Proposal(np.ones(1), np.zeros((1, dim)), np.eye(dim)[None], max(5.0, dim))
    settled = 0
    for left in reversed(range(_MOST_ROUNDS)):
        drawn = points, log_weights = draw(proposal, max(2000, 40 * dim))
        efficiency = 0.0
        if not np.isfinite(log_weights.max()):
            break
        weights, power = _tempered(log_weights, least=max(200, 5 * dim))
        efficiency = 1 / (weights @ weights) / len(weights) if power == 1 else 0.0
        settled += power == 1
        if efficiency > 0.7 or (settled > 2 and efficiency > 0.45) or settled > 5 or not left:
            break
        split = power == 1 and dim <= _MOST_MIXTURE_DIM
        proposal = _adapted(proposal, points, weights, rng, split)

    def collect(
        proposal: _Proposal, drawn: tuple[Array, Array], wanted: float, most: int
    ) -> Particles:
        points, log_weights = drawn
        while True:
            if wanted > 0:
                more, added = draw(proposal, int(np.clip(wanted, 1000, min(most, 20_000))))
                points, log_weights = np.vstack([points, more]), np.append(log_weights, added)
            found = Particles(points, *smooth(log_weights))
            good = found.pareto_k < _MOST_K
            if (good and found.ess >= ess) or len(points) >= most:
                return found
            wanted = len(points) * (1.1 * ess / found.ess - 1 if good else 1)

    # The last round's particles are kept. Earlier ones shaped the proposal, which would bias them.
    wanted = 1.05 * ess / max(efficiency, 0.45) - len(points)
    # A large sample can find a tail that the short rounds missed, and a mixture can then cover it.
    for most in (*(_RETRIES if dim <= _MOST_MIXTURE_DIM else ()), _MOST_PARTICLES):
        found = collect(proposal, drawn, wanted, most)
        enough = found.ess >= min(ess, TARGET_ESS / 2)
        if (found.pareto_k < _MOST_K and enough) or most == _MOST_PARTICLES:
            break
        proposal = _with_tail(proposal, found, rng)
        drawn, wanted = (points[:0], log_weights[:0]), 1.3 * ess
    return Particles(placed(found.points), found.weights, found.pareto_k)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices of equally weighted draws, by systematic resampling, in random order."""
    reached = np.minimum((count * np.cumsum(weights) + rng.random()).astype(np.intp), count)
    reached[-1] = count
    return rng.permutation(np.repeat(np.arange(len(weights)), np.diff(reached, prepend=0)))


def _tempered(log_weights: Array, least: int) -> tuple[Array, float]:
    """Weights raised to the highest power, up to 1, that leaves ``least`` effective particles."""
    power = 1.0
    while True:
        weights = np.exp(power * (log_weights - log_weights.max()))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= least or power < 1e-30:
            return weights, power
        power *= 0.6


def _moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """The weighted mean, and the Cholesky factor of the weighted covariance."""
    mean = weights @ points
    centred = points - mean
    covariance = (centred.T * weights) @ centred
    ridge = 1e-10 * np.diag(covariance) + 1e-200
    return mean, np.linalg.cholesky(covariance + np.diag(ridge))


def _adapted(
    old: _Proposal, points: Array, weights: Array, rng: np.random.Generator, split: bool
) -> _Proposal:
    """Fits the proposal to weighted particles: one t or, with ``split``, a mixture by EM.

    A mixture's first component is defensive: it has a fixed share, and is a little wider than all
    the particles. So a region that the other components miss cannot get huge weights.
    """
    mean, root = _moments(points, weights)
    if not split:
        return _Proposal(np.ones(1), mean[None], root[None], old.nu)
    count = 5
    points = points[resample(weights, 1000, rng)]
    new = _Proposal(
        np.full(count, 1 / count), points[:count], np.stack([0.7 * root] * count), old.nu
    )
    if len(old.shares) > 1:
        new = _Proposal(old.shares[1:], old.means[1:], old.roots[1:], old.nu)
    whole = root @ root.T
    for _ in range(5):
        distances = new.distances(points)
        belongs = special.softmax(new.log_parts(distances), axis=0)
        # EM for a mixture of t's weights each point by its responsibility × (ν + d) / (ν +
        # distance).
        em_weights = belongs * (new.nu + len(mean)) / (new.nu + distances) + 1e-12
        sizes = belongs.sum(axis=1)
        means = em_weights @ points / em_weights.sum(axis=1, keepdims=True)
        centred = points.T - means[:, :, None]
        scatter = (centred * em_weights[:, None]) @ centred.transpose(0, 2, 1)
        # Each covariance is shrunk towards the overall one, as if by half a particle, so that a
        # component with few particles cannot collapse to a point.
        roots = np.linalg.cholesky((scatter + 0.5 * whole) / (sizes + 0.5)[:, None, None])
        new = _Proposal((sizes + 10) / (sizes + 10).sum(), means, roots, old.nu)
    return _Proposal(
        np.append(0.12, 0.88 * new.shares),
        np.vstack([mean, new.means]),
        np.concatenate([1.2 * root[None], new.roots]),
        old.nu,
    )


def _with_tail(old: _Proposal, found: Particles, rng: np.random.Generator) -> _Proposal:
    """The proposal with more components, fitted where its weights were largest."""
    if not np.isfinite(found.pareto_k):
        return old
    heaviest = np.argsort(found.weights)[-300:]
    weights = found.weights[heaviest] / found.weights[heaviest].sum()
    single = _Proposal(old.shares[:1], old.means[:1], old.roots[:1], old.nu)
    weights, _ = _tempered(np.log(weights), least=60)
    tail = _adapted(single, found.points[heaviest], weights, rng, split=True)
    return _Proposal(
        np.append(0.65 * old.shares, 0.35 * tail.shares),
        np.vstack([old.means, tail.means]),
        np.concatenate([old.roots, 1.2 * tail.roots]),
        old.nu,
    )
