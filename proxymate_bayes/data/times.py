"""From a column of dates, timestamps or numbers to periods in order."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import Note
from ..read.columns import name_of
from ..read.table import Table
from .spans import first_days, fiscal_places

#: What ``every`` takes, with pandas' name for each. Weeks start on Monday.
EVERY = {"hour": "h", "day": "D", "week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_YEAR_AND_PART = re.compile(r"(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])")
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.IGNORECASE)
_QUARTER = re.compile(r"\d{4}[- ]?Q[1-4]|Q[1-4][- ]\d{4}", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})(?!\d)(.*)")
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?")
_NAMED_MONTH = re.compile(
    r"(?=.*\b\d{4}\b).*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE
)
_OFFSET = re.compile(r"(?:(?<=:\d\d)|(?<=T\d\d))(\.\d+)?\s*(Z|UTC|[-+]\d\d(:?\d\d)?)$")
_REMEDY = "Write dates as 2026-01-31, or number the periods."


@dataclass(frozen=True, eq=False)
class Times:
    """Periods in order.

    Attributes
    ----------
    at
        Each one's number or, if they are ``dated``, its start in days since 1970. A fiscal
        period's number is in years: 2026.25 for the second quarter of FY2026.
    """

    names: tuple[str, ...]
    at: Array
    dated: bool
    every: str | None = None

    def __len__(self) -> int:
        return len(self.names)

    @property
    def steps(self) -> Array:
        """The time since the first period, in units of the usual gap between two."""
        return (self.at - self.at[0]) / np.median(np.diff(self.at))

    @property
    def values(self) -> pd.Index:
        """The periods as timestamps or numbers, for tables and axes."""
        if self.dated:
            return pd.to_datetime(list(self.names), format="ISO8601")
        whole = np.array_equal(self.at, np.rint(self.at)) and abs(self.at).max() < 2**53
        return pd.Index(self.at.astype(np.int64) if whole else self.at)

    def take(self, periods: Array) -> Times:
        return Times(
            tuple(self.names[i] for i in periods), self.at[periods], self.dated, self.every
        )

    def place(self, time: object) -> float:
        """Where a time that a user names falls, on the scale of ``at``."""
        name = _name(time)
        if not self.dated:
            if name in self.names:
                return float(self.at[self.names.index(name)])
            if not _NUMBER.fullmatch(name):
                raise InputError(
                    f"The periods are numbers, such as {self.names[-1]}, not {name!r}."
                )
            return float(name.replace(",", "."))
        stamps = _timestamps([name], [])
        if stamps.hasnans:
            raise InputError(f"Cannot read {name!r} as a date. Write it as {self.names[-1]}.")
        return float(_days(_floor(stamps, self.every))[0])

    def find(self, time: object) -> int:
        """The position of a period, by its name or, with ``every``, by any time in it."""
        if (name := _name(time)) in self.names:
            return self.names.index(name)
        distance = abs(self.at - self.place(time))
        if distance.min() > 0:
            raise InputError(
                f"There is no period {name!r}. They run from {self.names[0]} to {self.names[-1]}, "
                f"and the nearest is {self.names[distance.argmin()]}."
            )
        return int(distance.argmin())


def read_times(table: Table, column: str, every: str | None) -> tuple[Times, Array]:
    """The periods, and each row's position among them."""
    if (held := table.timestamps(column)) is not None:
        table.refuse(column, held.isna(), "is blank", "Give every row its time.")
        return _dated(held, every)
    written = table.names(column)
    table.refuse(column, written.isna(), "is blank", "Give every row its time.")
    names = [name.strip() for name in written.categories]
    if all(map(_NUMBER.fullmatch, names)) and not all(map(_COMPACT.fullmatch, names)):
        if every is not None:
            raise InputError(
                f"every groups dates and timestamps, but column {column!r} holds numbers, such as "
                f"{names[0]}. Leave every out, or convert the column to dates."
            )
        if all(map(_YEAR_AND_PART.fullmatch, names)) and len({name[:4] for name in names}) > 1:
            raise InputError(
                f"Column {column!r} is ambiguous: {names[0]} may be a month or a week of "
                f"{names[0][:4]}. Write months as 2026-01 and weeks as 2026-W01."
            )
        at, codes = np.unique(table.numbers(column), return_inverse=True)
        table.refuse(column, np.isnan(at)[codes], "is missing", "Give every row its time.")
        return Times(tuple(map(name_of, at)), at, dated=False), codes
    if (places := fiscal_places(names)) is not None:
        if every is not None:
            raise InputError(
                f"every groups dates, but column {column!r} holds fiscal periods, such as "
                f"{names[0]}, whose dates are not known. Leave every out."
            )
        at, first, codes = np.unique(places, return_index=True, return_inverse=True)
        return Times(tuple(names[i] for i in first), at, dated=False), codes[written.codes]
    notes: list[str] = []
    try:
        stamps = _timestamps(names, notes)
    except InputError as error:
        raise InputError(f"In column {column!r}: {error}") from None
    if stamps.hasnans:
        unread = listing(np.array(names)[stamps.isna()].tolist(), 3)
        rows = stamps.isna()[written.codes]
        table.refuse(column, rows, f"cannot be read as a date or a number ({unread})", _REMEDY)
    table.notes += [Note("times_read_as", f"In column {column!r}, {note}") for note in notes]
    times, codes = _dated(stamps, every)
    return times, codes[written.codes]


