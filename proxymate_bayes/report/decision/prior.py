"""The probability of a decision's conditions under the prior alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache

from ..._types import Array, Draws
from ...errors import InputError
from ...planning.routes import Route
from ...verdict.decision import probability
from ...whatif.prior_draws import estimand_of, prior_draws
from ...workflow.results import Results
from .conditions import Condition
from .subject import compared


def prior_probability(conditions: Sequence[Condition], results: Results) -> float:
    """NaN for an estimate from the Bayesian bootstrap, which has no prior to draw from."""
    entries = (entry for c in conditions if c.subject.new is None for entry in c.entries)
    if results.route == Route.BOOTSTRAP and any(entry.fit is None for entry in entries):
        return math.nan

    @cache
    def prior_of(fit: str) -> Draws:
        # In the model of several proxies, the true proxy is their index: a function of the prior.
        return prior_draws(results.fits[fit], given_proxies=results.index is None)

    draws = [_estimand(c, results, prior_of) for c in conditions]
    return probability([condition.goal for condition in conditions], draws)


def _estimand(condition: Condition, results: Results, prior_of: Callable[[str], Draws]) -> Array:
    if condition.subject.new is None:
        first, *rest = (estimand_of(entry, results, prior_of) for entry in condition.entries)
        return compared(first, rest[0], results.scale) if rest else first
    proxy = condition.subject.proxy(results)
    if proxy is None or results.predictor is None or results.pooled_predictor is not None:
        raise InputError(
            "prior_probability needs this domain in the model. Add it to the data with its primary "
            "blank, and decide on it by name."
        )
    (line,) = (name for name, fit in results.fits.items() if fit.kind == "meta_regression")
    return results.scale.shown(results.predictor.with_draws(prior_of(line)).predict(*proxy).draws)
