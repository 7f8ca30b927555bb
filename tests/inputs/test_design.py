"""Weights, covariates, clusters, and domains or segments that are odd or small."""

import datetime as dt
import html
import json

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

from .examples import assert_close, noted, rows, status, validate, width

NAMES = [7, dt.date(2026, 1, 5), "São Paulo", "a/b", "NA", "007", "<script>", "=1+1", "$a_{$"]


@pytest.fixture(scope="module")
def weighted():
    return validate(rows(), weights="w", checks=None)


@pytest.mark.parametrize(
    ("times", "scale", "shift"), [(1000, 1, 0), (1, 1, 100), (1e-4, 1e-4, 0), (1e6, 1e6, 0)]
)
def test_scales_change_neither_verdict_nor_answer(weighted, times, scale, shift):
    data = rows()
    data[["y", "s"]] = data[["y", "s"]] * scale + shift
    report = validate(data.assign(w=data["w"] * times), weights="w", checks=None)
    assert report.verdict == weighted.verdict
    assert_close(report.estimate(), weighted.estimate(), scale, shift)


def test_weights_of_one_equal_no_weights():
    ones, none = validate(rows().assign(w=1), weights="w"), validate(rows())
    assert_close(ones.estimate(), none.estimate(), within=0.1)


@pytest.mark.parametrize("labels", [200, 600])
def test_a_zero_weight_drops_its_label(labels):
    data = rows(labels=labels)
    report = validate(data.assign(w=data["w"].mask(data.index == 3, 0)), weights="w")
    without = data.drop(3) if labels == 600 else data.assign(y=data["y"].drop(3))
    assert report.estimate().value == validate(without, weights="w").estimate().value
    assert "Labels left out because their weight is zero: 1." in report.notes


def test_unlabelled_rows_need_no_weights(weighted):
    data = rows()
    data.loc[200:, "w"] = np.resize([np.nan, np.inf, -1], 400)
    assert_close(validate(data, weights="w").estimate(), weighted.estimate())


def test_one_huge_weight_fails_the_weight_checks(weighted):
    data = rows()
    data.loc[3, "w"] = 1e6
    report = validate(data, weights="w", checks=None)
    assert status(report, "weight_extremity") == status(report, "effective_sample_size") == "fail"
    assert report.verdict in ("inconclusive", "rejected")
    assert width(report.estimate()) > 3 * width(weighted.estimate())


def test_a_large_category_without_labels_is_named():
    data = rows()
    data.loc[480:, "region"] = "overseas"
    report = validate(data, covariates=["region"], checks=None)
    assert report.representativity == "too_severe"
    assert "overseas" in report.checks.query("check == 'coverage'")["note"].iloc[0]
    assert report.fallbacks["subject"].str.contains("overseas").any()
    assert report.verdict in ("inconclusive", "rejected")


@pytest.mark.parametrize(
    ("column", "note"),
    [
        (lambda d: d["region"].mask(d.index == 300, "alone"), "'odd' with one row"),
        (lambda d: 5, "'odd' is constant"),
        (lambda d: "same", "'odd' is constant"),
        (lambda d: np.nan, "'odd' is constant"),
        (lambda d: 3 - 2 * d["age"], "'age', 'odd' are collinear"),
        (lambda d: d["w"].mask(d.index % 10 == 0), "'odd' is missing, kept as a category"),
        (lambda d: d["region"].mask(d.index % 10 == 0), "'odd' is missing, kept as a category"),
    ],
)
def test_odd_covariates_work_with_a_note(column, note):
    report = validate(rows().assign(odd=column), covariates=["age", "odd"])
    assert noted(report, note)
    assert report.representativity == "no_gap"
    assert_close(report.estimate(), validate(rows()).estimate(), within=0.2)


