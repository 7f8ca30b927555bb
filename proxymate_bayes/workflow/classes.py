"""One domain whose primary is a class: the shares, and each class checked against the rest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..context import Context, Record
from ..data.outcomes import BINARY
from ..data.parts import Part
from ..data.units import Units, members, with_stand_in
from ..data.weights import Weights
from ..errors import listing
from ..estimate import from_draws
from ..estimators import RelativeLift
from ..inference.fit import Fit
from ..levels.estimate import level as estimate_level
from ..levels.estimate.comparison import Sampled
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm, Estimands
from ..levels.estimate.lift import instability
from ..levels.estimate.notes import scarcity
from ..levels.representativity import level as representativity_level
from ..levels.unit import confusion as figures
from ..levels.unit.level import describe
from ..models.confusion.cells import Cells, effective_weights, predicted_cells, row_counts
from ..models.confusion.fit import fit_sampled
from .one_domain import DomainAnalysis, Job, pairs_of, report_estimands
from .pairing import pairing_of
from .results import Entry

_UNLABELLED = (
    "It needs labels of its own. To carry the other rows' error rates over to it, set "
    'labels_chosen_by="primary".'
)


@dataclass(frozen=True)
class ClassJob:
    """What a worker needs for any one domain. It returns the domain, then each class in it."""

    job: Job

    def __call__(self, part: Part) -> list[DomainAnalysis]:
        units, context = part.read()[0].of_kind(self.job.kind), self.job.context.within(part.name)
        whole, classes = DomainAnalysis(part.name), units.kind.classes
        if len(units.labelled) < 2:
            whole.entries = [Entry(None, part.name, reason=_UNLABELLED)]
            return [whole]
        found = representativity_level.run(units, context)
        whole.representativity = found.outcome
        whole.add(found.record)
        arms: list[Arm] = [None] if units.arm is None else list(members(units.arm))
        cells = predicted_cells(units)
        fit = _fit(units, found.weights, cells, arms, context)
        figure = figures.of_sampled(fit, cells, units, context.interval)
        whole.add(Record(fits=[fit], figures={"confusion": figure}))
        if found.outcome == representativity_level.TOO_SEVERE:
            whole.record.notes.append("The labels miss part of the population: shares extrapolate.")
        each = []
        for at in range(len(classes)):
            rows = fit.draws["cell_share"]
            flagged = rows[..., cells.predicts == at].sum(-1) / rows[..., cells.predicts >= 0].sum(
                -1
            )
            draws = {
                arm: (fit.draws["share"][:, i, at], flagged[:, i]) for i, arm in enumerate(arms)
            }
            each.append(_one_class(part.name, units, at, found.weights, draws, self.job))
        if scarce := [name for name, own in zip(classes, each, strict=True) if own.scarce]:
            whole.record.notes.append(f"Few labels bear on {listing(scarce)}: the prior matters.")
        return [whole, *each]


def _fit(units: Units, weights: Weights, cells: Cells, arms: list[Arm], context: Context) -> Fit:
    group = np.zeros(len(units), int)
    if units.arm is not None:
        group = np.unique(units.arm.codes, return_inverse=True)[1]
    shape, at = (len(arms), len(cells.names)), units.labelled
    truth, within = units.primary[at].astype(int), group[at] * shape[1] + cells.of_row[at]
    counted = effective_weights(truth, within, weights.values, units.labelled_cluster)
    rows = row_counts(group, cells.of_row, units.population, units.cluster, shape)
    coords = {"group": [a or "all" for a in arms], "cell": cells.names, "class": units.kind.classes}
    return fit_sampled((group[at], cells.of_row[at], truth, counted), rows, cells, coords, context)


def against_the_rest(units: Units, at: int) -> Units:
    """The same rows, with 1 for this class and 0 for the others."""
    proxy = 1.0 * (units.proxy == at)
    return replace(
        units,
        primary=np.where(np.isnan(units.primary), np.nan, units.primary == at),
        proxy=proxy if units.failed is None else with_stand_in(proxy, units.failed),
        kind=replace(units.kind, outcome=BINARY, probability=True, classes=()),
    )


def _one_class(
    name: str | None,
    all_classes: Units,
    at: int,
    weights: Weights,
    draws: Mapping[Arm, tuple[Array, Array]],
    job: Job,
) -> DomainAnalysis:
    """``draws`` are each arm's share of this class, by the primary and by the raw proxy."""
    category, units = all_classes.kind.classes[at], against_the_rest(all_classes, at)
    context, result = job.context.within(name).within(category), DomainAnalysis(name)
    if len(units.paired) >= 2:
        result.record.findings = describe(pairs_of(units, weights, job.cutoff), context)
    rng = context.sampler.rng("pairing")
    result.pairing = pairing_of(units, weights.values, job.estimator, None, rng)
    report_estimands(result, _estimands(units, weights, draws, job, context), None, units, context)
    return result.of_category(category)


def _estimands(
    units: Units,
    weights: Weights,
    draws: Mapping[Arm, tuple[Array, Array]],
    job: Job,
    context: Context,
) -> Estimands:
    """The classical answers, and the confusion model's draws in the place of the model of rows'."""
    found = estimate_level.compare(units, weights, job.estimator, context)
    groups, effect = found.groups, job.estimator.effect
    for arm, c in found.comparisons.items():
        names = (units.kind.control, arm) if effect else (arm,)
        if min(groups[name].independent_labels for name in names) < 2:
            continue
        assert c.primary and c.labelled_primary and c.labelled_proxy
        primary, proxy = (
            job.estimator.combine([draws[n][side] for n in names], 1.0, units.population.sum())  # type: ignore[attr-defined]
            for side in (0, 1)
        )
        found.evidence[arm] = evidence = Evidence(
            Sampled(float(np.median(primary)), float(np.std(primary)), primary),
            replace(c.proxy, draws=proxy),
            c.labelled_primary,
            c.labelled_proxy,
            c,
            tuple(groups[name] for name in names),
            effect,
            effect,
            context.sampler,
        )
        control, own = draws[names[0]][0], draws[arm][0]
        notes = scarcity(evidence.groups)
        if isinstance(job.estimator, RelativeLift):
            notes += instability(control, own - control, context.interval)
        found.estimates[arm] = from_draws(primary, context.interval, *notes)
        del found.obstacles[arm]
    return found
