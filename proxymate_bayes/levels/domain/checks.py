"""The Domain Level's checks: does the relation between proxy and primary hold across domains?"""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.definition import (
    Measured,
    check,
    predictive_check,
    predictive_p,
    require,
)
from ...models.meta_regression.classical import WeightedLine
from ...models.meta_regression.process import RESIDUALS
from ...models.meta_regression.scales import FLOOR
from . import statistics
from .evidence import Evidence
from .held_out import domain_weights

#: The largest mean bias that passes, in SDs of the true primary across domains. It is Cohen's
#: convention for a small effect, and was not tuned.
MOST_SHIFT = 0.2
_REPLICATES = 2000


@check(
    "domain",
    at_least=0.7,
    bounds=(0, 1),
    presets=(0.875, 0.5),
    differs="The statistic is the R² of the estimates, which noise lowers and shared noise "
    "raises; the interval is for the true values.",
)
def aggregate_association(e: Evidence) -> Measured:
    """Does a large proxy effect go with a large primary effect?"""
    history, line = e.fitted.history, e.fitted.predictor
    weights = 1 / e.fitted.errors.primary_se**2
    left = WeightedLine.fit(history.proxy, history.primary, weights).residuals
    total = weights @ (history.primary - np.average(history.primary, weights=weights)) ** 2
    value = 1 - weights @ left**2 / total if np.ptp(history.primary) > 0 else 0.0
    explained = (line.slope * line.omega) ** 2
    return Measured(value, explained / (explained + line.tau**2))


@check(
    "domain",
    at_least=0.8,
    at_most=1.2,
    presets=(0.1, 0.4),
    differs="The statistic is the slope on the proxy's estimates, which their noise distorts; the "
    "interval is for the slope on its true values.",
)
def effect_sensitivity(e: Evidence) -> Measured:
    """Does the primary move one to one with the proxy, with no shift between them?"""
    line = e.fitted.predictor
    bias = line.centre - line.anchor
    unshifted = abs(bias) <= MOST_SHIFT * np.hypot(line.slope * line.omega, line.tau)
    note = (
        f"The mean bias, {np.median(bias):.3g}, must also be within {MOST_SHIFT:g} SD of the true "
        f"primary across domains, which has probability {unshifted.mean():.2f}. "
        f"The classical intercept is {e.reml.intercept:.3g}."
    )
    return Measured(e.reml.slope, line.slope, note, also=unshifted)


@check(
    "domain",
    at_least=0.8,
    bounds=(0, 1),
    presets=(0.9, 0.7),
    differs="The statistic counts these domains' estimates; the interval is for new domains' true "
    "values. Where most effects share a sign, any proxy with that sign passes.",
)
def directional_alignment(e: Evidence) -> Measured:
    """Would a new domain's true proxy and primary effects have the same sign?"""
    history, predictor = e.fitted.history, e.fitted.predictor
    require(history.signed, "The estimand cannot change sign.")
    return Measured(
        float(np.mean(np.sign(history.proxy) == np.sign(history.primary))),
        statistics.sign_agreement(predictor.line(), RESIDUALS[predictor.residuals]),
    )


@check(
    "domain",
    at_most=0.5,
    bounds=(0, np.inf),
    presets=(0.375, 0.65),
    differs="The statistic is the classical line's error, less the expected noise; the interval "
    "is the posterior line's, against the true primaries.",
)
def prediction_accuracy(e: Evidence) -> Measured:
    """Does the proxy predict a held-out domain much better than the mean primary does?"""
    held, history, weights = e.held_out, e.fitted.history, domain_weights(e.fitted)
    truth, noise = e.fitted.true_primary, history.primary_se**2
    draws = (truth - held.true[1]) ** 2 @ weights / ((truth - held.baseline) ** 2 @ weights)

    # Sampling noise adds s² − 2 b r s* s to an expected squared error, where b is the slope, s*
    # and s are the two SEs and r is their errors' correlation. The statistic subtracts it.
    common = np.nan_to_num(history.correlation) * history.proxy_se * history.primary_se
    errors = history.primary - held.classical
    net = weights @ (errors**2 - noise + 2 * held.classical_slope * common)
    net_baseline = weights @ ((history.primary - held.baseline) ** 2 - noise)
    value = np.sqrt(max(net, 0) / net_baseline) if net_baseline > 0 else 1.0

    half_width = e.fitted.context.z * history.primary_se
    overlaps = (held.true[0] <= history.primary + half_width) & (
        history.primary - half_width <= held.true[2]
    )
    note = (
        f"Held-out MSE {np.mean(errors**2):.3g} and MAE {np.mean(abs(errors)):.3g} before "
        f"allowing for noise; {overlaps.mean():.0%} of held-out intervals overlap the primary's."
    )
    return Measured(value, np.sqrt(draws), note)


@check(
    "domain",
    at_most=0.25,
    bounds=(0, 1),
    presets=(0.125, 0.5),
    differs="The statistic counts the primary's noise alone; the interval also counts the "
    "proxy's, and their correlation.",
)
def heterogeneity(e: Evidence) -> Measured:
    """Is the relation the same in every domain, but for sampling noise?"""
    history, line = e.fitted.history, e.fitted.predictor
    _require_noise(e)
    require(len(history) > 2, "A line passes through any two domains.")
    weights = 1 / e.fitted.errors.residual_variance(line.slope[:, None])
    total = weights.sum(axis=1)
    # Higgins and Thompson's typical sampling variance, (k − 1) Σw / ((Σw)² − Σw²), for I².
    typical = (len(history) - 1) * total / (total**2 - (weights**2).sum(axis=1))
    df = len(history) - 1 - (np.ptp(history.proxy) > 0)
    note = (
        f"Q = {e.dl.q:.3g} on {df} degrees of freedom "
        f"(p = {special.chdtrc(df, e.dl.q):.2g}); τ² = {e.dl.tau2:.3g} by "
        f"DerSimonian-Laird, {e.reml.tau2:.3g} by REML (I² = {e.reml.i2:.0%})."
    )
    return Measured(e.dl.i2, line.tau**2 / (line.tau**2 + typical), note)


