"""What a coverage scenario is, and how its trials are scored."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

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
