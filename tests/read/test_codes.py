"""Codes are told from measurements, and real tails are left alone."""

import numpy as np
import pytest

from proxymate_bayes.read.cells.codes import find_codes

SCALES = {
    "0/1": lambda rng: rng.integers(2, size=500),
    "1 to 5": lambda rng: rng.integers(1, 6, 500),
    "1 to 10": lambda rng: np.clip(np.rint(rng.normal(7, 1.5, 500)), 1, 10),
    "probability": lambda rng: rng.random(500),
    "normal": lambda rng: rng.normal(3, 1, 500),
}
TAILS = {
    "lognormal": lambda rng: rng.lognormal(0, 2, 500),
    "whole Pareto": lambda rng: np.floor(rng.pareto(1.0, 500)),
    "counts": lambda rng: rng.negative_binomial(0.2, 0.02, 500),
    "whole t": lambda rng: np.rint(3 * rng.standard_t(2, 500)),
    "prices": lambda rng: rng.choice([0, 9.99, 19.99, 99.99], 500, p=[0.9, 0.06, 0.03, 0.01]),
    "-1, 0, 1": lambda rng: rng.integers(-1, 2, 500),
}


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("code", [-99, -999, 99, 999, 9999, 2024])
@pytest.mark.parametrize("rows", [1, 40])
def test_a_code_is_found_with_its_count(scale, code, rows):
    values = SCALES[scale](np.random.default_rng(0)).astype(float)
    values[:rows] = code
    assert [(found.value, found.rows) for found in find_codes(values)] == [(code, rows)]


@pytest.mark.parametrize("tail", TAILS)
def test_real_tails_seldom_look_like_codes(tail):
    rng = np.random.default_rng(0)
    assert sum(bool(find_codes(TAILS[tail](rng).astype(float))) for _ in range(200)) <= 3
