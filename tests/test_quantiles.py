import numpy as np
import pytest

from proxymate_bayes.estimate import median, quantiles


@pytest.mark.parametrize("shape", [(1,), (2,), (501,), (40, 3)])
def test_quantiles_are_numpys(shape):
    draws, shares = np.random.default_rng(0).standard_cauchy(shape), [0, 0.025, 0.5, 0.9, 1]
    np.testing.assert_allclose(quantiles(draws, shares), np.quantile(draws, shares, axis=0))


def test_an_undefined_draw_is_not_hidden():
    assert np.isnan(median(np.array([1.0, np.nan, 2.0, 3.0, 4.0])))
