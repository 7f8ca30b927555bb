"""The decision without a domain or some labels, with other weights, or under hidden selection."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array
from ..data.units import Units
from ..data.weights import Weights
from ..errors import InputError
from ..estimate import spread
from ..estimators import FromMeans
from ..groups.reduction import predict
from ..groups.rows import Rows, by_arm
from ..levels.estimate.comparison import bounds_of
from ..levels.estimate.resampled import point
from ..levels.representativity import level as representativity
from ..planning.table import require
from ..progress import tracked
from ..workflow.inputs import Inputs, quietly
from ..workflow.results import Results
from .reruns import Focus, Rerun, with_units


def influence(results: Results, inputs: Inputs) -> pd.DataFrame:
    """The decision with each historical domain, or cluster of them, left out."""
    summaries, focus = results.summaries, Focus.of(results)
    if summaries is None or len(set(summaries.historical.cluster_codes)) < 3:
        raise InputError("Leaving out a domain needs three or more historical domains.")
    history, whole = summaries.historical, focus.read(results)
    assert whole is not None
    rows, again = [], Rerun(results, inputs)
    distinct = list(dict.fromkeys(history.cluster or history.names))
    for name in tracked(distinct, "Domains", len(distinct), inputs.context.sampler.progress):
        row = focus.row(again.without(name))
        shift = (results.scale.fitted(row["estimate"]) - whole.value) / spread(whole.draws)
        rows.append({"left_out": name, **row, "shift": shift})
    return pd.DataFrame(rows)


def weights_of(name: str | None, units: Units, inputs: Inputs) -> Weights:
    """The weights that the analysis gave a domain's labels."""
    if len(units.labelled) < 2:
        return Weights(np.ones(len(units.labelled)))
    context = quietly(inputs).context.within(name)
    return representativity.run(units, context, inputs.estimator).weights


def other_labels(results: Results, inputs: Inputs, drop: Any, weights: Any) -> pd.DataFrame:
    """The decision as reported, and with the user's changes or else some standard ones."""
    require("sensitivity().labels()", inputs.route, results.features)
    focus = Focus.of(results)
    changes = (
        dict(_standard(inputs))
        if drop is None and weights is None
        else {"as given": _given(inputs, drop, weights)}
    )
    rows = [{"change": "as reported", **focus.row(results)}]
    rows += [
        {"change": name, **focus.row(with_units(inputs, change))}
        for name, change in changes.items()
    ]
    return pd.DataFrame(rows)


def _standing_for(units: Units, changed: Units) -> Units:
    """The changed rows, with weights that stand for as large a population as before."""
    if not units.sampled or changed.weights is None or not len(changed):
        return changed
    return replace(
        changed, weights=changed.weights * units.population.sum() / changed.weights.sum()
    )


def _without(units: Units, dropped: Array) -> Units:
    """Where every row is labelled and weighted, the rows are a sample, and a dropped one goes."""
    if units.complete and units.weights is not None:
        return _standing_for(units, units.take(np.setdiff1d(np.arange(len(units)), dropped)))
    primary = units.primary.copy()
    primary[dropped] = np.nan
    return replace(units, primary=primary)


