"""The meta-regression and the bias model against dense algebra. tests/contract has the rest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats

import proxymate_bayes as pb
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.stack import az, quiet
from proxymate_bayes.models.bias.fit import fit_bias, specify_bias
from proxymate_bayes.models.meta_regression.latent import draw_latent
from proxymate_bayes.models.meta_regression.process import RESIDUALS
from proxymate_bayes.models.meta_regression.specify import specify
from proxymate_bayes.priors.collection import Priors

from .worlds import context, domains

POINT = {
    "mu": 0.2,
    "omega": 0.9,
    "anchor": 0.5,
    "slope": 0.7,
    "tau": 0.3,
    "correlation": -0.3,
    "tau_shared": 0.6,
}
HISTORY = replace(
    domains(5, sx=0.4, sy=0.5),
    correlation=np.array([0.8, np.nan, -0.5, 0.1, np.nan]),
    cluster=tuple("aabac"),
    shared=np.array([0.5, 0.3, 0.5, 0.8, 0.5]),
)
ALONE = replace(HISTORY, cluster=None, shared=None)


def at_point(count=1, spec=None):
    return {name: np.full(count, POINT[name]) for name in (spec.priors if spec else POINT)}


def dense(history, centre, scales=1.0):
    """The mean, and the covariances of the true values and of the errors, written out in full."""
    mu, omega, anchor, slope, tau, withheld, together = POINT.values()
    mean = np.tile([mu, anchor + slope * (mu - centre)], len(history))
    line = omega**2 * np.outer([1, slope], [1, slope])
    taus = tau * scales * np.ones(len(history))
    same = history.cluster_codes[:, None] == history.cluster_codes
    residuals = np.outer(taus, taus) * (together * same + (1 - together) * np.eye(len(history)))
    true = np.kron(np.eye(len(history)), line) + np.kron(residuals, np.diag([0, 1]))
    correlations = np.nan_to_num(history.correlation, nan=withheld)
    root = linalg.block_diag(
        *(
            np.diag([sx, sy]) @ np.linalg.cholesky([[1, r], [r, 1]])
            for sx, sy, r in zip(history.proxy_se, history.primary_se, correlations, strict=True)
        )
    )
    codes, shared = history.cluster_codes, 0.0 if history.shared is None else history.shared
    across = (codes[:, None] == codes) * np.sqrt(np.outer(shared, shared))
    np.fill_diagonal(across, 1)
    return mean, true, root @ np.kron(across, np.eye(2)) @ root.T


def primary_given_proxy(history, centre, scales=1.0):
    """The normal law of the primary estimates, by the textbook's conditioning."""
    mean, true, errors = dense(history, centre, scales)
    both = true + errors
    gain = both[1::2, ::2] @ np.linalg.inv(both[::2, ::2])
    return stats.multivariate_normal(
        mean[1::2] + gain @ (history.proxy - mean[::2]), both[1::2, 1::2] - gain @ both[::2, 1::2]
    )


@pytest.mark.parametrize("history", [ALONE, HISTORY], ids=["alone", "shared controls"])
def test_likelihood_is_the_multivariate_normal(history):
    spec = specify(history, Priors())
    mean, true, errors = dense(history, spec.inputs.centre)
    expected = stats.multivariate_normal(mean, true + errors).logpdf(spec.inputs.estimates.ravel())
    assert Density(spec).terms(at_point())["estimates"].sum() == pytest.approx(expected)


@pytest.mark.parametrize("residuals", RESIDUALS)
@pytest.mark.parametrize("history", [ALONE, HISTORY], ids=["alone", "shared controls"])
def test_arviz_scores_the_primary_given_the_proxy(history, residuals):
    spec, mixture = specify(history, Priors(), residuals), RESIDUALS[residuals]
    for code, found in enumerate(spec.rows.given_proxy.log_likelihood(at_point(1, spec))[0]):
        inside = history.take(history.cluster_codes == code)
        laws = (primary_given_proxy(inside, spec.inputs.centre, s) for s in mixture.scales)
        parts = [law.logpdf(inside.primary) for law in laws]
        assert found == pytest.approx(special.logsumexp(parts, b=mixture.weights))


