"""Values of any type as names, and the kinds of column that hold numbers or times."""

import datetime as dt
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from ..errors import InputError

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
ID_NAME = re.compile(r"(^|[\W_])(id|ID|Id|key|uuid)$|[a-z](Id|ID)$")
RATER_NAME = re.compile(
    r"rater|annotator|worker|user|label+er|coder|reviewer|judge|grader|author|expert|mail|by$",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)")
_DATE_FORMS = (
    "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y",
    "%m-%d-%Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y",
)  # fmt: skip
_NUMBER_OBJECTS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


def name_of(value: object) -> str:
    """The name that a value has as a domain, segment or category.

    Examples
    --------
    >>> name_of(7), name_of(7.0), name_of("007"), name_of(pd.Timestamp("2026-01-05"))
    ('7', '7', '007', '2026-01-05')
    """
    if isinstance(value, str):
        return _storable(str.__str__(value))
    if isinstance(value, bytes):
        return _storable(value.decode(errors="backslashreplace"))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite() and value == int(value):
        return str(int(value))
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, dt.datetime) and value is not pd.NaT and value.time() == dt.time():
        return value.date().isoformat()
    return str(value)


def _storable(text: str) -> str:
    """One spelling for each accent, and no NULs or half emoji, which files cannot hold."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).encode(errors="backslashreplace").decode()
    return text.replace("\0", "")


def distinct(series: pd.Series, column: str) -> tuple[np.ndarray, pd.Index]:
    """Each row's code (-1 where missing) and the distinct values, by first appearance."""
    try:
        codes, values = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise InputError(
            f"Column {column!r} holds lists or records. Give it one number or name per row."
        ) from None
    if isinstance(values, pd.CategoricalIndex):
        values = values.categories.take(values.codes)
    return codes, values


def as_names(series: pd.Series, column: str, missing: tuple[str, ...] = ()) -> pd.Categorical:
    """The column as categories of text, where blank cells and ``missing`` words are missing."""
    codes, values = distinct(series, column)
    items = widened(pd.Series(values)).tolist() if values.dtype.kind == "f" else values.tolist()
    names = [None if item != item else name_of(item) for item in items]
    kept = [name if name and name.strip() not in ("", *missing) else None for name in names]
    merged, categories = pd.factorize(np.array(kept, dtype=object))
    return pd.Categorical.from_codes(
        np.append(merged, -1)[codes], pd.Index(categories, dtype=str), validate=False
    )


def natural(name: str) -> tuple[list[str | int], str]:
    """A key that sorts "site 2" before "site 10"."""
    pieces = re.split(r"([0-9]{1,18})", name)
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name


def in_order(names: pd.Categorical) -> pd.Categorical:
    """The same names with sorted categories, so that the rows' order does not decide theirs."""
    return names.reorder_categories(sorted(names.categories, key=natural))


def widened(series: pd.Series) -> pd.Series:
    """Floats of 32 or 16 bits as the decimals that they print as. Other columns stay as they are.

    A plain cast would make 0.7 into 0.699999988, which is under a cutoff of 0.7.

    Examples
    --------
    >>> widened(pd.Series([0.7], dtype="float32")).item()
    0.7
    """
    import pyarrow as pa

    dtype: Any = series.dtype
    if dtype.kind != "f" or getattr(dtype, "itemsize", 8) >= 8:
        return series
    narrow = series.to_numpy(f"f{dtype.itemsize}", na_value=np.nan)
    if narrow.dtype == np.float16:  # Arrow prints these with more digits than they have.
        wide = narrow.astype(str).astype(float)
    else:
        wide = pa.array(narrow).cast(pa.large_string()).cast(pa.float64()).to_numpy()
    return pd.Series(wide, series.index, name=series.name, copy=True)


def has_number_dtype(series: pd.Series) -> bool:
    """Whether the column converts to floats without a look at its cells."""
    return series.dtype.kind in "biuf"


def holds_numbers(series: pd.Series) -> bool:
    """Whether the column holds numbers or booleans, also as Python objects."""
    return has_number_dtype(series) or types.infer_dtype(series) in _NUMBER_OBJECTS


def date_readings(names: pd.Index) -> list[pd.DatetimeIndex]:
    """Each different way to read all of these names as dates: two for 01/02/2026 alone."""
    if not len(names) or not all(map(_YEAR.search, names)):
        return []
    forms = [form + time for form in _DATE_FORMS for time in ("", " %H:%M", " %H:%M:%S")]
    readings: list[pd.DatetimeIndex] = []
    for form in ["ISO8601"] if all(map(_ISO_DATE.match, names)) else forms:
        try:
            times = pd.to_datetime(names, format=form, utc=True)
        except (ValueError, OverflowError):
            continue
        if not any(map(times.equals, readings)):
            readings.append(times)
    return readings


def written_days(names: pd.Categorical) -> np.ndarray | None:
    """Names that are all dates or times, with one reading, as days; otherwise None."""
    readings = date_readings(names.categories)
    days = as_days(pd.Series(readings[0])) if len(readings) == 1 else None
    return None if days is None else np.append(days, np.nan)[names.codes]


def as_days(series: pd.Series) -> np.ndarray | None:
    """Dates as days since 1970, and durations and times of day as days. Otherwise None."""
    kind = series.dtype.kind
    held = types.infer_dtype(series) if kind == "O" else None
    if held == "time":
        return np.array([_part_of_day(time) for time in series])
    kind = {"date": "M", "datetime": "M", "datetime64": "M", "timedelta": "m"}.get(held or "", kind)
    try:
        return _days(series, kind)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"The times in column {series.name!r} are out of range ({error}). Check their unit."
        ) from None


def _part_of_day(time: Any) -> float:
    if not isinstance(time, dt.time):
        return np.nan
    return (dt.datetime.combine(dt.date.min, time, None) - dt.datetime.min) / dt.timedelta(days=1)


def _days(series: pd.Series, kind: str) -> np.ndarray | None:
    if kind == "M":
        times = pd.to_datetime(series, utc=True).astype("datetime64[us, UTC]")
        spans = times.to_numpy(dtype="datetime64[us]") - np.datetime64(0, "us")
    elif kind == "m":
        spans = series.astype("timedelta64[us]").to_numpy()
    else:
        return None
    return spans / np.timedelta64(1, "D")
