"""Answers each use "yes", "no" or "unsure", then withdraws answers that the data cannot support."""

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
from ..terms import Terms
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
    """The uses; sentences on any that were withdrawn across domains; and those reasons' codes."""
    if classes := analysis.by_category():
        each = ((f'class "{c}"', answer(own, standard)[0]) for c, own in classes.items())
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
        found += _of_rows(rows, standard, results.terms)
    if results.row_index is not None:  # it has been fitted already
        found = [use for use in found if use.name != "as_is"]
    found = [_to_own_thresholds(use, analysis) for use in found]
    return sorted(found, key=lambda use: ORDER.index(use.name)), reasons, limits


def doubted(found: Iterable[Use], why: str, answers: Sequence[str] = (YES,)) -> list[Use]:
    """Turns these ``answers`` to "unsure", for the reason ``why``.

    Every use loses its ``smallest_margin``, since no margin would now make it "yes".
    """
    barred = (replace(use, smallest_margin=math.nan) for use in found)
    return [_changed(use, UNSURE, why) if use.answer in answers else use for use in barred]


def _changed(use: Use, answer: str, why: str) -> Use:
    return replace(use, answer=answer, sentence=f"{use.sentence} {why}", smallest_margin=math.nan)


def _of_rows(rows: RowFacts, standard: Standard, terms: Terms) -> list[Use]:
    found = [uses.save_labels(rows.correlation, standard), uses.rows(rows.explained, standard)]
    found = [replace(use, sentence=sentences.of_rows(use, rows, terms)) for use in found]
    return _given_enough(found, rows, rows.labels)


def _given_enough(found: list[Use], rows: RowFacts, labels: float) -> list[Use]:
    """Withdraws "yes" and "no" if the labels are few or all equal, where a bootstrap fails."""
    if round(labels) < FEW_LABELS:
        return doubted(found, f"But under {FEW_LABELS} independent labels prove little.", (YES, NO))
    return (
        found if rows.varies else doubted(found, "But every label has the same value.", (YES, NO))
    )


def _worst_arm(analysis: Analysis, rows: RowFacts, standard: Standard) -> list[Use]:
    domains, each = [domain for domain in analysis.domains if domain.estimands], []
    terms = analysis.results.terms
    for domain in domains:
        for arm, draws in domain.estimands.items():
            where = [f'{terms.domain} "{domain.name}"'] * (len(domains) > 1)
            where += [f'arm "{arm}"'] * analysis.inputs.several_arms
            each.append((", ".join(where), _of_estimand(draws, rows, standard, terms)))
    return _worst(each)


def _worst(each: Iterable[tuple[str, list[Use]]]) -> list[Use]:
    """Each use's worst result over some arms, domains or classes, given as (name, its uses)."""
    worst: dict[str, Use] = {}
    for where, found in each:
        for use in found:
            if where:
                use = replace(use, sentence=f"{use.sentence} That is for {where}, the worst.")
            other = worst.get(use.name, use)
            needed = float(np.maximum(use.smallest_margin, other.smallest_margin))
            use = min(use, other, key=lambda u: (u.answer == YES, u.probability))
            worst[use.name] = replace(use, smallest_margin=needed)
    return list(worst.values())


def _of_estimand(e: EstimandDraws, rows: RowFacts, standard: Standard, terms: Terms) -> list[Use]:
    errors = [
        uses.as_is(e.proxy - e.primary, rows.correlation, standard),
        uses.corrected(np.median(e.primary) - e.primary, rows.correlation, standard),
    ]
    found = [
        replace(use, sentence=sentences.of_error(use, rows.correlation, standard, terms))
        for use in errors
    ]
    if e.effect:
        use = uses.one_direction(e.primary, e.proxy_value, rows.correlation, standard)
        said = sentences.of_direction(use, e.primary, e.proxy_value, rows, standard, terms)
        found.append(replace(use, sentence=said))
    return _given_enough(found, rows, min(rows.labels, e.independent_labels))


def _of_history(
    predictor: Predictor, history: Summaries, signs: bool, standard: Standard, terms: Terms
) -> list[Use]:
    new = facts.of_domains(predictor, float(np.median(history.proxy_se)))
    found = [
        uses.corrected(new.error, new.correlation, standard),
        uses.ranking(-new.correlation if new.reversed else new.correlation, standard),
    ]
    # "As is" has no meaning if the two effects are on different scales, such as a ratio and a
    # difference. Nor has it for an index of several proxies, which was fitted to the primary.
    if history.primary_scale == history.proxy_scale and history.metrics is None:
        found.append(uses.as_is(new.bias, new.correlation, standard))
    # With covariates the line is of the primary less their part, whose sign is not the effect's.
    if signs and not (history.metrics and history.metrics.terms):
        found.append(uses.direction(new.right, new.guessed, standard))
    return [
        replace(use, sentence=sentences.of_domains(use, new, history, standard, terms))
        for use in found
    ]


