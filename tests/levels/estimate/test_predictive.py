"""The predictive checks run on the model that answers, and each can fail."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

CHECKS = ["ppc_group_means", "ppc_group_spreads", "ppc_scale_ends"]


def systems(outcome=lambda u: u, spreads=1.0, seed=0):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(10), 200)
    u = rng.normal(0, 0.3, 10)[g] + rng.normal(size=2000)
    y = outcome(u + (np.ones(10) * spreads)[g] * rng.normal(0, 0.5, 2000))
    return pd.DataFrame({"g": g, "s": u, "y": np.where(np.arange(2000) % 200 < 40, y, np.nan)})


def checked(data, **options):
    options = {"domain": "g"} | options
    report = pb.validate(data, primary="y", proxy="s", checks=CHECKS, progress=False, **options)
    return report, report.checks.set_index("check")


def ceiling(u):
    return 1.0 + np.digitize(u, [-2.6, -2.2, -1.8, -1.4])


@pytest.mark.parametrize("outcome", [lambda u: u, np.exp, ceiling, lambda u: np.maximum(u, 0) ** 2])
def test_the_right_family_passes_once_for_the_pooled_fit(outcome):
    _, checks = checked(systems(outcome))
    assert sorted(checks.index) == CHECKS and checks["domain"].isna().all()
    assert set(checks["status"]) == {"pass"}


def test_without_pooling_each_groups_own_fit_is_checked():
    _, checks = checked(systems().query("g < 3"), pooling="none")
    assert checks.loc["ppc_group_means", "domain"].tolist() == ["0", "1", "2"]


def test_ratings_at_a_ceiling_are_not_normal():
    _, checks = checked(systems(ceiling), family="normal")
    assert checks.loc["ppc_scale_ends", "status"] == "fail"


def test_a_group_whose_spread_the_prior_rules_out_is_named():
    alike = pb.Priors(sigma_freedom=pb.Prior("log_normal", mu=4, sigma=0.2))
    _, checks = checked(systems(spreads=np.where(np.arange(10) == 4, 4, 1)), priors=alike)
    assert checks.loc["ppc_group_spreads", "status"] == "fail"
    assert "'4'" in checks.loc["ppc_group_spreads", "note"]


def test_a_prior_that_holds_a_mean_away_from_its_labels_fails():
    priors = pb.Priors(outcome_log_odds=pb.Prior("normal", mu=-3, sigma=0.01))
    data = systems(lambda u: 1.0 * (u > 0)).query("g == 0")
    _, checks = checked(data, domain=None, priors=priors)
    assert checks.loc["ppc_group_means", "status"] == "fail"


@pytest.mark.parametrize(
    "outcome",
    [lambda u: 1.0 + np.digitize(u, [-1.5, -0.8, 0, 0.6]), lambda u: np.exp(u) * (u > 2.4)],
    ids=["a ceiling", "many zeros"],
)
def test_a_few_labels_at_an_end_of_the_scale_do_not_fail_the_regression(outcome):
    rng, g = np.random.default_rng(1), np.repeat(range(5), 200)
    u = np.array([2, 2.2, 1.8, 2.4, 1])[g] + rng.normal(size=1000)
    y = np.where(np.arange(1000) % 200 < 14, outcome(u), np.nan)
    data = {"g": g, "y": y, "s": 0.6 * u + 0.8 * rng.normal(size=1000)}
    options = {"domain": "g", "checks": ["ppc_rectifier_by_score"], "progress": False}
    assert list(pb.validate(data, primary="y", proxy="s", **options).checks["status"]) == ["pass"]
