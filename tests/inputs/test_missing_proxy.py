"""Rows without a proxy stay in the population, as a stratum of their own."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb

from .examples import assert_close, ends, noted, rows, validate


def failing(count=4000, labels=600, seed=0):
    """A judge that gives no verdict on half of the bad answers. The true rate is 0.6."""
    rng = np.random.default_rng(seed)
    y = rng.random(count) < 0.6
    s = np.where(rng.random(count) < 0.9, y, ~y) * 1.0
    s[~y & (rng.random(count) < 0.5)] = np.nan
    return pd.DataFrame({"y": np.where(np.arange(count) < labels, y, np.nan), "s": s})


def answer(report, method):
    return report.estimates.query("method == @method")["estimate"].iloc[0]


def test_the_estimate_is_the_post_stratified_mean():
    data = failing()
    strata = data.groupby(data["s"].fillna(-1))["y"]
    report = validate(data)
    expected = np.average(strata.mean(), weights=strata.size())
    assert report.estimate().value == pytest.approx(expected, abs=0.004)
    assert answer(report, "raw_proxy") == pytest.approx(data["s"].mean())
    assert f"missing in {data['s'].isna().sum()} rows" in str(report)


def test_the_unit_checks_read_only_rows_that_have_a_proxy():
    data = failing(1000, 300)
    kept, dropped = (validate(d, checks=["unit"]).checks for d in (data, data.dropna(subset="s")))
    assert kept["statistic"].iloc[:3].tolist() == pytest.approx(
        dropped["statistic"].iloc[:3].tolist(), nan_ok=True
    )


def test_a_total_counts_the_rows_without_a_proxy():
    data = rows()
    data.loc[::4, "s"] = np.nan
    assert validate(data, estimator=pb.Total()).estimate().value == pytest.approx(6000, rel=0.02)


def test_failure_rates_are_given_by_arm_and_domain():
    data = rows()
    data.loc[(data["arm"] == "new") & (data["site"] == "a") & (data["age"] > 0), "s"] = np.nan
    report = validate(data, estimator=pb.ATE("arm"), domain="site")
    rate = data["s"].isna().groupby(data["arm"]).mean()["new"]
    assert noted(report, f"Missing by arm: 'new' {100 * rate:.3g}%, 'control' 0%.")
    assert noted(report, "Missing by domain: 'a'")


def test_labels_that_all_lack_a_proxy_are_refused(no_fitting):
    data = rows()
    data.loc[:199, "s"] = np.nan
    with pytest.raises(pb.InputError, match=r"missing on 200 of the 200 labelled rows"):
        validate(data)


def test_segments_comparisons_and_saving_keep_the_stratum(tmp_path):
    data = rows().assign(t=lambda d: d["s"] + d["age"])
    data.loc[::5, "s"] = np.nan
    report = validate(data, segments=["region"])
    report.save(tmp_path / "report.nc")
    assert str(pb.load(tmp_path / "report.nc")) == str(report)
    table = pb.compare(data, primary="y", proxies=["s", "t"], checks=[]).table
    assert table["estimate"].tolist() == pytest.approx([10, 10], abs=0.2)


@pytest.mark.parametrize("share", [0.03, 0.4])
def test_with_no_labels_among_them_there_are_bounds(share):
    data = failing(labels=60 if share < 0.1 else 600).dropna(subset="s")
    known = validate(data).estimate()
    lost = pd.DataFrame({"s": [np.nan] * round(len(data) * share / (1 - share))})
    report = validate(pd.concat([data, lost]))
    bounds = report.fallbacks.query("fallback == 'bounds'").iloc[0]
    expected = (1 - share) * np.array([known.lower, known.upper]) + [0, share]
    assert [bounds["lower"], bounds["upper"]] == pytest.approx(expected, abs=0.015)
    assert "the bounds are" in report.estimate().notes[-1]


def systems(lost, labels, count=1200):
    """Systems with a mean of 10, whose judge fails on this share of each one's low answers."""
    rng = np.random.default_rng(0)
    y = rng.normal(10, 2, (len(lost), count))
    s = y + rng.normal(0.5, 0.6, y.shape)
    s[(y < 10) & (rng.random(y.shape) < np.array(lost)[:, None])] = np.nan
    y[np.arange(count) >= np.array(labels)[:, None]] = np.nan
    return pd.DataFrame({"y": y.ravel(), "s": s.ravel(), "d": np.repeat(list("abcdef"), count)})


