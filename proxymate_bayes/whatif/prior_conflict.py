"""Says beside each estimate when the data contradict a prior of the user's, or cannot move it.

The test is Box's (1980) prior predictive check, with the data's own estimate of the parameter as
its statistic, as Evans and Moshonov (2006) advise. It is computed by node-splitting (Marshall and
Spiegelhalter 2007). The analysis is run once more with wide priors in place of the user's, which
shows what the data say alone. The p-value is 2 × min(P, 1 − P), where P is the probability that a
draw from that fit lies above a draw from the user's prior. For a normal likelihood and a flat wide
prior, that is Box's p-value exactly.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..errors import listing
from ..estimate import quantiles, shown, spread
from ..notes import BOUND, CONFLICT, TIGHT, Note, code_of
from ..priors.collection import HISTORY, Priors, set_by_user
from ..priors.distribution import Prior, prior_cdf
from ..priors.presets import wide
from ..workflow.history import history_notes
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from .reruns import Focus, quick_estimates

#: The chance of a false alarm of conflict in one analysis. Its tests share it equally (Bonferroni).
_FALSE_ALARM = 0.01
#: A posterior piles against a limit if half of it lies in this share of the prior, next to the
#: limit, and the data alone put the second probability beyond the limit. Rules of thumb, whose
#: false alarms ``benchmarks/priors.py`` counts.
_NEXT_TO, _BEYOND = 0.2, 0.98
#: The data speak against a tail only if the likelihood there is under this share of its height at
#: the centre. Otherwise the wide prior made that tail improbable, as for a τ near 0.
#: A rule of thumb.
_FALLEN = 0.2
#: A prior is too tight to move if the data alone are this many times as wide, so that they give a
#: tenth of the precision, and if the posterior keeps the second share of its width.
_TIGHTER, _UNMOVED = 3.0, 0.85
#: With less trust than this, a history is let go before it could conflict with the data.
_FULL_TRUST = 0.95
_DOUBT = "This verdict rests on a prior that the data contradict: see report.sensitivity()."


class _Stated(NamedTuple):
    """A variable of a fit that answers, and the name under which the user set its prior."""

    fit: str
    variable: str
    name: str


class _Comparison(NamedTuple):
    """One number's prior and posterior draws; and its wide prior, with the draws under that."""

    prior: Prior
    posterior: Array
    wide: Prior
    alone: Array

    @property
    def p_value(self) -> float:
        above = float(np.mean(prior_cdf(self.prior, self.alone)))
        return 2 * min(above, 1 - above)

    def finding(self, level: float) -> str | None:
        """The code of the note that it needs, if any."""
        higher = bool(np.mean(prior_cdf(self.prior, self.alone)) > 0.5)
        if self._likelihood_falls(below=higher):
            limit, place = (
                self.prior.support[higher],
                np.median(prior_cdf(self.prior, self.posterior)),
            )
            beyond = np.mean(self.alone > limit if higher else self.alone < limit)
            if beyond > _BEYOND and (1 - place if higher else place) < _NEXT_TO:
                return BOUND
            if self.p_value < level:
                return CONFLICT
        width = spread(self.prior.draw(np.random.default_rng(0), len(self.posterior)))
        tight = spread(self.alone) > _TIGHTER * width and spread(self.posterior) > _UNMOVED * width
        return TIGHT if tight else None

    def _likelihood_falls(self, below: bool) -> bool:
        """Compares the outer 1% of the draws on one side with their central half.

        The likelihood's mean over a range is its posterior probability over its prior probability.
        """
        first, low, high, last = prior_cdf(
            self.wide, quantiles(self.alone, [0.01, 0.25, 0.75, 0.99])
        )
        return bool(0.01 * (high - low) < _FALLEN * 0.5 * (first if below else 1 - last))


def with_prior_notes(results: Results, inputs: Inputs) -> Results:
    """The results, with the notes on the user's priors. With a preset, nothing is computed."""
    by_fit: dict[str | None, list[Note]] = defaultdict(list)
    if stated := list(_stated(results)):
        for fit, note in _conflicts(results, inputs, stated):
            by_fit[fit] += [note] * (note not in by_fit[fit])
    if (history := results.priors.history) and results.summaries is not None:
        for fit in _answering(results):
            by_fit[fit] += history_notes(history, results.summaries, results.fits[fit])
    if not (notes := tuple(dict.fromkeys(note for own in by_fit.values() for note in own))):
        return results
    entries = (
        replace(e, estimate=replace(e.estimate, notes=(*by_fit[e.fit], *e.estimate.notes)))
        if e.estimate
        else e
        for e in results.entries
    )
    doubt = (_DOUBT,) if {CONFLICT, BOUND} & set(map(code_of, notes)) else ()
    return replace(
        results,
        reasons=(*results.reasons, *doubt),
        entries=tuple(entries),
        notes=(*notes, *results.notes),
        reading=(*notes, *results.reading),
    )


