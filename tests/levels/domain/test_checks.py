from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.stattools import durbin_watson

from proxymate_bayes.levels.domain import statistics
from proxymate_bayes.levels.domain.evidence import Evidence
from proxymate_bayes.levels.domain.level import run
from proxymate_bayes.models.meta_regression.classical import regression
from proxymate_bayes.models.meta_regression.fitted import MetaRegression
from proxymate_bayes.models.meta_regression.process import RESIDUALS, TrueLine
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.priors.distribution import Prior

from .worlds import context, domains, filled, paired

USELESS = domains(30, slope=0, tau=1)
SPIKE = domains(30, tau=0.1, bend=lambda x, rng: 3.0 * (np.arange(30) == 7))
MISFITS = {
    "aggregate_association": USELESS,
    "effect_sensitivity": domains(30, slope=0.5),
    "directional_alignment": domains(30, slope=-1),
    "prediction_accuracy": USELESS,
    "heterogeneity": domains(30, tau=0.6),
    "residual_autocorrelation": domains(30, bend=lambda x, rng: np.sin(np.arange(30) / 4)),
    "ppc_domain_q": filled(domains(30), primary_se=1.0),
    "ppc_domain_outlier": SPIKE,
    "ppc_domain_curvature": domains(15, bend=lambda x, rng: 0.6 * x**2),
    "ppc_domain_loo_pit": domains(100, bend=lambda x, rng: 2.0 * (rng.random(100) < 0.2)),
}


def finding(check, summaries, residuals="normal", **options):
    return run(summaries, context(check, **options), residuals).record.findings[0]


def evidence(history):
    return Evidence(
        MetaRegression.of(history, context()), *(regression(history, m) for m in ("dl", "reml"))
    )


@pytest.fixture(scope="module")
def faithful():
    return {f.check: f for f in run(domains(60, tau=0), context("all")).record.findings}


def test_every_check_has_a_misfit(faithful):
    assert set(faithful) == set(MISFITS)


@pytest.mark.parametrize("check", MISFITS)
def test_passes_on_a_faithful_proxy(faithful, check):
    assert faithful[check].status == "pass"


@pytest.mark.parametrize("check", MISFITS)
def test_fails_on_its_misfit(check):
    assert finding(check, MISFITS[check]).status == "fail"


def test_predictive_checks_are_quiet_on_heterogeneous_true_models():
    for seed in range(4):
        found = run(domains(12, 0.3, 0.6, tau=0.4, seed=seed), context("all")).record.findings
        assert {f.status for f in found if f.check.startswith("ppc_")} == {"pass"}


def test_q_fires_on_a_tight_wrong_prior():
    priors = Priors(tau=Prior("half_normal", sigma=0.01))
    found = finding("ppc_domain_q", domains(15, tau=0.8), priors=priors)
    assert found.status == "fail"
    assert "too tight" in found.note


def test_student_t_residuals_absorb_the_named_outlier():
    assert "'d7'" in finding("ppc_domain_outlier", SPIKE).note
    assert finding("ppc_domain_outlier", SPIKE, "student_t").status == "pass"


def test_a_pure_shift_fails_effect_sensitivity():
    found = finding("effect_sensitivity", domains(30, intercept=0.6))
    assert 0.8 < found.lower < found.upper < 1.2
    assert found.status == "fail"


def test_shared_noise_fools_the_classical_association_only():
    found = finding("aggregate_association", domains(40, 0, 0, 0.3, sx=3, sy=3, r=0.95))
    assert found.classical_status == "pass"
    assert found.status != "pass"


def test_prediction_accuracy_is_net_of_the_primarys_noise():
    found = finding("prediction_accuracy", domains(150, tau=0.3, sx=0.01, sy=0.8))
    assert found.lower < 0.3 / np.hypot(1, 0.3) < found.upper < 0.6


@pytest.mark.parametrize(
    ("check", "summaries"),
    [
        ("directional_alignment", replace(domains(6), signed=False)),
        ("heterogeneity", replace(filled(domains(6), primary_se=0), noise_known=False)),
        ("prediction_accuracy", domains(2)),
        ("prediction_accuracy", paired(domains(3))),
    ],
)
def test_not_applicable_with_a_reason(check, summaries):
    found = finding(check, summaries)
    assert found.status == "not_applicable"
    assert found.note


