"""After a random pilot, do the rows that next_labels draws cover, and beat as many random ones?

python -m benchmarks.next_labels --data ../shared/data
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special

import proxymate_bayes as pb

from . import study

Rng = np.random.Generator
WAYS = ("passed back", "not passed back", "random")


@dataclass(frozen=True)
class Case:
    """``population`` has every label, as y. Each trial draws ``rows`` of it, with replacement."""

    population: Callable[[], pd.DataFrame]
    rows: int
    pilot: int
    more: int
    options: dict = field(default_factory=dict)
    #: The columns that fix each row's true chance of an event, for the best possible ratio.
    cells: tuple[str, ...] = ("s",)


@cache
def _read(path: Path, primary: str, proxy: str) -> pd.DataFrame:
    return pd.read_csv(path).rename(columns={primary: "y", proxy: "s"})


def best_ratio(case: Case) -> float:
    """The width under Neyman's chances over that under equal ones, if the true rates were known.

    The pilot stays random. A score is cut into 12 bands for those rates.
    """
    data, cuts = case.population(), [0, *special.ndtr(np.linspace(-2.5, 2.5, 11)), 1]
    keys = [pd.qcut(data[c], cuts) if data[c].nunique() > 12 else data[c] for c in case.cells]
    rate = data["y"].groupby(keys, observed=True).transform("mean").to_numpy()
    variance, even = rate * (1 - rate), (case.pilot + case.more) / case.rows

    def chances(scale: float) -> np.ndarray:
        return np.clip(scale * np.sqrt(variance), case.pilot / case.rows, 1)

    best = chances(optimize.brentq(lambda scale: chances(scale).mean() - even, 0, 1e3))
    return float(
        np.sqrt((np.mean(variance / best) + rate.var()) / (variance.mean() / even + rate.var()))
    )


def trial(case: Case, rng: Rng) -> dict:
    population = case.population()
    full = population.sample(case.rows, replace=True, random_state=rng, ignore_index=True)
    data, truth = full.assign(y=full["y"].iloc[: case.pilot]), population["y"].mean()
    validate = partial(
        pb.validate, primary="y", proxy="s", checks=[], progress=False, **case.options
    )
    rows = validate(data).next_labels(case.more, seed=int(rng.integers(2**32)))
    filled = rows.fill(data, full["y"][rows.index])
    reports = (
        validate(filled, weights="label_weight"),
        validate(filled),
        validate(full.assign(y=full["y"].iloc[: case.pilot + case.more])),
    )
    row = {"forecast": rows.forecast["width"].iloc[0]}
    for way, report in zip(WAYS, reports, strict=True):
        found = report.estimate()
        row[f"covers: {way}"] = found.lower <= truth <= found.upper
        row[f"width: {way}"] = found.upper - found.lower
    return row


def cases(folder: Path) -> dict[str, Case]:
    wiki = partial(_read, folder / "wiki_toxicity.csv", "human_toxic", "perspective_score")
    tumours = partial(_read, folder / "nwtco.csv", "central_unfav", "local_unfav")
    known = ["relapse", "stage"]
    return {
        "wiki_toxicity, 300 + 700": Case(wiki, 20_000, 300, 700),
        "wiki_toxicity, 200 + 200": Case(wiki, 20_000, 200, 200),
        "nwtco, 100 + 300": Case(tumours, 4028, 100, 300),
        "nwtco with relapse and stage, 200 + 400": Case(
            tumours, 4028, 200, 400, {"covariates": known}, ("s", *known)
        ),
    }


def summary(case: Case, trials: pd.DataFrame) -> dict[str, object]:
    mean = trials.mean()
    return {
        **{f"Covers, {way}": f"{mean[f'covers: {way}']:.3f}" for way in WAYS},
        **{f"Width ratio, {w}": mean[f"width: {w}"] / mean["width: random"] for w in WAYS[:2]},
        "Best possible": best_ratio(case),
        "Forecast / width": mean["forecast"] / mean["width: passed back"],
    }


def main() -> None:
    parser = study.options(__doc__, repeats=200)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    given = parser.parse_args()
    every = cases(given.data)
    found = study.repeat({name: partial(trial, case) for name, case in every.items()}, given)
    table = [{"Case": name} | summary(every[name], trials) for name, trials in found.items()]
    print(study.markdown(pd.DataFrame(table)))


if __name__ == "__main__":
    main()
