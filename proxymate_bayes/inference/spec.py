"""What a model is, kept apart from how it is sampled."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .._types import Array
from ..priors.distribution import Prior

if TYPE_CHECKING:
    from .builder import Builder


@dataclass(frozen=True)
class Start:
    """A rough Gaussian guess at the posterior, over the parameters in the order of the priors.

    The parameters named in ``logged`` are given by their logarithms.
    """

    mean: Array
    covariance: Array
    logged: tuple[str, ...] = ()


@dataclass(frozen=True)
class Spec:
    """A PyMC model with its data and its priors, as plain values that can be sent to a worker.

    Attributes
    ----------
    build
        Writes the model. It may branch on ``options`` and on which data and priors exist, but
        not on their values: one graph serves every data set of the same structure.
    data
        Arrays by name. An observed variable's values go by that variable's name.
    priors
        In the data's own units, one for each free variable.
    dims
        The dimensions of vector parameters and of observed variables.
    rows
        The same model on the rows themselves, where ``data`` holds a sufficient summary of them.
        Users see this one, so that LOO leaves out one row at a time.
    clusters
        Each observation's cluster, as a position in ``coords["cluster"]``, where LOO must leave
        out whole clusters.
    """

    build: Callable[[Builder], None]
    data: Mapping[str, Array]
    priors: Mapping[str, Prior]
    start: Start
    dims: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    options: tuple[str, ...] = ()
    rows: Spec | None = None
    clusters: Array | None = None

    def shape(self, parameter: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims.get(parameter, ()))
