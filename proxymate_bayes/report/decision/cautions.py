"""What to know before acting on a decision: the estimate's own notes, and the report's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...checks.judge import FAIL
from ...errors import listing
from ...levels.estimate.predictive import OF_THE_MODEL
from ...notes import Note, code_of
from ...priors.collection import set_by_user
from ...verdict.decision import Rule
from ...workflow.results import Entry, Limit, Results
from .conditions import Condition

#: The report's notes that bear on every estimate.
_OF_ANY = {"labels_stop", "gold_set_misfit", "few_gold_rows", "no_correlation", "idle_prior"}
#: Those that bear on an estimate which the line through the domains gives.
_OF_THE_LINE = {"no_primary_ses", "slope_unidentified", "tau_unidentified", "correlation_withheld"}
#: The interval already allows for what these say, so they do not mark the action as doubtful.
_MILD = {
    "borrows",
    "correlation_withheld",
    "history",
    "idle_option",
    "idle_prior",
    "leans_on_prior",
    "no_correlation",
    "own_priors",
    "prior_tight",
    "projected_cohorts",
    "unpaired",
}


def cautions(conditions: Sequence[Condition], rule: Rule, results: Results) -> list[Note]:
    """The serious ones come first."""
    entries = [entry for condition in conditions for entry in condition.entries]
    own = [note for condition in conditions for note in condition.estimate.notes]
    wanted = _OF_ANY | (_OF_THE_LINE if any(_by_the_line(e, results) for e in entries) else set())
    wanted -= set(map(code_of, own))
    found = [
        *filter(None, map(_foregone, conditions)),
        *_of_the_analysis(entries, results),
        *own,
        *(note for note in results.notes if code_of(note) in wanted),
    ]
    if rule.wait_cost is not None and (rule.go_at, rule.stop_at) != (Rule.go_at, Rule.stop_at):
        text = "With wait_cost, the expected loss decides, so go_at and stop_at were not used."
        found.append(Note("idle_option", text))
    return sorted(dict.fromkeys(found), key=lambda note: not serious(note))


def serious(note: Note) -> bool:
    """Whether the probability may be wrong for a reason that it does not allow for."""
    return code_of(note) not in _MILD


def _foregone(condition: Condition) -> Note | None:
    """A condition that any data would meet, as a rate's does with the default threshold of 0."""
    goal, (low, high) = condition.goal, condition.limits
    if goal.above > low or goal.below < high:
        return None
    return Note(
        "foregone",
        f"Any data would give this answer, since {condition.name} is always {condition.wanted}. "
        "Give the value that matters to you as above= or below=.",
    )


def _by_the_line(entry: Entry, results: Results) -> bool:
    fit = results.fits.get(entry.fit or "")
    across = entry.target or (fit is not None and fit.kind == "meta_regression")
    return results.summaries is not None and across


def _of_the_analysis(entries: Sequence[Entry], results: Results) -> Iterator[Note]:
    terms = results.terms
    if not all(fit.diagnostics.converged for fit in results.fits.values()):
        yield Note("failed_fit", "A fit did not converge, so the probability may be wrong.")
    if Limit.SEVERE_GAP in results.limits or results.representativity == "too_severe":
        yield Note(
            "severe_gap",
            f"The rows where {terms.primary} is known are too unlike the other rows for weights "
            "to correct, so the probability rests on the model's guess about the other rows.",
        )
    if results.watched is not None and results.watched.standing:
        yield Note(
            "standing_alarm",
            f"The relation between {terms.proxy} and {terms.primary} has changed, which raised an "
            "alarm. This decision allows for the change so far, but not for a further one, so ask "
            "what caused it.",
        )
    if _misfits(entries, results):
        yield Note(
            "model_misfit",
            "The model does not fit these data well, so the probability may be too sure.",
        )
    if results.leaning is not None:
        yield Note(
            "leans_on_prior",
            "The data are few, so the result leans on the prior: the assumptions made beforehand.",
        )
    fitted = {name for entry in entries for name in results.fitted_priors.get(entry.fit or "", ())}
    if own := [name for name in set_by_user(results.priors) if name in fitted]:
        yield Note(
            "own_priors",
            f"This rests partly on your own priors, for {listing(own)}. decision.prior_probability "
            "is what they gave before the data.",
        )


def _misfits(entries: Sequence[Entry], results: Results) -> bool:
    """Whether a posterior predictive check fails, of a model that gives one of these estimates."""
    places = {None, *(entry.domain for entry in entries)}
    line = results.pooled_predictor is None and any(_by_the_line(e, results) for e in entries)
    return any(
        (f.check in OF_THE_MODEL and f.domain in places) or f.level in ("time", *["domain"] * line)
        for f in results.findings
        if f.status == FAIL and f.check.startswith("ppc_") and f.stage == "before" and not f.segment
    )
