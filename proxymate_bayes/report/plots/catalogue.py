"""The plots that a report has, and the domain and arm that each one shows."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..._types import Array
from ...checks.judge import NOT_APPLICABLE, Finding
from ...context import POSTERIOR, Answer
from ...errors import InputError, listing, unknown
from ...models.own.fit import OwnFit
from ...priors.distribution import Prior
from ...read.columns import name_of
from ...workflow.results import Results
from ..posterior import answering_fit
from ..ranking import leaderboards
from . import checks, classes, domain, estimates, models, representativity, unit
from .leaderboard import leaderboard
from .overview import overview
from .style import Plot, caption, house_style, plain
from .timeline import timeline


class Place(NamedTuple):
    """What one plot is of. None means all of them, or the only one."""

    domain: str | None = None
    arm: str | None = None

    @classmethod
    def of(cls, row: Any) -> Place:
        return cls(row.domain, row.arm)


#: For each place that has the plot, the arguments that draw it. The first is the default.
Choices = dict[Place, tuple[Any, ...]]


def _by_place(rows: Iterable[Any]) -> dict[Place, list[Any]]:
    grouped: dict[Place, list[Any]] = {}
    for row in rows:
        grouped.setdefault(Place.of(row), []).append(row)
    return grouped


def _findings_by_place(findings: Iterable[Finding]) -> dict[Place, list[Finding]]:
    """Each arm gets its domain's findings too, since the lower levels do not tell arms apart."""
    grouped = _by_place(f for f in findings if f.segment is None)
    armed = {place.domain for place in grouped if place.arm is not None}
    return {
        place: grouped.get(Place(place.domain), []) * (place.arm is not None) + own
        for place, own in grouped.items()
        if place.arm is not None or place.domain not in armed
    }


def _checks(results: Results) -> Choices:
    judged = [f for f in results.findings if f.status != NOT_APPLICABLE and f.segment is None]
    grouped = _findings_by_place(judged)
    if len(grouped) > 1:
        grouped = {Place(): judged} | {p: own for p, own in grouped.items() if p != Place()}
    return {p: (own, results.about["level"]) for p, own in grouped.items()}


def _predictive_checks(results: Results) -> Choices:
    grouped = _findings_by_place(f for f in results.findings if f.replicated is not None)
    places = sorted(grouped, key=lambda place: place != Place())
    return {place: (grouped[place],) for place in places}


def _answers(results: Results) -> dict[Place, list[Answer]]:
    """Targets come first."""
    grouped = _by_place(a for a in results.answers if a.segment is None and a.category is None)
    return {p: grouped[p] for p in (*map(Place.of, results.headline), *grouped) if p in grouped}


def _estimates(results: Results) -> Choices:
    if results.watched is not None:
        return {}
    shared = results.about["level"], results.scale, results.terms
    return {place: (own, *shared) for place, own in _answers(results).items()}


def _timeline(results: Results) -> Choices:
    return (
        {}
        if results.watched is None
        else {Place(): (results.watched, results.about, results.terms)}
    )


def _leaderboards(results: Results) -> Choices:
    shared = results.about["level"], results.scale, results.terms
    return {
        Place(arm=arm): (
            own,
            [a for a in results.answers if (a.segment, a.arm) == (None, arm)],
            *shared,
        )
        for arm, own in leaderboards(results).items()
    }


def _segments(results: Results) -> Choices:
    """Where the primary is a class, a segment has a row for each."""
    named = (
        a if a.category is None else replace(a, segment=f"{a.segment} / {a.category}")
        for a in results.answers
        if a.segment is not None
    )
    return {
        place: (own, results.about["level"], results.terms)
        for place, own in _by_place(named).items()
        if any(a.method == POSTERIOR for a in own)
    }


def _shares(results: Results) -> Choices:
    """Targets come first."""
    grouped = _by_place(a for a in results.answers if a.category is not None and a.segment is None)
    places = (*map(Place.of, results.headline), *grouped)
    return {p: (grouped[p], results.about["level"], results.terms) for p in places if p in grouped}


def _prior_posterior(results: Results) -> Choices:
    """The parameters of the fit that answers; and for a domain, of its own lower levels too."""
    first = answering_fit(results)
    if isinstance(first, OwnFit):
        drawn = first.others.get("prior", {})
        pairs = {name: (v, first.draws[name]) for name, v in drawn.items() if v.ndim == 1}
        return {Place(): (pairs, results.about["level"])} if pairs else {}
    places = {Place(): [first.name]} if first and (results.predictor or results.watched) else {}
    lower = [fit for fit in results.fits.values() if fit.kind in ("selection", "measurement")]
    for entry in (entry for entry in results.entries if entry.segment is None):
        own = [fit.name for fit in lower if fit.scope == entry.domain]
        if own or not (first and entry.fit == first.name and places):
            places.setdefault(Place.of(entry), [*own, *filter(None, [entry.fit])])
    found = {place: _parameters(results, names) for place, names in places.items()}
    return {place: (own, results.about["level"]) for place, own in found.items() if own}


def _parameters(results: Results, fits: list[str]) -> dict[str, tuple[Prior, Array]]:
    return {
        name: (prior, draws)
        for fit in fits
        for name, prior in results.fitted_priors.get(fit, {}).items()
        if (draws := results.fits[fit].draws[name]).ndim == 1
    }


