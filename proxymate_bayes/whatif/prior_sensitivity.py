"""The decision under other priors, and where it tips."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from ..data.effect_scale import EffectScale
from ..errors import InputError
from ..estimate import Estimate
from ..priors.collection import Priors, as_priors
from ..priors.distribution import Prior
from ..priors.presets import PRESETS
from ..progress import tracked
from ..verdict.conclusion import conclude
from ..workflow.analysis import analyse
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from . import reruns
from .reruns import Focus, Rerun, changed_checks, changed_uses, most_moved, with_summaries

_TAU_POWERS = range(-5, 6)  # of 2, by which the scale of its prior is multiplied
_CORRELATIONS = (-0.9, -0.6, -0.3, 0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.97)
_BISECTIONS = 3
_ENDS, _SIGNS = ("lower", "upper"), ("p_positive", "p_negative")


def candidates(given: Any, own: Priors) -> dict[str, Priors]:
    """The report's own priors, then the presets or those given, each under a name of its own."""
    if given is None:
        given = list(PRESETS)
    if isinstance(given, Priors | str | os.PathLike):
        given = [given]
    items = given.items() if isinstance(given, Mapping) else None
    named = list(items or (zip(repeat(None), given) if isinstance(given, Iterable) else ()))
    if not named:
        raise InputError("priors must list one or more presets, Priors or TOML files.")
    found = {own.name: own}
    for name, item in named:
        priors = as_priors(item)
        name = base = str(name or priors.name)
        while name in found and found[name] != priors:
            name = f"{base} ({len(found)})" if name == base else f"{name}'"
        found[name] = priors
    return found


def rerun(results: Results, inputs: Inputs, priors: Priors) -> Results:
    return conclude(analyse(reruns.under(results, inputs, priors)))


def under_priors(
    results: Results, inputs: Inputs, priors: Mapping[str, Priors]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each prior, and a row for each prior and each estimate that the report is for.

    In the second table, the ends of a ratio's interval are logarithms.
    """
    focus, sampler, rows, each = Focus.of(results), inputs.context.sampler, [], []
    for name, candidate in tracked(priors.items(), "Priors", len(priors), sampler.progress):
        run, how = results, "as reported"
        if candidate != results.priors:
            run = rerun(results, inputs, candidate)
            before = [fit.diagnostics for fit in results.fits.values()]
            new = {f.diagnostics.sampler for f in run.fits.values() if f.diagnostics not in before}
            how = "reweighted" if new <= {"reweighted"} else "refitted"
        row = {"prior": name, **focus.row(run), "changed_checks": changed_checks(results, run)}
        row |= {"method": how, "changed_uses": changed_uses(results, run)}
        rows.append(row | {"most_moved": most_moved(results, run)} | _signs(focus.shown(run)))
        for subject, estimate in _answers(run, focus).items():
            ends = {"lower": estimate.lower, "upper": estimate.upper}
            ends = (
                {k: run.scale.fitted(end) for k, end in ends.items()} if run.scale.ratio else ends
            )
            each.append({"subject": subject, "prior": name, **ends, **_signs(estimate)})
    return pd.DataFrame(rows), pd.DataFrame(each, columns=["subject", "prior", *_ENDS, *_SIGNS])


def _signs(estimate: Estimate | None) -> dict[str, float]:
    """The probability of each side of no effect."""
    if estimate is None:
        return dict.fromkeys(_SIGNS, np.nan)
    sides = estimate.probability(), estimate.probability(below=estimate.no_effect)
    return dict(zip(_SIGNS, sides, strict=True))


def _answers(run: Results, focus: Focus) -> dict[str, Estimate]:
    """By its name, each estimate that the report leads with."""
    entries = run.headline
    if not entries and "rows" in run.about["data"]:  # a leaderboard
        entries = [entry for entry in run.entries if entry.segment is None]
    found = {run.terms.subject(entry): entry.estimate for entry in entries if entry.estimate}
    typical = None if found else focus.shown(run)
    return found if typical is None else {focus.label: typical}


def sign(row: Mapping[str, Any], scale: EffectScale) -> str:
    above, below = ("above 1", "below 1") if scale.ratio else ("positive", "negative")
    lower, upper = row["lower"] - scale.no_effect, row["upper"] - scale.no_effect
    return above if lower > 0 else below if upper < 0 else "unsure"


def tipping(results: Results, inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The decision along the τ prior's scale and the assumed correlation, and where it changes."""
    summaries, focus = results.summaries, Focus.of(results)
    assert summaries is not None
    own, again = results.priors["tau"], Rerun(results, inputs)
    if results.priors.history is not None:  # The prior on τ is then the history's, on its own.
        own = results.fitted_priors["meta_regression"]["tau"]

    def with_tau(power: float) -> Results:
        return again.under(results.priors.replace(tau=_scaled(own, 2.0**power)))

    def with_correlation(value: float) -> Results:
        assumed = reruns.with_correlation(summaries, value, keep_given=False)
        return with_summaries(results, inputs, assumed)

    def decision(name: str, place: float) -> dict[str, Any]:
        row = focus.row(with_tau(place) if name == "tau_scale" else with_correlation(place))
        side = sign(row, results.scale)
        return {"assumption": name, "value": _value(name, place), **row, "sign": side}

    grids: dict[str, Any] = {"tau_scale": _TAU_POWERS}
    # The model of rows measures the errors' correlation on the rows, and assumes none.
    if not again.pooled and reruns.both_noisy(results):
        grids["correlation"] = _CORRELATIONS
    curve, points, progress = [], [], inputs.context.sampler.progress
    for name, grid in grids.items():
        at = partial(decision, name)
        rows = [at(place) for place in tracked(grid, name, len(grid), progress)]
        curve += rows
        for what in ("verdict", "sign"):
            changes = _changes(at, grid, [row[what] for row in rows], what)
            points += [(name, _value(name, place), what, *sides) for place, *sides in changes]
    columns = ["assumption", "value", "changes", "below", "above"]
    return pd.DataFrame(curve), pd.DataFrame(points, columns=columns)


def _value(assumption: str, place: float) -> float:
    return 2.0**place if assumption == "tau_scale" else place


def _changes(at: Any, grid: Any, seen: list[str], what: str) -> Iterator[tuple[float, str, str]]:
    # A lone point between two that agree is Monte Carlo error at a threshold, not a change.
    for middle in range(1, len(seen) - 1):
        if seen[middle - 1] == seen[middle + 1]:
            seen[middle] = seen[middle - 1]
    for left in range(len(grid) - 1):
        if seen[left] != seen[left + 1]:
            low, high = grid[left], grid[left + 1]
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (middle, high) if at(middle)[what] == seen[left] else (low, middle)
            yield (low + high) / 2, seen[left], seen[left + 1]


def _scaled(prior: Prior, multiple: float) -> Prior:
    """A positive parameter's prior, stretched."""
    if prior.components:
        return Prior.mixture(*((weight, _scaled(part, multiple)) for weight, part in prior.parts))
    if prior.family == "beta":
        raise InputError("A beta prior on tau has no scale to vary. Use another family.")
    return Prior(prior.family, units=prior.units, **prior.moved(0.0, multiple).parameters)
