"""The verdict on a proxy watched over time: its uses in the latest period, and what next."""

from __future__ import annotations

from dataclasses import replace

from ..checks.judge import FAIL
from ..notes import Note
from ..terms import Terms
from ..watch.level import Watched
from ..workflow.inputs import Inputs
from ..workflow.results import Limit, Results, Use
from . import rule, sentences, uses
from .answers import doubted
from .standard import standard_over_time
from .uses import Standard

#: With fewer labelled periods, the prior decides how fast the bias may drift. A rule of thumb.
_FEW_PERIODS = 10


def conclude_watch(results: Results, inputs: Inputs) -> Results:
    watched = results.watched
    assert watched is not None
    standard, basis = standard_over_time(watched.sd, inputs)
    answers, reasons, limits = _uses(watched, standard, results.terms), [], []
    if failed := [name for name, fit in results.fits.items() if not fit.diagnostics.converged]:
        answers = doubted(answers, "But a fit did not converge.")
        reasons, limits = [sentences.failed_fits(failed)], [str(Limit.FAILED_FIT)]
    reasons += [use.sentence for use in answers]
    if any(finding.status == FAIL for finding in results.findings):
        reasons.append(
            "The periods do not fit the model in every way, so the intervals may be off."
        )
    step, labelled = _labels(watched, standard.margin, results.terms), inputs.shape["domains"]
    if watched.standing:
        reasons.append(step)
        step = _investigate(watched)
    leaning = Note("leans_on_prior", sentences.leans(f"{labelled} labelled periods"))
    return replace(
        results,
        uses=tuple(answers),
        margin=standard.margin,
        margin_basis=basis,
        verdict=str(rule.verdict(answers, across_domains=False)),
        reasons=tuple(reasons),
        next_step=step,
        limits=tuple(limits),
        leaning=leaning if labelled < _FEW_PERIODS else None,
    )


def _uses(watched: Watched, standard: Standard, terms: Terms) -> list[Use]:
    correlation = watched.correlation
    found = [
        uses.as_is(watched.bias, correlation, standard),
        uses.corrected(watched.error, correlation, standard),
    ]
    found = [
        replace(use, sentence=sentences.of_error(use, correlation, standard, terms))
        for use in found
    ]
    if watched.within:
        saves = uses.save_labels(correlation, standard)
        found.append(replace(saves, sentence=sentences.of_worth(saves, terms)))
    return found


def _investigate(watched: Watched) -> str:
    last, names = watched.standing[-1], watched.times.names
    return (
        f"Find out what changed around period {names[last.since]}. The estimates already allow for "
        "the change. Once it is dealt with, clear the alarm with "
        f"acknowledged={names[last.period]!r} (--acknowledged)."
    )


def _labels(watched: Watched, margin: float, terms: Terms) -> str:
    """How many labels a period would keep the estimate within the margin, or why none would."""
    future, counted = watched.outlook, "labels" in watched.table
    needed, within = future.needed(margin), "keep the estimate within the margin"
    late = f"{future.delay:.2g} period{'s' * (round(future.delay, 1) != 1)} late"
    if needed is None:
        remedies = ["get labels sooner"] * (future.delay > 0) + ["score more rows"] * counted
        remedy = ", ".join([*remedies, f"{'or ' * bool(remedies)}accept a wider margin"])
        labels = f"Labels that come {late}" if future.delay > 0 else "Labels"
        return (
            f"No number of labels would {within}. {labels} keep the error within "
            f"{terms.of_difference.bound(future.error[-1])} at best. {remedy.capitalize()}."
        )
    if len(future.labels) == 1 and not counted:
        return f"Keep the labels coming: arriving {late}, they {within}."
    advice = "Label more" if needed > future.usual else "Keep labelling"
    slower = " With fewer, alarms come later." * (needed < future.usual)
    if not counted:
        return f"{advice}: {needed:.2g}× the recent labels a period would {within}.{slower}"
    recent = f"Recent periods had {future.usual:,.0f}.{slower}"
    return f"{advice}: {needed:,.0f} labels a period would {within}. {recent}"
