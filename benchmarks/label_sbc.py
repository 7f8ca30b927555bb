"""Simulation-based calibration of the selection and joint models, one replicate at a time.

The priors are fixed in the data's units, since a prior scaled to the data is not one that the
truth can be drawn from.
"""

from dataclasses import replace

import numpy as np
from proxymate_bayes.levels.estimate.joint import fit_joint
from scipy import special

from proxymate_bayes import Prior, Priors
from proxymate_bayes.data.units import Kind, Units
from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.levels.context import Context
from proxymate_bayes.models.selection import Rows, selection_model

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


def selection_replicate(rng: np.random.Generator) -> dict[str, float]:
    """The terms' scales are fixed here; in use, the data choose them before the model is fitted."""
    terms = 0.5 * rng.normal(size=(40, 3))
    effects, truth = rng.normal(size=3), _truth(rng, "selection_intercept")
    labelled = rng.binomial(10, special.expit(truth["selection_intercept"] + terms @ effects))
    coords = {"selection_term": range(3), "row": range(40)}
    spec = Spec(
        selection_model,
        Rows(coords, labelled / 10, np.full(40, 10.0), terms),
        {name: PRIORS[name] for name in ("selection_intercept", "selection_effect")},
        Start(np.array([-2.0, 0, 0, 0]), np.eye(4)),
    )
    draws = _sampler(rng).fit("selection", spec).draws
    first = {"selection_effect": draws["selection_effect"][:, 0]}
    return ranks_of(draws | first, truth | {"selection_effect": effects[0]})


def _joint(units: Units, labels: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    units = replace(units, primary=np.where(np.arange(len(units)) < labels, units.primary, np.nan))
    return fit_joint(units, Weights(np.ones(labels)), Context(_sampler(rng), PRIORS)).fit.draws


def continuous_replicate(rng: np.random.Generator) -> dict[str, float]:
    truth = _truth(rng, "outcome_intercept", "outcome_slope", "outcome_sigma")
    (intercept, slope, sigma), proxy = truth.values(), rng.normal(size=400)
    primary = intercept + slope * (proxy - proxy.mean()) + sigma * rng.normal(size=400)
    truth["estimand"] = intercept - slope * proxy.mean()
    return ranks_of(_joint(Units(primary, proxy), 40, rng), truth)


def binary_replicate(rng: np.random.Generator) -> dict[str, float]:
    truth = _truth(rng, "outcome_log_odds", "outcome_log_odds_slope")
    (intercept, slope), proxy = truth.values(), 1.0 * (rng.random(600) < 0.3)
    rates = special.expit(intercept + slope * (np.array([0, 1]) - proxy.mean()))
    truth["estimand"] = rates @ [0.7, 0.3]
    primary = 1.0 * (rng.random(600) < rates[proxy.astype(int)])
    return ranks_of(_joint(Units(primary, proxy, Kind("binary", True)), 60, rng), truth)


MODELS = {
    "selection": selection_replicate,
    "joint, continuous": continuous_replicate,
    "joint, 0/1": binary_replicate,
}
