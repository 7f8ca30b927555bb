"""Rare events, useless proxies, few labels, odd scores and odd types."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

from .examples import assert_close, ends, noted, rows, status, validate, width


@pytest.mark.parametrize("positives", [0, 1, 200])
def test_few_or_no_events_get_about_the_jeffreys_interval(positives):
    data = rows(2000, binary=True)
    data["s"] = np.random.default_rng(1).random(2000)
    data.loc[:199, "y"] = 1.0 * (np.arange(200) < positives)
    report = validate(data, checks=None)
    estimate = report.estimate()
    assert 0 <= estimate.lower < estimate.upper <= 1
    jeffreys = stats.beta(positives + 0.5, 200.5 - positives).ppf([0.025, 0.975])
    assert 0.6 < width(estimate) / np.ptp(jeffreys) < 2
    assert noted(report, "prior")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("proxy", ["constant", "noise"])
def test_a_useless_proxy_gives_the_labels_own_answer(proxy, binary):
    data = rows(binary=binary)
    data["s"] = 0.5 if proxy == "constant" else np.random.default_rng(1).random(len(data))
    report = validate(data, checks=None)
    alone = data["y"].mean() + np.array([-1.96, 0, 1.96]) * data["y"].sem()
    assert ends(report.estimate()) == pytest.approx(alone, abs=0.15 * np.ptp(alone))
    assert report.verdict in ("rejected", "inconclusive")


@pytest.mark.parametrize("binary", [False, True])
def test_an_inverted_proxy_helps_as_much_as_an_upright_one(binary):
    data = rows(2000, binary=binary)
    inverted = validate(data.assign(s=1 - data["s"])).estimate()
    assert width(inverted) < 0.8 * 2 * 1.96 * data["y"].sem()
    assert_close(inverted, validate(data).estimate(), within=0.1)


@pytest.mark.parametrize("binary", [False, True])
def test_a_proxy_equal_to_the_primary_leaves_the_error_of_all_rows(binary):
    data = rows(labels=600, binary=binary)
    data = data.assign(s=data["y"], y=data["y"][:200])
    report = validate(data, checks=None)
    assert report.estimate().value == pytest.approx(data["s"].mean(), abs=0.01)
    assert 0.9 < width(report.estimate()) / (2 * 1.96 * data["s"].sem()) < 1.3
    assert report.verdict == "validated"


def test_five_labels_give_a_wide_interval_that_is_marked():
    report = validate(rows(labels=5), checks=None)
    assert width(report.estimate()) > 3 * width(validate(rows()).estimate())
    assert report.verdict == "inconclusive"
    assert noted(report, "prior")


SCORES = {
    "exactly 0 and 1": lambda s: s.round(1),
    "1e-300": lambda s: s.where(s > 0.05, 1e-300),
    "0 to 100": lambda s: 100 * s,
    "near 100,000": lambda s: 1e5 + s,
    "three values": lambda s: (2 * s).round() * 0.4 + 0.1,
}


@pytest.mark.parametrize("form", [*SCORES, "separated"])
def test_odd_scores_give_finite_probabilities_in_their_order(form):
    data = rows(binary=True)
    if form == "separated":
        data["y"] = (data["s"] > 0.5).astype(float).where(data["y"].notna())
    else:
        data["s"] = SCORES[form](data["s"])
    report = validate(data, checks=["ece", "brier", "roc_auc"])
    corrected = report.correct(np.sort(data["s"]))
    assert corrected.between(0, 1).all()
    assert corrected.is_monotonic_increasing
    assert corrected.iloc[-1] - corrected.iloc[0] > 0.6
    assert report.estimate().lower < data["y"].mean() < report.estimate().upper
    assert status(report, "roc_auc") == "pass"
    if data["s"].max() > 1:
        assert "probabilit" in report.checks.query("check == 'ece'")["note"].iloc[0]
        assert status(report, "ece") != "pass"


def words(yes, no):
    return lambda data: data.assign(y=data["y"].map({1: yes, 0: no}))


FORMS = {
    "bool objects": words(True, False),
    "nullable bool": lambda data: data.astype({"y": "boolean"}),
    "Int64": lambda data: data.astype({"y": "Int64"}),
    "yes and no": words("yes", "no"),
    "TRUE and False": words("TRUE", "False"),
    "categorical words": lambda data: words("yes", "no")(data).astype({"y": "category"}),
    "object strings": lambda data: data.astype({"region": object}),
    "Arrow types": lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
    "category": lambda data: data.astype({"region": "category"}),
    "duplicated index": lambda data: data.set_axis(np.arange(len(data)) // 7),
    "Polars": pl.from_pandas,
    "Arrow table": pa.Table.from_pandas,
}


@pytest.fixture(scope="module")
def plain():
    return validate(rows(200, 80, binary=True), covariates=["region"]).estimate()


@pytest.mark.parametrize("form", FORMS)
def test_any_type_gives_the_same_answer_and_is_left_unchanged(form, plain):
    data, copy = (FORMS[form](rows(200, 80, binary=True)) for _ in range(2))
    estimate = validate(data, covariates=["region"]).estimate()
    np.testing.assert_array_equal(estimate.draws, plain.draws)
    assert data.equals(copy)


def test_labels_coded_1_and_2_are_pointed_out():
    assert noted(validate(rows(binary=True).eval("y = y + 1")), "is 1 or 2")


def test_a_tiny_prevalence_is_printed_with_distinct_bounds():
    data = pd.DataFrame({"y": np.arange(50_000) < 10, "s": np.arange(50_000) < 12})
    value, _, _, lower, _, upper = str(validate(data).estimate()).rstrip(")").split()
    assert 0 < float(lower) < float(value) < float(upper)
    assert float(value) == pytest.approx(0.0002, rel=0.15)


def test_a_large_mean_is_printed_with_distinct_bounds_and_exported_in_full():
    data = rows()
    report = validate(data.assign(y=data["y"] / 3 + 999_997, s=data["s"] / 3 + 999_997))
    estimate = report.estimate()
    value, _, _, lower, _, upper = str(estimate).replace(",", "").rstrip(")").split()
    assert np.array([lower, value, upper], float) == pytest.approx(ends(estimate), abs=1e-3)
    assert str(estimate) in str(report)
    assert repr(estimate.value) in report.to_json()
