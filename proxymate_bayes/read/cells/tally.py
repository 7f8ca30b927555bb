"""Counts of what reading inferred or set aside. They add up over domains, and become notes."""

from __future__ import annotations

from collections import Counter

from ...errors import listing
from ..numerals import MISSING_WORDS
from .coding import Coding

#: Where a sentence takes its count. One without it is followed by the count.
ROWS = "<rows>"


def coded(word: str) -> str:
    """The key under which the cells that a coding's word matched are counted."""
    return f"<coded> {word}"


def sentences(counts: Counter[str], coding: Coding) -> list[str]:
    """The notes.

    Examples
    --------
    >>> sentences(Counter({f"-99 is in {ROWS}.": 1200, "Blanks": 3}), Coding())
    ['-99 is in 1,200 rows.', 'Blanks: 3.']
    """
    matched = {word: counts[coded(word)] for word in coding.words}
    notes = [
        what.replace(ROWS, rows(count)) if ROWS in what else f"{what}: {count:,}."
        for what, count in (+counts).items()
        if not what.startswith(coded(""))
    ]
    if used := [f"{word!r} {count:,}" for word, count in matched.items() if count]:
        notes.append(f"Cells read by the coding: {', '.join(used)}.")
    if unused := [word for word, count in matched.items() if not count]:
        note = f"The coding names {listing(unused)}, which no cell holds."
        if any(word.lower() in MISSING_WORDS for word in unused):
            note += (
                " pandas reads such a word as a blank: pass the file's path in place of a frame."
            )
        notes.append(note)
    return notes


def rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
