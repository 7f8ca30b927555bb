"""One prior distribution, as small printable data.

What only the models need of a prior is in functions, so that it is no part of `Prior`'s public API.
"""

# ruff: noqa: SLF001

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from ..errors import InputError, unknown
from .between import parameters_between
from .densities import LOG_DENSITIES
from .families import FAMILIES, POSITIVE, REAL, SIGNED, UNIT, in_scipy
from .foreign import fields_of

UNITS = ("data", "relative", "identity")
#: For each link: the range that it takes, the function, and its inverse.
LINKS = {"log": (POSITIVE, np.log, np.exp), "logit": (UNIT, special.logit, special.expit)}
#: A truncation must keep this much of the family's probability, or quantiles lose their digits.
_LEAST_KEPT = 1e-9


class Reference(NamedTuple):
    """What "relative" and "identity" units mean for one parameter of one data set.

    Where the outcomes' units are not ``comparable``, a mixture loses its "identity" parts.
    """

    location: float = 0.0
    scale: float = 1.0
    identity: float = 0.0
    identity_scale: float = 1.0
    comparable: bool = True


class Form(NamedTuple):
    """The prior is that of shift + stretch × the family's variable, truncated to these limits."""

    shift: float = 0.0
    stretch: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution for one parameter. See also `between` and `of`.

    Parameters
    ----------
    family
        ``normal``, ``student_t``, ``cauchy``, ``logistic``, ``laplace``, ``skew_normal``,
        ``uniform``, ``half_normal``, ``half_student_t``, ``half_cauchy``, ``exponential``,
        ``gamma``, ``inverse_gamma``, ``weibull``, ``log_normal`` or ``beta``.
    units
        ``"data"`` for the data's own units; ``"relative"`` for multiples of the data's scale
        around the data's centre; ``"identity"`` for a distance from a perfect proxy's value.
    **parameters
        The family's parameters, by name. ``mu`` is 0 if left out. ``lower`` and ``upper`` truncate
        any family. A positive family or a beta is moved by ``shift`` and scaled by ``stretch``.

    Examples
    --------
    >>> Prior("half_normal", sigma=0.1)
    Prior('half_normal', sigma=0.1)
    >>> Prior("normal", mu=0.7, sigma=0.3, lower=0).support
    (0.0, inf)
    """

    family: str
    values: tuple[float, ...]
    units: str
    components: tuple[Prior, ...]
    _form: Form = Form()  # noqa: RUF009, as it is immutable
    #: Where a model's variable is the link of what the prior was stated for: see `on_link`.
    _link: str | None = None

    def __init__(self, family: str, *, units: str = "data", **parameters: float) -> None:
        if not isinstance(family, str) or family not in FAMILIES:
            raise unknown("prior family", family, FAMILIES)
        if units not in UNITS:
            raise unknown("prior units", units, UNITS)
        names, support = FAMILIES[family].parameters, FAMILIES[family].support
        taken = dict.fromkeys((*names, *Form._fields[2 * (support == REAL) :]))
        for name in parameters.keys() - taken:
            raise unknown(f"parameter of a {family} prior", name, taken)
        given = {"mu": 0.0, **Form()._asdict()} | parameters
        for name in taken:
            value, endless = given.get(name), name in ("lower", "upper") and name not in names
            if not isinstance(value, Real) or math.isnan(value) or math.isinf(value) > endless:
                raise InputError(f"A {family} prior needs a finite number for {name!r}.")
            if name not in SIGNED and value <= 0:
                raise InputError(f"{name!r} of a {family} prior must be above 0, not {value}.")
        if given["lower"] >= given["upper"]:
            raise InputError(
                f"'lower' of a {family} prior must be below 'upper', or its range is empty."
            )
        if given["stretch"] == 0:
            raise InputError(f"'stretch' of a {family} prior cannot be 0.")
        values = tuple(float(given.pop(name)) for name in names)
        _fill(self, family, values, units, (), _stated_form(support, given))
        if self._form[2:] != REAL and not (
            self._limits[0] < self._limits[1] and self._kept > _LEAST_KEPT
        ):
            raise InputError(
                f"The prior {self} has no probability, or almost none, between its limits. Move "
                "the limits, or the distribution."
            )

    @classmethod
    def between(
        cls,
        lower: float,
        upper: float,
        probability: float = 0.9,
        *,
        family: str = "normal",
        units: str = "data",
    ) -> Prior:
        """The belief that a parameter lies between two values, with this probability.

        Values below and values above are equally likely. A positive parameter needs
        ``family="log_normal"`` or ``"gamma"``, or ``"half_normal"`` if ``lower`` is 0. A share
        needs ``"beta"``.

        Examples
        --------
        >>> Prior.between(0.4, 1.0)
        Prior('normal', mu=0.7, sigma=0.182387)
        """
        return cls(family, units=units, **parameters_between(family, lower, upper, probability))

    @classmethod
    def of(cls, distribution: Any, *, units: str = "data") -> Prior:
        """The same distribution as a frozen one of SciPy's, or as one of PreliZ's.

        Examples
        --------
        >>> from scipy import stats
        >>> Prior.of(stats.truncnorm(-2, 2, loc=0.5, scale=0.25))
        Prior('normal', mu=0.5, sigma=0.25, lower=0, upper=1)
        """
        if isinstance(distribution, Prior):
            return distribution
        fields = fields_of(distribution)
        for part in fields.get("parts", [fields]):
            part["units"] = units
        return cls.from_dict(fields)

    @classmethod
    def mixture(cls, *parts: tuple[float, Prior]) -> Prior:
        """Average over several priors, each given as ``(weight, prior)``."""
        if len(parts) < 2 or not all(map(_is_part, parts)):
            raise InputError("A mixture needs two or more (weight, prior) pairs, weights above 0.")
        weights, priors = zip(*parts, strict=True)
        supports = {prior.support for prior in priors}
        # Limits in other units than the data's would no longer agree once they were converted.
        apart = supports not in ({REAL}, {POSITIVE}) and len({p.units for p in priors}) > 1
        if any(prior.components for prior in priors) or len(supports) > 1 or apart:
            raise InputError(
                "A mixture's parts must be all unbounded or all positive families, or have the "
                "same limits in the same units."
            )
        shares = tuple(round(float(weight / sum(weights)), 12) for weight in weights)
        return _fill(object.__new__(cls), "mixture", shares, "data", priors)

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that make this prior, by name; empty for a mixture."""
        names = () if self.components else FAMILIES[self.family].parameters
        formed = zip(Form._fields, self._form, Form(), strict=True)
        own = dict(zip(names, self.values, strict=False))
        return own | {name: value for name, value, usual in formed if value != usual}

    @property
    def parts(self) -> list[tuple[float, Prior]]:
        """A mixture's weights and priors; empty for any other prior."""
        return list(zip(self.values, self.components, strict=False))

    @cached_property
    def _limits(self) -> tuple[float, float]:
        """The range of values that the prior allows, before any link."""
        if self.family == "uniform":
            return self.values[0], self.values[1]
        low, high = _whole_range(FAMILIES[self.family].support, self._form)
        return max(low, self._form.lower), min(high, self._form.upper)

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range of values that the prior allows."""
        if self.components:
            return self.components[0].support
        low, high = self._linked(np.array(self._limits))
        return float(low), float(high)

    @cached_property
    def _kept(self) -> float:
        if self._form[2:] == REAL:
            return 1.0
        whole = in_scipy(self.family, self.values).sf(FAMILIES[self.family].support[0])
        return float(abs(self._ends[1] - self._ends[0]) / whole)

    @cached_property
    def _ends(self) -> Array:
        return self._family_cdf(np.array(self._limits))

    def _family_cdf(self, values: Array) -> Array:
        return in_scipy(self.family, self.values).cdf(
            (values - self._form.shift) / self._form.stretch
        )

    def _linked(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return LINKS[self._link][1](values) if self._link else values

    def _unlinked(self, values: Array) -> Array:
        return LINKS[self._link][2](values) if self._link else values

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Random values, in the prior's own units."""
        if self.components:
            chosen = rng.choice(len(self.values), size, p=self.values)
            return np.array([part.draw(rng, size) for part in self.components])[chosen, range(size)]
        if is_plain(self) and (draw := FAMILIES[self.family].draw):
            return draw(rng, size, *self.values)
        shares = self._ends[0] + rng.random(size) * (self._ends[1] - self._ends[0])
        values = self._form.shift + self._form.stretch * in_scipy(self.family, self.values).ppf(
            shares
        )
        return self._linked(values.clip(*np.nextafter(self._limits, self._limits[::-1])))

    def in_data_units(self, reference: Reference) -> Prior:
        """The same prior in the data's own units."""
        if self.components:
            kept = self if reference.comparable else without_identity(self)
            parts = [(weight, part.in_data_units(reference)) for weight, part in kept.parts]
            return Prior.mixture(*parts) if parts else kept.in_data_units(reference)
        if self.units == "data":
            return self
        return self.moved(*(reference[:2] if self.units == "relative" else reference[2:4]))

    def moved(self, location: float, scale: float) -> Prior:
        """The prior of location + scale × the parameter, in the data's units."""
        if self.components:
            return Prior.mixture(*((w, part.moved(location, scale)) for w, part in self.parts))
        new, family = self.parameters, FAMILIES[self.family]
        ends = new.get("lower", -math.inf), new.get("upper", math.inf)
        new["lower"], new["upper"] = sorted(location + scale * end for end in ends)
        if family.support == REAL and self.family != "uniform":
            new["mu"], new["sigma"] = location + scale * new["mu"], abs(scale) * new["sigma"]
            new |= {"skew": new["skew"] * np.sign(scale)} if "skew" in new else {}
        elif self.family != "uniform":
            # A positive family's own scale takes the size of the change, and leaves its sign.
            size = abs(scale) if family.support == POSITIVE else 1.0
            new["shift"] = location + scale * self._form.shift
            new["stretch"] = scale / size * self._form.stretch
            if self.family == "log_normal":
                new["mu"] += math.log(size)
            else:
                new[family.parameters[-1]] *= size
        return Prior(self.family, units="data", **new)

    def to_dict(self) -> dict[str, Any]:
        if self.components:
            parts = [{"weight": weight, **part.to_dict()} for weight, part in self.parts]
            return {"family": "mixture", "parts": parts}
        link = {"link": self._link} if self._link else {}
        return {"family": self.family, **self.parameters, "units": self.units, **link}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Prior:
        rest = dict(fields)
        family = rest.pop("family", None)
        if not isinstance(family, str):
            raise InputError(f"A prior needs a 'family', one of: {', '.join(FAMILIES)}.")
        if family != "mixture":
            link = rest.pop("link") if rest.get("link") in tuple(LINKS) else None
            return on_link(cls(family, **rest), link) if link else cls(family, **rest)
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
        text = f"Prior({self.family!r}, {values}{units})"
        return f"on_link({text}, {self._link!r})" if self._link else text

    def __str__(self) -> str:
        if self.components:
            return " + ".join(f"{weight:g} × {part}" for weight, part in self.parts)
        values = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        text = f"{self.family}({values})" + ("" if self.units == "data" else f" {self.units}")
        return f"{self._link} of {text}" if self._link else text


