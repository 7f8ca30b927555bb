"""How far each sheet of a workbook reaches, learnt before its cells are loaded.

The workbook reader lays a sheet out as a full rectangle, so one stray cell in a far corner of a
tiny file would take gigabytes and abort the process. It also misses OpenDocument's merged cells.
"""

import io
import posixpath
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from ...errors import InputError
from .archives import allowance

#: The top left and bottom right cells of a merged range, as (row, column) from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]
Handler = Callable[[str, dict[str, str]], None]

#: A sheet may always span this many cells, which take about 400 MB.
MOST_CELLS = 10_000_000
#: A larger sheet must have a value written in one cell of this many.
SPARSEST = 20


@dataclass
class Extent:
    """The last row and column with a value, counted from 1, and how many values are written."""

    rows: int = 0
    columns: int = 0
    written: int = 0
    merges: list[Merge] = field(default_factory=list)
    #: By column from 0, the rows whose cell is an error, or a formula that should give a value.
    computed: dict[int, list[int]] = field(default_factory=dict)
    #: Whether the writer left the formulas for a spreadsheet to compute when it opens the file.
    deferred: bool = False

    def add(self, row: int, column: int) -> None:
        self.written += 1
        if row > self.rows:
            self.rows = row
        if column > self.columns:
            self.columns = column

    def refusal(self, sheet: str) -> str | None:
        """Why the sheet cannot be loaded, if so."""
        if self.rows * self.columns <= max(MOST_CELLS, SPARSEST * self.written):
            return None
        return (
            f"Sheet {sheet!r} reaches row {self.rows:,} and column {self.columns:,} with only "
            f"{self.written:,} values; the limit for a nearly empty sheet is {MOST_CELLS:,} cells. "
            "Delete the stray cells far from the table, or save the table as CSV."
        )


def extents(data: bytes) -> dict[str, Extent]:
    """The extent of each sheet of an .xlsx or .ods file. Other workbooks give none."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > (most := allowance(len(data))):
            raise InputError(
                f"The workbook unpacks to more than {most / 1e6:,.0f} MB, the limit for a "
                "compressed file of its size. Save the table as CSV or Parquet."
            )
        members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

        def scan(member: str, start: Handler) -> None:
            if member.lower() in members:
                parser = expat.ParserCreate()
                parser.StartElementHandler = start
                with archive.open(members[member.lower()]) as file:
                    parser.ParseFile(file)

        if "content.xml" in members:
            document = _OpenDocument()
            scan("content.xml", document.start)
            for name, extent in document.sheets.items():
                if refusal := extent.refusal(name):  # Opening this format loads every sheet.
                    raise InputError(refusal)
            return document.sheets
        sheets, deferred = _excel_members(scan)
        return {name: _excel_sheet(scan, member, deferred) for name, member in sheets.items()}


@lru_cache(maxsize=256)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _excel_members(scan: Callable[[str, Handler], None]) -> tuple[dict[str, str], bool]:
    """The file in the archive that holds each sheet, and whether the formulas are deferred."""
    targets, sheets, calculation = {}, {}, dict[str, str]()

    def start(tag: str, given: dict[str, str]) -> None:
        values = {_local(key): value for key, value in given.items()}
        if _local(tag) == "Relationship":
            targets[values["Id"]] = posixpath.normpath(posixpath.join("/xl", values["Target"]))[1:]
        elif _local(tag) == "sheet":
            sheets[values["name"]] = values.get("id", "")
        elif _local(tag) == "calcPr":
            calculation.update(values)

    scan("xl/_rels/workbook.xml.rels", start)
    scan("xl/workbook.xml", start)
    members = {name: targets[key] for name, key in sheets.items() if key in targets}
    return members, calculation.get("fullCalcOnLoad") in ("1", "true")


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters.upper())))


def _excel_sheet(scan: Callable[[str, Handler], None], member: str, deferred: bool) -> Extent:
    extent = Extent(deferred=deferred)
    row = column = 0
    kind = ""

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column, kind
        tag = _local(tag)
        if tag == "c":
            if place := given.get("r"):
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]), _column_number(letters)
            else:
                column += 1
            if (kind := given.get("t", "")) == "e":
                extent.computed.setdefault(column - 1, []).append(row)
        elif tag == "f" and kind not in ("e", "str"):
            extent.computed.setdefault(column - 1, []).append(row)
        elif tag in ("v", "is"):  # A cell that is only formatted has neither.
            extent.add(row, column)
        elif tag == "row":
            row, column = int(given.get("r", row + 1)), 0

    scan(member, start)
    return extent


class _OpenDocument:
    """Follows the rows and cells of content.xml, each of which may stand for many repeats."""

    def __init__(self) -> None:
        self.sheets: dict[str, Extent] = {}
        self._sheet = Extent()
        self._row = self._next_row = self._column = 0

    def start(self, tag: str, given: dict[str, str]) -> None:
        def count(name: str) -> int:
            return int(given.get(f"table:number-{name}", 1))

        if tag == "table:table":
            self._sheet = self.sheets.setdefault(given.get("table:name", ""), Extent())
            self._next_row = 0
        elif tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += count("rows-repeated")
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            left = self._column
            self._column += count("columns-repeated")
            if any(key.endswith(("value", "value-type", "formula")) for key in given):
                self._sheet.add(self._next_row, self._column)
            down, across = count("rows-spanned") - 1, count("columns-spanned") - 1
            if down or across:
                self._sheet.merges.append(((self._row, left), (self._row + down, left + across)))
