"""adjust=, strata=, finite= and population=, against closed forms and other programs."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special

import proxymate_bayes as pb
from benchmarks.experiments import frame, hide, users
from proxymate_bayes.cli.commands import main

COLUMNS = {"primary": "y", "proxy": "s", "progress": False}
ATE, ADJUSTED = pb.ATE("arm"), pb.ATE("arm", adjust="before")


def run(data, **options):
    return pb.validate(data, **COLUMNS | {"checks": []} | options)


def classical(report, method="importance_weighted", segment=None):
    """That method's estimate and SE."""
    rows = report.estimates.query("method == @method")
    row = (rows if segment is None else rows[rows["segment"] == segment]).iloc[0]
    return row["estimate"], (row["upper"] - row["lower"]) / 2 / special.ndtri(0.975)


def note(report, code):
    return next((str(note) for note in report.notes if note.code == code), None)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("own_slope", [0.0, -3.0])
def test_adjusting_is_the_interacted_regression(rng, own_slope):
    """The columns' mean is estimated, which adds Var(the slopes' difference × before) / n."""
    data = users(rng, 20_000, own_slope=own_slope)[0]
    fit = smf.ols("y ~ arm * center(before)", data).fit(cov_type="HC2")
    of_mean = fit.params["arm:center(before)"] * data["before"].sem()
    se = np.hypot(fit.bse["arm"], of_mean)
    found = run(data, estimator=ADJUSTED).estimate()
    assert found.value == pytest.approx(fit.params["arm"], abs=0.1 * se)
    assert found.draws.std() == pytest.approx(se, rel=0.04)


def test_the_notes_give_what_adjusting_would_gain_and_did(rng):
    data = users(rng, 3000, own_slope=0)[0].assign(noise=rng.normal(size=3000))
    plain = run(data, estimator=ATE, covariates=["before", "noise"])
    adjusted = run(data, estimator=ADJUSTED)
    gain = 1 - adjusted.estimate().draws.std() / plain.estimate().draws.std()
    assert "adjust=['before']" in note(plain, "could_adjust")
    for text in (note(plain, "could_adjust"), note(adjusted, "adjusted")):
        assert int(text.partition("%")[0].split()[-1]) == pytest.approx(100 * gain, abs=3)
    assert not note(adjusted, "imbalanced") and not note(adjusted, "could_adjust")


def test_several_outcomes_are_correlated_as_their_adjusted_errors_are(rng):
    """The two outcomes share nothing but the column that is adjusted for."""
    data = users(rng, 1000, own_slope=0)[0]
    data["z"] = 1.5 * data["before"] + rng.normal(0, 0.7, 1000)
    report = run(data, primary={"y": "y", "z": "z"}, proxy={"y": "s"}, estimator=ADJUSTED)
    draws = [report.estimate(metric=name).draws for name in "yz"]
    assert abs(np.corrcoef(draws)[0, 1]) < 0.15  # Unadjusted, it is 0.82.


def test_a_column_that_the_treatment_moved_is_named_beside_the_estimate(rng):
    data = users(rng, 1000)[0].eval("before = before + 0.4 * arm")
    assert "imbalanced" in [n.code for n in run(data, estimator=ADJUSTED).estimate().notes]


@pytest.mark.parametrize(("finite", "se"), [(False, 9.536), (True, 9.409)])
def test_a_stratified_sample_has_the_ses_of_r_survey(shared, finite, se):
    options = {"primary": "api00", "proxy": "api99", "weights": "weight", "strata": "school_type"}
    report = run(shared("apistrat.csv"), **options, finite=finite)
    assert classical(report) == pytest.approx((662.29, se), rel=2e-4)
    assert report.estimate().draws.std() == pytest.approx(se, rel=0.04)


def test_stratified_labels_among_finite_rows_have_cochrans_variance(rng):
    data = frame(rng, 600)
    chance = 0.2 + 0.2 * data["stratum"]
    data = hide(data, chance, rng).assign(w=1 / chance)
    by = data.groupby("stratum")["y"]
    share, n = by.size() / 600, by.count()
    variance = (share**2 * (1 - n / by.size()) * by.var() / n).sum()
    report = run(data, weights="w", strata="stratum", finite=True)
    assert classical(report) == pytest.approx((share @ by.mean(), np.sqrt(variance)))
    assert report.estimate().draws.std() < 1.05 * np.sqrt(variance)


@pytest.mark.slow
def test_a_domain_whose_rows_are_all_labelled_is_known(rng):
    data = frame(rng, 300, "rate", strata=3)
    hidden = hide(data, np.where(data["stratum"] == 2, 0.5, 1), rng)
    report, truth = run(hidden, domain="stratum", finite=True), data.groupby("stratum")["y"].mean()
    for domain in (0, 1):
        np.testing.assert_allclose(report.estimate(domain).draws, truth[domain], atol=1e-12)
    own = hidden.loc[hidden["stratum"] == 2, "y"]
    labels_alone = own.sem() * np.sqrt(own.isna().mean())
    assert 0.5 * labels_alone < report.estimate(2).draws.std() < labels_alone
    assert not note(report, "moved_far")