def test_classical_values_match_statsmodels():
    history = domains(12, 0.2, 0.7, tau=0.5)
    found = {f.check: f.statistic for f in reversed(run(history, context("all")).record.findings)}
    design, variances = sm.add_constant(history.proxy), history.primary_se**2
    fixed = sm.WLS(history.primary, design, 1 / variances).fit()
    random = sm.WLS(history.primary, design, 1 / (variances + regression(history).tau2)).fit()
    assert found["aggregate_association"] == pytest.approx(fixed.rsquared)
    assert found["effect_sensitivity"] == pytest.approx(random.params[1])
    assert found["heterogeneity"] == pytest.approx(1 - 10 / fixed.ssr)
    assert found["residual_autocorrelation"] == pytest.approx(durbin_watson(random.wresid))
    assert found["directional_alignment"] == np.mean(history.proxy * history.primary > 0)


def test_classical_prediction_error_is_the_press_ratio_with_no_ses():
    history = replace(filled(domains(12, tau=0.5), proxy_se=0, primary_se=0), noise_known=False)
    press = [
        sm.OLS(history.primary, design).fit().get_influence().ess_press
        for design in (sm.add_constant(history.proxy), np.ones(12))
    ]
    found = finding("prediction_accuracy", history)
    assert found.statistic == pytest.approx(np.sqrt(press[0] / press[1]))


@pytest.mark.parametrize("residuals", RESIDUALS)
@pytest.mark.parametrize("values", [(0.3, 1, 0.5, 0.7, 0.4), (-1, 0.5, 0.4, -1.2, 0.9)])
def test_sign_agreement_matches_simulation(values, residuals):
    line, tails = TrueLine(*np.array(values)[:, None]), RESIDUALS[residuals]
    rng = np.random.default_rng(0)
    proxy = rng.normal(line.mu, line.omega, 200_000)
    primary = rng.normal(
        line.at(proxy), line.tau * rng.choice(tails.scales, 200_000, p=tails.weights)
    )
    expected = np.mean(proxy * primary > 0)
    assert statistics.sign_agreement(line, tails) == pytest.approx(expected, abs=0.004)


def test_anderson_darling_matches_scipy():
    uniforms = np.random.default_rng(0).random(20)
    known = {"loc": 0, "scale": 1}
    expected = stats.goodness_of_fit(stats.uniform, uniforms, known_params=known, n_mc_samples=1)
    assert statistics.anderson_darling(uniforms) == pytest.approx(expected.statistic)


def test_a_held_out_cluster_cannot_vouch_for_itself():
    odd = domains(10, bend=lambda x, rng: 3.0 * (np.arange(10) < 2))
    together, apart = evidence(paired(odd)).held_out, evidence(odd).held_out
    assert np.all(together.pit[:2] > 0.995)
    assert np.all(apart.pit[:2] < together.pit[:2])
    assert np.all(np.ptp(together.true[:, :2], axis=0) < np.ptp(apart.true[:, :2], axis=0) / 2)


def test_held_out_predictions_match_fits_to_the_rest():
    history = domains(12, tau=0.3)
    held = evidence(history).held_out
    for k in (0, 5):
        rest = MetaRegression.of(history.take(np.arange(12) != k), context())
        found = rest.predictor.predict(history.proxy[k], history.proxy_se[k])
        assert held.true[:, k] == pytest.approx([found.lower, found.value, found.upper], abs=0.15)


def test_a_users_check_gets_a_copy_of_the_posterior():
    def doubled(posterior):
        posterior["slope"] *= 2
        return posterior["slope"]

    given = evidence(domains(8))
    assert given.custom(doubled).value == pytest.approx(2 * np.median(given.fitted.draws["slope"]))


def test_classical_prediction_error_tends_to_the_true_one_under_shared_noise():
    sx, sy, r, tau, spread = 0.4, 0.5, 0.7, 0.3, 1.7**2 / 3
    mean_square = (0.7**2 + 0.7 * 1.4 + 1.4**2) / 3  # of the SEs' uniform multiplier
    found = np.mean(
        [
            finding("prediction_accuracy", domains(150, 0, 1, tau, sx, sy, r, seed)).statistic ** 2
            for seed in range(4)
        ]
    )
    slope = (spread + r * sx * sy * mean_square) / (spread + sx**2 * mean_square)
    error = tau**2 + (1 - slope) ** 2 * spread + slope**2 * sx**2 * mean_square
    assert found == pytest.approx(error / (spread + tau**2), abs=0.035)


def test_durbin_watsons_p_value_is_that_of_independent_errors():
    history = filled(domains(12, tau=0.5, seed=2), proxy_se=0, primary_se=0.2)
    found, design = finding("residual_autocorrelation", history), sm.add_constant(history.proxy)
    noise = np.random.default_rng(0).normal(size=(12, 20_000))
    below = np.mean(
        durbin_watson(noise - design @ np.linalg.lstsq(design, noise)[0]) <= found.statistic
    )
    p = float(found.note.partition("p = ")[2].partition(". ")[0])
    assert p == pytest.approx(2 * min(below, 1 - below), abs=0.04)
