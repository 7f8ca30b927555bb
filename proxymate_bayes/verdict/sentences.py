"""The sentence for each use, in the user's own words: its figure, and the bar that it misses."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..errors import listing
from ..terms import Terms
from ..wording import amount, chance, opening
from ..workflow.results import Use
from .facts import MOST_DOMAINS, DomainFacts, RowFacts
from .uses import LEAST_CORRELATION, NO, UNSURE, YES, Standard

_BESIDE_MARGIN = {
    YES: "which is within the margin",
    UNSURE: "which may be more than the margin",
    NO: "which is more than the margin",
}
_THESE_LABELS = "These labels"


def of_worth(use: Use, terms: Terms) -> str:
    """The figure assumes many more unlabelled rows than labelled ones."""
    value, lower, upper = map(_labels, (use.value, use.lower, use.upper))
    said = f"With {terms.proxy}, 100 labels can do the work of {value} ({lower} to {upper})"
    if use.answer == YES:
        return f"{said}."
    return f"{said}; a useful proxy makes that {100 * use.threshold:.0f}."


def of_rows(use: Use, rows: RowFacts, terms: Terms) -> str:
    if use.name == "save_labels":
        return of_worth(use, terms)
    said = f"{terms.proxy} explains {_shares(use)} of how {terms.primary} varies between rows"
    if use.value <= 0 and use.answer == NO:
        said = f"For a single row, the average of {terms.primary} is a better guess than "
        said += terms.proxy
    elif use.answer != YES:
        said += f"; {use.threshold:.0%} is needed"
    mended = use.answer == NO and np.quantile(rows.correlation**2, 0.05) >= use.threshold
    return f"{opening(said)}." + " A corrected value gets much closer." * bool(mended)


def of_direction(
    use: Use, effect: Array, proxy: float, rows: RowFacts, standard: Standard, terms: Terms
) -> str:
    """For one effect, given its draws and the raw proxy's effect."""
    if not proxy:
        return opening(f"{terms.proxy} shows no effect, so it points neither way.")
    way, agrees = "up" if proxy > 0 else "down", float(np.mean(effect * proxy > 0))
    follows = f"and {terms.primary} is {chance(agrees)} likely to go {way} too"
    if agrees < 0.5:
        other = "down" if proxy > 0 else "up"
        follows = f"but {terms.primary} is {chance(1 - agrees)} likely to go {other}"
    said = opening(f"{terms.proxy} goes {way}, {follows}.")
    if agrees >= 0.5 and _weak(use, rows.correlation, standard, terms, _THESE_LABELS):
        return f"{said} But they may agree by chance."
    return said


def of_error(use: Use, correlation: Array, standard: Standard, terms: Terms) -> str:
    """For ``as_is`` or ``corrected``, of one estimate."""
    weak, sizes = _weak(use, correlation, standard, terms, _THESE_LABELS), terms.of_difference
    if use.name == "as_is":
        size = sizes.span(use.value, use.lower, use.upper)
        if use.value < 0:
            size = sizes.span(-use.value, -use.upper, -use.lower)
        said = opening(f"{terms.proxy} comes out {size} too {'low' if use.value < 0 else 'high'}")
        if weak and use.reach <= use.threshold:
            return weak
        return f"{said}, {_beside_margin(use, bool(weak))}."
    if _explains(weak, use, standard):
        return weak
    reach = sizes.bound(use.reach)
    if use.answer == YES:
        return f"The estimate is {standard.yes_at:.0%} sure to be within {reach} of the truth."
    if use.reach <= use.threshold:
        return f"The estimate could be off by up to {reach}, which is only just within the margin."
    misses = "probably misses" if use.answer == NO else "may miss"
    return f"The estimate could be off by up to {reach}, so it {misses} the margin."


