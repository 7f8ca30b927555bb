"""A column cut into a few named parts, for advice on where to label."""

import numpy as np
import pandas as pd

from .._types import Array, Column
from ..inference.features import spaced


def strata(name: str, values: Column) -> tuple[list[str], Array]:
    """The parts' names and each row's part: categories, a few values, or fifths."""
    if isinstance(values, pd.Categorical):
        return [f"{name} = {value}" for value in ("missing", *values.categories)], values.codes + 1
    absent = np.isnan(values)
    ordered = spaced(values) if not absent.all() else np.zeros(1)
    tops = np.unique(ordered)
    labels = [f"{name} = {top:.6g}" for top in tops[:6]]
    if len(tops) > 6:
        tops = np.unique(np.quantile(ordered, np.linspace(0.2, 1, 5), method="lower"))
        lows = ordered[np.append(0, np.searchsorted(ordered, tops[:-1], "right"))]
        labels = [
            f"{name} from {low:.4g} to {top:.4g}" for low, top in zip(lows, tops, strict=True)
        ]
    code = sum((values > top for top in tops[:-1]), np.ones(len(values), np.int8))
    return [f"{name} missing", *labels], np.where(absent, 0, code)
