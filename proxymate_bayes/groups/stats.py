"""The statistics of each cell that the model of rows is given. `reduction` computes them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from .._types import Array
from .design import Design, ItemErrors
from .rows import Cell

#: The bands of the proxy in which a check compares the labels with the regression.
BANDS = 8


@dataclass(frozen=True, eq=False)
class GroupStats:
    """Arrays with one entry for each cell. Those about the labels are 0 in a cell that has none.

    An independent unit is a row, or a cluster if there are clusters. σ is the residual SD of a row
    whose mean is the overall mean of all the cells' labels.

    Attributes
    ----------
    labels, mean
        The number of independent units with labels, and the labels' design-weighted mean.
    untied
        How many of those units have a label that differs from the commonest value.
    kurtosis
        The kurtosis of the units' influences on ``mean``: 3 if they are normal.
    binomial_scatter
        What ``scatter`` would be if every label lay at an end of the scale: its upper bound.
    simple
        1 if the labels are a simple random sample: with no weights, clusters, strata or adjustment.
    proxy_alike
        The variance of the proxy's mean, as a share of what it would be if each cluster's rows were
        identical. It is 1 without clusters.
    expected
        The regression's prediction of ``mean``.
    unit_variance
        The variance of ``mean`` if σ were 1, and a cluster's residuals were perfectly correlated.
        It includes any finite-population correction.
    typical_variance
        The family's V at the overall mean.
    scatter, degrees_of_freedom
        The sandwich estimate of the variance of ``mean``, divided by ``unit_variance``, which makes
        it an estimate of σ²; and its degrees of freedom.
    unseen, unseen_error
        The allowance for tied labels. The first is what half an unusual label would add to
        ``scatter``. The second is what a whole one would add to ``mean``, or 0 if it is as likely
        to lie on either side.
    gain
        The derivative of the link of the labelled rows' mean prediction in that of all the rows'.
        It is 1 except under the logit link, where rows that are more spread out move less.
    imbalance, imbalance_gradient
        The link of the labelled rows' mean prediction, less ``gain`` times that of all the rows';
        and its derivative in each of the regression's coefficients.
    slope_noise
        The variance of ``imbalance`` that is due to uncertainty in the cell's own slope.
    index, index_se, index_gradient
        The link of all the rows' mean prediction, with one intercept for all the cells; its SE; and
        its derivative in each coefficient. It stands for the proxy at the Domain Level.
    index_loading
        The slope of the sampling error in the link of ``mean`` on that in ``index``.
    proxy, proxy_se, proxy_variance
        The raw proxy's mean, that mean's SE, and the proxy's variance between rows.
    multiplier
        What turns the cell's mean into the estimand: a total's size, or 1 / a ratio's denominator.
    size, census
        The population's size; and 1 if it is finite and all labelled, so that ``mean`` is exact.
    variance, explained
        The labels' variance, and the variance of their predictions.
    extremes, share_at_extremes
        The lowest and the highest label, and the labels' weighted shares at those two. If they are
        equal, each has half.
    bands
        The labels and their predictions in bands of the proxy: see `reduction.bands`.
    label_errors, index_errors
        Each item's influence on ``mean`` and on ``index``, where rows have items.
    """

    cells: tuple[Cell, ...]
    labels: Array
    mean: Array
    untied: Array
    kurtosis: Array
    binomial_scatter: Array
    simple: Array
    proxy_alike: Array
    expected: Array
    unit_variance: Array
    typical_variance: Array
    scatter: Array
    unseen: Array
    unseen_error: Array
    degrees_of_freedom: Array
    imbalance: Array
    imbalance_gradient: Array
    gain: Array
    slope_noise: Array
    index: Array
    index_se: Array
    index_gradient: Array
    index_loading: Array
    proxy: Array
    proxy_se: Array
    proxy_variance: Array
    multiplier: Array
    size: Array
    census: Array
    variance: Array
    explained: Array
    extremes: Array
    share_at_extremes: Array
    bands: Array
    label_errors: tuple[ItemErrors | None, ...]
    index_errors: tuple[ItemErrors | None, ...]

    @classmethod
    def joined(cls, parts: Sequence[GroupStats]) -> GroupStats:
        def join(each: list) -> object:
            return sum(each, ()) if isinstance(each[0], tuple) else np.concatenate(each)

        return cls(*(join([getattr(part, f.name) for part in parts]) for f in fields(cls)))  # type: ignore[arg-type]

    @property
    def groups(self) -> Array:
        """Each cell's group, as a code in order of appearance."""
        return pd.factorize(np.array([str(cell.group) for cell in self.cells], object))[0]

    @property
    def errors_span_groups(self) -> bool:
        """Whether shared items make different groups err together."""
        designs = (Design.of(own, self.groups) for own in (self.label_errors, self.index_errors))
        return any(design.loadings is not None for design in designs)

    def take(self, at: Array) -> GroupStats:
        def some(column: tuple | Array) -> object:
            return tuple(column[i] for i in at) if isinstance(column, tuple) else column[at]

        return GroupStats(*(some(getattr(self, f.name)) for f in fields(self)))  # type: ignore[arg-type]