@check(
    "domain",
    at_least=1,
    at_most=3,
    bounds=(0, 4),
    presets=(0.75, 1.3),
    differs="The statistic is of these residuals about the classical line; the interval is for "
    "the process that gave them.",
)
def residual_autocorrelation(e: Evidence) -> Measured:
    """Are the residuals independent, in the order of the domains?"""
    history, rng = e.fitted.history, e.rng("autocorrelation")
    scores, replicated, _ = _scores(e, rng, least=4)
    sd = np.sqrt(e.fitted.errors.primary_se**2 + e.reml.tau2)
    value = float(statistics.durbin_watson((history.primary - e.reml.at(history.proxy)) / sd))
    basis = statistics.polynomials(history.proxy, sd, 1)
    below = np.mean(statistics.durbin_watson(statistics.off_the_line(replicated, basis)) <= value)
    p = 2 * min(below, 1 - below)

    # Durbin-Watson is about 2 (1 − ρ), for a lag-one autocorrelation ρ. To go from these
    # residuals to the process behind them, add Fisher's z's sampling error, with SD 1 / √k.
    lagged = np.arctanh(1 - statistics.durbin_watson(scores) / 2)
    lagged += rng.standard_normal(len(lagged)) / np.sqrt(len(history))
    note = f"Durbin-Watson test: p = {p:.2g}."
    return Measured(value, 2 * (1 - np.tanh(lagged)), note, classical=bool(p >= 0.05))


@predictive_check("domain")
def ppc_domain_q(e: Evidence) -> Measured:
    """Do the domains scatter about the line as much as the model expects, no more and no less?"""
    _require_noise(e)
    rng = e.rng("q")
    scores, replicated, _ = _scores(e, rng, least=3)
    # By Wilson and Hilferty, the cube root of χ²/k is nearly normal with mean 1 − 2 / (9k). So
    # its distance from that mean counts too little scatter and too much alike.
    usual = 1 - 2 / (9 * scores.shape[1])
    seen, made = (np.cbrt(np.mean(z**2, axis=1)) - usual for z in (scores, replicated))
    found = predictive_p(abs(seen), abs(made), rng)
    if found.value > 0.05:
        return found
    cause = "less: are the SEs too large?" if seen.mean() < 0 else "more: is τ's prior too tight?"
    return replace(found, note=f"They scatter {cause}")


@predictive_check("domain")
def ppc_domain_outlier(e: Evidence) -> Measured:
    """Is the largest residual one that the model could give?"""
    rng = e.rng("outlier")
    scores, replicated, basis = _scores(e, rng, least=5)
    # Studentised residuals: each is divided by √(1 − leverage).
    sd = np.sqrt(np.maximum(1 - np.sum(basis[:, :2] ** 2, axis=1), 1e-6))
    seen, made = (abs(statistics.off_the_line(z, basis)) / sd for z in (scores, replicated))
    note = f"The farthest from the line is {e.fitted.history.names[seen.mean(axis=0).argmax()]!r}."
    return predictive_p(seen.max(axis=1), made.max(axis=1), rng, note)


@predictive_check("domain")
def ppc_domain_curvature(e: Evidence) -> Measured:
    """Is the relation a straight line?"""
    rng = e.rng("curvature")
    scores, replicated, basis = _scores(e, rng, least=5)
    require(basis.shape[1] == 3, "A curve needs three distinct proxy values.")
    seen, made = (
        abs(statistics.off_the_line(z, basis) @ basis[:, 2]) for z in (scores, replicated)
    )
    return predictive_p(seen, made, rng)


@predictive_check("domain")
def ppc_domain_loo_pit(e: Evidence) -> Measured:
    """Do held-out domains fall evenly across their predictive distributions?"""
    _require_scatter(e, least=3)
    pit, rng = e.held_out.pit, e.rng("pit")
    replicated = statistics.anderson_darling(rng.random((_REPLICATES, len(pit))))
    return predictive_p(statistics.anderson_darling(pit), replicated, rng)


def _require_noise(e: Evidence) -> None:
    require(
        e.fitted.history.noise_known and e.fitted.history.primary_se.any(),
        "Without the primary's SEs, sampling noise cannot be told from real differences.",
    )


def _require_scatter(e: Evidence, least: int) -> None:
    history = e.fitted.history
    require(len(history) >= least, f"This needs {least} or more historical domains.")
    left = WeightedLine.fit(history.proxy, history.primary, np.ones(len(history))).residuals
    require(
        abs(left).max() > FLOOR * e.fitted.scales.primary.spread,
        "The domains lie exactly on a line, which leaves no residuals.",
    )


def _scores(e: Evidence, rng: np.random.Generator, least: int) -> tuple[Array, Array, Array]:
    """The standardised residuals, their replicates, and a basis of quadratics in the proxy."""
    _require_scatter(e, least)
    scores, sd = e.fitted.scores.score[:_REPLICATES], e.fitted.scores.sd[:_REPLICATES]
    basis = statistics.polynomials(e.fitted.history.proxy, np.median(sd, axis=0), 2)
    return scores, rng.standard_normal(scores.shape), basis