def contradicted(results: Results, inputs: Inputs) -> set[tuple[str, str]]:
    """The fit and the variable behind each of the report's notes of conflict, or of a bound."""
    if not (stated := list(_stated(results))):
        return set()
    found = _findings(stated, results, _widened(inputs, stated))
    return {(one.fit, one.variable) for one, _, code in found if code != TIGHT}


def _answering(results: Results) -> list[str]:
    """The fits behind the estimates, and behind the prediction for a new domain."""
    names = [entry.fit for entry in results.entries if entry.estimate]
    if results.predictor is not None and results.pooled_predictor is None:
        names.append("meta_regression")
    return [name for name in dict.fromkeys(names) if name in results.fits]


def _stated(results: Results) -> Iterator[_Stated]:
    own, history = set(set_by_user(results.priors)), results.priors.history
    own |= {HISTORY} if history and history.trust > _FULL_TRUST else set()
    for fit in _answering(results) if own else ():
        spec = results.fits[fit].specified
        sources = spec.sources if spec else {}
        yield from (_Stated(fit, *pair) for pair in sources.items() if pair[1] in own)


def _widened(inputs: Inputs, stated: list[_Stated]) -> Results:
    """The analysis with no checks and no history, and with wide priors in place of these."""
    names = {one.variable if one.name == HISTORY else one.name for one in stated}
    priors = Priors.from_dict({**inputs.context.priors, **{name: wide(name) for name in names}})
    return quick_estimates(inputs.under(priors=priors))


def _conflicts(
    results: Results, inputs: Inputs, stated: list[_Stated]
) -> Iterator[tuple[str, Note]]:
    other = _widened(inputs, stated)
    found: dict[tuple[str, str], list[tuple[_Stated, _Comparison]]] = defaultdict(list)
    for one, comparison, code in _findings(stated, results, other):
        found[one.name, code].append((one, comparison))
    instead = _instead(results, other)
    tight = [name for name, code in found if code == TIGHT]
    tight = [name for name in tight if not {(name, CONFLICT), (name, BOUND)} & found.keys()]
    for (name, code), cases in found.items():
        if code == TIGHT and name not in tight:
            continue
        text = _of_tight(tight) if code == TIGHT else _of_conflict(code, cases, results)
        yield from ((one.fit, Note(code, f"{text} {instead}".strip())) for one, _ in cases)


def _findings(
    stated: list[_Stated], results: Results, other: Results
) -> Iterator[tuple[_Stated, _Comparison, str]]:
    tests = [(one, each) for one in stated for each in _comparisons(one, results, other)]
    for one, comparison in tests:
        if code := comparison.finding(_FALSE_ALARM / len(tests)):
            yield one, comparison, code


def _comparisons(one: _Stated, results: Results, other: Results) -> Iterator[_Comparison]:
    """One for each element of the variable; none if the wide fit cannot be relied on."""
    wide_prior = other.fitted_priors.get(one.fit, {}).get(one.variable)
    if wide_prior is None or not other.fits[one.fit].diagnostics.converged:
        return
    own, alone = (run.fits[one.fit].draws[one.variable] for run in (results, other))
    for pair in zip(own.reshape(len(own), -1).T, alone.reshape(len(own), -1).T, strict=True):
        prior = results.fitted_priors[one.fit][one.variable]
        yield _Comparison(prior, pair[0], wide_prior, pair[1])


def _of_conflict(code: str, cases: list[tuple[_Stated, _Comparison]], results: Results) -> str:
    one, worst = min(cases, key=lambda case: case[1].p_value)
    scopes = dict.fromkeys(filter(None, (results.fits[case.fit].scope for case, _ in cases)))
    where = f" in {listing(scopes, 3)}" if scopes else ""
    prior = "the history in the prior" if one.name == HISTORY else f"the prior on {one.name!r}"
    p = "< 0.001" if worst.p_value < 0.001 else f"= {worst.p_value:.1g}"
    text = f"The data{where} conflict with {prior} (prior predictive p {p})."
    if code == BOUND:
        text = f"The posterior{where} piles against a limit of {prior}: the data point beyond it."
    if worst.prior == results.priors.get(one.name):  # so its numbers are in the user's own units
        middle, low, high = shown(*quantiles(worst.alone, [0.5, 0.025, 0.975]))
        text += f" The prior is {worst.prior}, and the data alone say {middle} ({low} to {high})."
    return text


def _of_tight(names: list[str]) -> str:
    subject = f"priors on {listing(names)} are" if names[1:] else f"prior on {names[0]!r} is"
    return f"The {subject} too tight for these data to move, so that belief is taken as given."


def _instead(results: Results, other: Results) -> str:
    """What the headline estimate would be without the user's priors."""
    focus = Focus.of(results)
    row = focus.row(other)
    if not all(fit.diagnostics.converged for fit in other.fits.values()) or np.isnan(row["lower"]):
        return ""
    value, lower, upper = shown(row["estimate"], row["lower"], row["upper"])
    return f"With wide priors in place of yours, {focus.label} is {value} ({lower} to {upper})."
