"""Too few domains, odd standard errors, and confidence bounds in their place."""

import numpy as np
import pytest
from scipy import stats

from .examples import assert_close, ends, noted, summarise, trials, width


def predicted(report):
    assert {fit.diagnostics.sampler for fit in report.fits.values()} == {"importance"}
    estimate = report.predict(1.0, 0.1)
    assert np.isfinite(ends(estimate)).all()
    return estimate


@pytest.fixture(scope="module")
def usual():
    return predicted(summarise(trials(), correlation=0.4))


def test_two_domains_give_a_wide_interval_and_no_verdict(usual):
    report = summarise(trials().head(2), checks=None)
    assert width(predicted(report)) > width(usual)
    assert noted(report, "τ is unidentified")
    assert report.verdict == "inconclusive"


def test_equal_proxy_effects_leave_the_slope_unidentified(usual):
    report = summarise(trials(5).assign(x=0.3), checks=None)
    assert width(predicted(report)) > 3 * width(usual)
    assert noted(report, "slope is unidentified")
    assert report.verdict in ("inconclusive", "rejected")


def test_standard_errors_across_nine_orders_of_magnitude():
    errors = np.geomspace(1e-8, 10, 8)
    report = summarise(trials().assign(sy=errors, sx=errors), checks=None)
    assert width(predicted(report)) > 0.1
    assert report.estimate("1").value == pytest.approx(trials()["y"][0], abs=1e-4)


def test_errors_that_are_almost_perfectly_correlated():
    report = summarise(trials(), correlation=0.9999, checks=None)
    assert predicted(report).lower < 1 < predicted(report).upper


def test_exact_proxies_give_ordinary_meta_regression():
    table = trials(40).assign(sx=0.0)
    report = summarise(table)
    weights = 1 / np.hypot(table["sy"], 0.1)
    line = np.polyfit(table["x"], table["y"], 1, w=weights)
    assert predicted(report).value == pytest.approx(np.polyval(line, 1.0), abs=0.03)
    omitted = summarise(table, proxy_se=None)
    assert predicted(omitted).value == predicted(report).value
    assert noted(omitted, "taken as exact")


def test_no_standard_errors_give_least_squares():
    table = trials(40)
    report = summarise(table, primary_se=None, proxy_se=None)
    line = np.polyfit(table["x"], table["y"], 1)
    scatter = np.std(table["y"] - np.polyval(line, table["x"]), ddof=2)
    expected = np.polyval(line, 1.0) + scatter * stats.t(38).ppf([0.025, 0.5, 0.975])
    assert ends(report.predict(1.0)) == pytest.approx(expected, abs=0.05)
    assert noted(report, "unknown noise")


@pytest.mark.parametrize("level", [None, 0.9])
def test_confidence_bounds_stand_for_standard_errors(usual, level):
    z = stats.norm.ppf((1 + (level or 0.95)) / 2)
    table = trials().eval(f"a = y - {z} * sy\nb = y + {z} * sy\nc = x - {z} * sx\nd = x + {z} * sx")
    bounds = {"primary_ci": ("a", "b"), "proxy_ci": ("c", "d"), "ci_level": level}
    report = summarise(table, primary_se=None, proxy_se=None, correlation=0.4, **bounds)
    np.testing.assert_allclose(report.summaries[["primary_se", "proxy_se"]], table[["sy", "sx"]])
    assert_close(predicted(report), usual)
    assert not noted(report, "symmetric")


def test_the_bounds_of_a_ratio_are_pointed_out():
    table = trials().eval("y = exp(y)\na = y / 2.5\nb = y * 2.5")
    assert noted(summarise(table, primary_se=None, primary_ci=["a", "b"]), "take logarithms")


def test_a_row_without_a_proxy_is_counted_and_a_target_needs_no_primary_se():
    table = trials()
    table.loc[2, "x"] = table.loc[7, ["y", "sy"]] = np.nan
    report = summarise(table, domain="trial")
    assert noted(report, "proxy is missing: 1 (row 2)")
    assert report.estimate().value == report.estimate(table["trial"][7]).value
    assert len(report.summaries) == 7
