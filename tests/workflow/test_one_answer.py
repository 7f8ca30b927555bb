"""Where the pooled model of rows answers, predictions, plots and what-ifs are of that model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import group
from proxymate_bayes.whatif.reruns import Rerun

OUTCOMES = {"normal": lambda u: u, "0/1": lambda u: 1.0 * (u > 0.5), "skewed": np.exp}


@cache
def pooled(outcome="normal", estimator=None):
    """Six labelled domains and a target, simulated. Only the normal primary is linear."""
    rng, parts = np.random.default_rng(0), []
    for name, shift in zip("abcdefT", [-0.6, -0.3, 0, 0.2, 0.4, 0.7, 0.3], strict=True):
        arm = rng.integers(2, size=500)
        proxy = rng.normal(shift + arm * (0.3 + shift / 2), 0.7)
        primary = OUTCOMES[outcome](0.8 * proxy + rng.normal(rng.normal(0, 0.05), 0.3, 500))
        primary[0 if name == "T" else 40 :] = np.nan
        parts.append(pd.DataFrame({"g": name, "arm": arm, "s": proxy, "y": primary}))
    options = {"primary": "y", "proxy": "s", "domain": "g", "checks": [], "progress": False}
    data = pd.concat(parts, ignore_index=True)
    return pb.validate(data, **options, estimator=estimator), data, options


def target_of(report):
    row = report.summaries.set_index("domain").loc["T"]
    return row["proxy"], row["proxy_se"]


@pytest.mark.parametrize(
    ("outcome", "estimator"),
    [("normal", None), ("0/1", None), ("skewed", None), ("normal", pb.ATE("arm"))],
    ids=str,
)
def test_a_target_has_one_answer(outcome, estimator, tmp_path):
    """Beside the target's own proxy, the draws are new. Their law must be the target's.

    Where the regression is curved, the target's rows say more than their mean proxy does, so the
    new domain is given the target's own distance from the curve. The share of 4,000 draws below a
    quantile of another 1,000 effective ones has an SE of √(p (1 − p) (1/1000 + 1/4000)).
    """
    report = pooled(outcome, estimator)[0]
    (proxy, se), own = target_of(report), report.estimate("T").draws
    np.testing.assert_array_equal(report.predict(proxy, se).draws, own)
    beside = report.predict(proxy * (1 + 1e-6), se).draws
    assert not np.array_equal(beside, own)
    shares, new = np.array([0.025, 0.25, 0.5, 0.75, 0.975]), beside
    if outcome != "normal":
        drawn = report._results.pooled_predictor.group
        raw, taken = drawn.controls[:, -1:]
        known = replace(drawn, misfit=((taken - drawn.curve(raw, drawn.family)).item(), 0.0))
        _, new = known.draw(proxy, se, np.random.default_rng(0))
    found = np.mean(new[:, None] < np.quantile(own, shares), axis=0)
    assert np.max(abs(found - shares) / np.sqrt(shares * (1 - shares) / 800)) < 4, found
    loaded = pb.load(report.save(tmp_path / "report.nc"))
    np.testing.assert_array_equal(loaded.predict(proxy * (1 + 1e-6), se).draws, beside)


def test_far_beyond_the_domains_a_rate_keeps_rising_and_an_amount_does_not_explode():
    rate, amount = (pooled(outcome)[0] for outcome in ("0/1", "skewed"))
    assert rate.predict(2.0).value < rate.predict(3.0).value < rate.predict(5.0).value < 1
    assert amount.predict(5.0).value < amount.predict(50.0).value < 30 * amount.predict(5.0).value


def test_a_prior_of_the_model_of_rows_moves_a_prediction():
    report, data, options = pooled()
    steep = pb.Priors(slope_gap=pb.Prior("normal", mu=1, sigma=0.001))
    moved = pb.validate(data, **options, priors=steep)
    assert moved.predict(2.0).value > report.predict(2.0).value + 0.5


def test_a_total_says_that_its_prediction_is_the_meta_regressions():
    report = pooled(estimator=pb.Total())[0]
    proxy, se = target_of(report)
    np.testing.assert_array_equal(report.predict(proxy, se).draws, report.estimate("T").draws)
    assert [note.code for note in report.predict(0.9 * proxy, se).notes] == ["by_meta_regression"]


def test_idata_holds_the_pooled_fit_with_its_prior():
    report = pooled()[0]
    posterior, prior = (group(report.idata, name) for name in ("posterior", "prior"))
    assert posterior.attrs["fit"] == "joint"
    own = posterior["estimand"].sel(group="T").to_numpy().ravel()
    np.testing.assert_array_equal(own, report.estimate("T").draws)
    assert {"estimand", "slope", "tau"} <= set(prior.data_vars)
    assert "intercept" not in posterior and "meta_regression_intercept" in posterior
    other = posterior["meta_regression_tau"].to_numpy().ravel()
    np.testing.assert_array_equal(other, report.fits["meta_regression"].draws["tau"])


def test_the_plotted_band_is_the_pooled_prediction():
    report = pooled()[0]
    line = report.plot("domains").axes[0].get_lines()[0]
    assert line.get_ydata()[3] == report.predict(line.get_xdata()[3]).value


def test_influence_is_the_pooled_fit_without_the_domain():
    report, data, options = pooled()
    row = report.sensitivity(["default"]).influence().set_index("left_out").loc["f"]
    again = pb.validate(data[data["g"] != "f"], **options).estimate("T")
    assert (row["lower"], row["upper"]) == pytest.approx((again.lower, again.upper))


def test_a_rerun_across_domains_keeps_the_fitted_index():
    _, data, options = pooled()
    few = data[data["g"].isin([*"acfT"])].assign(noise=lambda rows: rows.index % 7)
    report = pb.validate(few, **options | {"proxy": ["s", "noise"]})
    again = Rerun(report._results, report._inputs).under(report.priors)
    np.testing.assert_array_equal(again.headline[0].estimate.draws, report.estimate().draws)


def test_a_difference_of_groups_that_were_fitted_apart_says_that_items_do_not_cancel():
    _, data, options = pooled()
    two = data[data["g"] < "c"].assign(item=lambda rows: rows.groupby("g").cumcount())
    report = pb.validate(two, **options, cluster="item", estimator=pb.Coefficient("arm"))
    assert "unpaired" in [note.code for note in report.difference("a", "b").notes]
