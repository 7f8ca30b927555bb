"""The time model of one series: its data, its priors in the data's units, and a first guess."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ...data.times import Times
from ...families import Bounded
from ...inference.seeds import stream
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .held_out import HeldOut
from .series import JUMP, RELATED, Series, winsorised_steps
from .states import States

if TYPE_CHECKING:
    from .model import Timeline

#: Keeps variances above 0. An SE is at least this share of the priors' unit, and that unit at
#: least this share of the primary's mean step.
_FLOOR = 1e-3
#: The least and the greatest scale of the slope's prior, over the ratio of the two outcomes' SDs.
#: A rule of thumb.
_SLOPE_WIDTHS = (0.4, 1.5)
#: The greatest unit for the priors on the logit scale, a rule of thumb. Few events give log odds a
#: large SE, which is no reason to expect the bias to move that far.
_MOST_LOG_ODDS = 0.5
_POSITIVE = ("time_drift", "time_tau", "time_jump", "time_jump_chance")


def specify(series: Series, times: Times, priors: Priors, scored: Series | None = None) -> Spec:
    """If some periods have no proxy, the priors take their units from the ``scored`` ones."""
    from .model import Timeline

    # A rate's variance is not learnt from how the periods scatter: those with no events all agree,
    # which would make it look precise.
    df = None if series.binary else series.noise_df
    at, (scale, largest) = np.flatnonzero(series.labelled), _prior_units(scored or series)
    primary, proxy = series.primary[at], series.proxy - series.proxy_mix
    data = Timeline(
        {"period": times.names, "labelled": [times.names[i] for i in at]},
        series.family,
        gap=np.append(1.0, np.diff(times.steps)),
        proxy=proxy - proxy[at].mean(),
        proxy_se=np.sqrt(series.proxy_noise),
        offset=primary.mean() + series.mix,
        mix_noise=series.mix_noise,
        labelled=at,
        primary=primary,
        noise=np.maximum(series.noise[at], (_FLOOR * scale) ** 2),
        error_slope=series.error_slope[at],
        has_labels=series.labelled.astype(float),
        own_labels=np.maximum(np.cumsum(series.labelled) - 1, 0),
        first_sd=5 * (np.ptp(primary) + np.ptp(series.slope * proxy[at] + series.mix[at]) + scale),
        estimated=df is not None,
    )
    references = dict.fromkeys(_POSITIVE, Reference(scale=scale)) | {"time_slope": _slope(series)}
    references["time_jump"] = Reference(scale=max(scale, largest / JUMP))
    if df is not None:
        half = (
            df / 2
        )  # The true variance over its estimate is df / χ². These are its log's moments.
        location, spread = np.log(half) - special.digamma(half), np.sqrt(special.zeta(2, half))
        references["time_label_noise"] = Reference(location, spread)
    spec = spec_of(data, resolve(priors, **references))
    if series.noise_df is None:
        return replace(spec, held_out=HeldOut(States(data)))
    # From rows, the observed estimates are made with the proxy, so LOO cannot compare two proxies.
    return replace(spec, summarised=True)


def spec_of(data: Timeline, priors: dict[str, Prior]) -> Spec:
    from .model import time_model

    states = States(data)
    return Spec(
        time_model, data, priors, _start(priors), latent=states.draw, marginal=states.log_likelihood
    )


def _prior_units(series: Series) -> tuple[float, float]:
    """The SD of one period's bias, and how far its largest step exceeds `JUMP` of its SEs.

    The SD is the larger of the median SE and what the steps of the bias show.
    """
    primary = (series.primary - series.mix)[series.labelled]
    proxy = (series.proxy - series.proxy_mix)[series.labelled]
    bias = primary - (1.0 if series.same_units else series.slope) * proxy
    least = _FLOOR * (abs(np.diff(primary)).mean() or _FLOOR * abs(primary).max() or 1.0)
    se = np.sqrt(series.noise[series.labelled])
    # A normal value's SD is √π / 2 of its mean absolute step.
    usual = abs(winsorised_steps(bias)).mean() * np.sqrt(np.pi) / 2
    unit = max(usual, np.median(se), least)
    largest = np.max(abs(np.diff(bias)) - JUMP * np.hypot(se[1:], se[:-1]))
    most = _MOST_LOG_ODDS if isinstance(series.family, Bounded) else np.inf
    return float(min(unit, most)), float(largest)


def _slope(series: Series) -> Reference:
    """With a correlation r within periods, the slope's prior is centred on r × the ratio of SDs.

    That is the slope of a calibrated prediction. A noisy measurement has 1/r × the ratio, and the
    prior's scale is the distance between the two.
    """
    ratio, r = abs(series.slope), series.correlation
    if series.noise_df is None:
        return Reference(0.0, ratio, 1.0, 1.0, series.same_units)
    width = np.clip((1 - r**2) / max(abs(r), _FLOOR), *_SLOPE_WIDTHS)
    return Reference(r * ratio, width * ratio, 1.0, 1.0, series.same_units and r > RELATED)


def _start(priors: dict[str, Prior]) -> Start:
    """The priors' own centres and spreads."""
    rng = stream(0, "time start")
    draws = [prior.draw(rng, 400) for prior in priors.values()]
    free = [np.log(v + 1e-300) if k in _POSITIVE else v for k, v in zip(priors, draws, strict=True)]
    return Start(np.mean(free, axis=1), np.diag(np.var(free, axis=1)), _POSITIVE)
