"""The shares of several classes."""

import json
import re
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.cli import main

NAMES, SHARES = ["bird", "cat", "dog"], [0.1, 0.6, 0.3]
COLUMNS = [f"p_{name}" for name in NAMES]


def animals(rows=3000, labels=300, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.choice(3, rows, p=SHARES)
    scores = np.exp(2 * (2 * np.eye(3)[truth] + rng.normal(size=(rows, 3))))
    data = pd.DataFrame(scores / scores.sum(axis=1, keepdims=True), columns=COLUMNS)
    data["s"], data["truth"] = np.take(NAMES, scores.argmax(axis=1)), np.take(NAMES, truth)
    return data.assign(y=data["truth"].where(data.index < labels))


def validate(data, **options):
    usual = {"primary": "y", "proxy": "s", "outcome": "categorical", "checks": []}
    return pb.validate(data, **usual | options)


def draws(report, names=NAMES, **place):
    return np.array([report.estimate(category=name, **place).draws for name in names])


@pytest.fixture(scope="module")
def report():
    return validate(animals(), checks=None)


def test_the_shares_are_post_stratified_and_add_up_to_one(report):
    data = animals()
    table = pd.crosstab(data["s"], data["y"], normalize="index")
    expected = data["s"].value_counts(normalize=True).sort_index() @ table
    assert draws(report).mean(axis=1) == pytest.approx(expected.to_numpy(), abs=0.004)
    assert draws(report).sum(axis=0) == pytest.approx(1)


def test_each_class_has_its_checks_and_its_row_of_the_confusion_matrix(report):
    pairs = animals().dropna()
    recall = (pairs["s"] == pairs["y"]).groupby(pairs["y"]).mean()
    found = report.checks.query("check == 'sensitivity'").set_index("category")["statistic"]
    assert found.to_dict() == pytest.approx(recall.to_dict())
    diagonal = report.confusion.query("category == predicted")
    assert np.all((diagonal["lower"] < recall.to_numpy()) & (recall.to_numpy() < diagonal["upper"]))
    assert report.confusion["labels"].sum() == 300


def test_a_report_prints_plots_exports_and_saves(report, tmp_path):
    assert all(re.search(rf"{name} [\d.]+% \(", str(report)) for name in NAMES)
    assert "each class" in report.plot("shares").axes[0].get_title("left")
    assert "Confusion" in report.plot("confusion").axes[0].get_title("left")
    schema = json.loads((Path(__file__).parents[3] / "docs/report.schema.json").read_text("utf-8"))
    jsonschema.validate(json.loads(report.to_json()), schema)
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    assert loaded.to_json() == report.to_json()
    assert np.array_equal(draws(loaded), draws(report))
    assert loaded.fits["confusion"].model["share"].ndim == 2
    with pytest.raises(pb.InputError, match="Say which category"):
        report.estimate()


def test_probabilities_are_matched_by_name_and_sharpen_the_estimate():
    data = animals(20_000, 1500)
    soft, hard = draws(validate(data, proxy=COLUMNS[::-1])), draws(validate(data))
    assert soft.mean(axis=1) == pytest.approx(SHARES, abs=0.02)
    assert np.all(soft.std(axis=1) < 0.97 * hard.std(axis=1))


def test_a_class_that_the_proxy_never_predicts_keeps_the_labels_interval():
    data = animals().assign(s="cat")
    birds = int(np.sum(data["y"] == "bird"))
    found = validate(data).estimate(category="bird")
    expected = stats.beta.ppf([0.025, 0.975], birds + 0.5, 300.5 - birds)
    assert [found.lower, found.upper] == pytest.approx(expected, abs=0.004)


def test_a_class_that_no_label_caught_has_jeffreys_upper_bound():
    found = validate(animals().assign(p_fox=0.0), proxy=[*COLUMNS, "p_fox"]).estimate(
        category="fox"
    )
    assert found.upper == pytest.approx(stats.beta.ppf(0.975, 0.5, 300.5), rel=0.3)


def test_known_weights_undo_a_biased_sample():
    data = animals(20_000)
    chance = np.where(data["truth"] == "bird", 0.3, 0.03)
    data["y"] = data["truth"].where(np.random.default_rng(1).random(len(data)) < chance)
    found = draws(validate(data.assign(w=1 / chance), weights="w"))
    assert np.all(abs(found.mean(axis=1) - SHARES) < 3 * found.std(axis=1))


def test_copies_in_a_cluster_add_nothing(report):
    copied = validate(pd.concat([animals().rename_axis("i").reset_index()] * 4).assign(w=1.0),
                      cluster="i", weights="w")  # fmt: skip
    assert draws(copied).std(axis=1) == pytest.approx(draws(report).std(axis=1), rel=0.12)


def test_domains_arms_and_a_missing_proxy():
    data = animals(6000, 1200).assign(
        site=np.resize(["a", "b"], 6000), arm=np.resize([0, 0, 1], 6000)
    )
    data.loc[(data["truth"] == "dog") & (data["arm"] == 1), "s"] = None
    data.loc[5000:, "site"] = "new"
    report = validate(data, domain="site", estimator=pb.ATE("arm"))
    effects = draws(report, domain="a")
    assert effects.sum(axis=0) == pytest.approx(0, abs=1e-12)
    assert np.all(abs(effects.mean(axis=1)) < 3 * effects.std(axis=1))
    target = draws(report, domain="new")
    assert np.all(abs(target.mean(axis=1)) < 3 * target.std(axis=1))
    assert report.fits["confusion"].diagnostics.converged


def test_a_gold_set_of_classes():
    gold, rest = animals(seed=1, labels=3000).groupby("y").head(80), animals(labels=0)
    data = pd.concat([gold, rest])
    found = draws(validate(data, labels_chosen_by="primary"))
    assert np.all(abs(found.mean(axis=1) - SHARES) < 3 * found.std(axis=1))
    assert found.sum(axis=0) == pytest.approx(1)
    assert "labels_chosen_by" in str(validate(data))


def test_spellings_codes_and_the_command_line(report, tmp_path, capsys):
    data = animals()
    data.assign(s=data["s"].str.upper(), y=data["y"].fillna("-99")).to_csv(tmp_path / "a.csv")
    assert np.array_equal(draws(validate(tmp_path / "a.csv")), draws(report))
    call = ["validate", str(tmp_path / "a.csv"), "--primary", "y", "--proxy", ",".join(COLUMNS)]
    assert main([*call, "--outcome", "categorical", "--json", "--checks", "accuracy"]) == 0
    assert [e["category"] for e in json.loads(capsys.readouterr().out)["headline"]] == NAMES


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": None}, 'coding=.*outcome="categorical"'),
        ({"proxy": "p_cat"}, "A score is no class"),
        ({"proxy": "other"}, "Name the classes alike"),
        ({"proxy": ["first", "second"]}, "cannot be matched"),
        (
            {"priors": pb.Priors(sensitivity=pb.Prior("uniform", lower=0.5, upper=1))},
            "a beta prior",
        ),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(pb.InputError, match=message):
        validate(animals().assign(other="x", first=0.4, second=0.6), **options)
