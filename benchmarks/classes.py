"""Do the intervals of several classes' shares cover, and how wide are they beside the labels' own?

python -m benchmarks.classes --data ../shared/data
"""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from . import study

ROWS, LABELS = 5000, 200
SHARES = np.array([0.02, 0.03, 0.05, 0.3, 0.08, 0.2, 0.05, 0.1, 0.02, 0.15])
CASES = ("predicted class", "probabilities", "never predicts one class", "gold set")


@cache
def _images(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "cifar10_probs.csv")


def trial(folder: Path, case: str, rng: np.random.Generator) -> dict:
    images = _images(folder)
    columns = [column for column in images if column.startswith("p_")]
    truth = dict(zip((column[2:] for column in columns), SHARES, strict=True))
    data = images.sample(ROWS, replace=True, weights=images["label"].map(truth), random_state=rng)
    options = {"proxy": columns if case == "probabilities" else "predicted"}
    data["label"] = data["label"].where(np.arange(ROWS) < LABELS * (case != "gold set"))
    if case == "never predicts one class":
        data["predicted"] = data["predicted"].replace("bird", "plane")
    if case == "gold set":
        gold = images.groupby("label").sample(LABELS // len(truth), random_state=rng)
        data, options = pd.concat([gold, data]), options | {"labels_chosen_by": "primary"}
    report = pb.validate(data, primary="label", outcome="categorical", checks=[], **options)
    row = {}
    for name, share in truth.items():
        found, seen = report.estimate(category=name), np.mean(data["label"].dropna() == name)
        row["covers", name] = found.lower <= share <= found.upper
        row["ours", name] = found.upper - found.lower
        row["labels", name] = 2 * 1.96 * np.sqrt(seen * (1 - seen) / LABELS)
    return row


def summarise(trials: pd.DataFrame) -> dict[str, object]:
    means = pd.Series(trials.mean().to_numpy(), pd.MultiIndex.from_tuples(trials.columns))
    return {
        "Mean coverage": f"{means['covers'].mean():.3f}",
        "Lowest": f"{means['covers'].min():.3f} ({means['covers'].idxmin()})",
        "Width ratio": means["ours"].sum() / means["labels"].sum(),
        "Highest": (means["ours"] / means["labels"]).max(),
    }


if __name__ == "__main__":
    parser = study.options(__doc__, repeats=200)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    given = parser.parse_args()
    found = study.repeat({case: partial(trial, given.data, case) for case in CASES}, given)
    table = pd.DataFrame([{"Proxy": case} | summarise(rows) for case, rows in found.items()])
    print(study.markdown(table))
