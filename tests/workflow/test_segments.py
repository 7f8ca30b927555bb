import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.checks.definition import Measured
from proxymate_bayes.workflow.segment_checks import pooled_measurements

CHECKS = ["t_test", "pearson", "aggregate_bias"]


def run(sizes, biases, step=0.3):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(sizes)), sizes)
    y = 5 + step * group + rng.normal(size=len(group))
    s = y + np.array(biases)[group] + 0.5 * rng.normal(size=len(group))
    data = pd.DataFrame({"y": np.where(np.arange(len(y)) % 4 == 0, y, np.nan), "s": s, "g": group})
    return pb.validate(data, primary="y", proxy="s", segments="g", checks=CHECKS, progress=False)


SIZES = [2000, 2000, 1000, *[32] * 9, 4]


@pytest.fixture(scope="module")
def alike():
    return run(SIZES, [0] * 13, step=0.02)


@pytest.mark.parametrize("step", [0.02, 0.3])
def test_small_segments_raise_no_false_alarms(step):
    rows = run(SIZES, [0] * 13, step).checks.dropna(subset="segment")
    assert rows["segment"].nunique() == 13
    assert "fail" not in set(rows["status"])


def test_a_segments_check_is_shrunk_as_the_normal_hierarchical_model_says():
    """The reference is that posterior on a grid of μ and τ. The tolerance is 4 Monte Carlo SEs."""
    centres, sds, count = np.array([0.0, 0.3, -0.2, 2.0]), np.array([0.2, 0.2, 0.3, 1.0]), 4000
    normals = stats.norm.ppf((np.arange(count) + 0.5) / count)
    own = {str(i): Measured(c, c + sds[i] * normals) for i, c in enumerate(centres)}
    shares, overall = dict.fromkeys(own, 0.25), Measured(0.0, 0.01 * normals)
    found = pooled_measurements(own, shares, overall, np.random.default_rng(0))["3"].draws

    mu, tau = np.meshgrid(np.linspace(-10, 10, 1001), np.linspace(0.01, 12, 600))
    likelihood = stats.norm.pdf(centres, mu[..., None], np.hypot(tau[..., None], sds)).prod(axis=-1)
    posterior = likelihood * stats.halfcauchy.pdf(tau, scale=centres.std())
    kept = tau**2 / (tau**2 + 1)
    means = mu + kept * (2 - mu)
    mean = np.average(means, weights=posterior)
    variance = np.average(kept + (means - mean) ** 2, weights=posterior)
    for values, expected in ((found, mean), ((found - mean) ** 2, variance)):
        assert values.mean() == pytest.approx(expected, abs=4 * stats.sem(values))


def test_pooling_narrows_small_segments_and_keeps_the_truth(alike):
    rows = alike.estimates.dropna(subset="segment").assign(width=lambda d: d["upper"] - d["lower"])
    widths = rows.pivot(index="segment", columns="method", values="width").loc[
        [str(g) for g in range(3, 12)]
    ]
    assert (widths["posterior"] / widths["unpooled"]).mean() < 0.85
    held = [
        e.lower < 5 + 0.02 * g < e.upper for g in range(13) for e in [alike.estimate(segment=g)]
    ]
    assert sum(held) >= 11
    assert "leans on the other segments" in alike.estimate(segment="g=12").notes[0]


def test_a_segment_that_differs_is_found_and_keeps_its_own_estimate():
    report = run([1600, 1600, 1600, 400], [0, 0, 0, 1.2])
    failing = report.checks.dropna(subset="segment").query("status == 'fail'")
    assert set(zip(failing["segment"], failing["check"], strict=True)) == {
        ("3", "t_test"), ("3", "aggregate_bias"), ("across g", "heterogeneity")
    }  # fmt: skip
    assert report.estimate(segment=3).lower < 5.9 < report.estimate(segment=3).upper
    assert any("does worse in some segments: '3'" in reason for reason in report.reasons)


def test_a_high_risk_segment_is_not_pulled_to_the_others_bias():
    rng = np.random.default_rng(0)
    segment = rng.choice(list("abcde"), 10_000, p=[0.1, *[0.225] * 4])
    y = rng.random(10_000) < np.where(segment == "a", 0.4, 0.05)
    flag = rng.random(10_000) < np.where(y, 0.7, 0.02)
    data = pd.DataFrame(
        {"y": np.where(rng.random(10_000) < 0.03, y, np.nan), "s": 1 * flag, "g": segment}
    )
    report = pb.validate(data, primary="y", proxy="s", segments="g", checks=[], progress=False)
    rows = report.estimates.query("segment == 'a'").set_index("method")
    pooled, own = rows.loc["posterior"], rows.loc["unpooled"]
    assert own["lower"] < pooled["lower"] < 0.4
    assert pooled["estimate"] == pytest.approx(own["estimate"], abs=0.02)


def test_a_difference_between_two_columns_segments_says_that_it_is_too_wide():
    data = pb.simulate.labels(1200, 300).data.assign(half=["x", "y"] * 600)
    options = {"primary": "primary", "proxy": "proxy", "checks": [], "progress": False}
    report = pb.validate(data, segments=["region", "half"], **options)
    assert "of two columns" in report.difference("half=x", "region=north").notes[-1]
    assert "of two columns" not in " ".join(report.difference("half=x", "half=y").notes)
