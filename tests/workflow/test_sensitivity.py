from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.workflow import prior_sensitivity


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
    monkeypatch.setattr(prior_sensitivity, "_CORRELATIONS", (0.0, 0.9))
    monkeypatch.setattr(prior_sensitivity, "_TAU_MULTIPLES", (1.0,))
    settings = {
        "slope": 0,
        "tau": 0.1,
        "proxy_se": 1.5,
        "primary_se": 1.2,
        "correlation": 0.9,
        "seed": 1,
    }
    points = of_summaries(40, **settings).sensitivity("default").tipping().points
    point = points.query("assumption == 'correlation' and changes == 'verdict'").iloc[-1]
    sides = [
        of_summaries(40, {"correlation": min(point["value"] + step, 0.99)}, **settings).verdict
        for step in (-0.06, 0.06)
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
