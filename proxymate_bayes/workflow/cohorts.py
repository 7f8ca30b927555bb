"""Answers for each running test: one whose primary has matured for its early cohorts only.

The levels never take those cohorts for a sample of the test. Where the Domain Level runs, a running
test is one of its targets. Otherwise the levels see only its matured rows.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..context import POSTERIOR, Answer, Context
from ..data.cohorts import LABELS_STOP
from ..estimate import Estimate, from_draws
from ..estimators import FromMeans, Mean
from ..families import Normal, family_of
from ..inference.fit import Fit
from ..models.cohorts.fit import MODEL, specify
from ..models.cohorts.readings import (
    EARLY,
    MATURED_ALONE,
    PROXY,
    PROXY_ALONE,
    Readings,
    read,
    without_labels,
)
from ..notes import Note, code_of
from ..planning.routes import Route
from .inputs import Inputs
from .maturity import late_rows, running_tests
from .one_domain import DomainAnalysis
from .results import Entry, Key, Results

#: The fit's cost grows with the cube of the past tests' comparisons, so only the last are used.
MOST_PAST = 24
_SET_COHORT = (
    "Find out why the latest rows have no labels. If their outcome has yet to mature, validate "
    "again with cohort=, as the note says."
)


class Projection(NamedTuple):
    """One running test's fit, its own estimates, and the number of past tests that it used."""

    fit: Fit
    own: Readings
    past: int


def _as_targets(inputs: Inputs) -> bool:
    """Whether the finished tests can predict a running one from its proxy."""
    return inputs.shape["domains"] > 1 and bool(inputs.proxy)


def as_matured(inputs: Inputs) -> Inputs:
    """The inputs that the levels are given."""
    running, parts = running_tests(inputs.parts), []
    if not running:
        return inputs
    across = _as_targets(inputs)
    for part in inputs.parts:
        if part.name in running:
            units = part.read()[0]
            if across:
                part = replace(part, units=without_labels(units, np.ones(len(units), bool)))
            else:
                matured = np.flatnonzero(~late_rows(units, running[part.name]))
                part = replace(part, units=units.take(matured))
        parts.append(part)
    settings = inputs.context.settings
    if not across:
        settings = replace(settings, pooling="none")
    return replace(inputs.under(settings=settings), parts=tuple(parts))


def project(inputs: Inputs, names: Collection[str | None]) -> list[Projection]:
    """Among these domains, fits each running test, with the finished ones cut where it is."""
    parts = [part for part in inputs.parts if part.roles.cohort and part.name in names]
    running, context, estimator = running_tests(parts), inputs.context, inputs.estimator
    if not running:
        return []
    assert isinstance(estimator, FromMeans)
    tests, found = {}, []
    for part in parts:
        units = part.read()[0].of_kind(inputs.kind)
        covariates = {k: v for k, v in units.covariates.items() if k != part.roles.cohort}
        tests[part.name] = replace(units, covariates=covariates)
    for name, cut in running.items():
        late = late_rows(tests[name], cut)
        if (own := read(name, without_labels(tests[name], late), late, estimator, False)) is None:
            continue
        past: list[Readings] = []
        for other, units in reversed(tests.items()):
            if other not in running and sum(len(test.arms) for test in past) < MOST_PAST:
                units = units.take(np.flatnonzero(~late_rows(units, cut, at_end=True)))
                past += filter(None, [read(other, units, late_rows(units, cut), estimator, True)])
        labels = tests[name].primary[tests[name].labelled]
        family = family_of(inputs.kind, labels.mean(), labels.var(), np.mean(labels == 0))
        spec = specify(
            [own, *reversed(past)],
            family if isinstance(estimator, Mean) else Normal(),
            estimator.effect,
            len(past) > 1 and context.settings.pooling != "none",
            context.priors,
        )
        found.append(Projection(context.within(name).sampler.fit(MODEL, spec), own, len(past)))
    return found


