from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.whatif import prior_sensitivity


def of_summaries(domains, options=None, change=lambda data: data, **settings):
    simulated = pb.simulate.summaries(domains, **settings)
    return pb.validate_summaries(
        change(simulated.data), **simulated.options | (options or {}), progress=False
    )


def diagnoses(report):
    rows = report.sensitivity([report.priors]).parameters.query("fit == 'meta_regression'")
    return rows.set_index("parameter")["diagnosis"]


def test_three_noisy_domains_are_prior_driven_and_the_summary_says_so():
    report = of_summaries(3, primary_se=1.0, proxy_se=0.5)
    assert set(diagnoses(report)[["slope", "tau"]]) == {"prior-driven"}
    assert "leans on the prior" in " ".join(str(report).split())


@pytest.mark.parametrize(
    "prior", [pb.Prior("half_normal", sigma=0.05), pb.Prior("log_normal", mu=2, sigma=0.2)], ids=str
)
def test_a_tight_wrong_prior_on_tau_is_in_conflict(prior):
    assert (
        diagnoses(of_summaries(12, {"priors": pb.Priors(tau=prior)}, tau=0.8))["tau"]
        == "prior-data conflict"
    )


def test_fifty_clean_domains_are_robust():
    report = of_summaries(50, proxy_se=0.05, primary_se=0.1)
    result = report.sensitivity()
    assert result.robust and str(result).startswith("Robust")
    assert result.table["prior"].tolist() == [
        "default",
        "skeptical",
        "optimistic",
        "vague",
        "same_units",
    ]
    assert not {"prior-driven", "prior-data conflict"} & set(result.parameters["diagnosis"])
    assert "leans" not in str(report)


def test_a_verdict_that_a_prior_changes_is_not_robust():
    result = of_summaries(4, primary_se=0.4, seed=1).sensitivity()
    assert not result.robust
    assert result.table["changed_checks"].str.contains(" to ").any()
    changed = result.table.query("verdict != verdict.iloc[0]")["changed_uses"]
    assert changed.str.contains("yes").all() and changed.iloc[0] in " ".join(str(result).split())


def test_an_unconverged_fit_is_never_diagnosed_as_fine():
    report = of_summaries(30)
    fit = report.fits["meta_regression"]
    report._results.fits[fit.name] = replace(
        fit, diagnostics=replace(fit.diagnostics, converged=False)
    )
    assert set(diagnoses(report)) == {"unreliable"}


def test_reweighted_results_agree_with_refits():
    priors = pb.Priors(tau=pb.Prior("half_normal", sigma=0.3), name="own")
    row = of_summaries(8, targets=1).sensitivity(priors).table.iloc[1]
    refit = of_summaries(8, {"priors": priors}, targets=1).estimate()
    assert row["method"] == "reweighted"
    ends = row[["estimate", "lower", "upper"]].tolist()
    assert ends == pytest.approx(
        [refit.value, refit.lower, refit.upper], abs=0.2 * refit.draws.std()
    )


def test_the_tipping_point_separates_two_verdicts(monkeypatch):
    monkeypatch.setattr(prior_sensitivity, "_CORRELATIONS", (-0.4, 0.5))
    monkeypatch.setattr(prior_sensitivity, "_TAU_POWERS", (0,))
    settings = {
        "slope": 0,
        "tau": 0.1,
        "proxy_se": 1.2,
        "primary_se": 1.2,
        "correlation": 0.9,
        "seed": 1,
    }
    points = of_summaries(100, {"margin": 0.05}, **settings).sensitivity("default").tipping().points
    point = points.query("assumption == 'correlation' and changes == 'verdict'").iloc[-1]
    sides = [
        of_summaries(
            100, {"correlation": point["value"] + step, "margin": 0.05}, **settings
        ).verdict
        for step in (-0.08, 0.08)
    ]
    assert sides[0] == point["below"] != sides[1]


def test_the_outlying_domain_is_the_most_influential():
    def spoil(data):
        return data.assign(primary=data["primary"] + 3 * (data["domain"] == "domain 4"))

    rows = of_summaries(6, change=spoil).sensitivity("default").influence().set_index("left_out")
    assert (rows["upper"] - rows["lower"]).idxmin() == "domain 4"


@pytest.fixture(scope="module")
def hidden():
    """Positives have three times the odds of a label, whatever their score."""
    rng = np.random.default_rng(0)
    s = rng.normal(size=20_000)
    y = rng.random(20_000) < special.expit(s - 1)
    labelled = rng.random(20_000) < special.expit(np.log(3) * y - 3)
    data = pd.DataFrame({"y": np.where(labelled, y, np.nan), "s": special.expit(s)})
    return data, y.mean(), pb.validate(data, primary="y", proxy="s", checks=[])


def test_the_true_odds_ratio_recovers_the_truth(hidden):
    _, truth, report = hidden
    rows = report.sensitivity("default").selection([1, 3]).set_index("odds_ratio")
    assert rows.loc[1, "estimate"] == pytest.approx(report.estimate().value)
    assert rows.loc[3, "lower"] < truth < rows.loc[3, "upper"] < rows.loc[1, "lower"]


