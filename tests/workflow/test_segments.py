import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

CHECKS = ["t_test", "pearson", "aggregate_bias"]


def run(sizes, biases):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(len(sizes)), sizes)
    y = 5 + 0.3 * group + rng.normal(size=len(group))
    s = y + np.array(biases)[group] + 0.5 * rng.normal(size=len(group))
    data = pd.DataFrame({"y": np.where(np.arange(len(y)) % 4 == 0, y, np.nan), "s": s, "g": group})
    return pb.validate(data, primary="y", proxy="s", segments="g", checks=CHECKS, progress=False)


@pytest.fixture(scope="module")
def alike():
    return run([2000, 2000, 1000, *[32] * 9, 4], [0] * 13)


def test_small_segments_raise_no_false_alarms(alike):
    rows = alike.checks.dropna(subset="segment")
    assert rows["segment"].nunique() == 13
    assert "fail" not in set(rows["status"])


def test_pooling_narrows_small_segments_and_keeps_the_truth(alike):
    rows = alike.estimates.dropna(subset="segment").assign(width=lambda d: d["upper"] - d["lower"])
    widths = rows.pivot(index="segment", columns="method", values="width").loc[
        [str(g) for g in range(3, 12)]
    ]
    assert (widths["posterior"] / widths["unpooled"]).mean() < 0.85
    held = [e.lower < 5 + 0.3 * g < e.upper for g in range(13) for e in [alike.estimate(segment=g)]]
    assert sum(held) >= 11
    assert "borrowed" in alike.estimate(segment="g=12").notes[0]


def test_a_segment_that_differs_is_found_and_keeps_its_own_estimate():
    report = run([1600, 1600, 1600, 400], [0, 0, 0, 1.2])
    failing = report.checks.dropna(subset="segment").query("status == 'fail'")
    assert set(zip(failing["segment"], failing["check"], strict=True)) == {
        ("3", "t_test"), ("3", "aggregate_bias"), ("across g", "heterogeneity")
    }  # fmt: skip
    assert report.estimate(segment=3).lower < 5.9 < report.estimate(segment=3).upper
    assert any("does worse in some segments: '3'" in reason for reason in report.reasons)