@pytest.mark.parametrize("labels", [10, 20])
@pytest.mark.parametrize("binary", [False, True])
def test_repeated_units_are_no_more_precise_than_the_units_alone(labels, binary):
    alone = rows(20, labels, binary).reset_index()
    repeated = validate(pd.concat([alone] * 10), cluster="index").estimate()
    assert width(repeated) > 0.93 * width(validate(alone).estimate())


@pytest.mark.parametrize("role", ["domain", "segment"])
def test_names_are_kept_as_written(role, tmp_path):
    data = rows(270, 180).assign(name=np.resize(np.array(NAMES, dtype=object), 270))
    data.to_csv(tmp_path / "rows.csv", index=False)
    written = sorted(map(str, NAMES))
    option = {"domain": "name"} if role == "domain" else {"segments": ["name"]}
    fresh = validate(tmp_path / "rows.csv", **option)
    report = pb.load(fresh.save(tmp_path / "report.nc"))
    assert sorted(report.estimates[role].dropna().unique()) == written
    assert {row[role] for row in json.loads(report.to_json())["estimates"]} >= set(written)
    assert len({report.estimate(**{role: name}).value for name in NAMES}) == len(NAMES)
    page = report.to_html()
    assert html.escape("<script>") in page
    assert "<script>" not in page


@pytest.mark.parametrize("role", ["domain", "segment"])
@pytest.mark.parametrize("fault", ["one row", "one arm", "no events"])
def test_one_poor_part_does_not_stop_the_rest(role, fault):
    data = rows(300, 240, binary=True)
    poor = data.index == 0 if fault == "one row" else data.index % 6 == 0
    data.loc[poor, "site"] = "poor"
    if fault == "one arm":
        data.loc[poor, "arm"] = "new"
    if fault == "no events":
        data.loc[poor, "y"] *= 0
    option = {"domain": "site"} if role == "domain" else {"segments": ["site"]}
    report = validate(data, estimator=pb.ATE("arm") if fault == "one arm" else None, **option)
    assert all(width(report.estimate(**{role: name})) > 0 for name in "abc")
    if fault == "one arm":
        with pytest.raises(pb.InputError, match=r"no estimate for 'poor.*control"):
            report.estimate(**{role: "poor"})
        assert noted(report, "No estimate for 'poor'")
    else:
        estimate = report.estimate(**{role: "poor"})
        assert 0 <= estimate.lower < estimate.upper <= 1
        assert estimate.notes


def test_names_that_only_their_encoding_sets_apart_are_one(tmp_path):
    spellings = ["S\xe3o", "Sa\u0303o", "S\xe3o\0", "cut\ud83d"]
    data = rows(120, 80).assign(name=pd.Series(spellings * 30, dtype=object))
    report = pb.load(validate(data, domain="name").save(tmp_path / "report.nc"))
    assert report.summaries["domain"].tolist() == ["São", r"cut\ud83d"]
    assert report.estimate("Sa\u0303o") is report.estimate("São")


def test_dates_are_the_same_covariate_in_a_frame_and_in_a_file(tmp_path):
    hours = np.random.default_rng(0).uniform(0, 9000, 600).round()
    data = rows().assign(seen=pd.Timestamp("2026-01-01") + pd.to_timedelta(hours, "h"))
    data.to_csv(tmp_path / "rows.csv")
    typed, written = (validate(d, covariates="seen") for d in (data, tmp_path / "rows.csv"))
    assert written.estimate().value == typed.estimate().value
    assert noted(written, "read as a number of days")


def test_blank_segments_are_a_segment():
    data = rows()
    report = validate(
        data.assign(region=data["region"].mask(data.index % 5 == 0)), segments="region"
    )
    assert noted(report, "kept as the segment (missing): 120")
    assert width(report.estimate(segment="(missing)")) > width(report.estimate())


def test_a_function_is_given_its_optional_weights():
    def average(values, weights=None):
        return np.average(values, weights=weights)

    own = validate(rows(), weights="w", estimator=average).estimate()
    assert_close(own, validate(rows(), weights="w").estimate(), within=0.15)
