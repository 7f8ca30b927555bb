"""The three levels that run inside one domain, each feeding the next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._types import Array
from ..checks.judge import FAIL, statuses
from ..context import POSTERIOR, Context, Record
from ..data.pairs import Pairs
from ..data.parts import Part
from ..data.units import Kind, Units
from ..data.weights import Weights
from ..estimate import shown
from ..estimators import Estimator, FromMeans
from ..levels.estimate import level as estimate_level
from ..levels.estimate.evidence import Evidence
from ..levels.estimate.level import Arm, Estimands
from ..levels.estimate.notes import scarcity
from ..levels.representativity import level as representativity_level
from ..levels.unit import level as unit_level
from ..models.calibration.correction import Correction
from ..notes import Note
from ..progress import Step, silent, steps
from . import segments
from .adjusting import adjustment_notes, imbalance
from .fallbacks import fallbacks, unlabelled_failures, without_failures
from .member import Member, member_of
from .pairing import Pairing, pairing_of
from .population_fallbacks import unlabelled_overlap
from .posterior import noted
from .results import Entry, Fallback, Figure
from .summarise import Contribution, contribution

UNLABELLED_SEGMENTS = Note(
    "unlabelled_segments", "Segments get no estimates in a domain without labels."
)
NO_PROXY = "It has no rows with a proxy."
_LABELS_ALONE = Note(
    "no_proxy",
    "The proxy is missing on every row of this domain, so the estimate rests on the domain's "
    "own labels, and the verdict on the proxy does not cover the domain.",
)
_UNSCORED_SEGMENTS = Note(
    "unscored_segments", "Segments get no estimates in a domain that has no rows with a proxy."
)
_OF_LABELS = (POSTERIOR, "labels_only", "importance_weighted")
_CORRECTION_MISFITS = Note(
    "correction_misfits",
    "The primary does not follow the fitted correction over the proxy's whole range, so "
    "report.correct() is biased for some rows. The estimate does not use it.",
)


@dataclass(frozen=True)
class Job:
    """What a worker needs to analyse any one domain."""

    context: Context
    kind: Kind
    estimator: Estimator
    cutoff: float
    #: How many domains there are.
    domains: int = 1

    def __call__(self, part: Part) -> DomainAnalysis:
        with steps("Validating", self.context.sampler.progress) as step:
            return analyse_domain(part.name, part.read()[0].of_kind(self.kind), self, step)


@dataclass(frozen=True, eq=False)
class EstimandDraws:
    """Paired posterior draws of one estimand, by the primary and by the raw proxy.

    ``labels`` are replicates of the estimate from the weighted labels alone.
    """

    primary: Array
    proxy: Array
    proxy_value: float
    effect: bool
    #: In the arm that has fewest.
    independent_labels: int
    labels: Array


@dataclass
class DomainAnalysis:
    """One domain's small result. Its rows carry their arm, but not yet their domain."""

    name: str | None
    record: Record = field(default_factory=Record)
    representativity: str | None = None
    correction: Correction | None = None
    pairing: Pairing | None = None
    entries: list[Entry] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    fallbacks: list[Fallback] = field(default_factory=list)
    contributions: dict[Arm, Contribution] = field(default_factory=dict)
    member: Member | None = None
    #: The labels' weights, kept only if this is the only domain.
    weights: Weights | None = None
    #: Notes on each estimand's rows, which hold whichever fit gives its estimate.
    cautions: dict[Arm, Note] = field(default_factory=dict)
    #: The predictive checks of its own fit. They are reported if no shared fit replaces that.
    model_checks: Record = field(default_factory=Record)
    used_priors: frozenset[str] = frozenset()
    estimands: dict[Arm, EstimandDraws] = field(default_factory=dict)
    #: For a running test, its rows' influences on each arm's estimate from the matured cohorts.
    influences: dict[Arm, Array] = field(default_factory=dict)
    prior_sensitivity: float = 0.0
    #: Whether labels or events are so few that the prior sets an interval.
    scarce: bool = False
    #: The class that it sets against the rest, where the primary has several.
    category: str | None = None

    def of_category(self, name: str) -> DomainAnalysis:
        entries = [replace(entry, category=name) for entry in self.entries]
        record = replace(self.record, adjustments=[]).about(category=name)
        return replace(self, category=name, entries=entries, record=record, figures=[])

    def on_labels_alone(self, has_segments: bool = False) -> DomainAnalysis:
        """For a domain with no proxy: its estimates, without what is about the proxy's stand-in.

        It joins neither the pooled fit nor the Domain Level, which place a domain by its proxy.
        """
        own, level = self.record, representativity_level.LEVEL
        notes = [_LABELS_ALONE] * (self.category is None and bool(own.fits or self.estimands))
        record = replace(
            own,
            findings=[f for f in own.findings if f.level == level],
            adjustments=[a for a in own.adjustments if a.level == level],
            answers=[a for a in own.answers if a.method in _OF_LABELS],
            notes=[*own.notes, *notes, *[_UNSCORED_SEGMENTS] * has_segments],
        )
        entries = [noted(entry, [_LABELS_ALONE]) for entry in self.entries]
        return replace(
            self, record=record, entries=entries, figures=[], contributions={}, estimands={}
        )

    def add(self, record: Record, arm: Arm = None) -> None:
        self.record.add(record.about(arm=arm) if arm is not None else record)
        self.figures += [
            Figure(name, data, self.name, arm) for name, data in record.figures.items()
        ]


