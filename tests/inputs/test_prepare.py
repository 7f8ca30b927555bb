"""Labels in a second table, tables of counts, and arrays."""

import json

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli import main

from .examples import ends, noted, rows, validate


@pytest.fixture(scope="module")
def tables():
    """Poor items have four ratings, and the others one."""
    data = rows().assign(id=range(600))
    labels = data.dropna()[["id", "y"]]
    labels = labels.loc[labels.index.repeat(np.where(labels["y"] < 10, 4, 1))]
    noise = np.random.default_rng(1).normal(0, 0.2, len(labels))
    return data[["id", "s"]], labels.assign(y=labels["y"] + noise)


def test_an_item_counts_once_and_unmatched_labels_are_counted(tables):
    scores, labels = tables
    stray = pd.DataFrame({"id": [900, 901], "y": 0.0})
    joined = pb.prepare.join(scores, pd.concat([labels, stray]).astype({"id": str}), on="id")
    assert joined["y"].dropna().tolist() == pytest.approx(labels.groupby("id")["y"].mean().tolist())
    assert "unmatched: 2, such as '900'" in " ".join(str(validate(joined)).split())


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}])
def test_rows_that_a_merge_repeated_are_refused(tables, options, no_fitting):
    with pytest.raises(pb.InputError, match=r"by row.*by item.*prepare\.join"):
        validate(pd.merge(*tables, how="left"), **options)


def test_repeats_without_an_id_are_noticed(tables):
    assert noted(validate(pd.merge(*tables, how="left").drop(columns="id")), "prepare.join")


def test_words_and_codes_are_read_before_ratings_are_averaged():
    scores = {"id": range(4)}
    words = {"id": [0, 0, 1, 1], "y": ["A", "tie", "B", None]}
    joined = pb.prepare.join(scores, words, on="id", coding={"A": 1, "tie": 0.5, "B": 0})
    assert joined["y"][:2].tolist() == [0.75, 0]
    codes = {"id": [0, 0, 1, 1, 2, 2], "y": [1, 2, 3, -99, 4, 5]}
    assert pb.prepare.join(scores, codes, on="id")["y"][:3].tolist() == [1.5, 3, 4.5]


@pytest.mark.parametrize(
    ("ids", "message"), [([1, 1], "several rows"), ([7, 8], "No id in labels matches")]
)
def test_ids_that_cannot_be_matched_are_refused(ids, message):
    with pytest.raises(pb.InputError, match=message):
        pb.prepare.join({"id": ids, "s": [0, 1]}, {"id": [1], "y": [1]}, on="id")


def test_the_command_line_joins(tables, tmp_path, capsys):
    scores, labels = (tmp_path / name for name in ("scores.csv", "labels.csv"))
    for table, path in zip(tables, (scores, labels), strict=True):
        table.to_csv(path, index=False)
    call = ["validate", str(scores), "--primary", "y", "--proxy", "s", "--labels", str(labels)]
    assert main(call) == 2
    assert main([*call, "--on", "id", "--json"]) == 0
    expected = validate(pb.prepare.join(*tables, on="id")).estimate().value
    assert json.loads(capsys.readouterr().out)["headline"][0]["value"] == pytest.approx(expected)


def test_counts_give_back_the_rows_that_were_counted():
    data = np.rint(rows(binary=True)[["y", "s"]])
    counted = data.value_counts(dropna=False)
    made = pb.prepare.counts(counted.reset_index(name="n"), count="n")
    pd.testing.assert_series_equal(made.value_counts(dropna=False), counted)
    assert len(pb.prepare.counts(pd.crosstab(data["y"], data["s"]))) == 200


@pytest.mark.parametrize("count", [-1, 0.5, None, 1e12])
def test_what_is_not_a_count_is_refused(count):
    with pytest.raises(pb.InputError, match="'n'"):
        pb.prepare.counts({"y": [0, 1], "n": [3, count]}, count="n")


def test_arrays_give_the_table_s_answer():
    data = rows()
    made = pb.prepare.arrays(data["y"][:200], data[["s"]][:200].to_numpy(), list(data["s"][200:]))
    found = validate(made, primary="primary", proxy="proxy")
    assert ends(found.estimate()) == pytest.approx(ends(validate(data).estimate()))
    with pytest.raises(pb.InputError, match=r"200 values.*400"):
        pb.prepare.arrays(data["y"][:200], data["s"][200:], data["s"][:200])
