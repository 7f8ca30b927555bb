"""Simulation-based calibration of the selection model, and of a lone group from its rows.

The priors are fixed in the data's units, since a prior scaled to the data is not one that the
truth can be drawn from.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import optimize, special

from proxymate_bayes import Mean, Prior, Priors
from proxymate_bayes.context import Context
from proxymate_bayes.data.units import Kind, Units
from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.likelihoods import Pseudodata, normal_approximation
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.levels.estimate.level import estimate
from proxymate_bayes.models.selection.model import Labelling, selection_model

NORMAL = Prior("normal", sigma=1)
PRIORS = Priors(
    selection_intercept=Prior("normal", mu=-2, sigma=1),
    outcome_intercept=NORMAL,
    outcome_slope=NORMAL,
    outcome_sigma=Prior("log_normal", sigma=0.5),
    outcome_log_odds=Prior("normal", mu=-1, sigma=1),
    outcome_log_odds_slope=Prior("normal", sigma=2),
)


def _sampler(rng: np.random.Generator) -> Sampler:
    return Sampler(seed=int(rng.integers(2**31)))


def _truth(rng: np.random.Generator, *names: str) -> dict[str, float]:
    return {name: float(PRIORS[name].draw(rng, 1)[0]) for name in names}


def ranks_of(draws: dict[str, np.ndarray], truth: dict[str, float]) -> dict[str, float]:
    return {name: float(np.mean(draws[name] < value)) for name, value in truth.items()}


def selection_replicate(rng: np.random.Generator, summarised: bool = False) -> dict[str, float]:
    """The terms' scales are fixed here; in use, the data choose them before the model is fitted.

    If ``summarised``, the data are the normal pseudo-observations that stand in for many rows.
    """
    terms, truth = 0.5 * rng.normal(size=(40, 3)), _truth(rng, "selection_intercept")
    effects, coords = rng.normal(size=3), {"selection_term": range(3), "row": range(40)}
    logit = truth["selection_intercept"] + terms @ effects
    if summarised:
        columns = ("selection_intercept", None, np.ones(40))
        inputs = Pseudodata(
            coords, rng.normal(logit), (columns, ("selection_effect", "selection_term", terms))
        )
    else:
        inputs = Labelling(
            coords, rng.binomial(10, special.expit(logit)) / 10, np.full(40, 10.0), terms
        )
    spec = Spec(
        normal_approximation if summarised else selection_model,
        inputs,
        {name: PRIORS[name] for name in ("selection_intercept", "selection_effect")},
        Start(np.array([-2.0, 0, 0, 0]), np.eye(4)),
    )
    draws = _sampler(rng).fit("selection", spec).draws
    first = {"selection_effect": draws["selection_effect"][:, 0]}
    return ranks_of(draws | first, truth | {"selection_effect": effects[0]})


def _joint(units: Units, labels: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    units = replace(units, primary=np.where(np.arange(len(units)) < labels, units.primary, np.nan))
    return (
        estimate(units, Weights(np.ones(labels)), Mean(), Context(_sampler(rng), PRIORS))
        .fits[0]
        .draws
    )


def continuous_replicate(rng: np.random.Generator) -> dict[str, float]:
    truth = _truth(rng, "outcome_intercept", "outcome_slope", "outcome_sigma")
    (intercept, slope, sigma), proxy = truth.values(), rng.normal(size=400)
    primary = intercept + slope * proxy + sigma * rng.normal(size=400)
    truth["estimand"] = intercept
    return ranks_of(_joint(Units(primary, proxy), 40, rng), truth)


def binary_replicate(rng: np.random.Generator) -> dict[str, float]:
    truth = _truth(rng, "outcome_log_odds", "outcome_log_odds_slope")
    (log_odds, slope), proxy = truth.values(), 1.0 * (rng.random(600) < 0.3)
    truth["estimand"] = rate = float(special.expit(log_odds))
    slopes = slope * np.array([0, 1])
    intercept = optimize.brentq(lambda a: special.expit(a + slopes) @ [0.7, 0.3] - rate, -40, 40)
    rates = special.expit(intercept + slopes)
    primary = 1.0 * (rng.random(600) < rates[proxy.astype(int)])
    return ranks_of(_joint(Units(primary, proxy, Kind("binary", True)), 60, rng), truth)


FROM_ROWS = {"a mean, from rows": continuous_replicate, "a rate, from rows": binary_replicate}
MODELS = {
    "selection": selection_replicate,
    "selection, summarised": partial(selection_replicate, summarised=True),
    **FROM_ROWS,
}