def test_student_t_residuals_have_variance_one_and_heavy_tails():
    scales, weights = RESIDUALS["student_t"]
    assert weights @ scales**2 == pytest.approx(1)
    beyond_three = weights @ stats.norm.sf(3 / scales)
    assert beyond_three == pytest.approx(stats.t(4).sf(3 * np.sqrt(2)), rel=0.3)


def assert_normal(draws, mean, covariance):
    """Each sample mean and covariance is within 4 of its Monte Carlo SEs."""
    variances, count = np.diag(covariance), len(draws)
    assert np.all(abs(draws.mean(axis=0) - mean) < 4 * np.sqrt(variances / count))
    ses = np.sqrt((np.outer(variances, variances) + covariance**2) / count)
    assert np.all(abs(np.cov(draws.T) - covariance) < 4 * ses)


def test_replicates_are_of_the_primary_given_the_proxy():
    spec = specify(HISTORY, Priors())
    made = spec.rows.given_proxy.replicates(at_point(100_000), np.random.default_rng(0))
    law = primary_given_proxy(HISTORY, spec.inputs.centre)
    assert np.all(made[..., 0] == HISTORY.proxy)
    assert_normal(made[..., 1], law.mean, law.cov)


@pytest.mark.parametrize("history", [ALONE, HISTORY], ids=["alone", "shared controls"])
def test_true_values_follow_their_conditional_normal(history):
    spec = specify(history, Priors())
    mean, true, errors = dense(history, spec.inputs.centre)
    gain, draws = true @ np.linalg.inv(true + errors), at_point(40_000, spec)
    draws |= draw_latent(spec.inputs, draws, np.random.default_rng(0))[0]
    primary = Density(spec.rows).deterministics(draws)["true_primary"]
    drawn = np.stack([draws["true_proxy"], primary], axis=-1).reshape(-1, 10)
    assert_normal(drawn, mean + gain @ (spec.inputs.estimates.ravel() - mean), true - gain @ true)


def test_bias_likelihood_with_shared_controls_is_the_multivariate_normal():
    differences, ses, codes = HISTORY.proxy, HISTORY.proxy_se, HISTORY.cluster_codes
    spec = specify_bias(HISTORY.names, differences, ses, Priors(), HISTORY.cluster, HISTORY.shared)
    loading = ses * np.sqrt(HISTORY.shared)
    covariance = (codes[:, None] == codes) * np.outer(loading, loading)
    np.fill_diagonal(covariance, ses**2 + 0.4**2)
    expected = stats.multivariate_normal(np.full(5, 0.1), covariance).logpdf(differences)
    point = {"bias_mean": np.array([0.1]), "bias_sd": np.array([0.4])}
    assert Density(spec).pointwise(point)[1].sum() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("differences", "ses"),
    [([0.3], [0.1]), ([0.0], [0.0]), ([0.3, 0.5], [1e-8, 1e-8]), ([0.2] * 3, [0.0] * 3)],
)
def test_bias_model_fits_very_few_rows(differences, ses):
    fit = fit_bias("abc"[: len(ses)], np.array(differences), np.array(ses), context())
    lower, upper = np.quantile(fit.draws["bias_mean"], [0.025, 0.975])
    assert fit.diagnostics.converged
    assert lower < np.mean(differences) < upper


@pytest.mark.nuts
def test_a_call_with_nuts_and_heavy_tails_agrees_with_the_default():
    simulated = pb.simulate.summaries(7, targets=1)
    quick, nuts = (
        pb.validate_summaries(
            simulated.data, **simulated.options, residuals="student_t", sampler=s, progress=False
        )
        for s in ("auto", "nuts")
    )
    fit = nuts.fits["meta_regression"]
    assert (fit.diagnostics.sampler, fit.diagnostics.converged) == ("nuts", True)
    assert stats.ks_2samp(quick.estimate().draws, nuts.estimate().draws).statistic < 0.05
    with quiet():
        assert az.loo(fit.idata, pointwise=True).pareto_k.size == 7
