"""Fits the selection model, and turns its propensities into weights with their uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._types import Array, Column
from ...context import Context
from ...data.units import PROXY, Units
from ...data.weights import Weights
from ...estimators import Coefficient, Estimator
from ...inference import regression
from ...inference.additive import INTERCEPT_SCALE, chunks, shrunk_logistic
from ...inference.bootstrap import REPLICATES, cluster_sums
from ...inference.features import MANY_ROWS, Features, coarsened
from ...inference.fit import Fit
from ...inference.spec import Spec, Start
from ...priors.collection import resolve

#: Past this many labelled or unlabelled rows, the model sees a random sample of that class.
MOST_ROWS = 60_000
#: The independent rows of the rarer kind, labelled or not, from which curves are fitted. A rule of
#: thumb.
_FOR_CURVES = 20


@dataclass(frozen=True, eq=False)
class Selection:
    """A fitted selection model.

    Attributes
    ----------
    rows
        The rows that it saw.
    coefficients
        Posterior draws, for the columns of ``features``.
    offset
        What sampling those rows added to the log odds, as in a case-control study.
    evidence
        The log Bayes factor against labelling at random.
    """

    fit: Fit
    features: Features
    rows: Array
    coefficients: Array
    offset: float
    evidence: float

    @cached_property
    def mean(self) -> Array:
        """The coefficients' posterior mean."""
        return self.coefficients.mean(axis=0)

    def propensity(self, rows: Array) -> Array:
        mean = self.mean
        if len(rows) > MANY_ROWS:
            logit = self.features.times(mean)[rows]
        else:
            runs = chunks(len(rows))
            logit = np.concatenate([self.features.design(rows[run]) @ mean for run in runs])
        return special.expit(np.clip(logit - self.offset, -30, 30))

    def weights(self, labelled: Array) -> Weights:
        chance = self.propensity(labelled)
        values = 1 / chance / np.mean(1 / chance)
        if len(labelled) > 2 * MOST_ROWS:  # With so many labels, the weights' error is negligible.
            return Weights(values)
        # The derivative of log(1 / chance) in each coefficient.
        gradient = self.features.design(labelled) * (chance - 1)[:, None]
        return Weights(values, gradient, self.coefficients[:REPLICATES] - self.mean)


def drivers(units: Units) -> dict[str, Column]:
    """Every column on which labelling may depend."""
    own = units.drivers or {PROXY: _without_stand_ins(units.proxy, units)}
    columns: dict[str, Column] = {**own, **units.background}
    return columns if units.arm is None else columns | {"the arm": units.arm}


def _without_stand_ins(values: Array, units: Units) -> Array:
    return values if units.failed is None else np.where(units.failed, np.nan, values)


def design_effect(units: Units) -> float:
    """Kish's design effect for being labelled: its variance with clusters, over that without."""
    if units.cluster is None or units.complete:
        return 1.0
    deviations = ~np.isnan(units.primary) - len(units.labelled) / len(units)
    return max(1.0, np.sum(cluster_sums(deviations, units.cluster) ** 2) / np.sum(deviations**2))


def _implied_weights(units: Units, estimator: Estimator | None) -> dict[str, Column]:
    """The size of each row's implied weight in a coefficient, as a further column.

    `next_labels` draws rows in proportion to it, and no sum of curves in the covariates gives it.
    """
    if not isinstance(estimator, Coefficient):
        return {}
    design = estimator.design(units.rows)
    if not design.identified:
        return {}
    solution = estimator.solve(design, units.proxy, units.population)
    return {"the size of the implied weight": abs(solution.implied_weights)}


def fit_selection(units: Units, context: Context, estimator: Estimator | None = None) -> Selection:
    from ...inference.likelihoods import Pseudodata, normal_approximation
    from .model import Labelling, selection_model

    rng = context.sampler.rng("selection rows")
    has_label = ~np.isnan(units.primary)
    classes = (units.labelled, np.flatnonzero(~has_label))
    seen = [c if len(c) <= MOST_ROWS else rng.choice(c, MOST_ROWS, replace=False) for c in classes]
    offset = np.log(len(seen[0]) / len(classes[0])) - np.log(len(seen[1]) / len(classes[1]))
    rows = np.sort(np.concatenate(seen))

    columns = drivers(units) | _implied_weights(units, estimator)
    if PROXY in columns:
        score = units.score if len(columns) > 1 else coarsened(units.score, 48)
        columns[PROXY] = _without_stand_ins(score, units)
    count = 1 / design_effect(units)
    features = Features(columns, smooth=count * min(map(len, seen)) >= _FOR_CURVES, bounded=True)
    shown, rest = regression.to_show(len(rows))
    counts = np.array([count * has_label[rows], np.full(len(rows), count)])
    seen_cells = regression.cells(features.design(rows), *counts, *counts * rest)
    design, labels, trials, *unshown = seen_cells
    scales = np.append(INTERCEPT_SCALE, np.ones(len(features.labels)))
    scales, mode, quadratic = shrunk_logistic(design, labels, trials, features, scales, free=0)

    unit = np.append(1, scales[1:])
    names = ["selection_intercept", *["selection_effect"] * bool(features.labels)]

    priors = resolve(context.priors, *names)
    start = Start(mode / unit, quadratic.posterior(scales)[1] / np.outer(unit, unit))
    coords: dict[str, Sequence[Any]] = {"selection_term": features.labels}

    def itemised(design: Array, labelled: Array, weight: Array) -> Spec:
        terms = (design * unit)[:, 1:] if features.labels else None
        inputs = Labelling(coords | {"row": range(len(design))}, labelled, weight, terms)
        return Spec(selection_model, inputs, priors, start, weights=weight)

    def summarised(labels: Array, trials: Array) -> Spec:
        if not regression.too_many(design):
            return itemised(design, regression.shares(labels, trials), trials)
        near_mode = regression.logistic_expansion(design * unit, labels, trials, start.mean)
        root, values = near_mode.root()
        terms = (names[0], None, root[:, 0]), (names[1], "selection_term", root[:, 1:])
        return Spec(normal_approximation, Pseudodata(coords, values, terms), priors, start)

    each = itemised(features.design(rows[shown]), 1.0 * has_label[rows[shown]], counts[1, shown])
    constants: dict[str, Any] = {"selection_offset": ((), offset)}
    if features.labels:
        constants["selection_effect_scale"] = ("selection_term",), scales[1:] / features.units
    each = replace(each, rest=summarised(*unshown) if rest.any() else None, constants=constants)
    spec = replace(summarised(labels, trials), rows=each)
    fit = context.sampler.supporting().fit("selection", spec)
    coefficients = np.column_stack([fit.draws[name] for name in names]) * unit
    evidence = regression.logistic_evidence(design, labels, trials, scales, mode, quadratic)
    at_random = np.ones((1, 1)), labels.sum(keepdims=True), trials.sum(keepdims=True), scales[:1]
    evidence -= regression.logistic_evidence(*at_random, *regression.logistic_mode(*at_random))
    return Selection(fit, features, rows, coefficients, float(offset), evidence)