def form_of(prior: Prior) -> tuple[Form, str | None]:
    """The prior's shift, stretch and limits, and its link if it has one."""
    return prior._form, prior._link


def is_plain(prior: Prior) -> bool:
    """Whether it is its family, or a mixture of families, with no limits, shift or link."""
    return all(p._form == Form() and not p._link for p in prior.components or (prior,))


def share_kept(prior: Prior) -> float:
    """The share of the family's probability that lies between the limits."""
    return prior._kept


def prior_cdf(prior: Prior, values: Array) -> Array:
    """The probability below each of these values."""
    if prior.components:
        return np.sum([weight * prior_cdf(part, values) for weight, part in prior.parts], axis=0)
    below = prior._family_cdf(prior._unlinked(values)) - prior._ends[0]
    return np.clip(below / (prior._ends[1] - prior._ends[0]), 0, 1)


@np.errstate(all="ignore")
def prior_log_density(prior: Prior, values: Array) -> Array:
    """In the prior's own units; −∞ outside its support."""
    if prior.components:
        parts = (math.log(weight) + prior_log_density(part, values) for weight, part in prior.parts)
        return reduce(np.logaddexp, parts)
    (low, high), density = prior.support, LOG_DENSITIES[prior.family]
    if is_plain(prior):
        inside = density(values, *prior.values)
    else:
        stated, (shift, stretch, _, _) = prior._unlinked(values), prior._form
        inside = density((stated - shift) / stretch, *prior.values)
        inside = inside - math.log(abs(stretch) * share_kept(prior))
        inside += log_jacobian(prior._link, values, np)
    return np.where((values >= low) & (values <= high), inside, -np.inf)


