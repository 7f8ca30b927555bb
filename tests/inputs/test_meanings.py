"""What cells mean: codes for no answer, and labels written as words."""

import json

import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli import main

from .examples import ends, noted, rows, validate


@pytest.fixture(scope="module")
def flags():
    data = rows(binary=True)
    return data.assign(s=1.0 * (data["s"] > 0.5))[["y", "s"]]


@pytest.fixture(scope="module")
def clean(flags):
    return ends(validate(flags).estimate())


def worded(data, words):
    return data.apply(lambda column: column.map(words))


@pytest.mark.parametrize("code", [99, -99, 9])
def test_a_code_for_no_label_is_no_label(flags, clean, code):
    report = validate(flags.fillna({"y": code}))
    assert ends(report.estimate()) == pytest.approx(clean)
    assert noted(report, f"Column 'y' has {code} in 400 rows")


def test_minus_one_among_labels_is_asked_about(flags, clean):
    data = flags.fillna({"y": -1})
    with pytest.raises(pb.InputError, match=r"has -1 in 400 of its rows.*coding="):
        validate(data)
    assert ends(validate(data, coding={-1: None}).estimate()) == pytest.approx(clean)


def test_a_failure_code_is_a_missing_proxy_unless_it_is_kept():
    data = rows()
    data.loc[::50, "s"] = -999
    report = validate(data)
    blank = validate(data.replace(-999, np.nan))
    assert ends(report.estimate()) == pytest.approx(ends(blank.estimate()))
    assert "-999 in 12 rows" in str(report)
    assert report.correct(data).isna().equals(data["s"] == -999)
    assert not noted(validate(data, coding={"s": {-999: -999}}), "missing")


@pytest.mark.parametrize(
    ("yes", "no"), [("Pass", "FAIL"), ("correct", "Wrong"), ("Y", "N"), ("toxic", "non-toxic")]
)
def test_well_known_pairs_need_no_coding(flags, clean, yes, no):
    report = validate(worded(flags, {1: yes, 0: no}))
    assert ends(report.estimate()) == pytest.approx(clean)
    assert noted(report, f"{yes!r} as 1 and {no!r} as 0")


def test_other_words_ask_for_a_coding_which_new_rows_follow(flags, clean):
    data = worded(flags, {1: "cat", 0: "dog"})
    with pytest.raises(pb.InputError, match=r"'dog' \(\d+\).*coding="):
        validate(data)
    report = validate(data, coding={"Cat": 1, "dog": 0, "bird": 0})
    assert ends(report.estimate()) == pytest.approx(clean)
    assert noted(report, "names 'bird', which no cell holds")
    assert report.correct(["cat", "dog"]).tolist() == report.correct([1, 0]).tolist()


def test_a_lone_t_is_not_true(flags, no_fitting):
    data = flags.astype(object)
    data.loc[:30, "y"] = "T"
    with pytest.raises(pb.InputError, match=r"'T' \(31\).*coding="):
        validate(data)


def test_none_may_be_a_level():
    scale = {"None": 0, "Mild": 1, "Moderate": 2, "Severe": 3}
    levels = np.clip(np.rint(rows()[["y", "s"]] - 9), 0, 3)
    data = worded(levels, {number: word for word, number in scale.items()})
    with pytest.raises(pb.InputError, match=r"'None'.*may be a level or a blank"):
        validate(data, coding={word: scale[word] for word in list(scale)[1:]})
    assert ends(validate(data, coding=scale).estimate()) == pytest.approx(
        ends(validate(levels).estimate())
    )


@pytest.mark.parametrize("coding", [["a"], {"a": "one"}, {"": 0}, {"z": {"a": 1}}, {"a": np.inf}])
def test_a_bad_coding_is_refused(flags, coding, no_fitting):
    with pytest.raises(pb.InputError, match="coding"):
        validate(flags, coding=coding)


def test_the_command_line_takes_a_coding(flags, clean, tmp_path, capsys):
    worded(flags, {1: "A", 0: "B"}).fillna("skip").to_csv(path := tmp_path / "a.csv", index=False)
    coding = ["--coding", "A=1", "B=0", "y:skip=missing"]
    assert main(["validate", str(path), "--primary", "y", "--proxy", "s", *coding, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["headline"][0]["value"] == pytest.approx(clean[1])
