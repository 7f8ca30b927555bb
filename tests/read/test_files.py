import datetime as dt
import gzip
import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from proxymate_bayes.errors import InputError
from proxymate_bayes.read.table import column_names, load

COLUMNS = ["country", "label", "score"]
ROWS = [["NA", 1, 0.5], ["São Paulo", None, -0.25], ["007", 0, 1234.5]]
CLEAN = "country,label,score\nNA,1,0.5\nSão Paulo,,-0.25\n007,0,1234.5\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def notes_of_right_reading(path, **read):
    table = load(path, COLUMNS, read)
    assert list(table.names("country")) == ["NA", "São Paulo", "007"]
    assert_array_equal(table.numbers("label"), [1, np.nan, 0])
    assert_array_equal(table.numbers("score"), [0.5, -0.25, 1234.5])
    assert [name.lower() for name in column_names(path, read)][:3] == COLUMNS
    return " ".join(table.notes)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN + "\n,,\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",,", ",NA,"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_clean_files_need_no_notes(save, content):
    assert notes_of_right_reading(save(content)) == ""


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("utf-16"), "UTF-16"),
        (CLEAN.encode("utf-16-be"), "UTF-16"),
        (CLEAN.encode("utf-32"), "UTF-32"),
        (CLEAN.encode("cp1252"), "Windows-1252"),
        (CLEAN.replace(",", "\t"), "tabs"),
        (CLEAN.replace(",", "|"), "vertical bars"),
        (EUROPEAN, "decimal comma"),
        ("sep=;\n" + EUROPEAN, "semicolons"),
        (EUROPEAN.replace("1234", "1.234"), "thousands"),
        (CLEAN.replace("1234.5", '"1,234.5"'), "thousands"),
        ("Score\n\n" + CLEAN, "row 3"),
        ("Report,,\nExported:,2026-01-05,\n,,\n" + CLEAN, "row 4"),
        ("Labels, scores, and more\n" + EUROPEAN, "row 2"),
        (CLEAN.replace("\n007", "\n\n,,\n007"), "Empty rows were dropped: rows 4 and 5"),
        (CLEAN.replace("\n007", "\ncountry,label,score\n007"), "Repeats of the header"),
        (CLEAN.replace("country,label", " Country ,LABEL"), "ignoring case"),
        (CLEAN.replace("NA,", "NA ,"), "Spaces around"),
        (CLEAN + "Total,1,1234.75\n", "Row 5 ('Total') was left out"),
        (CLEAN + "Total,1,1234.75\n\nSource: survey,,\n* provisional\n", "footnote"),
    ],
)
def test_what_is_inferred_is_noted(save, content, note):
    assert note in notes_of_right_reading(save(content))


def test_options_may_be_strings(save):
    path = save(("country;label;score\n" + EUROPEAN).encode("cp850"))
    read = {"encoding": "cp850", "separator": ";", "decimal": ",", "header_row": "2"}
    notes_of_right_reading(path, format="csv", **read)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x,y\n1.234,1\n", 1.234),
        ('x,y\n"1,234",0.5\n', 1234),
        ("x;y\n1,234;0,5\n", 1.234),
        ("x;y\n1.234;0,5\n", 1234),
        ("x\ty\n1.234\t0.5\n", 1.234),
        ("x;y\n1,234;1\n", None),
        ("x;y\n1.234;1\n", None),
        ('x,y\n"1,234",1\n', None),
        ("x;y;z\n1.234;0,5;0.5\n", None),
    ],
)
def test_other_columns_settle_an_ambiguous_mark(save, content, expected):
    table = load(save(content), ["x"])
    if expected is not None:
        assert table.numbers("x").tolist() == [expected]
        return
    with pytest.raises(InputError, match=r'row 2.*read={"decimal": ","} \(--read decimal=,\)'):
        table.numbers("x")


@pytest.mark.parametrize(
    "units", [",0/1,mg/dL", "name,(yes or no),[kg]", "-,-,-", ",,%", "Unit,1-5,points", ",,（％）"]
)
def test_a_row_of_units_is_left_out(save, workbook, units):
    text = save(CLEAN.replace("\n", f"\n{units}\n", 1))
    for path in (text, workbook(Data=[COLUMNS, units.split(","), *ROWS])):
        assert re.match(
            r"Row 2 \(.*\) was left out as a row of units", notes_of_right_reading(path)
        )
        assert load(path, COLUMNS).where(np.array([True, False, False])) == "row 3"


