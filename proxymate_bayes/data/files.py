"""Tell what a source is, and hand it to its reader."""

import gzip
import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from .contents import Contents
from .frames import read_frame, read_parquet
from .read_options import READ_OPTIONS, ReadOptions, setting
from .sheets import read_workbook
from .text import decode, read_delimited, read_json

__all__ = ["READ_OPTIONS", "read_source"]

_SIGNATURES = {b"PAR1": "parquet", b"PK\x03\x04": "excel", b"\xd0\xcf\x11\xe0": "excel"}
_SUFFIXES = {".parquet": "parquet", ".pq": "parquet", ".xlsx": "excel", ".ods": "excel"}
_LAYOUT_OPTIONS = ("encoding", "separator", "sheet", "header_row")


def read_source(
    source: object, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of a file or a frame. With None, only its headers."""
    if not isinstance(source, str | os.PathLike):
        options.refuse((*_LAYOUT_OPTIONS, "format"), "data in memory")
        return read_frame(source, wanted, notes)
    name = os.fsdecode(source)
    if not name or re.search(r"://|[\n\0]", name):
        raise InputError(
            f"{name[:80]!r} is not the path of a local file. "
            "Save the data to a file, or pass it as a DataFrame."
        )
    try:
        return _read_file(Path(os.path.expanduser(name)), wanted, options, notes)
    except FileNotFoundError:
        raise InputError(
            f"The file '{name}' does not exist. Check the path; a relative one starts from the "
            "working folder."
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"The file '{name}' cannot be read ({error}). Check that it is complete and that "
            "you may open it."
        ) from error


def _read_file(
    path: Path, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    kind = options.format or _binary_format(path)
    if kind == "parquet":
        path.stat()  # A missing file gets the same message in every format.
        options.refuse(_LAYOUT_OPTIONS, "Parquet")
        return read_parquet(path, wanted, notes)
    data = path.read_bytes()
    if kind == "excel":
        options.refuse(("encoding", "separator"), "a workbook")
        return read_workbook(data, wanted, options, notes)
    if data.startswith(b"\x1f\x8b"):
        data = gzip.decompress(data)
    text = decode(data, options.encoding, notes)
    if kind is None and re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"'{path}' holds HTML or XML. Save the table as CSV or .xlsx.")
    if kind == "jsonl" or (kind is None and _is_json(path, text)):
        options.refuse(("separator", "sheet", "header_row"), "JSON Lines")
        return read_json(text, wanted, notes)
    options.refuse(("sheet",), "a text file")
    return read_delimited(text, wanted, options, notes)


def _binary_format(path: Path) -> str | None:
    """The format by the first bytes, or by the suffix of a damaged file. None for text."""
    if path.is_dir():
        return "parquet"
    if not path.is_file():  # A pipe can be read only once.
        return None
    with path.open("rb") as file:
        kind = _SIGNATURES.get(file.read(4)) or _SUFFIXES.get(path.suffix.lower())
    if kind == "excel" and path.suffix.lower() == ".zip":
        raise InputError(
            f"'{path}' is a zip archive. Unpack it or, if it is a workbook, set "
            f"{setting('format', 'excel')}."
        )
    return kind


def _is_json(path: Path, text: str) -> bool:
    named = path.suffix.lower() in (".jsonl", ".ndjson", ".json")
    return named or bool(re.match(r'\s*(\[\s*)?\{\s*"', text))
