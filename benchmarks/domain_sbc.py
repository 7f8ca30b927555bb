"""Simulation-based calibration of the Domain Level's models.

Each replicate draws parameters from fixed priors, simulates estimates without the code that fits
them, fits, and returns each true value's rank. Correct inference gives uniform ranks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.context import Context
from proxymate_bayes.data.summaries import Summaries
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import group, pm, quiet
from proxymate_bayes.models.bias.fit import fit_bias
from proxymate_bayes.models.meta_regression.columns.specify import spec_of
from proxymate_bayes.models.meta_regression.fitted import fit_whole
from proxymate_bayes.models.meta_regression.process import RESIDUALS, UNLIKE_HISTORY
from proxymate_bayes.models.meta_regression.scales import Scales
from proxymate_bayes.models.meta_regression.specify import specify
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.priors.distribution import Prior

PRIORS = Priors(
    mu=Prior("normal", sigma=1),
    omega=Prior("gamma", alpha=4, scale=0.25),
    anchor=Prior("normal", sigma=1),
    slope=Prior.mixture(
        (0.5, Prior("normal", mu=1, sigma=0.15)), (0.5, Prior("student_t", nu=4, sigma=0.8))
    ),
    tau=Prior("half_normal", sigma=0.5),
    tau_shared=Prior("uniform", lower=0, upper=0.95),
    correlation=Prior("uniform", lower=-0.9, upper=0.9),
    bias_mean=Prior("normal", sigma=1),
    bias_sd=Prior("half_normal", sigma=0.5),
)
NAMES = tuple("abcdefgh")
IS_TARGET = np.arange(8) >= 6
CLUSTER = np.array([0, 0, 0, 1, 1, 2, 3, 3])
SHARED = np.array([0.5, 0.5, 0.3, 0.7, 0.4, 0.5, 0.5, 0.6])
_LABELS = tuple(map(str, CLUSTER))


def meta_regression(
    rng: np.random.Generator, clustered: bool = False, residuals: str = "normal"
) -> dict[str, float]:
    """With ``clustered``, arms share controls and residuals, and the correlation is withheld."""
    free = ["mu", "omega", "anchor", "slope", "tau"] + ["correlation", "tau_shared"] * clustered
    true = {name: PRIORS[name].draw(rng, 1)[0] for name in free}
    count, r, mixture = len(NAMES), true.get("correlation", 0.5), RESIDUALS[residuals]
    of_cluster = CLUSTER if clustered else slice(None)
    scale = rng.choice(mixture.scales, count, p=mixture.weights)[of_cluster]
    proxy_se, primary_se = rng.uniform(0.1, 0.6, (2, count))
    unlike = IS_TARGET & (rng.random(count) < UNLIKE_HISTORY)[of_cluster]
    multiple = 2 * 3.0 ** (rng.geometric(2 / 3, count) - 1)[of_cluster]
    omega = np.where(unlike, multiple * np.hypot(true["omega"], proxy_se), true["omega"])
    proxy = rng.normal(true["mu"], omega)
    residual = _errors(rng, clustered, true.get("tau_shared", 0.0))
    primary = true["anchor"] + true["slope"] * proxy + scale * true["tau"] * residual
    first, second = _errors(rng, clustered), _errors(rng, clustered)
    estimate = primary + primary_se * (r * first + np.sqrt(1 - r**2) * second)
    summaries = Summaries(
        NAMES,
        proxy + proxy_se * first,
        proxy_se,
        np.where(IS_TARGET, np.nan, estimate),
        primary_se,
        np.full(count, np.nan if clustered else r),
        *((_LABELS, SHARED) if clustered else ()),
    )
    # A prior that is fixed before the data needs an anchor that is too: at a proxy of 0.
    scales = Scales.of(summaries.historical)
    scales = replace(scales, proxy=scales.proxy._replace(centre=0.0))
    draws = fit_whole(specify(summaries, PRIORS, residuals, scales), _sampler(rng))[0].draws
    return {name: _rank(draws[name], value) for name, value in true.items()} | {
        "true_proxy": _rank(draws["true_proxy"][:, 0], proxy[0]),
        "true_primary": _rank(draws["estimand"][:, 0], primary[0]),
        "target": _rank(draws["estimand"][:, -1], primary[-1]),
        "two targets' difference": _rank(
            np.diff(draws["estimand"][:, -2:]), primary[-1] - primary[-2]
        ),
    }


@cache
def _columns_and_prior() -> tuple[Spec, Any]:
    """One design with two proxies, a covariate and clusters, and draws from its PyMC model."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(len(NAMES), 4)), columns=["x", "x2", "z", "y"])
    table = table.assign(y=table["y"].mask(IS_TARGET), se=0.4, cluster=CLUSTER)
    columns = {
        "proxy": ["x", "x2"],
        "proxy_se": ["se"] * 2,
        "covariates": "z",
        "cluster": "cluster",
    }
    report = pb.validate_summaries(
        table, primary="y", primary_se="se", **columns, priors=PRIORS, checks=[], progress=False
    )
    fit = report.fits["meta_regression"]
    with quiet(), fit.model:
        return fit.spec, pm.sample_prior_predictive(
            2000, random_seed=0, compile_kwargs={"mode": "FAST_COMPILE"}
        )