def pairs_of(units: Units, weights: Weights, cutoff: float) -> Pairs:
    """The labelled rows that have a proxy."""
    rows, cluster = units.paired, units.labelled_cluster
    if len(rows) < len(units.labelled):
        weights = weights.take(np.searchsorted(units.labelled, rows))
        cluster = units.take(rows).cluster
    return Pairs(
        units.primary[rows],
        units.proxy[rows],
        weights,
        units.kind.outcome,
        units.kind.probability,
        cutoff,
        cluster,
        {name: values[rows] for name, values in units.segments.items()},
    )


def analyse_domain(name: str | None, units: Units, job: Job, step: Step = silent) -> DomainAnalysis:
    context, result = job.context.within(name), DomainAnalysis(name)
    if not (len(units.scored) or len(units.labelled)):
        result.entries.append(Entry(None, name, reason=NO_PROXY))
        return result
    weights, unit = Weights(np.ones(len(units.labelled))), None
    if len(units.labelled) >= 2:
        step("the Representativity Level")
        representativity = representativity_level.run(units, context, job.estimator)
        weights, result.representativity = representativity.weights, representativity.outcome
        result.add(representativity.record)
        if representativity.outcome == representativity_level.TOO_SEVERE:
            step("the fallbacks")
            rows = fallbacks(representativity, job.estimator, context)
        else:
            rows = without_failures(units, weights, job.estimator, context)
        result.fallbacks = [replace(row, domain=name) for row in rows]
    if len(units.paired) >= 2:
        step("the Unit Level")
        pairs = pairs_of(units, weights, job.cutoff)
        unit = unit_level.run(pairs, context)
        result.correction = unit.correction
        rng = context.sampler.rng("pairing")
        result.pairing = pairing_of(units, weights.values, job.estimator, unit.correction, rng)
        result.add(unit.record)

    step("the Estimate Level")
    found = estimate_level.estimate(units, weights, job.estimator, context)
    corrected = None
    if unit and unit.corrected and unit.held_out is not None and context.judge.at("estimate"):
        mended = unit.correction.mean(units.proxy, units.segments)
        mended[units.paired] = unit.held_out
        corrected = estimate_level.compare(
            replace(units, proxy=mended), weights, job.estimator, context, found
        )
    result.record.fits += found.fits
    result.prior_sensitivity, result.model_checks = (
        found.prior_sensitivity,
        found.check_model(context),
    )
    result.used_priors = found.posterior.used_priors if found.posterior else frozenset()
    report_estimands(result, found, corrected, units, context)
    _note_design(result, units, weights, found, job)
    if not len(units.scored):
        return result.on_labels_alone(bool(units.segments))
    if job.domains == 1:
        result.weights = weights
    elif isinstance(job.estimator, FromMeans):
        result.member = member_of(name, found, weights, job.estimator, context, job.domains)
    if unit is not None and units.segments:
        step("the segments")
        record, entries = segments.analyse(
            units, weights, pairs, unit.measured, job.estimator, context
        )
        result.add(record)
        result.entries += [replace(entry, domain=name) for entry in entries]
    elif units.segments:
        result.record.notes.append(UNLABELLED_SEGMENTS)
    if (
        unit
        and unit.corrected
        and statuses(unit.record.findings).get("ppc_outcome_by_score") == FAIL
    ):
        result.record.notes.append(_CORRECTION_MISFITS)
    return result


def _note_design(
    result: DomainAnalysis, units: Units, weights: Weights, found: Estimands, job: Job
) -> None:
    """What adjusting did. A doubt about it, or about carrying, stands beside the estimates."""
    context = job.context.within(result.name)
    result.record.notes += adjustment_notes(
        units, weights, found, job.estimator, context, job.domains
    )
    unjudged = unlabelled_overlap(units) if result.representativity is None else None
    for doubt in filter(None, [imbalance(units, job.domains), unjudged]):
        result.record.notes.append(doubt)
        for arm in found.comparisons:
            result.cautions.setdefault(arm, doubt)
        result.entries = [noted(entry, [doubt]) for entry in result.entries]


def report_estimands(
    result: DomainAnalysis,
    found: Estimands,
    corrected: Estimands | None,
    units: Units,
    context: Context,
) -> None:
    fit = found.fits[0].name if found.fits else None
    for arm, comparison in found.comparisons.items():
        result.contributions[arm] = contribution(comparison, units)
    for arm, reason in found.obstacles.items():
        result.entries.append(Entry(None, result.name, arm=arm, reason=reason))
    for arm, estimate in found.estimates.items():
        result.add(estimate_level.diagnose(found, corrected, arm, context), arm)
        result.estimands[arm] = draws_of(found.evidence[arm])
        result.scarce |= bool(scarcity(found.evidence[arm].groups))
        if result.fallbacks:
            caution = result.cautions[arm] = _extrapolation(result.fallbacks, arm, units)
            estimate = replace(estimate, notes=(*estimate.notes, caution))
        result.entries.append(Entry(estimate, result.name, arm=arm, fit=fit))


def _extrapolation(rows: list[Fallback], arm: Arm, units: Units) -> Note:
    bounds = next((row for row in rows if (row.fallback, row.arm) == ("bounds", arm)), None)
    if bounds is None or not unlabelled_failures(units).any():
        return Note("extrapolated", "The labels miss part of the population, so this extrapolates.")
    _, lower, upper = shown((bounds.lower + bounds.upper) / 2, bounds.lower, bounds.upper)
    return Note(
        "unlabelled_failures",
        "The rows without a proxy have no labels, so their part of this is the prior's guess. "
        f"{bounds.note.removesuffix('.')}, the bounds are {lower} to {upper}. Label some of them.",
    )


def draws_of(e: Evidence) -> EstimandDraws:
    fewest = min(group.independent_labels for group in e.groups)
    paired = e.posterior.draws, e.proxy.draws
    return EstimandDraws(*paired, e.proxy.value, e.effect, fewest, e.labels.draws)
