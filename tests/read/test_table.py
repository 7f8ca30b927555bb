import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from proxymate_bayes.errors import InputError
from proxymate_bayes.read.table import column_names, load

NAMES = ["São Paulo", "NA", None, "007", "=1+1", "NA"]


def one(cells, **read):
    return load({"x": cells}, ["x"], read)


@pytest.mark.parametrize(
    "cells",
    [
        [1, None, 0],
        [True, None, False],
        ["yes", "", "No"],
        ["TRUE", None, "False"],
        ["1", "#N/A", " 0.0 "],
        [1, "null", "no"],
        [Decimal(1), None, Decimal(0)],
        np.ma.array([1, 5, 0], mask=[0, 1, 0]),
        pd.array([1, pd.NA, 0], dtype="Int64"),
        pd.array([True, pd.NA, False], dtype="boolean"),
        pd.array([1, None, 0], dtype="double[pyarrow]"),
        pd.array([True, None, False], dtype="bool[pyarrow]"),
        pd.array(["yes", None, "no"], dtype=pd.ArrowDtype(pa.string())),
        pd.Categorical(["yes", None, "no"]),
        pd.Categorical([1, None, 0]),
        pd.arrays.SparseArray([1, np.nan, 0]),
        pa.array([Decimal(1), None, Decimal(0)]),
        pl.Series([True, None, False]),
    ],
)
def test_labels_in_any_type(cells):
    values = one(cells).numbers("x")
    assert values.dtype == np.float64
    assert_array_equal(values, [1, np.nan, 0])


@pytest.mark.parametrize(
    "source",
    [
        *(
            pd.DataFrame({"x": pd.Series(NAMES, dtype=dtype)})
            for dtype in (object, "string", "category", pd.ArrowDtype(pa.string()))
        ),
        pd.DataFrame({"x": pd.Categorical(NAMES).add_categories("unused")}),
        pd.DataFrame({"x": pd.arrays.ArrowExtensionArray(pa.array(NAMES).dictionary_encode())}),
        pl.DataFrame({"x": NAMES}),
        pl.DataFrame({"x": NAMES}, schema={"x": pl.Categorical}),
        pl.LazyFrame({"x": NAMES}),
        pa.table({"x": NAMES}),
    ],
)
def test_names_are_kept_as_written(source):
    table = load(source, ["x", "x"])
    names = table.names("x")
    assert list(names.categories) == ["São Paulo", "NA", "007", "=1+1"]
    assert names.codes.tolist() == [0, 1, -1, 2, 3, 1]
    assert list(table.covariate("x").categories) == list(names.categories)
    assert (len(table), table.notes, column_names(source)) == (6, [], ["x"])


def test_equal_names_merge_and_blanks_are_missing():
    names = one([7, "7", 7.0, "", " ", np.nan, dt.date(2026, 1, 5)]).names("x")
    assert list(names.categories) == ["7", "2026-01-05"]
    assert names.codes.tolist() == [0, 0, 0, -1, -1, -1, 1]


def test_names_that_look_alike_are_pointed_out():
    table = one(["US", "UK", "us"])
    assert len(table.names("x").categories) == 3
    assert "'US' and 'us'" in table.notes[0]


def test_missing_words_apply_to_names_and_to_the_frame():
    table = one(pd.Series(["a", "?"], index=[4, 4]), missing="?")
    assert table.names("x").codes.tolist() == [0, -1]
    assert table.frame()["x"].isna().tolist() == [False, True]


def test_large_identifiers_stay_distinct():
    names = one(pa.array([2**60, None, 2**60 + 1])).names("x")
    assert list(names.categories) == [str(2**60), str(2**60 + 1)]


def test_a_column_without_values():
    table = one([None, None])
    assert np.isnan(table.numbers("x")).all()
    assert table.names("x").codes.tolist() == [-1, -1]


def test_the_callers_frame_is_unchanged():
    frame = pd.DataFrame({0: [1.0, 2.0], "b": pd.array([1, None], dtype="Int64")}, index=[5, 5])
    before = frame.copy()
    table = load(frame, ["0", "b"])
    table.numbers("0")[:] = 9
    copy = table.frame()
    assert list(copy.index) == [0, 1]
    assert copy["b"].dtype == "Int64"
    copy.iloc[0, 0] = 9
    pd.testing.assert_frame_equal(frame, before)


def test_where_gives_index_labels():
    table = load(pd.DataFrame({"x": range(6)}, index=list("abcdef")), ["x"])
    assert table.where(np.arange(6) == 1) == "row 'b'"
    assert table.where(np.arange(6) > 3) == "rows 'e' and 'f'"
    assert table.where(np.ones(6, bool)) == "rows 'a', 'b', 'c' and 3 more"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([1, np.inf], r"'x' is infinite in row 1"),
        (["1", "-Inf"], r"'x' is infinite in row 1 \('-Inf'\)"),
        (["1", "1e999"], "infinite in row 1"),
        (["1", "soon"], r"'x' must hold numbers.*row 1 \('soon'\).*--read missing=soon"),
        (["1", "(2)"], "must hold numbers"),
        (["1", "1,2,3"], "must hold numbers"),
        (pd.to_datetime(["2026-01-05"]), "must hold numbers"),
        (["5%", "0.3"], "percent signs in row 0"),
        (["$5", "€5"], "mixes the currencies"),
        (["0.5", "0,5"], "decimal point in row 0.*decimal comma in row 1"),
        (["1,234", "12"], "ambiguous in row 0"),
        ([[1], [2]], "lists or records"),
    ],
)
def test_what_is_not_a_number_is_refused(cells, message):
    with pytest.raises(InputError, match=message):
        one(cells).numbers("x")


