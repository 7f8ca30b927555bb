"""Turns results into JSON and arrays, and back. Only the classes named here are ever built.

A tag and its class's field names are the saved format. To change either, raise
``storage.FORMAT`` and migrate the older state there.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..checks.bridge import Adjustment
from ..checks.definition import REGISTER, Band, Definition
from ..checks.judge import Finding, Judge
from ..data.parts import Part
from ..data.scores import ScoreScale
from ..data.summaries import Summaries
from ..data.unit_reader import Roles
from ..data.units import Kind, Units
from ..estimate import Estimate
from ..estimators import ATE, Mean, Quantile, Ratio, RelativeLift, Total
from ..inference.fit import Diagnostics, Fit
from ..inference.sampler import Sampler
from ..levels.context import Answer, Context
from ..levels.domain.predictor import Predictor
from ..levels.unit.correction import Correction
from ..priors.collection import Priors
from ..priors.distribution import Prior
from ..workflow.inputs import Inputs
from ..workflow.planner import Step
from ..workflow.results import Entry, Fallback, Figure, Results

CLASSES: dict[str, type] = {
    "Adjustment": Adjustment, "Answer": Answer, "ATE": ATE, "Context": Context,
    "Correction": Correction, "Diagnostics": Diagnostics, "Entry": Entry, "Estimate": Estimate,
    "Fallback": Fallback, "Figure": Figure, "Finding": Finding, "Fit": Fit, "Judge": Judge,
    "Kind": Kind, "Mean": Mean, "Part": Part, "Predictor": Predictor, "Quantile": Quantile,
    "Ratio": Ratio, "RelativeLift": RelativeLift, "Results": Results, "Roles": Roles,
    "Sampler": Sampler, "ScoreScale": ScoreScale, "Step": Step, "Study": Inputs,
    "Summaries": Summaries, "Total": Total, "Units": Units,
}  # fmt: skip
_TAGS = {kind: tag for tag, kind in CLASSES.items()}
#: Fields that hold models, processes or other runs, and are not saved.
_TRANSIENT = {"spec", "statistics", "respecify", "earlier", "executor"}


def encode(value: Any, store: Callable[[Array], Any]) -> Any:
    """JSON's own values stay as they are; any other becomes ``{tag: contents}``."""

    def each(items: Any) -> list[Any]:
        return [encode(item, store) for item in items]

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
    if isinstance(value, Band):
        return {"Band": each(value)}
    if isinstance(value, Prior | Priors):
        return {"Prior" if isinstance(value, Prior) else "Priors": value.to_dict()}
    if isinstance(value, Definition):
        return {"Definition": value.id}
    if isinstance(value, pd.Categorical):
        return {"Categorical": each([value.codes, list(value.categories)])}
    if isinstance(value, Mapping):
        return {"Counter" if isinstance(value, Counter) else "dict": each(map(list, value.items()))}
    if isinstance(value, list):
        return each(value)
    if isinstance(value, tuple | range):
        return {"tuple": each(value)}
    names = [field.name for field in dataclasses.fields(value) if field.name not in _TRANSIENT]
    return {_TAGS[type(value)]: {name: encode(getattr(value, name), store) for name in names}}


def decode(state: Any, fetch: Callable[[Any, int], Array]) -> Any:
    if isinstance(state, list):
        return [decode(item, fetch) for item in state]
    if not isinstance(state, dict):
        return state
    ((tag, contents),) = state.items()
    if tag == "array":
        place, shape, kind = contents
        return fetch(place, math.prod(shape)).reshape(shape).astype(_NUMBERS[kind], order="C")
    if tag in ("Prior", "Priors"):
        return (Prior if tag == "Prior" else Priors).from_dict(contents)
    if tag in CLASSES:
        return CLASSES[tag](
            **{k.lstrip("_") if tag == "Fit" else k: decode(v, fetch) for k, v in contents.items()}
        )
    return _PLAIN[tag](decode(contents, fetch))


_NUMBERS = {np.dtype(code).name: np.dtype(code) for code in "?bhiqBHIQfd"}
_PLAIN: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "Counter": lambda pairs: Counter(dict(pairs)),
    "Band": lambda ends: Band(*ends),
    "Definition": REGISTER.__getitem__,
    "Categorical": lambda parts: pd.Categorical.from_codes(parts[0], pd.Index(parts[1], dtype=str)),
}
