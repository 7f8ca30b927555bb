"""The paper's four fallbacks for a gap that weights cannot close, computed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._types import Array
from ..data.units import Units, members
from ..estimate import Estimate
from ..estimators import Estimator, FromMeans
from ..inference.bootstrap import kish
from ..levels.context import Context
from ..levels.estimate.comparison import Group, Unestimable, subset
from ..levels.estimate.level import FEW_LABELS, Arm, estimate, groups_of
from ..levels.estimate.resampled import point
from ..levels.representativity.level import Representativity, covered
from .results import Fallback
from .strata import strata

_SHOWN = 3
_MOST_SEGMENTS = 12


def fallbacks(level: Representativity, estimator: Estimator, context: Context) -> list[Fallback]:
    units = level.evidence.units
    kept = covered(level.evidence, context)
    rows = list(_where_to_label(level))
    share = float(np.average(kept, weights=units.population))
    if kept[units.labelled].sum() >= 2:
        inside = subset(units, level.weights, np.flatnonzero(kept))
        found = estimate(inside.units, inside.weights, estimator, context.within("covered"))
        labels = len(inside.units.labelled)
        for arm, result in found.estimates.items():
            note = "Only the rows with labels enough near them."
            rows.append(
                _row("covered_subpopulation", "covered rows", share, labels, note, result, arm)
            )
            rows += _bounds(units, inside, kept, share, estimator, result, arm)
    return rows + list(_trusted_segments(level, kept, estimator, context))


def _row(
    kind: str, subject: str, share: float, labels: int, note: str, e: Estimate, arm: Arm
) -> Fallback:
    return Fallback(kind, subject, share, labels, note, e.value, e.lower, e.upper, arm=arm)


def _where_to_label(level: Representativity) -> Iterator[Fallback]:
    """For the columns that are most out of balance, the part that most lacks labels."""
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
            more = int(np.ceil((share * count - labels) / (1 - share)))
            note = f"{more:,} more random labels here would give it its share of the labels."
            yield Fallback("where_to_label", subject, share, labels, note)


def _bounds(
    units: Units,
    inside: Group,
    kept: Array,
    share: float,
    estimator: Estimator,
    e: Estimate,
    arm: Arm,
) -> list[Fallback]:
    """The estimand if the uncovered rows all had the lowest or the highest value possible."""
    labels = units.primary[units.labelled]
    extremes = (0.0, 1.0) if units.kind.binary else (labels.min(), labels.max())
    try:
        ends = [
            _filled(units, inside, kept, estimator, arm, *pair)
            for pair in (extremes, extremes[::-1])
        ]
    except Unestimable:
        return []
    lower, upper = min(ends) - share * (e.value - e.lower), max(ends) + share * (e.upper - e.value)
    span = f"from {extremes[0]:.4g} to {extremes[1]:.4g}"
    note = f"If the other {1 - share:.1%} of rows lie anywhere {span}."
    return [Fallback("bounds", "all rows", 1.0, len(labels), note, np.nan, lower, upper, arm=arm)]


def _filled(
    units: Units,
    inside: Group,
    kept: Array,
    estimator: Estimator,
    arm: Arm,
    value: float,
    in_control: float,
) -> float:
    """The estimand with one value on the uncovered rows, and another on the control's."""
    outside = np.flatnonzero(~kept)
    if not isinstance(estimator, FromMeans):
        rows = np.append(inside.rows[inside.units.labelled], outside)
        weights = inside.weights.values * units.population[kept].sum() / inside.weights.values.sum()
        values = np.where(kept, units.primary, value)[rows]
        return point(
            estimator, values, np.append(weights, units.population[outside]), units.rows.iloc[rows]
        )
    means, groups = [], groups_of(inside.units, inside.weights)
    for name in (None,) if arm is None else (units.kind.control, arm):
        own = slice(None) if units.arm is None else np.asarray(units.arm == name)
        share, group = np.average(kept[own], weights=units.population[own]), groups[name]
        seen = np.average(group.units.primary[group.units.labelled], weights=group.weights.values)
        means.append(share * seen + (1 - share) * (value if name == arm else in_control))
    denominator = (
        1.0
        if units.denominator is None
        else np.average(units.denominator, weights=units.population)
    )
    with np.errstate(all="ignore"):
        return float(estimator.combine(means, denominator, units.population.sum()))


def _trusted_segments(
    level: Representativity, kept: Array, estimator: Estimator, context: Context
) -> Iterator[Fallback]:
    """The largest segments, or categories of covariates, that are covered and evenly weighted."""
    units, trusted = level.evidence.units, []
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
