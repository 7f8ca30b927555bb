"""The sheet that labellers fill in, and the table that it makes once they have.

The drawn rows come first, with no label, and then the earlier labels, whose weights change too.
Each row's ``sheet_key`` holds its place in the data, its chances and stamps of its label, as text
that no spreadsheet rounds, so the sheet and the data are all that the next analysis needs.
"""

from __future__ import annotations

import csv
import io
import os
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError
from ..read.columns import name_of, widened
from ..read.contents import locate
from ..read.formats.files import read_source
from ..read.options import ReadOptions
from ..read.provenance import Provenance
from ..read.table import Table, column_names, load
from ..whatif.next_labels import Sample
from .files import checked_target, write_atomically
from .label_merge import merged, stamps_at_writing, with_new_labels

#: The column for the labels' weights, where the data have none.
WEIGHT = "label_weight"
ROW, CHANCE, KEY = "sheet_row", "sheet_chance", "sheet_key"
#: What a spreadsheet would run as a formula. A plain number is not one.
_FORMULA = r"(?![+-]?[\d.,]+([eE][+-]?\d+)?\Z)'*\s*[=+\-@]"
#: What XML 1.0 cannot hold: most control characters, halves of emoji, and two non-characters.
_UNWRITABLE = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
#: Excel reads _x0020_ as a space, unless its first underscore is itself written as _x005F_.
_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
#: A key starts with the letter of its form. Version 0.2.0 wrote the first, which has no stamps.
_UNSTAMPED, _STAMPED = "k", "m"


def header(frame: pd.DataFrame, name: str) -> Any:
    return frame.columns[locate([name], [name_of(h) for h in frame.columns], [])[name]]


