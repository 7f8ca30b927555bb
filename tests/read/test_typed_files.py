"""Stata, Feather and Parquet, and the column types of Arrow and Polars."""

import shutil

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from proxymate_bayes.data.parts import split
from proxymate_bayes.data.unit_reader import Roles
from proxymate_bayes.errors import InputError
from proxymate_bayes.read.table import column_names, load


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata(tmp_path, version):
    frame = pd.DataFrame({"site": ["007", "", "São"], "y": [1, np.nan, 0.1]})
    frame.to_stata(tmp_path / "data", version=version)
    table = load(tmp_path / "data", ["site", "y"])
    assert list(table.names("site").categories) == ["007", "São"]
    assert_array_equal(table.numbers("y"), frame["y"])
    assert (table.where(np.isnan(table.numbers("y"))), table.notes) == ("row 2", [])


def test_stata_values_are_read_by_their_labels(tmp_path):
    frame = pd.DataFrame({"ok": [1, 2, 2], "age": [30, -9, 41], "same": [1, 2, 1]})
    labels = {"ok": {1: "yes", 2: "no"}, "age": {-9: "refused"}, "same": {1: "x", 2: "x"}}
    frame.assign(stars=pd.Categorical(["5", "3", "5"])).to_stata(
        path := tmp_path / "data.dta", value_labels=labels
    )
    table = load(path, ["ok", "age", "stars"], {"missing": "refused"})
    assert_array_equal(table.numbers("ok"), [1, 0, 0])
    assert_array_equal(table.numbers("stars"), [5, 3, 5])
    assert_array_equal(table.covariate("age"), [30, np.nan, 41])
    assert "on 3 rows, such as 'yes' for 1" in table.notes[0]
    with pytest.raises(InputError, match="refused"):
        load(path, ["age"]).numbers("age")
    with pytest.raises(InputError, match="--read value_labels=no"):
        load(path, ["same"])
    assert_array_equal(load(path, list(frame), {"value_labels": "no"}).frame(), frame)


NESTED = {"id": ["a", "b", "c"], "s": [{"j": {"v": 1.5}}, None, {"j": {"v": 2.5}}]}


@pytest.mark.parametrize(
    "write", [None, "arrow", "lazy", "write_parquet", "write_ipc", "write_ipc_stream"]
)
def test_the_fields_of_a_struct_go_by_dotted_names(tmp_path, write):
    frame = pl.DataFrame(NESTED)
    source = {None: frame, "arrow": pa.table(NESTED), "lazy": frame.lazy()}.get(write)
    if source is None:
        getattr(frame, write)(source := tmp_path / "data")
    table = load(source, ["s.j.v", "id"])
    assert_array_equal(table.numbers("s.j.v"), [1.5, np.nan, 2.5])
    assert list(table.names("id")) == ["a", "b", "c"]
    assert column_names(source) == ["id", "s.j.v"]


def folder_of(path, *columns):
    for i, column in enumerate(columns):
        pq.write_table(pa.table({"x": column, "y": [i] * len(column)}), path / f"{i}.parquet")
    return path


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ((pa.array(["a"]).dictionary_encode(), pa.array(["b"], pa.large_string())), ["a", "b"]),
        pytest.param(
            (pa.array(["a"], pa.string_view()), ["b"]),
            ["a", "b"],
            marks=pytest.mark.skipif(
                int(pa.__version__.split(".")[0]) < 21, reason="old pyarrow cannot write this file"
            ),
        ),
        ((["a"], pa.array([None], pa.float64()), pa.array([], pa.int8())), ["a", ""]),
        (([True], [0.5], [2], [None]), ["1", "0.5", "2", ""]),
        (([True], pa.array([None], pa.float64())), ["True", ""]),
    ],
)
def test_the_files_of_a_folder_may_differ_in_type(tmp_path, parts, expected):
    names = load(folder_of(tmp_path, *parts), ["x"]).names("x")
    assert list(names.add_categories("").fillna("")) == expected


def test_types_that_clash_matter_only_in_a_named_column(tmp_path):
    folder_of(tmp_path, [7], ["007"])
    assert_array_equal(load(tmp_path, ["y"]).numbers("y"), [0, 1])
    with pytest.raises(InputError, match="'x' has the types 'int64', 'string'"):
        load(tmp_path, ["x"])


def test_partition_values_are_unescaped_and_may_be_blank(tmp_path):
    frame = pd.DataFrame({"site": ["a/b=c", None, "São Paulo"], "y": [0, 1, 2]})
    frame.to_parquet(tmp_path, partition_cols=["site"])
    table = load(tmp_path, ["site", "y"])
    names = table.names("site").add_categories("").fillna("")
    assert dict(zip(table.numbers("y"), names, strict=True)) == {0: "a/b=c", 1: "", 2: "São Paulo"}


@pytest.mark.parametrize("kind", [pl.Int128, pl.UInt64, pl.Decimal(9, 2), pl.Object])
def test_every_kind_of_polars_number(kind):
    series = pl.Series("k", [1, None, 3], dtype=kind)
    for source in (series.to_frame(), {"k": series}):
        assert_array_equal(load(source, ["k"]).covariate("k"), [1, np.nan, 3])


def test_failures_inside_a_library_are_refusals():
    with pytest.raises(InputError, match="Polars frame cannot be computed"):
        load(pl.LazyFrame({"k": ["x"]}).cast(pl.Int8), ["k"])
    with pytest.raises(InputError, match="'k' of type date32"):
        load(pa.table({"k": pa.array([2**30], pa.date32())}), ["k"])


@pytest.mark.parametrize(
    "cells",
    [
        np.array([1, np.nan, 2], ">f8"),
        pd.arrays.ArrowExtensionArray(pa.array(["1", None, "2"], pa.string_view())),
        pd.arrays.ArrowExtensionArray(
            pa.array(["1", None, "2"]).dictionary_encode(null_encoding="encode")
        ),
    ],
)
def test_types_that_pandas_holds_but_cannot_compute_with(cells):
    for source in ({"k": cells}, pd.DataFrame({"k": cells})):
        assert list(load(source, ["k"]).names("k").categories) == ["1", "2"]
        assert_array_equal(load(source, ["k"]).numbers("k"), [1, np.nan, 2])


def test_a_folder_is_read_again_only_while_its_named_columns_are_unchanged(tmp_path):
    data = pd.DataFrame({"site": ["a"] * 3 + ["b"] * 3, "y": range(6), "s": range(6), "note": 0})

    def export(frame):
        shutil.rmtree(tmp_path)
        frame.to_parquet(tmp_path, partition_cols=["site"])

    export(data)
    part = split(tmp_path, Roles("y", "s", domain="site"), None)[0]
    export(data.assign(note=1))
    assert_array_equal(part.read()[0].primary, [0, 1, 2])
    export(data.assign(y=[1, 0, 2, 3, 4, 5]))
    with pytest.raises(InputError, match="has changed since it was first read"):
        part.read()
    shutil.rmtree(tmp_path)
    with pytest.raises(InputError, match="has gone"):
        part.read()
