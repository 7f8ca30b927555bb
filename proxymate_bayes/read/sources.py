"""The files that this process has read as data, which no output may replace."""

import os
from contextlib import suppress

#: Each file's device, inode, size and time of change. All its names share these, links included,
#: and a file that has been rewritten since is a new one.
_READ: set[tuple[int, ...]] = set()


def remember(path: str | os.PathLike[str]) -> None:
    with suppress(OSError, ValueError):  # Its reader says what is wrong with the path.
        _READ.add(_identity(path))


def was_read(path: str | os.PathLike[str]) -> bool:
    return os.path.exists(path) and _identity(path) in _READ


def _identity(path: str | os.PathLike[str]) -> tuple[int, ...]:
    found = os.stat(os.path.expanduser(path))
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns
