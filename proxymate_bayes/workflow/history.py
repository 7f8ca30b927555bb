"""Carries a posterior into the next analysis: makes the prior, checks it, and says its worth."""

from __future__ import annotations

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..errors import InputError, listing
from ..inference.fit import Fit
from ..models.meta_regression.history import history_of, scales_in_words, weight_kept
from ..notes import Note
from ..priors.collection import HISTORY, Priors, set_by_user
from ..priors.history import HistoryPrior, checked_trust
from .results import Results

#: Outcomes whose sizes differ by this factor are taken to be in different units. A rule of thumb:
#: percentages and fractions differ by 100.
_OTHER_UNITS = 30.0
_THE_LINE = ("anchor", "intercept", "slope", "tau")
_ONE_PROXY = "A history holds the line of one proxy, so it cannot go with several, or covariates."


def as_priors(results: Results, trust: float) -> Priors:
    """The meta-regression's posterior as a history, with the report's other priors."""
    trust, fit = checked_trust(trust), results.fits.get("meta_regression")
    if results.index is not None or results.row_index is not None:
        raise InputError(f"{_ONE_PROXY} Validate one proxy alone.")
    if fit is None or results.predictor is None or results.summaries is None:
        raise InputError(
            "as_priors() carries the line across domains forward, and this report has no such "
            "line. That needs two or more domains with the primary."
        )
    if not fit.diagnostics.converged:
        raise InputError("The meta-regression did not converge, so its draws are no posterior.")
    earlier = results.priors
    history = history_of(fit.draws, results.predictor.centre, results.summaries, earlier, trust)
    # What the user believed of the line is in the posterior now, so it must not be stated again.
    spent = (*history.parameters, "intercept", "bias_mean")
    own = {name: earlier[name] for name in set_by_user(earlier) if name not in spent}
    why = (
        f"With probability {trust:g}, the line of {results.about['primary']} on "
        f"{results.about['proxy']} is as in {len(history.domains)} earlier domains; otherwise, the "
        "default priors hold."
    )
    return Priors("default", name="history", rationale=why, history=history, **own)


def require_usable(history: HistoryPrior, summaries: Summaries) -> None:
    """Refuses a table that is on another scale than the history, or that repeats its domains."""
    if summaries.metrics is not None:
        raise InputError(f"{_ONE_PROXY} Leave those out, or use other priors.")
    if (scales := scales_in_words(summaries)) != history.scales:
        raise InputError(
            f"The history in these priors is on another scale: it had {history.scales}, and this "
            f"table has {scales}. Give both tables in the same way."
        )
    old, new = _numbers(history), _rows(summaries)
    for role, columns in (("proxy", slice(2)), ("primary", slice(2, 4))):
        before, now = (np.median(np.hypot(*rows[:, columns].T)) for rows in (old, new))
        if min(before, now) > 0 and max(before, now) > _OTHER_UNITS * min(before, now):
            raise InputError(
                f"The history in these priors seems to be on another scale: the {role}'s typical "
                f"size was {before:.2g} there, and is {now:.2g} here. Give both in the same units."
            )
    same_name, same_numbers = _matches(history, summaries)
    if twice := _named(summaries, same_name & same_numbers):
        raise InputError(
            f"These domains are in the history and in this table, so they would count twice: "
            f"{listing(twice)}. Leave them out of the table, or analyse all the domains at once "
            "without the history."
        )


def history_notes(history: HistoryPrior, summaries: Summaries, fit: Fit) -> list[Note]:
    """How much weight the history kept, what it was worth, and which domains may be in it twice.

    A domain's information on the line is 1 / (τ² + its primary's SE² + slope² × its proxy's SE²).
    The worth is the history's total information, times the weight kept, over a new domain's mean.
    """
    draws, sources = fit.draws, fit.spec.sources if fit.spec else {}
    own = [name for variable, name in sources.items() if name != HISTORY and variable in _THE_LINE]
    slope, tau, kept = np.median(draws["slope"]), np.median(draws["tau"]), weight_kept(draws)
    old, new = (
        1 / (tau**2 + rows[:, 3] ** 2 + (slope * rows[:, 1]) ** 2)
        for rows in (_numbers(history), _rows(summaries))
    )
    worth = kept * (old @ [row.weight for row in history.domains]) / new.mean()
    text = (
        f"The history of {len(history.domains)} earlier domains started with {history.trust:.0%} "
        f"of the prior's weight, and kept {kept:.0%}. It was worth about {worth:.1f} domains like "
        "these."
    )
    if kept < history.trust / 2:
        text += " These domains disagree with it, so it was mostly let go."
    if own:
        text += f" It was not used for {listing(own)}, where your own prior took its place."
    notes = [Note("history", text)]
    same_name, same_numbers = _matches(history, summaries)
    numbered = summaries.names == tuple(str(at + 1) for at in range(len(summaries)))
    if doubtful := _named(summaries, same_numbers | (same_name & (not numbered))):
        text = (
            f"The history has domains with the same names or estimates as {listing(doubtful)}. If "
            "they rest on the same data, they count twice, and the interval is too narrow."
        )
        notes.append(Note("history_overlap", text))
    return notes


def _numbers(history: HistoryPrior) -> Array:
    return np.array([row[1:5] for row in history.domains])


def _rows(summaries: Summaries) -> Array:
    past = summaries.historical
    return np.column_stack([past.proxy, past.proxy_se, past.primary, past.primary_se])


def _matches(history: HistoryPrior, summaries: Summaries) -> tuple[Array, Array]:
    """This table's domains by the history's: whether their names agree, and their numbers."""
    names = np.array(summaries.historical.names)[:, None] == [row.name for row in history.domains]
    numbers = np.isclose(_rows(summaries)[:, None], _numbers(history), rtol=1e-9, atol=0)
    return names, np.asarray(numbers.all(axis=2))


def _named(summaries: Summaries, pairs: Array) -> tuple[str, ...]:
    return summaries.historical.take(np.asarray(pairs.any(axis=1))).names
