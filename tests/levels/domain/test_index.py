"""Several proxies and covariates of domains, against a simulated truth and dense algebra."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.cli import main
from proxymate_bayes.data.metrics import Metrics
from proxymate_bayes.models.meta_regression.columns.calibration import (
    ProxyLaw,
    RegressionCalibration,
)

SAVED = Path(__file__).parent / "saved"
PROXIES = ["a", "b", "c", "d"]


def experiments(count, weights=(0.8, -0.5, 0, 0), tau=0.15, shift=0.0, seed=0):
    """Each proxy has its own units. ``truth`` is the true primary."""
    rng = np.random.default_rng(seed)
    true, market = rng.normal(size=(count, 4)), np.resize(["UK", "US"], count)
    truth = true @ weights + shift * (market == "US") + tau * rng.normal(size=count)
    table = {"y": rng.normal(truth, 0.15), "y_se": 0.15, "truth": truth, "market": market}
    for name, values, unit in zip(PROXIES, true.T, (1, 10, 0.1, 1), strict=True):
        table |= {name: unit * rng.normal(values, 0.3), f"{name}_se": unit * 0.3}
    return pd.DataFrame(table)


def validate(table, proxy=PROXIES, **options):
    usual = {"proxy_se": [f"{name}_se" for name in proxy], "correlation": 0, "checks": []}
    return pb.validate_summaries(
        table, primary="y", primary_se="y_se", proxy=proxy, **usual | options
    )


def with_targets(table, past):
    return table.assign(y=table["y"].where(table.index < past))


def held_out(report, table, past):
    """The share of the targets' truths that are covered, and the mean width."""
    found = [report.estimate(str(row + 1)) for row in range(past, len(table))]
    lower, upper = np.array([(e.lower, e.upper) for e in found]).T
    return table["truth"][past:].between(lower, upper).mean(), np.mean(upper - lower)


@pytest.fixture(scope="module")
def table():
    return with_targets(experiments(160), 60)


@pytest.fixture(scope="module")
def report(table):
    return validate(table, checks=None)


def test_weights_are_those_of_the_true_proxies_and_idle_ones_can_be_dropped(report):
    found = report.proxies.set_index("proxy")
    assert list(report.proxies) == [
        "proxy",
        "weight",
        "lower",
        "upper",
        "adds",
        "droppable",
        "note",
    ]
    for name, truth in zip(PROXIES, (0.8, -0.05, 0, 0), strict=True):
        assert found["lower"][name] <= truth <= found["upper"][name]
    assert found["droppable"][["a", "b", "c"]].tolist() == [False, False, True]
    assert found["adds"]["a"] > found["adds"]["b"] > 0.5 > 0.1 > found["adds"][["c", "d"]].max()
    assert any("better than its best proxy alone, 'a'" in note for note in report.notes)


def test_the_index_covers_and_is_nearly_as_narrow_as_the_true_weights_allow(report, table):
    covered, width = held_out(report, table, 60)
    best = 2 * 1.96 * np.sqrt(0.15**2 + (0.8**2 + 0.5**2) * 0.09 / 1.09)
    assert covered >= 0.9
    assert width == pytest.approx(best, rel=0.25)
    assert report.verdict == "validated_after_adjustment"


def test_predict_agrees_with_a_target_and_survives_saving(report, table, tmp_path):
    row, ses = table.loc[60], [0.3, 3, 0.03, 0.3]
    found = report.predict(row, ses)
    np.testing.assert_array_equal(found.draws, report.estimate("61").draws)
    assert report.predict(row[PROXIES].tolist(), ses).value == found.value
    lacking = report.predict({**row, "a": None}, ses)
    assert lacking.upper - lacking.lower > 2 * (found.upper - found.lower)
    report.save(tmp_path / "report.nc")
    again = pb.load(tmp_path / "report.nc")
    assert again.predict(row, ses).upper == found.upper
    pd.testing.assert_frame_equal(again.proxies, report.proxies)
    for call in (lambda: report.predict(0.5), lambda: report.predict({"a": 1})):
        with pytest.raises(pb.InputError, match="a value for each"):
            call()
    with pytest.raises(pb.InputError, match="no one proxy effect"):
        report.threshold_effect()


def test_one_fit_answers_under_both_names(report):
    index, line = report.fits["index"], report.fits["meta_regression"]
    assert index.draws is line.draws
    for fit, name in ((index, "primary"), (line, "estimates")):
        assert list(fit.groups(predictive=False)["log_likelihood"]) == [name]


def test_calibration_gives_the_law_of_simulated_true_proxies_given_their_estimates():
    """Its residuals must be unrelated to the estimates, and have the stated covariance."""
    rng, count = np.random.default_rng(0), 4000
    among = np.array([[1, 0.6, 0.5], [0.6, 1, 0.3], [0.5, 0.3, 1]])  # the last is the primary's
    true, errors = rng.multivariate_normal(np.zeros(3), among, (2, count))
    ses = np.tile([0.3, 0.5], (count, 1))
    values = true[:, :2] + ses * errors[:, :2]
    values[::4, 0] = np.nan
    r = np.tile(among[2, :2], (count, 1))
    rows = Metrics(("a", "b"), (), values, ses, r, (), np.zeros((count, 0)), np.zeros(count))
    law = ProxyLaw(np.zeros(2), np.ones(2), np.zeros(2), np.ones((1, 2)), among[:2, :2])
    found = RegressionCalibration(law, np.zeros(0), np.ones(0), np.zeros(2))(rows)
    left = np.column_stack([true[:, :2] - found.values[:, 1:], errors[:, 2] - found.shift])
    stated = np.column_stack([found.covariance[:, 0], found.cross, 1 - found.explained])
    products = left[:, [0, 0, 0, 1, 2]] * left[:, [0, 1, 2, 2, 2]] - stated
    for zero in (products, left * values[:, 1:]):  # within 4 Monte Carlo SEs
        assert np.all(abs(zero.mean(axis=0)) < 4 * stats.sem(zero))


