"""Every method's answer for every domain, the posterior's first."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..._types import Array
from ...context import POSTERIOR, Answer
from ...data.summaries import Summaries
from ...estimate import Estimate, from_draws
from ...inference.fit import Fit
from ...models.meta_regression.classical import bootstrap_bias, moment_adjustment
from ...models.meta_regression.fitted import MetaRegression
from .evidence import Evidence


def historical_answers(fitted: MetaRegression, estimates: dict[str, Estimate]) -> list[Answer]:
    history, z, answers = fitted.history, fitted.context.z, []
    for k, name in enumerate(history.names):
        primary = history.primary[k] + fitted.offset[k]
        found = [Answer.of(POSTERIOR, estimates[name])]
        found.append(normal("labels_only", primary, z * history.primary_se[k]))
        if fitted.index is None:  # An index was fitted to the primaries, so it is no raw proxy.
            found.append(normal("raw_proxy", history.proxy[k], z * history.proxy_se[k]))
        answers += [replace(answer, domain=name) for answer in found]
    return answers


def target_answers(
    e: Evidence, bias: Fit, targets: Summaries, estimates: dict[str, Estimate], bounded: bool
) -> list[Answer]:
    if not len(targets) or e.fitted.index is not None:  # The other methods take one proxy.
        return [replace(Answer.of(POSTERIOR, estimates[n]), domain=n) for n in targets.names]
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
        found += [normal(m, value[k], context.z * sd[k]) for m, (value, sd) in plug_in.items()]
        if bounded:
            found.append(_bounds(e.fitted, estimates[name]))
        low, high = history.bounds
        found = [_clipped(a, history.bounds) for a in found if a.upper >= low and a.lower <= high]
        found.append(normal("raw_proxy", proxy, context.z * se))
        answers += [replace(answer, domain=name) for answer in found]
    return answers


def normal(method: str, value: float | Array, half_width: float | Array) -> Answer:
    return Answer(method, float(value), float(value - half_width), float(value + half_width))


def _clipped(answer: Answer, bounds: tuple[float, float]) -> Answer:
    values = np.clip([answer.estimate, answer.lower, answer.upper], *bounds)
    return Answer(answer.method, *map(float, values))  # type: ignore[arg-type]


def _bounds(fitted: MetaRegression, posterior: Estimate) -> Answer:
    """Spans the posterior's interval, every primary seen, and a t interval with no proxy."""
    primary, count = fitted.history.primary, len(fitted.history)
    centre, spread = fitted.scales.primary
    t = special.stdtrit(count - 1, (1 + posterior.level) / 2)
    half_width = t * spread * np.sqrt(1 + 1 / count)
    lower = min(posterior.lower, primary.min(), centre - half_width)
    upper = max(posterior.upper, primary.max(), centre + half_width)
    return Answer("bounds", posterior.value, lower, upper)
