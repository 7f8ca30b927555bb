"""The pooled confusion model with each cell's table integrated out, for its sampler.

Given the shared parameters, a cell's table has a Dirichlet prior α. Its N rows and n labels then
have a Dirichlet-multinomial likelihood, over the bands b and the classes k:

    Γ(α) / Γ(α + N)  ·  Π_b Γ(α_b + N_b) / Γ(α_b + n_b)  ·  Π_bk Γ(α_bk + n_bk) / Γ(α_bk)

An index that is left out is summed over. Only the pairs (b, k) that have a label enter the last
product, so no array of cells by bands by classes is needed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...inference.bootstrap import membership
from ...inference.coordinates import constrained, unconstrained
from ...priors.distribution import Prior, prior_log_density
from .data import SampledCounts

#: The degrees of freedom of every Student-t in the model, as in the other models' default priors.
NU = 4.0
#: The fixed scales, in log odds, of an arm's usual shares, and of its error rates about their usual
#: size. They are rules of thumb, meant to be wide, and were not tuned.
SHARE_SCALE, ERROR_SCALE = 2.0, 1.2
#: The parameters that have named priors.
NAMED = ("confusion_concentration", "error_spread", "share_spread", "usual_error_log_odds")
_STEP = 1e-5


class _Factors(NamedTuple):
    """What pooling adds to α, as weight[cell, j] · rates[j, b] · bias[cell, b], for each chain.

    j runs over each class in each arm, and a cell's weight is 0 outside its own arm, so that sums
    over j are matrix products. ``totals`` is Σ_b rates · bias, by which ``weight`` was divided.
    """

    shares: Array
    weight: Array
    rates: Array
    bias: Array
    totals: Array


class PooledDensity:
    """The log posterior and its gradient. A point is a row of real numbers, one row to a chain."""

    def __init__(self, data: SampledCounts, priors: Mapping[str, Prior]) -> None:
        assert data.layout is not None
        self.data, self.at, self.priors = data, data.layout, priors
        (cells, bands, classes), arms = data.alpha.shape, len(data.coords["arm"])
        self.seen = data.table
        self._own_by_band, self._labels_by_band = data.alpha.sum(axis=2), self.seen.sum(axis=2)
        self.labelled = cell, band, truth = np.nonzero(self.seen)
        self._in_arm = np.eye(arms)[self.at.arm]
        self._merge_arms = np.tile(np.eye(classes), (arms, 1))
        self._class_in_arm = j = self.at.arm[cell] * classes + truth
        self._sum_by = (
            membership(cell * arms * classes + j, cells * arms * classes),
            membership(j * bands + band, arms * classes * bands),
            membership(cell * bands + band, cells * bands),
        )
        predictions = len(data.coords["predicted"])
        self._merge_bands = np.eye(predictions)[self.at.prediction]
        self._shapes: dict[str, tuple[int, ...]] = dict.fromkeys(NAMED, ())
        self._shapes |= {
            "share_log_odds": (cells, classes - 1),
            "usual_share_log_odds": (arms, classes - 1),
            "error_log_odds": (arms, len(self.at.wrong)),
            "group_bias": (cells, predictions),
        }
        ends = np.cumsum([math.prod(shape) for shape in self._shapes.values()])
        self._slices = dict(zip(self._shapes, map(slice, [0, *ends[:-1]], ends), strict=True))

    def variables(self, points: Array) -> Draws:
        found = {
            name: points[:, self._slices[name]].reshape(len(points), *shape)
            for name, shape in self._shapes.items()
        }
        return found | {n: constrained(found[n], self.priors[n].support)[0] for n in NAMED}

    def _joined(self, parts: Draws) -> Array:
        count = len(parts[NAMED[0]])
        return np.hstack([parts[name].reshape(count, -1) for name in self._shapes])

    def start(self, chains: int, rng: np.random.Generator) -> Array:
        """Points near the shares that the proxy gives, and each arm's error rates in its labels."""
        at, predicted = self.at, np.log(self.data.rows @ self.data.predicts + 1)
        odds = (predicted - predicted[:, at.classes == 0])[:, np.argsort(at.classes)[1:]]
        table = np.log(np.einsum("ga,gbk->akb", self._in_arm, self.seen) + 1 / len(at.prediction))
        errors = (table - table[:, at.pairs == 0][..., None])[:, at.pairs > 0]
        guess = {name: np.zeros(shape) for name, shape in self._shapes.items()} | {
            "share_log_odds": odds,
            "usual_share_log_odds": self._in_arm.T @ odds / np.bincount(at.arm)[:, None],
            "error_log_odds": errors,
        }
        for name in NAMED:
            prior = self.priors[name]
            guess[name] = unconstrained(np.median(prior.draw(rng, 99)), prior.support)
        centre = self._joined({name: np.asarray(value)[None] for name, value in guess.items()})
        return centre + 0.1 * rng.standard_normal((chains, centre.shape[1]))

    def watched(self, points: Array) -> Array:
        """The parameters on which convergence is judged: the named ones, and each cell's shares."""
        return points[:, : self._slices["share_log_odds"].stop]

    def _factors(self, v: Draws) -> _Factors:
        at = self.at
        odds = np.exp(_after_zero(v["share_log_odds"]))[..., at.classes]
        shares = odds / _over_classes(odds)
        rates = np.exp(_after_zero(v["error_log_odds"]))[..., at.pairs]
        rates = rates.reshape(len(rates), -1, len(at.prediction))
        bias = np.exp(v["error_spread"][:, None, None] * v["group_bias"])[..., at.prediction]
        totals = bias @ rates.swapaxes(1, 2)
        in_arm = (self._in_arm[:, :, None] * shares[:, :, None]).reshape(totals.shape)
        weight = v["confusion_concentration"][:, None, None] * in_arm / totals
        return _Factors(shares, weight, rates, bias, totals)

    def alpha(self, v: Draws) -> Array:
        """The Dirichlet prior of each cell's table: draws by cells by bands by classes."""
        f = self._factors(v)
        rates = f.rates.reshape(len(f.rates), -1, *self.at.pairs.shape)[:, self.at.arm]
        added = np.einsum("dgk,dgkb,dgb->dgbk", f.weight @ self._merge_arms, rates, f.bias)
        return self.data.alpha + added

    def _added(self, f: _Factors) -> tuple[Array, Array]:
        """What pooling adds to α in each band, and in each pair that has a label."""
        (cell, band, _), j = self.labelled, self._class_in_arm
        pairs = f.weight[:, cell, j] * f.rates[:, j, band] * f.bias[:, cell, band]
        return f.bias * (f.weight @ f.rates), pairs

    def _differences(self, function: np.ufunc, v: Draws, added: tuple[Array, Array]) -> list[Array]:
        """The three ratios of the likelihood: with ``gammaln`` their logs, with ``psi`` slopes."""
        own, rows, seen = self.data.alpha, self.data.rows, self.seen
        whole = own.sum(axis=(1, 2)) + v["confusion_concentration"][:, None]
        bands, pairs = self._own_by_band + added[0], own[self.labelled] + added[1]
        return [
            function(whole) - function(whole + rows.sum(axis=1)),
            function(bands + rows) - function(bands + self._labels_by_band),
            function(pairs + seen[self.labelled]) - function(pairs),
        ]

    def _scores(self, v: Draws) -> Draws:
        """Each Student-t variable less its mean, over its scale."""
        away = v["share_log_odds"] - v["usual_share_log_odds"][:, self.at.arm]
        usual = v["usual_error_log_odds"][:, None, None] * self.at.wrong
        return {
            "share_log_odds": away / v["share_spread"][:, None, None],
            "usual_share_log_odds": v["usual_share_log_odds"] / SHARE_SCALE,
            "error_log_odds": (v["error_log_odds"] - usual) / ERROR_SCALE,
            "group_bias": v["group_bias"],
        }

    def log_posterior(self, v: Draws) -> Array:
        """Of the model's own variables, up to a constant."""
        terms = self._differences(special.gammaln, v, self._added(self._factors(v)))
        terms += [-(NU + 1) / 2 * np.log1p(z**2 / NU) for z in self._scores(v).values()]
        terms += [prior_log_density(self.priors[name], v[name]) for name in NAMED]
        terms.append(-v["share_log_odds"][0].size * np.log(v["share_spread"]))
        return np.sum([_per_chain(term) for term in terms], axis=0)

    def log_density(self, points: Array) -> Array:
        """Of the points, which adds the Jacobian of the named parameters' ranges."""
        jacobians = [
            constrained(points[:, i], self.priors[n].support)[1] for i, n in enumerate(NAMED)
        ]
        return self.log_posterior(self.variables(points)) + np.sum(jacobians, axis=0)

    def gradient(self, points: Array) -> Array:
        """Of `log_density`. The named priors, which may be any, are differenced numerically."""
        v, at = self.variables(points), self.at
        scores = self._scores(v)
        slope = {name: -(NU + 1) * z / (NU + z**2) for name, z in scores.items()}
        of_odds = slope["share_log_odds"] / v["share_spread"][:, None, None]
        of_errors = slope["error_log_odds"] / ERROR_SCALE
        concentration, odds, errors, bias = self._likelihood_gradient(v)
        stretch = _per_chain(-slope["share_log_odds"] * scores["share_log_odds"] - 1)
        of_usual = slope["usual_share_log_odds"] / SHARE_SCALE
        found = {
            "confusion_concentration": concentration,
            "error_spread": _per_chain(bias * v["group_bias"]),
            "share_spread": stretch / v["share_spread"],
            "usual_error_log_odds": -_per_chain(of_errors * at.wrong),
            "share_log_odds": odds + of_odds,
            "usual_share_log_odds": of_usual - self._in_arm.T @ of_odds,
            "error_log_odds": errors + of_errors,
            "group_bias": v["error_spread"][:, None, None] * bias + slope["group_bias"],
        }
        for i, name in enumerate(NAMED):
            prior = self.priors[name]
            values, jacobian = constrained(points[:, i] + [[_STEP], [-_STEP]], prior.support)
            up, down = prior_log_density(prior, values) + jacobian + found[name] * values
            found[name] = (up - down) / (2 * _STEP)
        return self._joined(found)

    def _likelihood_gradient(self, v: Draws) -> tuple[Array, Array, Array, Array]:
        """In the concentration, the shares' log odds, the errors' log odds and the log bias."""
        f, at = self._factors(v), self.at
        added = self._added(f)
        whole, bands, pairs = self._differences(special.psi, v, added)
        by_class, by_pair, by_band = ((total @ (pairs * added[1]).T).T for total in self._sum_by)
        # The chain rule, for the log of each factor. Through ``totals``, the rates and the bias
        # also lower the weight.
        through_bands = bands * f.bias
        weight = f.weight * (through_bands @ f.rates.swapaxes(1, 2))
        weight += by_class.reshape(weight.shape)
        lowered = weight / f.totals
        rates = f.weight.swapaxes(1, 2) @ through_bands - lowered.swapaxes(1, 2) @ f.bias
        rates = f.rates * rates + by_pair.reshape(rates.shape)
        bias = bands * added[0] + by_band.reshape(bands.shape) - f.bias * (lowered @ f.rates)
        odds = weight @ self._merge_arms - f.shares * _over_classes(weight)
        return (
            whole.sum(axis=1) + _per_chain(weight) / v["confusion_concentration"],
            odds[..., np.argsort(at.classes)[1:]],
            rates.reshape(len(rates), -1, *at.pairs.shape)[..., at.pairs > 0],
            bias @ self._merge_bands,
        )


def _after_zero(log_odds: Array) -> Array:
    return np.concatenate([np.zeros_like(log_odds[..., :1]), log_odds], axis=-1)


def _over_classes(values: Array) -> Array:
    """Sums along the last axis. NumPy's own sum is several times slower along a short one."""
    return values @ np.ones((values.shape[-1], 1))


def _per_chain(terms: Array) -> Array:
    return terms.reshape(len(terms), -1).sum(axis=1)
