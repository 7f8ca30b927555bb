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

#: If the proxy's SD and the primary's are within this factor, they are taken to be in the same
#: units, as in the meta-regression. Only then can a prior favour a slope of 1. A rule of thumb.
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
        d mean / d link at the labels' overall mean. It turns the link's units into the primary's.
    link_sd
        A row's SD on the link's scale, times ``derivative``. Default priors are scaled by it.
    proxy_sd
        The SD of a row's proxy, within cells.
    near
        Each labelled cell's mean, moved off an end of the scale so that its link is finite.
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
        """Moves a mean that is at an end inwards by half a label, but not past the overall mean."""
        seen, family = self.seen, self.family
        width = np.ptp(family.ends) if family.link_name == "logit" else self.mean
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
        """The centre and scale for a mean's prior in the data's units, and that scale on the
        link's.

        The scale combines the SD within cells with the SD of the cells' means.
        """
        scale = float(np.hypot(self.row_sd, self.seen.mean.std()))
        proxy = float(self.seen.proxy.mean())
        on_the_link = float(np.hypot(self.regression.link_sd, self.family.link(self.near).std()))
        return Reference(self.mean, scale, proxy, scale, self.comparable), on_the_link

    def estimand_units(self) -> tuple[float, float]:
        """The size of one unit of the estimand, in the proxy's units and in the primary's.

        Users state priors for the estimand, but the model's variables are means and differences. A
        lift of 1 is a difference as large as the control's mean, and a total of 1 is a mean of 1 /
        the population's size.
        """
        if isinstance(self.estimator, RelativeLift):
            return abs(float(self.stats.proxy[: self.controls].mean())) or 1.0, abs(
                self.mean
            ) or 1.0
        unit = abs(1 / float(np.median(self.stats.multiplier)))
        return unit, unit
