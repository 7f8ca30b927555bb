"""Every method's answer for every domain, the posterior's first."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...context import POSTERIOR, Answer
from ...data.summaries import Summaries
from ...estimate import Estimate, from_draws
from ...inference.fit import Fit
from ...models.meta_regression.classical import bootstrap_bias, moment_adjustment
from ...models.meta_regression.fitted import Fitted
from .evidence import Evidence


def posterior_estimates(fitted: Fitted, targets: Summaries) -> dict[str, Estimate]:
    """Each historical domain's true primary, and each target's prediction."""
    history, interval = fitted.history, fitted.context.interval
    true = np.clip(fitted.latent.primary, *history.bounds).T
    known = {name: from_draws(true[k], interval) for k, name in enumerate(history.names)}
    normals = target_normals(targets, fitted.draws, fitted.context.sampler.rng("targets"))
    return known | {
        name: fitted.predictor.predict(targets.proxy[k], targets.proxy_se[k], normals=normals[k])
        for k, name in enumerate(targets.names)
    }


def target_normals(targets: Summaries, draws: Draws, rng: np.random.Generator) -> list[Any]:
    """Each target's own error and residual, part of which its cluster shares.

    A lone target has None, and so gets just what ``predict`` gives.
    """
    if len(targets) < 2:
        return [None] * len(targets)
    own, common = rng.standard_normal((2, len(targets), 2, len(draws["tau"])))
    share = np.zeros(own.shape)
    if targets.shared is not None:
        share[:, 0], share[:, 1] = targets.shared[:, None], draws.get("tau_shared", 0.0)
    return list(np.sqrt(1 - share) * own + np.sqrt(share) * common[targets.cluster_codes])


def historical_answers(fitted: Fitted, estimates: dict[str, Estimate]) -> list[Answer]:
    history, z = fitted.history, fitted.context.z
    return [
        replace(answer, domain=name)
        for k, name in enumerate(history.names)
        for answer in (
            Answer.of(POSTERIOR, estimates[name]),
            _normal("labels_only", history.primary[k], z * history.primary_se[k]),
            _normal("raw_proxy", history.proxy[k], z * history.proxy_se[k]),
        )
    ]


def target_answers(
    e: Evidence, bias: Fit, targets: Summaries, estimates: dict[str, Estimate], bounded: bool
) -> list[Answer]:
    if not len(targets):
        return []
    history, context = e.fitted.history, e.fitted.context
    given, rng = (targets.proxy, targets.proxy_se), context.sampler.rng("answers")
    plug_in = {
        "regression_dl": e.dl.predict(*given),
        "regression_reml": e.reml.predict(*given),
        "moment_adjustment": moment_adjustment(history, *given),
        "regression_then_adjustment": moment_adjustment(history, *given, e.reml),
    }
    biases = {
        "bias_model": (bias.draws["bias_mean"], bias.draws["bias_sd"] ** 2),
        "domain_bootstrap": bootstrap_bias(history, rng),
    }
    answers = []
    for k, (name, proxy, se) in enumerate(zip(targets.names, *given, strict=True)):
        found = [Answer.of(POSTERIOR, estimates[name])]
        for method, (mean, variance) in biases.items():
            draws = rng.normal(proxy - mean, np.sqrt(variance + se**2))
            found.append(Answer.of(method, from_draws(draws, context.interval)))
        found += [_normal(m, value[k], context.z * sd[k]) for m, (value, sd) in plug_in.items()]
        if bounded:
            found.append(_bounds(e.fitted, estimates[name]))
        low, high = history.bounds
        found = [_clipped(a, history.bounds) for a in found if a.upper >= low and a.lower <= high]
        found.append(_normal("raw_proxy", proxy, context.z * se))
        answers += [replace(answer, domain=name) for answer in found]
    return answers


def _normal(method: str, value: float | Array, reach: float | Array) -> Answer:
    return Answer(method, float(value), float(value - reach), float(value + reach))


def _clipped(answer: Answer, bounds: tuple[float, float]) -> Answer:
    values = np.clip([answer.estimate, answer.lower, answer.upper], *bounds)
    return Answer(answer.method, *map(float, values))  # type: ignore[arg-type]


def _bounds(fitted: Fitted, posterior: Estimate) -> Answer:
    """Spans the posterior's interval, every primary seen, and a t interval with no proxy."""
    primary, count = fitted.history.primary, len(fitted.history)
    centre, spread = fitted.scales.primary
    t = special.stdtrit(count - 1, (1 + posterior.level) / 2)
    reach = t * spread * np.sqrt(1 + 1 / count)
    lower = min(posterior.lower, primary.min(), centre - reach)
    upper = max(posterior.upper, primary.max(), centre + reach)
    return Answer("bounds", posterior.value, lower, upper)
