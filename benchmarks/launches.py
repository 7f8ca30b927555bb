"""Launches: immature cohorts, and joint probabilities over several outcomes. All are simulated."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import proxymate_bayes as pb

from .study import markdown, options, repeat

DAYS, MATURED = 21, 7
COLUMNS = {"primary": "final", "proxy": "early", "cohort": "day", "domain": "test"}
COLUMNS |= {"estimator": pb.ATE("treated")}
QUIET = {"checks": [], "progress": False}
#: The share of a test's first-day effect that each later cohort has, from its place in 0 to 1.
FADES = {
    "steady": lambda time, rng: np.ones(len(time)),
    "fades to half": lambda time, rng: 1 - time / 2,
    "fades fast": lambda time, rng: np.exp(-4 * time),
    "reverses": lambda time, rng: 1 - 2 * time,
    "grows from nothing": lambda time, rng: 2 * time,
    "each its own": lambda time, rng: 1 - rng.uniform(-0.5, 1.5) * time,
    "reverses at the cut": lambda time, rng: np.where(time < MATURED / DAYS, 1, -0.25),
}


def experiment(
    rng: np.random.Generator, fade: str, rows: int = 3000, binary: bool = False, scale: float = 1.0
) -> tuple[pd.DataFrame, float]:
    """One test's rows, and its true effect. The proxy shows only a part of the effect."""
    day, treated = rng.integers(0, DAYS, rows), rng.integers(0, 2, rows)
    share = FADES[fade]((np.arange(DAYS) + 0.5) / DAYS, rng)
    shown, missed = scale * rng.normal(0, 0.3), scale * rng.normal(0.2, 0.25)
    early = shown * share[day] * treated + rng.normal(size=rows)
    final = early + missed * share[day] * treated + rng.normal(size=rows)
    truth = np.mean((shown + missed) * share)
    if binary:
        rate = partial(stats.norm.sf, 1.8, scale=np.sqrt(2))
        final, truth = 1.0 * (final > 1.8), np.mean(rate((shown + missed) * share) - rate(0))
    return pd.DataFrame({"day": day, "treated": treated, "early": early, "final": final}), truth


def launch(
    rng: np.random.Generator, fade: str, past: int = 0, **settings: Any
) -> tuple[pd.DataFrame, float]:
    """Some finished tests, then a running one whose first third of the cohorts has matured."""
    tests = [experiment(rng, fade, **settings) for _ in range(past + 1)]
    data = pd.concat(
        [rows.assign(test=at) for at, (rows, _) in enumerate(tests)], ignore_index=True
    )
    data.loc[(data["test"] == past) & (data["day"] >= MATURED), "final"] = np.nan
    return data, tests[-1][1]


def cohorts(rng: np.random.Generator, fade: str, past: int, **settings: Any) -> dict[str, float]:
    data, truth = launch(rng, fade, past, **settings)
    report = pb.validate(data, **COLUMNS, **QUIET)
    rows = report.estimates.set_index(["domain", "method"]).sort_index().loc[str(past)]
    rows = rows.reindex(["posterior", "matured_cohorts", "proxy_alone"])
    covered, width = (
        rows["lower"].le(truth) & rows["upper"].ge(truth),
        rows["upper"] - rows["lower"],
    )
    return {
        "Covers": float(covered["posterior"]),
        "Matured cohorts alone cover": float(covered["matured_cohorts"]),
        "Width over theirs": width["posterior"] / width["matured_cohorts"],
        "Width over the proxy alone's": width["posterior"] / width["proxy_alone"],
    }


def outcomes(
    rng: np.random.Generator, sign: int, rows: int = 1500, labels: int = 600
) -> dict[str, float]:
    """Revenue with a proxy, and churn with none. One trait of a user drives both."""
    treated, trait = rng.integers(0, 2, rows), rng.normal(size=rows)
    early = trait + rng.normal(0, 1.5, rows)
    revenue = 0.1 * treated + trait + rng.normal(0, 0.3, rows)
    churn = 1.0 * (sign * trait + rng.normal(0, 0.3, rows) > 0.3)
    data = pd.DataFrame({"treated": treated, "early": early, "revenue": revenue, "churn": churn})
    data.loc[labels:, ["revenue", "churn"]] = np.nan
    primary, truth = {"revenue": "revenue", "churn": "churn"}, {"revenue": 0.1, "churn": 0.0}
    report = pb.validate(
        data, primary=primary, proxy={"revenue": "early"}, estimator=pb.ATE("treated"), **QUIET
    )
    revenue, churn = (report.estimate(metric=name) for name in primary)
    # A joint probability is calibrated if the event holds as often. Here the event is that both
    # true values lie above their posterior medians, which independent draws would put at 0.25.
    medians = {"revenue": revenue.value, "churn": churn.value}
    return {
        "Revenue covers": float(revenue.lower < truth["revenue"] < revenue.upper),
        "Churn covers": float(churn.lower < truth["churn"] < churn.upper),
        "Joint probability": report.decide(above=medians).probability,
        "How often both held": float(all(truth[name] > medians[name] for name in truth)),
    }


CASES = {
    **{
        f"cohorts, {past} past tests, {fade}": partial(cohorts, fade=fade, past=past)
        for past in (0, 6)
        for fade in FADES
    },
    "cohorts, 0 past tests, large effects": partial(cohorts, fade="fades fast", past=0, scale=4),
    "cohorts, 0 past tests, a rate": partial(cohorts, fade="fades fast", past=0, binary=True),
    "cohorts, 2 past tests, each its own": partial(cohorts, fade="each its own", past=2),
    "outcomes, rising together": partial(outcomes, sign=1),
    "outcomes, opposed": partial(outcomes, sign=-1),
}


def main() -> None:
    found = repeat(CASES, options(__doc__, repeats=200).parse_args())
    for kind in ("cohorts", "outcomes"):
        if own := {name: rows for name, rows in found.items() if name.startswith(kind)}:
            cells = {
                name: rows.apply(
                    lambda c: f"{c.mean():.2f} ± {c.sem():.2f}".replace("nan ± nan", "")
                )
                for name, rows in own.items()
            }
            print(markdown(pd.DataFrame(cells).T.reset_index(names="Case")), end="\n\n")


if __name__ == "__main__":
    main()
