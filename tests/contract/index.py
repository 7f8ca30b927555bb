"""The index of several proxies on rows."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks.index_sbc import OUTCOMES, replicate, report_of
from proxymate_bayes.inference.density import Density
from proxymate_bayes.models.index.collapsed import Collapsed

from .case import Case


def density_gap(fit):
    """PyMC's joint density must be the collapsed one times that of the latent variables' draws."""
    draws, spec = {name: values[:30] for name, values in fit.draws.items()}, fit.spec
    collapsed, sigma = Collapsed(spec.inputs), draws.get("index_sigma", np.ones(30))
    conditional = []
    for at, weights in enumerate(draws["standard_weight"]):
        given = collapsed.given(draws["index_scale"][at, None])
        chances = np.exp(collapsed.log_evidence(given, sigma[at]))
        density = 0.0
        for k, pattern in enumerate(np.eye(chances.size)[:, None]):
            mean = given.mean(pattern)
            covariance = given.second_moment(0 * pattern, sigma[at] ** 2 * pattern)
            density += chances[0, k] * stats.multivariate_normal.pdf(weights, mean, covariance)
        level = spec.inputs.centre + given.level(weights), sigma[at] * given.level_variance**0.5
        density *= stats.norm.pdf(draws["level"][at], *level)
        conditional.append(np.log(density / chances.sum()))
    return Density(spec).log_sampled(draws) + conditional - Density(spec).log_joint(draws)


CASES = [
    Case(
        f"index of rows, {outcome}",
        partial(report_of, outcome),
        "index",
        None,
        partial(replicate, outcome),
        density_gap,
        in_ci=("calibrate",) * (outcome == "continuous"),
        quick_in_ci=outcome == "continuous",
    )
    for outcome in OUTCOMES
]