def _overview(results: Results) -> Choices:
    """With domains but no target, no one domain's estimates are the answer."""
    if results.watched is not None:
        return {}
    place = Place.of(results.headline[0]) if results.headline else Place()
    answers = _answers(results).get(place, [])
    names = ("shares", "domains", *["balance"] * bool(results.fallbacks), "calibration", "bias")
    telling = (partial(PLOTS[n].draw, *own) for n in names for own in choices(results, n).values())
    whose = plain(" / ".join(filter(None, place)), 24)
    return {Place(): (results, answers, whose, next(telling, None))}


class PlotKind(NamedTuple):
    """``needs`` says why a report may lack it. With no ``choices``, a level stored its data."""

    draw: Callable[..., Plot]
    needs: str
    choices: Callable[[Results], Choices] | None = None

    @property
    def shows(self) -> str:
        """The drawing function's docstring, which is the plot's caption on the page."""
        return " ".join((self.draw.__doc__ or "").split()).removesuffix(".")


_LABELS = "the Representativity Level's checks"
_UNIT = "unit-level rows and the Unit Level's checks"
_ENOUGH = "enough domains to leave one out, and the Domain Level's checks"
_PREDICTIVE = "a posterior predictive check (an id that starts with ppc_)"
PLOTS = {
    "overview": PlotKind(overview, "", _overview),
    "checks": PlotKind(checks.checks, "a check that was judged", _checks),
    "estimates": PlotKind(estimates.methods, "an estimate", _estimates),
    "shares": PlotKind(estimates.shares, 'outcome="categorical"', _shares),
    "confusion": PlotKind(classes.confusion, 'outcome="categorical" or labels_chosen_by="primary"'),
    "leaderboard": PlotKind(leaderboard, "estimates for two or more domains", _leaderboards),
    "balance": PlotKind(representativity.balance, f"unlabelled rows and {_LABELS}"),
    "weights": PlotKind(representativity.weights, f"unequal weights and {_LABELS}"),
    "calibration": PlotKind(unit.calibration, _UNIT),
    "roc": PlotKind(unit.roc, f"a 0/1 primary, {_UNIT}"),
    "agreement": PlotKind(unit.agreement, f"a continuous primary, {_UNIT}"),
    "distributions": PlotKind(unit.distributions, f"a proxy with more than two values, {_UNIT}"),
    "bias": PlotKind(estimates.bias, "unit-level rows"),
    "domains": PlotKind(domain.domains, "two or more domains with labels"),
    "leave_one_out": PlotKind(domain.leave_one_out, _ENOUGH),
    "prior_posterior": PlotKind(models.prior_posterior, "a fitted model", _prior_posterior),
    "predictive_checks": PlotKind(models.predictive_checks, _PREDICTIVE, _predictive_checks),
    "timeline": PlotKind(timeline, "periods, from pb.monitor", _timeline),
    "segments": PlotKind(estimates.segments, "segments=, with an estimate for one", _segments),
}
SENSITIVITY = "sensitivity"


def choices(results: Results, name: str) -> Choices:
    if own := PLOTS[name].choices:
        return own(results)
    shared = {"interval": results.about["level"], "results": results}
    return {Place.of(f): (shared | f.data,) for f in results.figures if f.name == name}


def available(results: Results, rerunnable: bool) -> list[str]:
    return [name for name in PLOTS if choices(results, name)] + [SENSITIVITY] * rerunnable


def draw(
    results: Results, name: str, domain: object = None, arm: object = None, alone: bool = True
) -> Plot:
    """One plot that the results have. Standing ``alone``, it also names the proxy and primary."""
    arguments = choices(results, name)
    place = _choose(name, list(arguments), domain, arm)
    with house_style():
        figure = PLOTS[name].draw(*arguments[place])
        if name != "overview" and (subject := _subject(results, place, alone)):
            caption(figure, subject)
    return figure


def require_offered(name: object, offered: list[str], domain: object, arm: object) -> None:
    """Refuse a plot that is not offered. The sensitivity plot gives its own reasons."""
    if not isinstance(name, str) or name not in (*PLOTS, SENSITIVITY):
        raise unknown("plot", name, offered)
    if name == SENSITIVITY:
        _choose(name, [Place()], domain, arm)
    elif name not in offered:
        raise InputError(
            f"The {name} plot needs {PLOTS[name].needs}. This report has: {listing(offered, 20)}."
        )


def _choose(name: str, places: list[Place], domain: object, arm: object) -> Place:
    for key, wanted in (("domain", domain), ("arm", arm)):
        if wanted is None:
            continue
        names = dict.fromkeys(getattr(p, key) for p in places if getattr(p, key) is not None)
        if not names:
            raise InputError(f"This report's {name} plot is not by {key}, so leave out {key}=.")
        if name_of(wanted) not in names:
            raise unknown(f"{key} for the {name} plot:", wanted, names)
        places = [p for p in places if getattr(p, key) == name_of(wanted)]
    return places[0]


def _subject(results: Results, place: Place, alone: bool) -> str:
    columns = f"{plain(results.about['proxy'])} as a proxy for {plain(results.about['primary'])}"
    named = ((results.terms.domain, place.domain), ("arm", place.arm))
    where = [f"{key.capitalize()}: {plain(name, 40)}" for key, name in named if name]
    return "  ·  ".join([*where, columns] if alone else where)
