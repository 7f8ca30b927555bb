"""Specifies the Unit Level of the model of rows: the coefficients, and the labels' noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.outcomes import BINARY
from ...data.units import PROXY
from ...groups.scales import typical
from ...priors.distribution import Reference
from ...priors.presets import LOG_ODDS_RATIO
from .data import Coefficients, Scatter
from .draft import Draft

#: The model holds this many of the regression's terms, and counts the others' error as noise.
#: More would slow the sampler, and leave the estimand's posterior as it is: a test shows that.
_MOST_TERMS = 6
#: A 0/1 cell's design effect is shrunk towards the usual one as if by this many labels of the rarer
#: class, and the usual one towards 1 likewise. A rule of thumb.
_PRIOR_EVENTS = 5.0
#: The most to which the half label may raise the degrees of freedom of σ². A rule of thumb.
_ASSUMED = 30.0


class Terms(NamedTuple):
    """The regression's coefficients are ``loadings @`` the model's, which were ``fitted``.

    ``noise`` is the variance that the coefficients outside the model add to each cell's imbalance.
    """

    observed: Coefficients | None
    loadings: Array
    fitted: Array
    noise: Array


def terms_of(draft: Draft) -> Terms:
    fit, gradient = draft.regression, draft.seen.imbalance_gradient
    if not (kept := fit.leading_terms(_MOST_TERMS)):
        return Terms(None, np.empty((len(fit.coefficients), 0)), np.empty(0), np.zeros(1))
    # Given the kept coefficients, the others are normal, with a mean that is linear in them.
    marginal = fit.covariance[np.ix_(kept, kept)]
    follow = np.linalg.solve(marginal, fit.covariance[kept]).T
    noise = np.sum(gradient @ (fit.covariance - follow @ marginal @ follow.T) * gradient, axis=1)

    scales, units, first = fit.scales[kept], fit.scales[kept], int(fit.sloped)
    slope = None
    if fit.sloped:
        slope, units[0] = _slope(draft)
    fitted, sds = fit.coefficients[kept] / units, np.sqrt(np.diag(marginal)) / units
    if slope:
        draft.guesses[slope] = fitted[0], sds[0]
    between = None
    if len(kept) > first:
        draft.priors.set("outcome_effect", Reference())
        draft.guesses["outcome_effect"] = fitted[first:], sds[first:]
        draft.coords["outcome_term"] = [fit.columns.labels[at] for at in kept[first:]]
        assert fit.columns.features is not None
        per_unit = units / fit.columns.features.units[kept]
        draft.constants["outcome_effect_scale"] = ("outcome_term",), per_unit[first:]
        if draft.pooled:
            between = draft.stats.index_gradient[:, first:] @ follow[first:] * units
            between -= between[draft.labelled].mean(axis=0)

    # The likelihood is the regression's posterior with its own normal prior divided out.
    precision = np.linalg.inv(marginal / np.outer(scales, scales))
    strength, axes = np.linalg.eigh(precision - np.eye(len(kept)))
    size = np.sqrt(np.maximum(strength, 1e-6))
    values = axes.T @ precision @ (fit.coefficients[kept] / scales) / size * (strength > 1e-6)
    draft.coords["direction"] = [str(i + 1) for i in range(len(kept))]
    root, at_the_fit = (
        (axes * size).T * units / scales,
        None if between is None else between @ fitted,
    )
    observed = Coefficients(slope, len(kept) > first, root, values, between, at_the_fit)
    return Terms(observed, follow * units, fitted, np.maximum(noise, 0))


def _slope(draft: Draft) -> tuple[str, float]:
    """The slope's name, and the coefficient of the proxy's column where that slope is 1.

    ``outcome_slope`` is in the data's units, at the typical mean, whatever the link.
    """
    fit, priors = draft.regression, draft.priors
    unit = draft.proxy_sd / fit.column_sd / draft.derivative
    reference = Reference(0, draft.link_sd / draft.proxy_sd, 1, 1, draft.comparable)
    if not draft.kind.binary:
        priors.set("outcome_slope", reference)
        return "outcome_slope", unit
    assert fit.columns.features is not None
    name, spread = "outcome_log_odds_slope", fit.columns.features.spread(PROXY)
    if priors.first_stated(name, "outcome_slope") == "outcome_slope":
        priors.resolved[name] = priors.scaled("outcome_slope", reference).moved(0, unit / spread)
    else:
        scale = LOG_ODDS_RATIO if draft.kind.outcome == BINARY else 1 / spread / fit.column_sd
        priors.set(name, Reference(0, scale))
    return name, spread


class Noise(NamedTuple):
    """``unexplained`` is the share of the labels' variance that the regression leaves."""

    size: Array
    skew: Array
    scatter: Scatter | None
    unexplained: float


