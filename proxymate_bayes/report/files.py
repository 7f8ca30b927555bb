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
    if target.exists() and not target.is_file():
        raise InputError(f"'{path}' is a folder or a device. Give the name of a file.")
    target.parent.mkdir(parents=True, exist_ok=True)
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
    return Path(path)
