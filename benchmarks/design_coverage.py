"""Coverage scenarios with a proxy that is missing not at random, and with a gold set."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb

from .label_coverage import Rng, Simulated, analysed
from .study import Scenario, Trial


def _judged(y: np.ndarray, rng: Rng, right: tuple[float, float] = (0.9, 0.86)) -> np.ndarray:
    return 1.0 * np.where(y, rng.random(len(y)) < right[0], rng.random(len(y)) > right[1])


def failing_judge(labels: int, fails: float, rng: Rng, rate: float = 0.6) -> Simulated:
    """It fails on this share of the bad answers, and on a tenth as many of the good."""
    y = rng.random(3000) < rate
    s = np.where(rng.random(3000) < np.where(y, fails / 10, fails), np.nan, _judged(y, rng))
    return pd.DataFrame({"y": np.where(np.arange(3000) < labels, y, np.nan), "s": s}), {}, rate


def failing_score(labels: int, fails: float, rng: Rng) -> Simulated:
    y = rng.normal(7, 1.5, 3000)
    failed = rng.random(3000) < 2 * fails * special.expit(7 - y)
    s = np.where(failed, np.nan, y + rng.normal(0.5, 0.3, 3000))
    return pd.DataFrame({"y": np.where(np.arange(3000) < labels, y, np.nan), "s": s}), {}, 7.0


def failing_in_one_arm(rng: Rng) -> Simulated:
    arms = failing_judge(200, 0, rng, 0.65)[0], failing_judge(200, 0.6, rng, 0.55)[0]
    data = pd.concat([rows.assign(arm=i) for i, rows in enumerate(arms)])
    return data, {"estimator": pb.ATE("arm")}, -0.1


def _failing(simulate: Callable[[Rng], Simulated], rng: Rng) -> Trial:
    return analysed(*simulate(rng), checks=[])


def gold_set(each: int, rates: list[float], proxy: Callable, rng: Rng, rows: int = 3000) -> Trial:
    """The first system's rate, beside Rogan and Gladen's estimate with its Wald interval."""
    y = np.arange(2 * each) < each
    gold = pd.DataFrame({"y": 1.0 * y, "s": proxy(y, rng)})
    systems = [
        pd.DataFrame({"s": proxy(rng.random(rows) < rate, rng), "system": str(i)})
        for i, rate in enumerate(rates)
    ]
    options = {"domain": "system", "labels_chosen_by": "primary", "checks": [], "progress": False}
    report = pb.validate(pd.concat([gold, *systems]), primary="y", proxy="s", **options)
    high, low, rest = gold["s"][y], gold["s"][~y], systems[0]["s"]
    gap = high.mean() - low.mean()
    rate = np.clip((rest.mean() - low.mean()) / gap, 0, 1)
    half = 1.96 * np.linalg.norm([rest.sem(), rate * high.sem(), (1 - rate) * low.sem()]) / abs(gap)
    wald = max(rate - half, 0), min(rate + half, 1)
    return Trial(rates[0], report.estimate("0"), {"Rogan-Gladen": wald})


def _scored(y: np.ndarray, rng: Rng) -> np.ndarray:
    return special.expit(rng.normal(2 * y - 1))


def _failing_on_bad(y: np.ndarray, rng: Rng) -> np.ndarray:
    return np.where(rng.random(len(y)) < np.where(y, 0.03, 0.3), np.nan, _judged(y, rng))


_FAILING = {
    "a judge fails on half the bad answers, 300 labels": partial(failing_judge, 300, 0.5),
    "a judge fails on a tenth of them, 60 labels": partial(failing_judge, 60, 0.1),
    "a score fails on 20% of rows, mostly low, 200 labels": partial(failing_score, 200, 0.2),
    "a score fails on 5% of rows, mostly low, 50 labels": partial(failing_score, 50, 0.05),
    "ATE, a judge fails in one arm": failing_in_one_arm,
}
_GOLD = {
    "100 of each, rate 0.85": (100, [0.85], _judged),
    "20 of each, rate 0.6": (20, [0.6], _judged),
    "100 of each, rate 0.03": (100, [0.03], _judged),
    "50 of each, a weak judge": (50, [0.7], partial(_judged, right=(0.75, 0.55))),
    "100 of each, a score": (100, [0.8], _scored),
    "100 of each, a judge that fails": (100, [0.7], _failing_on_bad),
    "50 of each, for 20 like systems": (50, list(np.linspace(0.85, 0.75, 20)), _judged),
}
SCENARIOS = [
    *(Scenario(f"missing: {name}", partial(_failing, how)) for name, how in _FAILING.items()),
    *(Scenario(f"gold set: {name}", partial(gold_set, *how)) for name, how in _GOLD.items()),
]
