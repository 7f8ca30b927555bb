"""The primary's family is inferred, named, and can be set."""

import json

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main

U = np.random.default_rng(0).normal(size=600)


def table(values, labels=120):
    noise = np.random.default_rng(1).normal(size=600)
    return pd.DataFrame({"y": np.where(np.arange(600) < labels, values, np.nan), "s": U + noise})


def validate(data, **options):
    return pb.validate(data, primary="y", proxy="s", progress=False, **{"checks": []} | options)


@pytest.mark.parametrize(
    ("values", "family", "bounds"),
    [
        (50 + 10 * U, "normal", None),
        (U, "normal", None),
        (np.exp(U), "skewed", None),
        (np.where(U > 1, 20 * np.exp(U), 0), "skewed", None),
        (np.random.default_rng(0).poisson(1.5, 600), "skewed", None),
        (np.select([U > 2, U > 1], [19.98, 9.99], 0), "skewed", None),
        (U > 0.5, "bounded", [0, 1]),
        (np.digitize(U, [-0.4, 0.4]) / 2, "bounded", [0, 1]),
        (1 + np.digitize(U, [-1.5, -0.6, 0.3, 1.2]), "bounded", [1, 5]),
        (3 + np.digitize(U, [-1.5, -1]), "bounded", [1, 5]),
        (np.clip(np.round(7 * (5 + U)) / 7, 1, 5), "bounded", [1, 5]),
        (np.clip(85 + 15 * U, 0, 100), "bounded", [0, 100]),
    ],
)
def test_it_is_inferred_and_named(values, family, bounds):
    report = validate(table(values))
    data = json.loads(report.to_json())["data"]
    assert (data["family"], data["bounds"]) == (family, bounds)
    assert f"{family} family" in str(report) and f"{family} family" in report._repr_html_()


def test_bounds_hold_every_draw_and_make_zeros_and_ones_part_of_a_wider_scale():
    report = validate(table(1.0 * (U > 0.5), labels=8), bounds=(0, 3))
    assert "bounded family (0 to 3)" in str(report)
    assert 0 < report.estimate().draws.min() < 1 < report.estimate().draws.max() < 3


def test_a_stated_family_replaces_the_inferred_one():
    data = table(np.exp(U), labels=8)
    assert validate(data, family="normal").estimate().draws.min() < 0
    assert validate(data).estimate().draws.min() > 0


@pytest.mark.parametrize(("value", "said"), [(5.0, "taken to be 1 to 5"), (37.3, "as the proxy")])
def test_equal_labels_are_said_not_to_tell_the_scale(value, said):
    data = table(np.full(600, value), labels=10)
    assert "nothing tells the primary's scale" in " ".join(str(validate(data)).split())
    assert any(said in note for note in validate(data).notes)
    assert not any("nothing tells" in note for note in validate(data, bounds=(0, 50)).notes)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (U, {"family": "gamma"}, "bounded"),
        (U, {"family": "skewed"}, "must be 0 or more"),
        (U, {"family": "bounded"}, "do not show the ends"),
        (U, {"bounds": (0, 1)}, "must lie from 0 to 1"),
        (U, {"bounds": (5, 1)}, "lowest and the highest"),
        (U, {"bounds": "1-5"}, "lowest and the highest"),
        (U, {"bounds": (np.nan, 5)}, "lowest and the highest"),
        (U, {"bounds": (0, np.inf)}, 'family="skewed"'),
        (U, {"bounds": (-9, 9), "family": "normal"}, "Leave one out"),
        (U > 0, {"bounds": (0, 3), "outcome": "binary_score"}, "bounded by 0 and 1"),
        (U, {"family": "normal", "estimator": pb.Quantile(0.5)}, "does not use it"),
    ],
)
def test_refusals_come_before_fitting(values, options, message, no_fitting):
    with pytest.raises(pb.InputError, match=message):
        validate(table(values), **options)


def test_the_command_line(tmp_path, capsys):
    table(5 + U).to_csv(tmp_path / "data.csv")
    flags = "--primary y --proxy s --family bounded --bounds -1 10 --json --checks"
    assert main(["validate", str(tmp_path / "data.csv"), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["data"]["bounds"] == [-1, 10]
