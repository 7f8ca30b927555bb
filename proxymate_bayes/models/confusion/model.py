"""The confusion model: a table of the true class by the proxy's cell, read in either direction.

Labels drawn without regard to the class teach P(class | cell). A gold set, picked by its own
verdicts, teaches only P(cell | class), and the shares must then explain the other rows' cells.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.likelihoods import weighted_bernoulli, weighted_categorical
from ...inference.stack import pm, pt


class Labels(NamedTuple):
    """Each label's group, cell and true class, and what it counts for."""

    group: Array
    cell: Array
    truth: Array
    weight: Array


class Unscored(NamedTuple):
    """The share without a proxy, and of how many: in the gold set by class, and in each group."""

    in_gold: Array
    gold: Array
    in_rows: Array
    rows: Array


@dataclass(frozen=True)
class Sampled:
    """``rows`` counts each group's rows by cell. ``alpha`` is the prior's table, cell by class."""

    coords: Coords
    labels: Labels
    rows: Array
    alpha: Array
    predicts: Array


@dataclass(frozen=True)
class Gold:
    """``alpha`` is class by cell. The rest is the prior of the shares, and how well rows fix them.

    A group's ``information`` weighs its cells, and ``floor`` is a flat prior's precision.
    """

    coords: Coords
    labels: Labels
    rows: Array
    alpha: Array
    share_alpha: Array
    information: Array
    floor: Array
    tempering: float
    unscored: Unscored | None = None


def sampled_labels(data: Sampled, prior: ScaledPriors) -> pm.Model:
    """share = Σ P(cell) · P(class | cell)."""
    seen = data.labels
    with pm.Model(coords=data.coords) as model:
        cells = pm.Dirichlet("cell_share", data.alpha.sum(axis=-1), dims=("group", "cell"))
        given = pm.Dirichlet("class_given_cell", data.alpha, dims=("group", "cell", "class"))
        chances = given[seen.group, seen.cell]
        weighted_categorical("primary", chances, seen.weight, observed=seen.truth, dims="label")
        _all_rows(cells, data.rows)
        table = cells[:, :, None] * given
        share = pm.Deterministic("share", table.sum(axis=1), dims=("group", "class"))
        right = (table * data.predicts).sum(axis=1)
        pm.Deterministic("sensitivity", right / share, dims=("group", "class"))
    return model


def gold_set(data: Gold, prior: ScaledPriors) -> pm.Model:
    """P(cell) = Σ share · P(cell | class), where the gold set and all groups share the last."""
    seen = data.labels
    with pm.Model(coords=data.coords) as model:
        given = pm.Dirichlet("cell_given_class", data.alpha, dims=("class", "cell"))
        share = pm.Dirichlet("scored_share", data.share_alpha, dims=("group", "class"))
        weighted_categorical(
            "gold", given[seen.truth], seen.weight, observed=seen.cell, dims="label"
        )
        cells = pm.Deterministic("cell_share", share @ given, dims=("group", "cell"))
        _all_rows(cells, data.rows)
        pm.Potential("as_one_group", data.tempering * _log_volume(given, data))
        if data.unscored is not None:
            share = _with_unscored(share, data.unscored)
        pm.Deterministic("share", share, dims=("group", "class"))
    return model


def _all_rows(cells: Any, rows: Array) -> None:
    pm.Multinomial("all_rows", rows.sum(axis=1), cells, observed=rows, dims=("group", "cell"))


def _log_volume(given: Any, data: Gold) -> Any:
    """Jeffreys' factor. Without it, many groups with like shares would pass for a weak proxy."""
    contrast = given[:-1] - given[-1]
    precision = (contrast * data.information[:, None, :]) @ contrast.T + data.floor
    return pt.log(pt.diagonal(pt.linalg.cholesky(precision), axis1=-2, axis2=-1)).sum()


def _with_unscored(share: Any, seen: Unscored) -> Any:
    """Rows without a proxy hold each class in proportion to its odds of having none."""
    by_class = pm.Beta("unscored_given_class", 0.5, 0.5, dims="class")
    by_group = pm.Beta("unscored_share", 0.5, 0.5, dims="group")
    weighted_bernoulli("gold_unscored", pm.math.logit(by_class), seen.gold, observed=seen.in_gold)
    weighted_bernoulli("rows_unscored", pm.math.logit(by_group), seen.rows, observed=seen.in_rows)
    among = share * by_class / (1 - by_class)
    return share + by_group[:, None] * (among / among.sum(axis=1, keepdims=True) - share)
