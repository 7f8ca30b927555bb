"""Decisions on held-out ASOS experiments, and ``decision.operating`` against fresh studies.

Run ``python -m benchmarks.decisions --data FOLDER``. Without the folder, only the simulations run.
"""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.models.meta_regression.classical import regression
from proxymate_bayes.verdict.decision import ACTIONS, Rule

from .study import generator, markdown, options

QUICK = {"checks": [], "progress": False}
ASOS = {
    "primary": "primary_effect",
    "primary_se": "primary_se",
    "proxy": "proxy_effect",
    "proxy_se": "proxy_se",
    "cluster": "experiment",
}
RULES = (Rule(0.95, 0.05), Rule(0.8, 0.2))


def probabilities(past: pd.DataFrame, new: pd.DataFrame) -> dict[str, np.ndarray]:
    """By method, the probability that each new arm's true final effect is above 0."""
    found, proxy, se = {}, new.proxy_effect.to_numpy(), new.proxy_se.to_numpy()
    # Two means of nested samples have the correlation √(n₁ / n₂), if each user's value is the same
    # in both. Here users go on buying after the first week, so that is an upper bound.
    past = past.assign(nested=np.sqrt(past.n_early / past.n_final))
    for name, correlation in {"ours": None, "ours, given the overlap": "nested"}.items():
        report = pb.validate_summaries(past, **ASOS, correlation=correlation, **QUICK)
        decisions = (report.decide(proxy=x, proxy_se=s) for x, s in zip(proxy, se, strict=True))
        found[name] = np.array([decision.probability for decision in decisions])
    mean, sd = regression(report._results.summaries).predict(proxy, se)
    return found | {"raw proxy": special.ndtr(proxy / se), "REML line": special.ndtr(mean / sd)}


def held_out(path: Path, repeats: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each method and arm that is held out, in each draw of eight past experiments."""
    rows = []
    for _, table in pd.read_csv(path).groupby("metric"):
        for _ in range(repeats):
            chosen = table.experiment.isin(rng.choice(table.experiment.unique(), 8, replace=False))
            new = table[~chosen]
            final = special.ndtr(new.primary_effect / new.primary_se)
            for method, probability in probabilities(table[chosen], new).items():
                rows.append(pd.DataFrame({"method": method, "early": probability, "final": final}))
    return pd.concat(rows)


def errors(decided: pd.DataFrame) -> pd.DataFrame:
    """For each 100 arms. The final reading stands in for the truth, which is unknown."""
    rows = []
    for rule in RULES:
        for method, own in decided.groupby("method", sort=False):
            action, positive = own.early.map(rule.by_probability), own.final > 0.5
            shares = {
                "goes": action == "go",
                "false goes": (action == "go") & ~positive,
                "missed goes": (action != "go") & (own.final >= Rule.go_at),
                "waits": action == "wait",
                "stops": action == "stop",
                "false stops": (action == "stop") & positive,
            }
            counts = {name: f"{100 * share.mean():.1f}" for name, share in shares.items()}
            rows.append({"go at": f"{rule.go_at:.0%}", "method": method, **counts})
    return pd.DataFrame(rows)


def _report(
    rng: np.random.Generator, rows: pd.DataFrame, labelled: float, **given: object
) -> pb.Report:
    rows["primary"] = rows["primary"].where(rng.permutation(len(rows)) < labelled * len(rows))
    return pb.validate(rows, primary="primary", proxy="proxy", **given, **QUICK)


def a_rate(rng: np.random.Generator, rate: float) -> pb.Report:
    """150 labels among 1,500 rows, and a judge that is wrong on one row in ten."""
    right = rng.random(1500) < rate
    rows = pd.DataFrame({"primary": 1.0 * right, "proxy": 1.0 * (right ^ (rng.random(1500) < 0.1))})
    return _report(rng, rows, 0.1)


def an_effect(rng: np.random.Generator, effect: float) -> pb.Report:
    """200 labels among 2,000 rows in two arms, and a proxy with a correlation of 0.8."""
    arm = np.arange(2000) % 2
    primary = rng.normal(effect * arm)
    rows = pd.DataFrame({"arm": arm, "primary": primary, "proxy": rng.normal(primary, 0.75)})
    return _report(rng, rows, 0.1, estimator=pb.ATE("arm", control=0))


def a_watch(rng: np.random.Generator, mean: float) -> pb.Report:
    """Twelve weeks of 300 rows and 20 labels. The last has this mean, and no labels yet."""
    weeks = pb.simulate.periods(12, seed=int(rng.integers(2**31)))
    rows = weeks.data.copy()
    rows.loc[rows.week == rows.week.max(), "proxy"] += mean - weeks.truth.iloc[-1]
    return pb.monitor(rows, **weeks.options, progress=False)


def pooled(rng: np.random.Generator, mean: float) -> pb.Report:
    """Eight groups of about 20 labels among 200 rows. Group 0 has this mean.

    The others' means have an SD of 0.3, and the proxy's bias has one of 0.1 between groups.
    """
    group = np.repeat(np.arange(8), 200)
    primary = rng.normal(np.append(mean, rng.normal(0, 0.3, 7))[group])
    proxy = rng.normal(primary + rng.normal(0, 0.1, 8)[group], 0.75)
    rows = pd.DataFrame({"group": group, "primary": primary, "proxy": proxy})
    return _report(rng, rows, 0.1, domain="group")


Study = Callable[[np.random.Generator, float], pb.Report]
#: Each study, the arguments of its decision, and the true values at which it is repeated.
STUDIES: dict[str, tuple[Study, dict, tuple[float, ...]]] = {
    "a rate": (a_rate, {"above": 0.8}, (0.8, 0.85)),
    "an effect": (an_effect, {"above": 0}, (0.0, 0.2)),
    "a watch": (a_watch, {"below": 10.5}, (10.5, 10.3)),
    "a pooled group": (pooled, {"domain": "0", "above": 0}, (0.0, 0.25)),
}


def operating(name: str, repeats: int, rng: np.random.Generator) -> Iterator[dict]:
    """At each true value, the shares of fresh studies' actions, and what ``operating`` foretold.

    Each study foretells the chances at every true value, so half the forecasts are made from a
    study whose own truth is the other value.
    """
    study, arguments, truths = STUDIES[name]
    actions, foretold = {truth: [] for truth in truths}, []
    for truth in truths:
        for count in range(repeats):
            decision = study(rng, truth).decide(**arguments)
            actions[truth].append(decision.action)
            if count < 20:
                foretold.append(decision.operating(truths))
    for truth, own in pd.concat(foretold).groupby("effect"):
        row = {"study": name, "true value": truth}
        for action in ACTIONS:
            row[f"{action}: seen"] = np.mean(np.array(actions[truth]) == action)
            row[f"{action}: foretold"] = own[action].mean()
        yield row | {"go: SD of forecasts": own["go"].std()}


def main() -> None:
    parser = options(__doc__, repeats=100)
    parser.add_argument("--data", type=Path, help="the folder of trials_asos.csv")
    given = parser.parse_args()
    if given.data and re.search(given.only, "ASOS"):
        rng = generator(given.seed, "ASOS")
        decided = held_out(given.data / "trials_asos.csv", given.repeats // 5, rng)
        print(markdown(errors(decided)))
        own = decided[decided.method == "ours"]
        print(f"{len(own):,} decisions; {np.mean(own.final >= Rule.go_at):.1%} end in a go.\n")
    for name in filter(re.compile(given.only).search, STUDIES):
        rows = operating(name, given.repeats, generator(given.seed, name))
        print(markdown(pd.DataFrame(rows)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
