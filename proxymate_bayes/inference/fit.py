"""A fitted model: its draws, its diagnostics, and on demand its PyMC model and ArviZ data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Array, Draws
from ..errors import InputError
from .spec import Spec

CHAINS, DRAWS = 4, 4000
_PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Diagnostics:
    """How a model was sampled, and whether the draws can be trusted.

    Attributes
    ----------
    sampler
        ``importance``, ``nuts``, or ``reweighted`` from a fit under other priors. The confusion
        model's own are ``exact`` and ``chains``.
    ess
        The importance weights' own effective size, or the least bulk ESS under NUTS.
    pareto_k, r_hat, divergences
        NaN or 0 where the sampler has no such figure.
    """

    sampler: str
    converged: bool
    ess: float
    pareto_k: float = math.nan
    r_hat: float = math.nan
    divergences: int = 0


@dataclass(frozen=True, eq=False)
class Fit:
    """One model's posterior. ``model`` and ``idata`` are built when first asked for."""

    name: str
    diagnostics: Diagnostics
    draws: Draws = field(repr=False)
    dims: Mapping[str, tuple[str, ...]] = field(repr=False)
    coords: Mapping[str, Sequence[Any]] = field(repr=False)
    seed: int = field(repr=False)
    spec: Spec | None = field(repr=False, default=None)
    statistics: Draws = field(repr=False, default_factory=dict)
    respecify: Callable[[str], Spec | None] | None = field(repr=False, default=None)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("model", "idata", "respecify")}

    @property
    def specified(self) -> Spec | None:
        """A saved report holds no models. They are written again from its data, if it has that."""
        return self.spec or (self.respecify(self.name) if self.respecify else None)

    @cached_property
    def model(self) -> Any:
        """The ``pymc.Model``, with its data and priors, to draw, sample or extend."""
        spec = self.specified
        if spec is None and self.respecify:
            raise InputError(
                f"The model {self.name!r} was fitted by another version, and this one writes it "
                "differently. Its draws are in idata. For a model, run the analysis again."
            )
        if spec is None:
            raise InputError(
                f"The model {self.name!r} needs the unit-level rows, and this report was saved "
                "without them. Run pb.validate on the data again, or save with rows=True."
            )
        return (spec.rows or spec).model()

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container: posterior, prior, predictive, likelihood, data and statistics.

        A unit-level fit that was saved without its rows has the posterior alone.
        """
        from .stack import container

        return container(self.groups(predictive=True))

    def groups(self, predictive: bool) -> dict[str, Any]:
        from .density import Density
        from .stack import container, group, pm, quiet, xr

        groups = {"posterior": dataset(self.draws, self.dims, self.coords)}
        groups["posterior"].attrs = {
            "sampler": self.diagnostics.sampler,
            "ess": self.diagnostics.ess,
        }
        sampled = self.specified
        if sampled is None:
            return groups
        spec = sampled.rows or sampled
        density = Density(spec)
        name, pointwise = density.pointwise(self.draws)
        dims = spec.dims[name]
        left_out = dims[:1]
        if spec.clusters is not None:
            members = spec.clusters[:, None] == np.arange(len(spec.coords["cluster"]))
            pointwise, left_out = pointwise @ members, ("cluster",)
        statistics = {"lp": Density(sampled).log_joint(self.draws), **self.statistics}
        groups |= {
            "log_likelihood": dataset({name: pointwise}, {name: left_out}, spec.coords),
            "log_prior": dataset(density.split(self.draws)[0]),
            "sample_stats": dataset(statistics),
            "observed_data": xr.Dataset(
                {name: (dims, self.model.rvs_to_values[self.model[name]].data)},
                {dim: list(spec.coords[dim]) for dim in dims},
            ),
        }
        if predictive:
            options = {"random_seed": self.seed, "compile_kwargs": {"mode": "FAST_COMPILE"}}
            with quiet(), self.model:
                trace = container({"posterior": groups["posterior"][list(spec.supports)]})
                replicated = pm.sample_posterior_predictive(trace, progressbar=False, **options)
                prior = pm.sample_prior_predictive(_PRIOR_DRAWS, **options)
            groups |= {
                "posterior_predictive": group(replicated, "posterior_predictive")[[name]],
                "prior": group(prior, "prior"),
                "prior_predictive": group(prior, "prior_predictive")[[name]],
            }
        return groups


def dataset(
    draws: Mapping[str, Array],
    dims: Mapping[str, tuple[str, ...]] | None = None,
    coords: Mapping[str, Sequence[Any]] | None = None,
) -> Any:
    """Draws as an xarray Dataset, with the chain and draw dimensions that ArviZ expects."""
    import xarray as xr

    named = {name: (dims or {}).get(name, ()) for name in draws}
    variables = {
        name: (("chain", "draw", *named[name]), values.reshape(CHAINS, -1, *values.shape[1:]))
        for name, values in draws.items()
    }
    labels = {dim: list((coords or {})[dim]) for used in named.values() for dim in used}
    return xr.Dataset(variables, {"chain": range(CHAINS), "draw": range(DRAWS // CHAINS), **labels})
