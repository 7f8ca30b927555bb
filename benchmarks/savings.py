"""Does ``save_labels`` give the saving that hiding the labels of public data sets shows?"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from .study import generator, markdown, options, repeat

#: Each file's primary, how many of its labels are kept, and its proxies.
FILES = {
    "hanna_proxies": ("human_avg", 150, ("beluga13b", "chatgpt", "llama13b", "repetition3")),
    "arena_judges": ("human", 1000, ("gpt4", "claude3", "gpt35")),
    "wiki_toxicity": ("human_toxic", 3000, ("perspective_score",)),
}
_HIDINGS = 4000


def measured(y: np.ndarray, x: np.ndarray, labels: int, rng: np.random.Generator) -> float:
    """The squared error of the labels' mean, over that of the classical regression estimator."""
    errors, truth, known = np.empty((_HIDINGS, 2)), y.mean(), x.mean()
    for row in errors:
        kept = rng.choice(len(y), labels, replace=False)
        (variance, covariance), plain = np.cov(x[kept], y[kept])[0], y[kept].mean() - truth
        row[:] = plain, plain + covariance / variance * (known - x[kept].mean())
    return float(np.divide(*np.mean(errors**2, axis=0)))


def reported(y: np.ndarray, x: np.ndarray, labels: int, rng: np.random.Generator) -> dict:
    data = {"y": np.where(rng.permutation(len(y)) < labels, y, np.nan), "x": x}
    report = pb.validate(data, primary="y", proxy="x", checks=["unbiasedness"], progress=False)
    use = report.uses.set_index("use").loc["save_labels"]
    shares = {answer: use["answer"] == answer for answer in ("yes", "no")}
    return {"value": use["value"], **shares, "rejected": report.verdict == "rejected"}


def main() -> None:
    parser = options(__doc__, repeats=40)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data sets")
    given = parser.parse_args()
    cases = {}
    for file, (primary, labels, proxies) in FILES.items():
        data = pd.read_csv(given.data / f"{file}.csv").dropna(subset=list(proxies))
        data["shuffled"] = generator(given.seed, file).permutation(data[proxies[0]].to_numpy())
        for proxy in (*proxies, "shuffled"):
            cases[f"{file}, {labels} labels: {proxy}"] = (
                *data[[primary, proxy]].to_numpy().T,
                labels,
            )
    table = []
    runs = repeat({name: partial(reported, *case) for name, case in cases.items()}, given)
    for name, rows in runs.items():
        saving = measured(*cases[name], generator(given.seed, name))
        table.append(
            {"Proxy": name, "measured": saving, "reported": rows["value"].median()}
            | dict(rows[["yes", "no", "rejected"]].mean())
        )
    print(markdown(pd.DataFrame(table)))


if __name__ == "__main__":
    main()