def test_a_stratum_with_one_label_or_none_is_named_before_fitting(rng):
    data = frame(rng, 100)
    data["y"] = data["y"].where(data["stratum"] > 1)
    data.loc[(data["stratum"] == 1).idxmax(), "y"] = 9.0
    notes = " ".join(pb.plan(data, **COLUMNS, strata="stratum").attrs["notes"])
    assert "only one labelled row: '1'" in notes and "have no labels: '0'" in notes


def test_carrying_by_a_category_is_post_stratification(rng, tmp_path):
    data = frame(rng, 2000)
    data["stratum"] = data["stratum"].map("group {}".format)
    counts = np.array([100, 200, 700, 1000])
    population = {"stratum": np.repeat([f"group {h}" for h in range(4)], counts)}
    by, share = data.groupby("stratum")["y"], counts / counts.sum()
    mean = share @ by.mean()
    se = np.sqrt(share**2 @ by.sem() ** 2 + share @ (by.mean() - mean) ** 2 / counts.sum())
    report = run(data, covariates="stratum", population=population)
    assert report.estimate().value == pytest.approx(mean, abs=0.1 * se)
    assert report.estimate().draws.std() == pytest.approx(se, rel=0.04)
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    again = loaded.sensitivity(["skeptical"]).table["estimate"]
    np.testing.assert_allclose(again, mean, atol=0.2 * se)


def test_a_population_beyond_the_rows_gets_the_fallbacks(rng):
    data = users(rng, 1000, own_slope=1)[0]
    ages = np.append(rng.normal(0.5, 0.5, 600), rng.normal(9, 0.5, 400))
    report = run(data, estimator=ATE, covariates="before", population={"before": ages})
    assert report.representativity == "too_severe"
    assert '"0" for the population' in str(report)
    assert "extrapolated" in [note.code for note in report.estimate().notes]
    covered = report.fallbacks.set_index("fallback").loc["covered_subpopulation"]
    assert covered["share"] == pytest.approx(0.6, abs=0.02)
    assert covered["lower"] < 0.2 + 0.5 < covered["upper"]


CARRIED = {"covariates": "before", "population": {"before": [0.0, 1.0]}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": pb.ATE("arm", adjust="befor")}, "befor"),
        ({"estimator": pb.ATE("arm", adjust="s")}, "is an outcome"),
        ({"estimator": ADJUSTED, "outcome": "categorical"}, "adjust cannot go with"),
        ({"strata": "blank"}, "Give every row its stratum"),
        ({"strata": "arm", "estimator": ATE}, "leave the arms out of strata"),
        ({"strata": "arm", "estimator": pb.Quantile(0.5)}, "strata cannot go with"),
        ({"strata": "arm", "cluster": "pair"}, "rows in several strata"),
        ({"finite": True, "estimator": ATE}, "An effect cannot go with finite"),
        ({"finite": True, "weights": "half"}, "1 or more"),
        ({"population": {"before": [0.0]}}, "population needs covariates"),
        (CARRIED | {"population": {"age": [1.0]}}, "given as population.*'before'"),
        (CARRIED | {"population": {"before": ["a", "b"]}}, "holds names"),
        (CARRIED | {"segments": "arm"}, "segments cannot go with population"),
    ],
)
def test_bad_input_is_refused_before_fitting(rng, options, message):
    data = users(rng, 40)[0].assign(blank=["a", None] * 20, half=0.5, pair=np.arange(40) // 2)
    with pytest.raises(pb.InputError, match=message):
        pb.plan(data, **COLUMNS | options)


def test_the_next_step_counts_a_finite_populations_labels(rng):
    """Half are labelled. To halve the error, 1/n − 1/N must fall to a quarter: n = 0.8 N."""
    data = frame(rng, 400)
    data = data.assign(y=data["y"].where(data.index < 200))
    first = run(data, finite=True).estimate()
    report = run(data, finite=True, margin=(first.upper - first.lower) / 4, checks=["pearson"])
    assert int(report.next_step.partition(" more labels")[0].split()[-1]) == pytest.approx(120, 0.1)
    assert "next_labels" not in report.next_step
    with pytest.raises(pb.InputError, match=r"next_labels\(\) cannot go with finite"):
        report.next_labels(5)


def test_a_finite_population_that_is_all_labelled_is_asked_for_nothing_more(rng):
    step = run(frame(rng, 25), finite=True, margin=1e-3, checks=["pearson"]).next_step
    assert step.startswith("Use the estimate") and "rows" not in step


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--treatment arm --adjust before", {"estimator": ADJUSTED}),
        ("--strata arm --finite", {"strata": "arm", "finite": True}),
        ("--covariates before --population users.csv", CARRIED | {"population": "users.csv"}),
    ],
)
def test_the_command_line_mirrors_each_option(rng, flags, options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    hide(users(rng, 60)[0], 0.8, rng).to_csv("rows.csv", index=False)
    pd.DataFrame({"before": rng.normal(0.3, 0.5, 50)}).to_csv("users.csv", index=False)
    assert main(f"validate rows.csv --primary y --proxy s --checks --json {flags}".split()) == 0
    printed, expected = (
        json.loads(capsys.readouterr().out)["headline"][0],
        run("rows.csv", **options),
    )
    assert printed["upper"] == pytest.approx(expected.estimate().upper)
