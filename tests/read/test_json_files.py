import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from proxymate_bayes.errors import InputError
from proxymate_bayes.read.table import column_names, load

FRAME = pd.DataFrame({"human": [1, np.nan, 0, np.nan] * 3, "judge": np.arange(12) / 4})
LOG = [
    {"id": "a", "scores": {"judge": {"value": 0.5, "why": "fine"}}, "meta": {"human": 1}},
    {"id": "b", "scores": {"judge": {"value": 0.25}}, "meta": {}},
    {"id": "c", "scores": {"judge": None}, "meta": {"human": 0}},
]
NAMES = ["meta.human", "scores.judge.value"]


def lines(records):
    return "\n".join(map(json.dumps, records))


def notes_of_right_reading(path, names=NAMES, **read):
    table = load(path, names, read)
    assert_array_equal(table.numbers(names[0]), [1, np.nan, 0])
    assert_array_equal(table.numbers(names[1]), [0.5, 0.25, np.nan])
    return " ".join(table.notes)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("orient", [None, "index", "records", "split", "table", "list"])
def test_every_layout_that_pandas_writes(save, orient, indent):
    if orient == "list":
        path = save(json.dumps(FRAME.to_dict("list"), indent=indent), "a.json")
    else:
        path = save(FRAME.to_json(orient=orient, indent=indent), "a.json")
    pd.testing.assert_frame_equal(load(path, ["human", "judge"]).frame(), FRAME)
    assert set(column_names(path)) - {"index"} == {"human", "judge"}


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_the_index_is_a_column(save, orient):
    path = save(FRAME[:3].set_axis(["007", "b", "a"]).to_json(orient=orient), "a.json")
    table = load(path, ["index", "judge"])
    assert list(table.names("index")) == ["007", "b", "a"]
    assert_array_equal(table.numbers("judge"), [0, 0.25, 0.5])


def test_columns_are_aligned_by_their_keys(save):
    path = save('{"a": {"y": 2, "x": 1}, "b": {"x": 10, "z": 30, "y": 20}}', "a.json")
    assert_array_equal(load(path, ["a", "b"]).frame(), [[2, 20], [1, 10], [np.nan, 30]])


def test_arrays_of_values(save):
    path = save(FRAME.to_json(orient="values"), "a.json")
    assert_array_equal(load(path, ["0", "1"]).frame(), FRAME)
    assert_array_equal(load(save('[["a", "b"], [1, 2]]', "b.json"), ["b"]).numbers("b"), [2])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (lines(LOG), ""),
        (json.dumps(LOG), ""),
        ("\n".join(json.dumps(record, indent=2) for record in LOG), ""),
        (json.dumps({record["id"]: record for record in LOG}), ""),
        (pd.DataFrame(LOG).to_json(), ""),
        (json.dumps({"tags": [{"k": 1}] * 9, "samples": LOG}), "3 records under 'samples'"),
        (json.dumps({"run": {"results": LOG}, **LOG[0]}), "3 records under 'run.results'"),
        (lines([{"spec": {}}, *LOG, {"final_report": {}}]), "left out: rows 1 and 5"),
    ],
)
def test_nested_logs(save, text, note):
    notes = notes_of_right_reading(save(text, "log.json"))
    assert note in notes and bool(note) == bool(notes)
    assert set(NAMES) <= set(column_names(save(lines(LOG), "log")))


def test_names_may_start_from_the_top_and_ignore_case(save):
    path = save(json.dumps({"samples": LOG}), "log.json")
    notes_of_right_reading(path, [f"samples.{name}" for name in NAMES])
    assert "ignoring case" in notes_of_right_reading(path, [name.title() for name in NAMES])


def test_two_lists_with_the_fields_need_a_choice(save):
    path = save(json.dumps({"train": LOG[:2], "test": LOG}), "log.json")
    with pytest.raises(InputError, match=r"'train', 'test'.*--read records=train"):
        load(path, NAMES)
    assert notes_of_right_reading(path, records="test") == ""
    with pytest.raises(InputError, match="Did you mean 'test'"):
        load(path, NAMES, {"records": "tests"})


