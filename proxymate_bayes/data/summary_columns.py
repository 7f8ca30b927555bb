"""One outcome's estimates and standard errors, from whichever columns or cells hold them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._types import Array
from ..errors import InputError, listing
from ..read.cells import printed
from ..read.limits import enforce_scale
from ..read.table import Table
from .effect_scale import EffectScale

USUAL_LEVEL = 0.95
#: A bound under 0.05 is printed as 0.0. Twice that allows for the rounding of the other numbers.
_ROUNDS_TO_ZERO = 0.1


@dataclass(frozen=True)
class Side:
    """The columns of one estimate: its value, and its SE or its confidence bounds.

    Attributes
    ----------
    ci
        Two columns of bounds, or one of intervals.
    stated
        The scale, if the user gave one.
    """

    role: str
    value: str
    se: str | None = None
    ci: tuple[str, ...] = ()
    stated: EffectScale | None = None

    def __post_init__(self) -> None:
        if self.ci and self.se is not None:
            raise InputError(f"Give {self.role}_se or {self.role}_ci, not both.")
        if self.value in self.ci:
            raise self.named_twice()
        if len(self.ci) > 2:
            raise self.wrong_bounds()

    @property
    def columns(self) -> list[str]:
        return [self.value, *self.ci, *([] if self.se is None else [self.se])]

    @property
    def scale(self) -> EffectScale:
        return self.stated or EffectScale()

    def named_twice(self) -> InputError:
        return InputError(
            f"Column {self.value!r} is the {self.role} estimate, so it cannot also be its SE "
            "or a bound. Name a different column."
        )

    def wrong_bounds(self) -> InputError:
        return InputError(
            f"{self.role}_ci takes two columns: the lower and the upper bound. One will do if "
            "its cells are intervals, such as '0.72-1.01'."
        )


@dataclass(frozen=True, eq=False)
class Given:
    """A side's numbers as the table has them, NaN where a row has none.

    Attributes
    ----------
    level
        Each interval's, where its cell or its header states one.
    printed
        Whether the estimates' own cells held their precision.
    """

    side: Side
    value: Array
    se: Array
    lower: Array
    upper: Array
    level: Array
    printed: bool = False

    @property
    def noise_given(self) -> bool:
        return self.printed or len(self.side.columns) > 1

    @property
    def has_bounds(self) -> bool:
        return not np.isnan(self.lower).all()


def read_side(table: Table, side: Side) -> Given:
    blank = np.full(len(table), np.nan)
    try:
        given = Given(side, table.numbers(side.value), blank, blank, blank, blank)
    except InputError:
        if (cells := _cells(table, side.value, printed.parse)) is None:
            raise
        given = _from_cells(table, side, side.value, cells)
    if given.printed and side.columns[1:] not in ([], [side.value]):
        raise InputError(
            f"The cells of {side.value!r} hold their own precision. Leave out {side.role}_se and "
            f"{side.role}_ci, or give a column of the estimates alone."
        )
    if side.se == side.value and not given.printed:
        raise side.named_twice()
    if side.se not in (None, side.value):
        given = replace(given, se=table.numbers(str(side.se)))
    if len(side.ci) == 2:
        lower, upper = map(table.numbers, side.ci)
        level = np.full(len(table), printed.stated_level(side.ci[0]) or np.nan)
        given = replace(given, lower=lower, upper=upper, level=level)
    if len(side.ci) == 1:
        if (cells := _cells(table, side.ci[0], printed.parse_interval)) is None:
            raise side.wrong_bounds()
        given = replace(_from_cells(table, side, side.ci[0], cells), value=given.value)
    for name, values in _by_column(given, given.value, given.se, given.lower, given.upper):
        enforce_scale(table, name, values)
    return given


def fitted(
    table: Table, given: Given, needed: Array, ci_level: float | None
) -> tuple[Array, Array]:
    """The estimates and their SEs, as logs for ratios. Only ``needed`` rows are checked.

    A bounded scale's are still in their own units: see `proportions.as_logits`.
    """
    side, scale = given.side, given.side.scale
    value, lower, upper = (
        np.where(needed, numbers, np.nan) for numbers in (given.value, given.lower, given.upper)
    )
    if scale.bounds:
        fault = "is not between {:g} and {:g}".format(*scale.bounds)
        remedy = "Give bounds in the units of the estimates: (0, 100) for percentages."
        table.refuse(
            side.value, (value < scale.bounds[0]) | (value > scale.bounds[1]), fault, remedy
        )
        scale = EffectScale()
    if scale.ratio:
        # As logarithms the two bounds are equally far from the estimate.
        mirrored = value**2 / np.where(upper > 0, upper, np.nan)
        if (rounded := (lower == 0) & (value > 0) & (mirrored < _ROUNDS_TO_ZERO)).any():
            lower = np.where(rounded, mirrored, lower)
            table.notes.append(
                f"The lower bound of {side.value!r} is rounded to 0 in {table.where(rounded)}, so "
                "the SE there comes from the upper bound alone."
            )
        remedy = (
            "A ratio and its bounds are above 0. If these are logarithms already, leave out "
            'scale="ratio". A result with no events, or one that was not computed, has no ratio: '
            "leave it blank."
        )
        for name, values in _by_column(given, value, None, lower, upper):
            table.refuse(name, values <= 0, "is 0 or less", remedy)
    if not given.noise_given:
        return scale.fitted(value), np.zeros(len(table))

    remedy = f"Fill it in, or remove the row; every {side.role} estimate needs its precision."
    lacking = needed & np.isnan(given.se)
    if given.printed:
        table.refuse(side.columns[-1], lacking & np.isnan(lower), "has no interval", remedy)
    else:
        for name, values in zip(side.columns[1:], (lower, upper), strict=False):
            table.refuse(name, lacking & np.isnan(values), "is missing", remedy)
    table.refuse(side.columns[-1], needed & (given.se < 0), "is negative", "An SE is 0 or more.")
    table.refuse(
        side.value,
        (value < lower) | (value > upper),
        f"is not between {listing(side.ci) or 'its bounds'}",
        "Give the lower bound first, on the same scale as the estimate.",
    )
    z = special.ndtri((1 + _levels(table, given, ci_level)) / 2)
    se = np.where(lacking, (scale.fitted(upper) - scale.fitted(lower)) / (2 * z), given.se)
    return scale.fitted(value), np.where(needed, se, 0.0)


def _levels(table: Table, given: Given, ci_level: float | None) -> Array:
    """A level in a cell or a header comes before ``ci_level``: trials often differ in theirs."""
    usual = ci_level or USUAL_LEVEL
    other = abs(given.level - usual) > 1e-9
    if other.any():
        table.notes.append(
            f"The intervals of {given.side.value!r} were read at the level that the table states, "
            f"not at {100 * usual:g}%, in {table.where(other)}."
        )
    return np.where(other, given.level, usual)


def _by_column(given: Given, value: Array, *precision: Array | None) -> list[tuple[str, Array]]:
    """The estimates, SEs, lower and upper bounds, each with the name of its column."""
    side = given.side
    bounds = side.ci or (side.value,)
    names = (side.value, side.se or side.value, bounds[0], bounds[-1])
    return [(n, v) for n, v in zip(names, (value, *precision), strict=True) if v is not None]


def _cells(
    table: Table, column: str, parse: Callable[[str], printed.Printed | None]
) -> list[printed.Printed] | None:
    """Each row's cell in parts, or None if no cell of the column holds an interval or an SE."""
    texts = table.text(column)
    cells = [parse(text) if text else printed.Printed() for text in texts]
    if not any(cell.lower or cell.se or cell.spread for cell in cells if cell):
        return None
    unread = np.array([cell is None for cell in cells])
    if unread.any():
        table.refuse(
            column,
            unread,
            f"has a cell that cannot be read, {texts[unread.argmax()][:60]!r},",
            "Write it like the others, as in '0.85 (0.72 to 1.01)', or leave it blank.",
        )
    return [cell for cell in cells if cell]


def _from_cells(table: Table, side: Side, column: str, cells: list[printed.Printed]) -> Given:
    if side.se != side.value:
        table.refuse(
            column,
            np.array([bool(cell.spread) for cell in cells]),
            "has one number beside the estimate, which may be an SE, an SD or a margin of error,",
            f"If it is the SE, say so with {side.role}_se={column!r}; otherwise give both bounds.",
        )
    texts = [(c.value, c.se or c.spread, c.lower, c.upper) for c in cells]
    value, se, lower, upper = table.parts(column, list(zip(*texts, strict=True)))
    level = np.array([cell.level or printed.stated_level(column) or np.nan for cell in cells])
    return Given(side, value, se, lower, upper, level, printed=column == side.value)
