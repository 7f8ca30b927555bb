"""Simulation-based calibration of the Domain Level's models.

Each replicate draws parameters from fixed priors, simulates estimates without the package's own
generator, fits, and returns each true value's rank. Correct inference gives uniform ranks.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from proxymate_bayes.context import Context
from proxymate_bayes.data.summaries import Summaries
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.models.bias.fit import fit_bias
from proxymate_bayes.models.meta_regression.latent import draw_latent
from proxymate_bayes.models.meta_regression.process import RESIDUALS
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
NAMES = tuple("abcdef")
CLUSTER = np.array([0, 0, 0, 1, 1, 2])
SHARED = np.array([0.5, 0.5, 0.3, 0.7, 0.4, 0.5])
_LABELS = tuple(map(str, CLUSTER))


def meta_regression(
    rng: np.random.Generator, clustered: bool = False, residuals: str = "normal"
) -> dict[str, float]:
    """With ``clustered``, arms share controls and residuals, and the correlation is withheld."""
    free = ["mu", "omega", "anchor", "slope", "tau"] + ["correlation", "tau_shared"] * clustered
    true = {name: PRIORS[name].draw(rng, 1)[0] for name in free}
    count, r, tails = len(NAMES), true.get("correlation", 0.5), RESIDUALS[residuals]
    scale = rng.choice(tails.scales, count, p=tails.weights)[CLUSTER if clustered else slice(None)]
    proxy = rng.normal(true["mu"], true["omega"], count)
    residual = _errors(rng, clustered, true.get("tau_shared", 0.0))
    primary = true["anchor"] + true["slope"] * proxy + scale * true["tau"] * residual
    proxy_se, primary_se = rng.uniform(0.1, 0.6, (2, count))
    first, second = _errors(rng, clustered), _errors(rng, clustered)
    history = Summaries(
        NAMES,
        proxy + proxy_se * first,
        proxy_se,
        primary + primary_se * (r * first + np.sqrt(1 - r**2) * second),
        primary_se,
        np.full(count, np.nan if clustered else r),
        *((_LABELS, SHARED) if clustered else ()),
    )
    # A prior that is fixed before the data needs an anchor that is too: at a proxy of 0.
    scales = Scales.of(history)
    scales = replace(scales, proxy=scales.proxy._replace(centre=0.0))
    spec = specify(history, PRIORS, residuals, scales)
    draws = _sampler(rng).fit("meta_regression", spec).draws
    latent = draw_latent(spec, draws, tails, rng)
    return {name: _rank(draws[name], value) for name, value in true.items()} | {
        "true_proxy": _rank(latent.proxy[:, 0], proxy[0]),
        "true_primary": _rank(latent.primary[:, 0], primary[0]),
    }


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
    "bias": bias,
    "bias, shared controls": partial(bias, clustered=True),
}
