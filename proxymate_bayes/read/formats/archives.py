"""Compressed files and zip archives, unpacked in memory up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from ...errors import InputError, listing, unknown
from ..options import ReadOptions, setting

ZIP = b"PK\x03\x04"
#: Any file may unpack to the first size, and none beyond the second.
ALWAYS_UNPACKED, MOST_UNPACKED = 200_000_000, 2_000_000_000
#: Between those, a file may grow this many times. Tables commonly grow 3 to 30 times.
MOST_GROWTH = 200
#: A table inside a zip inside a gzip is the most that is met; an archive can also hold itself.
MOST_LAYERS = 3
_CHUNK = 1 << 22
_HIDDEN = re.compile(r"(^|/)(\.(?!\.?/)|__MACOSX/)|/$")
_NOT_DATA = re.compile(
    r"(^|/)(readme|licen[cs]e)[^/.]*(\.(txt|rst|html))?$|\.(md|pdf|docx?|png)$", re.I
)


def _zstandard(file: io.BytesIO) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(file, "zstd")


_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def unpack(data: bytes, name: str, options: ReadOptions, notes: list[str]) -> tuple[bytes, str]:
    """The bytes and the name of the table inside a file. Other files come back as they are."""
    most, in_zip = allowance(len(data)), False
    for _ in range(MOST_LAYERS + 1):
        opener = next((_STREAMS[mark] for mark in _STREAMS if re.match(mark, data)), None)
        if opener is not None:
            with _unpacking(name), opener(io.BytesIO(data)) as stream:
                data = _read(stream, most, name)
            name = re.sub(r"\.(gz|gzip|bz2|xz|zstd?)$", "", name, flags=re.IGNORECASE)
        elif data.startswith(ZIP) and not _is_workbook(data, name):
            with _unpacking(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
                member = _member(archive.namelist(), None if in_zip else options.member, notes)
                with archive.open(member) as stream:
                    data = _read(stream, most, name)
            name, in_zip = f"{name}/{member}", True
        else:
            if not in_zip:
                options.refuse(("member",), "a file that is not a zip archive")
            return data, name
    raise InputError(f"'{name}' is compressed more than {MOST_LAYERS} times over. Unpack it first.")


def allowance(packed: int) -> int:
    """How many bytes a file of this size may unpack to."""
    return min(max(ALWAYS_UNPACKED, MOST_GROWTH * packed), MOST_UNPACKED)


def _read(stream: Any, most: int, name: str) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if unpacked.tell() + len(chunk) > most:
            raise InputError(
                f"'{name}' unpacks to more than {most / 1e6:,.0f} MB, the limit for a compressed "
                "file of its size. If you trust it, unpack it yourself, or save it as Parquet."
            )
        unpacked.write(chunk)
    return unpacked.getvalue()


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except RuntimeError as error:  # How zipfile reports a password, or a method that it lacks.
        cause = "it has a password" if "password" in str(error) else error
        raise InputError(f"'{name}' cannot be unpacked ({cause}). Unpack it first.") from error
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The compressed file '{name}' cannot be read ({error}). Check that it is complete."
        ) from error


def _is_workbook(data: bytes, name: str) -> bool:
    """Workbooks are zip archives too. A damaged one is known by its suffix."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {member.replace("\\", "/").lower() for member in archive.namelist()}
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return PurePosixPath(name).suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
    return bool(members & {"[content_types].xml", "xl/workbook.xml", "content.xml"})


def _member(names: list[str], stated: str | None, notes: list[str]) -> str:
    """The stated file of an archive, or the only one that could be data."""
    files = [name for name in names if not _HIDDEN.search(name)]
    tables = [name for name in files if not _NOT_DATA.search(name)]
    if stated is not None:
        found = [name for name in names if PurePosixPath(name) == PurePosixPath(stated)]
        tables = found or [name for name in tables if PurePosixPath(name).name == stated]
        if not tables:
            raise unknown("member of the archive,", stated, names)
    if not tables:
        raise InputError(f"The zip archive holds no table, only {listing(names)}. Add the data.")
    if len(tables) > 1:
        raise InputError(
            f"The zip archive holds {len(tables)} files: {listing(tables)}. Choose one, such as "
            f"{setting('member', tables[0])}."
        )
    if stated is None and len(files) > 1:
        notes.append(f"Of the {len(files)} files in the zip archive, {tables[0]!r} was read.")
    return tables[0]
