"""Parquet files and folders, and Feather files."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ..contents import Contents, fold, locate
from .delta import live_files
from .frames import arrow_column, arrow_headers, from_arrow, read_frame

#: What Hive calls the partition of the rows whose key is missing.
BLANK_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_EXPORT_AGAIN = "Export it again; a folder must hold only Parquet files of one table."


@contextmanager
def _reading(name: str, kind: str, remedy: str) -> Iterator[None]:
    import pyarrow as pa

    # Arrow learns pandas' types for periods and intervals only when pandas first converts one.
    pa.array(pd.PeriodIndex([], freq="D").array)
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"'{name}' cannot be read as {kind} ({error}). {remedy}") from error


def read_feather(
    data: bytes, name: str, wanted: Sequence[str] | None, notes: list[str]
) -> Contents:
    """The wanted columns of a Feather file or an Arrow stream. With None, only its headers."""
    import pyarrow as pa

    if data.startswith(b"FEA1"):
        raise InputError(f"'{name}' is in Feather's retired version 1. Save it as version 2.")
    opener = pa.ipc.open_file if data.startswith(b"ARROW1") else pa.ipc.open_stream
    with _reading(name, "Feather", "Export it again."):
        paths = arrow_headers(opener(data).schema)
        found = locate(wanted or (), [".".join(path) for path in paths], notes)
        if not found:
            return Contents([".".join(path) for path in paths])
        roots = {paths[i][0] for i in found.values()}
        fields = [i for i, field in enumerate(opener(data).schema.names) if field in roots]
        table = opener(data, options=pa.ipc.IpcReadOptions(included_fields=fields)).read_all()
        table.validate(full=True)  # Arrow trusts a file's offsets, and would crash on bad ones.
    return replace(read_frame(table, wanted, []), rows=pd.RangeIndex(1, table.num_rows + 1))


def read_parquet(
    source: Path | bytes, name: str, wanted: Sequence[str] | None, notes: list[str]
) -> Contents:
    """The wanted columns of a Parquet file or folder. With None, only its headers."""
    with _reading(name, "Parquet", _EXPORT_AGAIN):
        pieces = _pieces(source, name)
        headers = list(dict.fromkeys(header for piece in pieces for header in piece.headers))
        # A header that one file repeats must stay repeated, for it to be refused.
        headers = pieces[0].headers if len(pieces) == 1 else headers
        found = locate(wanted or (), headers, notes)
        if not found:
            return Contents(headers)
        names = list(dict.fromkeys(headers[i] for i in found.values()))
        for header in names:
            _refuse_absent(header, pieces)
        read = [piece.read(names) for piece in pieces]
        columns = {
            column: from_arrow(_joined(column, [part[headers[i]] for part in read]), column)
            for column, i in found.items()
        }
    return Contents(headers, columns, pd.RangeIndex(1, sum(len(p[names[0]]) for p in read) + 1))


def checksum(folder: str, wanted: Sequence[str]) -> int:
    """A number that changes with the stored values of these columns. Nothing is decoded."""
    names, total = set(map(fold, wanted)), 0
    with _reading(folder, "Parquet", _EXPORT_AGAIN):
        for piece in _pieces(Path(folder), folder):
            total = zlib.crc32(ascii(piece.keys).encode(), total)
            for stored in piece.stored_bytes(names):
                total = zlib.crc32(stored, total)
    return total


class _Piece:
    """One Parquet file, and the columns that its folders' names give it."""

    def __init__(self, source: Any, within: Path) -> None:
        import pyarrow.parquet as pq

        self.source, self.name = source, str(within)
        schema = pq.read_schema(source)
        paths = arrow_headers(schema)
        # pandas keeps an index of evenly spaced numbers in the metadata alone.
        indexes = (schema.pandas_metadata or {}).get("index_columns", ())
        self.ranges = {str(i["name"]): i for i in indexes if isinstance(i, dict) and i["name"]}
        self.stored = {".".join(path): path for path in paths}
        # They stay text, because inference would turn the partition "007" into 7.
        pairs = (folder.split("=", 1) for folder in within.parent.parts if "=" in folder)
        self.keys = {unquote(key): unquote(value) for key, value in pairs}
        self.headers = [".".join(path) for path in paths]
        self.headers += [key for key in self.keys | self.ranges if key not in self.stored]

    def read(self, headers: Sequence[str]) -> dict[str, Any]:
        import pyarrow as pa
        import pyarrow.parquet as pq

        with pq.ParquetFile(self.source) as file:
            table = file.read(list({self.stored[h][0] for h in headers if h in self.stored}))
            rows = file.metadata.num_rows

        def column(header: str) -> Any:
            if header in self.stored:
                return arrow_column(table, self.stored[header])
            if index := self.ranges.get(header):
                return pa.chunked_array([index["start"] + index["step"] * np.arange(rows)])
            value = None if self.keys[header] == BLANK_PARTITION else self.keys[header]
            return pa.chunked_array([pa.repeat(pa.scalar(value, pa.string()), rows)])

        return {header: column(header) for header in headers}

    def stored_bytes(self, folded: set[str]) -> Iterator[bytes]:
        import pyarrow.parquet as pq

        metadata = pq.read_metadata(self.source)
        paths = (metadata.schema.column(i).path for i in range(metadata.num_columns))
        columns = [i for i, path in enumerate(paths) if fold(path) in folded]
        with open(self.source, "rb") as file:
            for group, column in product(range(metadata.num_row_groups), columns):
                chunk = metadata.row_group(group).column(column)
                file.seek(chunk.dictionary_page_offset or chunk.data_page_offset)
                yield file.read(chunk.total_compressed_size)


