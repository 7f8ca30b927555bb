"""Every level's posterior in one dataset."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Draws
from ..inference.fit import Fit, dataset
from ..workflow.results import Results

_MODELS = ("selection", "measurement", "joint", "meta_regression", "bias", "time", "confusion")
_SEVERAL_FITS = (
    "This posterior gathers several fits. The sampler and the other groups are those of the one "
    "named in 'fit'. For power-scaling, use report.fits[name].idata, which has its log_prior."
)


class Place(NamedTuple):
    """Where an array's draws start among a variable's flattened columns."""

    variable: str
    first: int


def _variables(results: Results) -> Iterator[tuple[str, Array, str, dict[str, list[str]]]]:
    """Each array of draws: its variable, its values, whose they are, and its coordinates."""
    for fit in results.fits.values():
        model, _, scope = fit.name.removesuffix("]").partition("[")
        for name, values in fit.draws.items() if model in _MODELS else ():
            coords = {dim: list(map(str, fit.coords[dim])) for dim in fit.dims.get(name, ())}
            if "residual" in fit.draws and model == "joint":  # Other models have these names too.
                yield f"pooled_{name}", values, scope, coords
            elif "treated_label" not in fit.coords:  # Formats 1 and 2 repeat an effect's arms.
                yield name, values, scope, coords
    for entry in results.entries:
        if entry.estimate is not None:
            yield "estimate", entry.estimate.draws, entry.label, {}


def gather(results: Results) -> tuple[Any, dict[int, Place]]:
    """The dataset, and each array's place in it, by the array's ``id``.

    A variable that several fits have gains a dimension, ``<variable>_of``, which names them.
    """
    grouped = defaultdict(list)
    for name, values, scope, own in _variables(results):
        grouped[name].append((values, scope, own))
    draws: Draws = {}
    dims: dict[str, tuple[str, ...]] = {}
    coords: dict[str, list[str]] = {}
    places = {}
    for name, owners in grouped.items():
        labels: list[str] = []
        for values, scope, own in owners:
            places[id(values)] = Place(name, len(labels))
            labels += [
                ": ".join(filter(None, (scope, *part))) or "all" for part in product(*own.values())
            ]
        values, scope, own = owners[0]
        if len(owners) > 1 or scope or any(coords.get(dim, c) != c for dim, c in own.items()):
            values = np.hstack([values.reshape(len(values), -1) for values, _, _ in owners])
            own = {f"{name}_of": labels}
        draws[name], dims[name] = values, tuple(own)
        coords |= own
    return dataset(draws, dims, coords), places


def beside(posterior: Any, fit: Fit | None, predictive: bool) -> dict[str, Any]:
    """The gathered posterior, with one fit's other groups.

    Its ``log_prior`` is left out: power-scaling it would clear every other fit's parameters.
    """
    groups = {} if fit is None else fit.groups(predictive)
    groups.pop("log_prior", None)
    own = groups["posterior"].attrs if groups else {}
    return groups | {"posterior": posterior.assign_attrs(own, note=_SEVERAL_FITS)}


def deciding_fit(results: Results) -> Fit | None:
    """The fit of the highest level that ran."""
    for model in ("time", "meta_regression", "joint", "confusion", "measurement"):
        for name, fit in results.fits.items():
            if name.partition("[")[0] == model:
                return fit
    return None
