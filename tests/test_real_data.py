"""The whole path on public data, where the true values or reference figures are known."""

import numpy as np
import pytest

import proxymate_bayes as pb

TRIAL = {
    "primary": "primary_effect",
    "primary_se": "primary_se",
    "proxy": "proxy_effect",
    "proxy_se": "proxy_se",
}


def test_a_case_cohort_design_is_weighted_back_to_the_truth(shared):
    data = shared("nwtco.csv")
    data["y"] = data["central_unfav"].where(data["in_subcohort"] + data["relapse"] > 0)
    report = pb.validate(data, primary="y", proxy="local_unfav", covariates=["relapse", "stage"])
    assert report.representativity == "weighted"
    assert report.estimate().lower < data["central_unfav"].mean() < report.estimate().upper < 0.15


def test_a_toxicity_score_is_recalibrated(shared):
    data = shared("wiki_toxicity.csv")
    data["y"] = data["human_toxic"].where(data.index.isin(data.sample(1000, random_state=0).index))
    report = pb.validate(data, primary="y", proxy="perspective_score")
    checks = report.checks.set_index(["check", "stage"]).sort_index()
    assert report.estimate().lower < 0.0105 < report.estimate().upper < 0.025
    assert checks["status"]["roc_auc", "before"] == "pass"
    assert checks["status"]["ece", "before"] == "fail"
    assert checks["statistic"]["ece", "after"] < 0.1 * checks["statistic"]["ece", "before"]
    assert report.verdict != "validated"
    assert report.correct(data).mean() == pytest.approx(0.0105, abs=0.006)


@pytest.mark.slow
def test_a_hidden_county_is_predicted(shared):
    data = shared("apipop.csv")
    hidden = data["county"] == "Fresno"
    report = pb.validate(
        data.assign(y=data["api00"].mask(hidden)),
        primary="y",
        proxy="api99",
        domain="county",
        progress=False,
    )
    assert report.checks["level"].nunique() == 4
    assert (
        report.estimate("Fresno").lower
        < data.loc[hidden, "api00"].mean()
        < report.estimate("Fresno").upper
    )


def test_tiny_centres_all_get_an_effect(shared):
    data = shared("armd.csv")
    report = pb.validate(
        data,
        primary="change_52wk",
        proxy="change_24wk",
        domain="center",
        estimator=pb.ATE("treated"),
        checks=[],
        progress=False,
    )
    assert all(fit.diagnostics.converged for fit in report.fits.values())
    assert min(report.estimate(centre).draws.std() for centre in data["center"].unique()) > 1


@pytest.mark.parametrize(
    ("name", "rows", "options", "rising"),
    [
        ("colorectal", "design == 'RCT'", {}, True),
        ("cd4_aids", "proxy_se > 0", {}, False),
        ("berkey", "proxy_se > 0", {"correlation": "within_corr"}, True),
        ("asos", "metric == 1", {"cluster": "experiment"}, True),
    ],
)
def test_trials_converge_and_predict(shared, name, rows, options, rising):
    data = shared(f"trials_{name}.csv").query(rows)
    report = pb.validate_summaries(data, **TRIAL, **options, progress=False)
    assert all(fit.diagnostics.converged for fit in report.fits.values())
    low, high = (
        report.predict(x, data["proxy_se"].median()).value
        for x in data["proxy_effect"].agg(["min", "max"])
    )
    assert (high > low) == rising


@pytest.mark.parametrize(
    ("name", "options", "mean", "se"),
    [
        ("apistrat", {}, 662.29, 9.585),
        ("apiclus1", {"cluster": "district"}, 644.17, 23.78),
        ("apiclus1", {}, 644.17, 7.82),
    ],
)
def test_weighted_means_match_r_survey(shared, name, options, mean, se):
    report = pb.validate(
        shared(f"{name}.csv"),
        primary="api00",
        proxy="api99",
        weights="weight",
        checks=[],
        **options,
    )
    row = report.estimates.set_index("method").loc["importance_weighted"]
    assert (row["estimate"], (row["upper"] - row["estimate"]) / 1.959964) == pytest.approx(
        (mean, se), abs=0.006
    )


def test_story_judges_outrank_noise(shared):
    data = shared("hanna.csv")
    data["noise"] = np.random.default_rng(0).normal(size=len(data))
    proxies = ["noise", "chatgpt_avg", "beluga13b_avg", "bertscore_f1"]
    table = pb.compare(data, primary="human_avg", proxies=proxies, checks=[], progress=False).table
    assert (table["proxy"].iloc[-1], table["p_best"].iloc[-1]) == ("noise", 0)


def test_arms_that_stray_together_are_no_conflict_with_a_flat_prior(shared):
    data = shared("trials_asos.csv").query("metric == 2")
    report = pb.validate_summaries(data, **TRIAL, cluster="experiment", checks=[], progress=False)
    rows = report.sensitivity("default").parameters.set_index("parameter")
    assert rows.loc["tau_shared", "diagnosis"] != "prior-data conflict"
