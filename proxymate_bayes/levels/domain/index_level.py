"""Fits the index, and runs the Domain Level on its held-out values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._types import Array
from ...context import POSTERIOR, Answer, Context
from ...data.summaries import Summaries
from ...estimate import Estimate, from_draws
from ...inference.fit import Fit
from ...models.domain_index.conjugate import Conjugate
from ...models.domain_index.predictor import Index
from ...models.domain_index.specify import specify
from ...models.domain_index.weights import covariate_effects, weigh
from ...models.meta_regression.scales import scale_of
from . import level
from .answers import target_normals
from .level import DomainResult

_MOST_FOLDS, _FOLD_DRAWS = 20, 200
#: The rest is left to the index, however closely the proxies' errors follow the primary's.
_MOST_CORRELATION = 0.99


def run(summaries: Summaries, context: Context) -> tuple[Summaries, DomainResult]:
    """The summaries with the index as their proxy, and what the Domain Level finds of it.

    The checks see each historical domain's index under weights that were learnt without it. The
    targets' predictions come from the index model itself.
    """
    assert summaries.metrics is not None
    past = ~np.isnan(summaries.metrics.primary)
    fit, index = fit_index(summaries.take(past), context)
    coefficients = np.tile(index.coefficients.mean(axis=0), (len(summaries), 1))
    coefficients[past] = _held_out(fit, summaries.take(past).cluster_codes)
    judged = _as_one_proxy(summaries, index, coefficients, past)
    found = level.run(judged.historical, context)

    moved = dict(zip(judged.names, summaries.metrics.primary - judged.primary, strict=True))
    estimates = {name: _moved(e, moved[name]) for name, e in found.estimates.items()}
    answers = [
        replace(
            a, **{k: getattr(a, k) + moved[str(a.domain)] for k in ("estimate", "lower", "upper")}
        )
        for a in found.record.answers
        if a.method != "raw_proxy"
    ]
    targets = judged.targets
    normals = target_normals(targets, fit.draws, context.sampler.rng("targets"))
    for row, name, own in zip(np.flatnonzero(~past), targets.names, normals, strict=True):
        estimates[name] = index.predict(summaries.metrics.take(np.array([row])), normals=own)
        answers.append(replace(Answer.of(POSTERIOR, estimates[name]), domain=name))

    weights, remarks = weigh(index)
    notes = [*remarks, *covariate_effects(index, summaries.primary_scale.ratio)]
    if context.sampler.method == "nuts":
        notes.append("The index's weights were drawn exactly: NUTS cannot move between its priors.")
    if not summaries.metrics.terms:
        found.record.figures["domains"]["targets"] = _marks(targets, estimates)
    record = replace(
        found.record,
        answers=answers,
        fits=[fit, *found.record.fits],
        notes=[*notes, *found.record.notes],
    )
    ordered = {name: estimates[name] for name in summaries.names}
    return judged, replace(
        found,
        record=record,
        estimates=ordered,
        index=index,
        weights=tuple(weights),
        remarks=tuple(remarks),
    )


def fit_index(history: Summaries, context: Context) -> tuple[Fit, Index]:
    assert history.metrics is not None
    spec, design = specify(history, context.priors, context.sampler.rng("index pilot"))
    fit = replace(context.sampler, method="importance").fit("index", spec)
    return fit, Index(
        history.metrics,
        design,
        fit.draws["weights"] * spec.inputs.spread,
        fit.draws["tau"],
        fit.draws["weight_variation"],
        fit.draws.get("correlation"),
        context.interval,
        context.sampler.seed,
    )


def _held_out(fit: Fit, clusters: Array) -> Array:
    """Each domain's mean coefficients, given only the clusters outside its fold.

    The anchor is everyone's: a held-out one would fall as the domain's own primary rises.
    """
    assert fit.spec is not None and fit.spec.marginal is not None
    past, folds = fit.spec.inputs, clusters % _MOST_FOLDS
    draws = {name: fit.draws[name][:_FOLD_DRAWS] for name in fit.spec.sampled}
    draws["log_density"] = fit.spec.marginal(draws)
    without = [Conjugate(past, 1.0 * (folds != fold)) for fold in range(folds.max() + 1)]
    found = np.array([one.expected(draws) for one in without])[folds]
    found[:, 0] = fit.draws["weights"][:, 0].mean()
    return found


def _as_one_proxy(
    summaries: Summaries, index: Index, coefficients: Array, past: Array
) -> Summaries:
    """The index and the primary, each less what the covariates say of it."""
    rows = summaries.metrics
    assert rows is not None
    law = index.design.law
    found, weights = law.read(rows), coefficients[:, -len(rows.names) :]
    proxy, primary = coefficients[:, 0] + np.sum(weights * found.estimate, axis=1), rows.primary
    parts = weights * found.se
    se = np.sqrt(law.variance(parts))
    links, withheld = law.correlations(rows.correlation, index.design.loading)
    correlation = np.sum(parts * links, axis=1) / np.where(se > 0, se, 1.0)
    correlation = np.clip(correlation, -_MOST_CORRELATION, _MOST_CORRELATION)
    if rows.terms:
        marks = index.design.columns(rows, found.estimate[:, :0])[past]
        primary, primary_se = primary.copy(), summaries.primary_se[past]
        spread = scale_of(primary[past], primary_se).spread or 1.0
        for values in (proxy, primary):
            values[past] = _net(values[past], marks, 1 / np.hypot(spread, primary_se))
    return replace(
        summaries,
        proxy=proxy,
        proxy_se=se,
        primary=primary,
        correlation=np.where(
            se * summaries.primary_se > 0, np.where(withheld, np.nan, correlation), 0.0
        ),
    )


def _net(values: Array, columns: Array, weights: Array) -> Array:
    """The values' mean plus their studentised residuals, which keep the size of their errors."""
    weighted = columns * weights[:, None]
    hat = weighted @ np.linalg.pinv(weighted, 1e-9)
    residuals = values - hat @ (values * weights) / weights
    room = np.sqrt(np.maximum(1 - np.diag(hat), 1e-6))
    return np.average(values, weights=weights**2) + residuals / room


def _moved(estimate: Estimate, shift: float) -> Estimate:
    return from_draws(estimate.draws + shift, estimate.level, *estimate.notes)


def _marks(targets: Summaries, estimates: dict[str, Estimate]) -> dict[str, object]:
    ends = {
        end: np.array([getattr(estimates[name], end) for name in targets.names])
        for end in ("lower", "value", "upper")
    }
    return {"names": list(targets.names), "proxy": targets.proxy, **ends}
