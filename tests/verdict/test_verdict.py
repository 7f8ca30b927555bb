import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference import nuts, sampler


def of_labels(*counts, change=lambda data: data, **settings):
    simulated = pb.simulate.labels(*counts, **settings)
    return pb.validate(change(simulated.data), **simulated.options, progress=False)


def of_summaries(domains, **settings):
    simulated = pb.simulate.summaries(domains, **settings)
    return pb.validate_summaries(simulated.data, **simulated.options)


@pytest.mark.parametrize(
    ("labels", "settings", "verdict"),
    [
        (400, {"bias": 0, "noise": 0.3}, "validated"),
        (400, {"bias": 0.5}, "validated_after_adjustment"),
        (400, {"bias": 0, "noise": 6}, "rejected"),
        (6, {"bias": 0}, "inconclusive"),
        (600, {"outcome": "binary_score"}, "validated_after_adjustment"),
    ],
)
def test_verdicts_within_a_domain(labels, settings, verdict):
    assert of_labels(2000, labels, **settings).verdict == verdict


def test_a_large_constant_does_not_hide_a_bias():
    report = of_labels(
        2000, 400, change=lambda d: d.assign(primary=d["primary"] + 1000, proxy=d["proxy"] + 1000)
    )
    assert report.checks.query("check == 'aggregate_bias'")["status"].iloc[0] == "pass"
    assert report.verdict == "validated_after_adjustment"


def test_noise_with_the_right_mean_is_rejected_and_not_corrected():
    report = of_labels(
        2000, 400, bias=0, change=lambda d: d.assign(proxy=d["proxy"].to_numpy()[::-1])
    )
    assert report.verdict == "rejected"
    assert report.adjustments.query("level == 'unit' and applied")["adjustment"].tolist() == [
        "replace_proxy"
    ]
    assert report.estimate().lower < 10 < report.estimate().upper


@pytest.mark.parametrize(
    ("domains", "settings", "verdict"),
    [
        (25, {"tau": 0.01, "proxy_se": 0.1, "primary_se": 0.15}, "validated"),
        (12, {"intercept": 1, "slope": 0.6, "primary_se": 0.1}, "validated_after_adjustment"),
        (12, {"slope": -2}, "validated_after_adjustment"),
        (25, {"slope": 0, "tau": 1}, "rejected"),
        (3, {"primary_se": 1.5}, "inconclusive"),
    ],
)
def test_verdicts_across_domains(domains, settings, verdict):
    report = of_summaries(domains, **settings)
    assert report.verdict == verdict
    applied = report.adjustments.set_index("adjustment")["applied"]
    assert applied["regression_calibration"] or verdict != "validated_after_adjustment"


def test_shared_noise_alone_is_not_taken_for_a_good_proxy():
    settings = {"slope": 0, "tau": 0.3, "proxy_se": 1.2, "primary_se": 1.2, "correlation": 0.85}
    verdicts = [of_summaries(6, **settings, seed=seed).verdict for seed in range(12)]
    assert sum(verdict not in ("inconclusive", "rejected") for verdict in verdicts) <= 1


def test_a_fit_that_does_not_converge_rules_out_a_favourable_verdict(monkeypatch):
    def failing(spec, rng, *_):
        fit = sampler.Sampler("importance").fit("stand-in", spec)
        return {name: fit.draws[name] for name in spec.priors}, fit.diagnostics, {}

    assert of_summaries(15, primary_se=0.1).verdict.startswith("validated")
    monkeypatch.setattr(sampler, "LEAST_ESS", 10**6)
    monkeypatch.setattr(nuts, "sample", failing)
    report = of_summaries(15, primary_se=0.1)
    assert report.verdict == "inconclusive"
    assert "did not converge" in report.reasons[0]
    assert "pass" not in set(report.checks["status"])


def test_a_fallback_on_nuts_is_announced_first_and_gives_up_at_its_limit(monkeypatch, caplog):
    def too_slow(spec, rng, progress, start, seconds):
        assert f"at most {seconds} seconds" in caplog.messages[-1]
        raise TimeoutError

    monkeypatch.setattr(sampler, "LEAST_ESS", 10**6)
    monkeypatch.setattr(nuts, "sample", too_slow)
    report = of_summaries(15, primary_se=0.1)
    diagnostics = report.fits["meta_regression"].diagnostics
    assert (diagnostics.sampler, diagnostics.converged) == ("importance", False)
    assert "NUTS will run" in caplog.text and report.verdict == "inconclusive"


def test_no_checks_give_the_same_estimate_and_no_verdict():
    simulated = pb.simulate.labels(2000, 300, selection=0.8)
    whole, bare = (pb.validate(simulated.data, **simulated.options, checks=c) for c in (None, []))
    assert np.array_equal(whole.estimate().draws, bare.estimate().draws)
    assert bare.checks.empty and bare.verdict == "inconclusive"


