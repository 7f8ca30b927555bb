"""Reads several outcomes, and makes their draws joint by the errors that shared rows give them.

Each metric keeps its own posterior. A Gaussian copula then says which draw of one goes with which
draw of another, and each fit's draws are put in that order, whole.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..data.weights import Weights
from ..errors import InputError
from ..estimate import spread
from ..estimators import FromMeans
from ..groups.designed import designed
from ..groups.influence import arm_means, linearised
from ..inference.copula import normal_scores, pairing
from ..notes import Note, code_of
from ..planning.metrics import each_metric
from ..planning.plan import Plan
from .analysis import Analysis
from .inputs import Inputs, of_units
from .one_domain import DomainAnalysis
from .results import Entry, Key, Results

_APART = Note(
    "metrics_unpaired",
    "It has no labels from which to learn how the metrics err together, so its draws are "
    "independent of the other metrics'.",
)


class _Paired(NamedTuple):
    """One estimand of one metric.

    Attributes
    ----------
    errors
        Each independent unit's influence on it, scaled so that the sum of two estimands' products
        is their posterior correlation. None if it has no labels.
    """

    key: Key
    scores: Array
    errors: pd.Series | None


def of_metrics(
    data: Any, given: Mapping[str, Any], defaults: Mapping[str, Any]
) -> dict[str, Inputs]:
    """Each metric's inputs. Every metric's options and rows are checked before any is fitted."""
    plans = {name: Plan.of(options, name) for name, options in each_metric(given, defaults).items()}
    found = {}
    for name, own in plans.items():
        try:
            found[name] = of_units(data, own)
        except InputError as error:
            raise InputError(f"For the metric {name!r}: {error}") from None
    return found


def joined(analyses: Mapping[str, Analysis], results: Mapping[str, Results]) -> dict[str, Results]:
    """The metrics' ``results``, with each one's draws paired with those of the metrics before."""
    done: list[_Paired] = []
    found = {}
    for at, (metric, analysis) in enumerate(analyses.items()):
        own, by_fit = results[metric], defaultdict(list)
        for entry in (entry for entry in own.entries if entry.estimate):
            by_fit[entry.fit].append(entry)
        influences = {d.name: _influences(d, analysis.inputs) for d in analysis.domains}
        orders, earlier, apart = {}, list(done), set()
        for fit, entries in by_fit.items():
            new = [_paired(entry, analysis.inputs, influences) for entry in entries]
            apart |= {one.key for one in new if one.errors is None}
            if at:
                rng = analysis.inputs.context.sampler.rng("metrics", at, fit)
                orders[fit] = order = _order(earlier, new, rng)
                new = [one._replace(scores=one.scores[order]) for one in new]
            done += new
        found[metric] = _reordered(own, orders, apart if len(analyses) > 1 else set())
    return found


def _order(earlier: Sequence[_Paired], new: Sequence[_Paired], rng: np.random.Generator) -> Array:
    known = [one for one in new if one.errors is not None]
    keys = {one.key for one in known}
    partners = [one for one in earlier if one.errors is not None and one.key in keys]
    if not partners:
        return rng.permutation(len(new[0].scores))
    correlation = np.array([[_inner(a.errors, b.errors) for b in known] for a in partners])
    fixed, free = (np.column_stack([one.scores for one in side]) for side in (partners, known))
    return pairing(fixed, free, correlation, rng)


def _inner(one: pd.Series, other: pd.Series) -> float:
    return float(np.dot(*one.align(other, join="inner")))


def _influences(domain: DomainAnalysis, inputs: Inputs) -> dict[str | None, Array]:
    """For each arm with enough labels, the rows' influences on its survey regression estimate."""
    if domain.influences or not domain.estimands:
        return domain.influences
    assert isinstance(inputs.estimator, FromMeans)
    units = next(p for p in inputs.parts if p.name == domain.name).read()[0].of_kind(inputs.kind)
    weights = domain.weights
    if weights is None:
        given = domain.member.weights if domain.member else None
        weights = Weights(np.ones(len(units.labelled)) if given is None else given)
    cells = designed(units, weights, inputs.estimator)
    control = [inputs.kind.control] * inputs.estimator.effect
    means = arm_means({arm: cells[arm] for arm in (*control, *domain.estimands)})

    def influence(arms: Sequence[str | None]) -> Array:
        each = [means[arm] for arm in arms]
        return linearised(estimator, [cells[arm] for arm in arms], each, len(units))[1]

    estimator = inputs.estimator
    return {arm: influence([*control, arm]) for arm in domain.estimands}


def _paired(
    entry: Entry, inputs: Inputs, by_domain: Mapping[str | None, Mapping[str | None, Array]]
) -> _Paired:
    assert entry.estimate is not None
    key, draws = Key.of(entry), entry.estimate.draws
    influences = by_domain[entry.domain]
    influence = influences.get(entry.arm, next(iter(influences.values()), None))
    if influence is None or (entry.arm is not None and entry.arm not in influences):
        return _Paired(key, normal_scores(draws), None)
    part = next(part for part in inputs.parts if part.name == entry.domain)
    units, names = part.read()[0], part.positions
    if units.items is not None:
        names = units.items[units.cluster]
    errors = pd.Series(influence, names)
    if entry.column is not None:  # A segment's rows, about the mean of their own arm.
        values = units.segments[entry.column]
        value = str(entry.segment).removeprefix(f"{entry.column}=")
        inside = np.asarray(values == (value if value in values.categories else entry.segment))
        arms = np.zeros(len(units)) if units.arm is None else units.arm.codes
        errors = errors[inside] - errors[inside].groupby(arms[inside]).transform("mean").to_numpy()
        errors /= max(inside.mean(), 1e-300)
    errors = errors.groupby(level=0).sum()
    # The posterior's error is a multiple of the rows' own, plus a part that other metrics do not
    # share. Pooling shrinks the first to (SD / SE)² of itself, and immature cohorts add the second.
    # Either way, the two errors' correlation is the smaller of SD and SE, over the larger.
    sd, se = spread(draws), float(np.linalg.norm(errors))
    return _Paired(key, normal_scores(draws), errors * min(sd, se) / (max(sd, se) * se or np.inf))


def _reordered(results: Results, orders: Mapping[str | None, Array], apart: set[Key]) -> Results:
    fits = dict(results.fits)
    for name in fits.keys() & orders.keys():
        fit, order = fits[name], orders[name]
        draws, statistics = (
            {variable: values[order] for variable, values in each.items()}
            for each in (fit.draws, fit.statistics)
        )
        fits[name] = replace(fit, draws=draws, statistics=statistics)
    entries = []
    for entry in results.entries:
        if (estimate := entry.estimate) is not None:
            notes = (*estimate.notes, *[_APART] * (Key.of(entry) in apart))
            paired = estimate.draws[orders.get(entry.fit, slice(None))]
            entry = replace(entry, estimate=replace(estimate, draws=paired, notes=notes))
        entries.append(entry)
    return replace(results, fits=fits, entries=tuple(entries))


def by_metric(sentences: Mapping[str, Sequence[str]]) -> list[Note]:
    """Each sentence once, led by the metrics that have it, unless all of them do."""
    having = defaultdict(list)
    for metric, own in sentences.items():
        for sentence in dict.fromkeys(own):
            having[sentence].append(metric)
    return [
        Note(code_of(said), said if len(names) == len(sentences) else f"{', '.join(names)}: {said}")
        for said, names in having.items()
    ]