def of_domains(
    use: Use, new: DomainFacts, history: Summaries, standard: Standard, terms: Terms
) -> str:
    backwards = new.reversed and use.answer != NO
    who = f"Read in reverse, {terms.proxy}" if backwards else opening(terms.proxy)
    if use.name == "ranking":
        said = f"{who} puts {_shares(use)} of pairs of {terms.domains} in the right order"
        return f"{said}." if use.answer == YES else f"{said}; {chance(use.threshold)} is needed."
    if use.name == "direction":
        guessed = chance(float(np.median(new.guessed)))
        return (
            f"{who} points the right way in {_shares(use)} of {terms.domains}; always guessing "
            f"the usual way gets {guessed}."
        )
    weak = _weak(use, new.correlation, standard, terms, f"These {count(history, terms)}")
    if use.name == "corrected" and _explains(weak, use, standard):
        return weak

    def size(error: float) -> str:
        return amount(error, relative=True) if new.relative else terms.of_difference.bound(error)

    what = terms.proxy if use.name == "as_is" else "a prediction"
    if use.answer == YES:
        return f"In most new {terms.domains}, {what} is within {size(use.reach)} of the truth."
    if weak and use.reach <= use.threshold:
        return weak
    lower, upper = (size(end).split(" ")[0] for end in (use.lower, use.upper))  # less "points"
    miss = f"{size(use.value)} ({lower} to {upper}), {_beside_margin(use, bool(weak))}"
    return f"In 1 new {terms.domain} in {1 / (1 - MOST_DOMAINS):.0f}, {what} is off by over {miss}."


def _beside_margin(use: Use, weak: bool) -> str:
    """A ``weak`` proxy can make the answer "no" though its error is not surely past the margin."""
    if not weak:
        return _BESIDE_MARGIN[use.answer]
    if use.lower > use.threshold or use.upper < -use.threshold:
        return _BESIDE_MARGIN[NO]
    if use.answer == NO and abs(use.value) > use.threshold:
        return "which is probably more than the margin"
    return _BESIDE_MARGIN[UNSURE]


def _weak(use: Use, correlation: Array, standard: Standard, terms: Terms, evidence: str) -> str:
    """A sentence if the proxy is not shown to follow the primary; else the empty string."""
    if use.p_tracks >= standard.yes_at:
        return ""
    if use.name != "corrected" and np.median(correlation) < -LEAST_CORRELATION:
        return opening(f"{terms.proxy} runs opposite to {terms.primary}.")
    if use.p_tracks <= standard.no_at:
        return opening(f"{terms.proxy} follows {terms.primary} too weakly to help.")
    related = max(np.mean(correlation > 0), np.mean(correlation < 0)) >= standard.yes_at
    how = "well enough" if related else "at all"
    return f"{evidence} cannot show that {terms.proxy} predicts {terms.primary} {how}."


def _explains(weak: str, use: Use, standard: Standard) -> bool:
    """Whether `_weak`'s sentence is the reason for the answer. Doubt is no reason for a "no"."""
    return bool(weak) and (use.answer != NO or use.p_tracks <= standard.no_at)


def _labels(worth: float) -> str:
    """What 100 labels are worth."""
    return "over 9,900" if worth > 99 else f"{round(100 * worth, 0 if worth < 2 else -1):,.0f}"


def _shares(use: Use) -> str:
    value, lower, upper = (
        math.floor(100 * v) if v > 0.99 else round(100 * max(v, 0))
        for v in (use.value, use.lower, use.upper)
    )
    return f"{value}% ({lower}% to {upper}%)"


def count(history: Summaries, terms: Terms) -> str:
    arms, clusters = len(history), len(set(history.cluster_codes))
    return f"{arms} arms of {clusters} experiments" if clusters < arms else terms.count(arms)


def far_out(names: Sequence[str], terms: Terms) -> str:
    return (
        f"The good record of {terms.proxy} rests on {listing(names)}, far from the other "
        f"{terms.domains}."
    )


def severe_gap(domains: list[str | None]) -> str:
    where = "" if domains == [None] else f" in {listing(domains, 3)}"
    return f"The labelled rows are too unlike the population{where} for weights to correct."


def failed_fits(names: list[str]) -> str:
    return f"These fits did not converge, so their results are unreliable: {listing(names, 3)}."


def leans(cause: str) -> str:
    return (
        f"With only {cause}, the result leans on the prior: what the model assumed before it saw "
        "the data."
    )
