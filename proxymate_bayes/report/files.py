"""Every output goes through here: it replaces no data, and is written whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from .._process import DRAFTS
from ..errors import InputError
from ..read.sources import was_read

#: No report is a table, so an existing file of these kinds is data, or a sheet with labels.
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".feather", ".jsonl", ".dta")


def checked_target(path: str | os.PathLike[str]) -> Path:
    """The file that a write to this path would make or replace, if that is allowed."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed, not {path!r}.")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.fspath(path).endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
        raise InputError(f"'{path}' is a folder or a device. Give the name of a file.")
    if target.exists() and {target.suffix.lower(), Path(path).suffix.lower()} & set(_TABLES):
        raise InputError(f"'{path}' exists, and may hold labels. Move it, or choose another name.")
    if was_read(target):
        raise InputError(
            f"'{path}' is an input, so it is never overwritten. Move it, or write somewhere else."
        )
    return target


def write_atomically(path: str | os.PathLike[str], contents: bytes) -> Path:
    """A failure or a kill part-way leaves any older file as it was."""
    target = checked_target(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, contents)
    except OSError as error:  # it would name the draft, which the user never saw
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    return Path(path)


def _replace(target: Path, contents: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(6)}.partial")
    DRAFTS.add(draft)
    try:
        with draft.open("xb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
        DRAFTS.remove(draft)
