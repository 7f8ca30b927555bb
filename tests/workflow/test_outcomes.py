"""Several outcomes in one report."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main
from proxymate_bayes.inference.copula import normal_scores, pairing

OPTIONS = {
    "primary": {"revenue": "rev_60", "churn": "churn_60"},
    "proxy": {"revenue": "rev_7"},
    "estimator": pb.ATE("arm"),
    "progress": False,
}
#: Three SEs of a correlation, or twice that of a probability, from 4,000 draws.
TOLERANCE = 3 / np.sqrt(4000)


@pytest.fixture(scope="module")
def users():
    """Simulated. Those who spend more churn less, and arm b raises churn."""
    rng = np.random.default_rng(0)
    arm, trait = rng.choice(["control", "a", "b"], 3000), rng.normal(size=3000)
    churn = rng.normal(0.4 * (arm == "b") - trait, 0.4) > 0.3
    revenue = rng.normal(trait + 0.3 * (arm != "control"), 0.4)
    return pd.DataFrame(
        {"arm": arm, "rev_7": rng.normal(revenue), "rev_60": revenue, "churn_60": churn * 1.0}
    )


@pytest.fixture(scope="module")
def report(users):
    return pb.validate(users, **OPTIONS)


def test_the_draws_have_the_correlation_of_the_arms_means(users, report):
    each = users.groupby("arm")[["rev_60", "churn_60"]]
    covariance = {arm: rows.cov().to_numpy() / len(rows) for arm, rows in each}
    control = covariance["control"]
    expected = np.block(
        [[covariance["a"] + control, control], [control, covariance["b"] + control]]
    )
    expected /= np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    draws = [report.estimate(arm=a, metric=m).draws for a in "ab" for m in ("revenue", "churn")]
    assert expected[0, 1] < -0.5
    np.testing.assert_allclose(np.corrcoef(draws), expected, atol=TOLERANCE)


def test_each_metric_has_its_own_posterior_and_its_fits_draws(users, report):
    alone = pb.validate(users, **OPTIONS | {"primary": "rev_60", "proxy": "rev_7"}, checks=[])
    assert str(alone.estimate(arm="a")) == str(report.estimate(arm="a", metric="revenue"))
    for metric in OPTIONS["primary"]:
        draws = np.column_stack([report.estimate(arm=arm, metric=metric).draws for arm in "ab"])
        own = report.fits[f"{metric}: joint"].draws["estimand"]
        assert np.array_equal(draws, own) or np.array_equal(draws[:, ::-1], own)


def test_a_metric_with_no_proxy_stands_on_its_labels(users, report):
    rates = users.groupby("arm")["churn_60"].agg(["mean", "sem"]).loc[["b", "control"]]
    half = 1.96 * np.hypot(*rates["sem"])
    found = report.estimate(arm="b", metric="churn")
    assert found.value == pytest.approx(-rates["mean"].diff().iloc[1], abs=0.1 * half)
    assert found.upper - found.lower == pytest.approx(2 * half, rel=0.06)
    assert set(report.uses["metric"]) == {"revenue"}
    assert "raw_proxy" not in set(report.estimates.query("metric == 'churn'")["method"])
    assert set(report.checks.query("metric == 'churn'")["level"]) <= {
        "representativity",
        "estimate",
    }
    with pytest.raises(pb.InputError, match="no proxy"):
        report.correct([1.0], metric="churn")


def test_a_joint_probability_is_the_bivariate_normals(users, report):
    revenue, churn = (report.estimate(arm="a", metric=metric) for metric in OPTIONS["primary"])
    decision = report.decide(
        arm="a", above={"revenue": revenue.value}, below={"churn": churn.value}
    )
    r = users.query("arm != 'b'").groupby("arm")[["rev_60", "churn_60"]].corr().iloc[::2, 1].mean()
    assert decision.probability == pytest.approx(0.25 - np.arcsin(r) / 2 / np.pi, abs=TOLERANCE / 2)


def test_a_decision_names_what_blocks_a_go(report):
    go, stop = (report.decide(arm=a, above={"revenue": 0}, below={"churn": 0.08}) for a in "ab")
    assert (go.action, go.blocked_by, stop.blocked_by) == ("go", [], ["churn"])
    assert 'blocked by the condition on "churn".' in " ".join(str(stop).split())
    assert stop.probabilities["revenue"] > 0.99
    assert go.sensitivity(["skeptical"]).table["action"].tolist() == ["go", "go"]


def test_a_wait_asks_for_more_data_on_the_metric_that_is_in_doubt(report):
    churn = report.estimate(arm="a", metric="churn").value
    wait = report.decide(arm="a", above={"revenue": 0}, below={"churn": churn})
    assert wait.action == "wait" and "More data on churn_60 " in wait._repr_html_()


def test_it_is_saved_pickled_and_shown_whole(report, tmp_path):
    for copy in (pb.load(report.save(tmp_path / "r.nc")), pickle.loads(pickle.dumps(report))):
        assert (str(copy), copy.to_json()) == (str(report), report.to_json())
        for metric in OPTIONS["primary"]:
            ours, theirs = (r.difference("a", "b", metric=metric).draws for r in (copy, report))
            np.testing.assert_array_equal(ours, theirs)
    assert list(json.loads(report.to_json())["metrics"]) == ["revenue", "churn"]
    assert report.ranks(metric="churn")["arm"].tolist() == ["b", "a"]
    assert report.idata.posterior["estimate"].shape[-1] == 4


def test_the_command_line_takes_metrics(users, tmp_path, capsys):
    users.to_csv(path := tmp_path / "users.csv")
    flags = "--primary revenue=rev_60 churn=churn_60 --proxy revenue=rev_7 --json --checks"
    assert main(["validate", str(path), *flags.split()]) == 0
    assert json.loads(capsys.readouterr().out)["metrics"]["churn"]["primary"] == "churn_60"


def test_one_metric_has_no_column_of_metrics(users):
    one = pb.validate(users, primary={"churn": "churn_60"}, checks=[])
    assert "metric" not in one.estimates and one.estimate() is one.estimate(metric="churn")


def test_whole_draws_are_paired_in_many_dimensions():
    rng = np.random.default_rng(0)
    fixed, free = normal_scores(rng.normal(size=(4000, 8))), rng.exponential(size=(4000, 8))
    wanted = np.diag(np.linspace(-0.8, 0.8, 8))
    order = pairing(fixed, normal_scores(free), wanted, rng)
    assert sorted(order) == list(range(4000))
    np.testing.assert_allclose(fixed.T @ normal_scores(free)[order] / 4000, wanted, atol=0.065)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"proxy": "rev_7"}, "which metric it stands for"),
        ({"proxy": {"revenu": "rev_7"}}, "revenu"),
        ({"primary": {}}, "from 1 to 20"),
        ({"primary": {"revenue": "rev_60", "churn": "gone"}}, "'churn'.*gone"),
        ({"margin": {"churn": -1}}, "margin"),
        ({"estimator": pb.Quantile(0.5)}, "Several outcomes cannot go with"),
    ],
)
def test_bad_input_is_refused_before_fitting(users, options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.plan(users, **OPTIONS | options)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.estimate(arm="a"), "Say which metric"),
        (lambda r: r.estimate(arm="a", metric="profit"), "profit"),
        (lambda r: r.decide(arm="a", above={"revenue": 0}, below=0.01), "dicts of"),
        (lambda r: r.decide(arm="a", above={"revenue": 0, "churn": 0}, wait_cost=1), "wait_cost"),
    ],
)
def test_an_unclear_question_is_refused(report, ask, message):
    with pytest.raises(pb.InputError, match=message):
        ask(report)


@pytest.mark.parametrize("call", [pb.validate, pb.plan])
def test_a_fault_in_one_metrics_rows_names_that_metric(call):
    rows = pb.simulate.labels(60, 60).data
    with pytest.raises(pb.InputError, match=r"For the metric 'b': .*'absent'"):
        call(rows, primary={"a": "primary", "b": "absent"})
