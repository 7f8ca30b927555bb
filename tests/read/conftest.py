import openpyxl
import pytest


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    def write(merge="", cells=None, **sheets):
        """``cells`` are set in the last sheet, and the ranges of ``merge`` merged in each."""
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cell_range in merge.split():
                sheet.merge_cells(cell_range)
        for place, value in (cells or {}).items():
            sheet[place] = value
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write
