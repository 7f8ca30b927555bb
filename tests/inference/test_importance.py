from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from proxymate_bayes.inference import importance
from proxymate_bayes.inference.coordinates import Coordinates
from proxymate_bayes.inference.spec import Funnel, Start
from proxymate_bayes.priors.distribution import Prior


def sample(log_density, dim):
    rng = np.random.default_rng(0)
    found = importance.sample(log_density, rng.normal(size=(400, dim)), rng)
    return found, found.points[importance.resample(found.weights, 4000, rng)]


def test_finds_a_narrow_correlated_normal_far_from_the_start():
    covariance = 1e-4 * (0.1 * np.eye(4) + 0.9)
    found, draws = sample(stats.multivariate_normal(np.full(4, 6), covariance).logpdf, 4)
    assert found.ess >= importance.TARGET_ESS
    np.testing.assert_allclose(draws.mean(axis=0), 6, atol=1e-3)
    np.testing.assert_allclose(np.cov(draws.T), covariance, rtol=0.1)


def test_a_smaller_target_takes_fewer_particles():
    rng, normal = np.random.default_rng(0), stats.multivariate_normal(np.zeros(2))
    found = importance.sample(normal.logpdf, rng.normal(size=(400, 2)), rng, ess=1400)
    assert 1400 <= found.ess < len(found.points) <= 2000
    np.testing.assert_allclose(np.cov(found.points.T, aweights=found.weights), np.eye(2), atol=0.1)


def test_weighs_a_spike_against_a_slab():
    parts = stats.norm(1, 0.05), stats.t(4, 0, 1)
    found, draws = sample(lambda x: np.log(sum(part.pdf(x[:, 0]) for part in parts)), 1)
    assert found.pareto_k < 0.7
    assert stats.kstest(draws[:, 0], lambda x: sum(p.cdf(x) for p in parts) / 2).statistic < 0.03


def test_follows_skewed_margins():
    _, draws = sample(lambda x: stats.loggamma(1).logpdf(x).sum(axis=1), 5)
    assert max(stats.kstest(column, stats.loggamma(1).cdf).statistic for column in draws.T) < 0.035


def test_says_when_it_has_failed():
    nowhere, _ = sample(lambda x: np.full(len(x), -np.inf), 2)
    shell, _ = sample(lambda x: -1e8 * (np.linalg.norm(x, axis=1) - 1) ** 2, 6)
    assert nowhere.pareto_k > 0.7
    assert shell.pareto_k > 0.7 or shell.ess < 1000


def test_resampling_keeps_each_count_within_one_of_its_share():
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(np.ones(30))
    counts = np.bincount(importance.resample(weights, 1000, rng), minlength=30)
    assert np.all(abs(counts - 1000 * weights) < 1)


def test_coordinates_report_their_own_jacobian():
    priors = {
        "a": Prior("normal", sigma=2),
        "b": Prior("cauchy", mu=1, sigma=1),
        "scale": Prior("half_normal", sigma=1),
        "share": Prior("uniform", lower=0, upper=1),
    }
    x, y = np.array([[-1, 0.5, 2], [0, 1, 3]])
    funnel = Funnel("scale", "a", y, np.array([0.01, 0.1, 0.2]), "b", x)
    start = Start(np.zeros(4), np.eye(4), ("scale",), (funnel,))
    point, step = np.array([0.3, -1.2, -0.7, 0.4]), 1e-6
    points = np.vstack([point, point + step * np.eye(4)])
    supports = {name: prior.support for name, prior in priors.items()}
    spec = SimpleNamespace(
        priors=priors, supports=supports, sampled=supports, start=start, shape=lambda name: ()
    )
    draws, jacobian = Coordinates(spec).constrain(points)
    values = np.column_stack(list(draws.values()))
    numerical = np.linalg.slogdet((values[1:] - values[0]) / step)[1]
    assert jacobian[0] == pytest.approx(numerical, abs=1e-4)
