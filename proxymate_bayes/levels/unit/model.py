"""The measurement models: the primary given the proxy, one function for each map.

Rows count by their weights. ``primary`` holds the rows, or a summary with the same likelihood;
where only some rows are shown one by one, ``rest`` is the summary of the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from ...inference.builder import Builder
from ...inference.likelihoods import binomial
from ...inference.stack import pm, pt


def additive_bias(m: Builder) -> None:
    bias, sigma = m.prior("unit_bias"), m.prior("unit_sigma")
    _normal(m, lambda proxy: proxy + bias, sigma)


def linear_calibration(m: Builder) -> None:
    bias, slope, sigma = m.prior("unit_bias"), m.prior("unit_slope"), m.prior("unit_sigma")
    centre = m.data("centre")
    _normal(m, lambda proxy: centre + bias + slope * (proxy - centre), sigma)


def temperature(m: Builder) -> None:
    heat = m.prior("temperature")
    _bernoulli(m, lambda given: given("logit") / heat)


def platt(m: Builder) -> None:
    intercept, slope = m.prior("calibration_intercept"), m.prior("calibration_slope")
    _bernoulli(m, lambda given: intercept + slope * given("logit"))


def monotone(m: Builder) -> None:
    intercept, steps = m.prior("calibration_intercept"), m.prior("calibration_step")
    _bernoulli(m, lambda given: intercept + given("ramps") @ steps)


def subgroup(m: Builder) -> None:
    intercept, slope = m.prior("calibration_intercept"), m.prior("calibration_slope")
    shifts = m.prior("calibration_subgroup")
    _bernoulli(
        m,
        lambda given: intercept * given("one") + slope * given("logit") + given("member") @ shifts,
    )


def sensitivity_specificity(m: Builder) -> None:
    prevalence = m.prior("prevalence")
    sensitivity, specificity = m.prior("sensitivity"), m.prior("specificity")
    for name in filter(m.has, ("proxy", "rest")):
        flagged = pt.where(m.data(f"{name}_positive") > 0, sensitivity, 1 - specificity)
        binomial(m, name, m.data(f"{name}_weight"), pm.math.logit(flagged))
    binomial(m, "positives", m.data("labels"), pm.math.logit(prevalence))


def _normal(m: Builder, mean: Callable[[Any], Any], sigma: Any) -> None:
    for name in filter(m.has, ("primary", "rest")):
        given = mean(m.data(f"{name}_proxy")), sigma, m.data(f"{name}_weight")
        pm.CustomDist(name, *given, logp=_normal_logp, random=_draw_normal, **m.observed(name))


def _normal_logp(value: Any, mean: Any, sigma: Any, weight: Any) -> Any:
    return -weight * (((value - mean) / sigma) ** 2 / 2 + pt.log(sigma * np.sqrt(2 * np.pi)))


def _draw_normal(
    mean: Array, sigma: Array, weight: Array, rng: np.random.Generator, size: Any = None
) -> Array:
    return rng.normal(mean, sigma, size)


def _bernoulli(m: Builder, log_odds: Callable[[Callable[[str], Any]], Any]) -> None:
    for name in filter(m.has, ("primary", "rest")):
        logit = log_odds(lambda column, name=name: m.data(f"{name}_{column}"))  # type: ignore[misc]
        if m.has(f"{name}_weight"):
            binomial(m, name, m.data(f"{name}_weight"), logit)
        else:  # too many cells: the likelihood's normal approximation stands in for them
            pm.Normal(name, logit, 1, **m.observed(name))
