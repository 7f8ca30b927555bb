"""JSON and JSON Lines: find the rows in a file, however its writer arranged them."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from ...errors import InputError, listing, unknown
from ..columns import name_of
from ..contents import Contents, fold
from ..options import ReadOptions, setting
from .records import Fields, Record, field_names

Rows = Iterable[tuple[Any, Record]]

#: How deep in a document, and under objects of how many keys, tables are looked for.
_DEEPEST, _WIDEST = 6, 1000
_START = re.compile(r"\S")
#: The column that holds the rows' keys, as pandas calls it.
_INDEX = "index"


@dataclass(frozen=True)
class _Table:
    """One way to read one part of a file as rows. ``rows`` gives each with its label."""

    path: str
    rows: Callable[[], Rows]
    #: Whether the writer's layout leaves no doubt that this is a table, and which way it runs.
    plain: bool = True


def read_json(
    text: str, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted fields of a JSON document or JSON Lines. With None, only their names."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        tables = _tables(text, wanted or (), options.records)
        if wanted is None:
            table = max(tables, key=_likelihood)
            return Contents(field_names(record for _, record in table.rows()))
        return _read_best(tables, wanted, options.records is None, notes)
    except RecursionError:
        raise InputError("The JSON is nested too deeply to read. Flatten its records.") from None


def _tables(text: str, wanted: Sequence[str], stated: str | None) -> list[_Table]:
    first = [value for _, value in islice(_values(text), 2)]
    if not first or first in ([[]], [{}]):
        raise InputError("The file is empty. Save it again with one record per line.")
    if len(first) == 1:
        tables = list(_tables_in(first[0], "", wanted))
    elif stated:
        tables = [_Table(stated, lambda: _lists_of_lines(text, stated))]
    else:
        tables = []
    if stated is not None:
        paths = dict.fromkeys(table.path or "." for table in tables)
        tables = [table for table in tables if fold(table.path or ".") == fold(stated)]
        if not tables:
            raise unknown("place of the records,", stated, paths)
        return tables
    return [*tables, _Table("", lambda: _records(_values(text)), plain=not tables)]


def _likelihood(table: _Table) -> tuple[bool, int]:
    """With no names to go by, a table is likelier the plainer and the longer it is."""
    try:
        rows = sum(1 for _ in table.rows())
    except InputError:
        if table.plain:
            raise
        rows = 0
    return table.plain and rows > 1, rows


def _read_best(
    tables: list[_Table], wanted: Sequence[str], chosen: bool, notes: list[str]
) -> Contents:
    """Read the one table that has most of the wanted fields."""
    read = []
    for table in tables:
        # A name may start from the top of the document, as in "results.score".
        inside = [name.removeprefix(table.path + ".") for name in wanted]
        names = inside if not {*inside} & {*wanted} else list(wanted)
        try:
            fields = Fields(table.rows(), names)
        except InputError:
            if table.plain:
                raise
            continue
        read.append(((fields.found, len(fields.rows) > 1), table, names, fields))
    best = max(score for score, *_ in read)
    tied = [entry[1:] for entry in read if entry[0] == best]
    if not best[0]:
        tied = [max(tied, key=lambda entry: _likelihood(entry[0]))]
    paths = list(dict.fromkeys(table.path or "." for table, *_ in tied))
    if len(paths) > 1:
        raise InputError(
            f"The rows could be those under any of {listing(paths)}. Choose one, such as "
            f"{setting('records', paths[0])}."
        )
    table, names, fields = tied[0]
    if table.path and chosen:
        notes.append(f"The {len(fields.rows):,} records under {table.path!r} were read as rows.")
    contents = fields.contents(table.rows(), notes)
    return replace(contents, columns=dict(zip(wanted, contents.columns.values(), strict=True)))


def _tables_in(value: Any, path: str, wanted: Sequence[str], depth: int = 0) -> Iterator[_Table]:
    """Every reading of a value, or of the values inside it, as a table."""
    if isinstance(value, list):
        yield from _list_as_table(value, path, wanted)
    elif isinstance(value, dict) and _is_split(value):
        yield _Table(path, lambda: _arrays(value["columns"], value["data"], value.get(_INDEX)))
    elif isinstance(value, dict):
        yield from _object_as_tables(value, path, wanted)
        for key, item in value.items() if depth < _DEEPEST and len(value) <= _WIDEST else ():
            if not (key == "schema" and "data" in value):  # pandas describes its table there.
                yield from _tables_in(item, f"{path}.{key}" if path else key, wanted, depth + 1)


def _list_as_table(items: list[Any], path: str, wanted: Sequence[str]) -> Iterator[_Table]:
    """A list of records, or of arrays of values whose first may be the header."""
    records = [item for item in items if isinstance(item, dict)]
    if records or not items:
        named = any(_leading_to(wanted, record, path) for record in records[:1])
        plain = not path or named or 0 < len(records) == len(items)
        yield _Table(path, lambda: _records(enumerate(items, 1)), plain)
    elif _all(items, list):
        has_header = _all(items[0], str) and len(set(items[0])) == len(items[0])
        headers = items[0] if has_header else range(len(items[0]))
        yield _Table(path, lambda: _arrays(headers, items[has_header:]), plain=not path)


def _object_as_tables(value: Record, path: str, wanted: Sequence[str]) -> Iterator[_Table]:
    """An object of columns keyed by row, of records, or of columns that are lists."""
    objects = {key: item for key, item in value.items() if isinstance(item, dict)}
    if objects:
        yield _Table(path, lambda: _by_key(_transposed(objects)), _numbered(*objects.values()))
    if objects and len(objects) == len(value):
        yield _Table(path, lambda: _by_key(objects), _numbered(objects))
    # Two lists of records are not paired by position: nothing says that their orders agree.
    lists = {
        key: item
        for key, item in value.items()
        if isinstance(item, list) and not any(isinstance(cell, dict) for cell in item)
    }
    if lists:
        named = _leading_to(wanted, lists, path)
        yield _Table(path, lambda: _columns(named or lists), 0 < len(named) == len(wanted))


def _leading_to(wanted: Sequence[str], fields: Record, path: str) -> Record:
    """Those of the fields at this path that are wanted, or that may hold a wanted one."""
    names = {fold(name).removeprefix(fold(path) + ".") for name in wanted}
    names |= {name.partition(".")[0] for name in names}
    return {key: value for key, value in fields.items() if fold(key) in names}


def _all(items: Sequence[Any], kind: type) -> bool:
    return bool(items) and all(isinstance(item, kind) for item in items)


def _numbered(*objects: Record) -> bool:
    return all(key.isdecimal() for item in objects for key in item)


def _is_split(value: Record) -> bool:
    """Whether this is the layout that pandas calls "split": headers, then arrays of values."""
    columns, data = value.get("columns"), value.get("data")
    return isinstance(columns, list) and isinstance(data, list) and _all(data, list)


def _records(values: Iterable[tuple[int, Any]]) -> Rows:
    for number, record in values:
        if not isinstance(record, dict):
            raise InputError(f'Row {number} is not a record such as {{"label": 1}}. Correct it.')
        yield number, record


def _arrays(headers: Iterable[Any], rows: list[list[Any]], index: Any = None) -> Rows:
    names = [name_of(header) for header in headers]
    if len(set(names)) < len(names):
        twice = Counter(names).most_common(1)[0][0]
        raise InputError(f"The header {twice!r} repeats. Give each column its own name.")
    has_index = isinstance(index, list) and len(index) == len(rows) and _INDEX not in names
    for number, row in enumerate(rows, 1):
        if len(row) != len(names):
            raise InputError(
                f"Row {number} has {len(row)} values for {len(names)} columns. Give it one each."
            )
        record = dict(zip(names, row, strict=True))
        yield number, record | {_INDEX: index[number - 1]} if has_index else record


def _columns(columns: dict[str, list[Any]]) -> Rows:
    lengths = {name: len(cells) for name, cells in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns differ in length: {lengths}. Give each one value per row.")
    return _arrays(columns, [list(row) for row in zip(*columns.values(), strict=True)])


def _transposed(columns: dict[str, Record]) -> dict[str, Record]:
    rows: dict[str, Record] = {}
    for name, cells in columns.items():
        for key, cell in cells.items():
            rows.setdefault(key, {})[name] = cell
    return rows


def _by_key(rows: dict[str, Record]) -> Rows:
    has_index = any(_INDEX in record for record in rows.values())
    return ((key, row if has_index else row | {_INDEX: key}) for key, row in rows.items())


def _lists_of_lines(text: str, path: str) -> Rows:
    """The records that each line of JSON Lines holds in a list."""
    for number, line in _values(text):
        tables = [table for table in _tables_in(line, "", ()) if fold(table.path) == fold(path)]
        if not tables:
            raise InputError(
                f"Line {number} has no records under {path!r}. Correct it, or the read option "
                "'records'."
            )
        yield from ((number, record) for _, record in tables[0].rows())


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """Each JSON value in the text, with the line where it starts."""
    parse = json.JSONDecoder(object_pairs_hook=_record).raw_decode
    line, start, end = 1, 0, 0
    while found := _START.search(text, end):
        line += text.count("\n", start, found.start())
        start = found.start()
        try:
            value, end = parse(text, start)
        except ValueError as error:
            # A line that was cut short is noticed only at the start of the next.
            stop = getattr(error, "pos", start)
            in_lines = text.count("\n", start, stop) == 1 and text[stop - 1] == "\n"
            raise InputError(
                f"Line {line if in_lines else line + text.count(chr(10), start, stop)} cannot be "
                f"read as JSON ({getattr(error, 'msg', error)}). Correct it, or check that the "
                "file is complete."
            ) from None
        yield line, value


def _record(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError(f"the field {Counter(k for k, _ in pairs).most_common(1)[0][0]!r} repeats")
    return record
