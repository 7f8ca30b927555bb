"""Coverage with adjust=, strata=, finite= and population=, on simulated data.

Run ``python -m benchmarks.experiments``. Each case gives the share of its 95% intervals that hold
the truth, and their median width over the width without the option. A case with several estimates
pools them, and its SE is over the data sets.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special

import proxymate_bayes as pb
from benchmarks import study

QUIET = {"primary": "y", "proxy": "s", "checks": [], "progress": False}
ATE, ADJUSTED = pb.ATE("arm"), pb.ATE("arm", adjust="before")
#: What is made of a normal value, for each kind of outcome.
OUTCOMES = {
    "normal": lambda u: 10 + u,
    "rate": lambda u: 1.0 * (u > 0.8),
    "revenue": lambda u: np.where(u > 0, np.exp(0.6 * u), 0.0),
}
#: The rows from which a truth without a closed form is computed, with the same noise in each arm.
MANY = 400_000


def scored(data: pd.DataFrame, truths: dict, options: dict, without: dict, rng: Generator) -> dict:
    """``truths`` are by the arguments of `estimate`. One run in five takes the plain width."""
    report = pb.validate(data, **QUIET | without | options)
    found = [report.estimate(*key) for key in truths]
    held = [
        e.lower - 1e-9 <= t <= e.upper + 1e-9 for e, t in zip(found, truths.values(), strict=True)
    ]
    ratio = np.nan
    if rng.random() < 0.2:
        plain = pb.validate(data, **QUIET | without)
        others = [plain.estimate(*key) for key in truths]
        ratio = np.mean(
            [(a.upper - a.lower) / (b.upper - b.lower) for a, b in zip(found, others, strict=True)]
        )
    errors = [(e.value - t) / np.std(e.draws) for e, t in zip(found, truths.values(), strict=True)]
    return {"covered": np.mean(held), "ratio": ratio, "squared_error": np.mean(np.square(errors))}


def hide(data: pd.DataFrame, chance: Any, rng: Generator) -> pd.DataFrame:
    return data.assign(y=data["y"].where(rng.random(len(data)) < chance))


def users(
    rng: Generator,
    rows: int,
    outcome: str = "normal",
    effect: float = 0.2,
    own_slope: float = 0.5,
    per_cluster: int = 1,
) -> tuple[pd.DataFrame, list[float]]:
    """An experiment, and its arms' true means. The treatment changes the slope on `before`."""

    def outcomes(before: Any, arm: Any, noise: Any) -> tuple:
        early = 1.5 * before + arm * (effect + own_slope * before) + 0.6 * noise[0]
        return OUTCOMES[outcome](early + 0.4 * noise[1]), early

    cluster = np.arange(rows) // per_cluster
    before, *noise = np.sqrt(0.5) * (
        rng.normal(size=(3, rows)) + rng.normal(size=(3, rows))[:, cluster]
    )
    arm = (rng.random(rows) < 0.5)[cluster] * 1
    y, s = outcomes(before, arm, noise)
    data = pd.DataFrame({"y": y, "s": s, "arm": arm, "before": before, "cluster": cluster})
    normal = special.ndtri((np.arange(MANY // 10) + 0.5) / (MANY // 10))
    sds = [np.hypot(1.5 + a * own_slope, np.hypot(0.6, 0.4)) for a in (0, 1)]
    return data, [OUTCOMES[outcome](a * effect + sds[a] * normal).mean() for a in (0, 1)]


def adjusted(
    rng: Generator, rows: int = 1000, labelled: float = 1.0, lift: bool = False, **world: Any
) -> dict:
    data, (control, treated) = users(rng, rows, **world)
    kind = pb.RelativeLift if lift else pb.ATE
    without = {"estimator": kind("arm")} | (
        {"cluster": "cluster"} if "per_cluster" in world else {}
    )
    chance = labelled if labelled == 1 else labelled * 2 * special.expit(data["s"] / 2)
    truth = {(): (treated - control) / (control if lift else 1)}
    options = {"estimator": kind("arm", adjust="before")}
    return scored(hide(data, chance, rng), truth, options, without, rng)


def adjusted_target(rng: Generator) -> dict:
    """Six past tests, and a new one without labels."""
    parts, effects = [], rng.normal(0, 0.3, (2, 7))
    for test in range(7):
        data = users(rng, 600, effect=effects[0, test])[0].assign(test=test)
        parts.append(data.assign(y=data["y"] + 0.1 * effects[1, test] * data["arm"]))
    data = pd.concat(parts, ignore_index=True)
    truth, without = effects[0, 6] + 0.1 * effects[1, 6], {"domain": "test", "estimator": ATE}
    return scored(
        hide(data, data["test"] < 6, rng), {(6,): truth}, {"estimator": ADJUSTED}, without, rng
    )


def frame(rng: Generator, rows: int, outcome: str = "normal", strata: int = 4) -> pd.DataFrame:
    """Rows in strata whose means differ by more than the proxy shows."""
    stratum = rng.integers(strata, size=rows)
    level, own = np.linspace(-1.5, 1.5, strata)[stratum], rng.normal(size=rows)
    y = OUTCOMES[outcome](level + own)
    return pd.DataFrame({"y": y, "s": own + rng.normal(size=rows), "stratum": stratum})


def drawn(data: pd.DataFrame, counts: tuple[int, ...], rng: Generator) -> tuple:
    """The positions of a stratified sample with these counts, and their weights."""
    rows = [rng.permutation(np.flatnonzero(data["stratum"] == h)) for h in range(len(counts))]
    at = np.concatenate([own[:n] for own, n in zip(rows, counts, strict=True)])
    return at, np.repeat([len(own) / n for own, n in zip(rows, counts, strict=True)], counts)


def stratified_rows(
    rng: Generator,
    counts: tuple[int, ...] = (20, 30, 40, 60),
    size: int = 20000,
    finite: bool = False,
    outcome: str = "normal",
) -> dict:
    data = frame(rng, size, outcome, len(counts))
    at, weights = drawn(data, counts, rng)
    options = {"strata": "stratum", "finite": finite}
    return scored(
        data.iloc[at].assign(w=weights), {(): data["y"].mean()}, options, {"weights": "w"}, rng
    )


def stratified_labels(rng: Generator, outcome: str = "normal") -> dict:
    data, truth = frame(rng, 1500, outcome), frame(rng, MANY, outcome)["y"].mean()
    data["y"] = data["y"].where(data.index.isin(drawn(data, (20, 30, 40, 60), rng)[0]))
    return scored(data, {(): truth}, {"strata": "stratum"}, {}, rng)


def finite(rng: Generator, labelled: float, outcome: str = "normal", rows: int = 300) -> dict:
    data = frame(rng, rows, outcome)
    return scored(hide(data, labelled, rng), {(): data["y"].mean()}, {"finite": True}, {}, rng)


def finite_domains(rng: Generator, outcome: str = "normal", only_target: bool = False) -> dict:
    """Domains of 30 to 400 rows, of which 60% are labelled; and a target of 30 rows."""
    parts = []
    for domain, rows in enumerate((400, 400, 200, 100, 60, 30, 30)):
        u = rng.normal(0, 0.4) + rng.normal(size=rows)
        y = OUTCOMES[outcome](u + rng.normal(0, 0.03) + 0.7 * rng.normal(size=rows))
        parts.append(pd.DataFrame({"y": y, "s": u, "domain": domain}))
    data = pd.concat(parts, ignore_index=True)
    truths = {
        (d,): mean
        for d, mean in data.groupby("domain")["y"].mean().items()
        if d == 6 or not only_target
    }
    hidden = hide(data, 0.6 * (data["domain"] < 6), rng)
    return scored(hidden, truths, {"finite": True}, {"domain": "domain"}, rng)


def carried(
    rng: Generator,
    effect: bool = True,
    outcome: str = "normal",
    curved: bool = False,
    labelled: float = 1.0,
    rows: int = 1200,
    shift: float = 0.6,
) -> dict:
    """Staff are younger and less often on mobile than users, and the outcome depends on both."""

    def people(count: int, age: float, mobile: float) -> pd.DataFrame:
        device = np.where(rng.random(count) < mobile, "mobile", "desk")
        return pd.DataFrame(
            {"age": rng.normal(age, 1 - 0.2 * curved * (age > 0), count), "device": device}
        )

    def outcomes(who: pd.DataFrame, arm: Any, noise: Any) -> tuple:
        age = who["age"] ** 2 - 1 if curved else who["age"]
        early = (
            0.5 * who["age"]
            + arm * (0.2 + 0.4 * age - 0.5 * (who["device"] == "mobile"))
            + noise[0]
        )
        return OUTCOMES[outcome](early + 0.5 * noise[1]), early

    staff, everyone = people(rows, 0, 0.3), people(MANY // 4, shift, 0.6)
    arm = rng.integers(2, size=rows) if effect else np.ones(rows)
    y, s = outcomes(staff, arm, rng.normal(size=(2, rows)))
    noise = rng.normal(size=(2, len(everyone)))
    control, treated = (outcomes(everyone, a, noise)[0].mean() for a in (0, 1))
    without = {"covariates": ["age", "device"], "estimator": ATE if effect else None}
    data = hide(staff.assign(y=y, s=s, arm=arm), labelled, rng)
    options = {"population": everyone.head(3000)}
    return scored(data, {(): treated - effect * control}, options, without, rng)


CASES = {
    "adjust: 1,000 users": adjusted,
    "adjust: 60 users": partial(adjusted, rows=60),
    "adjust: slopes of 1.5 and -1.5": partial(adjusted, own_slope=-3),
    "adjust: a rate": partial(adjusted, outcome="rate"),
    "adjust: lift in revenue": partial(adjusted, outcome="revenue", lift=True, own_slope=0),
    "adjust: 20% labelled, by the proxy": partial(adjusted, labelled=0.2),
    "adjust: 40 clusters": partial(adjusted, rows=400, per_cluster=10),
    "adjust: a new test without labels": adjusted_target,
    "strata: 150 rows": stratified_rows,
    "strata: a rate": partial(stratified_rows, outcome="rate"),
    "strata: 20 strata of 2": partial(stratified_rows, counts=(2,) * 20),
    "strata: 150 labels among 1,500 rows": stratified_labels,
    "finite: 150 of 500 rows, by strata": partial(stratified_rows, size=500, finite=True),
    "finite: half labelled": partial(finite, labelled=0.5),
    "finite: a rate, 90% labelled": partial(finite, labelled=0.9, outcome="rate"),
    "finite: revenue, 70% labelled": partial(finite, labelled=0.7, outcome="revenue"),
    "finite: 7 pooled rates": partial(finite_domains, outcome="rate"),
    "finite: a target of 30 rows": partial(finite_domains, only_target=True),
    "population: an effect": carried,
    "population: a curved effect": partial(carried, curved=True),
    "population: a rate, 20% labelled": partial(
        carried, effect=False, outcome="rate", labelled=0.2
    ),
    "population: an effect in 150 users": partial(carried, rows=150),
    "population: 2 SDs away": partial(carried, shift=2),
}


def main() -> None:
    rows = []
    for name, runs in study.repeat(CASES, study.options(__doc__, 200).parse_args()).items():
        covered = f"{runs['covered'].mean():.3f} ± {runs['covered'].sem():.3f}"
        error, width = np.sqrt(runs["squared_error"].mean()), runs["ratio"].dropna().median()
        rows.append({"Case": name, "Coverage": covered, "Error / SD": error, "Width": width})
    print(study.markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
