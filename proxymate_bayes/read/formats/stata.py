"""Stata's .dta files."""

import io
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...errors import InputError
from ..contents import Contents
from ..options import ReadOptions, setting
from .frames import read_frame


def read_stata(
    data: bytes, name: str, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted variables. With None, only their names.

    A value with a label is read as its label, as Stata shows it. The stored number is often an
    arbitrary code, such as 1 for yes and 2 for no, whose mean would be a wrong answer.
    """
    try:
        stored = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # Damage surfaces as whatever the parser happens to raise.
        raise InputError(
            f"'{name}' cannot be read as a Stata file ({error}). Save it again, or as CSV."
        ) from error
    contents = read_frame(stored, wanted, notes)
    if options.value_labels is not False:
        for column, values in contents.columns.items():
            contents.columns[column] = _labelled(data, values, notes)
    return replace(contents, rows=pd.RangeIndex(1, len(stored) + 1))


def _labelled(data: bytes, values: pd.Series, notes: list[str]) -> pd.Series:
    if values.dtype.kind not in "iuf":
        return values
    numbers = setting("value_labels", "no")
    try:
        shown = pd.read_stata(io.BytesIO(data), columns=[str(values.name)]).iloc[:, 0]
    except Exception as error:
        raise InputError(
            f"The value labels of column {values.name!r} are damaged, or several values share "
            f"one. To read the stored numbers, set {numbers}."
        ) from error
    if not isinstance(shown.dtype, pd.CategoricalDtype):
        return values
    words = shown.isin([label for label in shown.cat.categories if isinstance(label, str)])
    if not words.any():
        return values
    notes.append(
        f"Column {values.name!r} was read by its Stata value labels on {words.sum():,} rows, such "
        f"as {shown[words].iloc[0]!r} for {values[words].iloc[0]:g}. To read the stored numbers, "
        f"set {numbers}."
    )
    # Labels on a few values only, such as -9 for "refused", leave a column of numbers.
    return shown if words.sum() == shown.count() else shown.astype(object)
