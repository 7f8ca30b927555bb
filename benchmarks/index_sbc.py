"""Simulation-based calibration of the index of several proxies on rows, with every parameter free.

One simulated data set gives the design. Each replicate then draws all the parameters, and all that
the model observes, from PyMC's own model.
"""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import pm, quiet
from proxymate_bayes.models.index.collapsed import Quadrature
from proxymate_bayes.models.index.specify import specify

OUTCOMES = ("continuous", "0/1")


def report_of(outcome: str, **options: Any) -> pb.Report:
    """Of 300 simulated rows, 45 of them labelled. Two of the three proxies matter."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 3)) + rng.normal(size=(300, 1))
    y = rng.normal(x @ [0.8, 0.5, 0])
    y = np.where(np.arange(300) < 45, y if outcome == "continuous" else y > 0, np.nan)
    data = pd.DataFrame(x * [1, 10, 100], columns=["a", "b", "c"]).assign(y=y)
    return pb.validate(
        data, primary="y", proxy=["a", "b", "c"], checks=[], progress=False, **options
    )


@cache
def _model_of(outcome: str) -> tuple[Spec, pm.Model]:
    spec = report_of(outcome).fits["index"].spec
    return spec, spec.model()


def replicate(outcome: str, rng: np.random.Generator) -> dict[str, float]:
    spec, model = _model_of(outcome)
    variables = [*model.basic_RVs, *model.deterministics]
    with quiet():
        drawn = pm.draw(variables, random_seed=rng, mode="FAST_COMPILE")
    truth = {variable.name: value for variable, value in zip(variables, drawn, strict=True)}
    data = replace(spec.inputs, values=truth["regression"], scatter=truth.get("scatter"))
    again = specify(Quadrature(data, spec.priors))
    draws = Sampler(seed=int(rng.integers(2**31))).supporting().fit("index", again).draws
    return {
        f"{name}{list(at) or ''}": float(rank)
        for name in (*spec.priors, "level", "weight")
        for at, rank in np.ndenumerate(np.mean(draws[name] < truth[name], axis=0))
    }


MODELS = {f"index of rows: {outcome}": partial(replicate, outcome) for outcome in OUTCOMES}
