"""Pooled groups: do their intervals, differences and ranks hold, and is an odd one named?

The first group of a scenario whose name says "odd" departs from the others.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import proxymate_bayes as pb

from .study import markdown, options, repeat

Rng = np.random.Generator
#: The rows, the options of the call, and each group's true estimand.
Simulated = tuple[pd.DataFrame, dict, np.ndarray]


def _table(group: np.ndarray, y: np.ndarray, s: np.ndarray, kept: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"g": group, "y": np.where(kept, y, np.nan), "s": s})


def _rows(groups: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return np.repeat(np.arange(groups), rows), np.tile(np.arange(rows), groups)


def scores(groups: int, labels: int, odd: float, rng: Rng, rows: int = 300) -> Simulated:
    """A judge of some systems. The first may game it, and score ``odd`` more than it earns."""
    (group, row), quality = _rows(groups, rows), rng.normal(0, 0.5, groups)
    favour = np.append(odd, rng.normal(0, 0.08, groups - 1))
    y = quality[group] + rng.normal(size=len(group))
    s = 3 + y + favour[group] + 0.7 * rng.normal(size=len(group))
    return _table(group, y, s, row < labels), {}, quality


def prompts(rng: Rng, groups: int = 8, labels: int = 10) -> Simulated:
    """Every system answers the same prompts, and some prompts are hard for all."""
    (group, row), quality = _rows(groups, 150), rng.normal(0, 0.4, groups)
    seen, missed = rng.normal(size=(2, 150))[:, row]
    signal = quality[group] + seen + 0.5 * rng.normal(size=len(row))
    y = signal + 0.8 * missed + 0.4 * rng.normal(size=len(row))
    s = signal + rng.normal(0, 0.1, groups)[group]
    return _table(group, y, s, row < labels).assign(prompt=row), {"cluster": "prompt"}, quality


def skewed(rng: Rng) -> Simulated:
    (group, row), level = _rows(8, 600), rng.normal(0, 0.3, 8)
    s = np.exp(level[group] + 0.7 * rng.normal(size=len(row)))
    y = s * np.exp(0.6 * rng.normal(size=len(row)))
    return _table(group, y, s, row < 20), {}, np.exp(level + 0.425)


def flags(labels: int, odd: float, rng: Rng) -> Simulated:
    """A 0/1 judge. It passes 15% of failures, and ``odd`` more of the first system's."""
    (group, row), rates = _rows(8, 500), rng.uniform(0.4, 0.85, 8)
    y = rng.random(len(row)) < rates[group]
    s = rng.random(len(row)) < np.where(y, 0.9, 0.15 + odd * (group == 0))
    return _table(group, 1.0 * y, 1.0 * s, row < labels), {}, rates


def queues(rng: Rng) -> Simulated:
    """Rare events, with labels that favour high scores."""
    (group, row), level = _rows(6, 3000), rng.normal(0, 0.2, 6)
    z, noise = rng.normal(size=(2, len(row)))
    y = level[group] + 0.85 * z + 0.2775**0.5 * noise > 1.8
    chance = np.minimum(0.04 * np.exp(0.9 * z - 0.4), 0.9)
    s = special.expit(1.5 * (z + level[group]) - 2)
    table = _table(group, 1.0 * y, s, rng.random(len(row)) < chance)
    return table.assign(w=1 / chance), {"weights": "w"}, special.ndtr(level - 1.8)


def selected(rng: Rng) -> Simulated:
    """Labelling follows a covariate that the proxy misses."""
    (group, row), level = _rows(6, 1000), rng.normal(0, 0.5, 6)
    age, signal, noise = rng.normal(size=(3, len(row)))
    y = level[group] + signal + 0.7 * age + 0.5 * noise
    kept = rng.random(len(row)) < special.expit(0.7 * age - 2.7)
    table = _table(group, y, level[group] + signal + rng.normal(0, 0.1, 6)[group], kept)
    return table.assign(age=age), {"covariates": ["age"]}, level


def experiments(binary: bool, rng: Rng) -> Simulated:
    (group, row), early = _rows(8, 2000), rng.normal(0, 0.2, 8)
    arm, late, base = row % 2, 0.8 * early + rng.normal(0, 0.04, 8), rng.normal(0, 0.4, 8)
    own, noise = rng.normal(size=(2, len(row)))
    s, y = own + arm * early[group], base[group] + 0.8 * own + 0.6 * noise + arm * late[group]
    if binary:
        y, late = 1.0 * (y > 0), special.ndtr(base + late) - special.ndtr(base)
    return _table(group, y, s, row < 60).assign(arm=arm), {"estimator": pb.ATE("arm")}, late


