"""How the estimates' variances depend on which rows have labels, and so their future widths."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..estimators import Coefficient, Estimator, FromMeans
from ..groups.rows import Rows, item_codes
from ..inference.bootstrap import cluster_sums
from ..levels.estimate.linearised import central_differences
from ..workflow.inputs import Inputs
from ..workflow.results import Entry, Results
from .noise import RowNoise

#: A domain and an arm. Either is None where the data have none.
Key = tuple[str | None, str | None]


class Linear(NamedTuple):
    """One estimate, to first order: its ``derivative`` in the primary of each of these ``rows``.

    Attributes
    ----------
    side
        1 on the rows of a treated arm, and otherwise 0.
    floor
        The variance that comes from the spread of the rows' predictions. No label removes it, since
        the rows are themselves a sample.
    """

    rows: Array
    derivative: Array
    side: Array
    cluster: Array | None
    floor: float


@dataclass(frozen=True, eq=False)
class Variances:
    """Predicts each estimate's variance for any choice of labelled rows.

    ``sd`` is each row's residual SD, and ``intraclass`` the residuals' correlation within a
    cluster.
    """

    estimates: dict[Key, Linear]
    sd: Array
    intraclass: float

    @classmethod
    def of(cls, groups: Mapping[Key, Rows], noise: RowNoise, estimator: Estimator) -> Variances:
        ends = np.cumsum([len(group.units) for group in groups.values()])
        rows = dict(zip(groups, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        estimates = {}
        for (domain, arm), group in groups.items():
            control = domain, group.units.kind.control
            if arm is None or (control in groups and arm != control[1]):
                keys = [(domain, arm)] if arm is None else [control, (domain, arm)]
                sides = [(groups[key], rows[key]) for key in keys]
                estimates[domain, arm] = _linear(sides, noise, estimator)
        products, count = _pairs(list(groups.values()), noise.residual)
        return cls(estimates, np.sqrt(noise.variance), float(np.clip(products / (count + 1), 0, 1)))

    @property
    def influence_sd(self) -> Array:
        """Each row's aσ in Neyman's allocation. Over several estimates, the a add in quadrature."""
        squares = np.zeros(len(self.sd))
        for estimate in self.estimates.values():
            squares[estimate.rows] += estimate.derivative**2
        return np.sqrt(squares) * self.sd

    def given(self, key: Key, weights: Array) -> float:
        """An estimate's variance, if the rows that have a weight are labelled.

        With e = weight × derivative × SD for each label, and the intraclass correlation ρ, it is (1
        − ρ) Σ e² + ρ Σ (a cluster's Σ e)² + the floor.
        """
        estimate = self.estimates[key]
        own = np.nan_to_num(weights[estimate.rows])
        totals = np.bincount(estimate.side, own)
        if not totals.all():
            return np.inf
        own *= (np.bincount(estimate.side) / totals)[estimate.side]
        errors = own * estimate.derivative * self.sd[estimate.rows]
        shared = np.sum(cluster_sums(errors, estimate.cluster) ** 2)
        return float(
            (1 - self.intraclass) * errors @ errors + self.intraclass * shared + estimate.floor
        )


def _linear(sides: list[tuple[Rows, Array]], noise: RowNoise, estimator: Estimator) -> Linear:
    """``sides`` hold a group and its rows' positions: for an effect, the control's come first."""
    units, rows = [group.units for group, _ in sides], np.concatenate([at for _, at in sides])
    sizes = np.array([len(u) for u in units])
    side, mean = np.repeat(np.arange(len(sides)), sizes), noise.mean[rows]
    cluster = item_codes([group for group, _ in sides])
    if isinstance(estimator, Coefficient):
        design = estimator.design(units[0].rows)
        solution = estimator.solve(design, mean, np.ones(len(rows)))
        derivative = design.identified * solution.implied_weights / len(rows)
        spread = [mean - solution.fitted]
    else:
        assert isinstance(estimator, FromMeans)
        classes = len(units[0].kind.classes)
        columns = [1.0 * (mean == at) for at in range(classes)] or [mean]
        means = np.array([np.bincount(side, column) / sizes for column in columns])
        below = 1.0 if units[0].denominator is None else units[0].denominator.mean()
        slopes = _gradient(estimator, means.mean(axis=0), below, sizes.sum())
        derivative = (slopes / sizes)[side]
        spread = [column - own[side] for column, own in zip(columns, means, strict=True)]
        if units[0].denominator is not None and below:
            spread = [mean - mean.mean() * units[0].denominator / below]
    floor = sum(np.sum(cluster_sums(derivative * column, cluster) ** 2) for column in spread)
    return Linear(rows, derivative, side, cluster, float(floor))


def _gradient(estimator: FromMeans, means: Array, denominator: float, size: int) -> Array:
    """The estimand's derivative in each group's mean; 0 where the estimand does not exist."""
    combine = partial(estimator.combine, denominator=denominator, size=size)
    slopes = central_differences(combine, means, np.full(len(means), abs(means).max()))
    return np.nan_to_num(slopes, posinf=0, neginf=0)


def _pairs(groups: Sequence[Rows], residual: Array) -> tuple[float, float]:
    """Over ordered pairs of labels in one cluster: their residuals' summed products, and a count.

    The ratio of the two is the moment estimate of the intraclass correlation.
    """
    if (item := item_codes(groups)) is None:
        return 0.0, 0.0
    labelled = np.concatenate([~np.isnan(group.units.primary) for group in groups])
    own, cluster = residual[labelled], item[labelled]
    sums, sizes = np.bincount(cluster, own), np.bincount(cluster)
    return float(sums @ sums - own @ own), float(sizes @ (sizes - 1))


def forecast_widths(
    results: Results, inputs: Inputs, variances: Variances, now: Array, plans: Mapping[str, Array]
) -> pd.DataFrame:
    """Each estimate's width under each plan of weights. For classes, the root mean square."""
    found: dict[Key, list[Entry]] = {}
    for entry in results.entries:
        if entry.segment is None:
            found.setdefault((entry.domain, entry.arm), []).append(entry)
    to_squared_width = (2 * inputs.context.z) ** 2 / max(len(inputs.kind.classes), 1)
    rows = []
    for key, estimate in variances.estimates.items():
        shown = key if inputs.several_arms else (key[0], None)
        entries = found.get(shown, [])
        squares = [(e.upper - e.lower) ** 2 for entry in entries if (e := entry.estimate)]
        square = float(np.mean(squares)) if squares else np.inf
        borrowed = np.nan_to_num(entries[0].borrowed) if entries else 0.0
        labels, after = (np.sum(~np.isnan(w[estimate.rows])) for w in (now, plans["width"]))
        own = to_squared_width * np.array([variances.given(key, w) for w in (now, *plans.values())])
        widths = np.sqrt(square), *_widths(square, borrowed, own)
        rows.append((*shown, labels, after - labels, *widths))
    columns = ["domain", "arm", "labels", "add", "width_now", *plans]
    table = pd.DataFrame(rows, columns=columns).replace(np.inf, np.nan)
    return table.drop(columns=[name for name in ("domain", "arm") if table[name].isna().all()])


def _widths(square: float, borrowed: float, own: Array) -> Array:
    """The interval's width under each plan.

    ``square`` is the reported width, squared. ``own`` are squared widths from the domain's own
    labels, to first order: today's, and then each plan's. Precisions (1 / width²) add: the share
    ``borrowed`` of today's comes from other domains, and stays, while the domain's own part grows.

    Today's reported precision may differ from that sum, because of the prior or a small sample.
    That ratio fades as labels are added: it is raised to the power (precision now) / (precision
    then). This is a rule of thumb, which is exact if no label is added.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        precision = np.divide(borrowed if np.isfinite(own[0]) else 1.0, square) + 1 / own
        now, then = precision[0], precision[1:]
        excess = (now * square) ** np.minimum(now / then, 1) if np.isfinite(square) else 1.0
        return np.sqrt(excess / then)
