"""A fitted model: its draws, its diagnostics, and on demand its PyMC model and ArviZ data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from .._types import Draws
from ..errors import InputError
from .draws import CHAINS, DRAWS, dataset
from .spec import Spec

__all__ = ["CHAINS", "DRAWS", "Aliases", "Diagnostics", "Fit", "dataset"]
#: Further names for a fit, each with the variable and the columns of it that are its ``estimand``.
#: With no columns, the view is the whole fit, and the variable is its name for what is observed.
Aliases = Mapping[str, tuple[str, tuple[int, ...]]]


@dataclass(frozen=True)
class Diagnostics:
    """How a model was sampled, and whether the draws can be trusted.

    Attributes
    ----------
    sampler
        ``importance``, ``nuts``, or ``reweighted`` from a fit under other priors. ``chains`` is
        a model's own Markov chains, and ``exact`` its conjugate draws.
    ess
        The importance weights' own effective size, or the least bulk ESS of Markov chains.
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
    """One model's posterior. ``model`` and ``idata`` are built when first asked for.

    ``kind`` is the model's own name, and ``scope`` the domain or the segment that it was fitted
    to, if any. ``name`` is made of those, as in ``joint[UK]``.
    """

    name: str
    diagnostics: Diagnostics
    draws: Draws = field(repr=False)
    dims: Mapping[str, tuple[str, ...]] = field(repr=False)
    coords: Mapping[str, Sequence[Any]] = field(repr=False)
    seed: int = field(repr=False)
    spec: Spec | None = field(repr=False, default=None)
    statistics: Draws = field(repr=False, default_factory=dict)
    respecify: Callable[[str], Spec | None] | None = field(repr=False, default=None)
    aliases: Aliases = field(repr=False, default_factory=dict)
    kind: str = field(repr=False, kw_only=True)
    scope: str | None = field(repr=False, default=None, kw_only=True)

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

        A unit-level fit that was saved without its rows has the posterior alone, as has a saved
        long watch.
        """
        from .stack import container

        return container(self.groups(predictive=True))

    def groups(self, predictive: bool) -> dict[str, Any]:
        from . import arviz_groups
        from .density import Density

        posterior, sampled = dataset(self.draws, self.dims, self.coords), self.specified
        diagnostics = self.diagnostics
        posterior.attrs = {"fit": self.name, "sampler": diagnostics.sampler, "ess": diagnostics.ess}
        if sampled is None or not self.draws.keys() >= sampled.supports.keys():
            return {"posterior": posterior}
        spec = sampled.rows or sampled
        statistics = {"lp": Density(sampled).log_joint(self.draws), **self.statistics}
        groups = {"posterior": posterior, "sample_stats": dataset(statistics)}
        groups |= arviz_groups.densities(spec, self.draws) | arviz_groups.data(spec, self.model)
        if predictive:
            groups |= arviz_groups.predictions(spec, self.model, posterior, self.seed)
        if spec.by_label is not None:
            groups |= arviz_groups.by_label(spec, groups, self.seed)
        if spec.held_out is not None:
            groups |= arviz_groups.held_out(spec, groups, self.seed)
        if self.name in self.aliases and spec.given_proxy is not None:
            groups = arviz_groups.observed_as(self.aliases[self.name][0], groups)
        return arviz_groups.with_constants(spec, groups)


def with_aliases(fits: Mapping[str, Fit]) -> dict[str, Fit]:
    """The fits, and a view of each under its other names. A view differs only in its estimand."""
    views = {}
    for fit in fits.values():
        for name, (variable, columns) in fit.aliases.items():
            respecify = fit.respecify and partial(_of_the_whole, fit)
            if not columns:
                views[name] = replace(fit, name=name, respecify=respecify)
                continue
            draws = fit.draws[variable].reshape(DRAWS, -1)[:, list(columns)]
            dims, coords = dict(fit.dims), dict(fit.coords)
            dims["estimand"] = ("estimand_of",) * (len(columns) > 1)
            coords["estimand_of"] = [fit.coords["group"][at] for at in columns if dims["estimand"]]
            own = dict.fromkeys(("estimand", variable), draws if dims["estimand"] else draws[:, 0])
            dims[variable] = dims["estimand"]
            views[name] = replace(
                fit, name=name, draws=fit.draws | own, dims=dims, coords=coords, respecify=respecify
            )
    return {**fits, **views}


def _of_the_whole(fit: Fit, _: str) -> Spec | None:
    return fit.specified
