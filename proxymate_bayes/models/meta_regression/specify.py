"""Gives the meta-regression its data, its priors in the data's units, and a place to start."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.summaries import Summaries
from ...inference.spec import Funnel, Spec, Start
from ...priors.collection import HISTORY, Priors, resolve, set_by_user
from ...priors.distribution import Prior, Reference
from .classical import regression
from .data import Domains, Targets
from .history import joint_prior, marginals
from .latent import GivenProxy
from .process import HeavyTail, SamplingErrors
from .scales import FLOOR, Scales, floored, shared_controls


def scaled_priors(priors: Priors, scales: Scales) -> dict[str, Prior]:
    """The priors of the five parameters that have units."""
    proxy, primary, comparable = scales.proxy, scales.primary, scales.comparable
    return resolve(
        priors,
        mu=Reference(*proxy),
        omega=Reference(scale=proxy.spread),
        anchor=Reference(*primary, proxy.centre, primary.spread, comparable),
        slope=Reference(0.0, scales.ratio, 1.0, 1.0, comparable),
        tau=Reference(scale=primary.spread),
    )


def line_priors(priors: Priors, scales: Scales) -> tuple[dict[str, Prior], dict[str, str]]:
    """`scaled_priors`, with the line's height as the user stated it; and `Spec.stated_as`."""
    scaled, proxy, primary = scaled_priors(priors, scales), scales.proxy, scales.primary
    own = set_by_user(priors)
    if "intercept" in own:
        # Its relative unit allows for the slope's part: the line is extended from the centre to 0.
        reference = Reference(primary.centre, np.hypot(primary.spread, scales.ratio * proxy.centre))
        intercept = resolve(priors, intercept=reference)
        return {k: v for k, v in scaled.items() if k != "anchor"} | intercept, {}
    if "bias_mean" in own and "anchor" not in own:
        # The bias is the proxy less the primary, so anchor = the centre − the bias.
        reference = Reference(proxy.centre - primary.centre, primary.spread, 0.0, primary.spread)
        anchor = priors["bias_mean"].in_data_units(reference).moved(proxy.centre, -1.0)
        return scaled | {"anchor": anchor}, {"anchor": "bias_mean"}
    return scaled, {}


def specify(
    summaries: Summaries, priors: Priors, residuals: str = "normal", scales: Scales | None = None
) -> Spec:
    """The model of these domains. Pass ``scales`` to keep the priors of a larger set."""
    from .model import collapsed_model, meta_regression_model

    scales = scales or Scales.of(summaries.historical)
    resolved, stated_as = line_priors(priors, scales)
    data = replace(domains_of(summaries, scales, residuals), by_intercept="intercept" in resolved)
    resolved |= error_priors(priors, data)
    start = _start(floored(summaries.historical), data.errors, scales, resolved)
    if joint := joint_prior(priors, resolved, data.centre):
        resolved |= marginals(joint)
        stated_as |= dict.fromkeys(joint.names, HISTORY)
    collapsed = Spec(collapsed_model, data, resolved, start, stated_as=stated_as, joint=joint)
    return with_whole(collapsed, meta_regression_model)


def with_whole(collapsed: Spec, model: Callable[[Any, Any], Any]) -> Spec:
    """The model that is sampled, with the whole one that users see."""
    data = collapsed.inputs
    clusters = None
    if "cluster" in data.coords:
        clusters = data.errors.by_domain(np.arange(len(data.coords["cluster"])))
    whole = Spec(
        model,
        data,
        collapsed.priors,
        collapsed.start,
        clusters=clusters,
        given_proxy=GivenProxy(data),
        joint=collapsed.joint,
    )
    return replace(collapsed, rows=whole)


