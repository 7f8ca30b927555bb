"""What a coverage scenario is, and how its trials are scored."""

import argparse
import re
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special
from tqdm import tqdm

import proxymate_bayes as pb

LEVELS = (0.5, 0.8, 0.95)


@dataclass(frozen=True)
class Trial:
    """One data set's result. ``baselines`` are classical 95% intervals, by method.

    ``warned`` says whether the report warned of the broken assumption, where one is broken.
    """

    truth: float
    estimate: "pb.Estimate"
    baselines: dict[str, tuple[float, float]]
    warned: bool = False


@dataclass(frozen=True)
class Scenario:
    """``trial`` simulates one data set and analyses it. It must be picklable."""

    name: str
    trial: Callable[[np.random.Generator], Trial]
    meets_assumptions: bool = True


def generator(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def interval_score(lower: float, upper: float, truth: float) -> float:
    """Gneiting and Raftery's score of a 95% interval: its width, plus 40 times any miss."""
    return upper - lower + 40 * (max(lower - truth, 0) + max(truth - upper, 0))


def scored(trial: Trial) -> dict[str, float]:
    row = {"warned": float(trial.warned)}
    for level in LEVELS:
        lower, upper = np.quantile(trial.estimate.draws, [(1 - level) / 2, (1 + level) / 2])
        row[f"covers {level:.0%}"] = float(lower <= trial.truth <= upper)
    for method, ends in {"ours": (lower, upper), **trial.baselines}.items():
        row[f"covered: {method}"] = float(ends[0] <= trial.truth <= ends[1])
        row[f"width: {method}"] = ends[1] - ends[0]
        row[f"score: {method}"] = interval_score(*ends, trial.truth)
    return row


def rank_spread(ranks: pd.DataFrame) -> float:
    """The root mean square of the ranks' normal scores: above 1, posteriors are too narrow."""
    return float(np.sqrt(np.nanmean(special.ndtri(ranks.to_numpy().clip(1e-3, 1 - 1e-3)) ** 2)))


def options(description: str | None, repeats: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--repeats", type=int, default=repeats, help="data sets for each case")
    parser.add_argument("--only", default="", help="run the cases whose name matches this pattern")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--workers", type=int, default=None, help="processes; one a core by default"
    )
    return parser


def _repeated(name: str, once: Callable[..., dict], repeats: int, seed: int) -> pd.DataFrame:
    rng = generator(seed, name)
    return pd.DataFrame([once(rng) for _ in range(repeats)])


def repeat(
    cases: Mapping[str, Callable[[np.random.Generator], dict]], given: argparse.Namespace
) -> dict[str, pd.DataFrame]:
    """Each chosen case's rows, one for each data set."""
    with ProcessPoolExecutor(given.workers) as pool:
        futures = {
            name: pool.submit(_repeated, name, once, given.repeats, given.seed)
            for name, once in cases.items()
            if re.search(given.only, name)
        }
        return {name: future.result() for name, future in tqdm(futures.items(), disable=None)}


def markdown(table: pd.DataFrame) -> str:
    """A table as the docs show it."""
    cells = table.map(
        lambda v: v if not isinstance(v, float) else "" if np.isnan(v) else f"{v:.2f}"
    )
    rows = [table.columns, ["---"] * table.shape[1], *cells.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)
