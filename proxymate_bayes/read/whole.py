"""Every column of a table or a file, as a frame whose words are still words."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .contents import fold
from .limits import LIMITS
from .numerals import MISSING_WORDS
from .provenance import Provenance
from .table import Table, column_names, load

#: From here, floats no longer hold every whole number.
_EXACT_INTEGERS = 2**53
#: Numbers are written to a fixed number of places, or with no trailing zeros. Sections are not.
_TENTH_SECTION, _EARLY_SECTION = re.compile(r"\d+\.[1-9]0"), re.compile(r"\d+\.\d")
KEEP_WORDS = (
    "give it another name, or pass tables that were read as text: "
    "pandas.read_csv(path, dtype=str, keep_default_na=False)"
)


def whole_frame(
    source: object, read: Mapping[str, object] | None, ids: Sequence[str] = ()
) -> pd.DataFrame:
    """A new frame. In a file, ``ids`` stay as they are written, and other numerals are parsed."""
    if isinstance(source, pd.DataFrame):
        indexed = [name for name in source.index.names if name in ids and name not in source]
        frame = source = source.reset_index(indexed) if indexed else source
        if not read:
            return frame.copy(deep=False)
    headers = column_names(source, read)
    if not headers:
        raise InputError("The table has no columns. Check that it was saved or built in full.")
    table = load(source, headers, read)
    if not isinstance(source, str | os.PathLike) and not read:
        return table.frame()
    named = set(map(fold, ids))
    columns, notes, blanked = {}, {}, {}
    for name in headers:
        before = len(table.notes)
        try:
            columns[name] = table.names(name) if fold(name) in named else _cells(table, name)
        except InputError:  # lists and records, which no role can take
            continue
        notes[name] = table.notes[before:]
        if words := _blanked_words(table, name, columns[name]):
            blanked[name] = words[0]
            notes[name].append(
                f"Column {name!r} has {words[0]!r} among its numbers, in {len(words):,} of its "
                f"rows, and that was read as missing. If it is a name, {KEEP_WORDS}."
            )
    general = [note for note in table.notes if not any(note in own for own in notes.values())]
    index = source.index if isinstance(source, pd.DataFrame) else None
    return Provenance(general, notes, blanked=blanked).attach(pd.DataFrame(columns, index=index))


def _cells(table: Table, column: str) -> object:
    """Numbers where they are all that a column holds. What words mean is `validate`'s to say."""
    blanks = set(MISSING_WORDS) - {"none"}
    if all(word.lower() in blanks for word in table.words(column).categories):
        try:
            values = table.covariate(column)
            if not _loses_names(table, column, values):
                return values
        except InputError:  # it is refused, with its reason, if it is given a role
            pass
    return table.names(column, note=False).astype(object)


def _blanked_words(table: Table, column: str, values: Any) -> list[str]:
    """The cells, such as NA, that became blanks among numbers few enough to be names."""
    if values.dtype.kind != "f" or not _few(values):
        return []
    return table.words(column).dropna().tolist()


def _few(values: np.ndarray) -> bool:
    return len(pd.unique(values)) <= LIMITS["classes"] + 1


def _loses_names(table: Table, column: str, values: np.ndarray | pd.Categorical) -> bool:
    """Whether numerals that may be names would change as numbers: long ids, or 1.10 beside 1.2."""
    if isinstance(values, pd.Categorical):
        return False
    if np.any(abs(values) >= _EXACT_INTEGERS):
        return all(
            name.lstrip("-").isdigit() for name in table.names(column, note=False).categories
        )
    if not _few(values):
        return False
    names = table.names(column, note=False).categories
    return any(map(_TENTH_SECTION.fullmatch, names)) and any(map(_EARLY_SECTION.fullmatch, names))
