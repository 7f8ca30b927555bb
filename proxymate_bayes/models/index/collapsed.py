"""The index's model with its level and its weights integrated out, in closed form.

Given the pattern, ``index_scale`` and σ, it is a conjugate normal regression. The sampler then
draws only those last two, and the many refits of cross-fitting sum over a grid of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...inference.spec import Start
from ...priors.distribution import Prior, prior_log_density, prior_quantiles
from .data import LEVEL_SD, Labelled, Patterns, variances

#: The nodes of the grid in each of log ``index_scale`` and log σ, and the quantiles of its prior
#: between which the first runs. A test compares the grid's posterior mean with the sampler's.
_NODES, _SPAN = 32, (0.005, 0.9995)


class Conditional:
    """The normal posterior given each scale and each pattern: arrays of scales by patterns.

    A pattern's weights are e + t u, with e ~ Normal(0, across × I) and t ~ Normal(0, along).
    In the eigenvectors of the information, e's entries are independent given t, so no matrix is
    inverted. Variances are in units of σ².

    Attributes
    ----------
    explained
        What the regression takes off the sum of squares, less the prior's penalty.
    log_occam
        The log of the pattern's chance times its Occam factor, |I + prior × information|^(−½).
    """

    def __init__(self, information: Array, score: Array, patterns: Patterns, scale: Array) -> None:
        # The level comes first, and is eliminated by the Schur complement.
        self.level_variance = 1 / (information[0, 0] + 1 / LEVEL_SD**2)
        self._level, self._cross = self.level_variance * score[0], information[0, 1:]
        rest = information[1:, 1:] - self.level_variance * np.outer(self._cross, self._cross)
        eigenvalues, self._axes = np.linalg.eigh(rest)
        eigenvalues, u = np.maximum(eigenvalues, 0), patterns.direction @ self._axes
        z = (score[1:] - self._cross * self._level) @ self._axes

        across, along = variances(patterns, scale[:, None])
        shrinkage = 1 / (1 + across[..., None] * eigenvalues)
        self._e_variance, self._per_t = across[..., None] * shrinkage, u * shrinkage
        t_information, t_score = np.sum(self._per_t * u * eigenvalues, axis=-1), self._per_t @ z
        self._t_variance = along / (1 + along * t_information)
        self._z, self._t = z, self._t_variance * t_score
        self.explained = self._level * score[0] + self._e_variance @ z**2 + self._t * t_score
        log_determinant = np.log1p(along * t_information) - np.log(shrinkage).sum(axis=-1)
        self.log_occam = np.log(patterns.chance) - log_determinant / 2

    @cached_property
    def _means(self) -> Array:
        return self._e_variance * self._z + self._per_t * self._t[..., None]

    def mean(self, chances: Array) -> Array:
        """The weights' mean, in a mixture with these probabilities."""
        return self._axes @ np.tensordot(chances, self._means, 2)

    def level(self, weights: Array) -> Array:
        """The level's mean, given the weights."""
        return self._level - self.level_variance * weights @ self._cross

    def second_moment(self, chances: Array, noise: Array) -> Array:
        """E[weights weightsᵀ]. ``noise`` is each component's probability times its mean σ²."""
        moment = np.diag(np.tensordot(noise, self._e_variance, 2))
        for shares, vectors in ((noise * self._t_variance, self._per_t), (chances, self._means)):
            moment += np.tensordot(shares[..., None] * vectors, vectors, ((0, 1), (0, 1)))
        return self._axes @ moment @ self._axes.T

    def draw(self, pattern: Array, sigma: Array, rng: np.random.Generator) -> Array:
        """One draw of the weights for each scale, under its own pattern and σ."""
        at = np.arange(len(pattern)), pattern
        errors = rng.normal(0, np.sqrt(self._e_variance[at]))
        errors += self._per_t[at] * rng.normal(0, np.sqrt(self._t_variance[at]))[:, None]
        return (self._means[at] + sigma[:, None] * errors) @ self._axes.T


