"""The folder of --out. It holds the files of the latest run, beside whatever the user put there.

A hidden list keeps the name and the SHA-256 of each file that a run wrote. The next run removes
those that it does not write again, unless they have changed since.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..report.comparison import Comparison
from ..report.files import checked_target, write_atomically
from ..report.report import Report

LIST = ".proxymate-bayes.json"
_COMPARISON, _SAVED, _JSON, _PAGE = "comparison.json", "report.nc", "report.json", "report.html"
Writers = dict[str, Callable[[Path], object]]


def check(folder: Path, comparing: bool, inputs: Sequence[Path]) -> None:
    """Refuse, before any fitting, a folder that the results could not go into."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"--out needs a folder that you can write to, and '{nearest}' is not one.")
    for source in inputs:
        if source.is_dir() and _is_within(folder, source):
            raise InputError(
                f"--out would put the report among the data in '{source}', which could then not "
                "be read. Choose a folder outside it."
            )
    for name in [_COMPARISON] if comparing else [_SAVED, _JSON, _PAGE]:
        checked_target(folder / name)


def write(
    result: Report | Comparison, folder: Path, shown: Path | None = None, rows: bool = False
) -> str:
    """Write the files, and say which. ``shown`` is the saved report that the result came from."""
    writers, earlier = _writers(result, rows), _listed(folder)
    if shown is not None and _is_within(shown, folder):
        # The folder's other files are still that run's. Saving again would drop any saved rows.
        if (folder / _SAVED).exists() and shown.samefile(folder / _SAVED):
            del writers[_SAVED]
        kept, earlier = earlier, {}
    else:
        kept = {}
    for name in writers:
        checked_target(folder / name)
    for name, writer in writers.items():
        writer(folder / name)
    for name in earlier.keys() - writers.keys():
        _remove(folder, name, earlier[name])
    listed = kept | {name: _digest(folder / name) for name in writers if (folder / name).exists()}
    write_atomically(folder / LIST, json.dumps(listed, indent=1).encode())
    if isinstance(result, Comparison):
        return f"{_COMPARISON} and a folder for each proxy in {folder}"
    return f"{_PAGE}, {_JSON} and {_SAVED} in {folder}"


def add(writers: Writers, folder: Path) -> str:
    """Write more files about the latest run, which the next run will remove. Say which."""
    for name in writers:
        checked_target(folder / name)
    for name, writer in writers.items():
        writer(folder / name)
    listed = _listed(folder) | {name: _digest(folder / name) for name in writers}
    write_atomically(folder / LIST, json.dumps(listed, indent=1).encode())
    return f"{' and '.join(writers)} in {folder}"


def _writers(result: Report | Comparison, rows: bool = False) -> Writers:
    """By the name of each file within the folder, what writes it."""
    if not isinstance(result, Comparison):
        save = partial(result.save, rows=rows)
        return {_SAVED: save, _JSON: result.to_json, _PAGE: result.to_html}
    writers: Writers = {_COMPARISON: lambda path: write_atomically(path, result.to_json().encode())}
    for place, proxy in enumerate(result.table["proxy"], 1):
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", proxy)[:60]
        for name, writer in _writers(result.reports[proxy]).items():
            writers[f"{place}-{safe}/{name}"] = writer
    return writers


def _listed(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / LIST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _remove(folder: Path, name: str, digest: str) -> None:
    """Remove a file that is still as a run wrote it, and its subfolder if that is then empty."""
    path = folder / name
    with suppress(OSError, InputError):
        checked_target(path)
        if _is_within(path, folder) and not path.is_symlink() and _digest(path) == digest:
            path.unlink()
            if path.parent != folder:
                path.parent.rmdir()


def _is_within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
