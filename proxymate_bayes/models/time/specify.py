"""The time model of one series: its data, its priors in the data's units, and a first guess."""

from __future__ import annotations

import numpy as np
from scipy import special

from ...data.times import Times
from ...inference.seeds import stream
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from .links import LOGIT
from .series import JUMP, RELATED, Series, usual_steps
from .states import States

#: The least SE, as a share of the priors' unit, and the least unit, as one of the primary's steps.
_FLOOR = 1e-3
#: The limits on the slope prior's width, as multiples of the ratio of the two SDs.
_SLOPE_WIDTHS = (0.4, 1.5)
#: Few events make log odds noisy, which is no reason to expect the bias to move by more than this.
_MOST_LOG_ODDS = 0.5
_POSITIVE = ("time_drift", "time_tau", "time_jump", "time_jump_chance")


def specify(series: Series, times: Times, priors: Priors) -> Spec:
    from .model import Timeline, time_model

    # Periods with no events all look alike, which must not pass for a rate's being precise.
    freedom = None if series.rate else series.noise_freedom
    at, (scale, largest) = np.flatnonzero(series.labelled), _units(series)
    primary, proxy = series.primary[at], series.proxy - series.proxy_mix
    data = Timeline(
        {"period": times.names, "labelled": [times.names[i] for i in at]},
        series.link.name,
        gap=np.append(1.0, np.diff(times.steps)),
        proxy=proxy - proxy[at].mean(),
        proxy_se=np.sqrt(series.proxy_noise),
        offset=primary.mean() + series.mix,
        mix_noise=series.mix_noise,
        labelled=at,
        primary=primary,
        noise=np.maximum(series.noise[at], (_FLOOR * scale) ** 2),
        shared=series.shared[at],
        has_labels=series.labelled.astype(float),
        own_labels=np.maximum(np.cumsum(series.labelled) - 1, 0),
        start=5 * (np.ptp(primary) + np.ptp(series.slope * proxy[at] + series.mix[at]) + scale),
        estimated=freedom is not None,
    )
    references = dict.fromkeys(_POSITIVE, Reference(scale=scale)) | {"time_slope": _slope(series)}
    references["time_jump"] = Reference(scale=max(scale, largest / JUMP))
    if freedom is not None:
        half = freedom / 2  # the mean and SD of the log of a variance over its estimate
        location, spread = np.log(half) - special.digamma(half), np.sqrt(special.zeta(2, half))
        references["time_label_noise"] = Reference(location, spread)
    scaled, states = resolve(priors, **references), States(data)
    return Spec(
        time_model, data, scaled, _start(scaled), latent=states.draw, marginal=states.log_likelihood
    )


def _units(series: Series) -> tuple[float, float]:
    """The SD of one period's bias, as its steps or its SE show it, and its largest sure step."""
    primary = (series.primary - series.mix)[series.labelled]
    proxy = (series.proxy - series.proxy_mix)[series.labelled]
    bias = primary - (1.0 if series.alike else series.slope) * proxy
    least = _FLOOR * (abs(np.diff(primary)).mean() or _FLOOR * abs(primary).max() or 1.0)
    se = np.sqrt(series.noise[series.labelled])
    # A normal value's SD is √π / 2 of its mean step.
    usual = abs(usual_steps(bias)).mean() * np.sqrt(np.pi) / 2
    unit = max(usual, np.median(se), least)
    largest = np.max(abs(np.diff(bias)) - JUMP * np.hypot(se[1:], se[:-1]))
    return float(min(unit, _MOST_LOG_ODDS) if series.link is LOGIT else unit), float(largest)


def _slope(series: Series) -> Reference:
    """Between periods, a slope is r to 1/r times the ratio of SDs, for a correlation r within."""
    ratio, r = abs(series.slope), series.correlation
    if series.noise_freedom is None:
        return Reference(0.0, ratio, 1.0, 1.0, series.alike)
    width = np.clip((1 - r**2) / max(abs(r), _FLOOR), *_SLOPE_WIDTHS)
    return Reference(r * ratio, width * ratio, 1.0, 1.0, series.alike and r > RELATED)


def _start(priors: dict[str, Prior]) -> Start:
    """The priors' own centres and spreads."""
    rng = stream(0, "time start")
    draws = [prior.draw(rng, 400) for prior in priors.values()]
    free = [np.log(v + 1e-300) if k in _POSITIVE else v for k, v in zip(priors, draws, strict=True)]
    return Start(np.mean(free, axis=1), np.diag(np.var(free, axis=1)), _POSITIVE)
