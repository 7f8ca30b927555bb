"""An index of several proxies across domains, beside the truly best proxy alone.

python -m benchmarks.domain_index [--data FOLDER]
"""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.context import Context
from proxymate_bayes.data.summary_columns import Side
from proxymate_bayes.data.summary_reader import Layout, read_summaries
from proxymate_bayes.models.meta_regression.fitted import MetaRegression

from .study import interval_score, markdown, options, repeat

TARGETS = 25


def experiments(
    rng: np.random.Generator, count: int, weights: list[float], alike: float, se: float, r: float
) -> pd.DataFrame:
    """True proxies correlate at ``alike``, and every two sampling errors at ``r``."""
    rows, width = count + TARGETS, len(weights)

    def correlated(columns: int, correlation: float) -> np.ndarray:
        common, own = rng.normal(size=(rows, 1)), rng.normal(size=(rows, columns))
        return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own

    true, size = correlated(width, alike), se * np.exp(rng.normal(0, 0.3, rows))
    errors = size[:, None] * correlated(width + 1, r)
    truth = 0.2 + true @ weights + rng.normal(0, 0.25, rows)
    table = pd.DataFrame(true + errors[:, 1:]).add_prefix("x")
    primary = np.where(np.arange(rows) < count, truth + errors[:, 0], np.nan)
    return table.assign(y=primary, se=size, truth=truth)


def scores(name: str, estimates: list[pb.Estimate], truths: Any) -> dict[str, float]:
    pairs = list(zip(estimates, truths, strict=True))
    return {
        f"{name} covers": np.mean([e.lower <= truth <= e.upper for e, truth in pairs]),
        f"{name} score": np.mean([interval_score(e.lower, e.upper, truth) for e, truth in pairs]),
    }


def simulated(
    count: int,
    weights: list[float],
    rng: np.random.Generator,
    alike: float = 0.0,
    se: float = 0.3,
    r: float = 0.3,
    told: bool = True,
) -> dict[str, float]:
    table, row = experiments(rng, count, weights, alike, se, r), {}
    usual: dict[str, Any] = {"primary": "y", "primary_se": "se", "correlation": r if told else None}
    for name, proxies in (("alone", ["x0"]), ("index", list(table.filter(like="x")))):
        ses, checks = ["se"] * len(proxies), None if name == "index" and not any(weights) else []
        report = pb.validate_summaries(table, proxy=proxies, proxy_se=ses, checks=checks, **usual)
        found = [report.estimate(str(k + 1)) for k in range(count, len(table))]
        row |= scores(name, found, table["truth"][count:])
    return row | {
        "said to be better": float(any("is better than" in note for note in report.notes)),
        "drops one that matters": float(report.proxies["droppable"][np.abs(weights) > 0.3].any()),
        "favourable": np.nan if any(weights) else 1.0 * (report.verdict[0] in "vd"),
        "converged": float(report.fits["index"].diagnostics.converged),
    }


def asos(path: Path, count: int, rng: np.random.Generator) -> dict[str, float]:
    """The observed final effects of the other experiments, for each metric in turn.

    It fits only the models that predict, and so skips most of a report's work.
    """
    table, context, rows = pd.read_csv(path), Context(), []
    early = [Side("proxy", f"m{j}_early", f"m{j}_early_se") for j in range(1, 5)]
    for j, own in enumerate(early, 1):
        final = Side("primary", f"m{j}_final", f"m{j}_final_se")
        chosen = table["experiment"].isin(rng.choice(table["experiment"].unique(), count, False))
        alone, together = (
            read_summaries(
                table, Layout(final, sides, (None,) * len(sides), cluster="experiment"), None
            )[0]
            for sides in ((own,), tuple(early))
        )
        line = MetaRegression.of(alone.take(chosen), context).predictor
        fitted = MetaRegression.of(together.take(chosen), context)
        fit, index = fitted.fit, fitted.index
        rest, metrics = alone.take(~chosen), together.take(~chosen).metrics
        one = list(map(line.predict, rest.proxy, rest.proxy_se, rest.primary_se))
        all_four = [index.predict(metrics.take([k]), se) for k, se in enumerate(rest.primary_se)]
        reach = 1.96 * np.hypot(rest.proxy_se, rest.primary_se)
        raw = map(interval_score, rest.proxy - reach, rest.proxy + reach, rest.primary)
        row = scores("alone", one, rest.primary) | scores("index", all_four, rest.primary)
        row["raw score"] = np.mean(list(raw))
        row = {k: v / alone.primary.std() if "score" in k else v for k, v in row.items()}
        rows.append(row | {"converged": float(fit.diagnostics.converged)})
    return pd.DataFrame(rows).mean().to_dict()


ONE, TWO, NONE = [0.7, 0, 0, 0, 0], [0.7, -0.5, 0, 0, 0], [0.0] * 5
CASES = {
    "8 domains, one of five matters": partial(simulated, 8, ONE),
    "30 domains, one of five matters": partial(simulated, 30, ONE),
    "8 domains, two of five": partial(simulated, 8, TWO),
    "30 domains, two of five": partial(simulated, 30, TWO),
    "15 domains, five noisy and alike": partial(simulated, 15, [0.2] * 5, alike=0.8, se=0.7, r=0),
    "15 domains, two of five, correlation withheld": partial(simulated, 15, TWO, told=False),
    "15 domains, none matters, shared noise": partial(simulated, 15, NONE, se=0.6, r=0.7),
}


def main() -> None:
    parser = options(__doc__, repeats=40)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given, cases = parser.parse_args(), dict(CASES)
    for count in (8, 30) if given.data else ():
        cases[f"ASOS, {count} experiments"] = partial(asos, given.data / "asos_metrics.csv", count)
    rows = []
    for name, found in repeat(cases, given).items():
        mean = found.mean()
        ratio = mean["index score"] / mean["alone score"]
        error = (found["index score"] - ratio * found["alone score"]).sem() / mean["alone score"]
        row = {"Case": name, **mean.drop(mean.filter(like="score").index)}
        raw = mean["index score"] / mean.get("raw score", np.nan)
        rows.append(row | {"score ratio": ratio, "its SE": error, "against the raw proxy": raw})
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
