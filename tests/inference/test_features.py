import gc

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from proxymate_bayes.inference import features, regression

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "knots",
    [np.array([2.0]), np.arange(5.0), np.sort(RNG.normal(size=61)), np.geomspace(1e-9, 1e9, 61)],
)
def test_a_broken_line_is_numpys_interpolation(knots):
    heights = np.linspace(-3, 3, len(knots))
    between = np.interp(np.linspace(0, len(knots), 9001), range(len(knots)), knots)
    values = np.concatenate([knots, between, [np.nan, -1e12, 1e12]])
    expected = np.where(np.isnan(values), np.nan, np.interp(values, knots, heights))
    found = features.BrokenLine(knots, heights)(values)
    known = ~np.isnan(values) | (len(knots) > 1)
    np.testing.assert_allclose(found[known], expected[known], atol=1e-9)


def test_a_long_column_is_sorted_once_and_then_forgotten():
    column = np.append(np.random.default_rng(1).permutation(80_000), np.nan)
    ordered, key = features.spaced(column), id(column)
    assert (ordered[0], ordered[-1]) == (0, 79_999) and np.all(np.diff(ordered) > 0)
    assert features.spaced(column) is ordered
    del column
    gc.collect()
    assert key not in features._SPACED


def test_the_mode_on_many_rows_is_scikit_learns():
    rng = np.random.default_rng(2)
    design = rng.normal(size=(25_000, 4))
    labels = 1.0 * (rng.logistic(size=len(design)) < design @ [1, -2, 0, 0.3])
    counts = rng.uniform(0.5, 2, len(design))
    mode, around = regression.logistic_mode(design, counts * labels, counts, np.ones(4))
    fit = LogisticRegression(fit_intercept=False, tol=1e-8).fit(design, labels, counts)
    np.testing.assert_allclose(mode, fit.coef_[0], atol=1e-3)
    variances = counts * fit.predict_proba(design).prod(axis=1)
    np.testing.assert_allclose(around.information, design.T * variances @ design, rtol=1e-2)
