"""From an analysis to its verdict: facts, then the rule and its guards, then words."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from ..checks.bridge import Adjustment
from ..data.summaries import Summaries
from ..inference.influence import LEANS
from ..levels.domain.level import DomainResult
from ..levels.domain.notes import FEW_DOMAINS
from ..levels.representativity.level import TOO_SEVERE
from ..workflow.analysis import Analysis
from ..workflow.as_given import as_given
from ..workflow.results import Limit, Results
from . import facts, rule, sentences
from .corroboration import far_out, per_row
from .rule import Case, Verdict, favourable, rank


class Ruling(NamedTuple):
    verdict: Verdict
    reasons: list[str]
    next_step: str
    limits: tuple[Limit, ...] = ()


def conclude(analysis: Analysis) -> Results:
    """The analysis's results, with their verdict."""
    results, domains = analysis.results, analysis.domains
    if analysis.domain_level is None or results.summaries is None:
        ruling, explained = _worst_arm(analysis), []
    else:
        ruling = _corroborated(analysis, analysis.domain_level, results.summaries)
        explained = [] if Limit.NOT_CHECKED in ruling.limits else sentences.lower_levels(domains)
    cautions = sentences.cautions(domains, results.findings)
    ruling = ruling._replace(reasons=[*ruling.reasons, *explained, *cautions])
    if severe := [domain.name for domain in domains if domain.representativity == TOO_SEVERE]:
        ruling = _limited(ruling, *sentences.severe_gap(severe))
    if failed := [name for name, fit in results.fits.items() if not fit.diagnostics.converged]:
        ruling = _limited(ruling, *sentences.failed_fits(failed))
    if analysis.domain_level and ruling.verdict == Verdict.VALIDATED_AFTER_ADJUSTMENT:
        results = replace(results, adjustments=tuple(map(_calibrated, results.adjustments)))
    return replace(
        as_given(results),
        verdict=str(ruling.verdict),
        reasons=tuple(ruling.reasons),
        next_step=ruling.next_step,
        limits=tuple(map(str, ruling.limits)),
        leaning=_leaning(analysis),
    )


def _ruling(case: Case, words: sentences.Words) -> Ruling:
    return Ruling(case.verdict, *words, (Limit.NOT_CHECKED,) * (case == Case.NOT_CHECKED))


def _worst_arm(analysis: Analysis) -> Ruling:
    rulings = []
    for domain in analysis.domains:
        for arm, draws in domain.estimands.items():
            findings = [f for f in domain.record.findings if f.arm in (None, arm)]
            known = facts.of_estimand(draws, findings, analysis.inputs)
            case = rule.within_domain(known)
            reasons, step = sentences.within_domain(case, known)
            if analysis.inputs.several_arms and case != Case.NOT_CHECKED:
                reasons.append(f"This is for {arm!r}; no other arm does worse.")
            rulings.append(_ruling(case, (reasons, step)))
    nothing = Ruling(Verdict.INCONCLUSIVE, ["No estimate could be made."], "See the notes for why.")
    return max(rulings, key=lambda ruling: rank(ruling.verdict), default=nothing)


def _corroborated(analysis: Analysis, found: DomainResult, summaries: Summaries) -> Ruling:
    """A favourable ruling must hold row for row, and without the far-out domains."""

    def across(history: Summaries, found: DomainResult | None = None) -> Ruling:
        known = facts.of_history(found or analysis.refit(history), history, analysis.inputs)
        case = rule.across_domains(known)
        return _ruling(case, sentences.across_domains(case, known))

    history = summaries.historical
    if not favourable((ruling := across(history, found)).verdict):
        return ruling
    if means := per_row(summaries, analysis.populations):
        history = means.historical
        if not favourable((again := across(history)).verdict):
            words = sentences.by_size(again.reasons[0])
            return Ruling(Verdict.INCONCLUSIVE, *words, (Limit.BY_SIZE,))
    far = far_out(history)
    if far.any() and not favourable((again := across(history.take(~far))).verdict):
        names = list(history.take(far).names)
        return Ruling(Verdict.INCONCLUSIVE, *sentences.far_out(names, again.reasons[0]))
    return ruling


def _limited(ruling: Ruling, reasons: list[str], step: str) -> Ruling:
    """A ruling that a severe gap or a failed fit keeps from being favourable."""
    if ruling.verdict == Verdict.REJECTED:
        first = ruling.next_step.partition(". ")[0]
        return Ruling(ruling.verdict, [*ruling.reasons, *reasons], f"{first}. {step}")
    return Ruling(Verdict.INCONCLUSIVE, [*reasons, *ruling.reasons], step, ruling.limits)


def _calibrated(row: Adjustment) -> Adjustment:
    """A proxy that is not shown to be one to one is calibrated, though no check has failed."""
    if row.adjustment != "regression_calibration" or row.applied:
        return row
    note = "The proxy is not cleared as it is, so predictions go through the fitted line."
    return replace(row, applied=True, note=note)


def _leaning(analysis: Analysis) -> str | None:
    """A sentence for the summary, if another prior could well change the answer."""
    cause, summaries = "these labels", analysis.results.summaries
    leans = any(d.prior_pull > LEANS or d.scarce for d in analysis.domains)
    if analysis.domain_level is not None and summaries is not None:
        cause, few = sentences.count(summaries.historical), len(summaries.historical) < FEW_DOMAINS
        leans = few or analysis.domain_level.prior_pull > LEANS
    caution = f"With {cause}, the result leans on the prior: see report.sensitivity()."
    return caution if leans else None