def test_an_index_of_format_2_still_predicts():
    """The file was written by version 0.2.0, whose own predictions are beside it.

    Each proxy was then calibrated alone. Bounds of 4,000 draws have an SE of 1.1% of the width on
    each side of the comparison, and 4 SEs of their difference are allowed.
    """
    report = pb.load(SAVED / "format2-index.nc")
    for given, expected in json.loads((SAVED / "format2-index.json").read_text()):
        found = report.predict(**given)
        close = pytest.approx(expected, abs=4 * 0.011 * np.sqrt(2) * np.ptp(expected))
        assert [found.lower, found.value, found.upper] == close
    assert len(report.proxies) == 2 and re.search('Prediction: .* "11"', str(report))


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("slope", pb.Prior("normal", sigma=0.01)),
        ("anchor", pb.Prior("normal", mu=3, sigma=0.01)),
        ("index_slope", pb.Prior("half_normal", sigma=0.01)),
    ],
)
def test_a_prior_moves_the_estimate_or_is_named_as_idle(name, prior):
    table = with_targets(experiments(9), 8)
    usual, own = (
        validate(table, ["a", "b"], priors=p) for p in ("default", pb.Priors(**{name: prior}))
    )
    one, other = own.estimate(), usual.estimate()
    change = max(abs(one.lower - other.lower), abs(one.upper - other.upper))
    moved = change > 0.1 * (other.upper - other.lower)  # 6 Monte Carlo SEs
    assert moved != any(f"'{name}'" in note for note in own.notes)


def test_constant_repeated_and_patchy_proxies_do_no_harm():
    clean = with_targets(experiments(80, (1, 0, 0, 0)), 20)
    table = clean.assign(b=3.0, c=100 * clean["a"], d=clean["d"].where(clean.index % 3 > 0))
    report = validate(table)
    covered, width = held_out(report, table, 20)
    assert covered >= 0.88
    assert width == pytest.approx(held_out(validate(clean, ["a"]), table, 20)[1], rel=0.15)
    assert report.proxies.query("not droppable")["proxy"].tolist() == ["a"]
    said = " ".join(report.notes)
    for words in ("'b' was left out", "repeats 'a'", "lack some", "than one proxy alone, 'a'"):
        assert words in said


def test_useless_proxies_get_no_credit_for_a_covariate():
    table = with_targets(experiments(60, (0, 0, 0, 0), 0.3, shift=3), 20)
    report = validate(table, covariates=["market"], checks=None)
    covered, width = held_out(report, table, 20)
    assert covered >= 0.85
    assert width < 2
    assert report.verdict in ("rejected", "inconclusive")
    assert any("than the covariates alone" in note for note in report.notes)
    us, uk = (report.predict([0] * 4, covariates={"market": m}).value for m in ("US", "UK"))
    assert us - uk == pytest.approx(3, abs=0.4)
    np.testing.assert_allclose(report.summaries["primary"], table["y"])
    assert report.estimate("2").value == pytest.approx(table["y"][1], abs=0.3)


def test_noise_that_the_proxies_share_with_the_primary_earns_no_weight():
    rng = np.random.default_rng(0)
    shared, own = rng.normal(size=(80, 1)), rng.normal(size=(80, 3))
    table = pd.DataFrame(0.5 * rng.normal(size=(80, 3)) + 0.9 * shared + 0.44 * own)
    table = table.set_axis(["a", "b", "y"], axis=1).assign(a_se=1.0, b_se=1.0, y_se=1.0)
    told, misled = (validate(table, ["a", "b"], correlation=r).proxies for r in (0.81, 0))
    assert abs(told["weight"].sum()) < 0.5 < 1 < misled["weight"].sum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"proxy_se": "a_se"}, "one entry for each of the 4"),
        ({"correlation": [0.5]}, "one entry for each of the 4"),
        ({"residuals": "student_t"}, "normal residuals"),
        ({"covariates": ["a"]}, "another role"),
        ({"covariates": ["y_se"]}, "same in every"),
        ({"covariates": ["site"]}, "merge their levels"),
        ({"covariates": ["blank"]}, "is blank"),
    ],
)
def test_what_cannot_work_is_refused(options, cause):
    table = experiments(8).assign(site=list("abcdabcd"), blank=[*range(7), None])
    with pytest.raises(pb.InputError, match=cause):
        validate(table, **options)


def test_the_command_line_takes_several_proxies_and_the_file_last(tmp_path, capsys):
    experiments(12).to_csv(tmp_path / "t.csv", index=False)
    flags = ["--json", "--primary", "y", "--primary-se", "y_se", "--covariates", "market"]
    flags += ["--correlation", "0.2", "-", "--proxy-se", "a_se,b_se", "--proxy", "a", "b"]
    assert main(["summaries", *flags, str(tmp_path / "t.csv")]) == 0
    assert [row["proxy"] for row in json.loads(capsys.readouterr().out)["proxies"]] == ["a", "b"]
