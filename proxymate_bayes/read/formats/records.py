"""Columns from nested records, whose fields go by dotted names such as ``scores.judge``."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Any

import pandas as pd

from ...errors import InputError, listing, unknown
from ...notes import OTHER_READING, Note
from ..columns import RATER_NAME
from ..contents import Contents, fold, locate, row_words

Record = dict[str, Any]

#: The fields that name an item of a list, as in [{"name": "judge", "score": 1}].
_ITEM_NAME = re.compile(
    r"name|key|from_name|qid"
    r"|(metric|question|criterion|dimension|aspect|field)[._]?(id|name|key|ref|title|text)?",
    re.IGNORECASE,
)
_FIRST_NAMES = ("name", "key", "metric")
#: Those that may name it, or may be its answer or its serial number.
_MAYBE_ITEM_NAME = re.compile(r"title|label|id|ref|tag|category", re.IGNORECASE)
#: More names than this at one position are not those of a form's questions.
_MOST_NAMES = 50
#: How many items of a list are offered as columns. Any later one can still be named.
_ITEMS_LISTED = 10
#: How many records at each end of a log may be about the run, and not rows.
_MOST_ABOUT_THE_RUN = 3
_fold = lru_cache(maxsize=4096)(fold)


def field_names(records: Iterable[Record]) -> list[str]:
    """The dotted name of every field that holds a single value."""
    names: dict[str, set[str]] = {}
    seen = dict.fromkeys(name for record in records for name in _leaves(record, "", names))
    # A field that is null in some records and a record in others is not a column.
    parents = {name[:i] for name in seen for i, char in enumerate(name) if char == "."}
    return [name for name in seen if name not in parents]


def _leaves(value: Any, prefix: str, names: dict[str, set[str]]) -> Iterator[str]:
    """A list's items go by name, until it has had too many ``names``; and else by position."""
    if isinstance(value, list):
        named, seen = _named_items(value, _ITEM_NAME), names.setdefault(prefix, set())
        few = len(seen) <= max(_MOST_NAMES, 2 * len(named)) or seen.issuperset(named)
        few = few or any(key in item for item in named.values() for key in _FIRST_NAMES)
        seen.update(named if few else ())
        listed = {str(i): item for i, item in enumerate(value[:_ITEMS_LISTED])}
        value = named if named and few else listed
    for key, item in value.items():
        if isinstance(item, dict | list):
            yield from _leaves(item, f"{prefix}{key}.", names)
        else:
            yield prefix + key


def _children(value: Record | list[Any]) -> Record:
    """A record's fields, or a list's items by position and by name."""
    if isinstance(value, dict):
        return value
    named = _named_items(value, _ITEM_NAME) or _named_items(value, _MAYBE_ITEM_NAME)
    return named | {str(i): item for i, item in enumerate(value)}


def _named_items(items: list[Any], fields: re.Pattern[str]) -> Record:
    names = [_name(item, fields) for item in items]
    named = {name[1]: item for name, item in zip(names, items, strict=True) if name}
    return named if len(named) == len(items) else {}


def _name(item: Any, fields: re.Pattern[str], prefix: str = "") -> tuple[str, str] | None:
    """The field that names a list's item, such as ``question.id``, and the name."""
    for key in _naming_keys(tuple(item), fields, prefix) if isinstance(item, dict) else ():
        value = item[key]
        if isinstance(value, dict) and (inner := _name(value, fields, f"{prefix}{key}.")):
            return inner
        if isinstance(value, str):
            return prefix + key, value
        if type(value) is int and (prefix + key).lower().endswith("id"):
            return prefix + key, f"{key}_{value}"  # A bare number would be a position.
    return None


@lru_cache(maxsize=4096)
def _naming_keys(keys: tuple[str, ...], fields: re.Pattern[str], prefix: str) -> list[str]:
    """Those of a record's keys that may name it, the likeliest first."""
    found = [key for key in keys if fields.fullmatch(prefix + key)]
    return sorted(found, key=lambda key: [key != first for first in _FIRST_NAMES])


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
        #: For each list item that is wanted by its position, how often it has each field and name.
        self._items: dict[str, Counter[tuple[str, str]]] = {}
        self._among_others: set[str] = set()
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
                if isinstance(value, list) and key.isdigit():
                    own = _name(item, _ITEM_NAME) or _name(item, _MAYBE_ITEM_NAME)
                    self._items.setdefault(name, Counter()).update([own] if own else [])
                    if len(value) > 1:
                        self._among_others.add(name)

    def contents(self, everything: Iterable[tuple[Any, Record]], notes: list[str]) -> Contents:
        """The columns. ``everything`` is the records again, read only to word a refusal."""
        headers = list(self._values)
        for name in self._wanted:
            if fold(name) not in map(fold, headers):
                raise unknown("column", name, field_names(record for _, record in everything))
        found = {name: headers[i] for name, i in locate(self._wanted, headers, notes).items()}
        notes += self._moving_items()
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

    def _moving_items(self) -> Iterator[Note]:
        """A refusal, or a note if it is less sure, where one position holds several questions."""
        for item, seen in self._items.items():
            names = list({fold(name): name for _, name in seen}.values())
            if len(names) < 2:
                continue
            field = next(iter(seen))[0]
            # Names that do not recur, such as each record's own question, are its data.
            recur = len(names) <= min(_MOST_NAMES, seen.total() / 2)
            said = f"The list item {item!r} is {listing(names)} in different records."
            by_name = f"{item.rpartition('.')[0]}.{names[0]}"
            remedy = f"name in place of its position, as in {by_name!r}."
            if field in _FIRST_NAMES or (recur and _ITEM_NAME.fullmatch(field)):
                raise InputError(f"{said} Put its {remedy}")
            known = fold(f"{item}.{field}") in self._names or RATER_NAME.search(item)
            if recur and item in self._among_others and not known:
                yield Note(OTHER_READING, f"{said} If those are different things, put its {remedy}")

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