def _standard(inputs: Inputs) -> Iterator[tuple[str, Any]]:
    def reweighted(cap: float) -> Any:
        def change(name: str | None, units: Units) -> Units:
            known = np.minimum(units.population, np.quantile(units.population, cap))
            if len(units.labelled):
                values = weights_of(name, units, inputs).values
                known[units.labelled] = np.minimum(values, np.quantile(values, cap))
            return _standing_for(units, replace(units, weights=known))

        return change

    def heaviest(name: str | None, units: Units) -> Units:
        if len(units.labelled) < 10:
            return units
        weights = weights_of(name, units, inputs)
        influence_on_mean = weights.values * abs(
            predict(Rows(units, weights, np.arange(len(units)))).residuals
        )
        return _without(
            units,
            units.labelled[
                np.argsort(-influence_on_mean)[: max(1, len(influence_on_mean) // 1000)]
            ],
        )

    yield "without the most influential label (1 in 1,000)", heaviest
    for half, label in enumerate(("first", "second")):
        yield (
            f"without the {label} half of the labels",
            lambda _, u, half=half: _without(u, np.array_split(u.labelled, 2)[half]),
        )
    yield "equal weights", reweighted(0.0)
    yield "weights capped at their 95th percentile", reweighted(0.95)


def _given(inputs: Inputs, drop: Any, weights: Any) -> Any:
    """``drop`` and ``weights`` have one value for each row of the data that was validated."""
    sizes = {part.name: part for part in inputs.parts}
    total = inputs.parts[0].source_rows
    if total is None:
        raise InputError("drop and weights cannot be matched to a folder's rows. Filter the data.")
    for name, values, kinds in (("drop", drop, "b"), ("weights", weights, "iuf")):
        if values is not None and (
            np.shape(values) != (total,) or np.asarray(values).dtype.kind not in kinds
        ):
            each = "True or False" if kinds == "b" else "a number"
            raise InputError(f"{name} must hold {each} for each of the data's {total:,} rows.")

    def change(name: str | None, units: Units) -> Units:
        rows = sizes[name].positions
        dropped = np.zeros(len(units), bool) if drop is None else np.asarray(drop)[rows]
        if weights is not None:
            units = replace(units, weights=(own := np.asarray(weights, float)[rows]))
            if not np.all(np.isfinite(own[units.labelled]) & (own[units.labelled] >= 0)):
                raise InputError("weights must be finite and 0 or more on every labelled row.")
            dropped = dropped | (own == 0)
        return _without(units, np.flatnonzero(dropped & ~np.isnan(units.primary)))

    return change


def hidden_selection(
    results: Results, inputs: Inputs, odds_ratios: Sequence[float]
) -> pd.DataFrame:
    """Each estimate if labelling also depended on the primary, beyond the proxy and covariates.

    An odds ratio compares the odds of being labelled for a positive and a negative row, or for
    rows one SD of the primary apart. For an effect it applies to the arm, not the control.
    """
    require("sensitivity().selection()", inputs.route, results.features)
    ratios = np.atleast_1d(np.asarray(odds_ratios))
    if (
        ratios.dtype.kind not in "iuf"
        or ratios.ndim > 1
        or not np.all((ratios > 0) & np.isfinite(ratios))
    ):
        raise InputError(f"odds_ratios must be numbers above 0, not {odds_ratios!r}.")
    rows, bounds = [], bounds_of(inputs.kind, inputs.estimator)
    for part in inputs.parts:
        units = part.read()[0].of_kind(inputs.kind)
        entries = [
            e for e in results.entries if e.domain == part.name and e.segment is None and e.estimate
        ]
        if len(units.labelled) < 2 or not entries:
            continue
        groups = by_arm(units, weights_of(part.name, units, inputs))
        for entry in entries:
            arm = entry.arm or next(
                name for name in groups if name is None or name != units.kind.control
            )
            needed = {arm, units.kind.control}
            if any(name not in groups or groups[name].independent_labels < 2 for name in needed):
                continue  # its estimate comes from the other domains
            assert entry.estimate is not None
            ends = np.array([entry.estimate.value, entry.estimate.lower, entry.estimate.upper])
            shifts = _shifts(groups, arm, units, inputs, np.log(ratios))
            for ratio, shift in zip(ratios, shifts, strict=True):
                moved = ends + shift
                if bounds == (0, 1) and 0 < ends[0] < 1 and 0 < moved[0] < 1:
                    logits = special.logit(ends)
                    moved = special.expit(logits + special.logit(moved[0]) - logits[0])
                rows.append((entry.domain, entry.arm, float(ratio), *np.clip(moved, *bounds)))
    return pd.DataFrame(rows, columns=["domain", "arm", "odds_ratio", "estimate", "lower", "upper"])


def _shifts(
    groups: dict[Any, Rows], arm: str | None, units: Units, inputs: Inputs, logs: Array
) -> Array:
    """How far the estimand moves when the unlabelled rows' primary is tilted by each log odds."""
    group, estimator = groups[arm], inputs.estimator
    own, labelled = group.units, group.units.labelled
    if own.complete:
        return np.zeros(len(logs))
    fit, primary = predict(group), own.primary[labelled]
    unlabelled = np.flatnonzero(np.isnan(own.primary))
    rest = unlabelled[:: max(1, len(unlabelled) // 20_000)]
    if own.kind.binary:
        outcomes = np.tile([0.0, 1.0], (len(rest), 1))
    else:
        residuals = primary - fit.prediction[labelled]
        middles, weights = (np.arange(40) + 0.5) / 40, group.weights.values
        marks = np.quantile(residuals, middles, weights=weights, method="inverted_cdf")
        outcomes = fit.prediction[rest, None] + marks
    rows = np.append(labelled, np.repeat(rest, outcomes.shape[1]))
    values = np.append(primary, outcomes)

    def estimand(log_odds: float) -> float:
        if own.kind.binary:
            chance = special.expit(special.logit(fit.prediction[rest]) - log_odds)
            shares = np.column_stack([1 - chance, chance])
        else:
            shares = special.softmax(-log_odds * outcomes / (primary.std() or 1), axis=1)
        weights = np.append(np.ones(len(labelled)), shares * len(unlabelled) / len(rest))
        if not isinstance(estimator, FromMeans):
            return point(estimator, values, weights, own.rows.iloc[rows].reset_index(drop=True))
        means = [np.average(values, weights=weights)]
        if arm is not None:
            control = groups[units.kind.control]
            labels = control.units.primary[control.units.labelled]
            means.insert(0, np.average(labels, weights=control.weights.values))
        denominator = 1.0 if units.denominator is None else units.denominator.mean()
        return float(estimator.combine(means, denominator, len(units)))

    return np.array([estimand(log_odds) for log_odds in logs]) - estimand(0.0)
