"""Makes a prior into a PyMC variable."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..priors.distribution import (
    Prior,
    form_of,
    is_plain,
    log_jacobian,
    prior_quantiles,
    share_kept,
)
from ..priors.families import FAMILIES, WITH_RATE
from .stack import pm, pt


class Law(NamedTuple):
    """A prior's numbers, in a form that can hold the sampler's placeholders in their place.

    ``form`` is None for a plain prior. Otherwise it is the shift, the stretch, the two ends of the
    support, and the log of the constant that makes the density integrate to 1.
    """

    family: str
    values: tuple[Any, ...]
    components: tuple[Law, ...]
    form: tuple[Any, ...] | None
    link: str | None

    @classmethod
    def of(cls, prior: Prior) -> Law:
        form, (stated, link) = None, form_of(prior)
        if not (prior.components or is_plain(prior)):
            shift, stretch, _, _ = stated
            log_constant = math.log(abs(stretch) * share_kept(prior))
            form = _doubles((shift, stretch, *prior.support, log_constant))
        parts = tuple(map(cls.of, prior.components))
        return cls(prior.family, _doubles(prior.values), parts, form, link)

    def distribution(self) -> tuple[Any, dict[str, Any]]:
        """The family's class in PyMC, and its parameters."""
        kind, *names = FAMILIES[self.family].pymc.split()
        parameters = dict(zip(names, self.values, strict=True))
        if self.family in WITH_RATE:
            parameters[names[-1]] = 1 / parameters[names[-1]]
        return getattr(pm, kind), parameters

    def log_density(self, value: Any) -> Any:
        """As `prior_log_density`, but of a tensor, and from PyMC's own densities."""
        if self.components:
            pairs = zip(self.values, self.components, strict=True)
            return log_sum(pt.stack([pt.log(w) + part.log_density(value) for w, part in pairs]))
        kind, parameters = self.distribution()
        if self.form is None:
            return pm.logp(kind.dist(**parameters), value)
        shift, stretch, low, high, log_constant = self.form
        stated = {"log": pt.exp, "logit": pt.sigmoid}[self.link](value) if self.link else value
        inside = pm.logp(kind.dist(**parameters), (stated - shift) / stretch)
        inside += log_jacobian(self.link, value, pt) - log_constant
        return pt.switch((value >= low) & (value <= high), inside, -np.inf)


def variable(name: str, prior: Prior | Law, dims: str | tuple[str, ...] | None) -> Any:
    """One of PyMC's own distributions if the prior is plain, and otherwise a custom one."""
    law = prior if isinstance(prior, Law) else Law.of(prior)
    if any(part.form is not None for part in law.components or (law,)):

        def random(rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
            assert isinstance(prior, Prior)
            shape = () if size is None else tuple(size)
            return prior.draw(rng, math.prod(shape)).reshape(shape)

        return pm.CustomDist(name, logp=law.log_density, random=random, dims=dims, **ranged(prior))
    if not law.components:
        kind, parameters = law.distribution()
        return kind(name, **parameters, dims=dims)
    parts = [kind.dist(**parameters) for kind, parameters in map(Law.distribution, law.components)]
    return pm.Mixture(name, pt.stack(law.values), parts, dims=dims)


def ranged(prior: Prior | Law) -> dict[str, Any]:
    """What NUTS needs of a custom distribution: a transform to the real line, and a start.

    The quick samplers, whose model has a `Law` of placeholders, have their own.
    """
    if isinstance(prior, Law):
        return {}
    median = prior_quantiles(prior, [0.5])[0]
    found: dict[str, Any] = {"support_point": lambda rv, *_: pt.full_like(rv, median)}
    ends = [np.float64(end) if math.isfinite(end) else None for end in prior.support]
    if ends != [None, None]:
        found["default_transform"] = pm.distributions.transforms.Interval(*ends)
    return found


def log_sum(terms: Any) -> Any:
    """log Σ exp over the first axis. PyTensor's own overflows unless the graph is compiled."""
    top = pt.max(terms, axis=0)
    return top + pt.log(pt.sum(pt.exp(terms - top), axis=0))


def _doubles(values: tuple[float, ...]) -> tuple[Any, ...]:
    """PyTensor would hold a round Python float in single precision."""
    return tuple(map(np.float64, values))
