"""Weighted designs in which the labels alone understate the uncertainty."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb


def validate(data, **options):
    options = {"weights": "w", "checks": []} | options
    return pb.validate(data, primary="y", proxy="s", progress=False, **options)


def queue():
    """Half of the 400 flagged rows are labelled, all positive; and 100 others, all negative."""
    flagged, row = np.arange(20_000) < 400, np.arange(20_000)
    labelled = np.where(flagged, row < 200, row < 500)
    return pd.DataFrame(
        {"y": np.where(labelled, flagged, np.nan), "s": 1 * flagged, "w": np.where(flagged, 2, 196)}
    )


@pytest.mark.parametrize("weights", ["w", None])
@pytest.mark.parametrize("mirrored", [False, True])
def test_no_positive_among_the_heavy_rows_leaves_room_for_some(weights, mirrored):
    data = queue()
    if mirrored:
        data[["y", "s"]] = 1 - data[["y", "s"]]
    found = validate(data, weights=weights).estimate()
    far_end = 1 - found.lower if mirrored else found.upper
    assert far_end == pytest.approx(0.02 + 0.98 * stats.beta(0.5, 100.5).ppf(0.975), rel=0.12)


def test_a_queue_that_could_hide_misses_does_not_validate_its_flag():
    report = validate(queue(), checks=None)
    row = report.checks.query("check == 'sensitivity' and stage == 'before'").iloc[0]
    assert row["statistic"] == 1 and row["lower"] < 0.6
    answers = report.uses.set_index("use")["answer"]
    assert set(answers[["as_is", "rows"]]) == {"unsure"} and report.verdict != "validated"


def test_heavy_rows_that_are_all_zero_leave_room_for_revenue():
    data = queue()
    data["s"] *= np.random.default_rng(0).lognormal(3, 0.5, len(data))
    data["y"] *= 1.1 * data["s"]
    one_heavy_purchase = 196 * data["y"][data["y"] > 0].mean() / len(data)
    report = validate(data)
    found = report.estimate()
    assert report.fits["joint"].diagnostics.sampler == "importance"
    assert found.value == pytest.approx(1.1 * data["s"].mean(), rel=0.05)
    assert found.upper - found.value > one_heavy_purchase


@pytest.mark.parametrize("cluster", [None, "c"])
def test_a_weighted_samples_total_has_the_horvitz_thompson_se(cluster):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.normal(10, 1, 600), "w": rng.lognormal(3, 0.6, 600)})
    data = data.assign(s=data["y"] + 1, c=rng.geometric(0.02, 600) % 90)
    totals = (data["y"] * data["w"]).groupby(data[cluster] if cluster else data.index).sum()
    found = validate(data, cluster=cluster, estimator=pb.Total()).estimate()
    assert found.value == pytest.approx(totals.sum(), rel=0.01)
    assert found.draws.std() == pytest.approx(totals.std() * len(totals) ** 0.5, rel=0.06)


@pytest.fixture(scope="module")
def waves():
    """Survey waves that oversample high rows. The last has no labels."""
    rng = np.random.default_rng(3)
    wave, high = np.arange(7).repeat(400), rng.random(2800) < 0.5
    y = np.linspace(7, 13, 7)[[0, 1, 2, 4, 5, 6, 3]][wave] + 3 * high + rng.normal(size=2800)
    return pd.DataFrame(
        {
            "d": wave,
            "y": np.where(wave < 6, y, np.nan),
            "s": y + 0.3 * rng.normal(size=2800),
            "w": np.where(high, 1.0, 9.0),
        }
    )


def test_a_target_is_weighted_as_the_history_is(waves):
    found = validate(waves, domain="d").estimate()
    assert found.lower < 10.3 < found.upper < 10.8


def test_a_target_without_weights_is_noted_and_with_some_is_refused(waves):
    report = validate(waves.assign(w=waves["w"].where(waves["d"] < 6)), domain="d")
    assert report.estimate().value == pytest.approx(waves.query("d == 6")["s"].mean(), abs=0.15)
    assert any("count equally" in note for note in report.notes)
    with pytest.raises(pb.InputError, match="on 1 of the rows of domain '6'"):
        validate(waves.assign(w=waves["w"].where(waves.index != 2799)), domain="d")


def test_a_survey_with_a_blank_label_is_told_what_changed(waves):
    data = waves.query("d == 0")
    notes = validate(data.assign(y=data["y"].where(data.index > 0))).notes
    assert any("drop the unlabelled rows" in note for note in notes)


def test_an_own_estimator_leaves_the_same_room():
    found = validate(queue(), estimator=lambda values, weights: np.average(values, weights=weights))
    assert found.estimate().upper == pytest.approx(validate(queue()).estimate().upper, rel=0.2)


def test_repeating_rows_within_clusters_leaves_the_same_room():
    data = queue().reset_index()
    repeated = validate(data.loc[data.index.repeat(4)].reset_index(drop=True), cluster="index")
    assert repeated.estimate().upper == pytest.approx(validate(data).estimate().upper, rel=0.15)


def test_a_judge_with_no_miss_in_few_labels_may_yet_miss_by_the_whole_scale():
    s = np.where(np.arange(3000) % 100 == 99, 1.0, 5.0)
    data = pd.DataFrame({"y": np.where(np.arange(3000) < 40, s, np.nan), "s": s})
    assert validate(data, weights=None).estimate().lower < s.mean() - 4 * 1.5 / 40


def test_equal_labels_at_one_value_of_the_proxy_need_no_nuts():
    """Only the sum of the intercept and the slope is learnt, which leaves a thin ridge."""
    s = np.where(np.arange(1000) < 980, 5.0, 1 + np.arange(1000) % 3)
    data = pd.DataFrame({"y": np.where(np.arange(1000) < 52, 5.0, np.nan), "s": s})
    assert validate(data, weights=None).fits["joint"].diagnostics.sampler == "importance"


def test_amounts_are_not_extrapolated_exponentially_beyond_the_labelled_proxies():
    rng = np.random.default_rng(0)
    u = rng.normal(size=2000)
    y, s = np.where(u > 0.7, 10 * np.exp(u), 0.0), u + 0.3 * rng.normal(size=2000)
    labelled = (s < 1.5) & (np.arange(2000) < 60)  # as chance leaves one such sample in sixty
    data = {"y": np.where(labelled, y, np.nan), "s": s}
    found = pb.validate(data, primary="y", proxy="s", checks=[], progress=False).estimate()
    assert y.mean() / 2 < found.value < 2 * y.mean()


def test_an_arm_with_no_purchase_is_not_given_a_vast_effect():
    arm, y = np.repeat(["control", "new"], 300), np.full(600, np.nan)
    y[:8], y[300:308] = [25, 0, 0, 0, 0, 0, 0, 0], 0
    data = {"arm": arm, "y": y, "s": np.random.default_rng(0).normal(size=600)}
    options = {"estimator": pb.ATE("arm"), "checks": [], "progress": False}
    found = pb.validate(data, primary="y", proxy="s", **options).estimate()
    # By the rule of three, up to 3 in 8 might buy, and the one purchase that was seen is 25.
    assert found.lower < -25 / 8 and 0 < found.upper < 25
