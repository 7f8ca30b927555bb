"""What the parts of a specification share: the cells' statistics, their scales, and the priors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._types import Array
from ...data.units import Kind
from ...estimators import FromMeans, RelativeLift
from ...groups.regression import Regression
from ...groups.scales import typical
from ...groups.stats import GroupStats
from ...priors.collection import Priors
from ...priors.distribution import Reference
from .priors import Resolver

#: Two outcomes may be in the same units if their SDs differ by less than this factor, as in the
#: meta-regression. It matters only to a prior that leans to a perfect proxy.
_ALIKE = 4.0


class Draft:
    """A model being specified. Its parts add to its coords, constants, priors and guesses.

    Attributes
    ----------
    stats, seen
        The statistics of all the cells, controls first, and of those (``labelled``) with labels.
    group, controls
        Each cell's group, and the number of control cells: 0 unless the estimand is an effect.
    guesses
        For each parameter that cells share, where the sampler starts: a centre, and an SD.
    derivative
        d mean / d link at the typical mean. It turns the link's units into the primary's.
    link_sd, proxy_sd
        A row's SD as the link sees it, in the primary's units; and that of a row's proxy.
    near
        Each labelled cell's mean, moved off an end of the scale so that it has a link.
    """

    def __init__(
        self,
        stats: GroupStats,
        regression: Regression,
        kind: Kind,
        estimator: FromMeans,
        priors: Priors,
        pooled: bool,
        own_sigma: bool,
    ) -> None:
        treated = [not (estimator.effect and cell.arm == kind.control) for cell in stats.cells]
        self.stats = stats = stats.take(np.argsort(treated, kind="stable"))
        self.regression, self.family, self.kind = regression, regression.family, kind
        self.estimator, self.pooled = estimator, pooled
        arms_of_one_group = len(treated) > 1 and not stats.groups.any()
        self.shared_sigma = bool(pooled or (arms_of_one_group and not own_sigma))
        self.group, self.controls = stats.groups, treated.count(False)
        self.labelled = np.flatnonzero(stats.labels)
        self.seen = stats.take(self.labelled)
        self.priors = Resolver(priors, self.family)
        self.guesses: dict[str, tuple[Array | float, Array | float]] = {}
        self.coords: dict[str, list[str]] = {}
        self.constants: dict[str, tuple[tuple[str, ...], Array]] = {}

        self.mean, self.row_sd = regression.moments.mean, np.sqrt(regression.moments.variance)
        self.derivative = float(self.family.derivative(self.mean))
        self.link_sd = regression.link_sd * self.derivative
        within = np.sqrt(typical(stats.proxy_variance, np.ones(len(treated))))
        between = stats.proxy.std() if np.ptp(stats.proxy) else 0.0
        self.proxy_sd = float(within or between or abs(stats.proxy[0]) or 1.0)
        self.comparable = bool(1 / _ALIKE < self.row_sd / self.proxy_sd < _ALIKE)
        self.near = self._off_the_ends()

    def _off_the_ends(self) -> Array:
        """Half a label from the end, or the typical mean if that is nearer to the end."""
        seen, family = self.seen, self.family
        width = np.ptp(family.ends) if family.name == "bounded" else self.mean
        step = np.minimum(abs(self.mean - seen.mean), 0.5 * width / (seen.labels + 1))
        return seen.mean + np.isin(seen.mean, family.ends) * np.sign(self.mean - seen.mean) * step

    def dimension(self, dim: str, cells: Array, arms: bool = True) -> str:
        """Adds a dimension over some cells, named with their arms or by their groups alone."""
        names = (self.stats.cells[at] for at in cells)
        self.coords[dim] = [str(cell if arms else cell._replace(arm=None)) for cell in names]
        if not pd.Index(self.coords[dim]).is_unique:  # as "a / b" with "c", and "a" with "b / c"
            self.coords[dim] = [f"{name} ({at + 1})" for at, name in enumerate(self.coords[dim])]
        return dim

    def mean_reference(self) -> tuple[Reference, float]:
        """What a prior on a mean is relative to: in the data's units, and its scale on the link."""
        scale = float(np.hypot(self.row_sd, self.seen.mean.std()))
        proxy = float(self.seen.proxy.mean())
        on_the_link = float(np.hypot(self.regression.link_sd, self.family.link(self.near).std()))
        return Reference(self.mean, scale, proxy, scale, self.comparable), on_the_link

    def estimand_units(self) -> tuple[float, float]:
        """The model is of means and their differences. One unit of the estimand is this many of
        the proxy's units, and this many of the primary's.
        """
        if isinstance(self.estimator, RelativeLift):
            return abs(float(self.stats.proxy[: self.controls].mean())) or 1.0, abs(
                self.mean
            ) or 1.0
        unit = abs(1 / float(np.median(self.stats.multiplier)))
        return unit, unit
