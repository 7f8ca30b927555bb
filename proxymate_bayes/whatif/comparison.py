"""Several candidate proxies, on the same rows, weights and random draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.outcomes import BINARY
from ..data.units import Units
from ..data.weights import Weights
from ..errors import InputError
from ..groups.reduction import predict
from ..groups.rows import Rows, by_arm
from ..inference.bootstrap import Bootstrap, small_sample_factors
from ..inference.seeds import stream
from ..levels.representativity import level as representativity
from ..planning.plan import Plan
from ..planning.values import listed
from ..progress import tracked
from ..read.limits import enforce
from ..verdict.conclusion import reported
from ..verdict.rule import Verdict
from ..workflow.analysis import analyse
from ..workflow.inputs import Inputs, of_units
from ..workflow.results import Results


def compare_proxies(
    data: Any, options: Mapping[str, Any], proxies: object
) -> tuple[pd.DataFrame, dict[str, tuple[Results, Inputs]]]:
    """The table, from the likeliest best down, and each proxy's analysis."""
    names = listed(proxies, "proxies")
    if len(names) < 2 or len(set(map(str, names))) < len(names):
        raise InputError(f"proxies must name two or more different columns, not {names!r}.")
    enforce("proxies", len(names), "There are", "Compare them in batches.")
    plan, candidates = Plan.of({**options, "proxy": names[0], "proxies": names}), {}
    for name in plan.options.proxies:
        inputs = of_units(data, replace(plan, options=replace(plan.options, proxy=name)))
        candidates[inputs.proxy] = inputs
    if options["cutoff"] is not None and all(s.kind.outcome == BINARY for s in candidates.values()):
        raise InputError("cutoff applies to scores, and all of these proxies are 0/1.")
    progress = inputs.context.sampler.progress
    results = {
        n: reported(analyse(s))
        for n, s in tracked(candidates.items(), "Proxies", len(names), progress)
    }

    unexplained = _unexplained(list(candidates.values()))
    losses = unexplained
    if all(found.predictor is not None for found in results.values()):
        losses = np.array([_prediction_error(found) for found in results.values()])
    best = np.isclose(losses, losses.min(axis=0), rtol=1e-9, atol=0)
    labels, rows = inputs.shape["labels"], inputs.shape["rows"]
    left = np.clip(unexplained, 1e-6, 1)
    tail = (1 - inputs.context.interval) / 2
    lower, explained, upper = np.quantile(1 - left, [tail, 0.5, 1 - tail], axis=1)
    table = pd.DataFrame(
        {
            "proxy": list(results),
            "verdict": [Verdict(found.verdict) for found in results.values()],
            "p_best": (best / best.sum(axis=0)).mean(axis=1),
            "r_squared": explained,
            "r_squared_lower": lower,
            "r_squared_upper": upper,
            # With n labels among N rows, a mean's variance is ∝ (1 − R²) / n + R² / N. These are
            # the labels alone that would match it: for each label if N is huge, and in all.
            "label_multiplier": 1 / (1 - explained),
            "labels_worth": labels / (1 - explained * (1 - labels / rows)),
        }
    )
    ends = pd.DataFrame([_headline(found) for found in results.values()], dtype=float)
    order = np.lexsort([np.median(losses, axis=1), -table["p_best"].round(2)])
    return table.join(ends).iloc[order].reset_index(drop=True), {
        n: (results[n], candidates[n]) for n in results
    }


def _headline(results: Results) -> dict[str, Any]:
    only = results.headline[0].estimate if len(results.headline) == 1 else None
    ends = (only.value, only.lower, only.upper) if only else (None,) * 3
    return dict(zip(("estimate", "lower", "upper"), ends, strict=True))


def _unexplained(candidates: Sequence[Inputs]) -> Array:
    """Draws of 1 − R² within domains and arms, with a row for each proxy.

    It is the ratio of two sums of squared leave-one-out errors: with the proxy, and with a constant
    in its place. The draws are a Bayesian bootstrap with the same weights for every proxy, so that
    they can be compared draw by draw. The log ratios are then widened to a t, for small samples.
    """
    first = candidates[0]
    context = replace(first.context, judge=replace(first.context.judge, definitions=()))
    totals: Any = 0.0
    independent = 0
    for parts in zip(*(inputs.parts for inputs in candidates), strict=True):
        units = [
            part.read()[0].of_kind(inputs.kind)
            for part, inputs in zip(parts, candidates, strict=True)
        ]
        if len(units[0].labelled) < 2:
            continue
        inside = context.within(parts[0].name)
        weights = representativity.run(units[0], inside, first.estimator).weights
        cluster = units[0].labelled_cluster
        bootstrap = Bootstrap.over(
            np.ones(len(weights.values), bool), cluster, inside.sampler.rng("compare")
        )
        squares = [
            _squared_errors(u, weights)
            for u in (replace(units[0], proxy=np.zeros(len(units[0]))), *units)
        ]
        totals = totals + np.array(
            [bootstrap.totals(weights.values * errors) for errors in squares]
        )
        independent += len(weights.values) if cluster is None else cluster.max() + 1
    logs = np.log(np.maximum(totals[1:], 1e-300) / np.maximum(totals[0], 1e-300))
    centre = logs.mean(axis=1, keepdims=True)
    factors = small_sample_factors(
        independent, logs.shape[1], stream(context.sampler.seed, "compare")
    )
    return np.exp(centre + (logs - centre) * factors)


def _squared_errors(units: Units, weights: Weights) -> Array:
    """Each label's squared leave-one-out error, when its arm's regression has the proxy alone.

    That error is residual / (1 − leverage), as in the PRESS statistic. ``fit.residuals`` have
    already been divided by about √(1 − leverage).
    """
    errors = np.zeros(len(units))
    for group in by_arm(units, weights).values():
        own, labelled = group.units, group.units.labelled
        if group.independent_labels >= 2:
            pairs = replace(own.take(labelled), covariates={}, segments={}, denominator=None)
            fit = predict(Rows(pairs, group.weights, labelled))
            errors[group.positions[labelled]] = fit.residuals**2 / (1 - fit.leverage)
    return errors[units.labelled]


def _prediction_error(results: Results) -> Array:
    """Draws of the mean squared error of the prediction for a new domain with the median SE.

    It is τ² + slope² × Var(true proxy | measured proxy), and that variance is SE² ω² / (SE² + ω²).
    """
    p, summaries = results.predictor, results.summaries
    assert p is not None and summaries is not None
    noise = np.median(summaries.proxy_se) ** 2
    return p.tau**2 + p.slope**2 * noise * p.omega**2 / (noise + p.omega**2)
