"""The sheet that labellers fill in, and the table that it makes once they have.

The drawn rows come first, with no label, and then the earlier labels, whose weights change too.
Each row's ``sheet_key`` holds its place in the data and its chances, as text that no spreadsheet
rounds, so the sheet and the data are all that the next analysis needs.
"""

from __future__ import annotations

import csv
import io
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..read.columns import name_of
from ..read.contents import locate
from ..read.formats.files import read_source
from ..read.options import ReadOptions
from ..read.provenance import Provenance
from ..read.table import column_names
from ..read.whole import whole_frame
from ..whatif.next_labels import Sample
from .files import write_atomically

#: The column for the labels' weights, where the data have none.
WEIGHT = "label_weight"
ROW, CHANCE, KEY = "sheet_row", "sheet_chance", "sheet_key"
#: What a spreadsheet would run as a formula. A plain number is not one.
_FORMULA = r"(?![+-]?[\d.,]+([eE][+-]?\d+)?\Z)'*\s*[=+\-@]"


def header(frame: pd.DataFrame, name: str) -> Any:
    return frame.columns[locate([name], [name_of(h) for h in frame.columns], [])[name]]


def with_weights(
    frame: pd.DataFrame, primary: str, column: str, sample: Sample, drawn: Array
) -> pd.DataFrame:
    """The frame with each label's weight. A label of neither the draw nor the report gets 0."""
    has_label = frame[header(frame, primary)].notna().to_numpy()
    seen = has_label[sample.position]
    if lost := int(np.sum(~np.isnan(sample.weight) & ~seen)):
        raise InputError(
            f"{lost:,} rows that had a label have none now. The new labels add to the earlier "
            "ones, so put those back."
        )
    if not seen[drawn].any():
        raise InputError(f"None of the {len(drawn):,} rows to label has a label in {primary!r}.")
    weights = np.full(len(frame), np.nan)
    weights[sample.position] = sample.weights(drawn, drawn[seen[drawn]])
    frame[column] = np.where(has_label & np.isnan(weights), 0.0, weights)
    said = f"{seen[drawn].sum():,} of the {len(drawn):,} rows drawn for labelling have a label"
    note = f"{said}. Column {column!r} weights all the labels by their chances."
    return Provenance.of(frame).with_notes(note).attach(frame)


def check_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"A sheet's name must end in .xlsx or .csv, and {str(path)!r} does not.")
    if Path(path).expanduser().exists():
        raise InputError(f"'{path}' exists, and may hold labels. Move it, or choose another name.")
    return Path(path)


def write(
    path: Path,
    shown: pd.DataFrame,
    labels: pd.Series,
    proxy: pd.Series,
    sample: Sample,
    drawn: Array,
) -> Path:
    """``shown``, ``labels`` and ``proxy`` hold all the rows of the data."""
    sample = sample.take(np.append(drawn, np.flatnonzero(~np.isnan(sample.weight))))
    at, new = sample.position, np.isnan(sample.weight)
    keys = [" ".join(map(repr, row)) for row in zip(*(c.tolist() for c in sample), strict=True)]
    check = _checksum(proxy, keys)
    columns = {
        ROW: at + 1,
        **{name: column.iloc[at] for name, column in shown.items()},
        name_of(labels.name): labels.iloc[at].astype(object).mask(new),
        CHANCE: np.where(new, sample.chance, np.nan),
        KEY: [f"{check} {key}" for key in keys],
    }
    rows = zip(*(map(_plain, column) for column in columns.values()), strict=True)
    return write_atomically(path, _WRITERS[path.suffix.lower()]([list(columns), *rows]))


def filled(
    frame: pd.DataFrame, sheet: Any, primary: str, weights: str, read: Mapping[str, Any] | None
) -> pd.DataFrame:
    """The frame with the sheet's labels and their weights."""
    if KEY not in column_names(sheet):
        raise InputError(
            f"The sheet has no column {KEY!r}. Give one that next-labels or to_sheet() wrote, with "
            "that column kept. Other tables of labels are joined by their ids."
        )
    cells = whole_frame(sheet, read, [KEY])
    checks, keys = zip(*(str(key).partition(" ")[::2] for key in cells[KEY]), strict=True)
    if not any({_checksum(column, keys)} == set(checks) for _, column in frame.items()):
        raise InputError(
            "The sheet does not match the data. Give the rows that it was drawn from, in the same "
            f"order and with the same proxy. In the sheet, keep every row and its {KEY}, and "
            "leave a label blank if it was not done."
        )
    position, group, *rest = np.array([key.split() for key in keys], float).T
    sample = Sample(position.astype(int), group.astype(int), *rest)
    labels = cells[header(cells, primary)].map(_unguarded, na_action="ignore")
    labels = labels.set_axis(sample.position).reindex(range(len(frame))).set_axis(frame.index)
    own = frame[name := header(frame, primary)].astype(object)
    listed = np.isin(np.arange(len(frame)), sample.position)
    frame[name] = own.mask(listed, labels.astype(object)).infer_objects()
    return with_weights(frame, primary, weights, sample, np.flatnonzero(np.isnan(sample.weight)))


def _checksum(proxy: pd.Series, keys: Iterable[str]) -> str:
    values = proxy.astype(float) if proxy.dtype.kind in "biuf" else proxy.astype(str)
    hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
    return f"k{zlib.crc32(' '.join(sorted(keys)).encode(), zlib.crc32(hashes.tobytes())):08x}"


def as_written(data: Any, columns: Sequence[str], read: Mapping[str, Any] | None) -> pd.DataFrame:
    """Some columns with their cells not interpreted, so that 007 stays 007."""
    cells = read_source(data, columns, ReadOptions.check(read), []).columns if columns else {}
    return pd.DataFrame({name: own.reset_index(drop=True) for name, own in cells.items()})


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True or (isinstance(value, str) and not value):
        return None
    exact = isinstance(value, int | float) and abs(value) < 1e15  # a spreadsheet keeps 15 digits
    return value if exact else str(value)


def _unguarded(label: Any) -> Any:
    return re.sub(f"^'(?={_FORMULA})", "", label) if isinstance(label, str) else label


def _csv(rows: Sequence[Sequence[Any]]) -> bytes:
    """CSV has no types, so an apostrophe goes before any text that would run as a formula."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _xlsx(rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, file = Workbook(), io.BytesIO()
    page = book.active
    page.title, page.freeze_panes = "To label", "A2"
    for down, row in enumerate(rows, 1):
        for across, value in enumerate(row, 1):
            cell = page.cell(down, across)
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value)
                cell.data_type, cell.quotePrefix = "s", True
            else:
                cell.value = value
    book.save(file)
    return file.getvalue()


_WRITERS = {".csv": _csv, ".xlsx": _xlsx}
