"""Which Parquet files of a Delta table hold its rows now.

Delta keeps removed files on disk, and only its log says which those are. The log is a checkpoint,
if one has been made, and then one file of actions for each later commit.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ...errors import InputError

LOG = "_delta_log"
_REMEDY = "Read it with its own library, and pass the DataFrame or export it as plain Parquet."


def live_files(folder: Path) -> list[str] | None:
    """Those in the folder, if it is a Delta table or a partition of one; otherwise None."""
    table = next(
        path for path in (folder, *folder.parents) if "=" not in path.name or _has_log(path)
    )
    iceberg = table.parent if table.name == "data" else table
    if (table / ".hoodie").is_dir() or any(iceberg.glob("metadata/*.metadata.json")):
        raise InputError(
            f"'{folder}' is in a Hudi or Iceberg table, which keeps old rows. {_REMEDY}"
        )
    if not _has_log(table):
        return None
    try:
        paths = [table / unquote(path) for path in _replayed(table)]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"The Delta table '{table}' cannot be read: {error}. {_REMEDY}") from None
    return [str(path) for path in sorted(paths) if path.is_relative_to(folder)]


def _has_log(folder: Path) -> bool:
    return (folder / LOG).is_dir()


def _replayed(table: Path) -> list[str]:
    live: dict[str, Any] = {}
    settings: dict[str, str] = {}
    for actions in _commits(table / LOG):
        # A commit may remove a file and add it again, in either order.
        for action in actions:
            if removed := action.get("remove"):
                live.pop(removed["path"], None)
        for action in actions:
            if added := action.get("add"):
                live[added["path"]] = added.get("deletionVector")
            if described := action.get("metaData"):
                settings = dict(described.get("configuration") or {})
            if action.get("sidecar"):
                raise ValueError("its checkpoint has sidecar files")
    if any(live.values()):
        raise ValueError("it marks deleted rows with deletion vectors")
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise ValueError("it stores its columns under other names")
    if any(":/" in path or path.startswith("/") for path in live):
        raise ValueError("its files are in another folder")
    return list(live)


def _commits(log: Path) -> Iterator[list[dict[str, Any]]]:
    """The actions of the latest checkpoint, and then of each commit after it."""
    import pyarrow.parquet as pq

    checkpoints = sorted(log.glob("[0-9]*.checkpoint*.parquet"))
    start = int(checkpoints[-1].name[:20]) if checkpoints else -1
    for part in log.glob(f"{start:020}.checkpoint*.parquet"):
        yield pq.read_table(part).to_pylist()
    commits = {int(path.stem): path for path in log.glob("*.json") if path.stem.isdecimal()}
    for version in range(start + 1, max(commits, default=0) + 1):
        if version not in commits:
            raise ValueError(f"its log lacks version {version}")
        yield [json.loads(line) for line in commits[version].read_bytes().splitlines() if line]
