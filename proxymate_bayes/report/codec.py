"""Turns results into JSON and arrays, and back. Only the schema's classes are ever built."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..checks.definition import REGISTER, Definition
from ..notes import Note
from ..planning.routes import Route
from ..priors.collection import Priors
from ..priors.distribution import Prior
from ..priors.presets import PRESETS
from ..workflow.deferred import Deferred
from .schema import RECORDS, TAGS


def encode(value: Any, store: Callable[[Array], Any]) -> Any:
    """JSON's own values stay as they are; any other becomes ``{tag: contents}``."""

    def each(items: Any) -> list[Any]:
        return [encode(item, store) for item in items]

    if tag := TAGS.get(type(value)):
        fields = RECORDS[tag].fields.items()
        return {tag: {key: encode(getattr(value, name), store) for key, name in fields}}
    if isinstance(value, Route):
        return {"route": value.name}
    if isinstance(value, Note):
        return {"note": [value.code, str(value)]}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind not in "biuf":
            return each(value.tolist())
        return {"array": [store(value), list(value.shape), value.dtype.name]}
    if isinstance(value, Prior | Priors):
        return {"prior" if isinstance(value, Prior) else "priors": value.to_dict()}
    if isinstance(value, Definition):
        return {"check": value.id}
    if isinstance(value, pd.Categorical):
        return {"categorical": each([value.codes, list(value.categories)])}
    if isinstance(value, pd.Index):
        return {"row_names": each(_level(value.get_level_values(i)) for i in range(value.nlevels))}
    if isinstance(value, Mapping):
        return {"counter" if isinstance(value, Counter) else "dict": each(map(list, value.items()))}
    if type(value) in (list, tuple, range, Deferred):
        return each(value) if isinstance(value, list) else {"tuple": each(value)}
    raise TypeError(f"{type(value).__name__} has no record in report/schema.py.")


def _level(level: pd.Index) -> list[Any]:
    """Whole numbers as their two halves, since arrays are saved as floats; the rest as text."""
    name = None if level.name is None else str(level.name)
    if isinstance(level.dtype, pd.CategoricalDtype):
        level = level.astype(level.dtype.categories.dtype)
    if level.dtype.kind in "iu" and not level.hasnans:
        return [name, str(level.dtype), np.array(divmod(level.to_numpy(), 2**31))]
    return [name, str(level.dtype), [str(value) for value in level]]


def _index(levels: list[Any]) -> pd.Index:
    arrays = [
        pd.Index(v if isinstance(v, list) else v[0] * 2**31 + v[1], name=name).astype(kind)
        for name, kind, v in levels
    ]
    return pd.MultiIndex.from_arrays(arrays) if len(arrays) > 1 else arrays[0]


def survives(index: pd.Index) -> bool:
    """Whether an index would be read back as it is. One of arbitrary objects would not."""
    try:
        return _index([_level(index.get_level_values(i)) for i in range(index.nlevels)]).equals(
            index
        )
    except (TypeError, ValueError, OverflowError):
        return False


def decode(state: Any, fetch: Callable[[Any, int], Array]) -> Any:
    if isinstance(state, list):
        return [decode(item, fetch) for item in state]
    if not isinstance(state, dict):
        return state
    ((tag, contents),) = state.items()
    if tag == "array":
        place, shape, kind = contents
        return fetch(place, math.prod(shape)).reshape(shape).astype(_NUMBERS[kind], order="C")
    if tag == "prior":
        return Prior.from_dict(contents)
    if tag == "priors":  # parameters newer than the file follow the preset that it names
        preset = contents["name"] if contents["name"] in PRESETS else "default"
        return Priors.from_dict({"preset": preset} | contents)
    if record := RECORDS.get(tag):
        fields, retired = record.fields, record.retired.split()
        saved = {key: decode(item, fetch) for key, item in contents.items() if key not in retired}
        saved |= {key: default(saved) for key, default in record.older.items() if key not in saved}
        saved = record.upgrade(saved) if record.upgrade else saved
        return record.kind(**{fields[key]: item for key, item in saved.items()})
    return _PLAIN[tag](decode(contents, fetch))


_NUMBERS = {np.dtype(code).name: np.dtype(code) for code in "?bhiqBHIQfd"}
_PLAIN: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "route": lambda name: Route[name],
    "note": lambda parts: Note(*parts),
    "row_names": _index,
    "dict": dict,
    "counter": lambda pairs: Counter(dict(pairs)),
    "check": REGISTER.__getitem__,
    "categorical": lambda parts: pd.Categorical.from_codes(parts[0], pd.Index(parts[1], dtype=str)),
}
_FORMAT_1_NAMES = {
    "Study": "inputs", "Definition": "check", "definition": "check", "definitions": "checks",
    "findings": "checks",
}  # fmt: skip


def from_format_1(found: dict[str, Any]) -> dict[str, Any]:
    """One JSON object of format 1, whose names were Python's own, as format 2 has it."""
    if "family" in found or "rationale" in found:  # priors have always been as in their TOML
        return found
    if "Band" in found:
        return {"band": dict(zip(("low", "high"), found["Band"], strict=True))}
    return {
        _FORMAT_1_NAMES.get(name) or re.sub("(?<=[a-z])(?=[A-Z])", "_", name).strip("_").lower(): v
        for name, v in found.items()
    }
