"""How often is each use "yes" when the truth is just on the wrong side, and when it is clear?

Every case is simulated with a primary whose SD is 1, over rows or over domains.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import proxymate_bayes as pb
from proxymate_bayes._types import Array

from .study import markdown, options, repeat

Rng = np.random.Generator
Make = Callable[..., pb.Report]
#: The correlation at which a label is worth 1.2, and the one that spares a third of the mistakes.
TRACKS, ORDERS = np.sqrt(1 - 1 / 1.2), 0.5
#: How far onto the wrong side "just" is.
JUST = 0.98
_FOUR_IN_FIVE = special.ndtri(0.9)
_QUICK = {"primary": "y", "proxy": "x", "checks": ["unbiasedness"], "progress": False}


def _correlated(r: float, count: int, rng: Rng) -> tuple[Array, Array]:
    y, noise = rng.standard_normal((2, count))
    return y, r * y + np.sqrt(1 - r**2) * noise


def _hiding(y: Array, x: Array, labels: int, **more: Any) -> pb.Report:
    data = {"y": np.where(np.arange(len(y)) < labels, y, np.nan), "x": x, **more.pop("data", {})}
    return pb.validate(data, **_QUICK, **more)


def ratings(labels: int, r: float, rng: Rng, bias: float = 0) -> pb.Report:
    y, x = _correlated(r, 2000, rng)
    return _hiding(y, x + bias, labels, margin=0.2)


def flags(labels: int, rate: float, r: float, rng: Rng) -> pb.Report:
    """A 0/1 proxy with the primary's rate, and this correlation with it."""
    y, other = rng.random((2, 3000)) < rate
    return _hiding(1.0 * y, 1.0 * np.where(rng.random(3000) < r, y, other), labels)


def experiment(effect: float, rng: Rng) -> pb.Report:
    """The proxy shows an effect of 0.5, whatever the primary's is."""
    (y, x), arm = _correlated(0.8, 2000, rng), np.arange(2000) % 2
    return _hiding(y + effect * arm, x + 0.5 * arm, 200, data={"a": arm}, estimator=pb.ATE("a"))


def _estimated(
    y: Array,
    x: Array,
    rng: Rng,
    se: float = 0.1,
    errors: float = 0,
    withheld: bool = False,
    margin: float | None = None,
) -> pb.Report:
    noise = se * np.array(_correlated(errors, len(y), rng))
    return pb.validate_summaries(
        {"y": y + noise[0], "x": x + noise[1], "sy": [se] * len(y), "sx": [se] * len(y)},
        **_QUICK | {"checks": ["effect_sensitivity"]},
        primary_se="sy",
        proxy_se="sx",
        correlation=None if withheld else errors,
        margin=margin,
    )


def shifted(count: int, shift: float, scatter: float, rng: Rng) -> pb.Report:
    x = rng.standard_normal(count)
    return _estimated(x - shift + scatter * rng.standard_normal(count), x, rng, margin=0.4)


def effects(count: int, r: float, mean: float, rng: Rng) -> pb.Report:
    """``r`` is the correlation of the true primary with the proxy as measured."""
    y, x = _correlated(r * np.sqrt(1.01), count, rng)
    return _estimated(y + mean, x + mean, rng)


def shared_noise(count: int, withheld: bool, rng: Rng) -> pb.Report:
    y, x = rng.standard_normal((2, count)) * [[0.3], [1]]
    return _estimated(y, x + 0.3, rng, se=1.2, errors=0.85, withheld=withheld)


def centres(count: int, patients: int, rng: Rng) -> pb.Report:
    """Patients' two outcomes have a correlation of 0.9, and the centres' true effects none."""
    centre = np.repeat(np.arange(count), patients)
    arm = np.arange(len(centre)) % 2
    y, x = (
        np.array(_correlated(0.9, len(arm), rng))
        + arm * rng.normal(0.3, 0.3, (2, count))[:, centre]
    )
    return _hiding(y, x, len(y), data={"a": arm, "c": centre}, estimator=pb.ATE("a"), domain="c")


def _calls_signs(mean: float) -> float:
    """The correlation at which signs are wrong two thirds as often as the commoner sign is."""

    def excess(r: float) -> float:
        both = stats.multivariate_normal.cdf([-mean, -mean], cov=[[1, r], [r, 1]])
        return 2 * (special.ndtr(-mean) - both) - 2 / 3 * special.ndtr(-mean)

    return optimize.brentq(excess, 0, 0.99)


