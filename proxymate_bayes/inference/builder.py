"""Turns a Spec into a PyMC model: one for the user to keep, or a template for the sampler."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array
from ..priors.distribution import Prior
from .spec import Spec
from .stack import pm, pytensor, quiet

# The class, and PyMC's name for each of our parameters, in order.
_DISTRIBUTIONS = {
    "normal": (pm.Normal, "mu sigma"),
    "student_t": (pm.StudentT, "nu mu sigma"),
    "cauchy": (pm.Cauchy, "alpha beta"),
    "logistic": (pm.Logistic, "mu s"),
    "uniform": (pm.Uniform, "lower upper"),
    "half_normal": (pm.HalfNormal, "sigma"),
    "half_student_t": (pm.HalfStudentT, "nu sigma"),
    "half_cauchy": (pm.HalfCauchy, "beta"),
    "exponential": (pm.Exponential, "scale"),
    "gamma": (pm.Gamma, "alpha beta"),
    "log_normal": (pm.LogNormal, "mu sigma"),
    "beta": (pm.Beta, "alpha beta"),
}


class Builder:
    """What a model's ``build`` function reads its data and priors from.

    In a template, every number is a placeholder, and ``feeds`` says how to read its value from
    any Spec of the same structure. Its variables have no transforms: the sampler has its own.
    """

    def __init__(self, spec: Spec, template: bool = False) -> None:
        self._spec, self._template = spec, template
        self.feeds: dict[Any, Callable[[Spec], Any]] = {}
        with quiet(), pm.Model(coords={} if template else spec.coords, model=None) as self.model:
            spec.build(self)

    def has(self, name: str) -> bool:
        """Is this an option that is on, data that exists, or a parameter with a prior?"""
        return name in self._spec.options or name in self._spec.data or name in self._spec.priors

    def data(self, name: str) -> Any:
        return self._input(lambda spec: np.asarray(spec.data[name], dtype=float))

    def observed(self, name: str) -> dict[str, Any]:
        """The keywords that make a distribution the likelihood of the data of this name."""
        if self._template:
            return {"observed": self.data(name)}
        return {"observed": self._spec.data[name], "dims": self._spec.dims.get(name)}

    def prior(self, name: str) -> Any:
        """The free variable of this name."""
        prior = self._spec.priors[name]
        options: dict[str, Any] = {"dims": self._spec.dims.get(name)}
        if self._template:
            shape = self._input(lambda spec: np.array(spec.shape(name), dtype=int))
            size = [shape[axis] for axis in range(len(self._spec.shape(name)))]
            options = {"default_transform": None, "shape": tuple(size)}
        if not prior.components:
            kind, parameters = self._family(lambda spec: spec.priors[name])
            return kind(name, **parameters, **options)
        parts = [self._family(_component(name, i)) for i in range(len(prior.components))]
        weights = self._input(lambda spec: np.array(spec.priors[name].values))
        return pm.Mixture(name, weights, [kind.dist(**given) for kind, given in parts], **options)

    def _family(self, pick: Callable[[Spec], Prior]) -> tuple[Any, dict[str, Any]]:
        family = pick(self._spec).family
        kind, names = _DISTRIBUTIONS[family]
        values = self._input(lambda spec: np.array(pick(spec).values))
        if not self._template:
            values = values.data
        parameters = {name: values[i] for i, name in enumerate(names.split())}
        if family == "gamma":
            parameters["beta"] = 1 / parameters["beta"]
        return kind, parameters

    def _input(self, read: Callable[[Spec], Array]) -> Any:
        value = read(self._spec)
        if not self._template:
            return pytensor.tensor.constant(value)
        placeholder = pytensor.shared(np.array(value))
        self.feeds[placeholder] = read
        return placeholder


def _component(name: str, index: int) -> Callable[[Spec], Prior]:
    return lambda spec: spec.priors[name].components[index]
