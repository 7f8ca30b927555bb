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
from .data import Coefficients, ResidualVariances
from .draft import Draft

#: At most this many of the regression's coefficients are variables of the model. The others'
#: uncertainty is added to the labels' noise. More would slow the sampler, and a test shows that
#: they would leave the estimand's posterior as it is.
_MOST_TERMS = 6
#: A 0/1 cell's design effect is shrunk towards the cells' average, and that towards a prior guess.
#: Each prior is worth this many labels of the rarer class. A rule of thumb.
_PRIOR_EVENTS = 5.0
#: The allowance for tied labels may raise the degrees of freedom of σ² to at most this, where a t
#: is close to a normal. A rule of thumb.
_MOST_DF = 30.0


class ModelledTerms(NamedTuple):
    """The regression's coefficients that are variables of the model.

    Attributes
    ----------
    observed, fitted
        Their likelihood, and their estimates.
    loadings
        Given them, the expectation of all the regression's coefficients is ``loadings @`` them.
    noise
        The variance that the other coefficients add to each cell's imbalance.
    """

    observed: Coefficients | None
    loadings: Array
    fitted: Array
    noise: Array


def terms_of(draft: Draft) -> ModelledTerms:
    fit, gradient = draft.regression, draft.seen.imbalance_gradient
    if not (kept := fit.leading_terms(_MOST_TERMS)):
        return ModelledTerms(None, np.empty((len(fit.coefficients), 0)), np.empty(0), np.zeros(1))
    # Given the kept coefficients, the others are normal, with a mean that is linear in them.
    marginal = fit.covariance[np.ix_(kept, kept)]
    loadings = np.linalg.solve(marginal, fit.covariance[kept]).T
    noise = np.sum(
        gradient @ (fit.covariance - loadings @ marginal @ loadings.T) * gradient, axis=1
    )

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
            between = draft.stats.index_gradient[:, first:] @ loadings[first:] * units
            between -= between[draft.labelled].mean(axis=0)

    # The model has priors of its own, so the ridge prior is divided out of the regression's normal
    # posterior. In units of that prior's SDs, the likelihood's information matrix is the posterior
    # precision less the identity. Each of its eigenvectors gives one pseudo-observation.
    precision = np.linalg.inv(marginal / np.outer(scales, scales))
    information, axes = np.linalg.eigh(precision - np.eye(len(kept)))
    size = np.sqrt(np.maximum(information, 1e-6))
    values = axes.T @ precision @ (fit.coefficients[kept] / scales) / size * (information > 1e-6)
    draft.coords["direction"] = [str(i + 1) for i in range(len(kept))]
    root, at_the_fit = (
        (axes * size).T * units / scales,
        None if between is None else between @ fitted,
    )
    observed = Coefficients(slope, len(kept) > first, root, values, between, at_the_fit)
    return ModelledTerms(observed, loadings * units, fitted, np.maximum(noise, 0))