def _corroborated(
    analysis: Analysis, summaries: Summaries, standard: Standard
) -> tuple[list[Use], list[str], list[Limit]]:
    """The uses across domains, with each "yes" confirmed by refits.

    It must still be "yes" when outlying targets are left out, when totals are divided by their
    domains' sizes, and when outlying labelled domains are left out.
    """
    inputs, history, terms = analysis.inputs, summaries.historical, analysis.results.terms
    signs = history.signed and (inputs.estimator.effect or "rows" not in inputs.shape)
    assert analysis.results.predictor is not None
    found = _of_history(analysis.results.predictor, history, signs, standard, terms)
    found = [_without_identity_prior(use, analysis, history, standard) for use in found]
    if may_be_alike(history):
        found = [_no_rejection(use, terms) for use in found]

    size = 1.0 if analysis.populations is None else float(np.mean(analysis.populations))

    def taken_back(others: Summaries, unit: float, why: str) -> bool:
        scaled = replace(standard, margin=standard.margin / unit)
        before = [use.answer for use in found]
        again = _of_history(analysis.refit(others), others, signs, scaled, terms)
        found[:] = (_confirmed(*both, unit, why) for both in zip(found, again, strict=True))
        return before != [use.answer for use in found]

    reasons, limits, unit = [], [], 1.0
    # A target whose proxy is outside the labelled domains' range widens omega, the proxies' SD.
    # That raises the correlation across domains, but only if the line still holds that far out.
    targets = summaries.targets
    outside = [*map(analysis.results.predictor.extrapolates, targets.proxy)]
    widened = any(outside) and summaries.metrics is None
    if widened and taken_back(
        history, unit, f"But the past {terms.domains} alone do not show this."
    ):
        names = listing(targets.take(np.array(outside)).names)
        reasons.append(f"A better verdict would rest on extrapolating the line to {names}.")
        limits.append(Limit.FAR_OUT)
    if means := per_row(summaries, analysis.populations):
        history, unit = means.historical, size
        if taken_back(history, unit, "But the means do not show this."):
            reasons.append(f"The totals may agree only because the {terms.domains} differ in size.")
            limits.append(Limit.BY_SIZE)
    far = far_out(history)
    why = f"But the ordinary {terms.domains} alone do not show this."
    if far.any() and taken_back(history.take(~far), unit, why):
        reasons.append(sentences.far_out(history.take(far).names, terms))
        limits.append(Limit.FAR_OUT)
    return found, reasons, limits


def _without_identity_prior(
    use: Use, analysis: Analysis, history: Summaries, standard: Standard
) -> Use:
    """Confirms a "yes" for ranking under a prior that does not favour a slope of 1.

    The default prior does favour it when the proxy and the primary seem to share their units. But a
    ranking does not depend on units, so it must not gain from that.
    """
    if (use.name, use.answer) != ("ranking", YES) or not (line := analysis.unit_free(history)):
        return use
    refitted = _of_history(line, history, False, standard, analysis.results.terms)
    again = next(u for u in refitted if u.name == use.name)
    return _confirmed(use, again, 1.0, "But the data do not show this without the prior's help.")


def _confirmed(use: Use, again: Use, unit: float, why: str) -> Use:
    """Keeps a "yes" only if the refit, ``again``, says so too.

    ``unit`` converts the refit's margin to the original's: for totals, the domains' mean size.
    """
    if use.answer == YES != again.answer:
        said = f"{use.sentence} {why}"
        use = replace(use, answer=UNSURE, probability=again.probability, sentence=said)
    needed = np.maximum(use.smallest_margin, unit * again.smallest_margin)
    return replace(use, smallest_margin=float(needed))


def _no_rejection(use: Use, terms: Terms) -> Use:
    """Turns "no" to "unsure", for domains that are few or may differ by noise alone.

    Such domains cannot show that the proxy fails to follow the primary. They can still show that it
    is biased, so a "no" to ``as_is`` stands if bias is its cause.
    """
    biased = use.name == "as_is" and (use.p_tracks > 0.5 or use.lower > use.threshold)
    why = f"But these {terms.domains} are too few or too alike to be sure."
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
    return _changed(use, NO if fails else UNSURE, f"But the check {check} {how} your threshold.")
