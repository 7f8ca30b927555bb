"""The fallbacks for a population that the rows overlap too little.

They are where rows are lacking, the estimate for the part of the population that the rows cover,
and bounds for all of it.
"""

from __future__ import annotations

import numpy as np

from ..context import Context
from ..data.units import Units
from ..data.weights import Weights
from ..estimators import Estimator, FromMeans
from ..groups.designed import carried
from ..groups.rows import Cell
from ..inference.bootstrap import kish
from ..levels.estimate.level import estimate
from ..levels.representativity.level import THIN
from ..levels.representativity.overlap import Overlap
from ..notes import Note
from .results import Fallback

_SHOWN = 3


def population_fallbacks(
    units: Units, weights: Weights, overlap: Overlap, estimator: Estimator, context: Context
) -> list[Fallback]:
    assert isinstance(estimator, FromMeans)
    kept, labels = overlap.covered(THIN), units.primary[units.labelled]
    share, rows = float(kept.mean()), _where_to_look(overlap, float(kept.mean()))
    found = None
    if kept.any():
        part = units.carried_to(overlap.population.take(np.flatnonzero(kept)))
        found = estimate(part, weights, estimator, context.within("covered population"))
    if found is None or found.posterior is None:
        return rows
    ends = units.kind.ends if np.isfinite(units.kind.ends).all() else (min(labels), max(labels))
    for arm, e in found.estimates.items():
        note = "Only the part of the population with labelled rows enough like it."
        given = "covered population", share, len(labels), note, e.value, e.lower, e.upper
        rows.append(Fallback("covered_subpopulation", *given, arm=arm))
        if units.denominator is not None:  # The rest of the population's is not known.
            continue
        # Manski's bounds: the rest are given the lowest value, and then the highest. For an effect,
        # the control's get the opposite end.
        draws = []
        for value, other in (ends, ends[::-1]):
            filled = {units.kind.control: other, arm: value}.items()
            means = [
                share * found.posterior.mean(Cell(None, name)) + (1 - share) * end
                for name, end in filled
            ]
            with np.errstate(all="ignore"):
                draws.append(estimator.combine(means, 1.0, len(kept)))
        tails = np.quantile(draws, [(1 - e.level) / 2, (1 + e.level) / 2], axis=1)
        note = f"If the other {1 - share:.1%} lie anywhere from {ends[0]:.4g} to {ends[1]:.4g}."
        given = "the population", 1.0, len(labels), note, np.nan, tails.min(), tails.max()
        rows.append(Fallback("bounds", *given, arm=arm))
    return rows


def _where_to_look(overlap: Overlap, covered: float) -> list[Fallback]:
    note = "The population has such rows, and the labelled data have none. Add some."
    gaps = [gap for gap in overlap.gaps if gap.belief > 0.5][:_SHOWN]
    if gaps or not overlap.before.labels:
        return [Fallback("where_to_label", gap.label, gap.share, 0, note) for gap in gaps]
    at = int(abs(overlap.before.differences).argmax())
    name, gap = overlap.before.labels[at], overlap.before.differences[at]
    note = f"The population's mean of it is {abs(gap):.2g} SDs from the labelled rows'."
    subject = f"{'lower' if gap > 0 else 'higher'} {name}"
    return [Fallback("where_to_label", subject, 1 - covered, len(overlap.units), note)]


def unlabelled_overlap(units: Units) -> Note | None:
    """A caution for a domain without labels, which the Representativity Level does not judge.

    Its limits are that level's own for the effective sample size, and a doubled variance.
    """
    if (calibration := carried(units)) is None:
        return None
    if calibration.inflation < 2 and kish(calibration.shares) >= 0.2 * len(units):
        return None
    text = "Few of its rows are like the population's, so carrying its estimate there extrapolates."
    return Note("extrapolated", text)
