"""Finds the member of a family that puts a given probability between two values."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np
from scipy import special

from ..errors import InputError, unknown
from .families import FAMILIES, in_scipy

#: The degrees of freedom of a Student-t, as in the default priors.
_NU = 4.0
#: The range in which a shape parameter is sought.
_SHAPES = (1e-2, 1e12)


def parameters_between(
    family: str, lower: float, upper: float, probability: float
) -> dict[str, float]:
    """The rest of the probability is split equally between the two tails.

    If one of the values is an end of the family's range, all the rest lies beyond the other.
    """
    _require(family, lower, upper, probability)
    names, (lowest, highest) = FAMILIES[family].parameters, FAMILIES[family].support
    tail, fixed = (1 - probability) / 2, {"nu": _NU} if "nu" in names else {}

    def quantile(share: float, **given: float) -> float:
        standard = {"mu": 0.0, "sigma": 1.0, "scale": 1.0} | fixed | given
        return float(in_scipy(family, tuple(standard[name] for name in names)).ppf(share))

    if family == "uniform":
        beyond = (upper - lower) * tail / probability
        return {"lower": lower - beyond, "upper": upper + beyond}
    if family == "beta":
        return _beta(lower, upper, probability)
    if family == "log_normal" and lower > 0:
        sigma = math.log(upper / lower) / 2 / special.ndtri(1 - tail)
        return {"mu": math.log(lower * upper) / 2, "sigma": sigma}
    if (lowest, highest) == (-math.inf, math.inf) and "skew" not in names:
        return fixed | {
            "mu": (lower + upper) / 2,
            "sigma": (upper - lower) / 2 / quantile(1 - tail),
        }
    if family.startswith("half_") and lower == 0:
        return fixed | {"sigma": upper / quantile(1 - tail)}
    if family == "exponential" and lower == 0:
        return {"scale": upper / quantile(probability)}
    if "alpha" in names and lower > 0:
        # The ratio of two quantiles does not depend on the scale, so it fixes the shape.
        alpha = _shape(
            lambda a: quantile(tail, alpha=a) / quantile(1 - tail, alpha=a) - lower / upper
        )
        return {"alpha": alpha, "scale": upper / quantile(1 - tail, alpha=alpha)}
    raise InputError(
        f"Two values, {lower:g} and {upper:g}, do not fix a {family} prior. For a positive "
        "parameter, use family='half_normal' if the lower value is 0, or else 'log_normal'."
    )


def _require(family: object, lower: object, upper: object, probability: object) -> None:
    if not isinstance(family, str) or family not in FAMILIES:
        raise unknown("prior family", family, FAMILIES)
    if not (isinstance(lower, Real) and isinstance(upper, Real)) or not (
        -math.inf < float(lower) < float(upper) < math.inf
    ):
        raise InputError(
            f"Prior.between needs two finite numbers, the lower one first, not {lower!r} and "
            f"{upper!r}."
        )
    certain = family == "uniform" and probability == 1
    if not (isinstance(probability, Real) and (0 < float(probability) < 1 or certain)):
        raise InputError(
            f"probability must be above 0 and below 1, such as 0.9, not {probability!r}. To rule "
            "out all other values, give probability=1 with family='uniform'."
        )
    lowest, highest = FAMILIES[family].support
    if float(lower) < lowest or float(upper) > highest or (lower, upper) == (lowest, highest):
        raise InputError(
            f"A {family} prior lies between {lowest:g} and {highest:g}, so it cannot put "
            f"{probability:g} of its probability between {lower:g} and {upper:g}."
        )


def _beta(lower: float, upper: float, probability: float) -> dict[str, float]:
    """At an end of the range one shape is set to 1, since P(X < x) = xᵃ under Beta(a, 1)."""
    if lower == 0:
        return {"alpha": 1.0, "beta": math.log1p(-probability) / math.log1p(-upper)}
    if upper == 1:
        return {"alpha": math.log1p(-probability) / math.log(lower), "beta": 1.0}
    tail = (1 - probability) / 2

    def beta(alpha: float) -> float:
        return float(special.btdtrib(alpha, tail, lower))  # which puts ``tail`` below ``lower``

    alpha = _shape(lambda a: special.betainc(a, beta(a), upper) - (1 - tail))
    return {"alpha": alpha, "beta": beta(alpha)}


def _shape(miss: Callable[[float], float]) -> float:
    """The root of a function that rises with the shape. Steps of ten from 1 bracket it."""
    from scipy import optimize

    shape, factor = 1.0, 10.0 if miss(1.0) < 0 else 0.1
    with np.errstate(all="ignore"):
        while _SHAPES[0] < shape < _SHAPES[1]:
            if miss(shape) * miss(shape * factor) <= 0:
                return float(optimize.brentq(miss, shape, shape * factor))
            shape *= factor
    raise InputError("No prior of that family has those two values as quantiles. Try another one.")