@dataclass(frozen=True, eq=False)
class Collapsed:
    """The model as a function of ``index_scale`` and σ alone."""

    data: Labelled

    def given(self, scale: Array) -> Conditional:
        root = self.data.root
        return Conditional(root.T @ root, root.T @ self.data.values, self.data.patterns, scale)

    def log_evidence(self, given: Conditional, sigma: Array) -> Array:
        """The log density of the data and the pattern, up to a constant. σ broadcasts with it."""
        data = self.data
        count = len(data.values) + data.degrees_of_freedom
        squares = data.values @ data.values + data.degrees_of_freedom * (data.scatter or 0.0)
        left = np.maximum(squares - given.explained, 0)
        return given.log_occam - count * np.log(sigma) - left / (2 * sigma**2)

    def marginal(self, draws: Draws) -> Array:
        evidence = self.log_evidence(self.given(draws["index_scale"]), _sigma(draws)[:, None])
        return special.logsumexp(evidence, axis=1)

    def latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        given, sigma = self.given(draws["index_scale"]), _sigma(draws)
        evidence = self.log_evidence(given, sigma[:, None])
        pattern = np.argmax(evidence + rng.gumbel(size=evidence.shape), axis=1)
        weights = given.draw(pattern, sigma, rng)
        level = rng.normal(given.level(weights), sigma * np.sqrt(given.level_variance))
        return {"standard_weight": weights, "level": self.data.centre + level}


def _sigma(draws: Draws) -> Array:
    return draws.get("index_sigma", np.ones(len(draws["index_scale"])))


class Quadrature:
    """The posterior on a grid that is even in log ``index_scale`` and in log σ.

    Attributes
    ----------
    mean
        The posterior mean of the level, less ``data.centre``, and then of the weights.
    """

    def __init__(self, data: Labelled, priors: Mapping[str, Prior]) -> None:
        self.data, self.priors, collapsed = data, priors, Collapsed(data)
        low, high = prior_quantiles(priors["index_scale"], _SPAN)
        self._scale, self._sigma = np.geomspace(low, high, _NODES), np.ones(1)
        self._nodes = {"index_scale": self._scale}
        given = collapsed.given(self._scale)
        if not data.binary:
            self._sigma = self._nodes["index_sigma"] = _sigmas(data, priors["index_sigma"])
        log_prior = {
            n: prior_log_density(priors[n], at) + np.log(at) for n, at in self._nodes.items()
        }
        joint = collapsed.log_evidence(given, self._sigma[:, None, None])
        joint += log_prior["index_scale"][:, None]
        joint += np.reshape(log_prior.get("index_sigma", 0.0), (-1, 1, 1))
        self._chances = special.softmax(joint)  # σ by scale by pattern
        weights = given.mean(self._chances.sum(axis=0))
        self.mean = np.append(given.level(weights), weights)

    def second_moment(self, information: Array, score: Array) -> Array:
        """E[weights weightsᵀ] given other labels, under this posterior of pattern, scale and σ."""
        given = Conditional(information, score, self.data.patterns, self._scale)
        noise = np.tensordot(self._sigma**2, self._chances, 1)
        return given.second_moment(self._chances.sum(axis=0), noise)

    def start(self) -> Start:
        """The logarithms' moments, each widened by half a step of the grid."""
        margins = self._chances.sum(axis=(0, 2)), self._chances.sum(axis=(1, 2))
        means, spreads = [], []
        for nodes, chances in zip(map(np.log, self._nodes.values()), margins, strict=False):
            means.append(chances @ nodes)
            spreads.append(chances @ (nodes - means[-1]) ** 2 + (nodes[1] - nodes[0]) ** 2 / 4)
        return Start(np.array(means), np.diag(spreads), tuple(self._nodes))


def _sigmas(data: Labelled, prior: Prior) -> Array:
    """Nodes that span the residual SD, the SD with no regression, and the prior's quartiles."""
    residual = data.degrees_of_freedom * (data.scatter or 0.0)
    count = len(data.values) + data.degrees_of_freedom
    whole = np.sqrt((data.values @ data.values + residual) / count)
    seen = [sd for sd in (np.sqrt(residual / count), whole) if sd]
    ends = np.array([*seen, *prior_quantiles(prior, [0.25, 0.75])])
    low, high = np.clip([ends.min() / 2, ends.max() * 2], *prior_quantiles(prior, [0, 1]))
    return np.geomspace(low, high, _NODES)
