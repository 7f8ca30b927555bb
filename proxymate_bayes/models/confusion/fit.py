"""Fits the confusion model to some cells' rows, and reads each estimand off the fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..._types import Array, Draws
from ...context import Context
from ...data.units import Units
from ...errors import InputError
from ...estimators import FromMeans
from ...groups.rows import Cell, Rows
from ...inference import hamiltonian
from ...inference.fit import DRAWS, Diagnostics, Fit
from ...inference.spec import Spec, Start
from ...notes import Note
from ...priors.collection import Priors
from ...priors.distribution import Prior
from ...progress import Step
from . import chains
from .bands import Bands, nearest_class
from .counts import effective_weights, row_counts, tabulated
from .data import ClassLabels, GoldCounts, Layout, Reported, SampledCounts, Unscored
from .pooled import NAMED, PooledDensity

MODEL = "confusion"
#: More labels than this enter by their totals in the table, and not one by one, to save memory.
_MOST_ITEMISED = 2000
#: Half the precision of Jeffreys' prior for a rate, Beta(½, ½), whose variance is 1 / 8.
_HALF_PRECISION = 4.0


@dataclass(frozen=True, eq=False)
class Shares:
    """One fit of the confusion model.

    Attributes
    ----------
    cells, estimands
        The cell at each place of the dimensions ``group`` and ``reported``. An effect's cell is
        its treated arm.
    used_priors, notes
        The user's names for the priors that it read, and what belongs beside its estimates.
    """

    fit: Fit
    data: SampledCounts | GoldCounts
    cells: tuple[Cell, ...]
    estimands: tuple[Cell, ...]
    used_priors: frozenset[str]
    notes: tuple[Note, ...]

    def predicted_share(self, at: int) -> Array:
        """Draws of one cell's shares by the raw proxy, among the rows that have one."""
        assert isinstance(self.data, SampledCounts)
        predicted = self.fit.draws["cell_share"][:, at] @ self.data.predicts
        return predicted / predicted.sum(axis=1, keepdims=True)

    def sides(self, cell: Cell) -> list[int]:
        """The positions of an estimand's cells: its control's, if it has one, and its own."""
        return [int(side[self.estimands.index(cell)]) for side in self.data.reported.cells]


def beta_counts(priors: Priors, name: str) -> tuple[float, float]:
    """A named prior as the labels for and against that it is worth."""
    prior = priors[name]
    if prior.family == "uniform" and prior.values == (0, 1):
        return 1.0, 1.0
    if prior.family != "beta":
        raise InputError(f"The confusion model needs a beta prior on {name!r}, not {prior}.")
    return prior.values[0], prior.values[1]


def estimable(cells: Mapping[Cell, Rows], labels: int = 0) -> list[Cell]:
    """The cells that have an estimand, with this many independent labels in it and its control."""
    kept = {cell: rows for cell, rows in cells.items() if rows.independent_labels >= labels}
    return [
        cell
        for cell, rows in kept.items()
        if cell.arm is None
        or (cell.arm != rows.units.kind.control and (cell.group, rows.units.kind.control) in kept)
    ]


def _reported(cells: Mapping[Cell, Rows], wanted: Sequence[Cell], estimator: FromMeans) -> Reported:
    place = {cell: at for at, cell in enumerate(cells)}
    controls = [Cell(cell.group, cells[cell].units.kind.control) for cell in wanted]
    sides = (controls, wanted) if estimator.effect else (wanted,)
    return Reported(
        estimator.combine,
        tuple(np.array([place[cell] for cell in side]) for side in sides),
        np.array([cells[cell].units.population.sum() for cell in wanted]),
    )


def _coords(
    cells: Sequence[Cell], wanted: Sequence[Cell], bands: Sequence[str], classes: Sequence[str]
) -> dict[str, Any]:
    names = {"group": list(map(str, cells)), "reported": list(map(str, wanted))}
    return names | {"cell": list(bands), "class": list(classes)}


