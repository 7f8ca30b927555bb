"""A regression coefficient from few labels, through the public calls."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main

LINEAR, LOGIT = pb.Coefficient("d", ["z"]), pb.Coefficient("d", ["z"], "logit")


def rows(binary, count=3000, labels=300, seed=0):
    """The true coefficient is 1, and the proxy flatters the treated."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=count)
    d = 1.0 * (rng.random(count) < special.expit(z - 0.5))
    if binary:
        y = 1.0 * (rng.logistic(size=count) < d + z - 1)
        s = np.where(rng.random(count) < 0.02 + 0.4 * d, 1.0, y)
    else:
        y = d + z + rng.normal(size=count)
        s = y + 0.6 * d + 0.4 * rng.normal(size=count)
    labelled = np.where(np.arange(count) < labels, y, np.nan)
    return pd.DataFrame({"y": labelled, "whole": y, "s": s, "d": d, "z": z})


def validate(data, estimator=LINEAR, **options):
    options = {"checks": [], "progress": False} | options
    return pb.validate(data, primary="y", proxy="s", estimator=estimator, **options)


def width(estimate):
    return estimate.upper - estimate.lower


@pytest.mark.parametrize(("estimator", "fit"), [(LINEAR, smf.ols), (LOGIT, smf.logit)])
def test_it_corrects_a_proxy_whose_error_follows_the_regressor(estimator, fit):
    data = rows(estimator is LOGIT)
    report = validate(data, estimator, checks=["estimate"])
    table, ours = report.estimates.set_index("method"), report.estimate()
    for method, outcome in (("raw_proxy", "s"), ("labels_only", "y")):
        expected = fit(f"{outcome} ~ d + z", data).fit(cov_type="HC1", disp=0)
        found = table.loc[method, ["lower", "upper"]].to_numpy(float)
        assert found == pytest.approx(expected.conf_int().loc["d"].to_numpy(), abs=0.01)
    assert ours.lower < 1 < ours.upper < table.loc["raw_proxy", "estimate"]
    assert width(ours) < 0.9 * np.ptp(table.loc["labels_only", ["lower", "upper"]])
    assert report.checks.query("check == 'aggregate_bias'")["status"].iloc[0] != "pass"
    np.testing.assert_array_equal(ours.draws, report.fits["joint"].draws["estimand"])


@pytest.mark.parametrize(("estimator", "fit"), [(LINEAR, smf.ols), (LOGIT, smf.logit)])
def test_with_every_row_labelled_it_is_the_usual_regression(estimator, fit):
    data = rows(estimator is LOGIT, 1000, 1000)
    expected = fit("y ~ d + z", data).fit(cov_type="HC1", disp=0)
    found = validate(data, estimator).estimate()
    ends = expected.conf_int().loc["d"].to_numpy()
    assert [found.lower, found.upper] == pytest.approx(ends, abs=0.3 * expected.bse["d"])


@pytest.mark.parametrize("regressor", ["d", "z"])
@pytest.mark.parametrize(("link", "fit"), [("identity", smf.ols), ("logit", smf.logit)])
def test_with_many_labels_it_is_the_coefficient_of_a_wrong_regression(link, fit, regressor):
    """The truth is curved. The SE is so small that an error of the tangent would show."""
    data = rows(True, 100_000, 30_000).eval("z = z + z**2 / 3")
    controls = [name for name in "dz" if name != regressor]
    found = validate(data, pb.Coefficient(regressor, controls, link)).estimate()
    exact = fit("whole ~ d + z", data).fit(disp=0).params[regressor]
    assert found.value == pytest.approx(exact, abs=3 * found.draws.std())


def test_each_side_has_its_own_spread():
    """With a useless proxy, a small and noisy group gets about Welch's interval."""
    rng, d = np.random.default_rng(0), 1.0 * (np.arange(4000) % 5 == 0)
    y = np.where(np.arange(4000) < 60, rng.normal(d, 1 + 4 * d), np.nan)
    data = pd.DataFrame({"y": y, "s": rng.normal(size=4000), "d": d})
    welch = stats.ttest_ind(*(y[:60][d[:60] == k] for k in (1, 0)), equal_var=False)
    found = validate(data, pb.Coefficient("d"), priors="vague").estimate()
    assert width(found) == pytest.approx(np.ptp(welch.confidence_interval()), rel=0.15)


@pytest.mark.parametrize("weights", ["w", None])
def test_labels_chosen_by_the_proxy_and_the_regressor(weights):
    data = rows(False, 6000)
    chance = 0.3 * special.expit(1.5 * (data["s"] - 1.5) * (2 * data["d"] - 1) - 1)
    data["y"] = data["whole"].where(np.random.default_rng(1).random(6000) < chance)
    report = validate(data.assign(w=1 / chance), weights=weights)
    assert report.estimates.set_index("method").loc["labels_only", "lower"] > 1.5
    assert report.estimate().lower < 1 < report.estimate().upper


