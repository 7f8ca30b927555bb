"""An index of several proxies on rows, beside the truly best proxy alone.

python -m benchmarks.row_index [--data FOLDER]
"""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb

from .study import interval_score, markdown, options, repeat

ROWS, DOMAINS = 2000, 8
JUDGES = ["chatgpt", "beluga13b", "orcaplatypus", "mistral7b", "llama13b"]
METRICS = ["bleu", "rouge1", "chrf", "bertscore", "bartscore", "length", "repetition3"]


def compared(
    data: pd.DataFrame, proxies: list[str], truths: dict[Any, float], **given: Any
) -> dict[str, float]:
    """The first proxy is the truly best. ``truths`` are by domain."""
    row = {}
    for name, proxy in (("alone", proxies[0]), ("index", proxies)):
        report = pb.validate(data, primary="y", proxy=proxy, checks=[], progress=False, **given)
        found = [(report.estimate(domain), truth) for domain, truth in truths.items()]
        row[f"{name} covers"] = np.mean([e.lower <= truth <= e.upper for e, truth in found])
        row[f"{name} width"] = np.mean([e.upper - e.lower for e, _ in found])
        row[f"{name} score"] = np.mean([interval_score(e.lower, e.upper, t) for e, t in found])
    return row | {"said to be better": float(any("is better than" in n for n in report.notes))}


def simulated(
    weights: list[float], labels: int, rng: np.random.Generator, design: str = ""
) -> dict[str, float]:
    """The proxies correlate at 0.3, and the noise's SD is 0.7. The true mean is 0, or a rate ½."""
    size, at = 5 if design == "clusters" else 1, np.arange(ROWS)

    def normal(columns: int) -> np.ndarray:
        shared = rng.normal(size=(ROWS // size, columns))[at // size]
        return (shared + rng.normal(size=(ROWS, columns))) / np.sqrt(2)

    x = np.sqrt(0.3) * normal(1) + np.sqrt(0.7) * normal(len(weights))
    y, labelled = x @ weights + 0.7 * normal(1)[:, 0], at < labels
    extra: dict[str, Any] = {}
    truths: dict[Any, float] = {None: 0.0}
    if design == "0/1":
        y, truths = 1.0 * (y > 0), {None: 0.5}
    elif design == "clusters":
        extra = {"cluster": at // size}
    elif design == "picked":
        labelled = rng.random(ROWS) < 2 * labels / ROWS * special.expit(1.5 * x[:, 1])
    elif design == "gaps":
        x[:, 1:][rng.random(x[:, 1:].shape) < 0.6 * special.expit(x[:, 1:])] = np.nan
    elif design == "domains":
        moves, domain = rng.normal(0, 0.5, (DOMAINS, len(weights))), at % DOMAINS
        means = moves @ weights + rng.normal(0, 0.1, DOMAINS)
        x, y, labelled = x + moves[domain], y + means[domain], labelled & (domain > 0)
        extra, truths = {"domain": domain}, {str(k): mean for k, mean in enumerate(means)}
    proxies = pd.DataFrame(x).add_prefix("x")
    data = proxies.assign(y=np.where(labelled, y, np.nan), **extra)
    return compared(data, list(proxies), truths, **{name: name for name in extra})


@cache
def _population(path: Path, primary: str, proxies: tuple[str, ...]) -> pd.DataFrame:
    table = pd.read_csv(path)[[primary, *proxies]].dropna()
    order = table.corr()[primary].abs().sort_values(ascending=False).index
    return table[order].rename(columns={primary: "y"})


def public(
    path: Path, primary: str, proxies: list[str], labels: int, rng: np.random.Generator
) -> dict[str, float]:
    population = _population(path, primary, tuple(proxies))
    data = population.sample(ROWS, replace=True, random_state=rng, ignore_index=True)
    data["y"] = data["y"].where(data.index < labels)
    return compared(data, list(data.columns[1:]), {None: population["y"].mean()})


ONE, TWO, ALL = [1.0, *[0] * 7], [1, 0.7, *[0] * 6], [0.2] * 8
CASES = {
    "One of eight matters, 30 labels": partial(simulated, ONE, 30),
    "Two of eight, 30 labels": partial(simulated, TWO, 30),
    "All eight a little, 30 labels": partial(simulated, ALL, 30),
    "None of eight, 30 labels": partial(simulated, [0.0] * 8, 30),
    "Two of eight, a 0/1 primary, 100 labels": partial(simulated, TWO, 100, design="0/1"),
    "Two of eight, 20 clusters of 5 labels": partial(simulated, TWO, 100, design="clusters"),
    "Two of eight, 100 labels picked by the second": partial(simulated, TWO, 100, design="picked"),
    "Two of eight, high values often missing, 60 labels": partial(
        simulated, TWO, 60, design="gaps"
    ),
    "Two of eight, 7 domains of 15 labels and a target": partial(
        simulated, TWO, 120, design="domains"
    ),
}


def main() -> None:
    parser = options(__doc__, repeats=100)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given, cases = parser.parse_args(), dict(CASES)
    if given.data:
        stories = partial(public, given.data / "hanna_proxies.csv", "human_avg", JUDGES + METRICS)
        battles = partial(public, given.data / "arena_judges.csv", "human")
        cases["HANNA, 12 proxies, 30 labels"] = partial(stories, 30)
        cases["HANNA, 12 proxies, 150 labels"] = partial(stories, 150)
        cases["Arena, 3 judges, 100 labels"] = partial(battles, ["gpt4", "claude3", "gpt35"], 100)
    rows = []
    for name, found in repeat(cases, given).items():
        mean = found.mean()
        ratios = {f"{k} ratio": mean[f"index {k}"] / mean[f"alone {k}"] for k in ("width", "score")}
        shares = mean[["index covers", "alone covers", "said to be better"]]
        rows.append({"Case": name, **shares, **ratios})
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
