"""Do the shares of pooled classes cover, in groups with labels and in a target without any?

python -m benchmarks.pooled_classes --data ../shared/data

The last two worlds are of public data, and run only with --data. The others are simulated.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb

from . import study

ROWS, TARGET = 1500, "target"
#: Each group's rows, and its true shares.
World = tuple[list[pd.DataFrame], np.ndarray]


def _tables(
    rng: np.random.Generator,
    groups: int,
    usual: list[float],
    spread: float = 0.6,
    bias: float = 0.0,
    accuracy: float = 0.0,
    noise: float = 0.0,
) -> np.ndarray:
    """Each group's P(class, prediction), under error rates that are about 80% right.

    The last three are SDs between groups, in log odds: of the proxy's bias towards each class, of
    its accuracy, and of each single error rate.
    """
    count = len(usual)
    shares = special.softmax(np.log(usual) + rng.normal(0, spread, (groups, count)), axis=1)
    right = np.log(4 * (count - 1)) + rng.normal(0, accuracy, (groups, 1, 1))
    log_odds = right * np.eye(count) + rng.normal(0, 0.5, (count, count))
    log_odds += rng.normal(0, bias, (groups, 1, count)) + rng.normal(0, noise, log_odds.shape)
    return shares[:, :, None] * special.softmax(log_odds, axis=2)


def _drawn(tables: np.ndarray, rng: np.random.Generator) -> World:
    count = tables.shape[1]
    pairs = [np.divmod(rng.choice(count**2, ROWS, p=table.ravel()), count) for table in tables]
    rows = [pd.DataFrame({"y": y, "s": s}) for y, s in pairs]
    return rows, tables.sum(axis=2)


def by_rates(usual: list[float], rng: np.random.Generator, groups: int, **spreads: float) -> World:
    return _drawn(_tables(rng, groups, usual, **spreads), rng)


def one_odd(rng: np.random.Generator, groups: int) -> World:
    """In one group, the target or another, the proxy calls a third of the rows the first class."""
    tables, odd = _tables(rng, groups, THREE), rng.integers(groups)
    tables[odd] = 2 / 3 * tables[odd] + np.outer(tables[odd].sum(axis=1), [1 / 3, 0, 0])
    return _drawn(tables, rng)


def thresholds(rng: np.random.Generator, groups: int, shared: float = 0.0) -> World:
    """Both cut a trait in three, so error rates move with a group's mean. Items may be shared."""
    means, cuts = rng.normal(0, 0.5, (groups, 1)), np.array([-0.5, 0.7])
    trait, error = (
        np.sqrt(shared) * rng.normal(size=ROWS) + np.sqrt(1 - shared) * own
        for own in rng.normal(size=(2, groups, ROWS))
    )
    y, s = (np.digitize(means + v, cuts) for v in (trait, trait + 0.2 + 0.5 * error))
    item = {"item": np.arange(ROWS)} if shared else {}
    rows = [pd.DataFrame({"y": one, "s": other} | item) for one, other in zip(y, s, strict=True)]
    return rows, np.diff(special.ndtr(cuts - means), prepend=0, append=1)


@cache
def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path)


def _resampled(populations: list[pd.DataFrame], classes: int, rng: np.random.Generator) -> World:
    """Rows drawn with replacement, so that the truth is the file's own share."""
    rows = [own.sample(ROWS, replace=True, random_state=rng) for own in populations]
    truth = [np.bincount(own["y"], minlength=classes) / len(own) for own in populations]
    return rows, np.array(truth)


def arena(folder: Path, rng: np.random.Generator, groups: int) -> World:
    """A language model's losses, ties and wins, by people's votes and by GPT-4's."""
    votes = _read(folder / "arena_judges.csv")
    votes = votes.assign(y=(2 * votes["human"]).astype(int), s=(2 * votes["gpt4"]).astype(int))
    models = rng.choice(votes["model_a"].unique(), groups, replace=False)
    return _resampled([votes.loc[votes["model_a"] == m, ["y", "s"]] for m in models], 3, rng)