def fit_sampled(
    cells: Mapping[Cell, Rows],
    wanted: Sequence[Cell],
    estimator: FromMeans,
    context: Context,
    part: str | None = None,
) -> Shares:
    """Labels that are a sample. The cells are pooled if they are of more than one group."""
    from .model import sampled_labels

    units = [rows.units for rows in cells.values()]
    labelled_groups = {cell.group for cell, rows in cells.items() if rows.independent_labels}
    bands = Bands.learn(units, sum(len(u.labelled) for u in units) / len(labelled_groups))
    classes, pooled = units[0].kind.classes, len({cell.group for cell in cells}) > 1
    labels, rows = _counted(list(cells.values()), bands)
    predicts = 1.0 * (bands.prediction[:, None] == np.arange(len(classes)))
    # The labels that each band can expect. Pooled cells have the use of one another's.
    own = np.bincount(labels.cell, labels.weight, len(cells))[:, None]
    expected = (rows + 1) / (rows + 1).sum(axis=1, keepdims=True) * (own.sum() if pooled else own)
    alpha = _table_prior(predicts, expected, *beta_counts(context.priors, "sensitivity"))
    coords = _coords(list(cells), wanted, bands.names, classes)
    data = SampledCounts(coords, labels, rows, alpha, predicts, _reported(cells, wanted, estimator))
    if pooled:
        data = _with_layout(data, bands, [cell.arm for cell in cells])
    priors = {name: context.priors[name] for name in NAMED * pooled}
    spec = _spec(sampled_labels, data, priors, alpha.shape)
    spec = replace(spec, chains=partial(sample_tables, spec.inputs, priors))
    # Exact draws cost no more than reweighting an earlier fit's would.
    sampler = context.sampler if pooled else replace(context.sampler, earlier={})
    fit, used = sampler.fit(MODEL, spec, part), frozenset(("sensitivity", *priors))
    notes = context.idle_priors(used)
    return Shares(fit, spec.inputs, tuple(cells), tuple(wanted), used, notes)


def _counted(cells: Sequence[Rows], bands: Bands) -> tuple[ClassLabels, Array]:
    """All the cells' labels, and their rows by band."""
    labels, rows = [], []
    for at, cell in enumerate(cells):
        units, band = cell.units, bands.of(cell.units)
        rows.append(row_counts(units, band, len(bands.prediction)))
        truth, band = units.primary[units.labelled].astype(int), band[units.labelled]
        weight = effective_weights(truth, band, cell.weights.values, units.labelled_cluster)
        labels.append((np.full(len(truth), at), band, truth, weight))
    return ClassLabels(*map(np.concatenate, zip(*labels, strict=True))), np.array(rows)


def _table_prior(predicts: Array, expected: Array, right: float, wrong: float) -> Array:
    """Dirichlet counts, cells by bands by classes, from a Beta(right, wrong) on the sensitivity.

    Each class gets ``right`` labels, spread evenly over the bands that predict it, and ``wrong``
    labels over the other bands. A band that expects m labels takes these in proportion to
    m / (m + 1), since in a band without rows they would add nothing to the class's share.

    If a class is predicted r > 1 times as often as the average one, its ``wrong`` is multiplied by
    √r. Otherwise it would lose share to the many rare classes, each of which puts counts in its
    bands. The square root is a rule of thumb. The band without a proxy gets ``right + wrong``
    labels, spread evenly over the classes.
    """
    scored = predicts.any(axis=1, keepdims=True)
    room = (expected / (expected + 1))[:, :, None] * (scored - predicts) + 1e-6
    caught = right * predicts / predicts.sum(axis=0)
    size = expected @ predicts
    common = np.sqrt(np.maximum(size / np.maximum(size.mean(axis=1, keepdims=True), 1e-300), 1))
    missed = wrong * common[:, None] * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-3)
    return np.where(scored, caught + missed, (right + wrong) / predicts.shape[1])


def _with_layout(data: SampledCounts, bands: Bands, arm: Sequence[str | None]) -> SampledCounts:
    classes, arms, rows = data.coords["class"], list(dict.fromkeys(arm)), data.rows.sum(axis=0)
    reference = np.argmax(data.predicts.T * (rows + 1), axis=1)
    free = np.arange(len(rows)) != reference[:, None]
    other = np.arange(len(classes)) != np.argmax(rows @ data.predicts)
    layout = Layout(
        pairs=np.cumsum(free).reshape(free.shape) * free,
        wrong=1 - data.predicts.T[free],
        classes=np.cumsum(other) * other,
        prediction=bands.prediction,
        arm=np.array([arms.index(one) for one in arm]),
    )
    coords = {
        "pair": [f"{classes[k]} as {data.coords['cell'][b]}" for k, b in np.argwhere(free)],
        "other_class": list(compress(classes, other)),
        "predicted": list(bands.predictions),
        "arm": [one or "all" for one in arms],
    }
    return replace(data, coords={**data.coords, **coords}, layout=layout)


def sample_tables(
    data: SampledCounts, priors: Mapping[str, Prior], rng: np.random.Generator, step: Step
) -> tuple[Draws, Diagnostics]:
    """Any shared parameters by Hamiltonian Monte Carlo; then the tables, which are conjugate."""
    draws: Draws = {}
    alpha = np.broadcast_to(data.alpha, (DRAWS, *data.alpha.shape))
    diagnostics = Diagnostics("exact", True, DRAWS)
    if data.layout is not None:
        density = PooledDensity(data, priors)
        points, diagnostics = hamiltonian.sample(density, rng, step)
        draws = density.variables(points)
        alpha = density.alpha(draws)
    draws["cell_share"] = chains.dirichlet(alpha.sum(axis=-1) + data.rows, rng)
    draws["class_given_cell"] = chains.dirichlet(alpha + data.table, rng)
    return draws, diagnostics