def answered(
    projection: Projection,
    inputs: Inputs,
    domains: Sequence[DomainAnalysis],
    entries: list[Entry],
    answers: list[Answer],
) -> tuple[list[Entry], list[Answer]]:
    """The entries and the answers, with a running test's from its projection.

    Its item in ``domains`` gets the same draws in place, so that the uses are of all its rows.
    """
    (fit, own, _), context = projection, inputs.context
    domain = next(domain for domain in domains if domain.name == own.name)
    if not _as_targets(inputs):  # What the levels found is of the matured rows alone.
        answers = [answer for answer in answers if answer.domain != own.name]
        why = "It has too few labels in the matured cohorts."
        entries = [
            Entry(None, e.domain, arm=e.arm, reason=why) if e.domain == own.name else e
            for e in entries
        ]
    notes = _notes(projection, inputs.parts[0].roles.cohort, context)
    for at, arm in enumerate(own.arms):
        key, draws = Key(own.name, arm=arm), fit.draws["estimand"][:, at]
        estimate = from_draws(draws, context.interval, *notes)
        entry = Entry(estimate, own.name, arm=arm, target=own.name is not None, fit=fit.name)
        entries = [entry if Key.of(e) == key else e for e in entries]
        answers = _with_answers(answers, key, estimate, own, at, context)
        domain.influences[arm] = own.influence[at]
        if arm in domain.estimands:
            proxy, value = fit.draws["true_proxy"][:, at], float(own.values[PROXY, at])
            before = domain.estimands[arm]
            domain.estimands[arm] = replace(before, primary=draws, proxy=proxy, proxy_value=value)
    return entries, answers


def next_step(projections: Sequence[Projection], results: Results) -> str:
    """What to do about labels that stop; empty if they do not."""
    if projections:
        return _waiting(projections[0], results)
    stop = LABELS_STOP in map(code_of, results.notes) and results.route == Route.MEANS
    return _SET_COHORT if stop else ""


def _with_answers(
    answers: list[Answer], key: Key, estimate: Estimate, own: Readings, at: int, context: Context
) -> list[Answer]:
    """The posterior leads its estimand's rows. The Domain Level's prediction stays, renamed."""
    before = [a for a in answers if Key.of(a) == key]
    new = [Answer.of(POSTERIOR, estimate)]
    for method, kind in [(MATURED_ALONE, EARLY), *[("raw_proxy", PROXY)] * (not before)]:
        value, half = own.values[kind, at], context.z * own.se(kind)[at]
        new.append(Answer(method, float(value), float(value - half), float(value + half)))
    new += [replace(a, method=PROXY_ALONE) if a.method == POSTERIOR else a for a in before]
    return [a for a in answers if a not in before] + [replace(a, **key._asdict()) for a in new]


def _notes(projection: Projection, column: str | None, context: Context) -> list[Note]:
    fit, own, past = projection
    said = (
        f"The primary has matured for the first {1 - own.late_share:.0%} of the rows by {column!r}."
    )
    basis = (
        "With no finished test to learn from, the interval allows for later cohorts that differ "
        "from these, as far as the priors cohort_drift and cohort_tau say."
    )
    if past:
        tests = f"{past} finished tests" if past > 1 else "One finished test"
        basis = f"{tests}, cut at the same point, showed how far the later cohorts may differ."
    idle = context.idle_priors(fit.spec.priors if fit.spec else ())
    return [Note("projected_cohorts" if past > 1 else "immature_cohorts", f"{said} {basis}"), *idle]


def _waiting(projection: Projection, results: Results) -> str:
    """Forecasts the width of the first estimate's interval once every cohort has matured.

    The part of the early estimate's variance that the proxy's error explains will stay. The rest
    comes from the labels, and will shrink by the share of rows that has matured so far.
    """
    fit, own, _ = projection
    estimate = next(e.estimate for e in results.entries if e.fit == fit.name and e.estimate)
    variance, shared = own.se(EARLY)[0] ** 2, own.covariance[EARLY, 0, PROXY, 0]
    of_proxy = shared**2 / (own.se(PROXY)[0] ** 2 or np.inf)
    se = np.sqrt(of_proxy + (variance - of_proxy) * (1 - own.late_share))
    now = estimate.upper - estimate.lower
    then = min(2 * float(special.ndtri((1 + estimate.level) / 2)) * se, now)
    width, where = results.terms.of_difference.bound, results.terms.where(Key(own.name))
    return (
        f"Use the estimate, or wait. Once the other {own.late_share:.0%} of the rows{where} have "
        f"matured, its interval should be about {width(then)} wide, against {width(now)} now."
    )