def _pieces(source: Path | bytes, name: str) -> list[_Piece]:
    import pyarrow as pa
    import pyarrow.dataset as ds

    if isinstance(source, bytes):
        return [_Piece(pa.BufferReader(source), Path())]
    if not source.is_dir():
        return [_Piece(source, Path())]
    root = source.resolve()
    files = live_files(root)
    if files is None:
        files = ds.dataset(root, format="parquet").files
    if not files:
        raise InputError(f"The folder '{name}' holds no Parquet files. Give the path of a file.")
    return [_Piece(file, Path(file).relative_to(root)) for file in files]


def _refuse_absent(header: str, pieces: Sequence[_Piece]) -> None:
    """Refuse a column that only some files have, since the rest would pass for missing values."""
    if lacking := [Path(piece.name).name for piece in pieces if header not in piece.headers]:
        raise InputError(
            f"Column {header!r} is absent from {listing(lacking, 3)} but present in the other "
            "files of the folder. Write every file with the same columns."
        )


def _joined(column: str, parts: list[Any]) -> Any:
    """One column from its part in each file, whose writers may have chosen different types."""
    import pyarrow as pa

    if len({part.type for part in parts}) > 1:
        # A part with no values says nothing of the column's type.
        parts = [pa.nulls(len(part)) if part.null_count == len(part) else part for part in parts]
        kinds = {part.type for part in parts} - {pa.null()}
        if not all(map(pa.types.is_dictionary, kinds)) or len(kinds) > 1:
            parts = [part.cast(_plain(part.type, kinds)) for part in parts]
    try:
        tables = [pa.table({"values": part}) for part in parts]
        return pa.concat_tables(tables, promote_options="permissive").column(0)
    except pa.ArrowException:
        found = dict.fromkeys(str(part.type) for part in parts if part.type != pa.null())
        raise InputError(
            f"Column {column!r} has the types {listing(found)} in different files of the folder. "
            "Write it with one type in every file."
        ) from None


def _plain(kind: Any, among: set[Any]) -> Any:
    """The type that lets a part join the others: no dictionary, and booleans as 0 and 1."""
    import pyarrow as pa

    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    if kind == pa.bool_() and len(among) > 1:
        return pa.int8()
    return pa.large_string() if kind == pa.string_view() else kind