def test_dropping_labels_equals_validating_without_them(hidden):
    data, _, report = hidden
    drop, result = data.index % 3 == 0, report.sensitivity("default")
    again = pb.validate(data.assign(y=data["y"].mask(drop)), primary="y", proxy="s", checks=[])
    assert result.labels(drop=drop)["estimate"].tolist() == [
        report.estimate().value,
        again.estimate().value,
    ]
    standard = result.labels().set_index("change").eval("upper - lower")
    assert standard["without the first half of the labels"] == pytest.approx(
        2**0.5 * standard["as reported"], rel=0.15
    )
    with pytest.raises(pb.InputError, match="20,000 rows"):
        result.labels(drop=[True])


def test_a_report_without_checks_is_not_robust_for_want_of_a_verdict():
    settings = {"primary_se": 0.4, "seed": 1}
    judged, bare = (of_summaries(4, {"checks": c}, **settings).sensitivity() for c in (None, []))
    assert bare.table["verdict"].tolist() == judged.table["verdict"].tolist()
    assert not bare.robust and "judged here" in str(bare)


def test_the_tipping_point_of_the_sign_separates_two_refits(monkeypatch):
    monkeypatch.setattr(prior_sensitivity, "_CORRELATIONS", (0.5,))
    monkeypatch.setattr(prior_sensitivity, "_TAU_POWERS", (-4, 0, 4))

    def under(scale):
        def target(data):
            return data.assign(proxy=data["proxy"].where(data["primary"].notna(), 1.2))

        priors = pb.Priors(tau=pb.Prior("log_normal", mu=np.log(0.3 * scale), sigma=0.2))
        return of_summaries(6, {"priors": priors}, target, targets=1)

    points = under(1).sensitivity("default").tipping().points.query("changes == 'sign'")
    (point,) = points.to_dict("records")
    assert (point["assumption"], point["below"], point["above"]) == (
        "tau_scale",
        "positive",
        "unsure",
    )
    assert (
        under(point["value"] * 1.4).estimate().lower
        < 0
        < under(point["value"] / 1.4).estimate().lower
    )


def test_a_severe_gap_limits_the_verdict_until_its_domain_is_left_out():
    data = pb.simulate.domains(6, rows=600, labels=200, selection=0, tau=0.02).data
    data["side"] = np.where(np.arange(len(data)) % 2, "left", "right")
    data["primary"] = data["primary"].mask(
        (data["domain"] == "domain 2") & (data["side"] == "left")
    )
    report = pb.validate(
        data,
        primary="primary",
        proxy="proxy",
        domain="domain",
        covariates=["side"],
        checks=["domain"],
        progress=False,
    )
    assert (report.representativity, report.verdict) == ("too_severe", "inconclusive")
    rows = report.sensitivity("default").influence()
    assert rows.query("verdict != 'inconclusive'")["left_out"].tolist() == ["domain 2"]
    assert report.next_data(domains=1, simulations=2).table["p_settled"].iloc[0] == 0


def test_other_labels_keep_the_population_that_a_total_is_of():
    data = pb.simulate.labels(400, 400).data.assign(w=np.arange(400) % 7 + 10.0)
    report = pb.validate(
        data, primary="primary", proxy="proxy", weights="w", estimator=pb.Total(), checks=[]
    )
    result = report.sensitivity("default")
    assert result.labels()["estimate"].to_numpy() == pytest.approx(
        data["primary"] @ data["w"], rel=0.01
    )
    doubled = result.labels(weights=2 * data["w"])["estimate"]
    assert doubled[1] == pytest.approx(2 * doubled[0], rel=1e-3)


def test_hidden_selection_tilts_a_normal_primary_by_its_closed_form():
    data = pb.simulate.labels(6000, 1500, noise=1.0).data
    report = pb.validate(data, primary="primary", proxy="proxy", checks=[])
    known = data.dropna()
    residual = known["primary"].var() * (1 - known["primary"].corr(known["proxy"]) ** 2)
    shift = -np.log(2) * residual / known["primary"].std() * (1 - len(known) / len(data))
    rows = report.sensitivity("default").selection([1, 2])
    assert rows["estimate"].diff().iloc[1] == pytest.approx(shift, rel=0.1)


def test_hidden_selection_skips_a_domain_whose_control_has_no_labels():
    data = pb.simulate.domains(4, targets=0, rows=400, labels=150, selection=0).data
    data["arm"] = np.arange(len(data)) % 2
    data["primary"] = data["primary"].mask((data["domain"] == "domain 1") & (data["arm"] == 0))
    report = pb.validate(
        data,
        primary="primary",
        proxy="proxy",
        domain="domain",
        estimator=pb.ATE("arm"),
        checks=[],
        progress=False,
    )
    rows = report.sensitivity("default").selection([1, 2])
    assert set(rows["domain"]) == {"domain 2", "domain 3", "domain 4"}
    assert (rows.groupby("domain")["estimate"].diff().dropna() < 0).all()
