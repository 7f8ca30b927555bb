import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb


def rows(chance, size=6000, seed=0):
    rng = np.random.default_rng(seed)
    x, z, noise = rng.normal(size=(3, size))
    data = pd.DataFrame(
        {"x": x, "s": z, "kind": rng.choice(list("abcde"), size), "all": x + z + 0.3 * noise}
    )
    data["p"] = chance(data)
    return data.assign(y=data["all"].where(rng.random(size) < data["p"]), w=1 / data["p"])


def validate(data, **options):
    options = {"covariates": ["x", "kind"], "checks": ["representativity"]} | options
    return pb.validate(data, primary="y", proxy="s", progress=False, **options)


def checks(report):
    return report.checks.set_index("check")


def test_a_random_sample_passes_every_check():
    report = validate(rows(lambda d: 0.2))
    assert report.representativity == "no_gap"
    assert set(report.checks["status"]) == {"pass"}
    assert report.fallbacks.empty


def test_fifty_random_labels_are_rarely_called_a_gap():
    outcomes = [
        validate(rows(lambda d: 0.05, 1000, seed), checks=[]).representativity for seed in range(30)
    ]
    assert outcomes.count("no_gap") >= 27


@pytest.mark.parametrize(("standard_errors", "outcome"), [(1.7, "no_gap"), (3.5, "weighted")])
def test_twelve_columns_that_agree_are_one_sign_of_a_gap(standard_errors, outcome):
    rng = np.random.default_rng(0)
    common = rng.normal(size=(3000, 1))
    common[:60] += standard_errors / 60**0.5 + common.mean() - common[:60].mean()
    data = pd.DataFrame(common + 0.2 * rng.normal(size=(3000, 13))).add_prefix("x")
    data["x0"] = data["x0"].where(data.index < 60)
    options = {"covariates": list(data.columns[2:]), "checks": [], "progress": False}
    assert pb.validate(data, primary="x0", proxy="x1", **options).representativity == outcome


def test_classical_values_match_scipy_and_the_formulas():
    data = rows(lambda d: special.expit(d["x"] - 2))
    known = data.dropna()
    found = checks(validate(data, weights="w", covariates=["x"]))

    def largest_smd(weights):
        return max(
            abs(np.average(known[c], weights=weights) - data[c].mean()) / data[c].std(ddof=0)
            for c in "xs"
        )

    expected = {
        "coverage": 0,
        "sample_representativity": largest_smd(None),
        "effective_sample_size": known["w"].sum() ** 2 / (known["w"] ** 2).sum() / len(known),
        "weight_extremity": stats.variation(known["w"]),
        "weighting_effectiveness": largest_smd(known["w"]),
    }
    assert found.loc[list(expected), "statistic"].to_dict() == pytest.approx(expected)
    assert (
        f"{stats.ks_2samp(known['x'], data['x']).statistic:.3f}"
        in found.loc["sample_representativity", "note"]
    )


def test_modelled_weights_recover_the_true_ones():
    data = rows(lambda d: special.expit(0.8 * d["x"] - 1.5))
    report = validate(data)
    known, found = data.dropna(), report.estimates.set_index("method")["estimate"]
    assert report.representativity == "weighted"
    assert checks(report).loc["sample_representativity", "status"] == "fail"
    assert checks(report).loc["weight_extremity", "statistic"] == pytest.approx(
        stats.variation(known["w"]), rel=0.2
    )
    assert found["importance_weighted"] == pytest.approx(data["all"].mean(), abs=0.08)
    assert found["labels_only"] > 0.5


def test_selection_on_both_tails_is_weighted_though_the_means_agree():
    report = validate(rows(lambda d: np.where(d["s"].abs() > 1, 0.4, 0.1)))
    assert checks(report).loc["sample_representativity", "status"] == "pass"
    assert report.representativity == "weighted"


@pytest.mark.parametrize(
    ("chance", "options", "failing"),
    [
        (lambda d: np.where(d["kind"] == "e", 1e-9, 0.1), {}, {"coverage"}),
        (lambda d: np.where(d["s"] < -0.5, 1e-9, 0.1), {}, {"coverage"}),
        (
            lambda d: np.where(d["x"] > 1, 0.9, 0.006),
            {"weights": "w"},
            {"effective_sample_size", "weight_extremity"},
        ),
        (lambda d: special.expit(d["x"] - 2), {"weights": "one"}, {"weighting_effectiveness"}),
    ],
)
def test_a_gap_that_weights_cannot_close_is_too_severe(chance, options, failing):
    report = validate(rows(chance).assign(one=1), **options)
    assert failing <= set(report.checks.query("status == 'fail'")["check"])
    assert report.representativity == "too_severe"
    assert report.verdict == "inconclusive"


def test_the_fallbacks_are_right_for_an_uncovered_category():
    data = rows(lambda d: np.where(d["kind"] == "e", 1e-9, 0.2))
    data["y"], data["all"] = (data["y"] > 0).where(data["y"].notna()), data["all"] > 0
    fallbacks = validate(data, level=0.99).fallbacks.set_index("fallback")
    inside = data[data["kind"] != "e"]
    share, covered = len(inside) / len(data), fallbacks.loc["covered_subpopulation"]
    assert fallbacks.loc[["where_to_label"], "subject"].iloc[0] == "kind = e"
    assert covered["share"] == pytest.approx(share, abs=0.005)
    assert covered["lower"] < inside["all"].mean() < covered["upper"]
    bounds = fallbacks.loc["bounds", ["lower", "upper"]].tolist()
    assert bounds == pytest.approx(
        [share * covered["lower"], share * covered["upper"] + 1 - share], abs=0.02
    )
    assert set(fallbacks.loc["trusted_segment", "subject"]) == {f"kind = {k}" for k in "abcd"}


def test_the_predictive_checks_fire_on_selection_that_the_model_cannot_follow():
    product = rows(lambda d: np.where((d["x"] > 0) & (d["s"] > 0), 0.7, 0.1), 12_000)
    assert checks(validate(product)).loc["ppc_labels_by_propensity", "status"] == "fail"
    stripes = rows(lambda d: 0.3 + 0.28 * np.sin(5 * d["x"]))
    assert checks(validate(stripes)).loc["ppc_labels_by_covariate", "status"] == "fail"


def test_a_sample_of_the_rows_gives_the_weights_of_all_of_them(monkeypatch):
    from proxymate_bayes.models.selection import fit as selection

    data = rows(lambda d: special.expit(0.7 * d["x"] - 2.5), 30_000)
    whole = validate(data, checks=[]).estimate()
    monkeypatch.setattr(selection, "MOST_ROWS", 4000)
    assert validate(data, checks=[]).estimate().value == pytest.approx(
        whole.value, abs=0.2 * whole.draws.std()
    )


def test_weights_that_unbalance_another_column_are_not_effective():
    data = rows(lambda d: special.expit(2 * d["x"] - 3), 20_000)
    data["w"] = np.exp(-1.1 * data["x"] + 0.45 * data["s"])
    row = checks(validate(data, weights="w")).loc["weighting_effectiveness"]
    assert row["statistic"] < row["threshold"]
    assert row["status"] == "fail"


def test_coverage_is_the_share_of_rows_that_no_label_reaches():
    data = rows(lambda d: np.where(d["kind"] == "c", 1e-9, 0.2))
    assert checks(validate(data)).loc["coverage", "statistic"] == pytest.approx(
        (data["kind"] == "c").mean()
    )