def test_repeated_rows_in_clusters_say_no_more_than_one_of_each():
    data = rows(False, 400, 60).assign(item=range(400))
    once, repeated = validate(data), validate(pd.concat([data] * 8), cluster="item")
    assert 0.95 < width(repeated.estimate()) / width(once.estimate()) < 1.3


def test_units_carry_through():
    data = rows(False, 600, 100)
    scaled = data.assign(y=1e6 + data["y"] / 1e3, s=data["s"] * 7, d=50 * data["d"] - 3)
    found, expected = validate(scaled).estimate(), validate(data).estimate()
    assert 5e4 * np.array([found.lower, found.upper]) == pytest.approx(
        [expected.lower, expected.upper], abs=0.03
    )


def test_the_uses_are_about_the_coefficient():
    """This proxy knows only the control, so it follows the primary but saves no labels."""
    data = rows(False, 1000, 200).eval("y = y + 4 * z")
    data["s"] = 5 * data["z"] + np.random.default_rng(1).normal(size=1000)
    uses, rescaled = (
        validate(table, checks=None).uses.set_index("use")
        for table in (data, data.assign(d=1000 * data["d"]))
    )
    assert uses.loc["save_labels", "answer"] == "no"
    assert list(uses["answer"]) == list(rescaled["answer"])
    assert uses.loc["as_is", "threshold"] == pytest.approx(
        1000 * rescaled.loc["as_is", "threshold"]
    )


def test_no_positive_label_in_one_group_gives_a_finite_interval_and_a_note():
    data = rows(True, 1000, 60)
    data.loc[(data["d"] == 0) & data["y"].notna(), "y"] = 0
    report = validate(data, LOGIT)
    assert 0 < report.estimate().lower < report.estimate().upper < 20
    assert "no finite coefficient" in " ".join(report.estimate().notes)
    assert "labels_only" not in set(report.estimates["method"])


def test_domains_are_estimated_and_a_target_is_predicted():
    parts = [rows(False, 500, 80 * (i < 4), i).assign(site=f"site {i}") for i in range(5)]
    target = validate(pd.concat(parts), domain="site").estimate("site 4")
    assert target.lower < 1 < target.upper and target.value == pytest.approx(1, abs=0.35)


def test_a_prior_on_the_effect_is_in_the_coefficients_units():
    data = rows(False, 600, 60).eval("d = 10 * d")
    tight = pb.Priors(treatment_effect=pb.Prior("normal", mu=0.12, sigma=1e-3))
    assert validate(data, priors=tight).estimate().value == pytest.approx(0.12, abs=1e-3)


def test_the_primarys_family_is_inferred_or_given():
    data = rows(False, 600, 80).eval("y = exp(y / 2)")
    assert "outcome_log_mean" in validate(data).fits["joint"].draws
    assert "outcome_intercept" in validate(data, family="normal").fits["joint"].draws


def test_the_command_line_and_a_saved_report(tmp_path, capsys):
    data = rows(True, 600, 100)
    data.to_csv(tmp_path / "data.csv")
    flags = "--primary y --proxy s --regressor d --controls z --link logit --json --checks"
    assert main(["validate", str(tmp_path / "data.csv"), *flags.split()]) == 0
    report = validate(data, LOGIT)
    shown = json.loads(capsys.readouterr().out)["headline"][0]
    assert shown["upper"] == pytest.approx(report.estimate().upper)
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    assert "estimand" in loaded.fits["joint"].model.named_vars
    assert "logit coefficient of d given z" in str(loaded)


@pytest.mark.parametrize(
    ("estimator", "changes", "message"),
    [
        (LOGIT, {}, "needs a 0/1 primary"),
        (LOGIT, {"y": lambda t: (t["y"] > 0).where(t["y"].notna())}, "must lie from 0 to 1"),
        (LINEAR, {"d": lambda t: t["d"].mask(t.index < 3)}, "missing on 3 of the rows"),
        (LINEAR, {"d": lambda t: t["z"] * 2}, "does not vary over the rows, beyond"),
        (LINEAR, {"d": lambda t: t["y"].isna()}, "does not vary over the labelled rows"),
        (LINEAR, {"y": lambda t: t["y"].where(t.index < 4)}, "2 more labels than"),
        (pb.Coefficient("d"), {"d": np.arange(100) // 10}, "is above its mean, and below"),
        (LINEAR, {"d": ["a", "b"] * 50}, "Say which is 0"),
        (LINEAR, {"d": list("abcd") * 25}, "a coefficient compares two"),
        (pb.Coefficient("d", reference=0), {}, "has no reference"),
        (pb.Coefficient("y"), {}, "is the primary"),
    ],
)
def test_refusals(estimator, changes, message):
    with pytest.raises(pb.InputError, match=message):
        pb.plan(rows(False, 100, 40).assign(**changes), primary="y", proxy="s", estimator=estimator)
