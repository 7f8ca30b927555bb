"""Columns from nested records, whose fields go by dotted names such as ``scores.judge``."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any

import pandas as pd

from ...errors import InputError, listing, unknown
from ..contents import Contents, fold, locate, row_words

Record = dict[str, Any]

#: The fields that name an item of a list, as in [{"name": "judge", "score": 1}].
_ITEM_NAMES = (
    "name",
    "key",
    "metric",
    "from_name",
    "question",
    "criterion",
    "dimension",
    "aspect",
    "field",
)
#: How many items of a list are offered as columns. Any later one can still be named.
_ITEMS_LISTED = 10
#: How many records at each end of a log may be about the run, and not rows.
_MOST_ABOUT_THE_RUN = 3
_fold = lru_cache(maxsize=4096)(fold)


def field_names(records: Iterable[Record]) -> list[str]:
    """The dotted name of every field that holds a single value."""
    seen = dict.fromkeys(name for record in records for name in _leaves(record, ""))
    # A field that is null in some records and a record in others is not a column.
    parents = {name[:i] for name in seen for i, char in enumerate(name) if char == "."}
    return [name for name in seen if name not in parents]


def _leaves(value: Any, prefix: str) -> Iterator[str]:
    listed = value[:_ITEMS_LISTED] if isinstance(value, list) else value
    named = _named_items(value) if isinstance(value, list) else {}
    for key, item in (named or _children(listed)).items():
        if isinstance(item, dict | list):
            yield from _leaves(item, f"{prefix}{key}.")
        else:
            yield prefix + key


def _children(value: Record | list[Any]) -> Record:
    """A record's fields, or a list's items by position and by name."""
    if isinstance(value, dict):
        return value
    return _named_items(value) | {str(i): item for i, item in enumerate(value)}


def _named_items(items: list[Any]) -> Record:
    for field in _ITEM_NAMES:
        if all(isinstance(item, dict) and isinstance(item.get(field), str) for item in items):
            named = {item[field]: item for item in items}
            return named if len(named) == len(items) else {}
    return {}


class Fields:
    """The wanted fields of some records. Only the branches that lead to them are visited."""

    def __init__(self, records: Iterable[tuple[Any, Record]], wanted: Sequence[str]) -> None:
        self._wanted = wanted
        self._names = {fold(name) for name in wanted}
        self._parents = {n[:i] for n in self._names for i, char in enumerate(n) if char == "."}
        #: For each spelling of a wanted name, its value by the record's position.
        self._values: dict[str, dict[int, Any]] = {}
        #: For each parent of a wanted field, the records where it holds a value and no fields.
        self._flat: dict[str, dict[int, Any]] = {}
        #: For each list item that is wanted by its position, the names that it goes by.
        self._items: dict[str, dict[str, None]] = {}
        self._keys: list[frozenset[str]] = []
        self.rows: list[Any] = []
        shared: dict[frozenset[str], frozenset[str]] = {}
        for label, record in records:
            self._visit(record, "", len(self.rows))
            self._keys.append(shared.setdefault(keys := frozenset(record), keys))
            self.rows.append(label)

    @property
    def found(self) -> int:
        """How many of the wanted names some record has."""
        return len({fold(name) for name in self._values})

    def _visit(self, value: Any, prefix: str, row: int) -> None:
        for key, item in _children(value).items():
            name = prefix + key
            folded = _fold(name)
            if folded in self._names:
                values = self._values.setdefault(name, {})
                if "." in key or row not in values:  # A key that has the dots outranks a path.
                    values[row] = item
            if folded in self._parents:
                if isinstance(item, dict | list):
                    self._visit(item, name + ".", row)
                elif item is not None:
                    self._flat.setdefault(name, {})[row] = item
                if isinstance(value, list):
                    self._items.setdefault(name, {}).update(dict.fromkeys(_named_items([item])))

    def contents(self, everything: Iterable[tuple[Any, Record]], notes: list[str]) -> Contents:
        """The columns. ``everything`` is the records again, read only to word a refusal."""
        headers = list(self._values)
        for name in self._wanted:
            if fold(name) not in map(fold, headers):
                raise unknown("column", name, field_names(record for _, record in everything))
        found = {name: headers[i] for name, i in locate(self._wanted, headers, notes).items()}
        self._refuse_moving_items()
        kept = self._rows_of_data(notes)
        columns = {}
        for name, header in found.items():
            values = self._checked(header, notes)
            columns[name] = pd.Series([values.get(row) for row in kept], dtype=object)
        return Contents(headers, columns, pd.Index(self.rows[kept.start : kept.stop]), typed=False)

    def _checked(self, header: str, notes: list[str]) -> dict[int, Any]:
        values = self._values[header]
        alike = [name for name in self._values if fold(name) == fold(header)]
        if any(self._values[name].keys() - values.keys() for name in alike):
            raise InputError(f"The records spell one field as {listing(alike)}. Use one spelling.")
        if nested := [row for row, value in values.items() if isinstance(value, dict | list)]:
            inner = field_names({header: values[row]} for row in nested)
            remedy = f"Name one of its fields: {listing(inner)}." if inner else "Write null there."
            raise InputError(
                f"Column {header!r} holds lists or records in {self._where(nested)}. {remedy}"
            )
        for parent, flat in self._flat.items():
            rows = [row for row in flat if row not in values]
            if rows and fold(header).startswith(fold(parent) + "."):
                notes.append(
                    f"Column {header!r} was read as missing in {self._where(rows)}, where "
                    f"{parent!r} has no fields and holds a value such as {flat[rows[0]]!r:.60}."
                )
        return values

    def _refuse_moving_items(self) -> None:
        for item, names in self._items.items():
            if len(set(map(fold, names))) > 1:
                by_name = f"{item.rpartition('.')[0]}.{next(iter(names))}"
                raise InputError(
                    f"The list item {item!r} is {listing(names)} in different records. Put its "
                    f"name in place of its position, as in {by_name!r}."
                )

    def _rows_of_data(self, notes: list[str]) -> range:
        """All but the first and last records of a log, where they share no field with its rows."""
        every = range(len(self.rows))
        filled = set().union(*self._values.values())
        between = self._keys[min(filled, default=0) : max(filled, default=len(every)) + 1]
        usual = frozenset[str]().union(*set(between))

        def foreign(rows: range) -> list[int]:
            run = list(takewhile(lambda i: self._keys[i] and not self._keys[i] & usual, rows))
            return run if len(run) <= _MOST_ABOUT_THE_RUN else []

        first, last = foreign(every), foreign(every[::-1])
        if about := sorted(first + last):
            notes.append(
                f"Records that share no field with the rest were left out: {self._where(about)}."
            )
        kept = every[len(first) : len(every) - len(last)]
        if bare := [row for row in kept if row not in filled]:
            notes.append(
                f"Records with none of the named fields were read as rows of missing values: "
                f"{self._where(bare)}. Remove them if they are other events of the log."
            )
        return kept

    def _where(self, rows: Sequence[int]) -> str:
        return row_words([self.rows[row] for row in rows[:3]], len(rows))
