import numpy as np
import pytest

from proxymate_bayes.inference.pareto import smooth
from proxymate_bayes.inference.stack import ARVIZ_1, az, quiet


def by_arviz(log_weights):
    with quiet():
        if ARVIZ_1:
            from arviz_stats.base import array_stats

            return array_stats.psislw(-log_weights)  # which takes log likelihoods
        return az.psislw(log_weights)


@pytest.mark.parametrize("count", [400, 4900])  # where ArviZ's versions round the tail alike
@pytest.mark.parametrize("spread", [0.1, 1, 3, 12])
def test_it_agrees_with_arviz(count, spread):
    log_weights = spread * np.random.default_rng(count).standard_normal(count)
    weights, k = smooth(log_weights)
    expected, expected_k = by_arviz(log_weights.copy())
    assert k == pytest.approx(float(expected_k), abs=1e-6)
    np.testing.assert_allclose(weights, np.exp(expected), rtol=1e-5)


@pytest.mark.parametrize("k", [0.3, 0.9])
def test_it_finds_a_pareto_tails_own_shape(k):
    rng = np.random.default_rng(0)
    found = [smooth(k * rng.standard_exponential(5000))[1] for _ in range(30)]
    assert np.mean(found) == pytest.approx(k, abs=0.06)


@pytest.mark.parametrize(
    "log_weights",
    [np.full(100, -np.inf), np.full(100, np.nan), np.repeat([0.0, -5], 50), -1e4 * np.arange(100)],
)
def test_weights_with_no_tail_to_fit_are_not_trusted(log_weights):
    weights, k = smooth(log_weights)
    assert k == np.inf and weights.sum() == pytest.approx(1)


def test_equal_weights_are_perfect():
    weights, k = smooth(np.full(50, 3.0))
    assert k == -np.inf and np.all(weights == 1 / 50)
