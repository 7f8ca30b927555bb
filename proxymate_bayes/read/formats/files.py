"""Tell what a source is, and hand it to its reader."""

import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from ...errors import InputError
from ..contents import Contents
from ..options import READ_OPTIONS, ReadOptions
from ..sources import remember
from .archives import ZIP, unpack
from .arrow_files import read_feather, read_parquet
from .frames import read_frame
from .json_files import read_json
from .sheets import read_workbook
from .stata import read_stata
from .text import decode, read_delimited

__all__ = ["READ_OPTIONS", "read_source"]

_SIGNATURES = {
    rb"PAR1": "parquet",
    ZIP + rb"|\xd0\xcf\x11\xe0": "excel",
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff": "feather",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "stata",
}
_SUFFIXES = {
    ".parquet": "parquet", ".pq": "parquet", ".xlsx": "excel", ".ods": "excel",
    ".feather": "feather", ".arrow": "feather",
}  # fmt: skip
_NOT_READ = {
    rb"\x80[\x02-\x05]": "a pickle, which could run code when opened",
    rb"\$FL[23]": "an SPSS file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"RD[XAB][23]\n|X\n\0\0\0": "an R data file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or netCDF file",
    rb"\x93NUMPY": "a NumPy array",
    rb"%PDF-": "a PDF",
    rb"(?s:.{257})ustar[\0 ]|7z\xbc\xaf|Rar!\x1a": "a tar, 7z or RAR archive",
}
#: The options that apply to every source, and those that each kind adds.
_ALWAYS = ("decimal", "thousands", "missing")
_APPLY = {
    "a text file": ("encoding", "separator", "header_row", "data_row"),
    "a workbook": ("sheet", "header_row", "data_row"),
    "JSON": ("encoding", "records"),
    "a Stata file": ("value_labels",),
    "Parquet": (),
    "Feather": (),
}


def read_source(
    source: object, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of a file or a frame. With None, only its headers."""
    if not isinstance(source, str | os.PathLike):
        options.refuse([key for key in READ_OPTIONS if key not in _ALWAYS], "data in memory")
        return read_frame(source, wanted, notes)
    name = os.fsdecode(source)
    if not name or re.search(r"://|[\n\0]", name):
        raise InputError(
            f"{name[:80]!r} is not the path of a local file. "
            "Save the data to a file, or pass it as a DataFrame."
        )
    remember(name)
    try:
        return _read_file(Path(os.path.expanduser(name)), wanted, options, notes)
    except FileNotFoundError:
        raise InputError(
            f"The file '{name}' does not exist. Check the path; a relative one starts from the "
            "working folder."
        ) from None
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"The file '{name}' cannot be read ({error}). Check that it is complete and that "
            "you may open it."
        ) from error


def _read_file(
    path: Path, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    def reading(kind: str) -> None:
        apply = (*_ALWAYS, "format", "member", *_APPLY[kind])
        options.refuse([key for key in READ_OPTIONS if key not in apply], kind)

    if options.format in (None, "parquet") and _is_parquet(path):
        reading("Parquet")
        options.refuse(("member",), "Parquet")
        return read_parquet(path, str(path), wanted, notes)
    data, name = unpack(path.read_bytes(), str(path), options, notes)
    if not data:
        raise InputError(f"The file '{name}' is empty. Save it again with its rows of data.")
    kind = options.format or _binary_format(data, name)
    if kind == "parquet":
        reading("Parquet")
        return read_parquet(data, name, wanted, notes)
    if kind == "feather":
        reading("Feather")
        return read_feather(data, name, wanted, notes)
    if kind == "stata":
        reading("a Stata file")
        return read_stata(data, name, wanted, options, notes)
    if kind == "excel":
        reading("a workbook")
        return read_workbook(data, wanted, options, notes)
    text = decode(data, options.encoding, notes)
    if kind is None and re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"'{name}' holds HTML or XML. Save the table as CSV or .xlsx.")
    if kind == "jsonl" or (kind is None and _is_json(name, text)):
        reading("JSON")
        return read_json(text, wanted, options, notes)
    reading("a text file")
    return read_delimited(text, wanted, options, notes)


def _is_parquet(path: Path) -> bool:
    """Parquet is read from disk, where the columns that were not named can stay."""
    if not path.is_file():  # A pipe can be read only once.
        return path.is_dir()
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _binary_format(data: bytes, name: str) -> str | None:
    """The format by the first bytes, or by the suffix of a damaged file. None for text."""
    for mark, kind in _SIGNATURES.items():
        if re.match(mark, data):
            return kind
    for mark, what in _NOT_READ.items():
        if re.match(mark, data):
            raise InputError(
                f"'{name}' is {what}. Save the table as CSV or Parquet, or pass it as a DataFrame."
            )
    return _SUFFIXES.get(PurePath(name).suffix.lower())


def _is_json(name: str, text: str) -> bool:
    named = PurePath(name).suffix.lower() in (".jsonl", ".ndjson", ".json")
    return named or bool(re.match(r'\s*(\[\s*)?\{\s*"', text))