@pytest.mark.parametrize(
    ("cells", "read", "expected"),
    [
        (["−1.5", "+.5", "1E-3", "2."], {}, [-1.5, 0.5, 0.001, 2]),
        (["1.234", "12"], {}, [1.234, 12]),
        (["1,234", "0.5", "12,34,567"], {}, [1234, 0.5, 1234567]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1,234", "0,125"], {}, [1.234, 0.125]),
        (["1\u202f234,5", "1’234"], {}, [1234.5, 1234]),
        (["12.5%", "50 %", "0"], {}, [0.125, 0.5, 0]),
        (["$1,234.50", "-$2"], {}, [1234.5, -2]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1,234"], {"thousands": ","}, [1234]),
        (["1", "?", "-999.0"], {"missing": "?,-999"}, [1, np.nan, np.nan]),
        ([1, -999], {"missing": [-999]}, [1, np.nan]),
    ],
)
def test_numbers_as_people_write_them(cells, read, expected):
    assert_array_equal(one(cells, **read).numbers("x"), expected)


def test_a_note_is_given_once():
    table = one(["yes", "no"])
    table.numbers("x")
    table.numbers("x")
    assert len(table.notes) == 1


def test_covariates_follow_the_frames_types():
    assert_array_equal(one([True, None]).covariate("x"), [1, np.nan])
    assert_array_equal(one([Decimal("1.5"), None]).covariate("x"), [1.5, np.nan])
    for days in (
        [dt.date(1970, 1, 3), None],
        pa.array([dt.date(1970, 1, 3), None]),
        pd.to_datetime(["1970-01-03", None], utc=True),
        pd.to_timedelta(["2D", None]),
    ):
        assert_array_equal(one(days).covariate("x"), [2, np.nan])
    assert_array_equal(one([dt.time(6), None]).covariate("x"), [0.25, np.nan])
    assert list(one(pd.Categorical([2, 1])).covariate("x")) == ["2", "1"]
    assert list(one(["2", "1"]).covariate("x")) == ["2", "1"]
    with pytest.raises(InputError, match=r"row 20 \('ten'\)"):
        one([*range(20), "ten"]).covariate("x")


def test_headers_match_exactly_and_then_loosely():
    frame = pd.DataFrame({"Y": [1], "y": [2], " Proxy  Score": [3]})
    table = load(frame, ["y", "proxy score"])
    assert table.frame().to_dict("list") == {"y": [2], "proxy score": [3]}
    assert "ignoring case and spaces" in table.notes[0]


@pytest.mark.parametrize(
    ("source", "read", "message"),
    [
        ({"scores": [1]}, None, "Unknown column 'score'. Did you mean 'scores'"),
        (pd.DataFrame([[1, 2]], columns=["score", "score"]), None, "matches 2 headers"),
        ({"Score": [1], "SCORE": [1]}, None, "matches 2 headers"),
        ({"score": []}, None, "no rows"),
        ({"score": 1}, None, "one value per row"),
        (np.ones((2, 2)), None, "type ndarray"),
        (None, None, "type NoneType"),
        ({"score": [1]}, {"decmal": ","}, "Did you mean 'decimal'"),
        ({"score": [1]}, {"sheet": "a"}, "'sheet' does not apply"),
        ({"score": [1]}, {"decimal": ","}, "'decimal' does not apply"),
        ({"score": [1]}, "decimal=,", "must be a dict"),
    ],
)
def test_unusable_sources_are_refused(source, read, message):
    with pytest.raises(InputError, match=message):
        load(source, ["score"], read)


def test_the_columns_of_a_dict_must_line_up():
    with pytest.raises(InputError, match="differ in length"):
        load({"a": [1], "b": [1, 2]}, ["a", "b"])
    with pytest.raises(InputError, match="different indexes"):
        load({"a": pd.Series([1, 2]), "b": pd.Series([1, 2], index=[1, 0])}, ["a", "b"])


@pytest.mark.parametrize(
    "form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%Y/%m/%d", "%d %b %Y", "%B %d, %Y"]
)
def test_dates_as_each_locale_writes_them(form):
    dates = [dt.date(1970, 2, 1).strftime(form), None, dt.date(1970, 5, 31).strftime(form)]
    assert_array_equal(one(dates).covariate("x"), [31, np.nan, 150])


def test_dates_with_two_readings_stay_names_and_say_so():
    table = one(["01/02/2026", "01/03/2026"])
    assert list(table.covariate("x")) == ["01/02/2026", "01/03/2026"]
    assert "the day or the month first" in table.notes[0]
