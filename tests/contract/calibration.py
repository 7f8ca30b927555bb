"""The measurement models, each on simulated labels for which it is the true map."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from benchmarks.unit_sbc import MODELS

from .case import Case

ROWS = 400
SEGMENT = np.arange(ROWS) % 4
#: The primary's mean or log odds, given a standard normal proxy or its logit.
TRUTH = {
    "additive_bias": lambda z: z + 1,
    "linear_calibration": lambda z: 3 * z,
    "platt": lambda z: z - 1.5,
    "temperature": lambda z: z / 2,
    "monotone": lambda z: 4 * np.maximum(z - 0.5, 0) - 1.5,
    "subgroup": lambda z: z + np.array([-2, 0, 0, 2])[SEGMENT],
    "sensitivity_specificity": lambda z: z,
}
#: The contract's own priors would make another map fit better, and only the chosen one is reported.
PRIORS = {
    "unit_bias": pb.Prior("normal", sigma=3),
    "unit_slope": pb.Prior("normal", sigma=3),
    "unit_sigma": pb.Prior("half_normal", sigma=3),
    "calibration_intercept": pb.Prior("normal", sigma=3),
    "calibration_slope": pb.Prior("normal", sigma=3),
    "calibration_step": pb.Prior("exponential", scale=1),
    "calibration_subgroup": pb.Prior("normal", sigma=1.5),
    "temperature": pb.Prior("half_normal", sigma=3),
}


def run(kind, **options):
    rng = np.random.default_rng(0)
    z = rng.normal(0, 1.5, ROWS)
    y, x = TRUTH[kind](z) + rng.logistic(size=ROWS), z
    if kind not in ("additive_bias", "linear_calibration"):
        y, x = y > 0, z > 0 if kind == "sensitivity_specificity" else special.expit(z)
    data = pd.DataFrame({"y": 1.0 * y, "x": 1.0 * x, "g": SEGMENT.astype(str)})
    options |= {"segments": ["g"] * (kind == "subgroup"), "checks": [], "progress": False}
    report = pb.validate(data, primary="y", proxy="x", **options)
    assert report.fits["measurement"].spec.function.__name__ == kind
    return report


CASES = [
    Case(
        f"measurement, {kind}",
        partial(run, kind),
        "measurement",
        None,
        calibrate,
        priors=PRIORS,
        in_ci=("calibrate",),
    )
    for kind, calibrate in MODELS.items()
]
