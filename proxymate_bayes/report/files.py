"""Writes a file whole or not at all."""

import os
import secrets
import shutil
from pathlib import Path

from ..errors import InputError


def write_atomically(path: str | os.PathLike[str], contents: bytes) -> Path:
    """A failure or a kill part-way leaves any older file as it was."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is needed, not {path!r}.")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if os.fspath(path).endswith(("/", os.sep)) or (target.exists() and not target.is_file()):
        raise InputError(f"'{path}' is a folder or a device. Give the name of a file.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _replace(target, contents)
    except OSError as error:  # it would name the draft, which the user never saw
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    return Path(path)


def _replace(target: Path, contents: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(6)}.partial")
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