def schools(folder: Path, rng: np.random.Generator, groups: int) -> World:
    """A county's schools in four ranges of their score, by this year's and by last year's."""
    every = _read(folder / "apipop.csv")
    y, s = (np.digitize(every[year], [550, 675, 800]) for year in ("api00", "api99"))
    every, sizes = every.assign(y=y, s=s), every["county"].value_counts()
    counties = rng.choice(sizes.index[sizes >= 100], groups, replace=False)
    return _resampled([every.loc[every["county"] == c, ["y", "s"]] for c in counties], 4, rng)


THREE, SIX = [0.5, 0.3, 0.2], [0.3, 0.25, 0.2, 0.1, 0.1, 0.05]
WORLDS = {
    "equal error rates": partial(by_rates, THREE),
    "different error rates": partial(by_rates, THREE, bias=0.4, accuracy=0.5, noise=0.3),
    "six classes, different rates": partial(by_rates, SIX, bias=0.3, accuracy=0.5, noise=0.5),
    "shares near 0": partial(by_rates, [0.85, 0.13, 0.015, 0.005], spread=1.0, noise=0.2),
    "like groups": partial(by_rates, THREE, spread=0.0),
    "one odd group": one_odd,
    "thresholds on a trait": thresholds,
    "shared items": partial(thresholds, shared=0.6),
}


def trial(world: Callable[..., World], rng: np.random.Generator) -> dict:
    """Two to eight groups have 20, 60 or 200 labels each, and one more has none."""
    labelled, labels = rng.integers(2, 9), rng.choice([20, 60, 200])
    rows, truth = world(rng, labelled + 1)
    names = [*map(str, range(labelled)), TARGET]
    data = pd.concat(
        own.assign(group=name, y=own["y"].where(np.arange(ROWS) < labels * (name != TARGET)))
        for name, own in zip(names, rows, strict=True)
    )
    options = {
        "domain": "group",
        "cluster": "item" if "item" in data else None,
        "checks": [],
        "progress": False,
    }
    started = time.process_time()
    report = pb.validate(data, primary="y", proxy="s", outcome="categorical", **options)
    seconds, found = time.process_time() - started, report.estimates
    true = truth[found["domain"].map(names.index), found["category"].astype(int)]
    found = found.assign(
        covers=(found["lower"] <= true) & (true <= found["upper"]),
        width=found["upper"] - found["lower"],
        score=list(map(study.interval_score, found["lower"], found["upper"], true)),
        method=found["method"].mask(found["domain"] == TARGET, "target " + found["method"]),
    )
    means = found.groupby("method")[["covers", "width", "score"]].mean().stack()
    converged = report.fits["confusion"].diagnostics.converged
    row = {" ".join(key): value for key, value in means.items()}
    return row | {"groups": labelled, "seconds": seconds, "converged": converged}


def summarise(trials: pd.DataFrame) -> dict[str, object]:
    mean, se = trials.mean(), trials.sem()
    return {
        "Labelled: covers": f"{mean['posterior covers']:.3f} ± {se['posterior covers']:.3f}",
        "Alone: covers": f"{mean['unpooled covers']:.3f}",
        "Score over alone": mean["posterior score"] / mean["unpooled score"],
        "Target: covers": (
            f"{mean['target posterior covers']:.3f} ± {se['target posterior covers']:.3f}"
        ),
        "Width": mean["target posterior width"],
        "Raw proxy covers": mean["target raw_proxy covers"],
        "Converged": mean["converged"],
        "Seconds": mean["seconds"],
    }


if __name__ == "__main__":
    parser = study.options(__doc__, repeats=100)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given = parser.parse_args()
    worlds = dict(WORLDS)
    if given.data:
        worlds |= {
            "Arena votes": partial(arena, given.data),
            "schools": partial(schools, given.data),
        }
    results = study.repeat({name: partial(trial, w) for name, w in worlds.items()}, given)
    table = [{"World": name} | summarise(rows) for name, rows in results.items()]
    few = pd.concat(results.values()).query("groups <= 3")
    table.append({"World": "those with 2 or 3 labelled groups"} | summarise(few))
    print(study.markdown(pd.DataFrame(table)))
