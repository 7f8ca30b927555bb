"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..errors import InputError, listing, unknown
from .contents import Contents, fold
from .layout import EDGE_ROWS, filled, matches, read_rows
from .read_options import ReadOptions, setting


def read_workbook(
    data: bytes, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of one sheet. With None, only its headers."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is not None:
            sheet = book.get_sheet_by_name(_stated_sheet(book.sheet_names, options.sheet))
        else:
            sheet = _likely_sheet(book, wanted or ())
            if len(book.sheet_names) > 1:
                notes.append(f"Of the sheets {listing(book.sheet_names)}, {sheet.name!r} was read.")
        rows = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"The file cannot be read as a workbook ({error}). "
            "Save it again as .xlsx without a password, or as CSV."
        ) from error
    _spread_merged_names(sheet, rows, notes)
    return replace(read_rows(iter(rows), wanted, options, notes), point_is_usual=False)


def _stated_sheet(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in [sheet] if sheet in names else names:
            if fold(name) == fold(sheet):
                return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{unknown('sheet', sheet, names)} Sheet numbers count from 1.")


def _likely_sheet(book: Any, wanted: Sequence[str]) -> Any:
    """The one sheet with the wanted columns or, when none are named, the one with a table."""
    scored = []
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        head = sheet.to_python(nrows=EDGE_ROWS)
        found = max((matches(row, wanted) for row in head), default=0)
        is_table = sum(len(filled(row)) > 1 for row in head) > 1
        scored.append(((found, is_table, bool(head)), sheet))
    best = max(score for score, _ in scored)
    sheets = [sheet for score, sheet in scored if score == best]
    if len(sheets) > 1 and best[-1]:
        raise InputError(
            f"Any of the sheets {listing(sheet.name for sheet in sheets)} could hold the data. "
            f"Choose one, such as {setting('sheet', sheets[0].name)}."
        )
    return sheets[0]


def _spread_merged_names(sheet: Any, rows: list[list[Any]], notes: list[str]) -> None:
    """Give a name that is merged down a column to each of its rows."""
    spread = False
    for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or ():
        if left != right or top >= len(rows) or left >= len(rows[top]):
            continue
        name = rows[top][left]
        if isinstance(name, str) and name:
            for row in filter(filled, rows[top + 1 : bottom + 1]):
                row[left], spread = name, True
    if spread:
        notes.append("Text in a cell that is merged over several rows was given to each of them.")
