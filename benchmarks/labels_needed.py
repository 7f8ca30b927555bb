"""Does ``labels_needed`` give its margin? Each case draws that many labels, and validates them."""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes._types import Array

from .study import markdown, options, repeat

Rng = np.random.Generator

CASES: dict[str, dict] = {
    "mean, r = 0.5": {"margin": 0.1, "sd": 1, "r": 0.5, "rows": 4000},
    "mean, r = 0.9, few rows": {"margin": 0.08, "sd": 1, "r": 0.9, "rows": 1000},
    "mean, r = 0.8, few labels": {"margin": 0.3, "sd": 1, "r": 0.8, "rows": 2000},
    "mean, useless proxy": {"margin": 0.15, "sd": 1, "r": 0, "rows": 2000},
    "two means, r = 0.7": {"margin": 0.15, "sd": 1, "r": 0.7, "rows": 2000, "versus": True},
    "rate of 85%, r = 0.5": {"margin": 0.02, "rate": 0.85, "r": 0.5, "rows": 4000},
    "rate of 50%, r = 0.8, few labels": {"margin": 0.08, "rate": 0.5, "r": 0.8, "rows": 2000},
    "rate of 3%, r = 0.7": {"margin": 0.01, "rate": 0.03, "r": 0.7, "rows": 8000},
    "rate of 3%, r = 0.7, few cases": {"margin": 0.025, "rate": 0.03, "r": 0.7, "rows": 4000},
    "two rates of 70%, r = 0.6": {"margin": 0.05, "rate": 0.7, "r": 0.6, "rows": 3000}
    | {"versus": True},
}


def _outcomes(case: dict, count: int, rng: Rng) -> tuple[Array, Array]:
    """A 0/1 proxy copies the primary with the chance r, which is then their correlation."""
    r = case["r"]
    if "rate" in case:
        y, other = 1.0 * (rng.random((2, count)) < case["rate"])
        return y, np.where(rng.random(count) < r, y, other)
    y, noise = case["sd"] * rng.standard_normal((2, count))
    return y, r * y + np.sqrt(1 - r**2) * noise


def reached(case: dict, pooling: str, rng: Rng) -> dict[str, float]:
    """Half the interval's width, over the margin that was asked for."""
    labels, systems = pb.labels_needed(**case).labels, 1 + case.get("versus", False)
    system, row = np.divmod(np.arange(systems * case["rows"]), case["rows"])
    y, x = _outcomes(case, len(row), rng)
    report = pb.validate(
        {"y": np.where(row < labels, y, np.nan), "x": x, "system": np.array(["a", "b"])[system]},
        primary="y",
        proxy="x",
        checks=[],
        progress=False,
        **({"domain": "system", "pooling": pooling} if systems > 1 else {}),
    )
    found = report.difference("a", "b") if systems > 1 else report.estimate()
    return {"labels": labels, "ratio": (found.upper - found.lower) / 2 / case["margin"]}


def table(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Case": name,
            "Labels": int(rows["labels"].iloc[0]),
            "Mean": rows["ratio"].mean(),
            "Its SE": rows["ratio"].sem(),
            "9 in 10 under": rows["ratio"].quantile(0.9),
        }
        for name, rows in found.items()
    )


STUDY = {name: partial(reached, case, "none") for name, case in CASES.items()} | {
    f"{name}, pooled": partial(reached, case, "partial")
    for name, case in CASES.items()
    if "versus" in case
}


def main() -> None:
    print(markdown(table(repeat(STUDY, options(__doc__, repeats=30).parse_args()))))


if __name__ == "__main__":
    main()
