"""Finds a proxy whose effect has the wrong sign: the surrogate paradox.

Such a proxy may still follow the primary from row to row, and so save labels. But whoever reads
its effect as the primary's would ship a harm, so it is never validated, and reports say so first.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..context import POSTERIOR
from ..errors import listing
from ..estimate import from_draws
from ..notes import Note
from ..terms import Measure, Terms
from ..wording import opening
from ..workflow.analysis import Analysis
from ..workflow.one_domain import EstimandDraws
from ..workflow.results import Key, Limit, Results, Use
from . import facts
from .facts import RowFacts
from .uses import LEAST_CORRELATION, NO, SURE

#: The code of the reason that a report says first.
REVERSAL = "reversal"


class Reversal(NamedTuple):
    """What to say first, and the limit that it puts on the verdict, if any."""

    sentence: Note
    limit: Limit | None


def reversal(analysis: Analysis, uses: list[Use]) -> Reversal | None:
    results, direction = analysis.results, {use.name: use for use in uses}.get("direction")
    pairings = [domain.pairing for domain in analysis.domains if domain.pairing]
    rows = facts.of_rows(pairings, analysis.inputs.context.sampler.rng("pairing"))
    if results.summaries is not None:
        return _across_domains(analysis, rows, signs=direction is not None)
    if rows is not None and np.mean(rows.correlation < -LEAST_CORRELATION) >= SURE:
        return _said(_opposite(results.terms, "rows"), Limit.INVERTED if direction else None)
    effects = {
        Key(domain.name, arm=arm, category=domain.category): draws
        for domain in analysis.domains
        for arm, draws in domain.estimands.items()
        if draws.effect
    }
    found = [_of_effect(draws, key, results, direction) for key, draws in effects.items()]
    return min(filter(None, found), key=lambda one: one.limit != Limit.REVERSED, default=None)


def _of_effect(
    e: EstimandDraws, key: Key, results: Results, direction: Use | None
) -> Reversal | None:
    """The reversal is sure if both signs are. It is in doubt if one is, and they probably differ.

    If neither sign is sure, as in a test of two equal arms, they differ only by noise.
    """
    opposite = float(np.mean(e.primary * e.proxy_value < 0))
    proxy_is_sure = np.mean(e.proxy * e.proxy_value > 0) >= SURE
    ruled_out = direction is not None and direction.answer == NO
    if opposite <= 0.5 or not (proxy_is_sure or (ruled_out and opposite >= 0.9)):
        return None
    terms, estimate = results.terms, from_draws(e.primary, results.about["level"])
    sure = proxy_is_sure and opposite >= SURE and ruled_out
    # The proxy of a rate may be a score in any units, so its effect is not written in points.
    own = terms if terms.measure == Measure.LIFT else replace(terms, measure=Measure.EFFECT)
    by_proxy = own.of_proxy.statement(float(f"{e.proxy_value:.2g}"), key)
    moves = "falls" if estimate.value < 0 else "rises"
    size = terms.ends(estimate.value, estimate.lower, estimate.upper)[0].removeprefix("-")
    truth = f"{terms.primary} {moves} by {size}" if sure else f"{terms.primary} probably {moves}"
    points = "points" if sure else "may point"
    said = f"{terms.proxy} {points} the wrong way: {by_proxy}, but {truth}."
    return _said(said, Limit.REVERSED if sure else Limit.SIGN_IN_DOUBT)


def _across_domains(analysis: Analysis, rows: RowFacts | None, signs: bool) -> Reversal | None:
    """A falling line is no fault in itself: a response rate rises as a hazard ratio falls.

    It is the paradox only where the rows show that the two outcomes should move together.
    """
    results, terms = analysis.results, analysis.results.terms
    assert results.predictor is not None and results.summaries is not None
    if np.mean(results.predictor.slope < 0) >= SURE:
        together = rows is not None and np.mean(rows.correlation > 0) >= SURE
        paradox = together and analysis.inputs.estimator.effect
        return _said(_opposite(terms, terms.domains), Limit.REVERSED if paradox else None)
    if not signs:
        return None
    typical_se = float(np.median(results.summaries.historical.proxy_se))
    new = facts.of_domains(results.predictor, typical_se)
    if np.mean((1 - new.right if new.reversed else new.right) < 0.5) >= SURE:
        where, limit = f"most {terms.domains}", Limit.REVERSED
    elif names := _reversed_in(results):
        where, limit = listing(names, 3), None
    else:
        return None
    said = f"{terms.proxy} points the wrong way in {where}: {terms.primary} moves the other way."
    return _said(said, limit)


def _reversed_in(results: Results) -> list[str]:
    """The domains where the two effects' intervals lie on opposite sides of no effect."""
    sides = {
        (answer.method, Key.of(answer)): int(answer.lower > 0) - int(answer.upper < 0)
        for answer in results.answers
    }
    return [
        entry.label
        for entry in results.entries
        if entry.segment is None
        and sides.get((POSTERIOR, Key.of(entry)), 0) * sides.get(("raw_proxy", Key.of(entry)), 0)
        < 0
    ]


def _opposite(terms: Terms, among: str) -> str:
    return (
        f"{terms.proxy} runs opposite to {terms.primary}: in {among} where {terms.proxy} is "
        f"higher, {terms.primary} is lower."
    )


def _said(sentence: str, limit: Limit | None) -> Reversal:
    return Reversal(Note(REVERSAL, opening(sentence)), limit)