def test_a_list_of_records_on_each_line(save):
    path = save(lines([{"batch": LOG[:2]}, {"batch": []}, {"batch": LOG[2:]}]), "log.jsonl")
    notes_of_right_reading(path, records="batch")


def test_list_items_go_by_position_or_by_name(save):
    judge, other = {"name": "judge", "score": 1}, {"name": "length", "score": 90}
    records = [{"m": [judge, other], "votes": [3, 4]}, {"m": [other, judge], "votes": [5]}]
    path = save(lines(records), "log.jsonl")
    table = load(path, ["m.judge.score", "votes.1"])
    assert_array_equal(table.frame(), [[1, 4], [1, np.nan]])
    with pytest.raises(InputError, match=r"'judge', 'length' in different records.*'m\.judge'"):
        load(path, ["m.0.score"])


def test_a_key_with_dots_outranks_a_path(save):
    path = save(lines([{"a.b": 1, "a": {"b": 9}}, {"a": {"b": 9}, "a.b": 2}]), "log.jsonl")
    assert_array_equal(load(path, ["a.b"]).numbers("a.b"), [1, 2])


def test_rows_on_which_the_judge_failed_are_kept_and_counted(save):
    failed = [{"id": "d", "scores": "timeout"}, {"error": "timeout"}]
    table = load(save(lines([LOG[0], *failed, *LOG[1:], {"id": "e"}]), "log.jsonl"), NAMES)
    assert len(table) == 6
    assert "rows 2, 3 and 6" in table.notes[0]
    assert "row 2, where 'scores' has no fields" in table.notes[1]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        (lines(LOG), ["scores.judge"], r"rows 1 and 2. Name one .*'scores\.judge\.value'"),
        (lines(LOG), ["meta.humans"], r"Did you mean 'meta\.human'"),
        (json.dumps({"v": 1, "samples": LOG}), ["human"], r"Valid: 'id', 'scores\.judge\.value'"),
        (FRAME.to_json(), ["humans"], "Valid: 'human', 'judge'"),
        ('{"a": [1, 2, 3], "b": [1, 2]}', ["a", "b"], "differ in length"),
        ('{"a": [1, 2, 3], "b": [1, 2]}', ["a", "b", "c"], "Unknown column|differ in length"),
        ('{"columns": ["a", "a"], "data": [[1, 2]]}', ["a"], "'a' repeats"),
        ('{"columns": ["a", "b"], "data": [[1, 2], [3]]}', ["a"], "Row 2 has 1 values"),
        ('{"r": [{"a": 1}, {"a": 2}, 3]}', ["a"], "Row 3 is not a record"),
        ('{"a": 1}\n{"a": 2\n{"a": 3}', ["a"], "Line 2 cannot"),
        ('[\n {"a": 1},\n {"a": }\n]', ["a"], "Line 3 cannot"),
        ('{"a":' * 100_000, ["a"], "too deeply|cannot be read"),
        ("[]", ["a"], "empty"),
        ("[1, 2]", ["a"], "not a record"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_settled_is_refused(save, text, names, message):
    with pytest.raises(InputError, match=message):
        load(save(text, "log.json"), names)


KEYS = st.sampled_from(["a", "b", "a.b", "0", "name", "columns", "data", "index", ""])
VALUES = st.recursive(
    st.sampled_from([None, 1, 0.5, True, "a", "b"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(VALUES, min_size=1, max_size=2), st.sampled_from(["a", "a.b", "a.0", None]))
def test_any_json_is_read_or_refused(tmp_path_factory, values, name):
    path = tmp_path_factory.getbasetemp() / "any.json"
    path.write_text(lines(values))
    try:
        table = load(path, [name] if name else column_names(path))
        assert len(table.frame()) == len(table) > 0
    except InputError:
        pass
