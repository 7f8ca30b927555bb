"""The scales of a table's estimates: a ratio is fitted as its log, a proportion as its logit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..errors import unknown
from ..estimate import Estimate, from_draws

SCALES = ("difference", "ratio")
#: The largest logarithm whose ratio is a finite float.
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class EffectScale:
    """The map between the user's numbers and the models' own, on which no effect is 0.

    With ``bounds``, the fitted value is the logit of the position between them. Users give a
    ratio's SE as that of its logarithm, and every other SE in the estimate's own units.

    Examples
    --------
    >>> RATIO.fitted(1.0), RATIO.shown(0.0), DIFFERENCE.shown(0.0)
    (0.0, 1.0, 0.0)
    """

    ratio: bool = False
    bounds: tuple[float, float] | None = None

    @property
    def name(self) -> str:
        return "bounded" if self.bounds else SCALES[self.ratio]

    @property
    def transform(self) -> str:
        """The function that gives the fitted values; empty if they are the user's own."""
        return "logit" if self.bounds else "log" * self.ratio

    @property
    def signed(self) -> bool:
        """Whether a fitted value of 0 is no effect. For a proportion, it is only one half."""
        return self.bounds is None or self.bounds[0] == -self.bounds[1]

    @property
    def no_effect(self) -> float:
        return float(self.ratio)

    def fitted(self, values: Any) -> Any:
        if self.bounds:
            return _like(values, special.logit((values - self.bounds[0]) / np.ptp(self.bounds)))
        return _like(values, np.log(values)) if self.ratio else values

    def shown(self, values: Any) -> Any:
        if self.bounds:
            return _like(values, self.bounds[0] + np.ptp(self.bounds) * special.expit(values))
        return _like(values, np.exp(np.minimum(values, _LARGEST_LOG))) if self.ratio else values

    def derivative(self, fitted: Any) -> Any:
        """The SE as users give it, over the fitted value's SE: the delta method's factor."""
        if self.bounds is None:
            return 1.0
        return np.ptp(self.bounds) * special.expit(fitted) * special.expit(-fitted)

    def size(self, error: Any, at: float) -> Any:
        """An error about a fitted value, in the margin's units. For a ratio, it is relative."""
        if self.bounds:
            return (self.shown(at + error) - self.shown(at - error)) / 2
        return self.shown(error) - self.no_effect

    def estimate(self, fitted: Estimate) -> Estimate:
        """The posterior of a fitted value, as it is shown."""
        if not self.transform:
            return fitted
        shown = from_draws(self.shown(fitted.draws), fitted.level, *fitted.notes)
        return replace(shown, no_effect=self.no_effect)


DIFFERENCE, RATIO = EffectScale(), EffectScale(ratio=True)


def stated_scales(option: object, proxies: Sequence[str] = ()) -> dict[str, EffectScale]:
    """The scales that ``scale=`` states, by role or by proxy: one name for all, or a dict."""
    roles = ("primary", "proxy")
    if option is None:
        return {}
    named = option if isinstance(option, Mapping) else dict.fromkeys(roles, option)
    for role, name in named.items():
        if role not in (*roles, *proxies):
            raise unknown("key of scale", role, (*roles, *proxies))
        if not isinstance(name, str) or name not in SCALES:
            raise unknown("scale", name, SCALES)
    return {role: EffectScale(name == "ratio") for role, name in named.items()}


def _like(given: Any, values: Any) -> Any:
    return values if np.ndim(given) else float(values)
