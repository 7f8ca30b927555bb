"""Does the line, written as a user's model, match the built-in one? Is a true curve preferred?

Run ``python -m benchmarks.own_model``. Every data set is simulated.
"""

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from models.curve import curve
from models.line import line
from models.moderator import moderator

from .study import markdown, options, repeat

DOMAINS = 12


def simulated(rng: np.random.Generator, domains: int, **truth: float) -> tuple[pd.DataFrame, dict]:
    made = pb.simulate.summaries(domains, seed=int(rng.integers(2**31)), **truth)
    return made.data, made.options | {"progress": False, "checks": []}


def gaps(one: pb.Report, other: pb.Report, names: list[str]) -> np.ndarray:
    """How far two reports' medians and interval ends differ, as shares of the width."""
    first, second = (
        np.array([[e.lower, e.value, e.upper] for e in map(report.estimate, names)])
        for report in (one, other)
    )
    return (second - first) / (first[:, 2:] - first[:, :1])


def same_line(rng: np.random.Generator) -> dict:
    """The built-in line under another seed shows the size of Monte Carlo error."""
    data, given = simulated(rng, int(rng.integers(4, 13)), targets=1, slope=rng.uniform(0, 1.2))
    built_in, found = pb.validate_summaries(data, **given), {}
    for name, change in {"own": {"model": line}, "reseeded": {"seed": 1}}.items():
        apart = gaps(built_in, pb.validate_summaries(data, **given | change), list(data["domain"]))
        found |= {
            f"{name}, past": np.mean(apart[:-1] ** 2),
            f"{name}, new": np.mean(apart[-1] ** 2),
        }
    return found


def against_the_line(data: pd.DataFrame, given: dict, **model: object) -> dict:
    reports = {
        "line": pb.validate_summaries(data, **given),
        "own": pb.validate_summaries(data, **given, **model),
    }
    table = pb.compare_models(reports).set_index("model")
    return {
        "scores higher": table.index[0] == "own",
        "clearly better": table["worse"]["line"],
        "clearly worse": table["worse"]["own"],
        "converged": table["converged"].all(),
        "lead in score": table["score"]["own"] - table["score"]["line"],
    }


def true_curve(rng: np.random.Generator) -> dict:
    """The true primary is x + x² / 2 in the true proxy x, with a τ of 0.1."""
    x, residual, proxy_error, primary_error = rng.standard_normal((4, DOMAINS))
    primary = x + x**2 / 2 + 0.1 * residual + 0.15 * primary_error
    data = pd.DataFrame({"proxy": x + 0.05 * proxy_error, "primary": primary})
    data = data.assign(proxy_se=0.05, primary_se=0.15, correlation=0.0)
    given = {name: name for name in data} | {"progress": False, "checks": []}
    return against_the_line(data, given, model=curve)


def random_moderator(rng: np.random.Generator) -> dict:
    data, given = simulated(rng, DOMAINS, slope=0.7)
    data = data.assign(moderator=rng.standard_normal(DOMAINS))
    return against_the_line(data, given, model=moderator, covariates="moderator")


CASES = {"line": same_line, "true curve": true_curve, "random moderator": random_moderator}

if __name__ == "__main__":
    found = repeat(CASES, options(__doc__, 12).parse_args())
    if "line" in found:
        print("Root mean square gap:", np.sqrt(found.pop("line").mean()).round(3).to_dict())
    means = {name: rows.astype(float).mean() for name, rows in found.items()}
    print(markdown(pd.DataFrame(means).T.reset_index(names="Case")))
