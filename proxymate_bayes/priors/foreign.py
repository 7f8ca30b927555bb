"""Reads a distribution of SciPy's or PreliZ's as the fields of a prior. It imports neither."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from .families import FAMILIES, REAL, WITH_RATE

Fields = dict[str, Any]
#: SciPy's names for the families that it and we both have under one set of shape parameters.
_SCIPY = {f.scipy: name for name, f in FAMILIES.items() if not name.startswith("half_")}
_SCIPY |= {"halfnorm": "half_normal", "halfcauchy": "half_cauchy", "erlang": "gamma"}
#: SciPy's truncated families, each with the whole one.
_TRUNCATED = {"truncnorm": "norm", "truncexpon": "expon", "halflogistic": "logistic"}
_PRELIZ = {f.pymc.split()[0]: name for name, f in FAMILIES.items()}
_PRELIZ |= {"TruncatedNormal": "normal", "BetaScaled": "beta", "StandardNormal": "normal"}


def fields_of(given: Any) -> Fields:
    """As in a priors file."""
    frozen = hasattr(given, "kwds") and hasattr(getattr(given, "dist", None), "shapes")
    try:
        return _of_scipy(given) if frozen else _of_preliz(given)
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(
            "Prior.of needs one distribution with a single number for each of its parameters, as "
            f"in scipy.stats.norm(0.7, 0.2) or preliz.Normal(0.7, 0.2), not {given!r}."
        ) from error


def _of_scipy(frozen: Any) -> Fields:
    kind, shapes = frozen.dist.name, (frozen.dist.shapes or "").replace(",", " ").split()
    if kind not in (*_SCIPY, *_TRUNCATED, "chi2"):
        raise _unsupported(kind)
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    location, scale = _number(given.get("loc", 0)), _number(given.get("scale", 1))
    values = [_number(given[name]) for name in shapes]
    lower, upper = map(float, frozen.support())
    if math.isnan(lower):
        raise InputError(f"SciPy's {kind} has no distribution with {given}: its range is empty.")
    if kind == "chi2":
        kind, values, scale = "gamma", [values[0] / 2], 2 * scale
    family = _SCIPY[_TRUNCATED.get(kind, kind)]
    names = FAMILIES[family].parameters
    fields = {} if kind in _TRUNCATED else dict(zip(names, values, strict=False))
    if family == "log_normal":
        fields = {"mu": math.log(scale), "sigma": values[0]}
    elif family != "uniform":
        fields["stretch" if family == "beta" else names[-1]] = scale
    if family != "uniform":
        fields["mu" if FAMILIES[family].support == REAL else "shift"] = location
    return {"family": family, **fields, "lower": lower, "upper": upper}


def _of_preliz(given: Any) -> Fields:
    """By the class's name and its parameters' names, which are PyMC's."""
    kind = type(given).__name__
    if kind == "Mixture":
        pairs = zip(given.weights, given.dist, strict=True)
        return {"family": "mixture", "parts": [{"weight": w, **fields_of(d)} for w, d in pairs]}
    if kind == "Truncated":
        whole = fields_of(given.dist)
        lower = max(_number(given.lower), whole.get("lower", -math.inf))
        upper = min(_number(given.upper), whole.get("upper", math.inf))
        return whole | {"lower": lower, "upper": upper}
    if kind == "ChiSquared":
        return {"family": "gamma", "alpha": _number(given.nu) / 2, "scale": 2.0}
    if kind not in _PRELIZ:
        # A distribution can give quantiles. One of SciPy's that can also be called is not frozen.
        if callable(given) or not (hasattr(given, "ppf") or hasattr(given, "icdf")):
            raise TypeError(kind)
        raise _unsupported(kind)
    family = _PRELIZ[kind]
    pairs = zip(FAMILIES[family].parameters, FAMILIES[family].pymc.split()[1:], strict=True)
    fields = {ours: _number(getattr(given, theirs)) for ours, theirs in pairs}
    if family in WITH_RATE:
        fields["scale"] = 1 / fields["scale"]
    if kind == "TruncatedNormal":
        fields |= {"lower": _number(given.lower), "upper": _number(given.upper)}
    if kind == "BetaScaled":
        fields |= {"shift": _number(given.lower), "stretch": _number(given.upper - given.lower)}
    return {"family": family, **fields}


def _number(value: Any) -> float:
    return float(np.asarray(value).item())


def _unsupported(kind: str) -> InputError:
    return InputError(
        f"Prior.of has no family for {kind}. It takes these, whole or truncated: "
        f"{', '.join(FAMILIES)}. Or match two of its quantiles, with Prior.between."
    )