@pytest.mark.slow
def test_case_a_fails_unit_precision_and_is_cleared_for_direction():
    simulated = pb.simulate.case_a()
    report = pb.validate(
        simulated.data,
        **simulated.options,
        challenges=["long_maturation"],
        checks=["r_squared", "rmse"],
        progress=False,
    )
    precision = report.checks.query("check in ['r_squared', 'rmse'] and stage == 'before'")
    assert set(precision["status"]) == {"fail"}
    assert report.verdict == "direction_only"
    assert (len(report.summaries), report.summaries["cluster"].nunique()) == (27, 22)
    held = [
        e.lower < truth < e.upper
        for (name, arm), truth in simulated.truth.items()
        for e in [report.estimate(name, arm=arm)]
    ]
    assert sum(held) >= 23


def test_case_b_is_too_severe_and_clears_none_of_the_three_proxies():
    simulated = pb.simulate.case_b(60_000)
    assert (simulated.truth, simulated.data["scam"].mean()) == pytest.approx((0.03, 0.32), rel=0.06)
    proxies = ["proxy_a", "proxy_b", "proxy_c"]
    result = pb.compare(
        simulated.data,
        primary="scam",
        proxies=proxies,
        covariates=["risk", "reports"],
        progress=False,
    )
    assert result.best is None and str(result).startswith("None is good enough")
    for report in result.reports.values():
        assert report.representativity == "too_severe"
        assert report.uses.set_index("use")["answer"].drop("save_labels").eq("no").all()
        assert report.estimate().lower < simulated.truth < report.estimate().upper
        assert (
            report.estimates.set_index("method").loc["ppi_unweighted", "lower"]
            > 3 * simulated.truth
        )
        assert "PPI without weights" in str(report)


def test_all_four_levels_predict_a_target():
    simulated = pb.simulate.domains(5, rows=600, labels=100)
    report = pb.validate(simulated.data, **simulated.options, progress=False)
    assert report.checks["level"].nunique() == 4
    assert report.estimate().lower < simulated.truth.iloc[-1] < report.estimate().upper
    target = report.summaries.iloc[-1]
    predicted = report.predict(target["proxy"], target["proxy_se"])
    assert np.array_equal(predicted.draws, report.estimate().draws)


def test_fully_labelled_domains_enter_with_their_sample_moments():
    data = pb.simulate.domains(3, targets=0, rows=400, labels=400).data
    found = pb.validate(
        data, primary="primary", proxy="proxy", domain="domain", checks=[]
    ).summaries
    groups = data.groupby("domain")
    expected = pd.DataFrame(
        {"proxy_se": groups["proxy"].sem(), "correlation": groups["proxy"].corr(data["primary"])}
    )
    assert found[list(expected)].to_numpy() == pytest.approx(expected.to_numpy(), rel=0.005)
    assert found["primary_se"].to_numpy() == pytest.approx(groups["primary"].sem(), rel=0.05)


def test_a_few_alike_domains_do_not_reject_a_good_proxy():
    simulated = pb.simulate.summaries(4, targets=1)
    report = pb.validate_summaries(simulated.data[:4], **simulated.options, priors="skeptical")
    assert report.checks.set_index("check")["status"]["aggregate_association"] == "fail"
    assert report.verdict == "inconclusive"


def test_the_verdict_does_not_depend_on_which_checks_run():
    simulated = pb.simulate.labels(2000, 300, outcome="binary_score")
    whole, some = (
        pb.validate(simulated.data, **simulated.options, checks=checks, progress=False)
        for checks in (None, ["roc_auc"])
    )
    assert whole.verdict == some.verdict == "validated_after_adjustment"
    pd.testing.assert_frame_equal(whole.uses, some.uses)


@pytest.mark.parametrize(("outcome", "factor"), [("binary_score", 100), ("continuous", 60)])
def test_a_proxy_in_other_units_is_adjusted_all_the_same(outcome, factor):
    report = of_labels(
        3000, 900, outcome=outcome, change=lambda d: d.assign(proxy=factor * d["proxy"])
    )
    assert report.verdict == "validated_after_adjustment"


def test_a_correction_of_the_wrong_shape_is_noted():
    report = of_labels(
        2000, 600, noise=0.1, change=lambda d: d.assign(proxy=np.exp(d["proxy"] - 10))
    )
    assert any("report.correct() is biased" in note for note in report.notes)


def test_a_perfect_proxy_of_an_unseen_event_is_not_called_biased():
    flag = 1.0 * (np.arange(10_000) >= 9980)
    data = pd.DataFrame({"y": np.where(np.arange(10_000) < 200, flag, np.nan), "s": flag})
    report = pb.validate(data, primary="y", proxy="s", progress=False)
    assert report.checks.query("check == 'aggregate_bias'")["status"].iloc[0] == "inconclusive"
    assert not any("is off" in reason for reason in report.reasons)
