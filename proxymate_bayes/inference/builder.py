"""Calls a model's function: on its data for the user, or on placeholders for the sampler."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from .._types import Array
from ..priors.distribution import Prior
from ..priors.families import POSITIVE, REAL
from ..priors.joint import JointPrior
from .joint import Conditionals
from .stack import pm, pytensor, quiet
from .variables import Law, variable

# A variable's range, by the name of the transform that PyMC gives it.
_SUPPORTS = {None: REAL, "log": POSITIVE, "logodds": (0.0, 1.0), "simplex": (0.0, 1.0)}


class ScaledPriors:
    """Priors in the data's own units. ``prior("tau")`` makes the free variable of that name."""

    def __init__(
        self,
        priors: Mapping[str, Any],
        made: Mapping[str, Any] | None = None,
        joint: JointPrior | None = None,
    ) -> None:
        self._priors, self._made = priors, made or {}
        self._together = dict.fromkeys(joint.names, Conditionals(joint)) if joint else {}

    def __call__(self, name: str, dims: str | tuple[str, ...] | None = None) -> Any:
        whole = pm.modelcontext(None).name_for(name)  # in a nested model, "control::tau"
        if whole in self._made:
            return self._made[whole]
        if whole in self._together:
            return self._together[whole].variable(name)
        return variable(name, self._priors[whole], dims)


ModelFunction = Callable[[Any, ScaledPriors], Any]


def build(function: ModelFunction, inputs: Any, prior: ScaledPriors) -> Any:
    """The model. Within a user's own ``with pm.Model()``, a thread keeps it from joining that."""
    with quiet():
        if pm.Model.get_context(error_if_none=False) is None:
            return function(inputs, prior)
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function, inputs, prior).result()


def observe_also(model: Any, name: str, function: ModelFunction, inputs: Any) -> None:
    """Give a model the likelihood of further data, on the same named parameters."""
    other = build(function, inputs, ScaledPriors({}, model.named_vars))
    for index, seen in enumerate(other.observed_RVs):
        label = f"{name}_{seen.name}" if index else name
        with quiet():
            model.register_rv(seen, label, observed=other.rvs_to_values[seen].data)


class Template:
    """A model whose every number is a placeholder, so one graph serves all data of its structure.

    Its variables have no transforms: the sampler has its own.

    Attributes
    ----------
    supports
        The range of each free variable that has no named prior.
    """

    def __init__(
        self, function: ModelFunction, given: tuple[Any, ...], numbers: list[Array]
    ) -> None:
        self._holders = [pytensor.shared(value) for value in numbers]
        inputs, laws, joint = _filled(given, iter(self._holders))
        self.model = build(function, inputs, ScaledPriors(dict(laws), joint=joint))
        self.dims = {name: tuple(dims) for name, dims in self.model.named_vars_to_dims.items()}
        transforms = self.model.rvs_to_transforms
        self.supports = {
            rv.name: _SUPPORTS[getattr(transforms[rv], "name", None)]
            for rv in self.model.free_RVs
            if rv.name not in dict(laws)
        }
        transforms.update(dict.fromkeys(self.model.free_RVs))

    def feed(self, numbers: list[Array], coords: Mapping[str, Any]) -> dict[Any, Array]:
        """The value of each placeholder."""
        lengths = {size: np.array(len(coords[dim])) for dim, size in self.model.dim_lengths.items()}
        return dict(zip(self._holders, numbers, strict=True)) | lengths


_TEMPLATES: dict[Hashable, Template] = {}


def template(
    function: ModelFunction, inputs: Any, priors: Mapping[str, Prior], joint: JointPrior | None
) -> tuple[Template, dict[Any, Array]]:
    """The template of this structure, and the values that make it this very model."""
    laws = tuple((name, Law.of(prior)) for name, prior in priors.items())
    given = inputs, laws, joint and joint._replace(usual=tuple(map(Law.of, joint.usual)))
    numbers: list[Array] = []
    key = function, _structure(given, numbers)
    if key not in _TEMPLATES:
        _TEMPLATES[key] = Template(function, given, numbers)
    return _TEMPLATES[key], _TEMPLATES[key].feed(numbers, inputs.coords)


_NUMBER = np.ndarray | np.floating | float


def _structure(value: Any, numbers: list[Array]) -> Hashable:
    """All that a model may branch on. Its arrays and floats are appended to ``numbers``."""
    if isinstance(value, _NUMBER):
        kind = np.int64 if np.asarray(value).dtype.kind in "iu" else np.float64
        numbers.append(np.asarray(value, kind))
        return kind, np.ndim(value)
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    if isinstance(value, tuple):
        return tuple(_structure(part, numbers) for part in value)
    return tuple(value) if isinstance(value, Mapping) else value


def _filled(value: Any, holders: Iterator[Any]) -> Any:
    """A copy with the next placeholder in the place of each array and float."""
    if isinstance(value, _NUMBER):
        return next(holders)
    if is_dataclass(value) and not isinstance(value, type):
        parts = {f.name: _filled(getattr(value, f.name), holders) for f in fields(value)}
        return replace(value, **parts)
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)([_filled(part, holders) for part in value])
    return value
