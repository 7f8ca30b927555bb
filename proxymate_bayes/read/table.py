"""One view of a file or a frame, whose columns are read as numbers or as names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api import types

from ..errors import InputError, listing, unknown
from .columns import (
    as_days,
    as_names,
    date_readings,
    has_number_dtype,
    holds_numbers,
    name_of,
    written_days,
)
from .contents import Contents, fold, row_words
from .distinct import Cells
from .formats.files import read_source
from .numerals import MISSING_WORDS, Numerals
from .options import ReadOptions, setting
from .provenance import Provenance

_ROWS_SHOWN = 3
_NAMES_COMPARED = 10_000


def load(
    source: object, columns: Sequence[str], read: Mapping[str, object] | None = None
) -> "Table":
    """Load some columns of a frame, a dict of columns or a file.

    Parameters
    ----------
    source
        A pandas or Polars frame, an Arrow table, a dict of columns, or the path of a file in
        one of ``read_options.FORMATS``.
    columns
        The columns to keep. A name matches exactly, or else ignoring case and spaces.
    read
        Options that override what is inferred, such as ``{"decimal": ","}``.

    Examples
    --------
    >>> load({"label": ["yes", "", "no"]}, ["label"]).numbers("label")
    array([ 1., nan,  0.])
    """
    options = ReadOptions.check(read)
    made = Provenance.of(source).about(columns)
    notes = made.notes
    contents = read_source(source, list(dict.fromkeys(columns)), options, notes)
    if len(contents.rows) == 0:
        raise InputError("The table has no rows of data. Check that it was saved or built in full.")
    if contents.typed and all(map(has_number_dtype, contents.columns.values())):
        options.refuse(("decimal", "thousands"), "columns that already hold numbers")
    return Table(contents, options, notes, made.averaged, made.blanked)


def column_names(source: object, read: Mapping[str, object] | None = None) -> list[str]:
    """All the headers of a source."""
    return [name for name in read_source(source, None, ReadOptions.check(read), []).headers if name]


class Table:
    """Loaded columns, with ``notes`` that say what was inferred in reading them."""

    def __init__(
        self,
        contents: Contents,
        options: ReadOptions,
        notes: list[str],
        averaged: Mapping[str, Mapping[str, int]] | None = None,
        blanked: Mapping[str, str] | None = None,
    ) -> None:
        self.notes = notes
        self.averaged = averaged or {}
        self.blanked = blanked or {}
        self.headers = contents.headers
        self._contents = contents
        self._options = options
        self._parsed: dict[str, Cells] = {}

    def __len__(self) -> int:
        return len(self._contents.rows)

    def numbers(
        self, column: str, finite_in: np.ndarray | bool = True, skip_words: bool = False
    ) -> np.ndarray:
        """A copy of the column as floats, finite in these rows, and NaN where one is missing."""
        series = self._series(column)
        if column in self._contents.unreadable:
            raise InputError(self._contents.unreadable[column])
        if has_number_dtype(series):
            values = np.array(series.to_numpy(dtype=np.float64, na_value=np.nan))
        else:
            values = self._from_text(column, skip_words)
        if self._options.missing:
            words = pd.Series(self._options.missing, dtype=object)
            values[np.isin(values, pd.to_numeric(words, errors="coerce"))] = np.nan
        infinite = np.isinf(values) & finite_in
        if infinite.any():
            raise InputError(
                f"Column {column!r} is infinite in {self._quote(column, infinite)}. "
                "Correct those values, or leave them empty if they are unknown."
            )
        return values

    def names(self, column: str, note: bool = True) -> pd.Categorical:
        """The column as text categories in order of appearance. Only blanks are missing."""
        names = as_names(self._series(column), column, self._options.missing or ())
        spellings: dict[str, str] = {}
        for name in names.categories[: _NAMES_COMPARED * note]:
            if (first := spellings.setdefault(fold(name), name)) != name:
                self._note(
                    f"Column {column!r} has names that differ only in case or spacing, such as "
                    f"{first!r} and {name!r}. They were kept apart."
                )
                break
        return names

    def words(self, column: str) -> pd.Categorical:
        """The cells that are text but not numerals, blanks or the user's words for missing."""
        series = self._series(column)
        if has_number_dtype(series):
            return pd.Categorical.from_codes(
                np.full(len(self), -1, np.int8), pd.Index([], dtype=str)
            )
        return self._cells(column).words(column, self._options.missing or ())

    def not_numbers(self, column: str, rows: np.ndarray) -> InputError:
        """The refusal of cells that should be numbers."""
        marks = self._options.decimal or self._options.thousands
        return InputError(
            f"Column {column!r} must hold numbers, but does not in {self._quote(column, rows)}"
            f"{', under the decimal and thousands marks that are set' if marks else ''}. "
            f"{_remedy(self._examples(column, rows))}"
        )

    def text(self, column: str) -> list[str]:
        """Each cell as it is written, and "" where it is blank or a word for missing."""
        names = as_names(self._series(column), column, self._options.missing or ())
        cells = ["" if pd.isna(name) else str(name) for name in names]
        return ["" if cell.strip().lower() in MISSING_WORDS else cell for cell in cells]

    def parts(self, column: str, parts: Sequence[Sequence[str]]) -> list[np.ndarray]:
        """Numbers that were cut from a column's cells, each part read as a column would be."""
        samples = [*self._contents.samples, *map(list, parts)]
        contents = (
            replace(
                self._contents, columns={column: pd.Series(part, dtype=object)}, samples=samples
            )
            for part in parts
        )
        return [Table(one, self._options, self.notes).numbers(column) for one in contents]

    def timestamps(self, column: str) -> pd.DatetimeIndex | None:
        """The column as its own clock showed it, if it holds times or periods; otherwise None."""
        series = self._series(column)
        if types.infer_dtype(series.cat.categories if _is_category(series) else series) == "period":
            return pd.PeriodIndex(
                series.astype(object) if _is_category(series) else series
            ).start_time
        return pd.DatetimeIndex(series).tz_localize(None) if series.dtype.kind == "M" else None

    def covariate(self, column: str) -> np.ndarray | pd.Categorical:
        """The column as numbers if it holds numbers, and otherwise as names."""
        series = self._series(column)
        if _is_category(series):
            return self.names(column)
        if self._contents.typed:
            if holds_numbers(series):
                return self.numbers(column)
            if (days := as_days(series)) is not None:
                return days
        if self._is_numeric(column) or self._has_stray_words(column):
            return self.numbers(column)
        names = self.names(column)
        if (days := written_days(names)) is None:
            if date_readings(names.categories):
                self._note(
                    f"The dates in column {column!r} could have the day or the month first, so "
                    "they were read as names. For a number of days, write them as 2026-01-31."
                )
            return names
        self._note(f"The dates in column {column!r} were read as a number of days.")
        return days

    def frame(self) -> pd.DataFrame:
        """A copy of the loaded columns, under the requested names and with a RangeIndex."""
        data = {}
        for column, series in self._contents.columns.items():
            if not self._contents.typed:
                numeric = self._is_numeric(column)
                data[column] = self.numbers(column) if numeric else self.names(column)
                continue
            if self._options.missing:
                series = series.mask(self.names(column).isna())
            data[column] = series.reset_index(drop=True)
        return pd.DataFrame(data, index=pd.RangeIndex(len(self)), copy=True)

    def same(self, column: str, other: str) -> bool:
        """Whether two requested names found one header."""
        alike = [header for header in self._contents.headers if fold(header) == fold(column)]
        return column == other or (fold(column) == fold(other) and len(alike) == 1)

    def where(self, mask: np.ndarray) -> str:
        """Words for the first rows of a mask: row numbers in a file, index labels in a frame."""
        positions = np.flatnonzero(mask)
        return row_words(self._contents.rows[positions[:_ROWS_SHOWN]].tolist(), len(positions))

    def refuse(self, column: str, rows: np.ndarray, fault: str, remedy: str) -> None:
        """Refuse the table if any of these rows has this fault."""
        if rows.any():
            raise InputError(f"Column {column!r} {fault} in {self.where(rows)}. {remedy}")

    def _series(self, column: str) -> pd.Series:
        if column not in self._contents.columns:
            raise unknown("column", column, self._contents.columns)
        return self._contents.columns[column]

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _examples(self, column: str, mask: np.ndarray) -> list[str]:
        values = self._series(column).iloc[np.flatnonzero(mask)[:_ROWS_SHOWN]]
        return list(dict.fromkeys(name_of(value)[:60] for value in values))

    def _quote(self, column: str, mask: np.ndarray) -> str:
        return f"{self.where(mask)} ({listing(self._examples(column, mask))})"

    def _cells(self, column: str) -> Cells:
        if column not in self._parsed:
            self._parsed[column] = Cells.of(self._series(column), column, self._options)
        return self._parsed[column]

    def _is_numeric(self, column: str) -> bool:
        """Whether every cell that is not missing is a number, in a column of no declared type."""
        cells = self._cells(column)
        text = cells.text
        has_stored = not np.isnan(cells.stored).all()
        if text.stray.any() or text.codes or (self._contents.typed and not has_stored):
            return False
        # "NO" and "NA" alone are likelier to be Norway and Namibia than a false and a blank.
        return bool(has_stored or text.numeral.any() or (text.true.any() and text.false.any()))

    def _has_stray_words(self, column: str) -> bool:
        """Whether a few words spoil a column of numbers. Levels such as 1, 2 and 3+ do not."""
        cells = self._cells(column)
        numeric = cells.text.numeral | ~np.isnan(cells.stored)
        words = cells.rows(cells.text.stray).sum()
        if words == 0 or cells.text.codes or cells.rows(numeric).sum() < 4 * words:
            return False
        return bool(words <= 3 or numeric.sum() > 10)

    def _from_text(self, column: str, skip_words: bool) -> np.ndarray:
        cells = self._cells(column)
        text = cells.text
        if text.stray.any() and not skip_words:
            raise self.not_numbers(column, cells.rows(text.stray))
        decimal = self._decimal_mark(column)
        values = np.where(np.isnan(cells.stored), text.values(decimal), cells.stored)
        if skip_words:
            values[text.true | text.false] = np.nan
        self._check_units(column, values)
        if decimal == "," and text.containing(",").any():
            self._note(f"Column {column!r} was read with a decimal comma.")
        grouped = text.containing(" '," if decimal == "." else " '.")
        if grouped.any():
            example = self._examples(column, cells.rows(grouped))[0]
            self._note(f"Column {column!r} was read with thousands separators, as in {example!r}.")
        if text.full_width.any():
            self._note(f"Full-width characters in column {column!r} were read as ordinary ones.")
        if not skip_words and (text.true.any() or text.false.any()):
            self._note(f"In column {column!r}, yes or true was read as 1, and no or false as 0.")
        return np.append(values, np.nan)[cells.codes]

    def _check_units(self, column: str, values: np.ndarray) -> None:
        cells = self._cells(column)
        text = cells.text
        if text.percent.any():
            bare = ~text.percent & (np.abs(values) > 0)
            if bare.any():
                raise InputError(
                    f"Column {column!r} has percent signs in "
                    f"{self._quote(column, cells.rows(text.percent))} but not in "
                    f"{self._quote(column, cells.rows(bare))}. Write every value the same way."
                )
            self._note(f"Percentages in column {column!r} were read as fractions: 5% is 0.05.")
        if len(text.currencies) > 1:
            raise InputError(
                f"Column {column!r} mixes the currencies {listing(text.currencies)}. "
                "Convert its values to one currency."
            )
        if text.currencies:
            self._note(f"The sign {text.currencies[0]} in column {column!r} was left out.")

    def _decimal_mark(self, column: str) -> str:
        """The mark that the options, the column or else the other columns prove."""
        cells = self._cells(column)
        proofs = cells.text.proofs
        if len(proofs) == 2:
            raise InputError(
                f"Column {column!r} has a decimal point in "
                f"{self._quote(column, cells.rows(proofs['.']))} but a decimal comma in "
                f"{self._quote(column, cells.rows(proofs[',']))}. Write every value the same way."
            )
        if proofs:
            return next(iter(proofs))
        unclear = cells.text.containing(".,")
        if not unclear.any():
            return "."
        elsewhere = self._marks_elsewhere
        if self._contents.point_is_usual and not cells.text.containing(",").any():
            if elsewhere != {","}:
                return "."
        elif len(elsewhere) == 1:
            return next(iter(elsewhere))
        raise InputError(
            f"Column {column!r} is ambiguous in {self._quote(column, cells.rows(unclear))}: "
            "the mark may be a decimal mark or separate thousands. "
            f"Set {setting('decimal', ',')} or {setting('decimal', '.')}."
        )

    @cached_property
    def _marks_elsewhere(self) -> set[str]:
        """The decimal marks that any column of numerals proves."""
        texts = [Numerals(sample, self._options) for sample in self._contents.samples]
        for column, series in self._contents.columns.items():
            if not has_number_dtype(series):
                texts.append(self._cells(column).text)
        return {mark for text in texts if not text.stray.any() for mark in text.proofs}


def _remedy(strays: list[str]) -> str:
    """A cell with a digit in it holds a value, which must not be written off as missing."""
    if all(any(map(str.isdigit, cell)) and not cell.startswith("#") for cell in strays):
        return "Write each as a plain number, such as -0.25, with no words or brackets."
    # A comma in the option would split it into several words.
    words = sorted((w for w in strays if "," not in w), key=lambda w: any(map(str.isdigit, w)))
    return (
        "Correct those cells, or name the word that stands for a missing value: "
        f"{setting('missing', words[0] if words else '?')}."
    )


def _is_category(series: pd.Series) -> bool:
    return series.dtype.type is pd.CategoricalDtype.type
