from dataclasses import astuple, replace

import numpy as np
import pytest
import statsmodels.api as sm

from proxymate_bayes.errors import InputError
from proxymate_bayes.models.meta_regression import classical

from .worlds import domains, filled, paired, trials


@pytest.mark.parametrize(
    ("name", "method", "metafor"),
    [
        ("cd4_aids", "dl", (0.100150, -0.00905602, 0.00300556, 14.1316, 0.08008)),
        ("cd4_aids", "reml", (0.105865, -0.00964081, 0.00718472, 14.1316, 0.17224)),
        ("colorectal", "dl", (0.0512982, 0.699057, 0.00396894, 15.7698, 0.30247)),
        ("colorectal", "reml", (0.0509152, 0.693113, 0.00539623, 15.7698, 0.37089)),
        ("berkey", "dl", (-0.581820, 0.671250, 0.0267491, 34.2371, 0.91238)),
        ("berkey", "reml", (-0.576932, 0.653899, 0.0299816, 34.2371, 0.92108)),
    ],
)
def test_matches_metafor(shared, name, method, metafor):
    found = classical.regression(trials(shared(f"trials_{name}.csv")), method)
    # metafor stops its REML iterations once τ² moves by less than 1e-5.
    assert astuple(found) == pytest.approx(metafor, rel=1e-4 if method == "dl" else 1e-3)


@pytest.mark.parametrize("method", classical.METHODS)
def test_line_is_weighted_least_squares_at_its_tau(method):
    history = domains(12, 0.3, 0.6, tau=0.5)
    found = classical.regression(history, method)
    design, variances = sm.add_constant(history.proxy), history.primary_se**2
    line = sm.WLS(history.primary, design, 1 / (variances + found.tau2)).fit()
    assert [found.intercept, found.slope] == pytest.approx(line.params)
    assert found.q == pytest.approx(sm.WLS(history.primary, design, 1 / variances).fit().ssr)


@pytest.mark.parametrize("method", classical.METHODS)
def test_equal_ses_or_none_reduce_to_least_squares(method):
    history = domains(12, 0.3, 0.6, tau=0.5)
    ols = sm.OLS(history.primary, sm.add_constant(history.proxy)).fit()
    equal = classical.regression(filled(history, primary_se=0.1), method)
    none = classical.regression(replace(filled(history, primary_se=0), noise_known=False), method)
    assert equal.tau2 == pytest.approx(ols.scale - 0.01, rel=1e-5)
    assert astuple(none)[:3] == pytest.approx([*ols.params, ols.scale])


def test_a_constant_proxy_gets_no_slope():
    assert classical.regression(filled(domains(5), proxy=0.1), "reml").slope == 0


def test_unknown_method_is_refused():
    with pytest.raises(InputError, match="reml"):
        classical.regression(domains(5), "ml")


def test_moment_adjustment_recovers_the_bias_and_its_spread():
    history = domains(4000, intercept=-0.5, tau=0.3, sx=0.3, sy=0.4, r=0.7)
    value, sd = classical.moment_adjustment(history, np.array([2.0]), np.array([0.4]))
    assert [value[0], sd[0]] == pytest.approx([1.5, 0.5], abs=0.02)


def test_bootstrap_resamples_whole_clusters():
    single = domains(20, tau=0.5)
    twice = paired(single.take(np.repeat(np.arange(20), 2)))
    one, other = (classical.bootstrap_bias(h, np.random.default_rng(0))[0] for h in (single, twice))
    assert one.std() == pytest.approx((single.proxy - single.primary).std() / 20**0.5, rel=0.05)
    np.testing.assert_allclose(one, other, atol=1e-12)
