"""``report.proxy_gain``, against baselines that are worked out independently."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.workflow import without_proxy

QUIET = {"primary": "y", "checks": [], "progress": False}


@pytest.fixture(scope="module")
def rows():
    x, z, noise, junk = np.random.default_rng(0).normal(size=(4, 6000))
    y = np.where(np.arange(6000) < 400, x + z + noise / 2, np.nan)
    return pd.DataFrame({"y": y, "x": x, "z": z, "junk": junk})


def width(interval):
    return interval.upper - interval.lower


def test_the_gain_is_against_the_labels_own_t_interval_and_is_saved(rows, tmp_path):
    report = pb.validate(rows, proxy="x", **QUIET)
    alone = stats.ttest_1samp(rows["y"].dropna(), 0).confidence_interval()
    expected = 1 - width(report.estimate()) / (alone.high - alone.low)
    # A width from 4,000 draws has a Monte Carlo error of 1.5%.
    assert report.proxy_gain == pytest.approx(expected, abs=0.04)
    assert f"by {report.proxy_gain:.0%}" in str(report)
    assert pb.load(report.save(tmp_path / "report.nc")).proxy_gain == report.proxy_gain


def test_the_proxy_gets_no_credit_for_a_covariate(rows):
    report = pb.validate(rows, proxy="junk", covariates=["z"], **QUIET)
    widths = width(report.estimates.set_index("method"))
    assert widths["posterior"] < 0.85 * widths["labels_only"]
    assert abs(report.proxy_gain) < 0.07


def table(slope, seed):
    x, residual, error = np.random.default_rng(seed).normal(size=(3, 6))
    data = {"x": x, "y": slope * x + 0.1 * residual + 0.1 * error, "se": [0.1] * 6}
    return pb.validate_summaries(data, proxy="x", primary_se="se", proxy_se="se", **QUIET)


def test_across_domains_only_a_proxy_that_predicts_gains():
    assert np.median([table(0, seed).proxy_gain for seed in range(9)]) < 0.05
    assert table(1, 0).proxy_gain > 0.5


def test_an_older_report_has_no_gain(request):
    report = pb.load(request.path.parents[1] / "report" / "saved" / "format2-units.nc")
    assert np.isnan(report.proxy_gain)


def test_the_baseline_is_fitted_once_and_only_when_read(rows, monkeypatch):
    fits, baselines = [], without_proxy._baselines
    monkeypatch.setattr(without_proxy, "_baselines", lambda *a: fits.append(1) or baselines(*a))
    at_once = pb.validate(rows, proxy="x", **QUIET).proxy_gain
    data = rows.copy()
    with ThreadPoolExecutor(1) as executor:
        report = pb.validate(data, proxy="x", executor=executor, **QUIET)
    data.iloc[:, :] = 0.0
    assert report.estimate().lower and report.verdict and len(fits) == 1
    assert pickle.loads(pickle.dumps(report)).proxy_gain == report.proxy_gain == at_once
    assert len(fits) == 2
