"""The paper's four fallbacks, for when the labels miss too much for weights to correct.

They are where to label next, the estimate for the rows that the labels cover, bounds for all the
rows, and the estimates of the segments that are well covered.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .._types import Array
from ..context import Context
from ..data.units import Units, members
from ..data.weights import Weights
from ..estimate import Estimate
from ..estimators import Estimator, FromMeans
from ..groups.rows import Cell, Rows, subset
from ..inference.bootstrap import kish
from ..levels.estimate.comparison import Unestimable
from ..levels.estimate.level import Arm, Estimands, estimate
from ..levels.estimate.notes import FEW_LABELS
from ..levels.estimate.resampled import point
from ..levels.representativity.level import Representativity, covered
from .population_fallbacks import population_fallbacks
from .results import Fallback
from .strata import strata

_SHOWN = 3
_MOST_SEGMENTS = 12


def fallbacks(level: Representativity, estimator: Estimator, context: Context) -> list[Fallback]:
    """Those for a gap to the population, and then those for a gap in the data's own rows."""
    units, rows = level.evidence.units, []
    if level.overlap is not None and "population" in level.severe:
        rows = population_fallbacks(units, level.weights, level.overlap, estimator, context)
    if "labels" not in level.severe:
        return rows
    kept = covered(level.evidence, context)
    rows += _where_to_label(level)
    rows += _of_covered(units, level.weights, kept, estimator, context)
    return rows + list(_trusted_segments(level, kept, estimator, context))


def unlabelled_failures(units: Units) -> Array:
    """The rows without a proxy, in the arms where none of those has a label."""
    if units.failed is None:
        return np.zeros(len(units), dtype=bool)
    arm = np.zeros(len(units), int) if units.arm is None else units.arm.codes
    return units.failed & (np.bincount(arm, units.failed & ~np.isnan(units.primary)) == 0)[arm]


def without_failures(
    units: Units, weights: Weights, estimator: Estimator, context: Context
) -> list[Fallback]:
    """The fallbacks if no row whose proxy is missing has a label.

    They are the estimate for the rows that have a proxy, and bounds for all the rows.
    """
    lost = unlabelled_failures(units)
    return _of_covered(units, weights, ~lost, estimator, context) if lost.any() else []


def _of_covered(
    units: Units, weights: Weights, kept: Array, estimator: Estimator, context: Context
) -> list[Fallback]:
    rows, units = [], units.carried_to(None)
    share = float(np.average(kept, weights=units.population))
    if kept[units.labelled].sum() >= 2:
        inside = subset(units, weights, np.flatnonzero(kept))
        found = estimate(inside.units, inside.weights, estimator, context.within("covered"))
        labels = len(inside.units.labelled)
        for arm, result in found.estimates.items():
            note = "Only the rows with labels enough near them."
            rows.append(
                _row("covered_subpopulation", "covered rows", share, labels, note, result, arm)
            )
            rows += _bounds(units, inside, kept, estimator, found, arm, context)
    return rows


def _row(
    kind: str, subject: str, share: float, labels: int, note: str, e: Estimate, arm: Arm
) -> Fallback:
    return Fallback(kind, subject, share, labels, note, e.value, e.lower, e.upper, arm=arm)


def _where_to_label(level: Representativity) -> Iterator[Fallback]:
    """The parts of the population whose share of the labels falls furthest below that of the rows.

    Each column offers one part. It is named if it has under two thirds of its share: a rule of
    thumb.
    """
    units, count = level.evidence.units, len(level.evidence.units.labelled)
    short = {
        gap.column: (gap.label, gap.share, 0)
        for gap in level.evidence.gaps[::-1]
        if gap.belief > 0.5
    }
    for name, values in level.evidence.columns.items():
        names, code = strata(name, values)
        shares = np.bincount(code, units.population) / units.population.sum()
        counts = np.bincount(code[units.labelled], minlength=len(shares))
        at = int(np.argmax(shares - counts / count))
        short.setdefault(name, (names[at], float(shares[at]), int(counts[at])))
    ranked = sorted(short.values(), key=lambda part: part[2] / count - part[1])
    for subject, share, labels in ranked[:_SHOWN]:
        if share < 1 and labels / count < share / 1.5:
            # This solves (labels + more) / (count + more) = share.
            more = int(np.ceil((share * count - labels) / (1 - share)))
            note = f"{more:,} more random labels here would give these rows their share."
            yield Fallback("where_to_label", subject, share, labels, note)


