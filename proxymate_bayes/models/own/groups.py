"""What ArviZ needs of a user's model besides its posterior, drawn while the model is at hand."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._types import Draws
from ...inference.stack import pm, pytensor, quiet
from ...inference.unconstrained import data_of
from ...inference.vectorised import Program
from .contract import observed_primary, observed_values

_PRIOR_DRAWS = 1000


def of_model(model: Any, draws: Draws, rng: np.random.Generator) -> dict[str, Draws]:
    """The groups that this model can give. A flat prior, for one, cannot be drawn from."""
    primary = observed_primary(model)
    values = observed_values(model, primary)
    groups = {"observed_data": {"primary": values}}
    parameters = _parameters(model, draws, len(values))
    options = {"mode": "FAST_COMPILE", "random_seed": int(rng.integers(2**31))}
    # Forward draws would ignore a Potential, and so would not be from the model's prior.
    if not model.potentials:
        with quiet(), suppress(NotImplementedError):
            variables = [*parameters, model["estimand"]]
            *prior, replicates = pm.draw([*variables, primary], _PRIOR_DRAWS, **options)
            groups["prior"] = {rv.name: v for rv, v in zip(variables, prior, strict=True)}
            groups["prior_predictive"] = {"primary": replicates}
    with quiet(), suppress(NotImplementedError):
        free = model.free_RVs
        options["random_seed"] = int(rng.integers(2**31))
        replicate = pm.pytensorf.compile(free, primary, on_unused_input="ignore", **options)
        points = zip(*(draws[rv.name] for rv in free), strict=True)
        groups["posterior_predictive"] = {"primary": np.array([replicate(*p) for p in points])}
    with quiet(), suppress(Exception):  # as for the quick sampler, not every graph can be run
        terms = _log_densities(
            model, draws, {rv.name: rv for rv in parameters} | {"primary": primary}
        )
        groups["log_likelihood"] = {"primary": terms.pop("primary")}
        groups |= {"log_prior": terms} if terms else {}
    return groups


def _log_densities(model: Any, draws: Draws, variables: dict[str, Any]) -> Draws:
    """Each variable's log density given its parents, at every draw, with no transforms."""
    free = {rv: rv.type(rv.name) for rv in model.free_RVs}
    values = free | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    terms = pm.logprob.basic.conditional_logp(values)
    graphs = {name: terms[values[rv]] for name, rv in variables.items()}
    program = Program(graphs, {rv.name: value for rv, value in free.items()})
    return program.given(data_of(model))(draws)


def labels(
    model: Any, draws: Draws, table: pd.DataFrame
) -> tuple[dict[str, tuple[str, ...]], dict[str, list[str]]]:
    """Each variable's dimensions, and their coordinates. Those without names are numbered."""
    known = table["primary"].notna()
    dims: dict[str, tuple[str, ...]] = {
        "estimand": ("every_domain",),
        "primary": ("historical_domain",),
    }
    coords = {"every_domain": [*table["domain"]], "historical_domain": [*table["domain"][known]]}
    for name in (name for name in draws if name not in dims):
        shape, named = draws[name].shape[1:], model.named_vars_to_dims.get(name, ())
        own = []
        for axis, size in enumerate(shape):
            dim = named[axis] if len(named) == len(shape) else None
            given = list(map(str, model.coords.get(dim) or range(size)))
            if dim is None or coords.get(dim, given) != given or len(given) != size:
                dim, given = f"{name}_dim_{axis}", list(map(str, range(size)))
            coords[dim] = given
            own.append(dim)
        dims[name] = tuple(own)
    return dims, coords


def _parameters(model: Any, draws: Draws, historical: int) -> list[Any]:
    """The variables whose priors depend on no other, less those with a value for each domain."""
    free, rows = set(model.free_RVs), {historical, draws["estimand"].shape[1]}
    return [
        rv
        for rv in model.free_RVs
        if draws[rv.name].size and rows.isdisjoint(draws[rv.name].shape[1:])
        if free.isdisjoint(pytensor.graph.traversal.ancestors(rv.owner.inputs))
    ]
