"""Coverage scenarios on unit-level rows: few labels, selection, clusters and other estimands."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb

from .study import Scenario, Trial

Rng = np.random.Generator
Simulated = tuple[pd.DataFrame, dict, float]
BASELINES = {"importance_weighted": "labels only", "ppi++": "PPI++"}


def analysed(data: pd.DataFrame, options: dict, truth: float, checks: list | None = None) -> Trial:
    report = pb.validate(data, primary="y", proxy="s", checks=checks, progress=False, **options)
    rows = report.estimates[report.estimates["method"].isin(BASELINES)]
    baselines = {BASELINES[r.method]: (r.lower, r.upper) for r in rows.itertuples()}
    predictive = report.checks[report.checks["check"].str.match("ppc_(labels|proxy|rectifier)")]
    warned = report.representativity == "too_severe" or (predictive["status"] == "fail").any()
    return Trial(truth, report.estimate(), baselines, warned)


def _trial(simulate: Callable[[Rng], Simulated], checked: bool, rng: Rng) -> Trial:
    return analysed(*simulate(rng), checks=["representativity", "estimate"] if checked else [])


def _table(
    y: np.ndarray, s: np.ndarray, chance: object, rng: Rng, **others: object
) -> pd.DataFrame:
    return pd.DataFrame({"y": np.where(rng.random(len(y)) < chance, y, np.nan), "s": s, **others})


def linear(labels: int, rng: Rng, rows: int = 3000) -> Simulated:
    y = rng.normal(size=rows)
    return _table(y, 0.3 + 0.8 * y + 0.4 * rng.normal(size=rows), labels / rows, rng), {}, 0.0


def skewed(rng: Rng) -> Simulated:
    z, noise = rng.normal(size=(2, 3000))
    return _table(np.exp(0.7 * z + 0.6 * noise), np.exp(0.7 * z), 0.03, rng), {}, np.exp(0.425)


def scored(cut: float, labels: int, queue: float, rng: Rng) -> Simulated:
    """A classifier that is blind to a fifth of the positives."""
    z, noise = rng.normal(size=(2, 8000))
    rate = special.ndtr(-cut)
    y = np.where(rng.random(8000) < 0.2, rng.random(8000) < rate, 0.9 * z + 0.19**0.5 * noise > cut)
    chance = labels / 8000 * np.exp(queue * z - queue**2 / 2)
    return _table(1.0 * y, special.expit(1.5 * z - 2), chance, rng), {}, rate


def flagged(rng: Rng) -> Simulated:
    y = rng.random(4000) < 0.25
    return _table(1.0 * y, 1.0 * (rng.random(4000) < np.where(y, 0.85, 0.08)), 0.02, rng), {}, 0.25


def flag_queue(rng: Rng) -> Simulated:
    """Half of the flagged rows are labelled, and one in 200 of the others."""
    y = rng.random(20_000) < 0.03
    flag = rng.random(20_000) < np.where(y, 0.7, 0.02)
    return _table(1.0 * y, 1.0 * flag, np.where(flag, 0.5, 0.005), rng), {}, 0.03


def revenue(share_labelled: float, rng: Rng) -> Simulated:
    arm = rng.integers(2, size=6000)
    forecast = (rng.random(6000) < 0.1) * rng.lognormal(1 + 0.2 * arm, 1)
    y = forecast * rng.lognormal(0.1 * arm - 0.32, 0.8)
    truth = 0.1 * np.exp(1.5) * np.expm1(0.3)
    return _table(y, forecast, share_labelled, rng, arm=arm), {"estimator": pb.ATE("arm")}, truth


def lift(rng: Rng) -> Simulated:
    arm = rng.integers(2, size=4000)
    y = rng.gamma(2, 1 + 0.1 * arm)
    table = _table(y, y + rng.normal(size=4000), 0.1, rng, arm=arm)
    return table, {"estimator": pb.RelativeLift("arm")}, 0.1


def ratio(rng: Rng) -> Simulated:
    visits = 1 + rng.poisson(3, 3000)
    y = rng.gamma(2 * visits, 1)
    table = _table(y, y + 2 * rng.normal(size=3000), 0.05, rng, visits=visits)
    return table, {"estimator": pb.Ratio("visits")}, 2.0


def quantile(q: float, labels: int, rng: Rng) -> Simulated:
    z, noise = rng.normal(size=(2, 2000))
    table = _table(np.exp(z), np.exp(0.2 + z + 0.3 * noise), labels / 2000, rng)
    return table, {"estimator": pb.Quantile(q)}, np.exp(special.ndtri(q))


def clustered(labelled_clusters: int, binary: bool, rng: Rng) -> Simulated:
    cluster = np.repeat(np.arange(200), 4 + rng.poisson(8, 200))
    shared, missed = rng.normal(size=(2, 200))[:, cluster]
    s = shared + rng.normal(size=len(cluster))
    y = s + 0.5 * missed + 0.5 * rng.normal(size=len(cluster))
    if binary:
        y, s = 1.0 * (y > 1), special.expit(s)
    table = _table(y, s, 1.0 * (cluster < labelled_clusters), rng, account=cluster)
    return table, {"cluster": "account"}, special.ndtr(-1 / 2.5**0.5) if binary else 0.0


def selected(bend_selection: float, bend_outcome: float, unseen: float, rng: Rng) -> Simulated:
    """Selection on two covariates. Their product is a term that neither model has."""
    a, b, signal, noise = rng.normal(size=(4, 5000))
    y = 0.6 * a + 0.4 * b + bend_outcome * a * b + signal + 0.6 * noise
    odds = -2.6 + 0.7 * a + 0.5 * b + bend_selection * a * b + unseen * noise
    table = _table(y, signal + 0.3 * a, special.expit(odds), rng, a=a, b=b)
    return table, {"covariates": ["a", "b"]}, 0.0


def curved_queue(rng: Rng) -> Simulated:
    z, noise = rng.normal(size=(2, 5000))
    chance = np.minimum(0.06 * np.exp(0.8 * z - 0.32), 0.9)
    table = _table(np.maximum(z, 0) ** 2 + 0.4 * noise, z, chance, rng, w=1 / chance)
    return table, {"weights": "w"}, 0.5


def case_control(rng: Rng) -> Simulated:
    z = rng.normal(size=6000)
    y = 0.8 * z + 0.6 * rng.normal(size=6000) > special.ndtri(0.95)
    chance = np.where(y, 0.3, 0.03)
    return _table(1.0 * y, special.expit(z), chance, rng, w=1 / chance), {"weights": "w"}, 0.05


def whole_pipeline(rng: Rng) -> Trial:
    simulated = pb.simulate.domains(5, rows=600, labels=80, seed=int(rng.integers(2**32)))
    return _target(simulated.data, simulated.options, simulated.truth.iloc[-1])


def rare_misses(rng: Rng) -> Trial:
    """From 1% to 8% of answers are bad, and a judge gives half of those full marks."""
    domain, bad = np.arange(9).repeat(1000), rng.uniform(0.01, 0.08, 9)
    y = np.where(rng.random(9000) < bad[domain], rng.integers(1, 4, 9000), 5)
    table = _table(y, np.where(rng.random(9000) < 0.5, y, 5), 0.05 * (domain < 8), rng, d=domain)
    return _target(table, {"primary": "y", "proxy": "s", "domain": "d"}, 5 - 3 * bad[-1])


def large_experiments(
    rng: Rng, past: int = 6, size: float = 0.05, outliers: float = 0.0, rows: int = 10_000
) -> Simulated:
    """Effects vary by ``size`` row SDs, and the last experiment has only its proxy.

    With the chance ``outliers``, an effect is off the line by twice that SD.
    """
    early = rng.normal(size / 2, size, past + 1)
    late = rng.normal(0.8 * early, size * np.where(rng.random(past + 1) < outliers, 2, 0.3))
    test, arm = np.arange(past + 1).repeat(rows), np.arange((past + 1) * rows) % 2
    trait, noise = rng.normal(size=(2, len(test)))
    y, s = arm * late[test] + (trait + noise) / np.sqrt(2), arm * early[test] + trait
    table = pd.DataFrame({"y": np.where(test < past, y, np.nan), "s": s, "d": test, "arm": arm})
    options = {"primary": "y", "proxy": "s", "domain": "d", "estimator": pb.ATE("arm")}
    return table, options, late[-1]


def _of_large_experiments(rng: Rng, **given: float) -> Trial:
    return _target(*large_experiments(rng, **given))


def _target(data: pd.DataFrame, options: dict, truth: float) -> Trial:
    report = pb.validate(data, **options, checks=[], progress=False)
    names = {"regression_reml": "plug-in", "domain_bootstrap": "domain bootstrap"}
    rows = report.estimates[report.estimates["method"].isin(names)]
    baselines = {names[r.method]: (r.lower, r.upper) for r in rows.itertuples()}
    return Trial(truth, report.estimate(), baselines)


def _scenario(
    name: str, simulate: Callable[..., Simulated], *given: object, meets: bool = True
) -> Scenario:
    return Scenario(name, partial(_trial, partial(simulate, *given), not meets), meets)


SCENARIOS = [
    _scenario("linear proxy, 15 labels", linear, 15),
    _scenario("linear proxy, 2,000 labels", partial(linear, rows=12_000), 2000),
    _scenario("skewed outcome, 90 labels", skewed),
    _scenario("0/1 proxy, 80 labels", flagged),
    _scenario("score, 2% positive, 150 labels", scored, 2.05, 150, 0.0),
    _scenario("score, 2% positive, review queue", scored, 2.05, 500, 0.9),
    _scenario("0/1 proxy, queue, 100 labels outside it", flag_queue),
    _scenario("case-control, known weights", case_control),
    _scenario("curved outcome, queue, known weights", curved_queue),
    _scenario("ATE on revenue, all labelled", revenue, 1.0),
    _scenario("ATE on revenue, 15% labelled", revenue, 0.15),
    _scenario("relative lift", lift),
    _scenario("ratio", ratio),
    _scenario("median, 60 labels", quantile, 0.5, 60),
    _scenario("0.9 quantile, 200 labels", quantile, 0.9, 200),
    _scenario("8 labelled clusters", clustered, 8, False),
    _scenario("30 labelled clusters, 0/1 outcome", clustered, 30, True),
    _scenario("selection, both models right", selected, 0.0, 0.0, 0.0),
    _scenario("selection model wrong", selected, 0.5, 0.0, 0.0),
    _scenario("outcome model wrong", selected, 0.0, 0.6, 0.0),
    Scenario("whole pipeline, 5 domains to a target", whole_pipeline),
    Scenario("whole pipeline, 8 domains, a judge's rare misses", rare_misses),
    Scenario("whole pipeline, 6 large experiments", _of_large_experiments),
    Scenario(
        "whole pipeline, 4 large experiments, 1 in 7 an outlier",
        partial(_of_large_experiments, past=4, outliers=1 / 7),
    ),
    _scenario("selection and outcome models both wrong", selected, 0.5, 0.6, 0.0, meets=False),
    _scenario("selection on the unseen outcome", selected, 0.0, 0.0, 0.4, meets=False),
]


@cache
def _population(path: Path, primary: str, proxy: str) -> pd.DataFrame:
    return pd.read_csv(path)[[primary, proxy]].dropna().astype(float)


@dataclass(frozen=True)
class Hidden:
    """Resamples a fully labelled file, and hides all but some labels."""

    path: Path
    primary: str
    proxy: str
    labels: int

    def __call__(self, rng: Rng) -> Trial:
        population = _population(self.path, self.primary, self.proxy)
        y, s = population.sample(frac=1, replace=True, random_state=rng).to_numpy().T
        table = _table(y, s, self.labels / len(y), rng)
        return analysed(table, {}, population[self.primary].mean(), checks=[])


def real_scenarios(folder: Path) -> list[Scenario]:
    files = [
        ("nwtco.csv", "central_unfav", "local_unfav", 100),
        ("wiki_toxicity.csv", "human_toxic", "perspective_score", 500),
        ("selfreport.csv", "bmi", "reported_bmi", 40),
        ("hanna.csv", "human_avg", "bertscore_f1", 50),
    ]
    return [
        Scenario(f"real: {name}, {rest[-1]} labels", Hidden(folder / name, *rest))
        for name, *rest in files
        if (folder / name).exists()
    ]
