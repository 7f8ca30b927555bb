"""Fits one model of rows to all the domains, and reports any group from a fit that it shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import wording
from ..context import Context
from ..data.parts import Part
from ..data.units import Kind
from ..data.weights import Weights
from ..errors import listing
from ..estimate import Estimate, from_draws, reach, shown
from ..estimators import FromMeans
from ..groups.regression import Regression, regress
from ..groups.rows import Cell, by_arm, item_means, with_item_means
from ..groups.stats import GroupStats, reduce
from ..inference.sampler import Sampler
from ..levels.estimate.level import lift_notes
from ..models.rows.fit import Posterior, fit_apart, fit_stats, standing_alone
from .execution import each_domain
from .inputs import Inputs
from .member import Member
from .results import DEPARTS, Entry

#: A group is named if pooling moved it outside its own interval of this probability.
_OWN_INTERVAL = 0.9


class _Domain(NamedTuple):
    name: str | None
    part: Part
    member: Member


@dataclass(frozen=True)
class _Reduction:
    """What a worker needs to reduce a domain's rows. With no ``regression``, it fits its own."""

    regression: Regression | None
    kind: Kind
    estimator: FromMeans
    context: Context
    item_means: pd.Series | None
    labelled_cells: int

    def __call__(self, domain: _Domain) -> GroupStats:
        units, weights = domain.part.read()[0].of_kind(self.kind), domain.member.weights
        arms = by_arm(units, Weights(np.ones(len(units.labelled)) if weights is None else weights))
        cells = with_item_means({c: arms[c.arm] for c in domain.member.samples}, self.item_means)
        if self.regression is None:
            return standing_alone(cells, self.estimator, self.context.within(domain.name))
        shared = self.regression, self.estimator, self.labelled_cells
        return GroupStats.joined([reduce(c, rows, *shared)[0] for c, rows in cells.items()])


def share_domains(inputs: Inputs, members: Mapping[str | None, Member]) -> Posterior | None:
    """The fit of all the domains together; None if each one's own fit stands."""
    context, estimator, pooled = inputs.context, inputs.estimator, inputs.context.pooling != "none"
    assert isinstance(estimator, FromMeans)
    samples = {cell: rows for member in members.values() for cell, rows in member.samples.items()}
    labelled = [cell for cell, rows in samples.items() if rows.independent_labels]
    means = item_means(totals for member in members.values() for totals in member.item_totals)
    if not can_pool(labelled, inputs.kind) or (not pooled and means is None):
        return None
    regression = regress(list(with_item_means(samples, means).values()), True) if pooled else None
    domains = [
        _Domain(part.name, part, members[part.name])
        for part in inputs.parts
        if part.name in members and members[part.name].samples
    ]
    # Rows in memory are reduced here: sending them to a worker would cost more than it saves.
    workers = inputs.executor if inputs.parts[0].units is None else None
    seeded = Context(Sampler(seed=context.sampler.seed))
    job = _Reduction(regression, inputs.kind, estimator, seeded, means, len(labelled))
    each = each_domain(job, domains, workers, context.sampler.progress)
    if regression is None:
        return fit_apart(each, list(samples.values()), estimator, context)
    return fit_stats(GroupStats.joined(each), regression, inputs.kind, estimator, context, True)


def can_pool(labelled: Sequence[Cell], kind: Kind) -> bool:
    """Whether two groups have labels for an estimand. An effect needs them in its control too."""
    cells = set(labelled)
    whole = (
        c
        for c in cells
        if c.arm is None or (c.arm != kind.control and (c.group, kind.control) in cells)
    )
    return len({cell.group for cell in whole}) >= 2


def shared_entry(
    entry: Entry, cautions: Sequence[str], found: Posterior, cell: Cell, context: Context
) -> Entry:
    """An entry with its posterior from a fit that it shares with other groups.

    ``entry`` holds the group's own estimate, if it has one, and ``cautions`` are about its rows.
    """
    draws, own = found.estimand(cell), entry.estimate
    notes = [*cautions, *lift_notes(found, cell, context.interval), *found.notes]
    if found.data.line is None:
        notes = [*dict.fromkeys([*(own.notes if own else ()), *found.notes])]
        return replace(entry, estimate=from_draws(draws, context.interval, *notes))
    others, borrowed = "domains" if entry.segment is None else "segments", 1.0
    if own is not None:
        borrowed = max(1 - (reach(draws) / reach(own.draws)) ** 2, 0.0)
        if borrowed > 0.5:
            notes.append(f"It borrows {borrowed:.0%} of its precision from the other {others}.")
        if _moved_far(draws, own):
            before, after, _ = shown(own.value, float(np.median(draws)), own.value)
            notes.append(f"Pooling moved it far: from {before} by its own labels, to {after}.")
    elif not entry.target:
        notes.append(f"It has too few labels of its own, so this leans on the other {others}.")
    p_departs, above = found.departure(cell)
    if p_departs >= DEPARTS:
        notes.append(_departure(others, p_departs, above))
    estimate = from_draws(draws, context.interval, *notes)
    return replace(entry, estimate=estimate, reason="", borrowed=borrowed, p_departs=p_departs)


def _moved_far(draws: np.ndarray, own: Estimate) -> bool:
    return bool(abs(np.mean(own.draws < np.median(draws)) - 0.5) > _OWN_INTERVAL / 2)


def _departure(others: str, probability: float, above: bool) -> str:
    return (
        f"It departs from the other {others}, with probability {wording.chance(probability)}: "
        f"its primary is {'higher' if above else 'lower'} than its proxy suggests."
    )


def pooling_notes(pairs: Sequence[tuple[Entry, Estimate | None]]) -> list[str]:
    """For the whole report, given each pooled entry and its own estimate."""
    pooled = [(e, e.estimate, own) for e, own in pairs if e.estimate and e.borrowed >= 0]
    notes = [f"{e.label}: {found.notes[-1]}" for e, found, _ in pooled if e.p_departs >= DEPARTS]
    if moved := [e.label for e, found, own in pooled if own and _moved_far(found.draws, own)]:
        notes.append(
            f"Pooling moved {listing(moved)} outside the {_OWN_INTERVAL:.0%} interval of the "
            "group's own labels. Chance does that to up to one group in ten. See report.pooling, "
            "and label such a group more if it may truly differ."
        )
    return notes