@pytest.mark.parametrize("role", ["domain", "segment"])
def test_groups_whose_proxy_fails_unlike_the_others_keep_their_answer(role):
    options = {"domain": "d"} if role == "domain" else {"segments": ["d"]}
    report = validate(systems([0.7, 0.7, 0, 0, 0, 0], [40] * 6), **options)
    assert report.pooling.dropna(subset="borrowed")[role].tolist() == list("abcdef")
    assert report.estimate(**{role: "a"}).value == pytest.approx(10, abs=0.4)


def test_a_target_whose_proxy_fails_more_often_has_room_for_those_rows():
    report = validate(systems([0.6, 0, 0, 0, 0, 0], [0] + [40] * 5), domain="d")
    assert report.estimate("a").lower < 10 < report.estimate("a").upper
    assert noted(report, "In 'a', the share of rows without a proxy is unlike")


@pytest.mark.slow
def test_a_domain_whose_proxy_failed_throughout_is_ranked_on_its_labels():
    data = systems([0] * 6, [40] * 5 + [0], count=100)
    data.loc[data["d"] >= "e", "s"] = np.nan
    data.loc[data["d"] == "e", "y"] += 3
    report, labels = validate(data, domain="d"), data.query("d == 'e'")["y"].dropna()
    found = report.estimate("e")
    expected = stats.t.interval(0.95, len(labels) - 1, labels.mean(), labels.sem())
    assert (found.lower, found.upper) == pytest.approx(expected, abs=0.3 * labels.sem())
    assert "no_proxy" in [note.code for note in found.notes]
    assert report.ranks()["domain"].iloc[0] == "e"
    assert "raw_proxy" not in set(report.estimates.query("domain == 'e'")["method"])
    assert noted(report, "No estimate for 'f'")
    assert re.search(r"labelled with y, 6 ", str(report))
    others = validate(data[data["d"] < "e"], domain="d")
    assert_close(report.estimate("a"), others.estimate("a"))


@pytest.mark.slow
def test_so_are_its_classes():
    data = systems([0] * 6, [40] * 6, count=100).query("d < 'd'")
    data.loc[data["d"] == "c", ["y", "s"]] += [3, np.nan]
    named = {c: pd.cut(data[c], [-99, 9, 11, 99], labels=["low", "mid", "high"]) for c in "ys"}
    report = validate(data.assign(**named), domain="d", outcome="categorical")
    share = (data.query("d == 'c'")["y"].dropna() > 11).mean()
    assert report.estimate("c", category="high").value == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize("kind", ["normal", "binary", "summaries"])
def test_a_period_whose_proxy_failed_throughout_rests_on_its_labels(kind):
    data = pb.simulate.periods(10, rows=200, labels=60, late=0).data.set_axis([*"tys"], axis=1)
    data["t"] = pd.factorize(data["t"])[0]
    failed, options = data["t"].isin([3, 9]), {"time": "t", "primary": "y", "proxy": "s"}
    data.loc[failed, ["y", "s"]] += [-1, np.nan]
    if kind == "binary":
        data["y"] = (data["y"] > 10).astype(float).where(data["y"].notna())
    labels = data.groupby("t")["y"].agg(["mean", "sem"])
    if kind == "summaries":
        data = data.groupby("t", as_index=False).mean().assign(se=labels["sem"])
        options |= {"summaries": True, "primary_se": "se"}
    watch = pb.monitor(data, **options)
    for period in (3, 9):
        found, (mean, se) = watch.estimate(period), labels.loc[period]
        assert ends(found) == pytest.approx(mean + se * np.array([-1.96, 0, 1.96]), abs=0.7 * se)
        assert "no_proxy" in [note.code for note in found.notes]
    assert watch.periods["bias"].isna().tolist() == [t in (3, 9) for t in range(10)]
    others = pb.monitor(data[~data["t"].isin([3, 9])], **options)
    assert_close(watch.estimate(8), others.estimate(8), within=0.1)
    assert "as of the labels of period 8." in str(watch)
    assert watch.alarms.empty and not re.search(r"\bnan\b", str(watch))
