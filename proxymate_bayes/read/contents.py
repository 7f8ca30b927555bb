"""What every reader returns, and how requested names find their headers."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..errors import InputError, listing, unknown

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u2060"))


@dataclass
class Contents:
    """The requested columns of a source, with their cells not yet interpreted."""

    headers: list[str]
    columns: dict[str, pd.Series] = field(default_factory=dict)
    #: What messages call each row: its number in a file, or its label in a frame.
    rows: pd.Index = field(default_factory=lambda: pd.RangeIndex(0))
    #: Whether the source declares the types of its columns.
    typed: bool = True
    #: Whether "1.234" has a decimal point unless other cells say otherwise.
    point_is_usual: bool = True
    #: The first cells of the columns that were not requested, which may show the decimal mark.
    samples: list[list[str]] = field(default_factory=list)
    #: Columns whose values the source lacks, each with the refusal that a use of it gets.
    unreadable: dict[str, str] = field(default_factory=dict)


def fold(header: object) -> str:
    """A header without its letter case and spaces."""
    text = unicodedata.normalize("NFKC", str(header)).translate(_INVISIBLE)
    return "".join(text.split()).casefold()


def locate(wanted: Sequence[str], headers: Sequence[str], notes: list[str]) -> dict[str, int]:
    """The position of each wanted column among the headers."""
    positions = {}
    for name in wanted:
        found = [i for i, header in enumerate(headers) if header == str(name)]
        found = found or [i for i, header in enumerate(headers) if fold(header) == fold(name)]
        if not found:
            raise unknown("column", name, filter(None, headers))
        if len(found) > 1:
            raise InputError(
                f"Column {name!r} matches {len(found)} headers: "
                f"{listing(headers[i] for i in found)}. Give each column its own name."
            )
        positions[name] = found[0]
        if headers[found[0]] != str(name):
            notes.append(
                f"Column {name!r} was matched to the header {headers[found[0]]!r}, "
                "ignoring case and spaces."
            )
    return positions


def row_words(first: Iterable[object], count: int) -> str:
    """Words such as "rows 3, 7 and 12 more", from the first few labels of ``count`` rows."""
    words = [repr(label) if isinstance(label, str) else str(label) for label in first]
    if count > len(words):
        words.append(f"{count - len(words)} more")
    if count < 2:
        return f"row {words[0]}" if words else "no rows"
    return f"rows {', '.join(words[:-1])} and {words[-1]}"
