"""Simulation-based calibration of the measurement maps.

Each function draws parameters from fixed priors, simulates labels, fits them, and returns each
parameter's rank in its posterior. The ranks are uniform when the fit is right.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from proxymate_bayes._types import Array, Draws
from proxymate_bayes.data.scores import ScoreScale
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.models.calibration import curves
from proxymate_bayes.models.calibration.lines import Line
from proxymate_bayes.models.calibration.maps import Map, WeightedRows
from proxymate_bayes.models.calibration.rates import Rates
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.priors.distribution import Prior

LINE_ROWS, BINARY_ROWS, SEGMENTS = 20, 120, 4
LINE_PRIORS = {
    "unit_bias": Prior("student_t", nu=4, sigma=2.5),
    "unit_slope": Prior("student_t", nu=4, sigma=1.5),
    "unit_sigma": Prior("log_normal", mu=-0.5, sigma=1),
}
DEFAULTS = Priors()  # for a 0/1 primary, the default priors do not depend on the data


def line(kind: str, rng: np.random.Generator) -> dict[str, float]:
    priors = dict(LINE_PRIORS)
    if kind == "additive_bias":
        del priors["unit_slope"]
    truth = {name: prior.draw(rng, 1) for name, prior in priors.items()}
    proxy = rng.normal(5, 2, LINE_ROWS)
    mean = proxy.mean() + truth["unit_bias"] + truth.get("unit_slope", 1) * (proxy - proxy.mean())
    rows = _counted(rng.normal(mean, truth["unit_sigma"]), proxy)
    return _ranks(Line(kind, rows, priors), truth, rng)


def curve(kind: str, rng: np.random.Generator) -> dict[str, float]:
    scores = special.expit(rng.normal(-1, 1.5, BINARY_ROWS))
    names = [f"segment {i}" for i in range(SEGMENTS)]
    groups = {"g": pd.Categorical.from_codes(np.arange(BINARY_ROWS) % SEGMENTS, names)}
    scale = ScoreScale.learn(scores, probability=True)
    platt = curves.platt(_counted(np.zeros(BINARY_ROWS), scale(scores)), scale, DEFAULTS, -1.0)
    blank = {
        "platt": platt,
        "temperature": curves.temperature(platt, DEFAULTS),
        "monotone": curves.monotone(platt, DEFAULTS, knots=(-2.0, -1.0, 0.0), slope=1.0),
        "subgroup": curves.subgroup(platt, DEFAULTS, groups, spread=0.7),
    }[kind]
    shape = blank.spec().shape
    truth = {
        name: prior.draw(rng, int(np.prod(shape(name)))).reshape(1, *shape(name))
        for name, prior in blank.priors.items()
    }
    chance = blank.correction(truth).draws(scores, groups)[0]
    rows = _counted(rng.random(BINARY_ROWS) < chance, scale(scores))
    return _ranks(replace(blank, rows=rows), truth, rng)


def error_rates(rng: np.random.Generator) -> dict[str, float]:
    priors = {name: DEFAULTS[name] for name in ("prevalence", "sensitivity", "specificity")}
    truth = {name: prior.draw(rng, 1) for name, prior in priors.items()}
    primary = rng.random(BINARY_ROWS) < truth["prevalence"]
    flagged = np.where(primary, truth["sensitivity"], 1 - truth["specificity"])
    return _ranks(Rates(_counted(primary, rng.random(BINARY_ROWS) < flagged), priors), truth, rng)


def _counted(primary: Array, proxy: Array) -> WeightedRows:
    return WeightedRows(primary.astype(float), proxy.astype(float), np.ones(len(primary)))


@np.errstate(invalid="ignore")  # a rate of exactly 0 or 1 has an undefined log density
def _ranks(fitted: Map, truth: Draws, rng: np.random.Generator) -> dict[str, float]:
    """Ranks under the importance sampler, whether or not its guard would have accepted it."""
    draws = Sampler("importance", int(rng.integers(2**31))).fit("sbc", fitted.spec()).draws
    ranks = {}
    for name, value in truth.items():
        below = np.mean(draws[name] < value, axis=0)
        for index, rank in np.ndenumerate(below):
            ranks[f"{name}{list(index) or ''}"] = float(rank)
    return ranks


MODELS: dict[str, Callable[[np.random.Generator], dict[str, float]]] = {
    **{kind: partial(line, kind) for kind in ("additive_bias", "linear_calibration")},
    **{kind: partial(curve, kind) for kind in ("platt", "temperature", "monotone", "subgroup")},
    "sensitivity_specificity": error_rates,
}
