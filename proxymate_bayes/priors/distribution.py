"""One prior distribution, as small printable data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..errors import InputError, unknown
from .densities import LOG_DENSITIES

REAL, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
UNITS = ("data", "relative", "identity")


class Family(NamedTuple):
    parameters: tuple[str, ...]
    support: tuple[float, float]
    draw: Callable[..., Array]


FAMILIES = {
    "normal": Family(("mu", "sigma"), REAL, lambda g, n, m, s: g.normal(m, s, n)),
    "student_t": Family(
        ("nu", "mu", "sigma"), REAL, lambda g, n, nu, m, s: m + s * g.standard_t(nu, n)
    ),
    "cauchy": Family(("mu", "sigma"), REAL, lambda g, n, m, s: m + s * g.standard_cauchy(n)),
    "logistic": Family(("mu", "sigma"), REAL, lambda g, n, m, s: g.logistic(m, s, n)),
    "uniform": Family(("lower", "upper"), REAL, lambda g, n, a, b: g.uniform(a, b, n)),
    "half_normal": Family(("sigma",), POSITIVE, lambda g, n, s: abs(g.normal(0, s, n))),
    "half_student_t": Family(
        ("nu", "sigma"), POSITIVE, lambda g, n, nu, s: s * abs(g.standard_t(nu, n))
    ),
    "half_cauchy": Family(("sigma",), POSITIVE, lambda g, n, s: s * abs(g.standard_cauchy(n))),
    "exponential": Family(("scale",), POSITIVE, lambda g, n, s: g.exponential(s, n)),
    "gamma": Family(("alpha", "scale"), POSITIVE, lambda g, n, a, s: g.gamma(a, s, n)),
    "log_normal": Family(("mu", "sigma"), POSITIVE, lambda g, n, m, s: g.lognormal(m, s, n)),
    "beta": Family(("alpha", "beta"), (0.0, 1.0), lambda g, n, a, b: g.beta(a, b, n)),
}
_SIGNED = ("mu", "lower", "upper")


class Reference(NamedTuple):
    """What "relative" and "identity" units mean for one parameter of one data set.

    Where the outcomes' units are not ``comparable``, a mixture loses its "identity" parts.
    """

    location: float = 0.0
    scale: float = 1.0
    identity: float = 0.0
    identity_scale: float = 1.0
    comparable: bool = True


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution for one parameter.

    Parameters
    ----------
    family
        ``normal``, ``student_t``, ``cauchy``, ``logistic``, ``uniform``, ``half_normal``,
        ``half_student_t``, ``half_cauchy``, ``exponential``, ``gamma``, ``log_normal`` or ``beta``.
    units
        ``"data"`` for the data's own units; ``"relative"`` for multiples of the data's scale
        around the data's centre; ``"identity"`` for a distance from a perfect proxy's value.
    **parameters
        The family's parameters, by name. ``mu`` is 0 if left out.

    Examples
    --------
    >>> Prior("half_normal", sigma=0.1)
    Prior('half_normal', sigma=0.1)
    """

    family: str
    values: tuple[float, ...]
    units: str
    components: tuple[Prior, ...]

    def __init__(self, family: str, *, units: str = "data", **parameters: float) -> None:
        if family not in FAMILIES:
            raise unknown("prior family", family, FAMILIES)
        if units not in UNITS:
            raise unknown("prior units", units, UNITS)
        names = FAMILIES[family].parameters
        for name in parameters.keys() - set(names):
            raise unknown(f"parameter of a {family} prior", name, names)
        given = {"mu": 0.0} | parameters
        for name in names:
            value = given.get(name)
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"A {family} prior needs a finite number for {name!r}.")
            if name not in _SIGNED and value <= 0:
                raise InputError(f"{name!r} of a {family} prior must be above 0, not {value}.")
        if family == "uniform" and given["lower"] >= given["upper"]:
            raise InputError("'lower' of a uniform prior must be below 'upper'.")
        _fill(self, family, tuple(float(given[name]) for name in names), units, ())

    @classmethod
    def mixture(cls, *parts: tuple[float, Prior]) -> Prior:
        """Average over several priors, each given as ``(weight, prior)``."""
        if len(parts) < 2 or not all(map(_is_part, parts)):
            raise InputError("A mixture needs two or more (weight, prior) pairs, weights above 0.")
        weights, priors = zip(*parts, strict=True)
        supports = {prior.support for prior in priors}
        if any(prior.components for prior in priors) or supports not in ({REAL}, {POSITIVE}):
            raise InputError("A mixture's parts must be all unbounded or all positive families.")
        shares = tuple(round(weight / sum(weights), 12) for weight in weights)
        return _fill(object.__new__(cls), "mixture", shares, "data", priors)

    @property
    def parameters(self) -> dict[str, float]:
        """The family's parameters by name; empty for a mixture."""
        names = () if self.components else FAMILIES[self.family].parameters
        return dict(zip(names, self.values, strict=False))

    @property
    def parts(self) -> list[tuple[float, Prior]]:
        """A mixture's weights and priors; empty for any other prior."""
        return list(zip(self.values, self.components, strict=False))

    @property
    def support(self) -> tuple[float, float]:
        """The range of values that the prior allows."""
        if self.components:
            return self.components[0].support
        if self.family == "uniform":
            return self.values[0], self.values[1]
        return FAMILIES[self.family].support

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Random values, in the prior's own units."""
        if not self.components:
            return FAMILIES[self.family].draw(rng, size, *self.values)
        chosen = rng.choice(len(self.values), size, p=self.values)
        return np.choose(chosen, [part.draw(rng, size) for part in self.components])

    def log_density(self, values: Array) -> Array:
        """In the prior's own units; −∞ outside its support."""
        if self.components:
            parts = (math.log(weight) + part.log_density(values) for weight, part in self.parts)
            return reduce(np.logaddexp, parts)
        low, high = self.support
        with np.errstate(all="ignore"):
            inside = LOG_DENSITIES[self.family](values, *self.values)
        return np.where((values >= low) & (values <= high), inside, -np.inf)

    def in_data_units(self, reference: Reference) -> Prior:
        """The same prior in the data's own units."""
        if self.components:
            kept = self if reference.comparable else self.without_identity()
            parts = [(weight, part.in_data_units(reference)) for weight, part in kept.parts]
            return Prior.mixture(*parts) if parts else kept.in_data_units(reference)
        if self.units == "data":
            return self
        return self.moved(*(reference[:2] if self.units == "relative" else reference[2:4]))

    def without_identity(self) -> Prior:
        """A mixture less its parts near a perfect proxy's value, if it has others."""
        parts = [(weight, part) for weight, part in self.parts if part.units != "identity"]
        return Prior.mixture(*parts) if len(parts) > 1 else parts[0][1] if parts else self

    def quantiles(self, shares: Sequence[float]) -> Array:
        """Rough ones, from a fixed sample."""
        return np.quantile(self.draw(np.random.default_rng(0), 2000), shares)

    def moved(self, location: float, scale: float) -> Prior:
        """The prior of location + scale × the parameter, in the data's units."""
        if self.components:
            return Prior.mixture(*((w, part.moved(location, scale)) for w, part in self.parts))
        moved = self.parameters
        if self.family == "log_normal":
            moved["mu"] += math.log(scale)
        else:
            for name in moved.keys() & {*_SIGNED, "sigma", "scale"}:
                moved[name] = moved[name] * scale + (location if name in _SIGNED else 0.0)
        return Prior(self.family, units="data", **moved)

    def to_dict(self) -> dict[str, Any]:
        if not self.components:
            return {"family": self.family, **self.parameters, "units": self.units}
        return {"family": "mixture", "parts": [{"weight": w, **p.to_dict()} for w, p in self.parts]}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Prior:
        rest = dict(fields)
        family = rest.pop("family", None)
        if not isinstance(family, str):
            raise InputError(f"A prior needs a 'family', one of: {', '.join(FAMILIES)}.")
        if family != "mixture":
            return cls(family, **rest)
        parts = rest.pop("parts", None)
        if rest or not isinstance(parts, list) or not all(isinstance(p, Mapping) for p in parts):
            raise InputError("A mixture takes only 'parts': a list of priors, each with a weight.")
        copies = [dict(part) for part in parts]
        return cls.mixture(*[(part.pop("weight", None), cls.from_dict(part)) for part in copies])

    def __repr__(self) -> str:
        if self.components:
            return f"Prior.mixture({', '.join(f'({w:g}, {p!r})' for w, p in self.parts)})"
        units = "" if self.units == "data" else f", units={self.units!r}"
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"Prior({self.family!r}, {values}{units})"

    def __str__(self) -> str:
        if self.components:
            return " + ".join(f"{weight:g} × {part}" for weight, part in self.parts)
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"{self.family}({values})" + ("" if self.units == "data" else f" {self.units}")


def _is_part(part: object) -> bool:
    match part:
        case (Real() as weight, Prior()):
            return 0 < float(weight) < math.inf
    return False


def _fill(prior: Prior, *fields: object) -> Prior:
    for name, value in zip(("family", "values", "units", "components"), fields, strict=True):
        object.__setattr__(prior, name, value)
    return prior
