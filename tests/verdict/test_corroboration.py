"""Verdicts across domains that one domain, their sizes, or their likeness would mislead."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from benchmarks.domain_coverage import WORLDS
from proxymate_bayes.data.summaries import Summaries
from proxymate_bayes.verdict.corroboration import far_out
from proxymate_bayes.verdict.rule import favourable


def judged(proxy, primary, proxy_se=0.1, primary_se=0.1, seed=0):
    noise = np.random.default_rng(seed).normal(size=(2, len(proxy)))
    table = pd.DataFrame({"x": proxy + proxy_se * noise[0], "y": primary + primary_se * noise[1]})
    return pb.validate_summaries(
        table.assign(sx=proxy_se, sy=primary_se),
        primary="y",
        primary_se="sy",
        proxy="x",
        proxy_se="sx",
        correlation=0,
        progress=False,
    )


@pytest.mark.parametrize("large", [[15], [15, 13]])
def test_large_domains_do_not_clear_a_proxy_that_is_useless_elsewhere(large):
    proxy, primary = np.random.default_rng(1).normal(size=(2, 12))
    proxy[: len(large)] = primary[: len(large)] = large
    report = judged(proxy, primary)
    assert report.verdict == "inconclusive"
    assert "points the wrong way in" in report.reasons[0] and "rests on" in report.reasons[1]
    assert judged(proxy, proxy).verdict == "validated"


@pytest.mark.parametrize("count", [4, 8, 30])
def test_normal_histories_seldom_have_a_far_out_domain(count):
    rng, names, errors = np.random.default_rng(0), tuple(map(str, range(count))), np.zeros(count)
    alarms = [
        far_out(Summaries(names, x, errors, x, errors, errors)).any()
        for x in rng.normal(size=(1000, count))
    ]
    assert np.mean(alarms) < 0.03


def test_totals_that_agree_by_size_alone_do_not_clear_a_proxy():
    rng = np.random.default_rng(0)
    domain = np.repeat(np.arange(8), np.linspace(200, 3000, 8).astype(int))
    y = 10 + rng.normal(size=8)[domain] + rng.normal(size=len(domain))
    data = pd.DataFrame({"d": domain, "y": y, "noise": rng.normal(10, 1, len(y))})
    data["good"] = y + 0.3 * rng.normal(size=len(y))
    useless, good = (
        pb.validate(
            data,
            primary="y",
            proxy=proxy,
            domain="d",
            estimator=pb.Total(),
            checks=["domain"],
            progress=False,
        )
        for proxy in ("noise", "good")
    )
    assert useless.verdict == "inconclusive" and "differ in size" in useless.reasons[0]
    assert favourable(good.verdict)


def test_a_perfect_proxy_is_not_rejected_for_underpowered_experiments():
    effects = 0.5 * np.random.default_rng(0).normal(size=(25, 20))
    verdicts = [judged(e, e, 1.0, 1.5, seed).verdict for seed, e in enumerate(effects)]
    assert verdicts.count("rejected") <= 1


def test_four_domains_can_show_a_bias_but_cannot_rule_a_proxy_out():
    uses = judged(np.array([-3, -1, 1, 3]), np.array([20, 21, 21, 20])).uses.set_index("use")
    assert (uses.loc[["as_is", "direction"], "probability"] < 0.05).all()
    assert uses.loc[["as_is", "direction"], "answer"].tolist() == ["no", "unsure"]


def test_arms_that_share_a_residual_do_not_count_as_experiments():
    world, rng = WORLDS["3 experiments of 8 arms, shared residuals"], np.random.default_rng(0)
    trials = [world(rng) for _ in range(25)]
    assert sum(t.estimate.lower < t.truth < t.estimate.upper for t in trials) >= 21


def test_an_order_is_judged_alike_whether_or_not_the_units_seem_the_same():
    """These five domains are in order by luck more easily than a one-to-one prior allows."""
    proxy, primary = np.array([[-1.3, -0.6, 0.1, 0.5, 1.2], [-1.1, -0.1, -0.5, 0.9, 0.9]])

    def ranking(units):
        table = {"y": primary, "x": units * proxy, "sy": [0.1] * 5, "sx": [0.1 * units] * 5}
        columns = {"primary": "y", "proxy": "x", "primary_se": "sy", "proxy_se": "sx"}
        report = pb.validate_summaries(table, **columns, correlation=0, progress=False)
        return report.uses.set_index("use").loc["ranking"]

    same, other = ranking(1), ranking(1000)
    assert same["answer"] == other["answer"] == "unsure"
    assert "prior's help" in same["sentence"]
    assert same["probability"] == pytest.approx(other["probability"], abs=0.03)
