"""Each use that an analysis speaks to, with its sentence, less what its guards take back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..data.summaries import Summaries
from ..errors import listing
from ..levels.domain.notes import may_be_alike
from ..levels.estimate.notes import FEW_LABELS
from ..models.meta_regression.predictor import Predictor
from ..workflow.analysis import Analysis
from ..workflow.one_domain import EstimandDraws
from ..workflow.results import Limit, Use
from . import facts, sentences, uses
from .corroboration import far_out, per_row
from .facts import RowFacts
from .rule import OF_ROWS
from .standard import unmet
from .uses import NO, UNSURE, YES, Standard

ORDER = ("as_is", "corrected", "save_labels", "direction", "ranking", "rows")


def answer(analysis: Analysis, standard: Standard) -> tuple[list[Use], list[str], list[Limit]]:
    """The uses, why any were taken back for want of corroboration, and the limits that follow."""
    if classes := analysis.by_category():
        each = ((f"class, {c!r}", answer(own, standard)[0]) for c, own in classes.items())
        return _worst(each), [], []
    results, context = analysis.results, analysis.inputs.context
    pairings = [domain.pairing for domain in analysis.domains if domain.pairing]
    rows = facts.of_rows(pairings, context.sampler.rng("pairing"))
    found: list[Use] = []
    reasons: list[str] = []
    limits: list[Limit] = []
    if results.summaries is not None:
        found, reasons, limits = _corroborated(analysis, results.summaries, standard)
    elif rows is not None:
        found = _worst_arm(analysis, rows, standard)
    if rows is not None:
        found += _of_rows(rows, standard)
    if results.row_index is not None:  # it has been fitted already
        found = [use for use in found if use.name != "as_is"]
    found = [_to_own_thresholds(use, analysis) for use in found]
    return sorted(found, key=lambda use: ORDER.index(use.name)), reasons, limits


def doubted(found: Iterable[Use], why: str, answers: Sequence[str] = (YES,)) -> list[Use]:
    """The uses, with these answers turned to "unsure". No margin would make one "yes"."""
    barred = (replace(use, smallest_margin=math.nan) for use in found)
    return [_changed(use, UNSURE, why) if use.answer in answers else use for use in barred]


def _changed(use: Use, answer: str, why: str) -> Use:
    return replace(use, answer=answer, sentence=f"{use.sentence} {why}", smallest_margin=math.nan)


def _of_rows(rows: RowFacts, standard: Standard) -> list[Use]:
    found = [uses.save_labels(rows.correlation, standard), uses.rows(rows.explained, standard)]
    found = [replace(use, sentence=sentences.of_rows(use, rows)) for use in found]
    return _given_enough(found, rows, rows.labels)


def _given_enough(found: list[Use], rows: RowFacts, labels: float) -> list[Use]:
    """A bootstrap cannot judge a handful of labels, or labels that are all alike."""
    if round(labels) < FEW_LABELS:
        return doubted(found, f"It takes {FEW_LABELS} independent labels to be sure.", (YES, NO))
    return (
        found if rows.varies else doubted(found, "But every label has the same value.", (YES, NO))
    )


def _worst_arm(analysis: Analysis, rows: RowFacts, standard: Standard) -> list[Use]:
    domains, each = [domain for domain in analysis.domains if domain.estimands], []
    for domain in domains:
        for arm, draws in domain.estimands.items():
            where = [f"domain, {domain.name!r}"] * (len(domains) > 1)
            where += [f"arm, {arm!r}"] * analysis.inputs.several_arms
            each.append((", and ".join(where), _of_estimand(draws, rows, standard)))
    return _worst(each)


def _worst(each: Iterable[tuple[str, list[Use]]]) -> list[Use]:
    """Each use where it does worst, among places that come with a few words to name them."""
    worst: dict[str, Use] = {}
    for where, found in each:
        for use in found:
            if where:
                use = replace(use, sentence=f"{use.sentence} This is the worst {where}.")
            other = worst.get(use.name, use)
            needed = float(np.maximum(use.smallest_margin, other.smallest_margin))
            use = min(use, other, key=lambda u: (u.answer == YES, u.probability))
            worst[use.name] = replace(use, smallest_margin=needed)
    return list(worst.values())


def _of_estimand(e: EstimandDraws, rows: RowFacts, standard: Standard) -> list[Use]:
    found = [
        uses.as_is(e.proxy - e.primary, rows.correlation, standard),
        uses.corrected(np.median(e.primary) - e.primary, rows.correlation, standard),
    ]
    if e.effect:
        found.append(uses.one_direction(e.primary, e.proxy_value, rows.correlation, standard))
    said = [
        replace(use, sentence=sentences.of_estimand(use, e.proxy_value, rows, standard))
        for use in found
    ]
    return _given_enough(said, rows, min(rows.labels, e.independent_labels))


def _of_history(
    predictor: Predictor, history: Summaries, signs: bool, standard: Standard
) -> list[Use]:
    new = facts.of_domains(predictor, float(np.median(history.proxy_se)))
    found = [
        uses.corrected(new.error, new.correlation, standard),
        uses.ranking(-new.correlation if new.reversed else new.correlation, standard),
    ]
    # A ratio is no stand-in for a difference, and an index has been fitted already.
    if history.primary_scale == history.proxy_scale and history.metrics is None:
        found.append(uses.as_is(new.bias, new.correlation, standard))
    if signs and not (history.metrics and history.metrics.terms):  # net of those, signs are lost
        found.append(uses.direction(new.right, new.guessed, standard))
    return [replace(use, sentence=sentences.of_domains(use, new, standard)) for use in found]


def _corroborated(
    analysis: Analysis, summaries: Summaries, standard: Standard
) -> tuple[list[Use], list[str], list[Limit]]:
    """A "yes" must hold without far-out targets, row for row, and without far-out domains."""
    inputs, history = analysis.inputs, summaries.historical
    signs = history.signed and (inputs.estimator.effect or "rows" not in inputs.shape)
    assert analysis.results.predictor is not None
    found = _of_history(analysis.results.predictor, history, signs, standard)
    found = [_unaided(use, analysis, history, standard) for use in found]
    if may_be_alike(history):
        found = [_spared(use) for use in found]

    size = 1.0 if analysis.populations is None else float(np.mean(analysis.populations))

    def taken_back(others: Summaries, unit: float, why: str) -> bool:
        scaled = replace(standard, margin=standard.margin / unit)
        before = [use.answer for use in found]
        again = _of_history(analysis.refit(others).predictor, others, signs, scaled)
        found[:] = (_confirmed(*both, unit, why) for both in zip(found, again, strict=True))
        return before != [use.answer for use in found]

    reasons, limits, unit = [], [], 1.0
    # Such targets widen omega, which makes the line look better only if it holds that far out.
    targets = summaries.targets
    outside = [*map(analysis.results.predictor.extrapolates, targets.proxy)]
    widened = any(outside) and summaries.metrics is None
    if widened and taken_back(history, unit, "But not in the historical domains alone."):
        names = listing(targets.take(np.array(outside)).names)
        reasons.append(f"A better verdict would rest on extrapolating the line to {names}.")
        limits.append(Limit.FAR_OUT)
    if means := per_row(summaries, analysis.populations):
        history, unit = means.historical, size
        if taken_back(history, unit, "But not row for row."):
            reasons.append("The totals may agree only because the domains differ in size.")
            limits.append(Limit.BY_SIZE)
    far = far_out(history)
    if far.any() and taken_back(history.take(~far), unit, "But not in the ordinary ones alone."):
        reasons.append(sentences.far_out(history.take(far).names))
        limits.append(Limit.FAR_OUT)
    return found, reasons, limits


def _unaided(use: Use, analysis: Analysis, history: Summaries, standard: Standard) -> Use:
    """An order has no units, so its "yes" must not rest on the prior's lean to one for one."""
    if (use.name, use.answer) != ("ranking", YES) or not (line := analysis.unit_free(history)):
        return use
    again = next(u for u in _of_history(line, history, False, standard) if u.name == use.name)
    return _confirmed(use, again, 1.0, "But only with the prior's help.")


