"""Coverage and interval scores of regression coefficients, beside ppi_py's on the same data."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from ppi_py import ppi_logistic_ci, ppi_ols_ci
from scipy import special

import proxymate_bayes as pb

from .study import Trial, markdown, options, repeat, scored

Rng = np.random.Generator
#: Fully labelled rows, with the columns y and s, and perhaps chance and cluster.
Source = Callable[[Rng], pd.DataFrame]
ROWS, TRUTH_SETS = 3000, 200


def exact(data: pd.DataFrame, estimator: pb.Coefficient) -> float:
    family = sm.families.Binomial() if estimator.link == "logit" else sm.families.Gaussian()
    design = sm.add_constant(data[list(estimator.columns)].astype(float))
    return float(sm.GLM(data["y"], design, family).fit().params.iloc[1])


def ppi_py(data: pd.DataFrame, estimator: pb.Coefficient) -> tuple[float, float]:
    x = sm.add_constant(data[list(estimator.columns)].to_numpy(float))
    x[:, 2:] = (x[:, 2:] - x[:, 2:].mean(axis=0)) / x[:, 2:].std(axis=0)  # for its optimiser
    y, s, own = data["y"].to_numpy(), data["s"].to_numpy(float), data["y"].notna().to_numpy()
    weights = {}
    if "weight" in data:
        weights = {"w": data["weight"][own], "w_unlabeled": 1 / (1 - data["chance"][~own])}
    interval = ppi_logistic_ci if estimator.link == "logit" else ppi_ols_ci
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            lower, upper = interval(
                *(x[own], y[own], s[own], x[~own], s[~own]),
                alpha=0.05,
                coord=1,
                **{name: values.to_numpy() for name, values in weights.items()},
            )
        except (np.linalg.LinAlgError, ValueError):
            return np.nan, np.nan
    return float(lower[1]), float(upper[1])


@cache
def truth_of(source: Source, estimator: pb.Coefficient) -> float:
    rng = np.random.default_rng(0)
    return exact(pd.concat([source(rng) for _ in range(TRUTH_SETS)]), estimator)


def trial(source: Source, estimator: pb.Coefficient, labels: int, real: bool, rng: Rng) -> dict:
    """A real file is the population, and its truth is the fit on all of its rows."""
    data = source(rng).copy()
    truth = exact(data, estimator) if real else truth_of(source, estimator)
    given = {"cluster": "cluster"} if "cluster" in data else {}
    chance = labels / len(data)
    if "chance" in data:
        chance = data["chance"] = (labels * data["chance"] / data["chance"].sum()).clip(upper=0.9)
        data["weight"], given["weights"] = 1 / chance, "weight"
    data["y"] = data["y"].where(rng.random(len(data)) < chance)
    report = pb.validate(
        data, primary="y", proxy="s", estimator=estimator, checks=[], progress=False, **given
    )
    raw = report.estimates.set_index("method").loc["raw_proxy"]
    baselines = {"ppi_py": ppi_py(data, estimator), "raw proxy": (raw["lower"], raw["upper"])}
    return scored(Trial(truth, report.estimate(), baselines))


def scores(rng: Rng) -> pd.DataFrame:
    """A judge that flatters the treated, and is noisier on them."""
    d, z = 1.0 * (rng.random(ROWS) < 0.3), rng.normal(size=ROWS)
    y = 0.5 * d + z * (1 + 0.3 * d) + rng.normal(size=ROWS)
    s = 0.8 * y + 0.4 * d + (0.4 + 0.6 * d) * rng.normal(size=ROWS)
    return pd.DataFrame({"y": y, "s": s, "d": d, "z": z})


def flags(rng: Rng) -> pd.DataFrame:
    """A classifier that errs on 3% of rows, and flags a further 25% of the treated."""
    z = rng.normal(size=ROWS)
    d = 1.0 * (rng.random(ROWS) < special.expit(0.7 * z - 1.2))
    y = 1.0 * (rng.random(ROWS) < special.expit(d + z - 1.5))
    s = np.maximum(np.where(rng.random(ROWS) < 0.03, 1 - y, y), rng.random(ROWS) < 0.25 * d)
    return pd.DataFrame({"y": y, "s": s, "d": d, "z": z})


def queue(rng: Rng) -> pd.DataFrame:
    """Flagged rows are five times as likely to be labelled, and treated ones twice."""
    return flags(rng).eval("chance = (1 + 4 * s) * (1 + d)")


def probabilities(rng: Rng) -> pd.DataFrame:
    d, z, noise = rng.normal(size=(3, ROWS))
    y = 1.0 * (rng.random(ROWS) < special.expit(0.7 * d + z - 1))
    return pd.DataFrame({"y": y, "s": special.expit(3 * y - 2 + 0.5 * d + noise), "d": d, "z": z})


def clustered(rng: Rng) -> pd.DataFrame:
    """Thirty clusters, each treated or not as a whole, and each with its own bias."""
    cluster = np.arange(ROWS) % 30
    d, z, (level, bias) = 1.0 * (cluster < 12), rng.normal(size=ROWS), rng.normal(size=(2, 30))
    y = 0.5 * d + 0.3 * level[cluster] + z + rng.normal(size=ROWS)
    s = y + 0.3 * d + 0.4 * bias[cluster] + 0.5 * rng.normal(size=ROWS)
    return pd.DataFrame({"y": y, "s": s, "d": d, "z": z, "cluster": cluster})


@cache
def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path)


def schools(folder: Path, chance: str | None, _: Rng) -> pd.DataFrame:
    data = _read(folder / "apipop.csv").rename(columns={"api00": "y", "api99": "s"})
    data["high_school"] = 1.0 * (data["school_type"] == "H")
    return data.eval(f"chance = {chance}") if chance else data


def tumours(folder: Path, chance: str | None, _: Rng) -> pd.DataFrame:
    data = _read(folder / "nwtco.csv").rename(columns={"central_unfav": "y", "local_unfav": "s"})
    return data.eval(f"chance = {chance}") if chance else data


def cases(folder: Path | None) -> dict[str, Callable[[Rng], dict]]:
    linear, logit = pb.Coefficient("d", ["z"]), pb.Coefficient("d", ["z"], "logit")
    found = {
        "scores, 40 labels": partial(trial, scores, linear, 40, False),
        "scores, 200 labels": partial(trial, scores, linear, 200, False),
        "scores in 30 clusters, 200 labels": partial(trial, clustered, linear, 200, False),
        "flags, linear, 200 labels": partial(trial, flags, linear, 200, False),
        "flags, logit, 200 labels": partial(trial, flags, logit, 200, False),
        "flags, logit, 200 unequal chances": partial(trial, queue, logit, 200, False),
        "probabilities, logit, 100 labels": partial(trial, probabilities, logit, 100, False),
    }
    if folder is None:
        return found
    meals = pb.Coefficient("meals", ["ell"])
    high = pb.Coefficient("high_school", ["meals", "ell"])
    relapse = pb.Coefficient("relapse", ["stage", "age_months"], "logit")
    stage = pb.Coefficient("stage", ["age_months"], "logit")
    for name, source, chance, estimator, labels in (
        ("apipop, meals", schools, None, meals, 50),
        ("apipop, meals", schools, None, meals, 200),
        ("apipop, high school", schools, None, high, 200),
        ("apipop, high school", schools, "1 + 3 * high_school + meals / 50", high, 200),
        ("nwtco, relapse", tumours, None, relapse, 150),
        ("nwtco, relapse", tumours, None, relapse, 500),
        ("nwtco, stage", tumours, None, stage, 300),
        ("nwtco, relapse", tumours, "1 + 3 * relapse + 3 * s", relapse, 300),
    ):
        name += f", {labels} {'unequal chances' if chance else 'labels'}"
        found[name] = partial(trial, partial(source, folder, chance), estimator, labels, True)
    return found


def summary(rows: pd.DataFrame) -> dict[str, float]:
    """Scores are compared on the data sets for which ppi_py gives an interval."""
    both = rows[np.isfinite(rows["score: ppi_py"])]
    return {
        "Covers": rows["covered: ours"].mean(),
        "ppi_py covers": rows["covered: ppi_py"].mean(),
        "Raw proxy covers": rows["covered: raw proxy"].mean(),
        "Width / ppi_py's": (both["width: ours"] / both["width: ppi_py"]).median(),
        "Score / ppi_py's": both["score: ours"].mean() / both["score: ppi_py"].mean(),
    }


def main() -> None:
    parser = options(__doc__, 200)
    parser.add_argument("--data", type=Path, help="a folder with apipop.csv and nwtco.csv")
    given = parser.parse_args()
    results = repeat(cases(given.data), given)
    print(markdown(pd.DataFrame([{"Case": name, **summary(r)} for name, r in results.items()])))


if __name__ == "__main__":
    main()