@pytest.mark.parametrize(
    "body",
    [
        "m,,\nl,1,2\ns,3,4",
        "x,NA,NA\ny,1,2\nz,3,4",
        "x,pass,fail\ny,fail,pass\nz,pass,pass",
        "(A),(B),(C)\n(B),(C),(A)\n(C),(A),(B)",
        "x,-,-\ny,1,2\nz,-,4",
        "x,(0.5),3\ny,1,2\nz,3,4",
        "x,,timeout\ny,1,2\nz,3,4",
        "1-5,,\n6-10,1,2\n11-15,3,4",
    ],
)
def test_a_first_row_without_numbers_may_be_data(save, body):
    table = load(save("a,b,c\n" + body), list("abc"))
    assert (len(table), table.notes) == (3, [])


def test_words_under_the_header_are_refused_until_the_first_row_is_named(save):
    path = save(CLEAN.replace("\n", "\nWhere?,Was it right?,How sure?\n", 1))
    with pytest.raises(InputError, match=r"Row 2 holds words.*data_row=3.*data_row=2"):
        load(path, COLUMNS)
    assert notes_of_right_reading(path, data_row="3") == ""
    assert len(load(path, COLUMNS, {"data_row": 2})) == 4
    assert len(load(path, COLUMNS, {"missing": "Was it right?,How sure?"})) == 4


def test_full_width_digits_are_numbers_and_names_keep_them(save):
    path = save(
        "題\n\nａ,b,c\n第１期,－１２．５,５０％\n第２期,１，２３４．５,　７％\n第３期,ＮＡ,0%\n"
    )
    table = load(path, list("abc"))
    assert list(table.names("a")) == ["第１期", "第２期", "第３期"]
    assert_array_equal(table.numbers("b"), [-12.5, 1234.5, np.nan])
    assert_array_equal(table.numbers("c"), [0.5, 0.07, 0])
    with pytest.raises(InputError, match="10²"):
        load({"a": ["１", "10²"]}, ["a"]).numbers("a")


def test_floats_keep_every_digit(save):
    values = np.random.default_rng(0).normal(size=300) * 10.0 ** np.arange(-150, 150)
    path = save("x\n" + "\n".join(map(repr, values.tolist())))
    assert_array_equal(load(path, ["x"]).numbers("x"), values)


def test_rows_are_numbered_as_in_a_spreadsheet(save):
    table = load(save('Title\n\na,b\n"two\nlines",1\n\nc,oops\n'), ["b"])
    with pytest.raises(InputError, match=r"row 6 \('oops'\)"):
        table.numbers("b")


def test_last_rows_with_blank_cells_are_data(save):
    assert len(load(save(CLEAN + "US,,\n"), COLUMNS)) == 4
    assert len(load(save(CLEAN + ",1,0.5\n"), COLUMNS)) == 4
    assert len(load(save("y,rating\n1,Good\n,Average\n,Average\n"), ["y"])) == 3


def test_a_total_among_the_data_is_pointed_out(save):
    table = load(save("a,b\nTotal,3\nx,1\ny,2\n"), ["b"])
    assert "'Total' suggests a total, but was read as data: row 2" in table.notes[0]


def test_an_unnamed_index_column(save):
    path = save(",a,b\nr1,x,y\nr2,z,w\n")
    assert column_names(path) == ["a", "b"]
    assert list(load(path, ["b"]).names("b")) == ["y", "w"]


def test_a_long_cell(save):
    assert len(load(save(f"a,b\n{'x' * 200_000},1\n"), ["b"])) == 1


def test_covariates_of_a_text_file(save):
    table = load(save("a,b,c,d\n1.5,007,NO,yes\nNA,12,NA,no\n"), list("abcd"))
    assert_array_equal(table.covariate("a"), [1.5, np.nan])
    assert list(table.covariate("b")) == ["007", "12"]
    assert list(table.covariate("c")) == ["NO", "NA"]
    assert_array_equal(table.covariate("d"), [1, 0])
    assert list(map(str, table.frame().dtypes)) == ["float64", "category", "category", "float64"]


