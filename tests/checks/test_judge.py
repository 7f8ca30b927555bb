import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.checks.bridge import BRIDGE, CHALLENGES, decide
from proxymate_bayes.checks.definition import REGISTER, Band, Definition, Measured
from proxymate_bayes.checks.judge import Finding, Judge

AT_LEAST_HALF = Definition("half", "unit", "", lambda evidence: evidence, Band(low=0.5), (0, 1))


def judged(low, high, **options):
    measured = Measured((low + high) / 2, np.linspace(low, high, 1001))
    return Judge().finding(AT_LEAST_HALF, measured, **options)


def test_there_are_46_checks_and_the_routes_name_only_real_ones():
    levels = [d.level for d in REGISTER.values() if not d.predictive]
    assert [
        levels.count(level) for level in ("representativity", "unit", "estimate", "domain")
    ] == [5, 27, 8, 6]
    routed = {c for route in BRIDGE.values() for c in route.checks}.union(*CHALLENGES.values())
    assert routed <= set(REGISTER)


def test_held_out_domains_that_miss_their_predictions_call_for_the_bias_model():
    statuses = {"effect_sensitivity": "pass", "ppc_domain_loo_pit": "fail"}
    findings = [Finding("domain", check, status=status) for check, status in statuses.items()]
    assert decide("estimate_level_adjustment", findings) == (True, "ppc_domain_loo_pit")
    assert decide("regression_calibration", findings) == (False, "effect_sensitivity")


@pytest.mark.parametrize(
    ("low", "high", "p_pass", "status"),
    [(0.45, 0.95, 0.9, "pass"), (0.3, 0.8, 0.6, "inconclusive"), (0.05, 0.55, 0.1, "fail")],
)
def test_the_status_follows_the_probability_of_passing(low, high, p_pass, status):
    finding = judged(low, high)
    assert (finding.p_pass, finding.status) == (pytest.approx(p_pass, abs=0.002), status)
    assert finding.lower == pytest.approx(low + 0.025 * (high - low))


def test_the_score_is_a_half_at_the_threshold_and_one_at_best():
    assert [judged(value, value).score for value in (0, 0.5, 1)] == [0.25, 0.5, 1]


def test_nan_and_an_unconverged_fit_never_pass():
    assert judged(np.nan, np.nan).status == "not_applicable"
    assert judged(0.9, 1, converged=False).status == "inconclusive"


def test_thresholds_and_own_checks_reach_the_report():
    simulated = pb.simulate.labels(1000, 300, noise=0.6)

    def status(**options):
        report = pb.validate(
            simulated.data, **simulated.options, **{"checks": ["pearson"]} | options
        )
        return report.checks["status"].tolist()

    assert status() == ["pass"]
    assert status(thresholds="strict") == status(thresholds={"pearson": 0.95}) == ["fail"]
    gap = pb.Check("gap", lambda y, s, w: np.average(s - y, weights=w), at_most=0.1)
    above = pb.Check("above", lambda y, s: s - y, at_least=0.3, level="estimate")
    assert status(checks=[gap, above]) == ["fail", "pass"]