def _pair(make: Make, wrong: tuple, clear: tuple | None = None) -> dict:
    truths = {"false yes": wrong, "power": clear}
    return {side: partial(make, *given) for side, given in truths.items() if given}


def _biased(labels: int, bias: float, rng: Rng) -> pb.Report:
    return ratings(labels, 0.85, rng, bias)


_SCATTER = 0.4 / _FOUR_IN_FIVE / JUST
#: Each use and setting, with a truth just on the wrong side of its bar and one clearly past it.
USES = {
    ("as_is", "100 labels; bias at the margin, or none"): _pair(
        _biased, (100, 0.2 / JUST), (100, 0)
    ),
    ("as_is", "10 domains; shift at the margin, or none"): _pair(
        shifted, (10, 0.4 / JUST, 0), (10, 0, 0.05)
    ),
    ("as_is", "10 domains; scatter at the margin"): _pair(shifted, (10, 0, _SCATTER)),
    ("corrected", "200 labels; worth 1.2, or 2"): _pair(
        ratings, (200, JUST * TRACKS), (200, 0.707)
    ),
    ("corrected", "15 domains; error at the margin, or half"): _pair(
        shifted, (15, 1, np.sqrt(_SCATTER**2 - 0.01)), (15, 1, 0.12)
    ),
    ("save_labels", "30 ratings; worth 1.2, or 2"): _pair(
        ratings, (30, JUST * TRACKS), (30, 0.707)
    ),
    ("save_labels", "200 flags at 10%; worth 1.2, or 2"): _pair(
        flags, (200, 0.1, JUST * TRACKS), (200, 0.1, 0.707)
    ),
    ("direction", "one effect; the wrong sign, or the same"): _pair(experiment, (-0.005,), (0.3,)),
    ("direction", "20 domains; half positive"): _pair(
        effects, (20, JUST * ORDERS, 0), (20, 0.9, 0)
    ),
    ("direction", "20 domains; 93% positive"): _pair(
        effects, (20, JUST * _calls_signs(1.5), 1.5), (20, 0.99, 1.5)
    ),
    ("direction", "20 domains; 93% positive, unrelated"): _pair(effects, (20, 0, 1.5)),
    ("ranking", "10 domains; r of 0.5, or 0.9"): _pair(
        effects, (10, JUST * ORDERS, 0), (10, 0.9, 0)
    ),
    ("rows", "50 ratings; 64% explained, or 85%"): _pair(
        ratings, (50, (1 + JUST * 0.64) / 2), (50, 0.925)
    ),
}
NOISE = {
    f"{count} domains{', correlation withheld' * withheld}": partial(shared_noise, count, withheld)
    for withheld in (False, True)
    for count in (5, 30)
} | {"30 centres of 6 patients": partial(centres, 30, 6)}


def _answered(use: str, make: Make, rng: Rng) -> dict:
    return {"yes": float(make(rng).uses.set_index("use")["answer"][use] == "yes")}


def _judged(make: Make, rng: Rng) -> dict:
    verdict = make(rng).verdict
    return {str(one): float(verdict == one) for one in pb.Verdict}


def main() -> None:
    sides = {
        f"{use}: {setting}: {side}": partial(_answered, use, make)
        for (use, setting), makers in USES.items()
        for side, make in makers.items()
    }
    noise = {f"shared noise, {name}": partial(_judged, make) for name, make in NOISE.items()}
    rows = repeat(sides | noise, options(__doc__, repeats=200).parse_args())
    rates = {name: found.mean() for name, found in rows.items()}
    uses: dict[tuple[str, str], dict[str, str]] = {}
    for name in (name for name in rates if name in sides):
        use, setting, side = name.split(": ")
        uses.setdefault((f"`{use}`", setting), {})[side] = f"{rates[name]['yes']:.1%}"
    verdicts = {name: rates[name].map("{:.1%}".format) for name in rates if name in noise}
    for table, names in ((uses, ["Use", "Setting"]), (verdicts, ["Truth"])):
        if table:
            print(markdown(pd.DataFrame(table).T.rename_axis(names).reset_index()), end="\n\n")


if __name__ == "__main__":
    main()
