"""Find the table among the rows of a text file or a sheet: its header, its data and its end."""

import math
import re
from array import array
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ..columns import name_of
from ..contents import Contents, fold, locate, row_words
from ..options import ReadOptions, setting
from .unit_row import under_header

Row = Sequence[Any]

#: How many rows at each end are searched for the header and for footers.
EDGE_ROWS = 200
#: Short rows are taken as their writer's habit once this many have one length. A rule of thumb.
_HABIT = 3
_NUMBER = re.compile(
    r"[+−＋－-]?[$€£]?[.,．]?\d[\d.,．，' \u00a0\u202f]*(e[+-]?\d+)?[%％]?", re.IGNORECASE
)
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|overall|pooled|gesamt|gesamtergebnis|summe|totale"
    r"|totaal|total général|total general|total geral|合計|合计)( ?\(.*\))? ?:?",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(
    r"[*†©]|# |```|(notes?|sources?) ?:|(generated|exported|printed)\b[ :]|\(?\d+ rows?\b",
    re.IGNORECASE,
)


def filled(row: Row) -> list[str]:
    """The cells of a row that are not blank, as text."""
    return [text for cell in row if (text := name_of(cell).strip())]


def matches(row: Row, wanted: Sequence[str]) -> int:
    """How many of the wanted columns a row would supply as the header."""
    return len({fold(name) for name in wanted} & {fold(cell) for cell in filled(row)})


