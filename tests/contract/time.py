"""The time model, on a simulated table whose bias may have jumped, and on rows of a rate."""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from benchmarks import time_sbc
from benchmarks.period_cases import Stream
from proxymate_bayes.inference.density import Density

from .case import Case

TABLE = pd.DataFrame(
    {
        "t": [0, 1, 2, 3, 5, 6, 7, 8, 10],
        "y": [None, 1.0, 1.5, 1.1, None, 1.3, 2.1, 1.6, None],
        "s": [1.2, 1.3, 1.9, 1.4, 2.0, 2.1, 2.8, 2.4, 2.2],
        "y_se": 0.1,
        "s_se": 0.06,
    }
)
OPTIONS = {"time": "t", "primary": "y", "proxy": "s", "summaries": True, "progress": False}
ERRORS = {"primary_se": "y_se", "proxy_se": "s_se", "correlation": 0.5}


def of_a_rate(**options):
    stream = Stream("rate", periods=7, labels=60, late=1, shift=0.3, since=4)
    table, columns, _ = stream(np.random.default_rng(0))
    return pb.monitor(table, **columns, **options, progress=False)


def every_period(watch):
    return np.column_stack([watch.estimate(period).draws for period in watch.periods["period"]])


def density_gap(fit):
    """Where the filter is exact: if no period has a jump, and if every period has one.

    PyMC's joint density is then normal in the states, so finite differences give its integral.
    In between, tests/levels/time measures the filter's error against every pattern of jumps.
    """
    spec, density = fit.spec, Density(fit.spec)
    shapes = {name: spec.shape(name) for name in spec.supports if name not in spec.priors}
    ends = np.cumsum([int(np.prod(shape)) for shape in shapes.values()])
    axes = np.vstack([np.zeros(ends[-1]), np.eye(ends[-1])]) / 10
    probes = (axes[:, None] + axes).reshape(-1, ends[-1])
    states = {
        name: part.reshape(len(probes), *shape)
        for (name, shape), part in zip(shapes.items(), np.hsplit(probes, ends[:-1]), strict=True)
    }
    gaps = []
    for at in range(24):
        point = {name: fit.draws[name][150 * at, None] for name in spec.priors}
        point["time_jump_chance"] = np.array([(1e-300, 1 - 1e-16)[at % 2]])
        # With a tiny drift, the differences would be lost in rounding.
        point["time_drift"] = point["time_drift"] + 0.02
        named = {name: value.repeat(len(probes)) for name, value in point.items()}
        f = density.log_joint(named | states).reshape(len(axes), -1)
        curvature = f[1:, :1] + f[:1, 1:] - f[1:, 1:] - f[0, 0]
        slope = f[0, 1:] - f[0, 0] + np.diag(curvature) / 2
        peak = f[0, 0] + slope @ np.linalg.solve(curvature, slope) / 2
        gaps.append(density.log_sampled(point)[0] - peak + np.linalg.slogdet(curvature)[1] / 2)
    return np.array(gaps)


case = partial(
    Case, fit="time", reported=every_period, calibrate=time_sbc.periods, density_gap=density_gap
)
CASES = [
    case(
        "time: summaries",
        partial(pb.monitor, TABLE, **OPTIONS, **ERRORS),
        in_ci=("calibrate",),
    ),
    case("time: a rate", of_a_rate, quick_in_ci=False),
]
