"""Excel and OpenDocument workbooks."""

import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...errors import InputError, listing, unknown
from ..contents import Contents, fold, locate, row_words
from ..options import ReadOptions, setting
from .layout import EDGE_ROWS, filled, matches, read_rows
from .sheet_extents import Extent, Merge, extents

_SPREAD = "a cell that is merged over several rows was given to each of them"
_COVERED = "cells that are merged into one on their left were read as missing"
_NO_RESULT = "errors such as #DIV/0!, and formulas saved without a result, were read as missing"
_Loaded = tuple[Any, Sequence[Merge]]


def read_workbook(
    data: bytes, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of one sheet. With None, only its headers."""
    from python_calamine import CalamineWorkbook

    try:
        sizes = extents(data)
        too_large = {name: why for name, size in sizes.items() if (why := size.refusal(name))}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet is not None:
            name = _stated_sheet(book.sheet_names, options.sheet)
            if name in too_large:
                raise InputError(too_large[name])
            sheet, merges = _with_merges(book, name)
        else:
            sheet, merges = _likely_sheet(book, wanted or (), too_large)
            if len(book.sheet_names) > 1:
                notes.append(f"Of the sheets {listing(book.sheet_names)}, {sheet.name!r} was read.")
            notes += [f"A sheet was not searched for the data. {why}" for why in too_large.values()]
        rows = sheet.to_python(skip_empty_area=False)
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the reader's Rust code is not an Exception.
        raise InputError(
            f"The file cannot be read as a workbook ({error}). "
            "Save it again as .xlsx without a password, or as CSV."
        ) from error
    extent = sizes.get(sheet.name, Extent())
    _blank_placeholders(extent, rows)
    below, beside = _spread(merges or extent.merges, rows)
    contents = read_rows(iter(rows), wanted, options, notes)
    for name, position in locate(wanted or (), contents.headers, []).items():
        blank = contents.rows[contents.columns[name].to_numpy(dtype=object) == ""]
        if len(blank) == len(contents.rows) and blank.isin(extent.computed.get(position, ())).any():
            contents.unreadable[name] = (
                f"Column {name!r} holds only errors, or formulas that were saved without a result. "
                "Open the workbook in a spreadsheet, recalculate it, and save it again."
            )
        for numbers, among, what in (
            (below[position], contents.rows, _SPREAD),
            (beside[position], blank, _COVERED),
            (extent.computed.get(position, ()), blank, _NO_RESULT),
        ):
            if at := among[among.isin(numbers)].tolist():
                notes.append(f"In column {name!r}, {what}: {row_words(at[:3], len(at))}.")
    return replace(contents, point_is_usual=False)


def _with_merges(book: Any, name: str) -> _Loaded:
    """A sheet, and its merged cells if calamine knows them: in OpenDocument files it does not."""
    import python_calamine

    unsupported = getattr(python_calamine, "MergedCellsNotSupported", None)
    if unsupported is None:  # Older versions load them unasked, and give None for OpenDocument.
        sheet = book.get_sheet_by_name(name)
        return sheet, sheet.merged_cell_ranges or ()
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except unsupported:
        return book.get_sheet_by_name(name, load_merged_cells=False), ()
    return sheet, sheet.merged_cell_ranges


def _blank_placeholders(extent: Extent, rows: list[list[Any]]) -> None:
    """XlsxWriter, which pandas and Polars write with, stores 0 as the result of every formula."""
    for column, numbers in extent.computed.items() if extent.deferred else ():
        own = [rows[n - 1] for n in numbers if n <= len(rows) and column < len(rows[n - 1])]
        if not any(row[column] for row in own):
            for row in own:
                row[column] = ""


def _stated_sheet(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in [sheet] if sheet in names else names:
            if fold(name) == fold(sheet):
                return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"{unknown('sheet', sheet, names)} Sheet numbers count from 1.")


def _likely_sheet(book: Any, wanted: Sequence[str], too_large: dict[str, str]) -> _Loaded:
    """The one sheet with the wanted columns or, when none are named, the one with a table."""
    scored = []
    for name in (name for name in book.sheet_names if name not in too_large):
        sheet, merges = _with_merges(book, name)
        head = sheet.to_python(nrows=EDGE_ROWS)
        found = max((matches(row, wanted) for row in head), default=0)
        is_table = sum(len(filled(row)) > 1 for row in head) > 1
        scored.append(((found, is_table, bool(head)), (sheet, merges)))
    best = max((score for score, _ in scored), default=(0, False, False))
    if too_large and (best[0] < len(set(map(fold, wanted))) or not best[1]):
        raise InputError(next(iter(too_large.values())))
    sheets = [loaded for score, loaded in scored if score == best]
    if len(sheets) > 1 and best[-1]:
        names = [sheet.name for sheet, _ in sheets]
        raise InputError(
            f"Any of the sheets {listing(names)} could hold the data. "
            f"Choose one, such as {setting('sheet', names[0])}."
        )
    return sheets[0]


def _spread(
    merges: Sequence[Merge], rows: list[list[Any]]
) -> tuple[dict[int, set[int]], dict[int, set[int]]]:
    """Give each merged value to all of its rows, in its first column.

    Returns, by column, the numbers of the rows that were filled in and of those left blank.
    """
    below, beside = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    for (top, left), (bottom, right) in merges:
        if top >= len(rows) or left >= len(rows[top]) or (value := rows[top][left]) == "":
            continue
        for number, row in enumerate(rows[top : bottom + 1], top + 1):
            # Some programs keep what a merge hides, and a hidden value is the row's own.
            if row[left] == "" and filled(row):
                row[left] = value
                below[left].add(number)
            for column in range(left + 1, min(right + 1, len(row))):
                if row[column] == "":
                    beside[column].add(number)
    return below, beside
