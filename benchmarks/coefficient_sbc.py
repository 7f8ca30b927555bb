"""Simulation-based calibration of the model of rows as a regression coefficient uses it."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.estimators.coefficient import LINKS
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import pm

from .rows_sbc import PRIORS, ranks_under


def report_of(link: str, **options: Any) -> pb.Report:
    """Of 600 simulated rows, 45 of them labelled. The logit link has a 0/1 primary."""
    rng = np.random.default_rng(0)
    d, z, noise = rng.normal(size=(3, 600))
    y = 0.5 * d + z + rng.logistic(size=600)
    s = special.expit(y + 0.5 * d + noise)
    y = np.where(np.arange(600) < 45, y if link == "identity" else y > 0, np.nan)
    options |= {"estimator": pb.Coefficient("d", ["z"], link), "checks": [], "progress": False}
    data = pd.DataFrame({"y": y, "s": s, "d": d, "z": z})
    return pb.validate(data, primary="y", proxy="s", **options)


@cache
def _model_of(link: str) -> tuple[Spec, pm.Model]:
    spec = report_of(link, priors=PRIORS).fits["joint"].spec
    return spec, spec.model()


def replicate(link: str, rng: np.random.Generator) -> dict[str, float]:
    return ranks_under(*_model_of(link), rng)


MODELS = {f"coefficient: {link}": partial(replicate, link) for link in LINKS}