def read_rows(
    rows: Iterator[Row], wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of rows that start at row 1. With None, only the headers."""
    head = list(islice(rows, max(options.header_row or 0, options.data_row or 0) + EDGE_ROWS))
    start = _header_position(head, wanted or (), options.header_row)
    headers = [name_of(cell).strip() for cell in head[start]]
    if wanted is None:
        return Contents(headers)
    if start and not options.header_row:
        notes.append(f"The header was found in row {start + 1}; the rows above it were skipped.")
    try:
        found = locate(wanted, headers, notes)
    except InputError as error:
        if matches(headers, wanted):
            raise
        raise InputError(
            f"{error} Row {start + 1} was taken as the header; for another row, set for example "
            f"{setting('header_row', start + 2)}."
        ) from None

    # The first named column is always kept, because it holds the labels of totals and footnotes.
    positions = [next(i for i, header in enumerate(headers) if header), *found.values()]
    first = _data_position(head, start, list(found.values()), options, notes)
    body = chain(head[first:], rows)
    numbers, cells = _collect(body, first + 1, head[start], positions, notes)
    above = head[first : numbers[-1] if numbers else 0]
    sample = [row for row in above if len(row) >= len(headers) and row != head[start]]
    return Contents(
        headers,
        {name: _series(column, name, notes) for name, column in zip(found, cells[1:], strict=True)},
        pd.Index(np.asarray(numbers)),
        typed=False,
        samples=[
            [row[i] for row in sample if isinstance(row[i], str)]
            for i in range(len(headers))
            if i not in found.values()
        ],
    )


def _header_position(head: list[Row], wanted: Sequence[str], header_row: int | None) -> int:
    rows = {i: cells for i, row in enumerate(head) if (cells := filled(row))}
    if not rows:
        raise InputError("The file is empty. Save it again with a header and rows of data.")
    if header_row:
        if header_row - 1 not in rows:
            raise InputError(
                f"Row {header_row} is empty, so it is not the header. The first row with text is "
                f"row {min(rows) + 1}: {setting('header_row', min(rows) + 1)}."
            )
        return header_row - 1

    # The header is the widest row above the first one that looks like data.
    widest = max(map(len, rows.values()))
    has_number = {i: any(map(_NUMBER.fullmatch, cells)) for i, cells in rows.items()}
    data = next((i for i in rows if has_number[i] and 2 * len(rows[i]) > widest), len(head))
    above = [i for i in rows if i < data and (len(rows[i]) > 1 or widest == 1)] or [
        data if data in rows else min(rows)
    ]
    # A header above an index column lacks its first name.
    best = max(above, key=lambda i: len(rows[i]) + (not filled(head[i][:1])))

    # The wanted names outrank the shape, but not from inside a row of data.
    for i in rows:
        count = matches(head[i], wanted)
        is_data = i > best and has_number[i] and count < 2
        if not is_data and count > matches(head[best], wanted):
            best = i
    return best


def _data_position(
    head: list[Row], header: int, wanted: list[int], options: ReadOptions, notes: list[str]
) -> int:
    """Where the data starts: under the header, or under the row that gives its units."""
    if options.data_row:
        if options.data_row <= header + 1:
            raise InputError(
                f"'data_row' is {options.data_row}, but the header is in row {header + 1}. The "
                f"data must start below it, such as {setting('data_row', header + 2)}."
            )
        return options.data_row - 1
    rows = {i: row for i, row in enumerate(head) if i > header and filled(row)}
    if len(rows) < 2:
        return header + 1
    first = min(rows)
    names, cells, *below = ([name_of(c).strip() for c in r] for r in (head[header], *rows.values()))
    reading = under_header(names, cells, below, wanted, options)
    if reading == "data":
        return header + 1
    words = listing([cell[:40] for cell in cells if cell], 4)
    if reading == "unclear":
        raise InputError(
            f"Row {first + 1} holds words ({words}) where the rows below hold numbers. If it "
            f"describes the columns, name the first row of data, such as "
            f"{setting('data_row', first + 2)}; if it is data, {setting('data_row', first + 1)}."
        )
    notes.append(
        f"Row {first + 1} ({words}) was left out as a row of units. No value was converted."
    )
    return first + 1


def _collect(
    body: Iterator[Row], first: int, header: Row, positions: list[int], notes: list[str]
) -> tuple["array[int]", list[list[Any]]]:
    """The numbers of the rows of data, and their cells at each position."""
    named = max(i for i, cell in enumerate(header) if filled([cell])) + 1
    lead, pick = positions[0], itemgetter(*positions, positions[0])
    numbers, flat = array("q"), list[Any]()
    tail: deque[tuple[int, Row]] = deque(maxlen=EDGE_ROWS)
    empty, repeated, ragged, short = [], [], [], []
    width, ending_blank = None, 0
    for number, row in enumerate(body, first):
        if (len(row) != width or not str(row[lead]).strip()) and not filled(row):
            empty.append(number)
            continue
        if row == header:
            repeated.append(number)
            continue
        tail.append((number, row))
        if width is None and len(row) >= named and not filled(row[len(header) :]):
            width = len(row)
        if len(row) < named:
            short.append((number, len(row)))
            row = [*row, *[""] * (named - len(row))]
        elif len(row) != width or (len(row) > len(header) and filled(row[len(header) :])):
            ragged.append((number, len(row)))
            continue
        else:
            ending_blank += row[-1] == ""
        numbers.append(number)
        flat.extend(pick(row))
    cells = [flat[i :: len(positions) + 1] for i in range(len(positions))]

    end = _end_of_data(tail, cells[0], lead, named, notes)
    short = [(number, length) for number, length in short if number < end]
    ragged += _damaged(short, named, ending_blank, len(numbers))
    if ragged := sorted((number, length) for number, length in ragged if number < end):
        raise InputError(
            f"The number of cells is wrong in {_rows([number for number, _ in ragged])}: row "
            f"{ragged[0][0]} has {ragged[0][1]}, where {width or named} were expected. Give every "
            "row one cell per header and put quotes around cells that contain the separator, or "
            f"name the right separator, such as {setting('separator', ';')}."
        )
    while numbers and numbers[-1] >= end:
        numbers.pop()
        for column in cells:
            column.pop()
    if empty := [number for number in empty if numbers and number < numbers[-1]]:
        notes.append(f"Empty rows were dropped: {_rows(empty)}.")
    if short:
        notes.append(
            "Rows with fewer cells than the header were read as blank in their last columns: "
            f"{_rows([number for number, _ in short])}."
        )
    if repeated:
        notes.append(f"Repeats of the header were dropped: {_rows(repeated)}.")
    _check_totals(numbers, cells, notes)
    return numbers, cells


def _damaged(
    short: list[tuple[int, int]], width: int, ending_blank: int, rows: int
) -> list[tuple[int, int]]:
    """Of the short rows, by number and length, those that may lack other cells than their last.

    Some writers, such as Mechanical Turk, leave out the blank cells that end a row. Short rows are
    not their work if more rows do end in a blank cell (``ending_blank``), or if most short rows
    are the two halves of a row that a line break has split.
    """
    lengths = dict(short)
    split = sum(
        lengths.get(number + 1) == width + 1 - length
        and not (number - 1 in lengths or number + 2 in lengths)
        for number, length in short
    )
    if ending_blank > len(short) or 4 * split > len(short):
        return short
    counts = Counter(lengths.values())
    usual = [
        n for n, count in counts.items() if count >= min(_HABIT, rows) and n >= min(2, width - 1)
    ]
    return [(number, length) for number, length in short if length < min(usual, default=width)]


def _end_of_data(
    tail: Sequence[tuple[int, Row]], labels: list[Any], lead: int, width: int, notes: list[str]
) -> float:
    """The number of the first of the total and footnote rows that close the table."""
    end = math.inf
    for k in range(len(tail) - 1, 0, -1):
        number, row = tail[k]
        cells = filled(row)
        label = cells[0]
        if sum(1 for other in labels if isinstance(other, str) and other.strip() == label) > 1:
            break
        is_total = _TOTAL.fullmatch(label) and (
            filled(row[lead : lead + 1]) or labels.count("") <= 1
        )
        alone = len(cells) == 1 and width - lead > 1 and not _NUMBER.fullmatch(label)
        after_gap = number - tail[k - 1][0] > 1
        if is_total:
            notes.append(f"Row {number} ({label!r}) was left out as a total.")
        elif (alone and (after_gap or len(label.split()) > 3 or _FOOTNOTE.match(label))) or (
            len(cells) <= 2 and len(cells) < width and _FOOTNOTE.match(label)
        ):
            notes.append(f"Row {number} ({label[:60]!r}) was left out as a footnote.")
        else:
            break
        end = number
    return end


def _check_totals(numbers: Sequence[int], cells: list[list[Any]], notes: list[str]) -> None:
    """Point out totals that cannot be told from data for certain."""
    labels = cells[0]
    words = {
        label
        for label in set(labels)
        if isinstance(label, str) and (_TOTAL.fullmatch(label.strip()) or label.endswith(" Total"))
    }
    if words:
        rows = [number for number, label in zip(numbers, labels, strict=True) if label in words]
        notes.append(
            f"The label {min(words)!r} suggests a total, but was read as data: {_rows(rows)}. "
            "Remove rows that summarise other rows."
        )
    if len(labels) < 4 or filled(labels[-1:]) or not all(map(str, labels[:-1])):
        return
    for column in cells[1:]:
        text = pd.Series(column, dtype=object).astype(str).str.replace(",", ".")
        values = pd.to_numeric(text, errors="coerce").to_numpy(dtype=float)
        rest = values[:-1][np.isfinite(values[:-1])]
        if np.count_nonzero(rest) > 2 and math.isclose(values[-1], rest.sum(), rel_tol=1e-6):
            raise InputError(
                f"Row {numbers[-1]} has no label and holds the sum of the rows above it. "
                "Remove it if it is a total, or fill its first cell if it is data."
            )


def _series(cells: list[Any], name: str, notes: list[str]) -> pd.Series:
    trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
    if trimmed != cells:
        notes.append(f"Spaces around the cells of column {name!r} were removed.")
    is_text = set(map(type, trimmed)) == {str}
    return pd.Series(trimmed, dtype=pd.StringDtype("python") if is_text else object)


def _rows(numbers: Sequence[int]) -> str:
    return row_words(numbers[:3], len(numbers))
