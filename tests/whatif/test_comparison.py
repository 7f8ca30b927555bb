import numpy as np
import pytest

import proxymate_bayes as pb


def test_proxies_are_ranked_and_valued_by_what_they_explain():
    data = pb.simulate.labels(4000, 500, noise=0.5).data
    noise = np.random.default_rng(1).normal(size=4000)
    data = data.assign(copy=data["proxy"], worse=data["proxy"] + noise, noise=noise)
    result = pb.compare(
        data,
        primary="primary",
        proxies=["noise", "worse", "proxy", "copy"],
        challenges="restricted_labels",
        progress=False,
    )
    table = result.table.set_index("proxy")
    assert table.index.tolist() == ["proxy", "copy", "worse", "noise"]
    assert table["p_best"].tolist() == pytest.approx([0.5, 0.5, 0, 0])
    expected = data[table.index].corrwith(data["primary"]) ** 2
    assert table["r_squared"].to_numpy() == pytest.approx(expected, abs=0.02)
    assert (result.best, table.loc["noise", "verdict"]) == ("proxy", "rejected")
    rows = result.reports["proxy"].estimates.set_index("method").eval("upper - lower")
    assert table.loc["proxy", "labels_worth"] == pytest.approx(
        500 * (rows["labels_only"] / rows["ppi++"]) ** 2, rel=0.1
    )


def test_with_domains_the_best_proxy_is_the_one_that_carries_over():
    data = pb.simulate.domains(6, targets=0, rows=300, labels=300, tau=0.02).data
    rng = np.random.default_rng(5)
    drift = rng.normal(size=6).repeat(300)
    data["local"] = data["primary"] + 0.05 * rng.normal(size=1800) + drift
    table = pb.compare(
        data,
        primary="primary",
        proxies=["local", "proxy"],
        domain="domain",
        checks=[],
        progress=False,
    ).table
    assert table["proxy"].tolist() == ["proxy", "local"]
    assert table["r_squared"].is_monotonic_increasing


def test_a_cutoff_is_for_the_candidates_that_are_scores():
    data = pb.simulate.labels(1500, 500, outcome="binary_score").data
    data = data.assign(flag=1 * (data["proxy"] >= 0.3), strict=1 * (data["proxy"] >= 0.6))
    options = {"primary": "primary", "cutoff": 0.3, "checks": ["sensitivity"], "progress": False}
    bare = options | {"checks": []}
    result = pb.compare(data, proxies=["proxy", "flag"], **options)
    score, flag = (report.checks["statistic"].iloc[0] for report in result.reports.values())
    assert score == pytest.approx(flag)
    assert "none is recommended" in str(pb.compare(data, proxies=["proxy", "flag"], **bare))
    with pytest.raises(pb.InputError, match="all of these proxies are 0/1"):
        pb.compare(data, proxies=["flag", "strict"], **options)
