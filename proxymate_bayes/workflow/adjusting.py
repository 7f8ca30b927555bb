"""What to know about adjusting an effect: how much it helped, or would, and whether it is safe."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array, Column
from ..context import Context
from ..data.units import Units
from ..data.weights import Weights
from ..errors import listing
from ..estimators import Estimator
from ..groups.designed import adjusted_for, adjusting_columns
from ..groups.sampling import Linearised
from ..inference.bootstrap import cluster_sums
from ..levels.estimate.comparison import Comparison
from ..levels.estimate.level import Estimands, compare
from ..notes import Note

#: The chance that a randomised experiment gets the warning of imbalance, over all its domains, arms
#: and columns (Bonferroni).
_FALSE_ALARM = 0.005
#: A covariate is named if adjusting for it would narrow the effect by this share. A rule of thumb.
_WORTHWHILE = 0.1


def adjustment_notes(
    units: Units,
    weights: Weights,
    found: Estimands,
    estimator: Estimator,
    context: Context,
    domains: int,
) -> list[Note]:
    """Among several ``domains`` the figures are rounded, so that like domains share one note."""
    if units.arm is None or units.cohort is not None or not found.comparisons:
        return []
    design, step = units.kind.design, 0.01 if domains == 1 else 0.1
    notes = [] if design.population else _unused_covariates(units, found, step)
    if not (names := adjusted_for(units)):
        return notes
    if not adjusting_columns(units).size:
        text = (
            f"The effect was not adjusted for {listing(names)}: an arm has too few rows for so "
            "many slopes, or nothing there varies. If the rows were matched in pairs, use cluster."
        )
        return [*notes, Note("not_adjusted", text)]
    plain = units.of_kind(replace(units.kind, design=replace(design, adjust=(), strata=None)))
    before = compare(plain, weights, estimator, context, found).comparisons
    ratios = [_se(c) / _se(before[arm]) for arm, c in found.comparisons.items() if _se(before[arm])]
    if ratios:
        share = round((1 - float(np.mean(ratios))) / step) * step
        of = "effect" if len(units.labelled) else "proxy's effect"
        did = f"made the interval of the {of} about {share:.0%} narrower"
        did = did if share > 0 else f"did not narrow the interval of the {of}"
        notes.append(Note("adjusted", f"Adjusting for {listing(names)} {did}."))
    return notes


def _se(comparison: Comparison) -> float:
    return (comparison.primary or comparison.proxy).se


def imbalance(units: Units, domains: int) -> Note | None:
    """A warning if a column of ``adjust`` differs between an arm and the control beyond chance."""
    if units.arm is None or not units.kind.design.adjust:
        return None
    arms = {str(arm): units.population * (units.arm == arm) for arm in units.arm.unique()}
    if (control := arms.pop(str(units.kind.control), None)) is None:
        return None
    scores: dict[str, list[float]] = {}
    for name in units.kind.design.adjust:
        for column in adjusting_columns(units, (name,)).T:
            # Under randomisation the arms have one mean, so the sandwich is taken about that.
            column = column - np.average(column, weights=units.population)
            for arm in arms.values():
                errors = (arm / arm.sum() - control / control.sum()) * column
                se = np.linalg.norm(cluster_sums(errors, units.cluster))
                scores.setdefault(name, []).append(abs(errors.sum()) / (se or np.inf))
    tests = domains * sum(map(len, scores.values()))
    limit = -special.ndtri(_FALSE_ALARM / 2 / max(tests, 1))
    if not (differing := [name for name, own in scores.items() if max(own) > limit]):
        return None
    return Note(
        "imbalanced",
        f"The arms differ in {listing(differing)} by more than chance explains. If that was "
        "measured after the treatment began, adjusting for it biases the effect: remove it from "
        "adjust. If it was not, check how the arms were assigned.",
    )


def _unused_covariates(units: Units, found: Estimands, step: float) -> list[Note]:
    """A note on the covariates that would narrow the effect, were it adjusted for them."""
    if found.posterior is None:
        return []
    arms, influences = [], []
    for cell, own in found.posterior.classical.items():
        arms.append(rows := found.groups[cell.arm])
        linear = Linearised(own.value, own.influence)
        influences.append(rows.sampling.errors(linear) if rows.sampling else own.influence)
    total, gains = sum(own @ own for own in influences), {}
    for name in (name for name in units.covariates if name not in adjusted_for(units)):
        columns = (rows.units.covariates[name] for rows in arms)
        explained = sum(map(_explained, influences, columns)) / (total or np.inf)
        gains[name] = 1 - np.sqrt(max(1 - explained, 0))
    if not (useful := [name for name, gain in gains.items() if gain >= _WORTHWHILE]):
        return []
    text = (
        f"covariates= does not adjust an effect for chance differences between the arms. If "
        f"{listing(useful)} was fixed before the treatment, give the estimator adjust={useful!r}: "
        f"the interval would be about {round(max(gains.values()) / step) * step:.0%} narrower."
    )
    return [Note("could_adjust", text)]


def _explained(influence: Array, values: Column) -> float:
    """The sum of squares that a regression on one column explains, beyond what chance could.

    With k slopes, chance alone explains the mean square times χ²(k), whose variance is 2k. Its mean
    and three SDs are taken off.
    """
    if isinstance(values, pd.Categorical):
        sums, counts = np.bincount(values.codes + 1, influence), np.bincount(values.codes + 1)
        explained, slopes = np.sum(sums**2 / np.maximum(counts, 1)), int(np.sum(counts > 0)) - 1
    else:
        known = ~np.isnan(values)
        centred = np.where(known, values - values[known].sum() / max(known.sum(), 1), 0)
        explained, slopes = (influence @ centred) ** 2 / (centred @ centred or np.inf), 1
    return float(explained - (slopes + 3 * np.sqrt(2 * slopes)) * np.mean(influence**2))