def _confirmed(use: Use, again: Use, unit: float, why: str) -> Use:
    """A use, given its rerun on data in which one is worth this ``unit``."""
    if use.answer == YES != again.answer:
        said = f"{use.sentence} {why}"
        use = replace(use, answer=UNSURE, probability=again.probability, sentence=said)
    needed = np.maximum(use.smallest_margin, unit * again.smallest_margin)
    return replace(use, smallest_margin=float(needed))


def _spared(use: Use) -> Use:
    """Domains that are few or alike cannot show that a proxy fails to follow them."""
    biased = use.name == "as_is" and (use.p_tracks > 0.5 or use.lower > use.threshold)
    why = "But these domains are too few or too alike to rule it out."
    if biased or use.answer != NO:
        return use
    return replace(use, answer=UNSURE, sentence=f"{use.sentence} {why}")


def _to_own_thresholds(use: Use, analysis: Analysis) -> Use:
    """A use is no better than a check that bears on it, if the user set that check's threshold."""
    results = analysis.results
    across = results.summaries is not None and use.name not in OF_ROWS
    findings = [f for f in results.findings if (f.level == "domain") == across]
    missed = unmet(use.name, findings, analysis.inputs.context.judge)
    if missed is None:
        return use
    check, fails = missed
    if use.answer == NO or (use.answer == UNSURE and not fails):
        return replace(use, smallest_margin=math.nan)
    how = "fails" if fails else "is not shown to meet"
    return _changed(use, NO if fails else UNSURE, f"But {check} {how} your threshold.")
