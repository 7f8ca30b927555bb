"""A report as one netCDF file: ArviZ's groups, and one more that holds the rest."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from .._types import Array
from ..checks.definition import REGISTER
from ..errors import InputError
from ..inference.fit import DRAWS
from ..inference.spec import Spec
from ..planning.routes import Route
from ..workflow.analysis import analyse
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from . import codec
from .files import write_atomically
from .long_watch import lightened
from .posterior import answering_fit, beside, gather
from .schema import TAGS

FORMAT = 3
GROUP = "proxymate_bayes"
_PACKED = {"zlib": True, "complevel": 3, "shuffle": True, "fletcher32": True}
Saved = tuple[Results, Inputs | None]


def save(
    results: Results,
    inputs: Inputs | None,
    path: str | os.PathLike[str],
    rows: bool,
    metrics: Mapping[str, Saved] | None = None,
) -> Path:
    """With several ``metrics``, those are saved, and ``results`` gives only ArviZ's groups."""
    import xarray as xr

    results = lightened(results)
    posterior, shared = gather(results)
    places: dict[int, Any] = dict(shared)
    loose: list[Array] = []
    size = 0

    def store(values: Array) -> Any:
        nonlocal size
        if id(values) not in places:
            places[id(values)] = size
            loose.append(values)
            size += values.size
        return places[id(values)]

    if metrics is None:
        state = codec.encode([results, _portable(inputs, rows)], store)
    else:
        each = {name: [own, _portable(given, rows)] for name, (own, given) in metrics.items()}
        state = codec.encode(each, store)
    text = json.dumps(state, allow_nan=False, separators=(",", ":")).encode()
    numbers = np.concatenate([values.ravel() for values in loose], dtype=float)
    # The other groups hold what a model observes, so they are left out where that came from rows.
    fit = answering_fit(results) if results.route == Route.SUMMARIES else None
    groups = beside(posterior, fit if fit and fit.spec else None, predictive=False)
    own = {"state": ("byte", np.frombuffer(text, np.uint8)), "numbers": ("number", numbers)}
    groups[GROUP] = xr.Dataset(own)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"proxymate_bayes_format": FORMAT, "verdict": results.verdict}
    encoding = {
        f"/{name}": dict.fromkeys(group.data_vars, _PACKED) for name, group in groups.items()
    }
    # Written in memory first: HDF5 does not recover from a full disk.
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return write_atomically(path, buffer.getvalue())


def _portable(inputs: Inputs | None, rows: bool) -> Inputs | None:
    """The inputs without the user's own functions, or None for rows that were not asked for."""
    if rows and inputs is None:
        raise InputError("This report was saved without its rows, so rows=True has none to save.")
    if inputs is None or (inputs.parts and not rows):
        return None
    if type(inputs.estimator) not in TAGS:
        raise InputError(
            f"rows=True cannot save the estimator {inputs.estimator}, because a file holds no "
            "code. Save without rows."
        )
    judge = inputs.context.judge
    built_in = tuple(d for d in judge.definitions if d.id in REGISTER)
    names = inputs.row_names
    return replace(
        inputs.under(judge=replace(judge, definitions=built_in)),
        row_names=names if names is not None and codec.survives(names) else None,
        steps=tuple(step for step in inputs.steps if step.definition.id in REGISTER),
        parts=tuple(replace(p, units=p.read()[0], folder=None, options=None) for p in inputs.parts),
    )


def load(path: str | os.PathLike[str]) -> Saved | dict[str, Saved]:
    """The analysis or, for several outcomes, each metric's."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"pb.load takes the path of a saved report, not {path!r}.")
    try:
        contents = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"The report '{path}' cannot be opened: {error.strerror}.") from None
    try:
        state = _read(contents, path)
        if isinstance(state, dict):
            return {metric: _restored(*own) for metric, own in state.items()}
        return _restored(*state)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as whatever HDF5, JSON or a class happens to raise
        raise InputError(
            f"'{path}' is damaged, cut short or not a netCDF file ({type(error).__name__}). Give "
            "a file that report.save() wrote, or a fresh copy of it."
        ) from error


def _restored(results: Results, inputs: Inputs | None) -> Saved:
    """With the inputs, each fit can build its model again."""
    if not isinstance(results, Results):
        raise TypeError("The file holds no results.")
    if inputs is not None:
        again = cache(lambda: analyse(inputs).results)

        def respecify(name: str) -> Spec | None:
            same = name in again().fits and _outline(again(), name) == _outline(results, name)
            return again().fits[name].spec if same else None

        fits = {name: replace(fit, respecify=respecify) for name, fit in results.fits.items()}
        results = replace(results, fits=fits)
    return results, inputs


def _outline(results: Results, fit: str) -> object:
    """A fit's variables and priors. Saved draws belong to no model in which these differ."""
    shapes = {name: values.shape for name, values in lightened(results).fits[fit].draws.items()}
    return shapes, {name: str(prior) for name, prior in results.fitted_priors.get(fit, {}).items()}


def _read(contents: bytes, path: object) -> Any:
    with h5netcdf.File(io.BytesIO(contents), "r") as file:
        if "proxymate_bayes_format" not in file.attrs:
            raise InputError(
                f"'{path}' is a netCDF file, but not a report that report.save() wrote."
            )
        if (found := int(file.attrs["proxymate_bayes_format"])) > FORMAT:
            raise InputError(
                f"'{path}' has format {found}, and this version reads up to {FORMAT}. "
                "Upgrade proxymate_bayes to open it."
            )
        numbers = file[GROUP]["numbers"][...]

        @cache
        def variable(name: str) -> Array:
            return file["posterior"][name][...].reshape(DRAWS, -1)

        def fetch(place: Any, size: int) -> Array:
            if isinstance(place, int):
                return numbers[place : place + size]
            return variable(place[0])[:, place[1] : place[1] + size // DRAWS]

        text = file[GROUP]["state"][...].tobytes()
        state = json.loads(text, object_hook=codec.from_format_1 if found == 1 else None)
        return codec.decode(state, fetch)
