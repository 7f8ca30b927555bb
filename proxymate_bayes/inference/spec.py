"""What a model is, kept apart from how it is sampled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._types import Array, Coords, Draws
from ..priors.distribution import Prior
from ..priors.joint import JointPrior
from ..progress import Step

#: By name, each constant's dimensions and its values.
Constants = Mapping[str, tuple[tuple[str, ...], Array | float]]


@dataclass(frozen=True)
class Funnel:
    """Says that some parameters are roughly a regression's, with variances ``noise + scale²``.

    With few precise rows, their posterior narrows without limit as the scale shrinks. Measured
    from the regression's fit at each scale, in its SEs, they have no such funnel. A poor hint
    costs time but not correctness, since it only changes coordinates.
    """

    scale: str
    intercept: str
    response: Array
    noise: Array
    slope: str | None = None
    regressor: Array | None = None

    @property
    def coefficients(self) -> tuple[str, ...]:
        return (self.intercept,) if self.slope is None else (self.intercept, self.slope)


@dataclass(frozen=True)
class Start:
    """A rough Gaussian guess at the posterior, in the order of ``Spec.sampled``.

    The parameters named in ``logged`` are given by their logarithms. The guess for a funnel's
    coefficient serves only if its prior is bounded. For each pair in ``gaps``, what is well known,
    and guessed in the first one's place, is the second parameter less the first.
    """

    mean: Array
    covariance: Array
    logged: tuple[str, ...] = ()
    funnels: tuple[Funnel, ...] = ()
    gaps: tuple[tuple[str, str], ...] = ()


class Labels(Protocol):
    """Labels one by one, with their weights, and their distribution in each draw of a model."""

    @property
    def values(self) -> Array: ...

    @property
    def weights(self) -> Array: ...

    def log_likelihood(self, spec: Spec, draws: Draws) -> Array: ...

    def replicates(self, spec: Spec, draws: Draws, rng: np.random.Generator) -> Array: ...


class PrimaryGivenProxy(Protocol):
    """In each draw of a model, the law of the primary given the proxy, without latent values."""

    def log_likelihood(self, draws: Draws) -> Array: ...

    def replicates(self, draws: Draws, rng: np.random.Generator) -> Array: ...


@dataclass(frozen=True)
class Spec:
    """A model with its data and its priors, as plain values that can be sent to a worker.

    Attributes
    ----------
    function
        One of ``models/``: it takes ``inputs`` and a ``ScaledPriors``, and returns a ``pm.Model``.
    inputs
        A frozen dataclass with a field ``coords``. The function may branch on its strings,
        booleans and integers, and on which fields are None. It may not look into its arrays and
        floats, since one graph serves every data set of the same structure.
    priors
        In the data's own units.
    rows
        The model that users see, where this one is its short form: on the rows themselves, of
        which ``inputs`` is a sufficient summary, or with each domain's true values.
    rest
        The likelihood of a summary of the rows that ``inputs`` does not hold one by one.
    clusters
        Each observation's cluster, as a position in ``coords["cluster"]``, where LOO must leave
        out whole clusters.
    weights
        The power to which each observation's likelihood is raised, if the model weights them.
    summarised
        Whether even the model that users see observes summaries of rows, which LOO cannot use.
    latent
        Draws the variables that have no named prior, given draws of those that have one. The
        importance sampler then leaves them out.
    marginal
        The log likelihood with the latent variables integrated out, where it depends on them.
    chains
        The model's own sampler, which gives draws and diagnostics. It runs in place of NUTS where
        importance sampling fails, and at once if ``start`` is empty.
    by_label
        Where the model observes sufficient statistics, the labels behind them, for ArviZ.
    given_proxy
        Where the model has each domain's true values, its law without them, for ArviZ.
    held_out
        Where latent states link the observations, each one's law given the others, for ArviZ.
    constants
        What a reader needs to put the parameters in the data's units, for ArviZ's constant data.
    stated_as
        For a variable whose prior was made from one of another name, that name.
    joint
        The prior of some variables together. ``priors`` then holds their marginal priors.
    """

    function: Callable[[Any, Any], Any]
    inputs: Any
    priors: Mapping[str, Prior]
    start: Start
    rows: Spec | None = None
    rest: Spec | None = None
    clusters: Array | None = None
    weights: Array | None = None
    latent: Callable[[Draws, np.random.Generator], Draws] | None = None
    marginal: Callable[[Draws], Array] | None = None
    summarised: bool = False
    chains: Callable[[np.random.Generator, Step], tuple[Draws, Any]] | None = None
    by_label: Labels | None = None
    given_proxy: PrimaryGivenProxy | None = None
    held_out: PrimaryGivenProxy | None = None
    constants: Constants = field(default_factory=dict)
    stated_as: Mapping[str, str] = field(default_factory=dict)
    joint: JointPrior | None = None

    @property
    def sources(self) -> dict[str, str]:
        """For each variable that has a named prior, the name by which a user sets that prior."""
        return {name: self.stated_as.get(name, name) for name in self.priors}

    @property
    def coords(self) -> Coords:
        return self.inputs.coords

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        return self.template()[0].dims

    @cached_property
    def supports(self) -> dict[str, tuple[float, float]]:
        """Each free variable's range: those with named priors, then any others in model order."""
        named = {name: prior.support for name, prior in self.priors.items()}
        return named | self.template()[0].supports

    @property
    def sampled(self) -> dict[str, tuple[float, float]]:
        """The ranges of the variables that the importance sampler draws."""
        return {k: v for k, v in self.supports.items() if k in self.priors or not self.latent}

    def completed(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """Draws of the sampled variables, with the latent ones added."""
        return draws if self.latent is None else draws | self.latent(draws, rng)

    def shape(self, variable: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims.get(variable, ()))

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "_template"}

    def template(self) -> tuple[Any, dict[Any, Array]]:
        return self._template

    @cached_property
    def _template(self) -> tuple[Any, dict[Any, Array]]:
        from .builder import template

        return template(self.function, self.inputs, self.priors, self.joint)

    def model(self) -> Any:
        """A new ``pm.Model`` that holds these data and priors."""
        from .builder import ScaledPriors, build, observe_also

        model = build(self.function, self.inputs, ScaledPriors(self.priors, joint=self.joint))
        if self.rest is not None:
            observe_also(model, "rest", self.rest.function, self.rest.inputs)
        return model
