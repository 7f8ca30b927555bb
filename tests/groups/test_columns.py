from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from proxymate_bayes.data.units import PROXY
from proxymate_bayes.groups.columns import Columns, learnt
from proxymate_bayes.inference.features import MANY_ROWS

ROWS = MANY_ROWS + 1


def simulated(seed, categories):
    rng = np.random.default_rng(seed)
    return {
        PROXY: rng.normal(size=ROWS),
        "age": np.where(rng.random(ROWS) < 0.1, np.nan, rng.gamma(2, size=ROWS)),
        "region": pd.Categorical(rng.choice(categories, ROWS)),
    }


@pytest.fixture(scope="module")
def columns():
    bare = Columns(scale=None, covariates=True, directions=False, left_out=None)
    return learnt(bare, [simulated(0, list("abc"))], curved=True)


def test_curves_and_products_on_many_new_rows_are_the_designs(columns):
    sources = simulated(1, list("bcd"))
    coefficients = np.random.default_rng(2).normal(size=len(columns.labels))
    expected = columns.design(sources, np.arange(ROWS)) @ coefficients
    assert columns.factors
    found = columns.times(sources, coefficients, ROWS)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("bend", [0.0, 0.5])
def test_the_proxys_column_bends_beyond_its_limits(columns, bend):
    sources, at = simulated(1, list("abc")), np.arange(ROWS)
    line = columns.design(sources, at)[:, 0]
    limited = replace(columns, limits=np.outer([-1, 1], np.ones(len(columns.labels))), bend=bend)
    beyond = np.maximum(abs(line) - 1, 0)
    bent = np.clip(line, -1, 1) + np.sign(line) * (
        np.log1p(bend * beyond) / bend if bend else beyond
    )
    np.testing.assert_allclose(limited.proxy_column(sources), bent)
    np.testing.assert_allclose(limited.design(sources, at)[:, 0], bent)
