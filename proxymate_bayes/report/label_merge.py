"""A three-way merge of the labels in a sheet with those in the data, which may both have changed.

Each row's key holds two stamps, which are checksums of a label: of the one that the sheet was
written with, and of the one that the user's own table had then. They differ where an earlier
round of labelling gave the label. A side has changed if its label matches neither stamp.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..notes import Note
from ..read.columns import name_of, widened
from ..read.contents import row_words

#: In a frame's ``attrs``: by position, the stamps of the labels that `with_new_labels` replaced.
#: They are kept as JSON text, since pandas copies ``attrs`` deeply at every step.
_REPLACED = "proxymate_bayes_replaced"
_BLANK = "-"


def with_new_labels(frame: pd.DataFrame, column: Hashable, labels: pd.Series) -> pd.DataFrame:
    """The frame with these labels, which are indexed by position."""
    if not len(labels):
        return frame
    at, own = labels.index.to_numpy(int), widened(frame[column])
    replaced = dict(zip(map(str, at), _stamps(own.iloc[at]).tolist(), strict=True))
    values = own.to_numpy(object, na_value=np.nan).copy()
    values[at] = labels.to_numpy(object)
    frame[column] = pd.Series(values, frame.index).infer_objects()
    frame.attrs = {**frame.attrs, _REPLACED: json.dumps(replaced | _replaced(frame))}
    return frame


def stamps_at_writing(frame: pd.DataFrame, labels: pd.Series, at: Array) -> list[list[str]]:
    """The two stamps of each of these rows."""
    shown, replaced = _stamps(labels.iloc[at]).tolist(), _replaced(frame)
    return [shown, [replaced.get(str(row), stamp) for row, stamp in zip(at, shown, strict=True)]]


def merged(
    own: pd.Series, typed: pd.Series, drawn: Array, stamps: Array
) -> tuple[pd.Series, list[Note]]:
    """The labels to take from the sheet, by position, and notes on the unusual ones.

    ``own`` has all the data's labels, and ``typed`` the sheet's, of which ``drawn`` marks the new.
    """
    at = typed.index.to_numpy()
    in_data, in_sheet = _stamps(own.iloc[at]), _stamps(typed)
    # Without stamps, only a blank is known to be unchanged.
    shown, original = stamps if len(stamps) else np.full((2, len(at)), _BLANK)
    data_changed = (in_data != shown) & (in_data != original)
    sheet_changed = in_sheet != np.where(drawn, _BLANK, shown)
    differ = in_data != in_sheet

    def rows(mask: Array) -> str:
        return row_words(np.sort(at[mask])[:3] + 1, int(mask.sum()))

    if (conflict := differ & data_changed & sheet_changed).any():
        raise InputError(
            f"The data and the sheet have different labels in {own.name!r}, and both may have "
            f"changed since the sheet was written: {rows(conflict)}, by sheet_row. Give those rows "
            "the same label in both."
        )
    notes = []
    if (kept := differ & data_changed).any():
        text = (
            "Labels that were changed in the data after the sheet was written are kept as the "
            f"data have them: {rows(kept)}, by sheet_row."
        )
        notes.append(Note("labels_changed_in_data", text))
    if (restored := differ & ~data_changed & ~sheet_changed & ~drawn).any():
        text = (
            "Labels of an earlier round that the data lack were taken from the sheet: "
            f"{rows(restored)}, by sheet_row."
        )
        notes.append(Note("labels_of_an_earlier_round", text))
    return typed[restored | (differ & sheet_changed)], notes


def _replaced(frame: pd.DataFrame) -> dict[str, str]:
    return json.loads(frame.attrs.get(_REPLACED, "{}"))


def _stamps(labels: pd.Series) -> Array:
    spelt = (None if pd.isna(label) else _spelling(label) for label in widened(labels))
    return np.array([f"{zlib.crc32(text.encode()):x}" if text else _BLANK for text in spelt])


def _spelling(label: object) -> str:
    """One spelling for the forms that a spreadsheet gives a label: 1, 1.0, True and "TRUE"."""
    text = name_of(label).strip()
    text = {"true": "1", "false": "0"}.get(text.lower(), text)
    with suppress(ValueError):
        # Text with a needless zero, such as 1.10 or 07, may name a class of its own.
        if not isinstance(label, str) or text in (repr(float(text)), name_of(float(text))):
            return f"{float(text):.12g}"
    return text
