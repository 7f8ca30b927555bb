"""Simulation-based calibration of the model of cohorts."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

import proxymate_bayes as pb
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import pm
from proxymate_bayes.models.cohorts.fit import collapsed

from .launches import COLUMNS, QUIET, launch


def report_of(past: int, **options: Any) -> pb.Report:
    data, _ = launch(np.random.default_rng(0), "fades to half", past, rows=600)
    return pb.validate(data, **COLUMNS, **QUIET, **options)


@cache
def _model_of(past: int) -> tuple[Spec, Any]:
    spec = report_of(past).fits[f"cohorts[{past}]"].spec
    return spec, spec.model()


def replicate(past: int, rng: np.random.Generator) -> dict[str, float]:
    spec, model = _model_of(past)
    names = [*spec.priors, "estimand", "estimates"]
    drawn = pm.draw([model[name] for name in names], random_seed=rng, mode="FAST_COMPILE")
    true = dict(zip(names, drawn, strict=True))
    spec = collapsed(replace(spec, inputs=replace(spec.inputs, estimates=true.pop("estimates"))))
    draws = Sampler("importance", int(rng.integers(2**31))).fit("cohorts", spec).draws
    return {name: float(np.mean(draws[name] < value)) for name, value in true.items()}


MODELS = {f"cohorts: {past} finished tests": partial(replicate, past) for past in (0, 3)}
