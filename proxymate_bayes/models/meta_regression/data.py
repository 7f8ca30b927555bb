"""What the meta-regression's PyMC models are given."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Coords
from .calibrated import MoreColumns
from .process import HeavyTail, SamplingErrors, TrueLine


class Targets(NamedTuple):
    """The domains with no estimate of the primary. Of ``errors``, only the proxy's part is read."""

    proxy: Array
    errors: SamplingErrors
    tail: HeavyTail


class Law(NamedTuple):
    """Some domains' estimates, with the laws of their true values and of their errors."""

    line: TrueLine
    errors: SamplingErrors
    proxy: Any
    primary: Any = None


@dataclass(frozen=True)
class Domains:
    """The historical domains, and any targets.

    Attributes
    ----------
    estimates
        A row for each historical domain: its proxy estimate, and its primary estimate.
    errors
        Their SEs, the correlation of their errors (0 where withheld), and any shared controls.
    centre
        The proxy value at which the line's height is ``anchor``.
    bounds
        The estimand's range.
    withheld
        1 for each domain whose correlation was not given.
    residuals
        ``normal`` or ``student_t``.
    columns
        Several proxies, or covariates. The proxy in ``estimates`` is then their index.
    by_intercept
        Whether the prior on the line's height is for ``intercept``, and not for ``anchor``.
    """

    coords: Coords
    estimates: Array
    errors: SamplingErrors
    centre: float
    bounds: tuple[float, float]
    withheld: Array | None = None
    residuals: str = "normal"
    targets: Targets | None = None
    columns: MoreColumns | None = None
    by_intercept: bool = False

    def historical(self, values: Mapping[str, Any]) -> Law:
        """The historical domains under these values of the parameters."""
        proxy, primary, errors = self.estimates[:, 0], self.estimates[:, 1], self.errors
        if self.columns is not None:
            of_index = self.columns.errors
            shift, errors = of_index.given(errors, values.get("correlation", 0.0))
            mean = (values["weights"] * self.columns.spread) @ self.columns.values.T
            return Law(identity_line(values, of_index.squared), errors, mean, primary - shift)
        if self.withheld is not None:
            errors = errors.with_correlation(values["correlation"], self.withheld)
        return Law(TrueLine.of(values, self.centre), errors, proxy, primary)

    def new(self, values: Mapping[str, Any]) -> Law:
        """The targets under these values of the parameters."""
        assert self.targets is not None
        if self.columns is None:
            return Law(TrueLine.of(values, self.centre), self.targets.errors, self.targets.proxy)
        assert self.columns.targets is not None
        mean, sd, index = self.columns.targets.under(values["weights"] * self.columns.spread)
        return Law(identity_line(values, index**2), self.targets.errors._replace(proxy_se=sd), mean)


def identity_line(values: Mapping[str, Any], index_squared: Any) -> TrueLine:
    """The line of the true primary on the true index, which is in the primary's own units.

    Regression calibration has shrunk the proxies already. An infinite ``omega`` shrinks no more.
    """
    tau = (values["tau"] ** 2 + values["weight_variation"] ** 2 * index_squared) ** 0.5
    return TrueLine(0.0, np.inf, 0.0, 1.0, tau, values.get("tau_shared", 0.0))


def as_columns(draws: Mapping[str, Array]) -> dict[str, Array]:
    """Each scalar's draws as a column, which broadcasts against the domains."""
    return {name: values[:, None] if values.ndim == 1 else values for name, values in draws.items()}