def _dated(stamps: pd.DatetimeIndex, every: str | None) -> tuple[Times, Array]:
    codes, starts = pd.factorize(_floor(stamps, every), sort=True)
    return Times(tuple(map(name_of, starts)), _days(starts), True, every), codes


def _name(time: object) -> str:
    return name_of(time.start_time if isinstance(time, pd.Period) else time).strip()


def _timestamps(names: list[str], notes: list[str]) -> pd.DatetimeIndex:
    """Times as their own clocks showed them, and NaT for what is not a date."""
    local = [_OFFSET.sub(lambda found: found[1] or "", name) for name in names]
    offsets = {found[2] for found in map(_OFFSET.search, names) if found}
    if len(offsets) > 1:
        notes.append("the times have different UTC offsets. Each was taken as its clock showed it.")
    starts, ends = first_days(local)
    local = _year_first([*starts, *ends], notes)[: len(starts)]  # The ends may show the order.
    known = [
        name if _YEAR_FIRST.match(name) or _COMPACT.fullmatch(name) else None for name in local
    ]
    parsed = pd.to_datetime(known, format="ISO8601", errors="coerce", utc=True)
    stamps = pd.Series(parsed.tz_localize(None)).dt.as_unit("us")
    for i in np.flatnonzero(stamps.isna()):
        stamps.iloc[i] = _in_words(local[i])
    return pd.DatetimeIndex(stamps)


def _year_first(names: list[str], notes: list[str]) -> list[str]:
    """Dates such as 03/04/2026 in ISO order, if some date shows which number is the day."""
    parts = [found for found in map(_DAY_AND_MONTH.fullmatch, names) if found]
    if not parts:
        return names
    first, second = ([found[0] for found in parts if int(found[i]) > 12] for i in (1, 2))
    if first and second:
        raise InputError(f"{first[0]!r} has the day first, but {second[0]!r} the month. {_REMEDY}")
    if not first and not second:
        raise InputError(
            f"{parts[0][0]!r} is ambiguous: nothing shows whether the day or the month comes "
            f"first. {_REMEDY}"
        )
    notes.append(f"the {'day' if first else 'month'} comes first, as in {(first or second)[0]!r}.")
    order = "{2}-{1:0>2}-{0:0>2}{3}" if first else "{2}-{0:0>2}-{1:0>2}{3}"
    return [
        order.format(*found.groups()) if (found := _DAY_AND_MONTH.fullmatch(name)) else name
        for name in names
    ]


def _in_words(name: str) -> pd.Timestamp | None:
    """A week, a quarter, a date with its month's name, or one with a time such as 3:00 PM."""
    try:
        if week := _WEEK.fullmatch(name):
            return pd.Timestamp.fromisocalendar(int(week[1]), int(week[2]), 1)
        if _QUARTER.fullmatch(name):
            year, quarter = re.findall(r"\d{4}", name)[0], re.findall(r"[Qq](\d)", name)[0]
            return pd.Timestamp(int(year), 3 * int(quarter) - 2, 1)
        if _NAMED_MONTH.match(name) or re.match(r"\d{4}[-/.](0?[1-9]|1[0-2])[-/.]\d", name):
            with warnings.catch_warnings(action="error"):
                stamp = pd.Timestamp(name).tz_localize(None)
            # The parser makes a year of any spare number, and a time of day of the true year.
            return stamp if str(stamp.year) in name else None
    except (ValueError, Warning):
        pass
    return None


def _floor(stamps: pd.DatetimeIndex, every: str | None) -> pd.DatetimeIndex:
    return stamps if every is None else stamps.to_period(EVERY[every]).start_time


def _days(stamps: pd.DatetimeIndex) -> Array:
    return (stamps.to_numpy("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "D")
