from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import proxymate_bayes as pb
from benchmarks.domain_sbc import MODELS
from benchmarks.study import rank_spread
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import az, group, quiet
from proxymate_bayes.models.bias.fit import fit_bias, specify_bias
from proxymate_bayes.models.meta_regression.estimates import _random
from proxymate_bayes.models.meta_regression.latent import draw_latent
from proxymate_bayes.models.meta_regression.process import RESIDUALS
from proxymate_bayes.models.meta_regression.specify import specify
from proxymate_bayes.priors.collection import Priors

from .worlds import context, domains, filled, paired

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


@pytest.mark.parametrize("history", [ALONE, HISTORY], ids=["alone", "shared controls"])
def test_likelihood_is_the_multivariate_normal(history):
    spec = specify(history, Priors())
    mean, true, errors = dense(history, spec.inputs.centre)
    expected = stats.multivariate_normal(mean, true + errors).logpdf(spec.inputs.estimates.ravel())
    assert Density(spec).pointwise(at_point())[1].sum() == pytest.approx(expected)


def test_student_t_likelihood_mixes_over_each_clusters_scale():
    spec, tails = specify(HISTORY, Priors(), "student_t"), RESIDUALS["student_t"]
    pointwise = Density(spec).pointwise(at_point())[1][0]
    for code in range(3):
        inside = HISTORY.cluster_codes == code
        parts = []
        for scale in tails.scales:
            mean, true, errors = dense(HISTORY.take(inside), spec.inputs.centre, scale)
            law = stats.multivariate_normal(mean, true + errors)
            parts.append(law.logpdf(spec.inputs.estimates[inside].ravel()))
        assert pointwise[inside].sum() == pytest.approx(special.logsumexp(parts, b=tails.weights))


def test_student_t_residuals_have_variance_one_and_heavy_tails():
    scales, weights = RESIDUALS["student_t"]
    assert weights @ scales**2 == pytest.approx(1)
    beyond_three = weights @ stats.norm.sf(3 / scales)
    assert beyond_three == pytest.approx(stats.t(4).sf(3 * np.sqrt(2)), rel=0.3)


def test_replicates_follow_the_likelihood():
    spec = specify(HISTORY, Priors())
    mean, true, errors = dense(HISTORY, spec.inputs.centre)
    noise = HISTORY.proxy_se, HISTORY.primary_se, np.nan_to_num(HISTORY.correlation, nan=-0.3)
    given = (
        mean[:2],
        0.9,
        0.7,
        0.3,
        *noise,
        spec.inputs.noise.shared,
        spec.inputs.noise.members,
        0.6,
    )
    made = _random(RESIDUALS["normal"], *given, rng=np.random.default_rng(0), size=(100_000, 5))
    np.testing.assert_allclose(np.cov(made.reshape(-1, 10).T), true + errors, atol=0.015)


@pytest.mark.parametrize("history", [ALONE, HISTORY], ids=["alone", "shared controls"])
def test_true_values_follow_their_conditional_normal(history):
    spec = specify(history, Priors())
    mean, true, errors = dense(history, spec.inputs.centre)
    gain = true @ np.linalg.inv(true + errors)
    latent = draw_latent(
        spec, at_point(40_000, spec), RESIDUALS["normal"], np.random.default_rng(0)
    )
    drawn = np.stack([latent.proxy, latent.primary], axis=-1).reshape(-1, 10)
    expected = mean + gain @ (spec.inputs.estimates.ravel() - mean)
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.01)
    np.testing.assert_allclose(np.cov(drawn.T), true - gain @ true, atol=0.006)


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


@pytest.mark.parametrize("name", MODELS)
def test_calibration_ranks_are_uniform(name):
    rng = np.random.default_rng(0)
    ranks = pd.DataFrame([MODELS[name](rng) for _ in range(25)])
    assert all(stats.kstest(ranks[parameter], "uniform").pvalue > 0.001 for parameter in ranks)
    assert 0.75 < rank_spread(ranks) < 1.3


def specs():
    history = paired(filled(domains(8, 0.3, 0.7, 0.3), correlation=np.nan))
    differences = history.proxy - history.primary
    controls = history.cluster, history.shared
    return {
        "meta_regression": specify(history, Priors()),
        "bias": specify_bias(history.names, differences, history.primary_se, Priors(), *controls),
    }


@pytest.mark.parametrize("name", ["meta_regression", "bias"])
def test_arviz_reads_the_fit_and_leaves_out_clusters(name):
    spec = specs()[name]
    fit = Sampler().fit(name, spec)
    with quiet():
        summary, loo = az.summary(fit.idata), az.loo(fit.idata, pointwise=True)
    assert set(spec.priors) <= set(summary.index)
    assert loo.pareto_k.dims == ("cluster",)
    assert not fit.model.potentials
    (observed,) = fit.model.observed_RVs
    whole = group(fit.idata, "posterior_predictive")[f"all_{observed.name}"]
    replicated = whole.mean(["chain", "draw"])
    assert replicated.shape == getattr(spec.inputs, observed.name).shape
    assert replicated.mean() == pytest.approx(getattr(spec.inputs, observed.name).mean(), abs=0.1)


@pytest.mark.nuts
@pytest.mark.parametrize("name", ["meta_regression", "bias"])
def test_nuts_agrees_with_the_default_sampler(name):
    quick, nuts = (Sampler(method).fit(name, specs()[name]) for method in ("auto", "nuts"))
    assert quick.diagnostics.sampler == "importance"
    assert nuts.diagnostics.converged
    for parameter, draws in quick.draws.items():
        assert stats.ks_2samp(draws, nuts.draws[parameter]).statistic < 0.06, parameter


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
