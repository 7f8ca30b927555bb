"""Every column of a table or a file, as a frame whose words are still words."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

import pandas as pd

from ..errors import InputError
from .contents import fold
from .numerals import MISSING_WORDS
from .provenance import Provenance
from .table import Table, column_names, load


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
    columns, notes = {}, {}
    for name in headers:
        before = len(table.notes)
        try:
            columns[name] = table.names(name) if fold(name) in named else _cells(table, name)
        except InputError:  # lists and records, which no role can take
            continue
        notes[name] = table.notes[before:]
    general = [note for note in table.notes if not any(note in own for own in notes.values())]
    index = source.index if isinstance(source, pd.DataFrame) else None
    return Provenance(general, notes).attach(pd.DataFrame(columns, index=index))


def _cells(table: Table, column: str) -> object:
    """Numbers where they are all that a column holds. What words mean is `validate`'s to say."""
    blanks = set(MISSING_WORDS) - {"none"}
    if all(word.lower() in blanks for word in table.words(column).categories):
        try:
            return table.covariate(column)
        except InputError:  # it is refused, with its reason, if it is given a role
            pass
    return table.names(column).astype(object)
