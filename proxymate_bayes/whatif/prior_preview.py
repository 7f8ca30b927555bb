"""The priors that a fit to some data would use, and what they predict of its estimand."""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._types import Array, Draws
from ..errors import InputError
from ..models.meta_regression.predictor import Predictor
from ..priors.collection import set_by_user
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from .prior_draws import estimand_of, prior_draws
from .reruns import Focus, quick_estimates

#: The parameters that are shown unasked, after those whose priors the user set.
_USUAL = ("intercept", "anchor", "slope", "slope_gap", "tau")


@dataclass(frozen=True, eq=False)
class Preview:
    """Draws from the prior of the model that would answer.

    Attributes
    ----------
    results
        Read only for the user's names, scales and domains.
    parameters
        The scalars that have a named prior, those that matter most first.
    subject, estimand
        The estimate that the report would lead with, and its draws given the proxies.
    line
        Its draws, where the line of one proxy answers.
    """

    results: Results
    parameters: Draws
    subject: str
    estimand: Array
    line: Predictor | None = None


def preview(inputs: Inputs) -> Preview:
    """Runs the analysis, so that the model and its priors' scales are exactly those of a fit."""
    results = quick_estimates(inputs)
    entry = next((e for e in (*results.headline, *results.entries) if e.estimate), None)
    name = entry.fit if entry else "meta_regression"
    if name is None or name not in results.fits:
        raise InputError(
            "This estimate comes from the Bayesian bootstrap, which has no prior to draw."
        )
    fit, own = results.fits[name], set_by_user(results.priors)
    draws = prior_draws(fit, given_proxies=results.index is None)
    sources = fit.spec.sources if fit.spec else {}
    names = [name for name in sources if draws[name].ndim == 1]
    names.sort(key=lambda name: (sources[name] not in own, name not in _USUAL))
    parameters, line = {name: draws[name] for name in names}, None
    if fit.kind == "meta_regression" and results.predictor and results.index is None:
        line = results.predictor.with_draws(draws)
    if entry is not None and (results.headline or line is None):
        subject, estimand = (
            results.terms.subject(entry),
            estimand_of(entry, results, lambda _: draws),
        )
    else:
        focus = Focus.of(results)
        if line is None or (typical := focus.shown(replace(results, predictor=line))) is None:
            raise InputError("To see what the priors predict, add a domain with its primary blank.")
        subject, estimand = focus.label, typical.draws
    return Preview(results, parameters, subject, estimand, line)
