"""The families of distributions that a prior may have, and what SciPy and PyMC call them."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._types import Array

REAL, POSITIVE, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
#: The parameters that may be 0 or negative.
SIGNED = ("mu", "lower", "upper", "skew", "shift", "stretch")
#: Where we have a scale, PyMC and PreliZ have its reciprocal, a rate, in these families.
WITH_RATE = ("exponential", "gamma")


class Family(NamedTuple):
    """
    Attributes
    ----------
    parameters
        Our names, in order.
    pymc
        The class in PyMC, followed by its name for each parameter. PreliZ has the same names.
    scipy
        The name in ``scipy.stats``. A half family has that of the whole, and ``support`` halves it.
    draw
        Takes a generator, a size and the parameters. Left out, draws are SciPy's.
    """

    parameters: tuple[str, ...]
    support: tuple[float, float]
    pymc: str
    scipy: str
    draw: Callable[..., Array] | None = None


_LOCATED, _T, _SHAPED = ("mu", "sigma"), ("nu", "mu", "sigma"), ("alpha", "scale")
FAMILIES = {
    "normal": Family(
        _LOCATED, REAL, "Normal mu sigma", "norm", lambda g, n, m, s: g.normal(m, s, n)
    ),
    "student_t": Family(
        _T, REAL, "StudentT nu mu sigma", "t", lambda g, n, nu, m, s: m + s * g.standard_t(nu, n)
    ),
    "cauchy": Family(
        _LOCATED,
        REAL,
        "Cauchy alpha beta",
        "cauchy",
        lambda g, n, m, s: m + s * g.standard_cauchy(n),
    ),
    "logistic": Family(
        _LOCATED, REAL, "Logistic mu s", "logistic", lambda g, n, m, s: g.logistic(m, s, n)
    ),
    "laplace": Family(_LOCATED, REAL, "Laplace mu b", "laplace"),
    "skew_normal": Family(("skew", *_LOCATED), REAL, "SkewNormal alpha mu sigma", "skewnorm"),
    "uniform": Family(
        ("lower", "upper"),
        REAL,
        "Uniform lower upper",
        "uniform",
        lambda g, n, a, b: g.uniform(a, b, n),
    ),
    "half_normal": Family(
        ("sigma",), POSITIVE, "HalfNormal sigma", "norm", lambda g, n, s: abs(g.normal(0, s, n))
    ),
    "half_student_t": Family(
        ("nu", "sigma"),
        POSITIVE,
        "HalfStudentT nu sigma",
        "t",
        lambda g, n, nu, s: s * abs(g.standard_t(nu, n)),
    ),
    "half_cauchy": Family(
        ("sigma",),
        POSITIVE,
        "HalfCauchy beta",
        "cauchy",
        lambda g, n, s: s * abs(g.standard_cauchy(n)),
    ),
    "exponential": Family(
        ("scale",), POSITIVE, "Exponential lam", "expon", lambda g, n, s: g.exponential(s, n)
    ),
    "gamma": Family(
        _SHAPED, POSITIVE, "Gamma alpha beta", "gamma", lambda g, n, a, s: g.gamma(a, s, n)
    ),
    "inverse_gamma": Family(_SHAPED, POSITIVE, "InverseGamma alpha beta", "invgamma"),
    "weibull": Family(_SHAPED, POSITIVE, "Weibull alpha beta", "weibull_min"),
    "log_normal": Family(
        _LOCATED, POSITIVE, "LogNormal mu sigma", "lognorm", lambda g, n, m, s: g.lognormal(m, s, n)
    ),
    "beta": Family(
        ("alpha", "beta"), UNIT, "Beta alpha beta", "beta", lambda g, n, a, b: g.beta(a, b, n)
    ),
}


@lru_cache(maxsize=256)
def in_scipy(family: str, values: tuple[float, ...]) -> Any:
    """The frozen distribution. ``scipy.stats`` takes half a second to import, so it waits."""
    from scipy import stats

    named = dict(zip(FAMILIES[family].parameters, values, strict=True))
    if family == "uniform":
        return stats.uniform(named["lower"], named["upper"] - named["lower"])
    if family == "log_normal":
        return stats.lognorm(named["sigma"], scale=np.exp(named["mu"]))
    location, scale = named.pop("mu", 0.0), named.pop("sigma", None) or named.pop("scale", 1.0)
    return getattr(stats, FAMILIES[family].scipy)(*named.values(), loc=location, scale=scale)
