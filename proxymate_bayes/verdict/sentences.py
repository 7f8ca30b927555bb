"""The sentence for each use: its figure and, unless it is "yes", the threshold that it misses."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..errors import listing
from ..estimate import shown
from ..wording import amount, chance
from ..workflow.results import Use
from .facts import DomainFacts, RowFacts
from .uses import LEAST_CORRELATION, NO, YES, Standard


def of_worth(use: Use) -> str:
    worth = "{} ({} to {})".format(*map(_times, (use.value, use.lower, use.upper)))
    short = f"; the bar is {use.threshold:g}" if use.answer != YES else ""
    return f"With many more rows, a label is worth {worth}{short}."


def of_rows(use: Use, rows: RowFacts) -> str:
    if use.name == "save_labels":
        return of_worth(use)
    said = f"Raw, it explains {_shares(use)} of the rows' variance"
    if use.value <= 0 and use.answer == NO:
        said = "On a single row it is further off than the primary's mean is"
    elif use.answer != YES:
        said += f"; the bar is {use.threshold:.0%}"
    mended = use.answer == NO and np.quantile(rows.correlation**2, 0.05) >= use.threshold
    return f"{said}." + " report.correct() gets much closer." * bool(mended)


def of_estimand(use: Use, proxy: float, rows: RowFacts, standard: Standard) -> str:
    if use.name != "direction":
        return of_error(use, rows.correlation, standard)
    span = "{} ({} to {})".format(*shown(use.value, use.lower, use.upper))
    weak = _weak(use, float(np.median(rows.correlation)), standard)
    sign = "positive" if proxy > 0 else "negative" if proxy < 0 else "zero"
    return f"The proxy's effect is {sign}, and the primary's is {span}.{weak}"


def of_error(use: Use, correlation: Array, standard: Standard) -> str:
    """For ``as_is`` or ``corrected``, of one estimate."""
    span = "{} ({} to {})".format(*shown(use.value, use.lower, use.upper))
    weak = _weak(use, float(np.median(correlation)), standard)
    if use.name == "as_is":
        return f"Its bias is {span}{_beside_margin(use, weak)}"
    if weak:
        return f"{weak[1:-1]} for a correction to help."
    said = f"The estimate is {standard.yes_at:.0%} sure to be within {amount(use.reach)}"
    if use.answer == YES:
        return f"{said} of the primary."
    over = use.reach > use.threshold
    return f"{said}, which is {'over' if over else 'only just inside'} the margin."


def of_domains(use: Use, new: DomainFacts, standard: Standard) -> str:
    who = "Read in reverse, it" if new.reversed and use.answer != NO else "It"
    short = f"; the bar is {chance(use.threshold)}" if use.answer != YES else ""
    if use.name == "ranking":
        return f"{who} orders {_shares(use)} of pairs of domains rightly{short}."
    if use.name == "direction":
        guessed = chance(float(np.median(new.guessed)))
        return f"{who} gets {_shares(use)} of signs right; guessing the commoner gets {guessed}."
    what = "its bias is" if use.name == "as_is" else "it errs by"
    size = "{} ({} to {})".format(
        *(amount(v, new.relative) for v in (use.value, use.lower, use.upper))
    )
    weak = _weak(use, float(np.median(new.correlation)), standard)
    end = f".{weak}" if weak or use.answer == YES else f": {'maybe ' * (use.answer != NO)}too much."
    return f"In 4 of 5 new domains {what} up to {size}{end}"


def _beside_margin(use: Use, weak: str) -> str:
    if weak:
        return f".{weak}"
    if use.answer == YES:
        return ", within the margin."
    return ", beyond the margin." if use.answer == NO else ", maybe beyond the margin."


def _weak(use: Use, correlation: float, standard: Standard) -> str:
    """A sentence, if the proxy is not shown to follow the primary."""
    if use.p_tracks >= standard.yes_at:
        return ""
    if use.name != "corrected" and correlation < -LEAST_CORRELATION:
        return " It runs against the primary."
    if use.p_tracks <= standard.no_at:
        return " It follows the primary too weakly."
    return " It may follow the primary too weakly."


def _times(worth: float) -> str:
    return "over 99" if worth > 99 else f"{worth:.2f}" if worth < 2 else f"{worth:.2g}"


def _shares(use: Use) -> str:
    value, lower, upper = (
        math.floor(100 * v) if v > 0.99 else round(100 * max(v, 0))
        for v in (use.value, use.lower, use.upper)
    )
    return f"{value}% ({lower}% to {upper}%)"


def count(history: Summaries) -> str:
    arms, clusters = len(history), len(set(history.cluster_codes))
    return f"{arms} arms of {clusters} experiments" if clusters < arms else f"{arms} domains"


def far_out(names: Sequence[str]) -> str:
    return f"The proxy's record rests on {listing(names)}, far from the other domains."


def severe_gap(domains: list[str | None]) -> str:
    where = "" if domains == [None] else f" in {listing(domains, 3)}"
    return f"The labelled rows are too unlike the population{where} for weights to correct."


def failed_fits(names: list[str]) -> str:
    return f"These fits did not converge, so their results are unreliable: {listing(names, 3)}."
