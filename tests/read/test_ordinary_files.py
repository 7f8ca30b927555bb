"""Files as common tools write them: short rows, Delta tables, deferred formulas and float32."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import proxymate_bayes as pb
from proxymate_bayes.data.parts import split
from proxymate_bayes.data.unit_reader import Roles
from proxymate_bayes.read.table import column_names, load

NAN = np.nan


def numbers(source, column, read=None):
    return load(source, [column], read).numbers(column)


def test_rows_that_leave_out_their_last_blank_cells(save):
    rows = [
        '"a","Batch:1;","3"',
        '"b","Batch:1;","4","x"',
        '"c","Batch:1;","5"',
        '"d","Batch:1;","1"',
    ]
    path = save("\n".join(['"id","batch","rating","Approve","Reject"', *rows]))
    assert column_names(path) == ["id", "batch", "rating", "Approve", "Reject"]
    assert numbers(path, "rating").tolist() == [3, 4, 5, 1]
    table = load(save("id,s,y\n1,5,1\n2,6,0\n3,7\n4,8\n5,9\n6,4\n"), ["s", "y"])
    np.testing.assert_equal(table.numbers("y"), [1, 0, NAN, NAN, NAN, NAN])
    assert "rows 4, 5, 6 and 1 more" in table.notes[0]


@pytest.mark.parametrize(
    "body",
    [
        "a,x,5,1\nb,x,6\nc,x,7\nd,x,8\ne,x\n",
        "a,x,5,1\n" + "b,one\ntwo,6,1\nc,x,7,0\n" * 3,
        "a,x,5,\n" * 4 + "b,6,1\n" * 3,
        "North\na,x,5,1\n" * 3,
    ],
    ids=["cut off", "split by line breaks", "an inner cell lost", "headings"],
)
def test_short_rows_that_may_be_damage_are_refused(save, body):
    with pytest.raises(pb.InputError, match="number of cells is wrong"):
        load(save("id,text,s,y\n" + body), ["s", "y"])


@pytest.fixture
def delta(tmp_path):
    """Version 1 replaces site a's file, and deletes site c."""
    files = {"site=a/old": 1, "site=a/new": 2, "site=b%20b/one": 3, "site=c/gone": 4}
    for name, value in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        pq.write_table(pa.table({"y": [value] * 2, "s": [0, 1]}), tmp_path / f"{name}.parquet")
    old, new, one, gone = ({"path": f"{name.replace('%', '%25')}.parquet"} for name in files)
    (tmp_path / "_delta_log").mkdir()

    def commit(version, *actions):
        (tmp_path / f"_delta_log/{version:020}.json").write_text(
            "\n".join(map(json.dumps, actions))
        )

    commit(0, {"add": old}, {"add": one}, {"add": gone})
    commit(1, {"add": new}, {"remove": old}, {"remove": gone})
    return tmp_path, commit, [{"add": old}, {"add": one}, {"add": gone}]


def test_a_delta_table_has_only_its_live_rows(delta):
    folder, _, first = delta
    assert numbers(folder, "y").tolist() == [2, 2, 3, 3]
    assert numbers(folder / "site=a", "y").tolist() == [2, 2]
    assert [part.name for part in split(folder, Roles("y", "s", domain="site"), None)] == [
        "a",
        "b b",
    ]
    (folder / f"_delta_log/{0:020}.json").unlink()
    with pytest.raises(pb.InputError, match="lacks version 0"):
        numbers(folder, "y")
    pq.write_table(pa.Table.from_pylist(first), folder / f"_delta_log/{0:020}.checkpoint.parquet")
    assert numbers(folder, "y").tolist() == [2, 2, 3, 3]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        ({"add": {"path": "site=a/new.parquet", "deletionVector": {"cardinality": 1}}}, "vectors"),
        ({"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "other names"),
    ],
)
def test_a_delta_table_that_needs_its_own_library_is_refused(delta, action, words):
    folder, commit, _ = delta
    commit(2, action)
    with pytest.raises(pb.InputError, match=words):
        numbers(folder, "y")


def test_a_formula_that_was_never_computed_is_not_a_zero(workbook, tmp_path):
    path = workbook(data=[["id", "some", "all"], [1, "=1+1", "=1"], [2, 0, "=2"], [3, 3, "=3"]])

    def stored(name, deferred):
        with zipfile.ZipFile(path) as blank, zipfile.ZipFile(tmp_path / name, "w") as zeros:
            for member in blank.namelist():
                xml = blank.read(member).replace(b'CalcOnLoad="1"', b'CalcOnLoad="%d"' % deferred)
                for empty in (b"<v></v>", b"<v />", b"<v/>"):
                    xml = xml.replace(empty, b"<v>0</v>")
                zeros.writestr(member, xml)
        return tmp_path / name

    np.testing.assert_equal(numbers(stored("a.xlsx", True), "some"), [NAN, 0, 3])
    assert numbers(stored("b.xlsx", False), "all").tolist() == [0, 0, 0]
    with pytest.raises(pb.InputError, match="saved without a result"):
        pb.validate(tmp_path / "a.xlsx", primary="all", proxy="some")


@pytest.mark.parametrize("dtype", ["float32", "float16", "Float32", "float32[pyarrow]", ">f4"])
def test_narrow_floats_are_the_decimals_that_they_print_as(dtype):
    frame = {"y": pd.Series(np.array([0.7, -99.9, NAN])).astype(dtype)}
    np.testing.assert_equal(numbers(frame, "y", {"missing": "-99.9"}), [0.7, NAN, NAN])
    assert list(load(frame, ["y"]).names("y").categories) == ["0.7", "-99.9"]


def test_parquet_keeps_periods_and_an_index_of_consecutive_ids(tmp_path):
    quarters = pd.period_range("2026Q1", periods=3, freq="Q-MAR")
    frame = pd.DataFrame({"t": quarters, "s": np.float32(0.7)}, pd.RangeIndex(5, 11, 2, name="id"))
    frame.to_parquet(path := tmp_path / "data.parquet")
    assert numbers(path, "id").tolist() == [5, 7, 9]
    assert numbers(path, "s").tolist() == [0.7] * 3
    # Only a process in which pandas has not used Parquet lacks the type of periods.
    code = "from proxymate_bayes.read.table import load; print(load(%r, 't').timestamps('t')[0])"
    printed = subprocess.check_output([sys.executable, "-c", code % str(path)], text=True)
    assert printed.startswith("2025-04-01")


@pytest.mark.parametrize("member", ["./rows.csv", "license_checks.csv", "./out/readme_scores.tsv"])
def test_a_zip_member_with_an_unusual_name(tmp_path, member):
    with zipfile.ZipFile(path := tmp_path / "data.zip", "w") as archive:
        for name in (member, "./LICENSE", "README.txt", "./.DS_Store"):
            archive.writestr(name, "y,s\n1,2\n" if name == member else "words")
    assert numbers(path, "s").tolist() == [2]
