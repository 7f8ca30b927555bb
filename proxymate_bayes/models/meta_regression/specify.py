"""Gives the meta-regression its data, its priors in the data's units, and a place to start."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...data.summaries import Summaries
from ...inference.spec import Funnel, Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .classical import regression
from .process import Noise
from .scales import Scales, floored, shared_controls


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


def specify(
    history: Summaries, priors: Priors, residuals: str = "normal", scales: Scales | None = None
) -> Spec:
    """The model of these domains. Pass ``scales`` to keep the priors of a larger set."""
    from .model import History, meta_regression_model

    scales = scales or Scales.of(history)
    history = floored(history)
    withheld = np.isnan(history.correlation)
    resolved = scaled_priors(priors, scales)
    if history.metrics is not None:
        # An index is built to rise with the primary. Held out, a useless one falls with it.
        resolved["slope"] = priors["index_slope"].in_data_units(Reference(scale=scales.ratio))
    controls = shared_controls(history.cluster_codes, history.shared)
    known = np.nan_to_num(history.correlation)
    if withheld.any():
        resolved |= resolve(priors, "correlation")
    if controls:
        resolved |= resolve(priors, "tau_shared")
    coords = {"domain": history.names, "outcome": ("proxy", "primary")}
    if history.cluster is not None:
        coords["cluster"] = tuple(dict.fromkeys(history.cluster))
    past = History(
        coords,
        estimates=np.column_stack([history.proxy, history.primary]),
        noise=Noise(history.proxy_se, history.primary_se, known, **controls),
        centre=float(scales.proxy.centre),
        withheld=withheld.astype(float) if withheld.any() else None,
        residuals=residuals,
    )
    start = _start(history, past.noise, scales, resolved)
    clusters = None if history.cluster is None else history.cluster_codes
    return Spec(meta_regression_model, past, resolved, start, clusters=clusters)


def _start(history: Summaries, noise: Noise, scales: Scales, names: Collection[str]) -> Start:
    """A weighted regression's estimates and errors, widened, and held to the data's scale."""
    variance = noise.residual_variance(regression(history, "dl").slope)
    line = regression(replace(history, primary_se=np.sqrt(variance), noise_known=True), "dl")
    count, away = len(history), history.proxy - scales.proxy.centre

    tau2 = line.tau2 + np.median(variance) / np.sqrt(2 * count)
    tau2 += (scales.primary.spread / 2) ** 2 if count == 2 else 0.0
    weights = 1 / (tau2 + variance)
    slope_precision = weights @ away**2 + 1 / scales.ratio**2
    slope = line.slope * (weights @ away**2) / slope_precision
    anchor = np.average(history.primary - slope * away, weights=weights)

    proxy_noise = np.median(history.proxy_se**2)
    seen = np.average(away**2, weights=1 / (scales.proxy.spread**2 + history.proxy_se**2))
    omega2 = max(seen - proxy_noise, proxy_noise / np.sqrt(2 * count))

    mean = [scales.proxy.centre, np.log(omega2) / 2, anchor, slope, np.log(tau2) / 2]
    variances = [
        2 * (omega2 + proxy_noise) / count,
        2 / count,
        2 / weights.sum(),
        2 / slope_precision,
        0.8,
    ]
    for name, guess, doubt in (("correlation", 0.0, 0.2), ("tau_shared", 0.5, 0.08)):
        if name in names:
            mean.append(guess)
            variances.append(doubt)
    funnels = (
        Funnel("omega", "mu", history.proxy, history.proxy_se**2),
        Funnel("tau", "anchor", history.primary, variance, "slope", away),
    )
    return Start(np.array(mean), np.diag(variances), ("omega", "tau"), funnels)
