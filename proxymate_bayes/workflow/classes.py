"""A primary of several classes: their shares, and each class checked against the rest.

Each group with labels, a domain or a segment, has a fit of its own. Where two or more have, one
pooled fit of all the groups gives the answers, to those without labels too.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..context import UNPOOLED, Answer, Context, Record
from ..data.outcomes import BINARY
from ..data.parts import Part
from ..data.units import Units, members, with_stand_in
from ..data.weights import Weights
from ..errors import listing
from ..estimate import from_draws, spread
from ..estimators import FromMeans, RelativeLift
from ..groups.rows import Cell, Rows, by_arm, item_means, item_totals, subset
from ..levels.estimate import level as estimate_level
from ..levels.estimate.comparison import Sampled
from ..levels.estimate.confusion_checks import check_tables
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm
from ..levels.estimate.lift import instability
from ..levels.estimate.notes import scarcity
from ..levels.representativity import level as representativity_level
from ..levels.unit import confusion as figures
from ..levels.unit.level import describe
from ..models.confusion.fit import Shares, estimable, fit_sampled
from ..notes import Note
from .execution import each_domain
from .inputs import Inputs
from .one_domain import UNLABELLED_SEGMENTS, DomainAnalysis, Job, pairs_of, report_estimands
from .pairing import pairing_of
from .pooling import borrowing
from .results import Entry, Figure

#: A group needs this many independent labels, in each arm, for a fit of its own.
_FEWEST_LABELS = 2
_NO_LABELS = "It needs labels of its own; or rows with a proxy, and two other groups with labels."
_FROM_OTHERS = Note(
    "carried_error_rates",
    "With too few labels of its own, this rests on the other groups' error rates. The interval "
    "allows for error rates that differ about as much as theirs do.",
)
_UNPAIRED = Note(
    "unpaired",
    "Some items appear in several groups or arms, but the confusion model does not pair them. If "
    "an item's rows are alike, the interval of a difference or an effect is too wide.",
)


class _ClassDraws(NamedTuple):
    """One estimand's draws by class: by the primary, by the raw proxy, and of its cells' shares."""

    primary: Array
    proxy: Array
    shares: list[Array]
    fit: str
    notes: tuple[Note, ...]


class _Domain(NamedTuple):
    """A domain after the Representativity Level, with its draws from the pooled fit, if any."""

    name: str | None
    part: Part
    weights: Weights
    pooled: Mapping[Arm, _ClassDraws]
    notes: tuple[Note, ...]


def analyse_classes(inputs: Inputs, job: Job) -> list[DomainAnalysis]:
    """The results that are of all the classes, and those of each class in each domain."""
    workers, context = (inputs.executor, inputs.context.sampler.progress), inputs.context
    weighed = each_domain(_Weighing(job), inputs.parts, *workers)
    cells = {
        Cell(part.name, arm): rows
        for part, (_, weights) in zip(inputs.parts, weighed, strict=True)
        if len((units := part.read()[0].of_kind(job.kind)).scored)
        for arm, rows in by_arm(units, weights).items()
    }
    everyone = DomainAnalysis(None)
    pooled = _pool(cells, everyone, job, context)
    if pooled is not None:
        for name in dict.fromkeys(cell.group for cell in pooled.estimands):
            figure = figures.of_sampled(pooled, cells, name, context.interval)
            everyone.figures.append(Figure("confusion", figure, name))
    notes = pairing_notes(cells.values())
    domains = [
        _Domain(part.name, part, weights, _draws(pooled, part.name), notes)
        for part, (_, weights) in zip(inputs.parts, weighed, strict=True)
    ]
    estimated = each_domain(_Estimating(job), domains, *workers)
    return [everyone, *(own for own, _ in weighed), *(one for own in estimated for one in own)]


@dataclass(frozen=True)
class _Weighing:
    """What a worker needs to run the Representativity Level on any one domain."""

    job: Job

    def __call__(self, part: Part) -> tuple[DomainAnalysis, Weights]:
        units, result = part.read()[0].of_kind(self.job.kind), DomainAnalysis(part.name)
        if len(units.labelled) < _FEWEST_LABELS:
            return result, Weights(np.ones(len(units.labelled)))
        found = representativity_level.run(units, self.job.context.within(part.name))
        result.representativity = found.outcome
        result.add(found.record)
        if found.outcome == representativity_level.TOO_SEVERE:
            text = "The labels miss part of the population, so the shares are extrapolated."
            result.record.notes.append(Note("extrapolated", text))
        return result, found.weights


@dataclass(frozen=True)
class _Estimating:
    """What a worker needs to report any one domain, and its segments."""

    job: Job

    def __call__(self, domain: _Domain) -> list[DomainAnalysis]:
        job, context = self.job, self.job.context.within(domain.name)
        units = domain.part.read()[0].of_kind(job.kind)
        rows = Rows(units, domain.weights, np.arange(len(units)))
        whole, *each = _group(domain.name, rows, domain.pooled, domain.notes, job, context)
        if not len(units.scored):
            return [
                whole.on_labels_alone(bool(units.segments)),
                *(c.on_labels_alone() for c in each),
            ]
        for at, result in enumerate(each if len(units.paired) >= 2 else ()):
            own, inside = against_the_rest(units, at), context.within(job.kind.classes[at])
            findings = describe(pairs_of(own, rows.weights, job.cutoff), inside)
            result.record.findings[:0] = Record(findings).about(category=result.category).findings
            rng = inside.sampler.rng("pairing")
            result.pairing = pairing_of(own, rows.weights.values, job.estimator, None, rng)
        if scarce := [result.category for result in each if result.scarce]:
            text = f"Few labels bear on the share of {listing(scarce)}, so the prior matters."
            whole.record.notes.append(Note("few_labels", text))
        if units.segments and len(units.labelled) < _FEWEST_LABELS:
            whole.record.notes.append(UNLABELLED_SEGMENTS)
            return [whole, *each]
        segments = (_segments(domain.name, rows, column, job) for column in units.segments)
        return [whole, *each, *segments]


def _segments(domain: str | None, rows: Rows, column: str, job: Job) -> DomainAnalysis:
    """The estimates and checks of one column's segments. No verdict rests on them."""
    context, result = job.context.within(domain), DomainAnalysis(domain)
    prefix = f"{column}=" if len(rows.units.segments) > 1 else ""
    segments = {
        prefix + name: subset(rows.units, rows.weights, at)
        for name, at in members(rows.units.segments[column]).items()
    }
    cells = {
        Cell(name, arm): own
        for name, segment in segments.items()
        for arm, own in by_arm(segment.units, segment.weights).items()
    }
    pooled = _pool(cells, result, job, context, f"by {column}")
    result.record = result.record.about(segment=f"across {column}")
    notes = pairing_notes(cells.values())
    for name, segment in segments.items():
        inside = context.within(f"segment {name}")
        for found in _group(domain, segment, _draws(pooled, name), notes, job, inside):
            result.record.add(replace(found.record, figures={}).about(segment=name))
            result.entries += [replace(e, segment=name, column=column) for e in found.entries]
            result.used_priors |= found.used_priors
    result.entries = [replace(entry, target=False) for entry in result.entries]
    return result


