import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb

Z = stats.norm.ppf(0.975)


def rows(proxy, size=600, labels=300, centre=1.0):
    rng = np.random.default_rng(0)
    y, noise = centre + rng.normal(size=size), rng.normal(size=size)
    return pd.DataFrame({"y": np.where(np.arange(size) < labels, y, np.nan), "s": proxy(y, noise)})


def validate(data, **options):
    return pb.validate(data, primary="y", proxy="s", checks=["estimate"], progress=False, **options)


def checks(data, **options):
    return validate(data, **options).checks.query("stage == 'before'").set_index("check")


def test_a_faithful_proxy_passes_every_check():
    assert set(checks(rows(lambda y, e: y + 0.05 * e))["status"]) == {"pass"}


def test_a_shifted_noisy_proxy_fails_the_checks_of_agreement():
    status = checks(rows(lambda y, e: y - 3 + 2 * e))["status"]
    failing = set(status.index[status == "fail"])
    assert failing == {
        "aggregate_bias", "inferential_validity", "ci_coverage", "ci_overlap",
        "relative_precision", "sign_agreement", "effect_size_agreement",
    }  # fmt: skip


def test_unbiasedness_fails_for_an_estimator_that_resampling_shifts():
    def variance_of_weights(values, weights):
        return np.average(values, weights=weights) + np.std(weights) / np.mean(weights)

    assert (
        checks(rows(lambda y, e: y + e), estimator=variance_of_weights).loc[
            "unbiasedness", "status"
        ]
        == "fail"
    )


def test_classical_values_match_their_formulas():
    data = rows(lambda y, e: 1.1 * y + 0.3 * e, centre=8)
    known = data.dropna()
    (y, s), (se_y, se_s) = known.mean(), known.sem()
    data["s"] -= s - y - 0.1
    found, gap = checks(data)["statistic"], 0.1
    common = Z * (se_y + se_s) - gap
    expected = {
        "aggregate_bias": gap / y,
        "inferential_validity": gap / Z / se_s,
        "ci_overlap": common / (2 * Z * (se_y + se_s) - common),
        "relative_precision": se_s / se_y,
        "effect_size_agreement": gap / Z / se_y,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-6)
    assert found["ci_coverage"] == pytest.approx(
        np.diff(stats.norm.cdf([-Z, Z], gap / se_s))[0], abs=0.03
    )
    assert found["unbiasedness"] < 0.06


def test_weighted_statistics_of_means_equal_those_of_repeated_rows():
    data = rows(lambda y, e: y + 0.4 + e, 200, 200, centre=8).assign(w=np.arange(200) % 3 + 1)
    repeated = data.loc[data.index.repeat(data["w"])].reset_index()
    judged = [
        "aggregate_bias",
        "inferential_validity",
        "ci_overlap",
        "relative_precision",
        "effect_size_agreement",
    ]
    weighted, plain = checks(data, weights="w"), checks(repeated, cluster="index")
    assert weighted.loc[judged, "statistic"].to_numpy() == pytest.approx(
        plain.loc[judged, "statistic"]
    )


def test_sign_agreement_does_not_apply_to_a_prevalence():
    data = rows(lambda y, e: 1.0 * (y + e > 1)).assign(
        y=lambda d: (d["y"] > 1).where(d["y"].notna())
    )
    assert checks(data).loc["sign_agreement", "status"] == "not_applicable"


def test_the_predictive_checks_fire_on_their_misfits():
    data = rows(lambda y, e: y + 0.3 * e, 4000, 4000).assign(w=1.0)
    lopsided = data.assign(y=data["y"].where((data["s"] > 1) & (data.index < 600)))
    assert checks(lopsided, weights="w").loc["ppc_proxy_distribution", "status"] == "fail"
    wavy = data.assign(y=(data["y"] + np.sin(5 * data["s"])).where(data.index < 1500))
    assert checks(wavy).loc["ppc_rectifier_by_score", "status"] == "fail"


def test_the_break_even_probability_matches_its_normal_form():
    data = rows(lambda y, e: y + 0.03 + 0.3 * e, 20_000, 400)
    gap = data.eval("s - y").dropna()
    chance = validate(data)._results.figures[0].data["chance"]
    z = abs(gap.mean()) / gap.sem()
    assert chance == pytest.approx(stats.norm.sf(1 - z) + stats.norm.cdf(-1 - z), abs=0.1)


def test_ppi_is_skipped_for_most_unbiased_proxies_and_used_for_a_biased_one():
    def applied(bias, seed):
        report = validate(
            pb.simulate.labels(1000, 100, bias=bias, seed=seed).data.set_axis(
                ["y", "s", "a", "r"], axis=1
            )
        )
        return report.adjustments.set_index("adjustment").loc["ppi", "applied"]

    assert np.mean([applied(0, seed) for seed in range(30)]) < 0.5
    assert applied(0.3, 0)


@pytest.mark.parametrize(("shift", "same"), [(0.5, 1), (-3, 0)])
def test_classical_sign_agreement_compares_the_two_means(shift, same):
    assert checks(rows(lambda y, e: y + shift)).loc["sign_agreement", "statistic"] == same


def test_unbiasedness_is_the_bootstraps_bias_in_its_own_sds():
    def squared_mean(values, weights):
        return np.average(values, weights=weights) ** 2

    # About a mean of zero, its replicates are a multiple of chi-squared on 1 degree of freedom.
    data = rows(lambda y, e: e - e.mean(), labels=600)
    found = checks(data, estimator=squared_mean).loc["unbiasedness", "statistic"]
    assert found == pytest.approx(1 / np.sqrt(2), rel=0.15)
