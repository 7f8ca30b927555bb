"""Applying a fitted map to new proxy values."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from proxymate_bayes.data.scores import ScoreScale
from proxymate_bayes.models.calibration.correction import Correction

RNG = np.random.default_rng(0)
SCORES = np.array([0, 1e-300, 1e-4, 0.02, 0.3, 0.5, 0.9, 0.999, 1])
BENT = Correction(
    "monotone",
    RNG.normal(-1, 0.4, 500),
    RNG.gamma(20, 0.05, (500, 2)) * [0.3, 2],
    knots=(0.5,),
    scale=ScoreScale(True, -10.0, 10.0),
)
SHIFTED = replace(
    BENT,
    kind="subgroup",
    segments={"country": ("7", "São Paulo"), "age": ("old",)},
    offsets={"country": RNG.normal([-1, 2], 0.3, (500, 2)), "age": RNG.normal(1, 0.3, (500, 1))},
)


def test_the_mean_is_the_mean_of_the_draws():
    groups = {
        "country": pd.Categorical(["7", "São Paulo", "new"] * 3),
        "age": pd.Categorical(["old", None, "old"] * 3),
    }
    for correction in (BENT, SHIFTED):
        expected = correction.draws(SCORES, groups).mean(axis=0)
        assert correction.mean(SCORES, groups) == pytest.approx(expected, rel=0.005)
    assert BENT.draws(SCORES, count=7).shape == (7, len(SCORES))


def test_shifts_add_up_and_unknown_segments_are_pooled():
    scores, pooled = np.full(3, 0.4), BENT.draws(np.full(3, 0.4))
    groups = {
        "country": pd.Categorical(["São Paulo", "new", None]),
        "age": pd.Categorical(["old", "young", None]),
    }
    shift = special.logit(SHIFTED.draws(scores, groups)) - special.logit(pooled)
    assert shift[:, 0] == pytest.approx(
        SHIFTED.offsets["country"][:, 1] + SHIFTED.offsets["age"][:, 0]
    )
    assert not shift[:, 1:].any()
    assert SHIFTED.columns == ("country", "age")
    assert np.array_equal(SHIFTED.mean(scores), BENT.mean(scores))


def test_missing_stays_missing_and_the_rest_is_finite():
    line = Correction("linear_calibration", np.array([4.0, 6.0]), np.array([[1.0], [3.0]]), 1.0)
    assert line.mean(np.array([np.nan, 2])) == pytest.approx([np.nan, 7], nan_ok=True)
    found = BENT.mean(np.array([np.nan, -3, 0, 1, 1e9]))
    assert np.isnan(found[0])
    assert 0 < found[1] == found[2] < found[3] == found[4] < 1
    assert BENT.mean(np.array([])).shape == (0,)


@pytest.mark.parametrize(("slope", "direction"), [(0.3, 1), (-0.3, 1), (-3, -1)])
def test_order_is_kept_unless_the_proxy_is_clearly_inverted(slope, direction):
    slopes = np.random.default_rng(1).normal(slope, 1, (500, 1))
    unsure = replace(BENT, kind="platt", slopes=slopes, knots=())
    assert np.all(direction * np.diff(unsure.mean(np.linspace(0, 1, 600_001))) >= 0)
