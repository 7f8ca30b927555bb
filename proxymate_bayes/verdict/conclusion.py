"""From an analysis to its verdict: facts, then the uses, then the rule, then words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..checks.bridge import Adjustment
from ..inference.influence import LEANS
from ..levels.domain.notes import FEW_DOMAINS
from ..levels.representativity.level import TOO_SEVERE
from ..notes import Note
from ..workflow.analysis import Analysis
from ..workflow.as_given import as_given
from ..workflow.labels_alone import on_labels_alone
from ..workflow.results import Limit, Results, Use
from ..workflow.without_proxy import without_proxy
from . import advice, remarks, rule, sentences
from .answers import answer, doubted
from .own_model import conclude_own
from .reversal import reversal
from .rule import Verdict
from .standard import standard_of
from .watch import conclude_watch


def conclude(analysis: Analysis) -> Results:
    """The analysis's results, with their uses and their verdict."""
    if analysis.results.watched is not None:
        return conclude_watch(analysis.results, analysis.inputs)
    if analysis.results.own_model is not None:
        return conclude_own(analysis)
    if not analysis.inputs.proxy:
        return on_labels_alone(analysis.results)
    results, across = analysis.results, analysis.domain_level is not None
    standard, basis = standard_of(analysis)
    uses, reasons, limits = answer(analysis, standard)
    if severe := [d.name for d in analysis.domains if d.representativity == TOO_SEVERE]:
        uses = doubted(uses, "But the labels miss part of the population.")
        reasons, limits = [sentences.severe_gap(severe), *reasons], [Limit.SEVERE_GAP, *limits]
    if failed := [name for name, fit in results.fits.items() if not fit.diagnostics.converged]:
        uses = doubted(uses, "But a fit did not converge.")
        reasons, limits = [sentences.failed_fits(failed), *reasons], [Limit.FAILED_FIT, *limits]
    if found := reversal(analysis, uses):
        reasons, limits = [found.sentence, *reasons], [*limits, *filter(None, [found.limit])]
        raw = doubted([use for use in uses if use.name == "as_is"], "But its sign is not safe.")
        uses = [*raw, *(use for use in uses if use.name != "as_is")]
    verdict = rule.verdict(uses, across, limits)
    if across and verdict == Verdict.VALIDATED_AFTER_ADJUSTMENT:
        results = replace(results, adjustments=tuple(map(_calibrated, results.adjustments)))
    reasons += [use.sentence for use in uses] or ["There are too few labels to judge the proxy."]
    if rule.favourable(verdict):
        reasons += remarks.failing_checks(uses, results.findings, results.terms)
    reasons += remarks.cautions(analysis.domains, results.findings, results.terms)
    return replace(
        as_given(results),
        uses=tuple(uses),
        margin=standard.margin,
        margin_basis=basis,
        verdict=str(verdict),
        reasons=tuple(reasons),
        next_step=advice.next_step(verdict, uses, limits, analysis),
        limits=tuple(map(str, limits)),
        leaning=_leaning(analysis),
    )


def reported(analysis: Analysis) -> Results:
    """The results as a user gets them. Reruns need only `conclude`.

    A call that runs no check asks only for estimates, and gets no verdict.
    """
    results = replace(conclude(analysis), without_proxy=without_proxy(analysis))
    if analysis.inputs.context.judge.definitions or not analysis.inputs.proxy:
        return results
    return replace(
        results,
        verdict=str(Verdict.INCONCLUSIVE),
        reasons=("No check was run, so the proxy was not judged.", *results.reasons),
        next_step=analysis.results.next_step
        or "Leave out the checks option to get a verdict. No estimate depends on it.",
        limits=(str(Limit.NOT_CHECKED), *results.limits),
    )


def with_uses(results: Results, uses: Sequence[Use]) -> Results:
    """A rerun's results with other uses, and the verdict that follows. The words do not change."""
    verdict = rule.verdict(uses, results.summaries is not None, results.limits)
    return replace(results, uses=tuple(uses), verdict=str(verdict))


def _calibrated(row: Adjustment) -> Adjustment:
    """Marks regression calibration as applied, though no failed check called for it.

    The verdict is "validated after adjustment", so predictions must use the fitted line.
    """
    if row.adjustment != "regression_calibration" or row.applied:
        return row
    note = "The proxy is not cleared as it is, so predictions go through the fitted line."
    return replace(row, applied=True, note=note)


def _leaning(analysis: Analysis) -> Note | None:
    """A sentence for the summary, if another prior could well change the answer."""
    cause, summaries = "these labels", analysis.results.summaries
    leans = any(d.prior_sensitivity > LEANS or d.scarce for d in analysis.domains)
    if analysis.domain_level is not None and summaries is not None:
        cause = sentences.count(summaries.historical, analysis.results.terms)
        few = len(summaries.historical) < FEW_DOMAINS
        leans = few or analysis.domain_level.prior_sensitivity > LEANS
    return Note("leans_on_prior", sentences.leans(cause)) if leans else None