def more_columns(rng: np.random.Generator) -> dict[str, float]:
    """The calibrated proxies and their effective variances stay fixed, as the model has them."""
    spec, simulated = _columns_and_prior()
    one = {"chain": 0, "draw": rng.integers(2000)}
    true = {name: values.to_numpy() for name, values in group(simulated, "prior").isel(one).items()}
    estimates = group(simulated, "prior_predictive")["estimates"].isel(one).to_numpy()
    spec = spec_of(replace(spec.inputs, estimates=estimates), spec.priors)
    draws = fit_whole(spec, replace(_sampler(rng), method="importance"))[0].draws
    ranks = {name: _rank(draws[name], true[name]) for name in spec.priors}
    for name, at in (("weights", 1), ("weights", -1), ("estimand", 0), ("estimand", -1)):
        # A weight is exactly 0 under some components of its prior, so ties are broken at random.
        own, value = draws[name][:, at], true[name][at]
        ranks[f"{name}[{at}]"] = _rank(own, value) + rng.random() * float(np.mean(own == value))
    return ranks


def bias(rng: np.random.Generator, clustered: bool = False) -> dict[str, float]:
    true = {name: PRIORS[name].draw(rng, 1)[0] for name in ("bias_mean", "bias_sd")}
    ses = rng.uniform(0.1, 0.6, len(NAMES))
    differences = rng.normal(*true.values(), len(NAMES)) + ses * _errors(rng, clustered)
    controls = {"cluster": _LABELS, "shared": SHARED} if clustered else {}
    draws = fit_bias(NAMES, differences, ses, Context(_sampler(rng), PRIORS), **controls).draws
    return {name: _rank(draws[name], value) for name, value in true.items()}


def _errors(
    rng: np.random.Generator, clustered: bool, shared: np.ndarray | float = SHARED
) -> np.ndarray:
    own, control = rng.normal(size=(2, len(NAMES)))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * control[CLUSTER] if clustered else own


def _sampler(rng: np.random.Generator) -> Sampler:
    return Sampler(seed=int(rng.integers(2**31)))


def _rank(draws: np.ndarray, value: float) -> float:
    return float(np.mean(draws < value))


MODELS: dict[str, Callable[[np.random.Generator], dict[str, float]]] = {
    "meta-regression": meta_regression,
    "meta-regression, shared controls, correlation withheld": partial(
        meta_regression, clustered=True
    ),
    "meta-regression, Student-t residuals": partial(meta_regression, residuals="student_t"),
    "meta-regression, more columns": more_columns,
    "bias": bias,
    "bias, shared controls": partial(bias, clustered=True),
}
