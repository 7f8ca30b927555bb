"""The verdict on a user's own model, which rests on its held-out predictions alone.

Only one use can be judged that way: predicting a new domain. A model that predicts badly may be a
poor model of a good proxy, so the answer is never "no", and the proxy is never rejected.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import special

from .._types import Array
from ..checks.judge import FAIL
from ..data.summaries import Summaries
from ..inference.influence import LEANS
from ..levels.domain.notes import FEW_DOMAINS
from ..levels.domain.own.errors import prediction_errors
from ..levels.domain.own.notes import REFIT_FAILED, TOO_NARROW
from ..levels.domain.scores import HeldOutScores
from ..notes import Note, code_of
from ..priors.collection import Priors
from ..wording import amount
from ..workflow.analysis import Analysis
from ..workflow.as_given import as_given
from ..workflow.results import Limit, Results, Use
from . import rule, uses
from .corroboration import far_out
from .facts import MOST_DOMAINS
from .standard import standard_of, unmet
from .uses import UNSURE, YES, Standard

_COMPARE = "pb.compare_models() sets your model beside the built-in line, or another."


def conclude_own(analysis: Analysis) -> Results:
    results, level = analysis.results, analysis.domain_level
    assert results.own_model is not None and level is not None
    t = results.terms
    (standard, basis), scores = standard_of(analysis), results.own_model.scores
    found = [] if scores is None else [_use(analysis, scores, standard)]
    reasons = [use.sentence for use in found] or ["No domain was held out to judge your model."]
    if failed := [f.check for f in results.findings if f.status == FAIL]:
        reasons.append(f"Your model fails {len(failed)} of its checks.")
    verdict, step = rule.Verdict.INCONCLUSIVE, f"Add {t.domains} with both outcomes."
    if failed:
        step = "Look at the failed checks, and at report.plot('leave_one_out')."
    if any(use.answer == YES for use in found):
        verdict = rule.Verdict.VALIDATED_AFTER_ADJUSTMENT
        step = f"For a new {t.domain}, use your model's prediction, not {t.proxy} itself."
    if not level.converged:
        step = "Change your model until its fit converges."
    count = len(level.summaries.historical)
    leaning = Note(
        "leans_on_prior",
        f"With {t.count(count)}, the result leans on the priors in your model. Fit it with other "
        "priors too, and give both reports to pb.compare_models().",
    )
    return replace(
        as_given(results),
        priors=_unused(results.own_model.name),
        uses=tuple(found),
        margin=standard.margin,
        margin_basis=basis,
        verdict=str(verdict),
        reasons=tuple(reasons),
        next_step=f"{step} {_COMPARE}",
        limits=() if level.converged else (str(Limit.FAILED_FIT),),
        leaning=leaning if count < FEW_DOMAINS or level.prior_sensitivity > LEANS else None,
    )


def _unused(name: str) -> Priors:
    """Every report has priors. These say, wherever they are shown, that they played no part."""
    why = f"The function {name} sets them. No built-in prior was used."
    return Priors(name="your model's", rationale=why)


def _use(analysis: Analysis, scores: HeldOutScores, standard: Standard) -> Use:
    """The use ``corrected``. It must hold without any outlying domains too."""
    results, context = analysis.results, analysis.inputs.context
    summaries = analysis.inputs.summaries
    assert summaries is not None
    history, rng = summaries.historical, context.sampler.rng("own uses")
    use, usual = _corrected(history, scores.median, standard, rng), ~far_out(history)
    if not usual.all():
        again = _corrected(history.take(usual), scores.median[usual], standard, rng)
        use = min(use, again, key=lambda one: one.probability)

    size, least, most = (
        amount(end, history.primary_scale.ratio) for end in (use.value, use.lower, use.upper)
    )
    said = (
        f"Judging by the held-out {results.terms.domains}, your model's prediction is within "
        f"{size} ({least} to {most}) of the truth in most new {results.terms.domains}."
    )
    codes = set(map(code_of, results.notes))
    doubts = {
        f"The model is not shown to do better than ignoring {results.terms.proxy}.": (
            use.p_tracks < standard.yes_at
        ),
        "The model's own intervals are too narrow.": TOO_NARROW in codes,
        "A fit did not converge.": not codes.isdisjoint({"failed_fit", REFIT_FAILED}),
        "A check does not meet your threshold.": unmet(use.name, results.findings, context.judge),
    }
    if doubt := next((doubt for doubt, holds in doubts.items() if holds), None):
        return replace(use, answer=UNSURE, sentence=f"{said} {doubt}", smallest_margin=math.nan)
    if use.answer == YES:
        return replace(use, sentence=f"{said} That is within the margin.")
    return replace(
        use, answer=UNSURE, sentence=f"{said} That is not shown to be within the margin."
    )


def _corrected(
    history: Summaries, predicted: Array, standard: Standard, rng: np.random.Generator
) -> Use:
    """The correlation is the root of the held-out R², 1 − (the error / the baseline's error)²."""
    model, baseline = prediction_errors(history, predicted, rng)
    size = special.ndtri((1 + MOST_DOMAINS) / 2) * model
    error = history.primary_scale.size(size, float(np.median(history.primary)))
    return uses.corrected(error, np.sqrt(np.maximum(1 - (model / baseline) ** 2, 0)), standard)
