"""Outcomes that have matured for early cohorts only."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import proxymate_bayes as pb
from benchmarks.launches import COLUMNS, MATURED, QUIET, launch
from proxymate_bayes.data.cohorts import last_matured
from proxymate_bayes.data.units import Units
from proxymate_bayes.models.cohorts.readings import EARLY, FINAL, PROXY, SHIFT, TREND, read

ALONE = {name: value for name, value in COLUMNS.items() if name != "domain"} | QUIET


def codes(notes):
    return [note.code for note in notes]


def width(estimate):
    return estimate.upper - estimate.lower


@pytest.fixture(scope="module")
def novelty():
    """Five simulated tests, a month apart, in which a novelty of 1 lasts four days of 12."""
    rng = np.random.default_rng(1)
    test, day, treated = rng.integers(0, [5, 12, 2], (10_000, 3)).T
    early = rng.normal(np.array([0.2, -0.5, 0.6, 0, 0.3])[test] * treated)
    final = rng.normal(early + treated * np.where(day < 4, 1, -0.5))
    entered = pd.Timestamp("2025-01-01") + pd.to_timedelta(30 * test + day, "D")
    whole = pd.DataFrame(
        {"test": test, "day": entered, "treated": treated, "early": early, "final": final}
    )
    data = whole.assign(final=whole["final"].where((test > 0) | (day < 4)))
    return whole, data, pb.validate(data, **COLUMNS, **QUIET)


def test_finished_tests_correct_the_early_cohorts(novelty):
    *_, report = novelty
    estimate, rows = report.estimate(), report.estimates.query("domain == '0'").set_index("method")
    assert estimate.lower < 0.2 < estimate.upper < rows.loc["matured_cohorts", "lower"]
    assert rows.loc["posterior", "estimate"] == estimate.value and "proxy_alone" in rows.index
    np.testing.assert_array_equal(estimate.draws, report.fits["cohorts[0]"].draws["estimand"][:, 0])


def test_without_them_the_interval_is_wider_and_waiting_is_forecast(novelty):
    whole, data, pooled = novelty
    report = pb.validate(data.query("test == 0"), **ALONE)
    estimate = report.estimate()
    assert estimate.lower < 0.2 < estimate.upper and width(estimate) > 2 * width(pooled.estimate())
    later = pb.validate(whole.query("test == 0"), **ALONE)
    assert "idle_option" in codes(later.notes)
    forecast = float(report.next_step.split("about ")[1].split()[0])
    # An SE from 700 labels is known to about 3%, and the sentence rounds up to two digits.
    assert forecast == pytest.approx(width(later.estimate()), rel=0.12)


@pytest.mark.slow
def test_a_report_is_saved_and_refuses_to_label_immature_rows(novelty, tmp_path):
    *_, report = novelty
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    assert str(loaded) == str(report)
    for follow_up in (lambda: loaded.next_labels(10), loaded.next_data):
        with pytest.raises(pb.InputError, match="cannot be labelled"):
            follow_up()


@pytest.mark.slow
def test_the_readings_errors_match_those_of_repeated_samples():
    rng, values, claimed = np.random.default_rng(0), [], []
    for _ in range(150):
        day, proxy = np.arange(300) % 10, rng.normal(size=300)
        units = Units(rng.normal(proxy), proxy, cohort=day.astype(float))
        found = read(None, units, day >= 4, pb.Mean(), True)
        values.append(found.values[EARLY : FINAL + 1, 0])
        claimed.append(found.covariance[EARLY : FINAL + 1, 0, EARLY : FINAL + 1, 0])
    claimed = np.mean(claimed, axis=0)
    scale = np.sqrt(np.outer(np.diag(claimed), np.diag(claimed)))
    # A sample covariance over its scale has an SE of at most √(2 / 150).
    assert np.max(abs(np.cov(np.transpose(values)) - claimed) / scale) < 3 * np.sqrt(2 / 150)
    assert claimed[0, 2] / scale[0, 2] > 0.5


def test_the_trend_is_the_regressions_extrapolation():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"day": np.arange(4000) % 10, "proxy": rng.normal(size=4000)})
    rows["y"] = rng.normal(rows["proxy"] + 0.1 * rows["day"])
    units = Units(*rows[["y", "proxy"]].to_numpy().T, cohort=rows["day"].to_numpy(float))
    found = read(None, units, units.cohort >= 4, pb.Mean(), True)
    line = smf.ols("y ~ proxy + day", rows.query("day < 4")).fit()
    assert found.values[TREND, 0] == pytest.approx(5 * line.params["day"], abs=line.bse["day"])
    assert found.se(TREND)[0] == pytest.approx(5 * line.bse["day"], rel=0.06)


def test_a_constant_proxy_shows_no_shift_by_rounding():
    """A metric with no proxy has a constant one, and the model divides the shift by its SE."""
    rng = np.random.default_rng(0)
    for rows in range(200, 210):
        units = Units(rng.normal(size=rows), np.full(rows, 0.5), cohort=np.arange(rows) % 7.0)
        found = read(None, units, units.cohort > 2, pb.Mean(), True)
        assert found.values[SHIFT] == found.se(PROXY) == 0


def test_a_rare_events_rate_stays_within_its_scale():
    rows = pd.DataFrame({"day": np.arange(900) % 9, "early": np.linspace(0, 1, 900), "final": 0.0})
    rows.loc[rows["day"] > 2, "final"] = np.nan
    found = pb.validate(rows, **ALONE | {"estimator": None}).estimate()
    assert 0 < found.lower < 1 / 300 < found.upper < 1


@pytest.fixture(scope="module")
def running():
    return launch(np.random.default_rng(0), "steady", rows=900)[0]


def test_labels_that_stop_at_a_date_are_named(running):
    dated = running.assign(signup_date=pd.to_datetime(running["day"], unit="D").astype(str))
    options = {"primary": "final", "proxy": "early"}
    (note,) = pb.plan(dated.drop(columns="day"), **options).attrs["notes"]
    assert 'cohort="signup_date"' in note
    report = pb.validate(running, **options, covariates="day", progress=False)
    assert "labels_stop" in codes(report.notes) and "cohort=" in report.next_step
    assert "labels_stop" in codes(report.decide().notes)
    shuffled = dated.assign(final=np.random.default_rng(0).permutation(dated["final"]))
    assert not pb.plan(shuffled, **options).attrs["notes"]


def test_random_labels_seldom_seem_to_stop():
    rng = np.random.default_rng(0)
    found = [last_matured(rng.random(400), rng.random(400) < 0.1) for _ in range(500)]
    assert sum(last is not None for last in found) <= 12  # 1% of 500, and 3 SDs


def test_outcomes_that_are_known_early_are_left_out(running):
    leavers = (running["day"] >= MATURED) & (running["early"] < -1.3)
    report = pb.validate(running.assign(final=running["final"].mask(leavers, -9.0)), **ALONE)
    assert "immature_labels" in codes(report.notes)
    clean = pb.validate(running, **ALONE).estimate()
    assert report.estimate().value == pytest.approx(clean.value, abs=0.05 * width(clean))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"cohort": "dya"}, "dya"),
        ({"day": lambda d: "wave " + d["day"].astype(str)}, {}, "as a date or a number"),
        ({"day": lambda d: d["day"].where(d.index > 0)}, {}, "is blank"),
        ({"final": lambda d: d["final"].where(d.index < 60)}, {}, "too few labels"),
        ({}, {"estimator": pb.Quantile(0.5)}, "cohort cannot go with"),
        ({}, {"segments": "test"}, "cannot go with cohort"),
    ],
)
def test_bad_input_is_refused_before_fitting(running, change, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.plan(running.assign(**change), **ALONE | options)