def _bounds(
    units: Units,
    inside: Rows,
    kept: Array,
    estimator: Estimator,
    found: Estimands,
    arm: Arm,
    context: Context,
) -> list[Fallback]:
    """Manski's worst-case bounds, widened by the covered rows' uncertainty.

    The uncovered rows are all given the lowest value possible, and then the highest. For an effect,
    the control's get the opposite end. An unbounded primary's ends are its labels' range.
    """
    labels, e = units.primary[units.labelled], found.estimates[arm]
    low, high = (
        units.kind.ends if np.isfinite(units.kind.ends).all() else (min(labels), max(labels))
    )
    share, rng = float(np.average(kept, weights=units.population)), context.sampler.rng("bounds")
    try:
        ends = [
            _filled_means(
                units, kept, estimator, found, {units.kind.control: other, arm: value}, rng
            )
            if isinstance(estimator, FromMeans)
            else _filled(units, inside, kept, estimator, value) + share * (e.draws - e.value)
            for value, other in ((low, high), (high, low))
        ]
    except Unestimable:
        return []
    tails = np.quantile(ends, [(1 - e.level) / 2, (1 + e.level) / 2], axis=1)
    lower, upper = float(tails[0].min()), float(tails[1].max())
    note = f"If the other {1 - share:.1%} of rows lie anywhere from {low:.4g} to {high:.4g}."
    return [Fallback("bounds", "all rows", 1.0, len(labels), note, np.nan, lower, upper, arm=arm)]


def _filled_means(
    units: Units,
    kept: Array,
    estimator: FromMeans,
    found: Estimands,
    values: Mapping[Arm, float],
    rng: np.random.Generator,
) -> Array:
    """Draws of the estimand, if each arm's uncovered rows all have that arm's entry in ``values``.

    An arm's mean is s × its covered rows' mean + (1 − s) × that value. The covered share s is
    estimated from n effective rows, so it is drawn from Beta(n ŝ, n (1 − ŝ)), as two gammas.
    """
    means, weights = [], units.population
    for name, value in values.items():
        own = slice(None) if units.arm is None else np.asarray(units.arm == name)
        assert found.posterior is not None
        seen = found.posterior.mean(Cell(None, name))
        share = np.average(kept[own], weights=weights[own])
        masses = rng.gamma(kish(weights[own]) * np.array([share, 1 - share]), size=(len(seen), 2))
        means.append((masses[:, 0] * seen + masses[:, 1] * value) / masses.sum(axis=1))
    below = 1.0 if units.denominator is None else np.average(units.denominator, weights=weights)
    with np.errstate(all="ignore"):
        return estimator.combine(means, below, weights.sum())


def _filled(units: Units, inside: Rows, kept: Array, estimator: Estimator, value: float) -> float:
    """An estimand that is no function of means, if every uncovered row has this value."""
    outside = np.flatnonzero(~kept)
    rows = np.append(inside.positions[inside.units.labelled], outside)
    weights = inside.weights.values * units.population[kept].sum() / inside.weights.values.sum()
    values = np.where(kept, units.primary, value)[rows]
    weights = np.append(weights, units.population[outside])
    return point(estimator, values, weights, units.rows.iloc[rows])


def _trusted_segments(
    level: Representativity, kept: Array, estimator: Estimator, context: Context
) -> Iterator[Fallback]:
    """The largest segments, or categories of covariates, whose own labels can stand for them.

    At least 95% of the rows must be covered, and Kish's effective size must be at least a fifth of
    the number of labels. Both are rules of thumb.
    """
    units, trusted = level.evidence.units.carried_to(None), []
    for column, values in (units.segments or units.covariates).items():
        if isinstance(values, pd.Categorical) and not values.isna().any():
            for name, rows in members(values).items():
                weights = level.weights.values[np.asarray(values[units.labelled] == name)]
                even = len(weights) >= FEW_LABELS and kish(weights) >= 0.2 * len(weights)
                if even and kept[rows].mean() >= 0.95:
                    trusted.append((f"{column} = {name}", rows))
    for subject, rows in sorted(trusted, key=lambda pair: -len(pair[1]))[:_MOST_SEGMENTS]:
        group, share = (
            subset(units, level.weights, rows),
            units.population[rows].sum() / units.population.sum(),
        )
        found = estimate(group.units, group.weights, estimator, context.within(subject))
        for arm, result in found.estimates.items():
            note = "Its labels stand for it."
            yield _row(
                "trusted_segment", subject, share, len(group.units.labelled), note, result, arm
            )
    if not trusted:
        yield Fallback(
            "trusted_segment", "none", 0.0, 0, "No segment or category is well enough covered."
        )
