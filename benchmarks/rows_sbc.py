"""Simulation-based calibration of the model of rows, with every parameter free.

One simulated data set gives the design: the cells, their sizes and their shared items. Each
replicate then draws all the parameters, and all that the model observes, from PyMC's own model.
"""

import itertools
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes import Prior, Priors
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import pm, quiet
from proxymate_bayes.models.rows.specify import sampled_by
from proxymate_bayes.models.rows.twin import Twin

OUTCOMES = {
    "normal": lambda u: 50 + 10 * u,
    "skewed": lambda u: np.where(u > -0.8, np.exp(0.7 * u), 0.0),
    "bounded": lambda u: 1.0 + np.digitize(u, [-1.5, -0.6, 0.3, 1.2]),
    "0/1": lambda u: 1.0 * (u > 0.3),
}
#: As wide as the defaults, but with light tails, so that the simulated data stay ordinary.
PRIORS = Priors(
    **dict.fromkeys(("mu", "outcome_slope"), Prior("normal", sigma=1, units="relative")),
    **dict.fromkeys(("outcome_intercept", "anchor"), Prior("normal", sigma=0.3, units="relative")),
    outcome_log_odds=Prior("normal", sigma=0.5),
    outcome_sigma=Prior("log_normal", mu=-0.4, sigma=0.2, units="relative"),
    omega=Prior("log_normal", sigma=0.3, units="relative"),
    tau=Prior("half_normal", sigma=1, units="relative"),
    slope_gap=Prior("normal", sigma=1, units="relative"),
    sigma_freedom=Prior("log_normal", mu=2.5, sigma=0.4),
)


class Case(NamedTuple):
    outcome: str
    groups: int
    arms: int

    def __str__(self) -> str:
        return f"{self.outcome}, {self.groups} group{'s' * (self.groups > 1)}, {self.arms} arms"

    def simulate(self, seed: int = 0) -> tuple[pd.DataFrame, dict]:
        """Cells that share 300 items, 40 of them labelled. A last group of several is a target."""
        rng, parts = np.random.default_rng(seed), []
        hardness = rng.normal(size=(2, 300))
        for g, arm in itertools.product(range(self.groups), "abc"[: max(self.arms, 1)]):
            u, noise = 0.6 * hardness + 0.8 * rng.normal(size=(2, 300))
            u, covariate = u + rng.normal(0, 0.3), rng.normal(size=300)
            labelled = np.arange(300) < 40 * (g == 0 or g < self.groups - 1)
            y = np.where(labelled, OUTCOMES[self.outcome](u + 0.3 * covariate), np.nan)
            s = special.expit(u + 0.7 * noise + rng.normal(0, 0.2))
            cell = {"g": g, "arm": arm, "item": range(300), "y": y, "s": s, "z": covariate}
            parts.append(pd.DataFrame(cell))
        options = {"primary": "y", "proxy": "s", "cluster": "item", "covariates": ["z"]}
        options |= {"domain": "g"} if self.groups > 1 else {}
        options |= {"estimator": pb.ATE("arm", control="a")} if self.arms else {}
        return pd.concat(parts, ignore_index=True), options | {"checks": [], "progress": False}


CASES = [Case(*case) for case in itertools.product(OUTCOMES, (1, 4), (0, 3))]


def twin_of(spec: Spec) -> Twin:
    return spec.chains.args[0]


@cache
def _model_of(case: Case) -> tuple[Spec, pm.Model]:
    data, options = case.simulate()
    spec = pb.validate(data, **options, priors=PRIORS).fits["joint"].spec
    return spec, spec.model()


def replicate(case: Case, rng: np.random.Generator) -> dict[str, float]:
    return ranks_under(*_model_of(case), rng)


def ranks_under(spec: Spec, model: pm.Model, rng: np.random.Generator) -> dict[str, float]:
    """The truth's rank for each variable; for one with several entries, the first and the last."""
    variables, data, old = [*model.basic_RVs, *model.deterministics], spec.inputs, twin_of(spec)
    with quiet():
        drawn = pm.draw(variables, random_seed=rng, mode="FAST_COMPILE")
    truth = {variable.name: value for variable, value in zip(variables, drawn, strict=True)}
    data = replace(
        data,
        labels=data.labels._replace(mean=truth["primary"]),
        proxies=data.proxies._replace(mean=truth["proxy"]),
        coefficients=data.coefficients._replace(values=truth["regression"]),
        scatter=data.scatter and data.scatter._replace(value=truth["scatter"]),
    )
    near = 0.99 * truth["primary"] + 0.01 * spec.inputs.labels.mean
    again = sampled_by(Twin(data, spec.priors, old.guesses, old.group, near))
    draws = Sampler(seed=int(rng.integers(2**31))).fit("joint", again).draws
    ranks = {}
    for name, values in draws.items():
        below = np.mean(values < truth[name], axis=0).ravel()
        ranks |= {name: below[0]} | ({f"{name}, last": below[-1]} if len(below) > 1 else {})
    return ranks


MODELS = {f"rows: {case}": partial(replicate, case) for case in CASES}
