"""The surrogate threshold effect of Burzykowski and Buyse (2006).

It is the proxy effect x at which P(a new domain's true primary is on one side of no effect | x)
reaches a stated probability. It is found by a search over `Predictor.predict`, so the two agree.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ...estimate import percent
from ...models.meta_regression.predictor import Predictor
from ...terms import PLAIN, Measure, Terms

DIRECTIONS = {"above": 1, "below": -1}
#: Where the search looks, in multiples of the observed proxies' range from one end of it.
_STEPS = (0.25, 0.5, 1.0, 2.0, 4.0, 10.0)


class Threshold(float):
    """A proxy effect on the user's scale, beyond which the proxy predicts the primary's side.

    It is a float, and is infinite if every proxy effect does.

    Attributes
    ----------
    direction
        ``"above"`` or ``"below"``: the primary's side of no effect.
    beyond
        The side of the threshold on which the proxy must lie.
    probability
        Of that side of the primary, at the threshold.
    extrapolated
        Whether it lies outside the observed proxy effects.
    sentence
        The same in words.
    """

    direction: str
    beyond: str
    probability: float
    extrapolated: bool
    sentence: str

    def __new__(cls, value: float, **about: Any) -> Threshold:
        threshold = super().__new__(cls, value)
        vars(threshold).update(about)
        return threshold

    def __str__(self) -> str:
        return f"{float(self)}{' (outside the observed effects)' * self.extrapolated}"

    def __repr__(self) -> str:
        return f"Threshold effect: {self.sentence}"


def threshold_effect(
    predictor: Predictor,
    direction: str,
    probability: float | None = None,
    proxy_se: float = 0.0,
    terms: Terms = PLAIN,
) -> Threshold | None:
    """By default, the probability is the one at which the report's interval excludes no effect."""
    sure = (1 + predictor.interval) / 2 if probability is None else probability
    side = DIRECTIONS[direction]
    onward = side * (1 if np.median(predictor.slope) > 0 else -1)

    def clearance(proxy: float) -> float:
        return float(np.quantile(side * predictor.predict(proxy, proxy_se).draws, 1 - sure))

    least, most = predictor.least_proxy, predictor.most_proxy
    span = most - least or float(np.median(predictor.omega))
    found = _crossing(clearance, most if onward > 0 else least, onward * span)
    if found is None:
        return None
    beyond = "above" if onward > 0 else "below"
    return Threshold(
        predictor.proxy_scale.shown(found) if math.isfinite(found) else found,
        direction=direction,
        beyond=beyond,
        probability=sure,
        extrapolated=predictor.extrapolates(found),
        sentence=_sentence(predictor, found, direction, beyond, sure, not proxy_se, terms),
    )


def thresholds(predictor: Predictor, terms: Terms = PLAIN) -> list[Threshold]:
    """Those that a report shows: the ones among the observed effects, or else the nearest."""
    both = (threshold_effect(predictor, direction, terms=terms) for direction in DIRECTIONS)
    found = [one for one in both if one is not None and math.isfinite(one)]
    found.sort(key=lambda one: abs(predictor.proxy_scale.fitted(float(one)) - predictor.centre))
    return [one for one in found if not one.extrapolated] or found[:1]


def _crossing(clearance: Callable[[float], float], end: float, span: float) -> float | None:
    """Where the clearance turns positive, searching from the most favourable observed proxy.

    If that proxy is clear, the search goes back through the others, so every observed proxy
    beyond the threshold is clear too. If not, it goes on outwards.
    """
    clear = clearance(end) > 0
    last = end
    for step in _STEPS:
        here = end + (-step if clear else step) * span
        if (clearance(here) > 0) != clear:
            return float(scipy.optimize.brentq(clearance, last, here, xtol=1e-4 * abs(span)))
        last = here
    return -math.copysign(math.inf, span) if clear else None


def _sentence(
    predictor: Predictor,
    found: float,
    direction: str,
    beyond: str,
    sure: float,
    exact: bool,
    t: Terms,
) -> str:
    primary, proxy = predictor.primary_scale, predictor.proxy_scale
    what = f"the effect on {t.primary}" if t.effect else t.primary
    claim = f"{what} is at least {percent(sure)} likely to be {direction} {primary.no_effect:g}"
    if not math.isfinite(found):
        return f"whatever {t.proxy} shows, {claim}."
    near = (predictor.most_proxy - predictor.least_proxy or abs(found)) / 10

    def words(value: float) -> str:
        units = t if t.measure == Measure.LIFT else PLAIN
        return units.ends(*proxy.shown(value + np.array([0, -near, near])))[0]

    seen = f"the effect on {t.proxy}" if t.effect else t.proxy
    said = (
        f"in a new {t.domain} where {seen} is {'truly ' * exact}{beyond} {words(found)}, {claim}."
    )
    if predictor.extrapolates(found):
        observed = f"{words(predictor.least_proxy)} to {words(predictor.most_proxy)}"
        return f"{said} That is outside the observed effects, {observed}: the line may not hold."
    if max(np.mean(predictor.slope > 0), np.mean(predictor.slope < 0)) < sure:
        return f"{said} The slope's sign is unsure, so this fails far past the observed effects."
    return said
