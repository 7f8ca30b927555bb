import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from proxymate_bayes.errors import InputError
from proxymate_bayes.read.formats import sheet_extents
from proxymate_bayes.read.table import load

TABLE = [["a", "b"], [1, 2], [3, 4]]
COVERED = "<table:covered-table-cell/>"


def counts(given):
    return " ".join(f'table:number-{key.replace("_", "-")}="{n}"' for key, n in given.items())


def cell(value=None, **given):
    if value is None:
        return f"<table:table-cell {counts(given)}/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    inside = f"<text:p>{value}</text:p>"
    return f"<table:table-cell office:value-type={kind} {counts(given)}>{inside}</table:table-cell>"


def row(*cells, **given):
    return f"<table:table-row {counts(given)}>{''.join(cells)}</table:table-row>"


@pytest.fixture
def open_document(tmp_path):
    def write(*rows):
        spaces = " ".join(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "table", "text")
        )
        with zipfile.ZipFile(tmp_path / "data.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr(
                "content.xml",
                f"<office:document-content {spaces}><office:body><office:spreadsheet>"
                f'<table:table table:name="Data">{"".join(rows)}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            )
        return tmp_path / "data.ods"

    return write


def test_merged_numbers_and_blocks_reach_each_row(workbook):
    rows = [["year", "y", "se", "x"], [2025, 1, 1, 1], [None, 2, 2, 2], [2026, "NA", None, 3]]
    path = workbook(merge="A2:A3 A4:A5 B4:C5", Data=[*rows, [None, None, None, 4]])
    table = load(path, ["year", "y", "se", "x"])
    assert list(table.names("year")) == ["2025", "2025", "2026", "2026"]
    assert_array_equal(table.numbers("se"), [1, 2, np.nan, np.nan])
    assert [(note.split("'")[1], note.split(": ")[1]) for note in table.notes] == [
        ("year", "rows 3 and 5."),
        ("y", "row 5."),
        ("se", "rows 4 and 5."),
    ]
    assert load(path, ["x"]).notes == []


def test_merged_cells_of_an_open_document(open_document):
    path = open_document(
        row(cell(), rows_repeated=2),
        row(cell(columns_repeated=2), cell("site"), cell("y")),
        row(cell(columns_repeated=2), cell("north", rows_spanned=3), cell(1)),
        row(cell(columns_repeated=2), COVERED, cell(2), rows_repeated=2),
        row(cell(columns_repeated=2), cell(7, rows_spanned=2), cell(3)),
        row(cell(columns_repeated=2), COVERED, cell(4)),
        row(cell(columns_repeated=1024), rows_repeated=1_000_000),
    )
    table = load(path, ["site", "y"])
    assert list(table.names("site")) == ["north"] * 3 + ["7"] * 2
    assert "rows 5, 6 and 8" in table.notes[-1]


def test_a_header_merged_over_its_units(workbook):
    path = workbook(merge="A1:A2", Data=[["trial", "y"], [None, "(mg)"], ["p", 1], ["q", 2]])
    assert list(load(path, ["trial", "y"]).names("trial")) == ["p", "q"]


def test_cells_without_a_result_are_counted(workbook):
    table = load(workbook(Data=[*TABLE, [5, "#DIV/0!"], [6, "=A5*2"], [7, None]]), ["a", "b"])
    assert_array_equal(table.numbers("b"), [2, 4, np.nan, np.nan, np.nan])
    assert len(table.notes) == 1 and table.notes[0].endswith("missing: rows 4 and 5.")


def test_a_far_cell_on_another_sheet_is_not_loaded(workbook):
    path = workbook(Data=TABLE, Notes=[["see below"]], cells={"XFD1048576": "end"})
    table = load(path, ["a", "b"])
    assert_array_equal(table.numbers("b"), [2, 4])
    assert "'Notes' reaches row 1,048,576 and column 16,384" in table.notes[1]
    for columns, read in ((["a", "b"], {"sheet": 2}), (["a", "c"], {})):
        with pytest.raises(InputError, match="'Notes' reaches row"):
            load(path, columns, read)


def test_a_far_cell_beside_the_data_is_refused(workbook, open_document):
    with pytest.raises(InputError, match="only 7 values; the limit"):
        load(workbook(Data=TABLE, cells={"XFD1048576": 1}), ["a"])
    far = row(cell(), rows_repeated=1_000_000), row(cell(columns_repeated=80), cell(1))
    repeated = (row(cell(1, columns_repeated=90), rows_repeated=1_000_000),)
    for rows in (far, repeated):
        with pytest.raises(InputError, match="'Data' reaches row 1,000,00"):
            load(open_document(row(cell("a")), *rows), ["a"])


def test_a_full_sheet_has_no_such_limit(workbook, monkeypatch):
    monkeypatch.setattr(sheet_extents, "MOST_CELLS", 1)
    assert len(load(workbook(Data=TABLE), ["a"])) == 2
