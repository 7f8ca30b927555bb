"""What the model of rows is given. A cell is one arm of one group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Coords
from ...families import Family
from ...groups.design import Design


class LabelMeans(NamedTuple):
    """The labelled cells' statistics.

    Attributes
    ----------
    cell
        The labelled cells' positions among all the cells.
    mean, size
        The labels' weighted mean, whose variance is σ² × V(its expectation) / size. In the normal
        family, ``size`` is the effective number of labels.
    skew
        From −1 to 1. It skews the mean's error beyond what the family does: see
        `likelihood.unskewed`.
    gain, imbalance, gradient
        The labelled rows may differ from the rest in their proxies and covariates. So the
        regression expects the link of their mean to be ``gain × the cell's link + imbalance +
        gradient @ coefficients``. This is a first-order Taylor expansion about the fitted
        regression.
    proxy_error_loading
        The slope of the sampling error in the link of ``mean`` on the sampling error in the cell's
        mean proxy. The two are correlated, since the labelled rows enter both.
    """

    cell: Array
    mean: Array
    size: Array
    skew: Array
    gain: Array
    imbalance: Array
    gradient: Array | None
    proxy_error_loading: Array
    design: Design


class ResidualVariances(NamedTuple):
    """The sandwich estimates of σ², the labels' residual variance.

    Attributes
    ----------
    shared
        Whether the cells' σ come from one distribution, or each has a prior of its own.
    at
        The positions, among the labelled cells, of those that have an estimate.
    largest
        On a bounded scale, the most that each labelled cell's σ can be: its value if every label
        lay at one of the two ends.
    """

    shared: bool
    at: Array
    value: Array
    degrees_of_freedom: Array
    largest: Array | None


class ProxyMeans(NamedTuple):
    """Each cell's mean proxy over all its rows, and that mean's SE.

    ``sd`` is the SD of the wide prior that an unpooled cell's true proxy has. Where a prior on
    the proxy's bias sets the cell's mean, ``carried`` is d link / d the true proxy.
    """

    mean: Array
    se: Array
    sd: Array
    design: Design
    skew: float = 0.0
    carried: float | None = None


class Coefficients(NamedTuple):
    """The fitted regression, as pseudo-observations: ``values ~ Normal(root @ coefficients, 1)``.

    That is the normal approximation to its likelihood, and rootᵀ root is the information matrix.

    Attributes
    ----------
    slope
        The name of the first coefficient, the proxy's; None if the proxy has none.
    terms
        Whether there are other coefficients, which are named ``outcome_effect``.
    between, fitted
        The Domain Level's proxy is the regression's prediction at the fitted coefficients. If the
        covariates' true coefficients are different, each cell's link changes by ``between @
        coefficients − fitted``.
    """

    slope: str | None
    terms: bool
    root: Array
    values: Array
    between: Array | None
    fitted: Array | None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.slope, "outcome_effect" * self.terms) if name]


class DomainLine(NamedTuple):
    """A regression line of the Domain Level: some cells' true primaries on their true proxies.

    Attributes
    ----------
    prefix, anchor, dim
        How its variables' names start, the name of its height at ``centre``, and its dimension.
    per_primary, per_anchor
        The factors that turn the primary's units, and the anchor's, into the link's.
    implied_slope
        (a, b), such that the line's slope is centred on a + b × the slope within cells. None if the
        user gave the line's slope a prior of its own.
    far
        The further SD of an outlying cell's residual, in the primary's units.
    control
        Each arm's group, if some group has several treated arms. Their residuals are correlated.
    rows_sd
        For finite populations, each cell's residual SD of a row / √(its rows). The mean of a few
        rows strays from the line by that much more, so it is added to τ in quadrature.
    """

    prefix: str
    anchor: str
    dim: str
    centre: float
    per_primary: float
    per_anchor: float
    implied_slope: tuple[float, float] | None
    far: float
    control: Array | None
    rows_sd: Array | None = None

    def far_width(self, tau: Any, xp: Any = np) -> Any:
        """The SD of an outlying cell's residual, √(τ² + far²), as a multiple of τ."""
        return xp.sqrt(1 + (self.far / tau) ** 2)


class EstimandRule(NamedTuple):
    """How the cells' means give the estimands.

    An effect is ``combine([mean[control], mean[cell]])``. Any other estimand is the cell's mean
    times its ``multiplier``, such as the population's size for a total.

    ``census`` is 1 for each cell that is a finite population with every row labelled, and otherwise
    0. Such a cell's mean is ``known``: it is the labels' own. Both are None if no cell is.
    """

    cell: Array
    control: Array | None
    multiplier: Array
    combine: Callable[..., Any]
    dim: str | None
    census: Array | None = None
    known: Array | None = None


@dataclass(frozen=True)
class RowsData:
    """All the model's data. Control cells come first.

    Attributes
    ----------
    scatter
        None for a 0/1 primary, whose mean fixes its variance.
    line
        The Domain Level; None without pooling. With arms, it is the line through the effects.
    baseline
        With pooled arms, the line through the controls.
    dim
        The cells' dimension; None if there is one cell.
    per_primary
        d link / d mean at the labels' overall mean. It turns the primary's units into the link's.
    """

    coords: Coords
    family: Family
    labels: LabelMeans
    scatter: ResidualVariances | None
    proxies: ProxyMeans | None
    coefficients: Coefficients | None
    line: DomainLine | None
    baseline: DomainLine | None
    estimands: EstimandRule
    dim: str | None
    per_primary: float