def with_labels(
    frame: pd.DataFrame, primary: str, labels: pd.Series, column: str, sample: Sample, drawn: Array
) -> pd.DataFrame:
    """The frame with these labels, indexed by position, and with every label's weight.

    A label of neither the draw nor the report gets the weight 0.
    """
    frame = with_new_labels(frame, header(frame, primary), labels)
    has_label = frame[header(frame, primary)].notna().to_numpy()
    seen = has_label[sample.position]
    if lost := int(np.sum(~np.isnan(sample.weight) & ~seen)):
        raise InputError(
            f"Rows that had a label have none now ({lost:,}). The new labels add to the earlier "
            "ones, so put those back, or draw again from the data as they are now."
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
    checked_target(path)
    return Path(path)


def write(
    path: Path,
    frame: pd.DataFrame,
    shown: pd.DataFrame,
    outcomes: tuple[str, str],
    sample: Sample,
    drawn: Array,
) -> Path:
    """``frame`` and ``shown`` hold all the data's rows. ``outcomes`` are the primary and proxy."""
    labels, proxy = (frame[header(frame, name)] for name in outcomes)
    sample = sample.take(np.append(drawn, np.flatnonzero(~np.isnan(sample.weight))))
    at, new = sample.position, np.isnan(sample.weight)
    fields = *(column.tolist() for column in sample), *stamps_at_writing(frame, labels, at)
    keys = [" ".join(map(str, row)) for row in zip(*fields, strict=True)]
    check = _checksum(proxy, keys, _STAMPED)
    columns = {
        ROW: at + 1,
        **{name: column.iloc[at] for name, column in shown.items()},
        name_of(labels.name): widened(labels.iloc[at]).astype(object).mask(new),
        CHANCE: np.where(new, sample.chance, np.nan),
        KEY: [f"{check} {key}" for key in keys],
    }
    rows = [list(map(_plain, row)) for row in (columns, *zip(*columns.values(), strict=True))]
    return write_atomically(path, _WRITERS[path.suffix.lower()](rows))


def filled(
    frame: pd.DataFrame, sheet: Any, primary: str, weights: str, read: Mapping[str, Any] | None
) -> pd.DataFrame:
    """The frame with the sheet's labels and their weights."""
    if KEY not in column_names(sheet):
        raise InputError(
            f"The sheet has no column {KEY!r}. Give one that next-labels or to_sheet() wrote, with "
            "that column kept. Other tables of labels are joined by their ids."
        )
    table = load(sheet, [KEY, primary], read)
    checks, keys = zip(*(key.partition(" ")[::2] for key in table.text(KEY)), strict=True)
    columns = (column for _, column in frame.items())
    if not any({_checksum(column, keys, checks[0][:1])} == set(checks) for column in columns):
        raise InputError(
            "The sheet does not match the data. Give the rows that it was drawn from, in the same "
            f"order and with the same proxy. In the sheet, keep every row and its {KEY}, and "
            "leave a label blank if it was not done."
        )
    fields = np.array([key.split() for key in keys]).T
    position, group, *rest = fields[: len(Sample._fields)].astype(float)
    sample = Sample(position.astype(int), group.astype(int), *rest)
    own, drawn = frame[header(frame, primary)], np.isnan(sample.weight)
    typed = _typed_labels(table, primary, own).set_axis(sample.position)
    labels, notes = merged(own, typed, drawn, fields[len(Sample._fields) :])
    frame = Provenance.of(frame).with_notes(*notes).attach(frame)
    return with_labels(frame, primary, labels, weights, sample, np.flatnonzero(drawn))


def _typed_labels(table: Table, primary: str, own: pd.Series) -> pd.Series:
    """The sheet's labels: numbers if both they and the data's are, and otherwise as written."""
    written = pd.Series(table.names(primary, note=False).astype(object))
    if not any(isinstance(label, str) for label in own.dropna().unique()):
        with suppress(InputError):  # `validate` says what is wrong with any words.
            return pd.Series(table.numbers(primary))
    return written.map(_unguarded, na_action="ignore")


def _checksum(proxy: pd.Series, keys: Iterable[str], form: str) -> str:
    """Of the keys and the proxy. Seven digits count, as readers of CSV may differ in the 17th."""
    values = proxy.astype(float) if proxy.dtype.kind in "biuf" else proxy.astype(str)
    if form != _UNSTAMPED and values.dtype.kind == "f":
        values = values.clip(-1e38, 1e38).astype(np.float32)
    hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
    return f"{form}{zlib.crc32(' '.join(sorted(keys)).encode(), zlib.crc32(hashes.tobytes())):08x}"


def as_written(data: Any, columns: Sequence[str], read: Mapping[str, Any] | None) -> pd.DataFrame:
    """Some columns with their cells not interpreted, so that 007 stays 007."""
    cells = read_source(data, columns, ReadOptions.check(read), []).columns if columns else {}
    return pd.DataFrame({name: own.reset_index(drop=True) for name, own in cells.items()})


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True or (isinstance(value, str) and not value):
        return None
    exact = isinstance(value, int | float) and abs(value) < 1e15  # a spreadsheet keeps 15 digits
    return value if exact else _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", str(value))


def _unguarded(label: Any) -> Any:
    return re.sub(f"^'(?={_FORMULA})", "", label) if isinstance(label, str) else label


def _csv(rows: Sequence[Sequence[Any]]) -> bytes:
    """CSV has no types, so an apostrophe goes before any text that would run as a formula."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows(
        [f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell for cell in row]
        for row in rows
    )
    return text.getvalue().encode("utf-8-sig")


def _xlsx(rows: Sequence[Sequence[Any]]) -> bytes:
    from openpyxl import Workbook

    book, file = Workbook(), io.BytesIO()
    page = book.active
    page.title, page.freeze_panes = "To label", "A2"
    for down, row in enumerate(rows, 1):
        for across, value in enumerate(row, 1):
            cell = page.cell(down, across)
            if isinstance(value, str):
                cell.value = _ESCAPE.sub("_x005F_", value)
                cell.data_type, cell.quotePrefix = "s", True
            else:
                cell.value = value
    book.save(file)
    return file.getvalue()


_WRITERS = {".csv": _csv, ".xlsx": _xlsx}
