import gc

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from proxymate_bayes.inference import features, lookup, regression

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
    found = lookup.broken_line(knots, heights)(values)
    known = ~np.isnan(values) | (len(knots) > 1)
    np.testing.assert_allclose(found[known], expected[known], atol=1e-9)


def test_a_lookup_keeps_its_tolerance_where_the_grid_is_too_coarse():
    values = np.random.default_rng(1).uniform(0.001, 12, 20_000)
    found = lookup.Lookup(np.log, np.array([0.01, 10]), cells=512, tolerance=1e-5)(values)
    assert 0 < abs(found - np.log(values)).max() < 1.01e-5


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("smooth", [True, False])
def test_a_product_without_the_design_is_the_designs(smooth, bounded):
    rng, rows = np.random.default_rng(3), features.MANY_ROWS + 1
    blank = rng.random(rows) < 0.05
    columns = {
        "normal": rng.normal(size=rows),
        "heavy-tailed": rng.standard_cauchy(rows),
        "skewed, with blanks": np.where(blank, np.nan, rng.lognormal(0, 2, rows)),
        "count": 1.0 * rng.poisson(1, rows),
        "flag": 1.0 * blank,
        "constant": np.ones(rows),
        "constant or blank": np.where(blank, np.nan, 1),
        "category": pd.Categorical.from_codes(rng.integers(-1, 3, rows), list("abc")),
    }
    made = features.Features(columns, smooth, bounded)
    coefficients = rng.normal(size=1 + len(made.labels))
    expected = made.design(np.arange(rows)) @ coefficients
    np.testing.assert_allclose(made.times(coefficients), expected, rtol=0, atol=1e-5)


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