def _slope(draft: Draft) -> tuple[str, float]:
    """Sets the prior of the proxy's slope. Returns its name, and its unit.

    The unit is the coefficient of the proxy's column that a slope of 1 stands for. Whatever the
    link, ``outcome_slope`` is in the data's units, at the labels' overall mean.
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


class LabelNoise(NamedTuple):
    """The sampling distribution of the labels' means. `data` describes the first three fields.

    ``unexplained`` is 1 − R²: the share of the labels' variance that the regression leaves.
    """

    size: Array
    skew: Array
    scatter: ResidualVariances | None
    unexplained: float


def noise_of(draft: Draft, from_terms: Array) -> LabelNoise:
    seen, family = draft.seen, draft.family
    variance, scatter, unexplained = (_of_rates if draft.kind.binary else _of_means)(draft)
    imbalance = (seen.slope_noise + from_terms) * family.derivative(seen.expected) ** 2
    squared_se = variance * seen.unit_variance + imbalance
    size = family.variance(seen.expected) / squared_se * (1 if scatter is None else variance)

    # The allowance for tied labels acts as a rare Poisson count, each of whose events moves the
    # mean by ``unseen_error``. If it has this share of the variance, the mean's skewness is share ×
    # unseen_error / SE. That is capped at √2, the skewness of a Poisson count with mean ½. The
    # family already gives the skewness SE × V′ / V, so only the excess is added. It is divided by
    # 3, since `likelihood.unskewed` gives a skewness of about 3 × skew.
    se = np.sqrt(squared_se)
    share = seen.unseen * seen.unit_variance / squared_se
    of_family = abs(se * family.log_variance_slope(seen.expected))
    unseen = np.clip(share * seen.unseen_error / se, -np.sqrt(2), np.sqrt(2))
    skew = np.sign(unseen) * np.maximum(abs(unseen) - of_family, 0) / 3
    return LabelNoise(size, skew, scatter, unexplained)


def _of_rates(draft: Draft) -> tuple[Array, None, float]:
    """For a 0/1 primary, what takes the place of σ²: the binomial variance × a design effect.

    The design effect is the sandwich variance over the variance that ``unit_variance`` implies. It
    is 1 for a simple random sample. Otherwise its precision depends on the count of the rarer
    class, so each cell's is shrunk by that count.
    """
    seen, family = draft.seen, draft.family
    binomial = seen.typical_variance
    events = np.minimum(seen.untied, seen.degrees_of_freedom) * (1 - seen.simple)
    own = seen.scatter / binomial
    # On this scale, clusters of identical rows have a design effect of 1. The prior guess is the
    # geometric mean of that and the proxy's own design effect: a rule of thumb.
    prior_effect = np.sqrt(np.average(seen.proxy_alike, weights=seen.labels))
    usual = (events @ own + _PRIOR_EVENTS * prior_effect) / (events.sum() + _PRIOR_EVENTS)
    effect = (events * own + _PRIOR_EVENTS * usual) / (events + _PRIOR_EVENTS)
    # The binomial likelihood already allows for a class that was not seen. But a proxy that agrees
    # with every label explains nearly all the variance, and removes that allowance with it. So the
    # allowance for tied labels is added in proportion to R².
    whole = family.variance(seen.expected)
    variance = binomial * effect + seen.unseen * seen.explained / whole
    return variance, None, float(1 - (seen.labels @ seen.explained) / (seen.labels @ whole))


def _of_means(draft: Draft) -> tuple[Array, ResidualVariances, float]:
    """For any other primary: a rough σ² for each cell, the estimates that the model observes, 1 −
    R².
    """
    seen, df = draft.seen, draft.seen.degrees_of_freedom
    unseen = seen.unseen
    if draft.family.link_name == "log":
        # σ² is a variance divided by V(mean). If a cell's labels are all 0, V is nearly 0, so the
        # half label's variance would imply a huge σ, and those labels would carry no information.
        # But the half label would also raise the mean, so we divide by V at that ``raised`` mean.
        # (The bounded family needs no such step, since its σ is capped below.)
        raised = seen.expected + unseen * seen.unit_variance / seen.unseen_error
        unseen = unseen * draft.family.variance(seen.expected) / draft.family.variance(raised)
    value = seen.scatter + unseen
    largest = np.sqrt(seen.binomial_scatter) if draft.family.link_name == "logit" else None
    if largest is not None:
        value = np.minimum(value, largest**2)
    if draft.pooled:
        # An estimate of a variance on df degrees of freedom has the relative variance 2 / df. One
        # that rests on k untied labels has about 1 / k, as a Poisson count does, so df ≤ 2k. In
        # general it has (kurtosis − 1) / n, so heavy tails multiply df by 2 / (kurtosis − 1). This
        # is Satterthwaite's approximation, with the kurtosis averaged over the cells.
        informed = np.minimum(df, 2 * seen.untied)
        if informed.any():
            df = informed * 2 / max(np.average(seen.kurtosis, weights=informed) - 1, 2)
    else:
        # The estimate is the sandwich's part plus the half label's, which is a constant. For such a
        # sum, Satterthwaite's degrees of freedom are df × (the sum / the sandwich's part)².
        ratio = value / np.maximum(seen.scatter, value / _MOST_DF)
        df = np.minimum(df * np.maximum(ratio, 1) ** 2, np.maximum(df, _MOST_DF))
    if not df.any():
        # Each cell has one label, so none can estimate σ. The labels' overall variance stands in,
        # with one degree of freedom shared among the cells.
        value, df = np.full(len(value), draft.row_sd**2), np.full(len(value), 1 / len(value))
    usual, at = typical(value, df), np.flatnonzero(df)
    shared = draft.shared_sigma
    draft.dimension("scattered", draft.labelled[at])
    draft.priors.set("outcome_sigma", Reference(0, draft.row_sd))
    if shared:
        draft.priors.set("sigma_freedom", Reference())
        log_sd = np.sqrt(0.5 / df.sum() + 0.05 / len(at))
        draft.guesses |= {"outcome_sigma": (np.sqrt(usual), log_sd), "sigma_freedom": (15.0, 0.7)}
    # Each cell's estimate, shrunk to the usual one by one degree of freedom. This rough σ² only
    # converts the imbalance's noise and the skew, which are small corrections.
    variance = (df * value + usual) / (df + 1)
    variance = variance if largest is None else np.minimum(variance, largest**2)
    return (
        variance,
        ResidualVariances(shared, at, value[at], df[at], largest),
        min(usual / draft.row_sd**2, 1.0),
    )
