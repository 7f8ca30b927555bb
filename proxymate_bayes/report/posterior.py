"""Every level's posterior in one dataset."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Draws
from ..inference.fit import Fit, dataset
from ..levels.unit.choice import RIVALS
from ..workflow.results import Results

_SEVERAL_FITS = (
    "The other groups, and the sampler, are those of the fit named in 'fit', whose variables have "
    "their own names here. The other fits' variables stand beside them, and are independent of "
    "them. For power-scaling, use report.fits[name].idata, which has its log_prior."
)


class DrawsAt(NamedTuple):
    """Where an array's draws start among a variable's flattened columns."""

    variable: str
    first: int


def _variables(results: Results) -> Iterator[tuple[str, Array, str, dict[str, list[str]]]]:
    """Each array of draws: its variable, its values, whose they are, and its coordinates.

    A name belongs to the first model that has it, and the fit that answers comes first. In another
    model it is led by that model's name, and in another fit of the answering model by ``other``.
    A second model of the same line has all its names so led, lest one's slope be read with the
    other's intercept.
    """
    first, owners = answering_fit(results), dict[str, Fit]()
    for fit in sorted(results.fits.values(), key=lambda fit: fit is not first):
        if fit.kind in RIVALS or "treated_label" in fit.coords:  # Formats 1 and 2 repeat arms so.
            continue
        parameters = results.fitted_priors.get(fit.name, {})
        rival = bool(first and fit.kind != first.kind and parameters.keys() & first.draws.keys())
        for name, values in fit.draws.items():
            coords = {dim: list(map(str, fit.coords[dim])) for dim in fit.dims.get(name, ())}
            owner = fit if rival else owners.setdefault(name, fit)
            if rival or fit.kind != owner.kind:
                name = f"{fit.kind}_{name}"
            elif owner is first and fit is not first:
                name = f"other_{name}"
            yield name, values, "" if fit is first else fit.scope or "", coords
    for entry in results.entries:
        if entry.estimate is not None:
            yield "estimate", entry.estimate.draws, entry.label, {}


def gather(results: Results) -> tuple[Any, dict[int, DrawsAt]]:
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
            places[id(values)] = DrawsAt(name, len(labels))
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


def answering_fit(results: Results) -> Fit | None:
    """The one fit behind the headline's estimates, or else behind every domain's.

    Where the domains have a fit each, or none, it is the meta-regression, which then answers for
    a new domain. A lone bootstrap has none.
    """
    whole = [entry for entry in results.entries if entry.estimate and entry.segment is None]
    for entries in (results.headline, whole):
        if len(names := {entry.fit for entry in entries}) == 1 and None not in names:
            return results.fits[str(names.pop())]
    return results.fits.get("meta_regression")
