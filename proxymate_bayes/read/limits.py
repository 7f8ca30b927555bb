"""The sizes past which input is refused, before any fitting."""

import numpy as np

from .._types import Array
from ..errors import InputError
from .table import Table

LIMITS = {
    "domains": 1000,
    "segments": 100,
    "segments across all domains": 1000,
    "categories": 300,
    "covariates": 50,
    "columns of the regression": 1000,
    "terms": 100,
    "arms": 30,
    "proxies": 30,
    "classes": 50,
    "cells in the confusion tables": 10_000,
    "counted rows": 20_000_000,
    "periods": 2000,
}
HIGHEST_LEVEL = 0.999
#: Beyond these, the fourth powers in a variance of squares would overflow or vanish.
SMALLEST, LARGEST = 1e-60, 1e60


def enforce_scale(table: Table, column: str, values: Array) -> None:
    sizes = abs(values)
    table.refuse(column, sizes > LARGEST, f"is too large, over {LARGEST:g},", "Rescale the column.")
    if 0 < np.fmax.reduce(sizes, initial=0) < SMALLEST:
        raise InputError(f"Column {column!r} is too small, all under {SMALLEST:g}. Rescale it.")


def enforce(limit: str, count: int, what: str, remedy: str) -> None:
    if count > LIMITS[limit]:
        raise InputError(f"{what} {count:,} {limit}; the limit is {LIMITS[limit]:,}. {remedy}")