def test_stray_words_are_told_from_levels(save):
    rows = [f"{i},{('1', '2', '1', '2', '3+')[i % 5]}" for i in range(40)]
    table = load(save("\n".join(["age,kids", *rows, "old,1"])), ["age", "kids"])
    assert list(table.covariate("kids").categories) == ["1", "2", "3+"]
    with pytest.raises(InputError, match=r"row 42 \('old'\)"):
        table.covariate("age")


@pytest.mark.parametrize(
    ("content", "name", "read", "message"),
    [
        ("", "a.csv", {}, "empty"),
        ("a,b\n", "a.csv", {}, "no rows"),
        ("1,2\n3,4\n", "a.csv", {}, "Unknown column 'a'.*header_row"),
        ("a b\n1 2\n", "a.csv", {}, "separator=space"),
        ("a,b,a\n1,2,3\n", "a.csv", {}, "matches 2 headers"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "a.csv", {}, "row 2 has 4, where 2"),
        ("a,b\n1,2\n1,5,\n", "a.csv", {}, "row 3 has 3"),
        ("a,b\n1,2\n3", "a.csv", {}, "row 3 has 1"),
        ('a,b\n1,"2\n3,4\n', "a.csv", {}, "quotes in row 2"),
        ("id,a,b\nx,1,1\ny,2,1\nz,3,1\n,6,3\n", "a.csv", {}, "Row 5.*sum"),
        ("a,b\nМосква,1\n".encode("cp1251"), "a.csv", {}, "--read encoding="),
        ("a,b\né,1\n".encode() + b"\xe9,2\n", "a.csv", {}, "not valid UTF-8"),
        (b"\x00\x01\x02\x00\x00\x07", "a.csv", {}, "binary"),
        (b"\x1f\x8b\x08", "a.csv.gz", {}, "cannot be read"),
        ("<html><table>", "a.xls", {}, "HTML"),
        (b"PK\x03\x04 cut", "a.xlsx", {}, "as a workbook"),
        (b"PAR1 cut", "a.parquet", {}, "as Parquet"),
        ('{"a": 1, "b": 1}\n{"a": ', "a.jsonl", {}, "Line 2"),
        ('{"a": 1, "a": 2, "b": 1}', "a.jsonl", {}, "'a' repeats"),
        ('{"a": 1, "b": 1}\n{"A": 2, "b": 1}', "a.jsonl", {}, "one spelling"),
        ('{"a": 1, "b": 1}', "a.jsonl", {"separator": ";"}, "does not apply"),
        (b"", "a.xlsx", {}, "is empty"),
        (b"\x80\x04\x95", "a.pkl", {}, "is a pickle"),
        (b"$FL2@(#) SPSS", "a.sav", {}, "is an SPSS file"),
        (b"ARROW1\0\0 cut", "a.feather", {}, "as Feather"),
        (b"<stata_dta> cut", "a.dta", {}, "as a Stata file"),
        ("a,b\n1,2\n", "a.csv", {"data_row": 1}, "must start below"),
        ("a,b\n1,2\n", "a.csv", {"records": "x"}, "does not apply"),
        ("a,b\n1,2\n", "a.csv", {"member": "x"}, "does not apply"),
        ("a,b\n1,2\n", "a.csv", {"value_labels": "no"}, "does not apply"),
        ("a,b\n1,2\n", "a.dta", {"value_labels": "maybe"}, "yes or no"),
        ("a,b\n1,2\n", "a.csv", {"sheet": "x"}, "does not apply"),
        ("a,b\n1,2\n", "a.csv", {"header_row": 0}, "counts from 1"),
        ("a,b\n1,2\n", "a.csv", {"header_row": 9}, "Row 9 is empty"),
        ("a,b\n1,2\n", "a.csv", {"encoding": "elvish"}, "Unknown encoding"),
        ("a,b\n1,2\n", "a.csv", {"format": "xml"}, "Unknown format"),
        ("a,b\n1,2\n", "a.csv", {"separator": ";;"}, "one character"),
        ("a,b\n1,2\n", "a.csv", {"decimal": ",", "thousands": ","}, "different"),
    ],
)
def test_bad_files_and_options_are_refused(save, content, name, read, message):
    with pytest.raises(InputError, match=message):
        load(save(content, name), ["a", "b"], read)