def noise_of(draft: Draft, from_terms: Array) -> Noise:
    seen, family = draft.seen, draft.family
    variance, scatter, unexplained = (_of_rates if draft.kind.binary else _of_means)(draft)
    imbalance = (seen.slope_noise + from_terms) * family.derivative(seen.expected) ** 2
    squared_se = variance * seen.unit_variance + imbalance
    size = family.variance(seen.expected) / squared_se * (1 if scatter is None else variance)

    # A mean in the family has skewness se × V′ / V. The half label adds more if its weight is
    # large, up to the √2 of a Poisson count with mean ½. `likelihood.unskewed` gives a skewness of
    # about 3 × skew.
    se = np.sqrt(squared_se)
    share = seen.unseen * seen.unit_variance / squared_se
    of_family = abs(se * family.log_variance_slope(seen.expected))
    unseen = np.clip(share * seen.unseen_error / se, -np.sqrt(2), np.sqrt(2))
    skew = np.sign(unseen) * np.maximum(abs(unseen) - of_family, 0) / 3
    return Noise(size, skew, scatter, unexplained)


def _of_rates(draft: Draft) -> tuple[Array, None, float]:
    """A 0/1 label's variance follows from its mean. Weights and clusters add a design effect."""
    seen, family = draft.seen, draft.family
    binomial = seen.typical_variance
    events = np.minimum(seen.untied, seen.degrees_of_freedom) * (1 - seen.simple)
    own = seen.scatter / binomial
    # The prior design effect is the geometric mean of the proxy's and that of perfectly correlated
    # clusters, which is 1 here. A rule of thumb.
    before = np.sqrt(np.average(seen.proxy_alike, weights=seen.labels))
    usual = (events @ own + _PRIOR_EVENTS * before) / (events.sum() + _PRIOR_EVENTS)
    effect = (events * own + _PRIOR_EVENTS * usual) / (events + _PRIOR_EVENTS)
    # The binomial allows for unseen events itself, but not in the part that the proxy explains.
    whole = family.variance(seen.expected)
    variance = binomial * effect + seen.unseen * seen.explained / whole
    return variance, None, float(1 - (seen.labels @ seen.explained) / (seen.labels @ whole))


def _of_means(draft: Draft) -> tuple[Array, Scatter, float]:
    """A rough σ² for each cell, and the estimates of it that the model observes."""
    seen, freedom = draft.seen, draft.seen.degrees_of_freedom
    unseen = seen.unseen
    if draft.family.name == "skewed":
        # The half label would raise the mean, and V with it. Beside V at a mean near 0 it would
        # imply a vast σ, and labels that are all 0 would say nothing. A bounded σ is capped.
        raised = seen.expected + unseen * seen.unit_variance / seen.unseen_error
        unseen = unseen * draft.family.variance(seen.expected) / draft.family.variance(raised)
    value = seen.scatter + unseen
    largest = np.sqrt(seen.binomial_scatter) if draft.family.name == "bounded" else None
    if largest is not None:
        value = np.minimum(value, largest**2)
    if draft.pooled:
        # Tied labels show little of σ: a count of k events gives a variance on 2k degrees of
        # freedom. Heavy tails leave 2 / (kurtosis − 1) of them (Satterthwaite).
        informed = np.minimum(freedom, 2 * seen.untied)
        if informed.any():
            freedom = informed * 2 / max(np.average(seen.kurtosis, weights=informed) - 1, 2)
    else:  # Satterthwaite's rule for a sum in which the half label's part is known.
        ratio = value / np.maximum(seen.scatter, value / _ASSUMED)
        freedom = np.minimum(freedom * np.maximum(ratio, 1) ** 2, np.maximum(freedom, _ASSUMED))
    if not freedom.any():  # Each cell has one label. Their whole scatter counts as one more.
        value, freedom = np.full(len(value), draft.row_sd**2), np.full(len(value), 1 / len(value))
    usual, at = typical(value, freedom), np.flatnonzero(freedom)
    shared = draft.shared_sigma
    draft.dimension("scattered", draft.labelled[at])
    draft.priors.set("outcome_sigma", Reference(0, draft.row_sd))
    if shared:
        draft.priors.set("sigma_freedom", Reference())
        doubt = np.sqrt(0.5 / freedom.sum() + 0.05 / len(at))
        draft.guesses |= {"outcome_sigma": (np.sqrt(usual), doubt), "sigma_freedom": (15.0, 0.7)}
    # This rough σ² only scales the imbalance's noise and the skew, which are small.
    variance = (freedom * value + usual) / (freedom + 1)
    variance = variance if largest is None else np.minimum(variance, largest**2)
    return (
        variance,
        Scatter(shared, at, value[at], freedom[at], largest),
        min(usual / draft.row_sd**2, 1.0),
    )
