"""A lift over a control near zero."""

import re

import numpy as np
import pytest

import proxymate_bayes as pb


def estimate(base, estimator):
    rng = np.random.default_rng(0)
    arm = np.arange(1000) % 2
    y = base + 0.5 * arm + rng.normal(size=1000)
    data = {"y": np.where(np.arange(1000) < 300, y, np.nan), "s": y + rng.normal(size=1000)}
    options = {"primary": "y", "proxy": "s", "checks": [], "estimator": estimator("arm")}
    return pb.validate(data | {"arm": arm}, **options).estimate()


def test_it_says_that_it_is_unstable_and_gives_the_difference():
    (note,) = estimate(0.05, pb.RelativeLift).notes
    offered = re.search(r"unstable.*pb\.ATE estimates, is (\S+)", note)[1]
    assert float(offered) == pytest.approx(estimate(0.05, pb.ATE).value, abs=0.01)


def test_a_control_far_from_zero_gets_no_note():
    assert not estimate(1, pb.RelativeLift).notes