def domains_of(summaries: Summaries, scales: Scales, residuals: str) -> Domains:
    history, targets = floored(summaries.historical), summaries.targets
    coords = {
        "domain": history.names,
        "outcome": ("proxy", "primary"),
        "every_domain": history.names + targets.names,
    }
    errors = SamplingErrors(
        history.proxy_se,
        history.primary_se,
        np.nan_to_num(history.correlation),
        **shared_controls(history.cluster_codes, history.shared),
    )
    if history.cluster is not None:
        coords["cluster"] = tuple(dict.fromkeys(history.cluster))
    new = _targets(targets, history, scales) if len(targets) else None
    if new is not None:
        coords["target"] = targets.names
        if new.errors.members is not None:
            coords["target_cluster"] = tuple(dict.fromkeys(targets.cluster or ()))
    withheld = np.isnan(history.correlation)
    return Domains(
        coords,
        estimates=np.column_stack([history.proxy, history.primary]),
        errors=errors,
        centre=float(scales.proxy.centre),
        bounds=(float(history.bounds[0]), float(history.bounds[1])),
        withheld=withheld.astype(float) if withheld.any() else None,
        residuals=residuals,
        targets=new,
    )


def _targets(targets: Summaries, history: Summaries, scales: Scales) -> Targets:
    se = np.maximum(targets.proxy_se, FLOOR * scales.proxy.spread)
    errors = SamplingErrors(se, 0.0, 0.0, **shared_controls(targets.cluster_codes, targets.shared))
    # The tail must reach every target even if omega is only a tenth of the estimates' SD.
    distances = (targets.proxy - scales.proxy.centre) ** 2 / (se**2 + history.proxy.var() / 100)
    return Targets(targets.proxy, errors, HeavyTail.reaching(distances.max()))


def error_priors(priors: Priors, data: Domains) -> dict[str, Prior]:
    needs = {"correlation": data.withheld, "tau_shared": data.errors.members}
    return resolve(priors, *(name for name, given in needs.items() if given is not None))


def _start(
    history: Summaries, errors: SamplingErrors, scales: Scales, names: Collection[str]
) -> Start:
    """A first proposal for the importance sampler, from a DerSimonian-Laird regression.

    Its sampling variances are doubled, and the others are rules of thumb. The sampler adapts the
    proposal, so none of these constants changes the posterior.
    """
    variance = errors.residual_variance(regression(history, "dl").slope)
    line = regression(replace(history, primary_se=np.sqrt(variance), noise_known=True), "dl")
    count, centred = len(history), history.proxy - scales.proxy.centre

    # A moment estimate of a variance may be 0, so each is kept about one SE above that.
    tau2 = line.tau2 + np.median(variance) / np.sqrt(2 * count)
    tau2 += (scales.primary.spread / 2) ** 2 if count == 2 else 0.0
    weights = 1 / (tau2 + variance)
    slope_precision = weights @ centred**2 + 1 / scales.ratio**2
    slope = line.slope * (weights @ centred**2) / slope_precision
    anchor = np.average(history.primary - slope * centred, weights=weights)

    proxy_noise = np.median(history.proxy_se**2)
    seen = np.average(centred**2, weights=1 / (scales.proxy.spread**2 + history.proxy_se**2))
    omega2 = max(seen - proxy_noise, proxy_noise / np.sqrt(2 * count))

    guesses = {  # the mean and the variance; of the logarithm for omega and tau
        "mu": (scales.proxy.centre, 2 * (omega2 + proxy_noise) / count),
        "omega": (np.log(omega2) / 2, 2 / count),
        "anchor": (anchor, 2 / weights.sum()),
        "intercept": (
            anchor - slope * scales.proxy.centre,
            2 / weights.sum() + 2 * scales.proxy.centre**2 / slope_precision,
        ),
        "slope": (slope, 2 / slope_precision),
        "tau": (np.log(tau2) / 2, 0.8),
        "correlation": (0.0, 0.2),
        "tau_shared": (0.5, 0.08),
    }
    mean, variances = np.transpose([guesses[name] for name in names])
    height, regressor = ("anchor", centred) if "anchor" in names else ("intercept", history.proxy)
    funnels = (
        Funnel("omega", "mu", history.proxy, history.proxy_se**2),
        Funnel("tau", height, history.primary, variance, "slope", regressor),
    )
    return Start(mean, np.diag(variances), ("omega", "tau"), funnels)
