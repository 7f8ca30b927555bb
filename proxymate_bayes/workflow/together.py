"""Fits one model of rows to all the domains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..context import Context, Record
from ..data.parts import Part
from ..data.units import Kind
from ..data.weights import Weights
from ..estimators import FromMeans, Mean
from ..estimators.means import Contrast
from ..groups.designed import designed
from ..groups.reduction import reduce_all
from ..groups.regression import Regression, regress
from ..groups.rows import Cell, Rows, item_means, with_item_means
from ..groups.stats import GroupStats
from ..inference.sampler import Sampler
from ..levels.estimate.predictive import check_model
from ..models.meta_regression.predictor import EXTRAPOLATION, Predictor
from ..models.rows.fit import RowsFit, fit_apart, fit_stats, standing_alone
from ..models.rows.new_group import NewGroup
from ..notes import code_of
from .execution import each_domain
from .inputs import Inputs
from .member import Member
from .one_domain import DomainAnalysis
from .pooled_predictor import PooledPredictor
from .pooling import can_pool, pooling_notes, shared_entry
from .posterior import Candidates
from .results import Entry, Key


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
        weights = np.ones(len(units.labelled)) if weights is None else weights
        arms = designed(units, Weights(weights), self.estimator)
        cells = with_item_means({c: arms[c.arm] for c in domain.member.samples}, self.item_means)
        if self.regression is None:
            return standing_alone(cells, self.estimator, self.context.within(domain.name))
        return reduce_all(cells, self.regression, self.estimator, self.labelled_cells)[0]


class Shared(NamedTuple):
    """What the fit of all the domains adds to the results. It is empty if there is no such fit."""

    candidates: Candidates
    record: Record
    used_priors: frozenset[str] = frozenset()
    #: Whether the fit has a line through the domains, and what draws a new domain from that.
    pooled: bool = False
    new_group: NewGroup | None = None

    def predictor(self, across: Predictor, targets: Sequence[Entry]) -> PooledPredictor | None:
        """``targets`` are the entries of the meta-regression's targets, in its order."""
        draws = [entry.estimate.draws for entry in targets if entry.estimate]
        return PooledPredictor.of(across, self.new_group, draws) if self.pooled else None


def share(
    inputs: Inputs, domains: Sequence[DomainAnalysis], own: Candidates, across: Candidates
) -> Shared:
    """The domains' estimates from one fit of them all, and the checks of whichever fit answers."""
    members = {domain.name: domain.member for domain in domains if domain.member}
    means = item_means(totals for member in members.values() for totals in member.item_totals)
    drawn = {cell: rows for member in members.values() for cell, rows in member.samples.items()}
    samples, record = with_item_means(drawn, means), Record()
    found = _fit_together(inputs, members, samples, means) if members else None
    cells = found.estimands if found else ()
    for domain in domains:
        if not any(cell.group == domain.name for cell in cells):
            record.add(domain.model_checks.about(domain=domain.name))
    if found is None:
        return Shared(Candidates(), record)
    record.add(Record(check_model(found, inputs.context), fits=[found.fit]))
    by_name, pairs = {domain.name: domain for domain in domains}, []
    for cell in cells:
        key, cautions = Key(cell.group, arm=cell.arm), by_name[cell.group].cautions
        if key in own.entries:
            entry, regressed = own.entries[key], across.entries.get(key)
            notes = [cautions[cell.arm]] if cell.arm in cautions else []
            if regressed and regressed.target and regressed.estimate:
                entry = replace(entry, target=True)
                notes += [n for n in regressed.estimate.notes if code_of(n) == EXTRAPOLATION]
            pairs.append((shared_entry(entry, notes, found, cell, inputs.context), entry.estimate))
    record.notes += pooling_notes(pairs)
    pooled, estimator, group = found.data.line is not None, inputs.estimator, None
    if pooled and isinstance(estimator, Mean | Contrast):
        group = NewGroup.of(found, list(samples.values()), estimator)
    candidates = Candidates.of(entry for entry, _ in pairs)
    return Shared(candidates, record, found.used_priors, pooled, group)


def _fit_together(
    inputs: Inputs,
    members: Mapping[str | None, Member],
    samples: Mapping[Cell, Rows],
    means: pd.Series | None,
) -> RowsFit | None:
    """The fit of all the domains together; None if each one's own fit stands.

    ``means`` are the shared items' mean proxies, which the ``samples`` of rows already carry.
    """
    context, estimator = inputs.context, inputs.estimator
    pooled = context.settings.pooling != "none"
    assert isinstance(estimator, FromMeans)
    labelled = [cell for cell, rows in samples.items() if rows.independent_labels]
    if not can_pool(labelled, inputs.kind) or (not pooled and means is None):
        return None
    regression = regress(list(samples.values()), True) if pooled else None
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