def test_missing_files_and_empty_folders(tmp_path):
    for name in ("a.csv", "a.parquet", "a.xlsx"):
        with pytest.raises(InputError, match="does not exist"):
            load(tmp_path / name, ["a"])
    with pytest.raises(InputError, match="no Parquet files"):
        load(tmp_path, ["a"])


def test_json(save):
    records = [dict(zip(COLUMNS, row, strict=True)) for row in ROWS]
    del records[1]["label"]
    assert notes_of_right_reading(save("\n\n".join(map(json.dumps, records)), "a.jsonl")) == ""
    assert notes_of_right_reading(save(json.dumps(records, indent=1), "a.json")) == ""


def test_a_workbook_with_a_cover_a_title_and_a_total(workbook):
    path = workbook(About=[["Read me"]], Data=[["Title"], [], COLUMNS, *ROWS, ["Total", 1, 9]])
    assert "'Data' was read" in notes_of_right_reading(path)
    assert load(path, COLUMNS).where(np.array([True, False, False])) == "row 4"


def test_similar_sheets_need_a_choice(workbook):
    path = workbook(Old=[COLUMNS, ROWS[0]], New=[COLUMNS, *ROWS])
    with pytest.raises(InputError, match="--read sheet=Old"):
        load(path, COLUMNS)
    for sheet in ("New", "new", 2, "2"):
        notes_of_right_reading(path, sheet=sheet)
    with pytest.raises(InputError, match="Unknown sheet 'Newer'"):
        load(path, COLUMNS, {"sheet": "Newer"})


def test_the_cell_types_of_a_workbook(workbook):
    rows = [list("abcd"), ["x", 7, dt.date(2026, 1, 5), 1.234], [None, 8, None, "0,5"]]
    table = load(workbook(merge="A2:A3", Data=rows), list("abcd"))
    assert [table.names(column)[0] for column in "abc"] == ["x", "7", "2026-01-05"]
    assert table.names("a")[1] == "x"
    assert_array_equal(table.numbers("d"), [1.234, 0.5])


def test_error_cells_of_a_workbook_are_missing(workbook):
    path = workbook(Data=[["a", "b"], [1, "#DIV/0!"], [2, 3]])
    assert_array_equal(load(path, ["b"]).numbers("b"), [np.nan, 3])


def test_parquet(tmp_path):
    pd.DataFrame(ROWS, columns=COLUMNS).to_parquet(tmp_path / "data")
    assert notes_of_right_reading(tmp_path / "data") == ""
    with pytest.raises(InputError, match="does not apply to Parquet"):
        load(tmp_path / "data", COLUMNS, {"encoding": "utf-8"})


def test_partition_values_stay_text(tmp_path):
    for code, value in (("007", 1), ("10", 2.5)):
        (tmp_path / f"code={code}").mkdir()
        pd.DataFrame({"x": [value]}).to_parquet(tmp_path / f"code={code}" / "part.parquet")
    (tmp_path / "_SUCCESS").touch()
    table = load(tmp_path, ["code", "x"])
    assert list(table.names("code")) == ["007", "10"]
    assert_array_equal(table.numbers("x"), [1, 2.5])

    pd.DataFrame({"y": [1]}).to_parquet(tmp_path / "code=10" / "other.parquet")
    with pytest.raises(InputError, match="'x' is absent from 'other"):
        load(tmp_path, ["x"])


PIECES = [*'ab,,;\t\n\n\n"10.-% é', "NA", "Total", "yes", "1,234", "e", "$", "{"]


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(["", "a\n", "a,b\n", "b;a\n"]), st.lists(st.sampled_from(PIECES)))
def test_any_text_is_read_or_refused(tmp_path_factory, header, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes((header + "".join(pieces)).encode())
    try:
        table = load(path, ["a"])
        assert len(table.names("a")) == len(table.frame()) == len(table.covariate("a"))
        assert not np.isinf(table.numbers("a")).any()
    except InputError:
        pass
