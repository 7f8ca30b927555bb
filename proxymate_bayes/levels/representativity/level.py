"""The Representativity Level: no gap, a gap that weights close, or one too severe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._types import Array, FigureData
from ...checks.bridge import BRIDGE, Adjustment, decide
from ...checks.definition import REGISTER
from ...checks.judge import Finding, measure
from ...context import Context, Record
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import Estimator
from ...groups.strata import post_stratified
from ...inference.bootstrap import kish
from ...models.selection.fit import fit_selection
from ...notes import Note
from .checks import LEVEL
from .evidence import Evidence
from .overlap import Overlap, worse

NO_GAP, WEIGHTED, TOO_SEVERE = OUTCOMES = ("no_gap", "weighted", "too_severe")
#: Weights are applied if the selection model's log Bayes factor against random labelling is above
#: this, even with no gap in any mean: labelling may favour both ends of a column. Kass and Raftery
#: call such a factor very strong evidence.
_CLEAR_EVIDENCE = 5.0
#: Rows labelled this many times less often than the average are not counted as covered. A rule of
#: thumb.
THIN = 10


@dataclass(frozen=True, eq=False)
class Representativity:
    """``weights`` are those that later levels use.

    With a population, ``overlap`` compares the labelled rows with that, and ``severe`` says which
    of the two comparisons, "labels" and "population", found a gap that is too severe.
    """

    record: Record
    outcome: str
    weights: Weights
    converged: bool
    evidence: Evidence
    overlap: Overlap | None = None
    severe: tuple[str, ...] = ()


def run(units: Units, context: Context, estimator: Estimator | None = None) -> Representativity:
    record, judge = Record(), context.judge
    equal = Weights(np.ones(len(units.labelled)))
    selection, weights = None, equal
    if units.weights is not None:
        known = units.weights[units.labelled] / units.weights[units.labelled].max()
        weights = Weights(known / known.mean())
    elif not units.complete:
        selection = fit_selection(units, context, estimator)
        weights = selection.weights(units.labelled)
        record.fits.append(selection.fit)
    converged = selection is None or selection.fit.diagnostics.converged
    evidence = Evidence(units, weights, selection, context.sampler)
    record.findings, findings = _judged(evidence, context, converged)
    gap, gap_check = decide("importance_weighting", findings)
    applied = not weights.equal
    why = "The known weights were applied." if applied else "The labelled rows need no weights."
    if selection is not None:
        applied = gap or selection.evidence > _CLEAR_EVIDENCE
        why = "Modelled weights were applied." if applied else "Chance explains any imbalance."
        why += f" The log Bayes factor for selection is {selection.evidence:,.1f}."
    weights = post_stratified(units, weights if applied else equal)
    record.adjustments = [Adjustment(LEVEL, "importance_weighting", applied, gap_check, why)]
    gaps, overlap = {"labels": decide("fallbacks", findings)[0]}, None
    if units.kind.design.population is not None:
        overlap = Overlap.of(units, weights, context.sampler)
        asked, every = _judged(overlap, context, converged)
        record.findings, findings = worse(record.findings, asked), worse(findings, every)
        gaps["population"], applied = decide("fallbacks", every)[0], True
        why = "The rows were weighted to have the population's covariates."
        record.adjustments.append(Adjustment(LEVEL, "population_weighting", True, None, why))
    severe, severe_check = decide("fallbacks", findings)
    next_step = "See report.fallbacks." if severe else "Weighting is enough, or is not needed."
    record.adjustments.append(Adjustment(LEVEL, "fallbacks", severe, severe_check, next_step))
    if severe:
        cause = next(f for f in findings if f.check == severe_check)
        which = "gap to the population" if gaps.get("population") else "labelling gap"
        text = f"The {which} is too severe ({cause.check}). {cause.note}"
        record.notes.append(Note("severe_gap", text))
    if judge.at(LEVEL):
        record.figures = _figures(overlap or evidence, applied)
    outcome = TOO_SEVERE if severe else WEIGHTED if applied else NO_GAP
    too_severe = tuple(name for name, found in gaps.items() if found)
    return Representativity(record, outcome, weights, converged, evidence, overlap, too_severe)


def _judged(
    evidence: Evidence, context: Context, converged: bool
) -> tuple[list[Finding], list[Finding]]:
    """The findings that were asked for; and those, with any others that decide an adjustment.

    The weights that the estimate uses must not depend on which checks were asked for.
    """
    judge = context.judge
    asked = judge.run(LEVEL, evidence, converged=converged)
    deciding = {*BRIDGE["importance_weighting"].checks, *BRIDGE["fallbacks"].checks}
    unasked = [REGISTER[name] for name in sorted(deciding - {f.check for f in asked})]
    return asked, asked + [judge.finding(d, measure(d, evidence)) for d in unasked]


def covered(evidence: Evidence, context: Context) -> Array:
    """The rows that lie in no gap, and whose chance of a label is not far below the usual."""
    units = evidence.units
    if units.complete:
        values = evidence.weights.values
        return values <= THIN * np.median(values)
    selection = evidence.selection or fit_selection(units, context.within("fallbacks"))
    kept = selection.propensity(np.arange(len(units))) * THIN >= len(units.labelled) / len(units)
    for gap in evidence.gaps:
        if gap.belief > 0.5:
            kept &= ~gap.holds(evidence.columns[gap.column])
    if units.weights is not None:
        values = evidence.weights.values
        kept[units.labelled[values > 3 * THIN * np.median(values)]] = False
    return kept


def _figures(evidence: Evidence, applied: bool) -> dict[str, FigureData]:
    figures: dict[str, FigureData] = {}
    if evidence.labelled_share < 1 and evidence.before.labels:
        figures["balance"] = {
            "labels": evidence.before.labels,
            "before": evidence.before.differences,
            "after": evidence.after.differences,
            "chance": evidence.before.chance,
            "applied": applied,
            "to_population": isinstance(evidence, Overlap),
        }
    if not evidence.weights.equal:
        values = np.maximum(evidence.weights.values, 1e-12)
        edges = np.geomspace(min(values.min(), 0.5), max(values.max(), 2) * 1.001, 31)
        figures["weights"] = {
            "edges": edges,
            "labels": np.histogram(values, edges)[0] / len(values),
            "weight": np.histogram(values, edges, weights=values)[0] / values.sum(),
            "count": len(values),
            "effective": float(kish(values)),
            "applied": applied,
        }
    return figures