def without_identity(prior: Prior) -> Prior:
    """A mixture less its parts near a perfect proxy's value, if it has others."""
    parts = [(weight, part) for weight, part in prior.parts if part.units != "identity"]
    return Prior.mixture(*parts) if len(parts) > 1 else parts[0][1] if parts else prior


def prior_quantiles(prior: Prior, shares: Sequence[float]) -> Array:
    """Rough quantiles, from a fixed sample."""
    return np.quantile(prior.draw(np.random.default_rng(0), 2000), shares)


def on_link(prior: Prior, link: str) -> Prior:
    """The prior of the parameter's log or logit, without the values that have none."""
    (lowest, highest), _, _ = LINKS[link]
    if prior.components:
        shares = [np.ptp(prior_cdf(part, np.array([lowest, highest]))) for part in prior.components]
        pairs = zip(prior.parts, shares, strict=True)
        return Prior.mixture(*((w * share, on_link(part, link)) for (w, part), share in pairs))
    within = {"lower": max(prior._limits[0], lowest), "upper": min(prior._limits[1], highest)}
    cut = Prior(prior.family, units="data", **prior.parameters | within)
    return _fill(object.__new__(Prior), cut.family, cut.values, "data", (), cut._form, link)


def log_jacobian(link: str | None, values: Any, xp: Any) -> Any:
    """The log of the inverse link's derivative at these values. ``xp`` is NumPy or PyTensor's."""
    if link == "logit":
        return -abs(values) - 2 * xp.log1p(xp.exp(-abs(values)))
    return values if link else 0.0


def _whole_range(support: tuple[float, float], form: Form) -> list[float]:
    return sorted(form.shift + form.stretch * end for end in support)


def _stated_form(support: tuple[float, float], given: Mapping[str, float]) -> Form:
    """A limit that cuts nothing off is dropped, so that equal distributions are equal priors."""
    form = Form(**{name: float(given[name]) for name in Form._fields if name in given})
    low, high = _whole_range(support, form)
    return form._replace(
        lower=form.lower if form.lower > low else -math.inf,
        upper=form.upper if form.upper < high else math.inf,
    )


def _is_part(part: object) -> bool:
    match part:
        case (Real() as weight, Prior()):
            return 0 < float(weight) < math.inf
    return False


def _fill(prior: Prior, *fields: object) -> Prior:
    names = ("family", "values", "units", "components", "_form", "_link")
    for name, value in zip(names, fields, strict=False):
        object.__setattr__(prior, name, value)
    return prior
