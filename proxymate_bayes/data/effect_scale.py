"""Effects are differences, or ratios. A ratio is fitted as its logarithm, and shown as a ratio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import unknown
from ..estimate import Estimate, from_draws

SCALES = ("difference", "ratio")
#: The largest logarithm whose ratio is a finite float.
_LARGEST_LOG = 700.0


@dataclass(frozen=True)
class EffectScale:
    """The map between the user's numbers and the models' own, on which no effect is 0.

    A standard error is always of the fitted value: for a ratio, of its logarithm.

    Examples
    --------
    >>> RATIO.fitted(1.0), RATIO.shown(0.0), DIFFERENCE.shown(0.0)
    (0.0, 1.0, 0.0)
    """

    ratio: bool = False

    @property
    def name(self) -> str:
        return SCALES[self.ratio]

    @property
    def no_effect(self) -> float:
        return float(self.ratio)

    def fitted(self, values: Any) -> Any:
        return _like(values, np.log(values)) if self.ratio else values

    def shown(self, values: Any) -> Any:
        return _like(values, np.exp(np.minimum(values, _LARGEST_LOG))) if self.ratio else values

    def estimate(self, fitted: Estimate) -> Estimate:
        """The posterior of a fitted value, as it is shown."""
        if not self.ratio:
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
