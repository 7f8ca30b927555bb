"""Functions of one column that are read from a table, since that is quicker on many rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array


class Lookup:
    """A function that is smooth between its ``knots``, interpolated linearly on an even grid.

    The function itself is called for NaN, for values beyond the knots, and in the grid's cells
    that hold a knot. Given a ``tolerance``, it is also called in the cells whose interpolation is
    further off than that at the midpoint, where a smooth curve is furthest from its chord.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        knots: Array,
        cells: int,
        tolerance: float | None = None,
    ) -> None:
        self._function, self._first, self._cells = function, knots[0], cells
        self._step = (knots[-1] - knots[0]) / cells or 1.0
        grid = knots[0] + self._step * np.arange(cells + 1)
        self._left = function(grid)
        # A rise of NaN marks a cell that is not interpolated.
        self._rise = np.diff(self._left, append=np.nan)
        self._rise[self._place(knots).astype(np.intp)] = np.nan
        if tolerance is not None:
            error = function(grid + self._step / 2) - (self._left + self._rise / 2)
            self._rise[abs(error) > tolerance] = np.nan

    def _place(self, values: Array) -> Array:
        return np.fmin(np.fmax((values - self._first) / self._step, 0), self._cells)

    def __call__(self, values: Array) -> Array:
        place = self._place(values)
        cell = place.astype(np.intp)
        found = self._left.take(cell) + (place - cell) * self._rise.take(cell)
        bent = np.flatnonzero(np.isnan(found))
        found[bent] = self._function(values[bent])
        return found


def broken_line(knots: Array, heights: Array) -> Lookup:
    """``np.interp``, to rounding, without a search among the knots for every value."""
    exact: Callable[..., Any] = partial(np.interp, xp=knots, fp=heights)
    return Lookup(exact, knots, cells=2048)  # The number of cells is tuned for speed.