def agreeing(rng: Rng) -> Simulated:
    """From 1% to 8% of answers are bad, and a judge gives half of those full marks."""
    (group, row), bad = _rows(8, 1000), rng.uniform(0.01, 0.08, 8)
    y = np.where(rng.random(len(row)) < bad[group], rng.integers(1, 4, len(row)), 5)
    return _table(group, y, np.where(rng.random(len(row)) < 0.5, y, 5), row < 50), {}, 5 - 3 * bad


@cache
def _stories(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(path).rename(columns={"human_avg": "y", "chatgpt": "s"})
    return rows.assign(g=pd.factorize(rows["system"])[0])[["g", "prompt", "y", "s"]]


def stories(path: Path, rng: Rng) -> Simulated:
    """HANNA's 11 systems on 96 prompts, with the human ratings of 8 prompts."""
    rows = _stories(path)
    kept = rows["prompt"].isin(rng.choice(rows["prompt"].unique(), 8, replace=False))
    truth = rows.groupby("g")["y"].mean().to_numpy()
    return rows.assign(y=rows["y"].where(kept)), {"cluster": "prompt"}, truth


SCENARIOS: dict[str, Callable[[Rng], Simulated]] = {
    "scores, 3 groups of 10 labels": partial(scores, 3, 10, 0.0),
    "scores, 12 groups of 5 labels": partial(scores, 12, 5, 0.0),
    "scores, 8 groups of 20 labels, one odd": partial(scores, 8, 20, 1.2),
    "8 systems on the same 10 labelled prompts": prompts,
    "skewed, 8 groups of 20 labels": skewed,
    "0/1 judge, 8 groups of 25 labels": partial(flags, 25, 0.0),
    "0/1 judge, 8 groups of 100 labels, one odd": partial(flags, 100, 0.6),
    "rare events in 6 review queues": queues,
    "selection on a covariate, 6 groups": selected,
    "8 experiments of 60 labels": partial(experiments, False),
    "8 experiments of 60 labels, 0/1": partial(experiments, True),
    "a judge's rare misses, 8 groups of 50 labels": agreeing,
}


def trial(simulate: Callable[[Rng], Simulated], rng: Rng) -> dict[str, float]:
    data, given, truth = simulate(rng)
    report = pb.validate(
        data, primary="y", proxy="s", domain="g", checks=[], progress=False, **given
    )
    table, ranks = (
        t.set_index(t["domain"].astype(int)).sort_index() for t in (report.pooling, report.ranks())
    )
    held = (table["lower"] <= truth) & (truth <= table["upper"])
    pairs = [(a, report.difference(a, a + 1)) for a in range(len(truth) - 1)]
    widths, rank = table["upper"] - table["lower"], stats.rankdata(-truth)
    alone = (table["own_upper"] - table["own_lower"]).to_numpy()
    return {
        "Covered": held.mean(),
        "First group": held[0],
        "Width / own": widths.mean() / alone.mean(),
        "Differences": np.mean([d.lower <= truth[a] - truth[a + 1] <= d.upper for a, d in pairs]),
        "Their width / own": np.mean([d.upper - d.lower for _, d in pairs]) / alone.mean() / 2**0.5,
        "Ranks": np.mean((ranks["lower"] <= rank) & (rank <= ranks["upper"])),
        "First named": table["departs"][0],
        "Another named": table["departs"][1:].any(),
    }


def main() -> None:
    parser = options(__doc__, repeats=100)
    parser.add_argument("--data", type=Path, help="a folder of the public data sets")
    given, scenarios = parser.parse_args(), dict(SCENARIOS)
    if given.data:
        scenarios["real: HANNA, 8 labelled prompts"] = partial(
            stories, given.data / "hanna_proxies.csv"
        )
    found = repeat({name: partial(trial, simulate) for name, simulate in scenarios.items()}, given)
    table = pd.DataFrame({name: rows.astype(float).mean() for name, rows in found.items()}).T
    print(markdown(table.reset_index(names="Scenario")))


if __name__ == "__main__":
    main()
