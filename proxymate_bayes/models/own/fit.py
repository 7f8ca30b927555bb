"""Samples a user's model, and keeps what is drawn from it as plain arrays."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._types import Array, Draws
from ...errors import InputError
from ...inference import adaptive
from ...inference.fit import DRAWS, Diagnostics, Fit
from ...inference.sampler import FALLBACK_SECONDS, Sampler
from ...planning.own_model import Build
from ...progress import Step, silent, steps

NAME = "your_model"
#: The draws of a held-out refit: twelve from each chain.
_ROUGH_DRAWS = 12 * adaptive.CHAINS


class Posterior(NamedTuple):
    """``chains`` is what the quick sampler learnt; None if it cannot run this model."""

    draws: Draws
    diagnostics: Diagnostics
    statistics: Draws
    chains: adaptive.Sampled | None


@dataclass(frozen=True, eq=False)
class OwnFit(Fit):
    """The fit of a user's model. Only ``model`` needs the user's code, and it is not saved.

    Attributes
    ----------
    others
        ArviZ's groups besides the posterior, each with its variables' draws or values.
    """

    others: Mapping[str, Draws] = field(repr=False, default_factory=dict, kw_only=True)
    built: Any = field(repr=False, default=None, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"built": None}

    @property
    def model(self) -> Any:
        if self.built is None:
            raise InputError(
                "A saved or pickled report holds your model's draws, which are in idata, and not "
                "its code. For the model, call pb.validate_summaries again, with model=."
            )
        return self.built

    def groups(self, predictive: bool) -> dict[str, Any]:
        import xarray as xr

        from ...inference.draws import dataset

        every = {"posterior": self.draws, **self.others}
        values = every.pop("observed_data")["primary"]
        groups = {name: dataset(draws, self.dims, self.coords) for name, draws in every.items()}
        (dim,), about = self.dims["primary"], self.diagnostics
        groups["posterior"].attrs = {"fit": self.name, "sampler": about.sampler, "ess": about.ess}
        observed = xr.Dataset({"primary": (dim, values)}, {dim: list(self.coords[dim])})
        return groups | {"observed_data": observed}


def fit_own(build: Build, table: pd.DataFrame, sampler: Sampler) -> tuple[OwnFit, Posterior]:
    from . import contract, groups

    model, rng = contract.built(build, table), sampler.rng(NAME)
    names = [rv.name for rv in (*model.free_RVs, *model.deterministics)]
    found = None
    if sampler.method != "nuts":
        with steps(f"Sampling {build.name}", sampler.progress) as step:
            found = _quickly(build, model, table, names, DRAWS, rng, step)
    if found is None or not found.diagnostics.converged:
        found = _by_nuts(build, model, table, names, sampler, found)
    # With imputed blanks, PyMC makes "primary" a deterministic. ArviZ needs the name for the data.
    draws = {name: v for name, v in found.draws.items() if v.size and name != "primary"}
    others = groups.of_model(model, found.draws, rng) | {"sample_stats": found.statistics}
    dims, coords = groups.labels(model, draws, table)
    fit = OwnFit(
        NAME,
        found.diagnostics,
        draws,
        dims,
        coords,
        sampler.seed,
        kind=NAME,
        others={
            group: {name: v for name, v in own.items() if name in dims or group == "sample_stats"}
            for group, own in others.items()
        },
        built=model,
    )
    return fit, found


def refit(
    build: Build, table: pd.DataFrame, out: Array, sampler: Sampler, whole: Posterior
) -> Posterior:
    """Rough draws of ``estimand``, from a model that is built without these rows' primaries.

    NUTS would compile for every refit, so it runs only if it was asked for or nothing else can.
    """
    from . import contract

    model, found = contract.built(build, table, out), None
    if whole.chains is not None:
        rng = sampler.rng(NAME, "held out", *map(int, np.flatnonzero(out)))
        found = _quickly(build, model, table, ["estimand"], _ROUGH_DRAWS, rng, silent, whole.chains)
    return found or _by_nuts(build, model, table, ["estimand"], Sampler("nuts", sampler.seed), None)


def _quickly(
    build: Build,
    model: Any,
    table: pd.DataFrame,
    names: list[str],
    count: int,
    rng: np.random.Generator,
    step: Step,
    like: adaptive.Sampled | None = None,
) -> Posterior | None:
    """By the sampler that compiles nothing. None if the model has an operation that it lacks."""
    from ...inference.unconstrained import Unconstrained
    from . import contract

    try:
        density = Unconstrained(model)
        if density.can_start():
            sampled = adaptive.sample(density, count, rng, step, like)
            draws = density.evaluated({name: model[name] for name in names}, sampled.points)
            return Posterior(draws, sampled.diagnostics, {"diverging": sampled.diverged}, sampled)
    except Exception as error:  # PyTensor raises many kinds, for graphs that it cannot vectorise.
        _log(
            "The quick sampler cannot run %s, so NUTS will. It compiles for about half a minute, "
            "and again for each held-out domain, which checks=[] skips. The cause was %r.",
            build.name,
            error,
        )
        return None
    contract.require_density(build, model, table, failed=True)
    return None


def _by_nuts(
    build: Build,
    model: Any,
    table: pd.DataFrame,
    names: list[str],
    sampler: Sampler,
    failed: Posterior | None,
) -> Posterior:
    """By NUTS. If it stands in for a fit that ``failed`` and runs out of time, that fit stands."""
    from ...inference import nuts
    from . import contract

    contract.require_density(build, model, table, failed=False)
    rng = sampler.rng(NAME, "nuts")
    first, seconds = _nudged(model, rng), None
    if failed is not None:
        _log("The quick sampler did not converge on %s, so NUTS will compile and run.", build.name)
        first = {rv.name: failed.draws[rv.name][0] for rv in model.free_RVs}
        seconds = FALLBACK_SECONDS
    # As in the quick sampler. A deterministic may be constant, and then has no R-hat.
    free = [rv.name for rv in model.free_RVs]
    with suppress(TimeoutError):
        sampled = nuts.sample_model(model, names, first, rng, sampler.progress, seconds, free)
        return Posterior(*sampled, failed.chains if failed else None)
    assert failed is not None
    return failed


def _nudged(model: Any, rng: np.random.Generator) -> dict[str, Any]:
    """PyMC's initial point, moved a little: nutpie refuses a start where any derivative is 0.

    The values are tensors, since some of PyMC's transforms, such as LKJ's, cannot undo an array.
    """
    from ...inference.stack import pt, quiet

    with quiet():
        point = model.initial_point(random_seed=0)
    return {n: pt.as_tensor(v + 1e-3 * rng.standard_normal(v.shape)) for n, v in point.items()}


def _log(message: str, *values: object) -> None:
    logging.getLogger("proxymate_bayes").warning(message, *values)
