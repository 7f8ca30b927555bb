"""When the checks pass, fail and decline to answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from proxymate_bayes.checks.definition import REGISTER, Band
from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.levels.unit import level
from proxymate_bayes.levels.unit.evidence import Evidence


def having(findings, status):
    return {name for name, finding in findings.items() if finding.status == status}


def width(finding):
    return finding.upper - finding.lower


def test_each_of_the_27_checks_passes_a_good_proxy_and_fails_a_bad_one(lab):
    y, x = lab.numbers(2000)
    good = [lab.pairs(y, x), lab.pairs(*lab.scores(2000, spread=4))]
    bad = [lab.pairs(y, 25 - x), lab.pairs(*lab.scores(2000, lambda z: 0.5 - z))]
    passed = set().union(*(having(lab.judged(pairs), "pass") for pairs in good))
    failed = set().union(*(having(lab.judged(pairs), "fail") for pairs in bad))
    judged = {k for k, d in REGISTER.items() if d.measure.__module__.count("levels.unit")}
    judged = {name for name in judged if not name.startswith("ppc_")}
    assert len(judged) == 27
    assert passed == failed == judged - {"confusion_matrix"}


def test_the_confusion_matrix_is_reported_but_not_judged(lab):
    counts = [20, 10, 5, 65]
    pairs = lab.pairs(np.repeat([1, 0, 1, 0], counts), np.repeat([1, 1, 0, 0], counts))
    found = lab.judged(pairs)["confusion_matrix"]
    assert found.band is None
    for part in ("True positives 0.2 (", "false positives 0.1 (", "false negatives 0.05 ("):
        assert part in found.note


def test_fifty_faithful_rows_seldom_fail_a_distance(lab):
    distances = ["t_test", "ece", "ecce", "calibration_ratio"]
    distances += ["ks_distance", "tv_distance", "wasserstein"]
    failures = [
        name
        for seed in range(40)
        for columns in (lab.scores(50, seed=seed), lab.numbers(50, noise=0.5, seed=seed))
        for name in having(lab.judged(lab.pairs(*columns), distances), "fail")
    ]
    assert all(failures.count(name) <= 4 for name in distances), failures


def test_chance_does_not_make_fifty_miscalibrated_rows_pass(lab):
    for seed in range(20):
        pairs = lab.pairs(*lab.scores(50, lambda z: z + 1, seed=seed))
        assert not having(lab.judged(pairs, ["ece", "ecce"]), "pass")


def test_two_of_two_positives_are_no_sure_pass(lab):
    y = np.repeat([1, 0], [2, 98])
    found = lab.judged(lab.pairs(y, 0.1 + 0.8 * y + np.linspace(0, 0.05, 100)))
    for name in ("sensitivity", "roc_auc"):
        assert (found[name].statistic, found[name].status) == (pytest.approx(1), "inconclusive")


def test_five_concordant_rows_are_no_sure_pass(lab):
    found = lab.judged(lab.pairs([1, 2, 3, 5, 8], [1.1, 2.2, 2.9, 5.3, 7.5]))
    for name in ("directional_concordance", "kendall_tau", "spearman_rho"):
        assert found[name].statistic == pytest.approx(1)
        assert found[name].p_pass < 0.95


@pytest.mark.parametrize(
    ("rows", "options", "reason"),
    [
        (4, {}, "5 labelled rows, and has 4"),
        (30, {"cluster": np.arange(30) % 3}, "5 labelled clusters, and has 3"),
        (30, {"weights": np.append(1e6, np.ones(29))}, "nearly all the weight"),
    ],
)
def test_too_few_units_answer_nothing(lab, rows, options, reason):
    found = lab.judged(lab.pairs(*lab.numbers(rows), **options))
    assert all(f.status == "not_applicable" and reason in f.note for f in found.values())


@pytest.mark.parametrize("outcome", ["numbers", "scores"])
def test_repeats_within_clusters_add_no_certainty(lab, outcome):
    y, x = getattr(lab, outcome)(20, seed=3)
    alone = lab.judged(lab.pairs(y, x))
    repeated = lab.judged(lab.pairs(y.repeat(10), x.repeat(10), cluster=np.arange(200) // 10))
    for name, finding in alone.items():
        assert width(repeated[name]) > 0.8 * width(finding), name


@pytest.mark.parametrize("rows", [400, 4000])
def test_uncertain_weights_widen_the_posterior(lab, rows):
    y, _ = lab.numbers(rows)
    pairs = lab.pairs(y, 2 * y - 9)
    tilt = np.random.default_rng(0).normal(0, 0.15, (1000, 1))
    tilted = replace(pairs, weights=Weights(np.ones(rows), (y - y.mean())[:, None], tilt))
    sure, unsure = (lab.judged(p, ["t_test"])["t_test"] for p in (pairs, tilted))
    assert unsure.statistic == pytest.approx(sure.statistic)
    assert width(unsure) ** 2 - width(sure) ** 2 == pytest.approx((3.92 * 0.15) ** 2, rel=0.35)


def test_data_dependent_thresholds_and_the_users_own(lab):
    y, x = lab.scores(3000, lambda z: z - 4)
    rate, pairs = y.mean(), lab.pairs(y, x)
    found = lab.judged(pairs)
    assert found["ece"].band.high == found["ecce"].band.high == pytest.approx(rate / 4)
    assert found["brier"].band.high == pytest.approx(rate * (1 - rate))
    assert found["pr_auc"].band.low == pytest.approx(rate + (1 - rate) / 5)
    lenient = lab.context(["ece"], overrides={"ece": Band(high=0.9)})
    assert lab.findings(level.run(pairs, lenient))["ece"].status == "pass"


def test_scores_that_are_not_probabilities_need_a_cutoff(lab):
    y, x = lab.scores(300)
    found = lab.judged(lab.pairs(y, 100 * x))
    assert "not probabilities" in found["ece"].note
    assert "set `cutoff`" in found["sensitivity"].note
    assert "set `cutoff`" in lab.judged(lab.pairs(y, x / 3))["mcc"].note
    cut, usual = lab.judged(lab.pairs(y, 100 * x, cutoff=50)), lab.judged(lab.pairs(y, x))
    assert cut["mcc"].statistic == pytest.approx(usual["mcc"].statistic)


def test_zero_primaries_are_counted_out_of_mape(lab):
    y, x = lab.numbers(50)
    assert "zero primary: 7" in lab.judged(lab.pairs(y * (np.arange(50) >= 7), x))["mape"].note


@pytest.mark.parametrize("rows", [200, 5000])
def test_a_users_statistic_gets_the_bootstraps_posterior(lab, rows):
    y, x = lab.numbers(rows, bias=1)
    evidence = Evidence(lab.pairs(y, x), Sampler())
    found = evidence.custom(lambda primary, proxy, w: np.average(proxy - primary, weights=w))
    assert found.value == pytest.approx(np.mean(x - y))
    assert found.draws.std() == pytest.approx(np.std(x - y) / np.sqrt(rows), rel=0.15)


def misfit(name, seed, strength):
    """Rows that break the assumption behind one predictive check, by this much."""
    rng = np.random.default_rng(seed)
    x, noise, group = rng.normal(size=400), rng.normal(size=400), rng.integers(4, size=400)
    if name == "score":
        return rng.random(400) < special.expit(x - 2 * strength * x**2), special.expit(x), group
    if name == "flag":
        return rng.random(400) < special.expit(2 * (x > 0) - strength * group), x > 0, group
    error = {
        "curve": noise + strength * x**2,
        "segment": noise + strength * group / 2,
        "spread": noise * np.exp(strength * x / 2),
        "tails": noise * np.exp(strength * rng.normal(size=400)),
    }[name]
    return x + error, x, group


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("curve", "ppc_outcome_by_score"),
        ("score", "ppc_outcome_by_score"),
        ("segment", "ppc_outcome_by_segment"),
        ("flag", "ppc_outcome_by_segment"),
        ("spread", "ppc_residual_spread"),
        ("tails", "ppc_residual_tails"),
    ],
)
def test_a_predictive_check_fires_on_its_misfit_alone(lab, name, check):
    def status(seed, strength, **options):
        y, x, group = misfit(name, seed, strength)
        result = lab.run(y, x, groups=group.astype(str), checks=[check], **options)
        return lab.findings(result)[check].status

    assert status(0, 1) == "fail"
    assert status(1, 0) == status(2, 0, weights=np.linspace(1, 4, 400)) == "pass"


def test_repeated_rows_do_not_set_off_the_predictive_checks(lab):
    y, x = lab.numbers(60)
    result = lab.run(y.repeat(10), x.repeat(10), cluster=np.arange(600) // 10)
    found = lab.findings(result)
    assert found["ppc_outcome_by_score"].status == found["ppc_residual_spread"].status == "pass"