def fit_gold(
    gold: Units, levels: Array, cells: Mapping[Cell, Rows], estimator: FromMeans, context: Context
) -> Shares:
    """A gold set's rows, and the cells' unlabelled ones. ``levels`` are the primary's values."""
    from .model import gold_set

    names, count = list(gold.kind.classes or map("{:g}".format, levels)), len(levels)
    labels, rows = _counted_gold(gold, levels, [rows.units for rows in cells.values()])
    used = ["specificity", "sensitivity"] if names == ["0", "1"] else ["sensitivity"] * count
    right, wrong = np.array([beta_counts(context.priors, name) for name in used]).T[:, :, None]
    share_alpha = np.full(count, 0.5)
    if "specificity" in used:
        share_alpha = np.array(beta_counts(context.priors, "prevalence")[::-1])
        used.append("prevalence")
    wanted, totals = estimable(cells), rows.sum(axis=1, keepdims=True)
    reported = _reported(cells, wanted, estimator)
    data = GoldCounts(
        _coords(list(cells), wanted, names, names),
        labels,
        rows,
        alpha=np.where(np.eye(count), right, wrong / (count - 1)),
        # Each cell's prior is raised to the power 1 / cells, so that together they count as one.
        share_alpha=np.tile(1 + (share_alpha - 1) / len(cells), (len(cells), 1)),
        information=totals * (totals + count) / (rows + 1),
        floor=_HALF_PRECISION * (np.eye(count - 1) + 1),
        tempering=1 - 1 / len(cells) if len(cells) > 1 else None,
        reported=reported if gold.kind.classes else reported._replace(values=levels),
        unscored=_unscored(gold, levels, [rows.units for rows in cells.values()]),
    )
    spec = _spec(gold_set, data, {}, (1, count, count))
    fit = context.sampler.adopt(MODEL, spec, *sample_gold(data, context.sampler.rng(MODEL)))
    notes = context.idle_priors(used)
    return Shares(fit, spec.inputs, tuple(cells), tuple(wanted), frozenset(used), notes)


def _counted_gold(gold: Units, levels: Array, cells: Sequence[Units]) -> tuple[ClassLabels, Array]:
    """The gold rows that have a proxy, and the cells' rows by band."""
    gold, *scored = (units.take(units.scored) for units in (gold, *cells))
    truth, proxies = np.searchsorted(levels, gold.primary), [u.proxy for u in (gold, *scored)]
    every = nearest_class(np.concatenate(proxies), gold.proxy, truth, levels)
    band, *others = np.split(every, np.cumsum([len(proxy) for proxy in proxies[:-1]]))
    weight = effective_weights(band, truth, np.ones(len(band)), gold.cluster)
    rows = [row_counts(units, own, len(levels)) for units, own in zip(scored, others, strict=True)]
    return ClassLabels(np.zeros_like(band), band, truth, weight), np.array(rows)


def _unscored(gold: Units, levels: Array, cells: Sequence[Units]) -> Unscored | None:
    if all(units.failed is None for units in cells):
        return None
    truth = np.searchsorted(levels, gold.primary)
    labels, scored = (np.bincount(t, minlength=len(levels)) for t in (truth, truth[gold.scored]))
    rows, with_proxy = np.array([(len(units), len(units.scored)) for units in cells], float).T
    in_gold = (labels - scored) / np.maximum(labels, 1)
    return Unscored(in_gold, 1.0 * labels, 1 - with_proxy / rows, rows)


def sample_gold(data: GoldCounts, rng: np.random.Generator) -> tuple[Draws, Diagnostics]:
    """The error rates and the shares by Markov chains; the rates of a missing proxy exactly."""
    given, share, diagnostics = chains.sample(data, data.alpha + data.table, rng)
    draws = {"cell_given_class": given, "scored_share": share}
    if data.unscored is not None:
        pairs = {"unscored_given_class": data.unscored[:2], "unscored_share": data.unscored[2:]}
        for name, (rate, count) in pairs.items():
            draws[name] = rng.beta(0.5 + rate * count, 0.5 + (1 - rate) * count, (DRAWS, len(rate)))
    return draws, diagnostics


def _spec(
    function: Callable[[Any, Any], Any],
    data: SampledCounts | GoldCounts,
    priors: Mapping[str, Prior],
    table: tuple[int, ...],
) -> Spec:
    """``table`` is the shape of the labels' counts: cells by bands by classes."""
    labels, summarised = data.labels, len(data.labels.weight) > _MOST_ITEMISED
    if summarised:
        seen = tabulated(labels[:3], labels.weight, table)
        labels = ClassLabels._make([*np.nonzero(seen), seen[seen > 0]])
    data = replace(data, labels=labels, coords={**data.coords, "label": range(len(labels.weight))})
    no_start = Start(np.empty(0), np.empty((0, 0)))
    return Spec(function, data, priors, no_start, weights=labels.weight, summarised=summarised)
