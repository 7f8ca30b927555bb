"""What the model of rows is given. A cell is one arm of one group."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._types import Array, Coords
from ...families import Family
from ...groups.design import Design


class Labels(NamedTuple):
    """The labelled cells' statistics.

    Attributes
    ----------
    cell
        Their positions among all the cells.
    mean, size
        The labels' weighted mean, whose variance is σ² × V(its expectation) / size.
    skew
        From −1 to 1: how much more skewed that mean's error is than the family makes it.
    gain, imbalance, gradient
        The labelled rows may differ from the rest in their proxies and covariates. The regression
        expects their mean to have the link ``gain × the cell's + imbalance + gradient @
        coefficients``. That is its tangent at the fitted values.
    proxy_error_loading
        How far the link of ``mean`` errs when the cell's mean proxy errs by 1.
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


class Scatter(NamedTuple):
    """The sandwich estimates of σ², in the labelled cells (``at``) that have one.

    The cells' σ are ``shared`` if they are pooled, or are the arms of one group. On a bounded
    scale each labelled cell has a ``largest`` σ: that of labels which all lie at the two ends.
    """

    shared: bool
    at: Array
    value: Array
    degrees_of_freedom: Array
    largest: Array | None


class Proxies(NamedTuple):
    """Each cell's mean proxy over all its rows, its SE, and the SD of one row's proxy."""

    mean: Array
    se: Array
    sd: Array
    design: Design
    skew: float = 0.0


class Coefficients(NamedTuple):
    """The regression within cells, as observations ``values ~ Normal(root @ coefficients, 1)``.

    Attributes
    ----------
    slope
        The name of the first coefficient, the proxy's; None if the proxy has none.
    between
        ``between @ coefficients − fitted`` is what each cell's link gains at the Domain Level
        from the covariates' coefficients being other than those that were fitted.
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


class Line(NamedTuple):
    """The Domain Level's line through some cells, and what puts it on the link's scale.

    Attributes
    ----------
    prefix, anchor, dim
        How its variables' names start, the name of its height at ``centre``, and its dimension.
    per_primary, per_anchor
        The link's units in one of the primary's, and in one of the anchor's.
    carried
        The slope that the rows would give the line is ``carried[0] + carried[1] × their slope``.
        None where the slope has a prior of its own.
    far
        In the primary's units, how much further than the rest a cell that departs may lie.
    control
        Where a group has several arms, each arm's group: they share a part of their residuals.
    """

    prefix: str
    anchor: str
    dim: str
    centre: float
    per_primary: float
    per_anchor: float
    carried: tuple[float, float] | None
    far: float
    control: Array | None


class Estimands(NamedTuple):
    """Each is ``combine([mean[control], mean[cell]])`` for an effect, or mean × multiplier."""

    cell: Array
    control: Array | None
    multiplier: Array
    combine: Callable[..., Any]
    dim: str | None


@dataclass(frozen=True)
class Cells:
    """Controls come first. ``line`` is None where nothing is shared between groups.

    Attributes
    ----------
    scatter
        None for a 0/1 primary, whose mean fixes its variance.
    baseline
        With pooled arms, the line through the controls. ``line`` is then through the effects.
    dim
        The cells' dimension; None if there is one cell.
    per_primary
        The link's units in one of the primary's, at the typical mean.
    """

    coords: Coords
    family: Family
    labels: Labels
    scatter: Scatter | None
    proxies: Proxies | None
    coefficients: Coefficients | None
    line: Line | None
    baseline: Line | None
    estimands: Estimands
    dim: str | None
    per_primary: float