def _pool(
    cells: Mapping[Cell, Rows],
    result: DomainAnalysis,
    job: Job,
    context: Context,
    part: str | None = None,
) -> Shares | None:
    """The fit of all the groups, if two have labels. It and its check are added to ``result``.

    Under ``pooling="none"``, it answers only for the cells that have too few labels of their own.
    """
    assert isinstance(job.estimator, FromMeans)
    alone = estimable(cells, _FEWEST_LABELS) if context.settings.pooling == "none" else []
    known = {c: r for c, r in cells.items() if len(r.units.scored) + len(r.units.labelled)}
    wanted = [cell for cell in estimable(known) if cell not in alone]
    if not wanted or len({cell.group for cell in estimable(cells, 1)}) < 2:
        return None
    found = fit_sampled(cells, wanted, job.estimator, context, part)
    result.add(Record(check_tables(found, context), fits=[found.fit]))
    result.used_priors |= found.used_priors
    return found


def _draws(found: Shares | None, group: str | None) -> dict[Arm, _ClassDraws]:
    """One group's draws from a fit, by arm."""
    if found is None:
        return {}
    draws, reported, arms = found.fit.draws, found.data.reported, {}
    for at, cell in enumerate(found.estimands):
        if cell.group == group:
            predicted = [found.predicted_share(side) for side in found.sides(cell)]
            arms[cell.arm] = _ClassDraws(
                draws["estimand"][:, at],
                reported.combine(predicted, 1.0, reported.size[at]),
                [draws["share"][:, side] for side in found.sides(cell)],
                found.fit.name,
                found.notes,
            )
    return arms


