"""The joint model of labelled and unlabelled rows: prediction-powered inference as a likelihood.

The labelled rows teach the primary given the proxy and the covariates. All the rows teach the
distribution of those. The estimand integrates the first over the second.
"""

from typing import Any

from ...inference.builder import Builder
from ...inference.likelihoods import counted_normal, observe_binary, observe_normal
from ...inference.regression import key
from ...inference.stack import pm


def joint_continuous(m: Builder) -> None:
    """primary ~ Normal(intercept + slope · proxy + Σ smooth terms, σ)."""
    labelled, population = _predictors(m, "outcome_intercept", "outcome_slope")
    sigma = m.prior("outcome_sigma")
    if m.has("counts"):
        counted_normal(m, "primary", m.data("counts"), labelled.pop("primary"), sigma)
    for name, mean in labelled.items():
        observe_normal(m, name, mean, sigma)
    pm.Deterministic("estimand", (m.data("shares") * population).sum() + _population_shift(m))


def joint_binary(m: Builder) -> None:
    """primary ~ Bernoulli(expit(log odds + slope · score + Σ smooth terms))."""
    labelled, population = _predictors(m, "outcome_log_odds", "outcome_log_odds_slope")
    for name, logit in labelled.items():
        observe_binary(m, name, logit)
    rate = (m.data("shares") * pm.math.sigmoid(population)).sum()
    shifted = rate * pm.math.exp(_population_shift(m))
    pm.Deterministic("estimand", shifted / (shifted + 1 - rate))


def _predictors(m: Builder, intercept: str, slope: str) -> tuple[dict[str, Any], Any]:
    """The linear predictor for each observed variable of labels, and for the cells of all rows."""
    population = level = m.prior(intercept)
    labelled = {n: level * m.data(key(n, "ones")) for n in filter(m.has, ("primary", "rest"))}
    if m.has(slope):
        rise = m.prior(slope)
        for name in labelled:
            labelled[name] += rise * m.data(key(name, "proxy"))
        population += rise * m.data("population_proxy")
    if m.has("outcome_effect"):
        effects = m.prior("outcome_effect")
        for name in labelled:
            labelled[name] += m.data(key(name, "terms")) @ effects
        population += m.data("population_terms") @ effects
    return labelled, population


def _population_shift(m: Builder) -> Any:
    """All the rows are a sample too: their mean prediction is the population's, with error."""
    if not m.has("prediction_mean"):
        return 0.0
    mean = m.prior("prediction_mean")
    pm.Normal("all_rows", mean, m.data("all_rows_se"), **m.observed("all_rows"))
    return mean - m.data("all_rows")
