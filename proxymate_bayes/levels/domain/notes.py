"""What a reader should know before relying on the Domain Level."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._types import Array
from ...checks.judge import NOT_APPLICABLE, Finding
from ...data.summaries import Summaries
from ...errors import listing
from ...estimate import Estimate
from ...models.meta_regression.fitted import MetaRegression
from ...models.meta_regression.predictor import EXTRAPOLATION
from ...models.meta_regression.scales import floored
from ...notes import Note
from ...priors.distribution import prior_quantiles

#: A rule of thumb: with fewer, a classical τ² has at most two degrees of freedom.
FEW_DOMAINS = 5


def notes(fitted: MetaRegression, estimates: dict[str, Estimate]) -> list[Note]:
    history, found = fitted.history, {}
    if history.primary_scale.ratio or history.proxy_scale.ratio:
        found["ratios_as_logarithms"] = (
            "Ratios were fitted as logarithms, with 1 as no effect. Estimates are shown as ratios; "
            "SEs, the line's intercept and τ are of the logarithms."
        )
    if bounds := history.primary_scale.bounds:
        shared = history.proxy_scale.bounds and history.metrics is None
        found["bounded_as_logits"] = (
            f"The primary{' and the proxy were' if shared else ' was'} fitted as the logit of the "
            f"position between {bounds[0]:g} and {bounds[1]:g}. Estimates and SEs are shown as "
            "they were given; the line, τ and the checks are of the logits."
        )
    if "correlation" in fitted.spec.priors:
        low, high = prior_quantiles(fitted.spec.priors["correlation"], [0.05, 0.95])
        found["correlation_withheld"] = (
            "The correlation of the two estimates' sampling errors was not given for "
            f"{fitted.spec.inputs.withheld.sum():.0f} of {len(history)} historical domains, so "
            f"it has a prior: 90% likely to be from {low:.2f} to {high:.2f}. Pass correlation= if "
            "you can, since shared noise can pass for a real relation."
        )
    if not history.noise_known:
        found["no_primary_ses"] = (
            "The primary has no standard errors, so this is a regression with unknown noise: "
            "τ includes the sampling noise, and a prediction is of the primary's estimate."
        )
    if _slope_unidentified(history):
        found["slope_unidentified"] = (
            "The slope is unidentified: the historical proxy estimates differ by no more than "
            "their sampling noise, so it rests on its prior."
        )
    if len(history) == 2:
        found["tau_unidentified"] = "A line passes through any two domains, so τ is unidentified."
    if len(history) < FEW_DOMAINS:
        found["few_domains"] = (
            f"With {len(history)} historical domains, fewer than five, the classical verdicts "
            "and intervals are unreliable, and the posterior leans on its prior."
        )
    if fitted.index is not None and fitted.context.sampler.method == "nuts":
        found["index_without_nuts"] = (
            "NUTS was not used for the index, since it cannot move between the components of the "
            "weights' prior. The weights were drawn from their closed form."
        )
    outside = [
        name
        for name, estimate in estimates.items()
        if any(note.code == EXTRAPOLATION for note in estimate.notes)
    ]
    if outside:
        found[EXTRAPOLATION] = (
            f"The prediction is an extrapolation for {listing(outside)}: the proxy is outside "
            "its historical range, and the line may not hold there."
        )
    return [Note(code, text) for code, text in found.items()]


def flag_few_domains(findings: list[Finding], count: int) -> list[Finding]:
    if count >= FEW_DOMAINS:
        return findings
    warning = "The classical verdict is unreliable with fewer than five domains."
    return [
        f if f.status == NOT_APPLICABLE else replace(f, note=f"{f.note} {warning}".strip())
        for f in findings
    ]


def _slope_unidentified(history: Summaries) -> bool:
    """Is Cochran's Q of the proxy estimates no more than noise alone would give on average?"""
    return _q(history.proxy, floored(history).proxy_se) <= len(history) - 1


def may_be_alike(history: Summaries) -> bool:
    """Are the domains few, or does Cochran's Q reject equality at 1% for neither outcome?"""
    h = floored(history)
    largest = max(_q(h.proxy, h.proxy_se), _q(h.primary, h.primary_se))
    return len(h) < FEW_DOMAINS or bool(special.chdtrc(len(h) - 1, largest) > 0.01)


def _q(estimates: Array, errors: Array) -> float:
    centred = estimates - np.average(estimates, weights=errors**-2)
    return float(np.sum((centred / errors) ** 2)) if np.ptp(estimates) else 0.0