def _group(
    domain: str | None,
    rows: Rows,
    pooled: Mapping[Arm, _ClassDraws],
    notes: tuple[Note, ...],
    job: Job,
    context: Context,
) -> list[DomainAnalysis]:
    """A domain's or a segment's own fit, and then each class's estimands."""
    assert isinstance(job.estimator, FromMeans)
    whole, own = DomainAnalysis(domain), None
    cells = {Cell(None, arm): one for arm, one in by_arm(rows.units, rows.weights).items()}
    if wanted := estimable(cells, _FEWEST_LABELS):
        own = fit_sampled(cells, wanted, job.estimator, context)
        whole.record.fits, whole.used_priors = [own.fit], own.used_priors
        if any(cell.arm not in pooled for cell in wanted):
            whole.record.findings = check_tables(own, context)
        if not pooled:
            figure = figures.of_sampled(own, cells, None, context.interval)
            whole.add(Record(figures={"confusion": figure}))
    elif not pooled and len(rows.units.labelled) < _FEWEST_LABELS:
        whole.entries = [Entry(None, domain, reason=_NO_LABELS)]
        return [whole]
    alone = _draws(own, None)
    each = [
        _one_class(domain, rows, at, alone, pooled, notes, job, context.within(name))
        for at, name in enumerate(job.kind.classes)
    ]
    return [whole, *each]


def _one_class(
    domain: str | None,
    rows: Rows,
    at: int,
    alone: Mapping[Arm, _ClassDraws],
    pooled: Mapping[Arm, _ClassDraws],
    notes: tuple[Note, ...],
    job: Job,
    context: Context,
) -> DomainAnalysis:
    """One class's estimands in one group, beside the classical answers and with their checks."""
    units, result, effect = (
        against_the_rest(rows.units, at),
        DomainAnalysis(domain),
        job.estimator.effect,
    )
    found = estimate_level.compare(units, rows.weights, job.estimator, context)
    answering, borrowed, unlabelled = {**alone, **pooled}, dict[Arm, float](), []
    for arm, draws in answering.items():
        c, primary = found.comparisons[arm], draws.primary[:, at]
        sides = tuple(
            found.groups[name] for name in ((units.kind.control, arm) if effect else (arm,))
        )
        shares = [share[:, at] for share in draws.shares]
        said = [*lift_notes(job.estimator, shares, context.interval), *notes, *draws.notes]
        del found.obstacles[arm]
        if arm not in alone:
            estimate = from_draws(primary, context.interval, _FROM_OTHERS, *said)
            result.add(Record(answers=[raw_proxy(c.proxy, context)]), arm)
            target = not len(units.labelled)
            entry = Entry(estimate, domain, arm=arm, target=target, borrowed=1.0, fit=draws.fit)
            unlabelled.append(entry)
            continue
        if arm in pooled:
            own = from_draws(alone[arm].primary[:, at], context.interval)
            result.add(Record(answers=[Answer.of(UNPOOLED, own)]), arm)
            borrowed[arm], of_pooling = borrowing(primary, own, "groups")
            said += of_pooling
        assert c.labelled_primary and c.labelled_proxy
        found.evidence[arm] = Evidence(
            posterior=Sampled(float(np.median(primary)), spread(primary), primary),
            proxy=replace(c.proxy, draws=draws.proxy[:, at]),
            labels=c.labelled_primary,
            own=c.labelled_proxy,
            comparison=c,
            groups=sides,
            effect=effect,
            signed=effect,
            sampler=context.sampler,
        )
        found.estimates[arm] = from_draws(primary, context.interval, *scarcity(sides), *said)
    report_estimands(result, found, None, units, context)
    result.entries = [
        replace(e, fit=answering[e.arm].fit, borrowed=borrowed.get(e.arm, np.nan))
        if e.estimate
        else e
        for e in result.entries
    ]
    result.entries += unlabelled
    return result.of_category(job.kind.classes[at])


def against_the_rest(units: Units, at: int) -> Units:
    """The same rows, with 1 for this class and 0 for the others."""
    proxy = 1.0 * (units.proxy == at)
    return replace(
        units,
        primary=np.where(np.isnan(units.primary), np.nan, units.primary == at),
        proxy=proxy if units.failed is None else with_stand_in(proxy, units.failed),
        kind=replace(units.kind, outcome=BINARY, probability=True, classes=()),
    )


def pairing_notes(cells: Collection[Rows]) -> tuple[Note, ...]:
    """A note for each of these cells' estimates, if any two cells have an item in common."""
    return () if item_means(map(item_totals, cells)) is None else (_UNPAIRED,)


def lift_notes(estimator: object, means: list[Array], level: float) -> list[Note]:
    """A note, if the estimand is a lift and its control's mean, the first, may be near zero."""
    if not isinstance(estimator, RelativeLift):
        return []
    return instability(means[0], means[1] - means[0], level)


def raw_proxy(proxy: Sampled, context: Context) -> Answer:
    """The only classical answer that rows without labels have."""
    half = context.z * proxy.se
    return Answer("raw_proxy", proxy.value, proxy.value - half, proxy.value + half)
