"""The Unit Level: does the proxy track the primary row by row, and what corrects it?"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ...checks.definition import Measured
from ...checks.judge import Finding
from ...context import Context, Record
from ...data.outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from ...data.pairs import Pairs
from ...models.calibration.correction import Correction
from . import checks
from .adjustments import Decision, account
from .choice import choose, folds, held_out
from .discrimination import DEFAULT_CUTOFF
from .evidence import Evidence, FittedMap
from .figures import figures

_MOST_SORTED = 100_000


@dataclass(frozen=True, eq=False)
class UnitResult:
    """What the Unit Level hands on.

    Attributes
    ----------
    correction
        The chosen map, whether or not a failure called for it.
    held_out
        Each labelled row's corrected proxy, from a fit without the row or its cluster. It is None
        where nothing reads it.
    corrected
        Whether a failure called for the correction.
    measured
        The measurements before any correction, by check.
    """

    record: Record
    correction: Correction
    held_out: Array | None
    corrected: bool
    converged: bool
    measured: dict[str, Measured | str]


def run(pairs: Pairs, context: Context) -> UnitResult:
    """Fit the measurement model, diagnose, correct, and diagnose again on held-out predictions."""
    order = _canonical_order(pairs)
    pairs = pairs if order is None else pairs.take(order)
    sampler, definitions = context.sampler, context.judge.at("unit")
    choice = choose(pairs, context)
    correction, converged = choice.correction, choice.fit.diagnostics.converged
    record = Record(fits=[choice.fit, *choice.rivals])
    fitted = FittedMap(correction, choice.draws.get("unit_sigma"))
    before = Evidence(pairs, sampler, "before", fitted, context.interval)

    fold = predicted = None
    measured, corrected = checks.measured(definitions, before), False
    if definitions:
        record.findings = _judged(measured, context, "before", converged)
        decision = Decision.of(pairs, correction.kind, record.findings)
        corrected = decision.correct
        # A score's map is compared with isotonic regression, whether or not it is applied.
        if (corrected or pairs.outcome == BINARY_SCORE) and before.enough:
            fold = folds(pairs, sampler.rng("unit", "folds"))
            predicted = held_out(pairs, choice, fold, sampler)
        record.adjustments = account(pairs, choice, decision, fold, predicted)
        record.figures = figures(before, correction, predicted if corrected else None)
    if corrected and predicted is not None:
        after = before.corrected(_corrected(pairs, correction, predicted))
        del before  # its sorted columns are as large as the data
        record.findings += _judged(_descriptive(after, context), context, "after", converged)

    if predicted is not None and order is not None:
        predicted = predicted[np.argsort(order)]
    return UnitResult(record, correction, predicted, corrected, converged, measured)


def measure_segment(pairs: Pairs, context: Context) -> dict[str, Measured | str]:
    """The chosen checks' measurements on one segment's rows. Nothing is fitted."""
    order = _canonical_order(pairs)
    pairs = pairs if order is None else pairs.take(order)
    return _descriptive(Evidence(pairs, context.sampler, interval=context.interval), context)


def describe(pairs: Pairs, context: Context) -> list[Finding]:
    """The chosen checks that need no fit."""
    if len(pairs) < 2 or not context.judge.at("unit"):
        return []
    return _judged(measure_segment(pairs, context), context, "before", True)


def _descriptive(evidence: Evidence, context: Context) -> dict[str, Measured | str]:
    return checks.measured([d for d in context.judge.at("unit") if not d.predictive], evidence)


def _canonical_order(pairs: Pairs) -> Array | None:
    """The rows sorted by their values, so that folds and subsamples ignore the file's order."""
    if not 0 < len(pairs) <= _MOST_SORTED:
        return None
    segments = [values.codes for values in pairs.groups.values()]
    return np.lexsort([*segments, pairs.weights.values, pairs.primary, pairs.proxy])


def _judged(
    measured: dict[str, Measured | str], context: Context, stage: str, converged: bool
) -> list[Finding]:
    """Before the correction, only the predictive checks rest on the fit."""
    return [
        context.judge.finding(
            d, measured[d.id], stage, converged or (stage == "before" and not d.predictive)
        )
        for d in context.judge.at("unit")
        if d.id in measured
    ]


def _corrected(pairs: Pairs, correction: Correction, predicted: Array) -> Pairs:
    """The rows with their held-out predictions as the proxy, and the cutoff on that scale."""
    if pairs.outcome == CONTINUOUS:
        return replace(pairs, proxy=predicted)
    cutoff = pairs.cutoff
    if pairs.outcome == BINARY:
        cutoff = float(correction.mean(np.array([0.0, 1.0])).mean())
    elif not pairs.probability and cutoff != DEFAULT_CUTOFF:
        cutoff = float(correction.mean(np.array([cutoff]))[0])
    return replace(pairs, proxy=predicted, probability=True, cutoff=cutoff)
