import pytest

import proxymate_bayes as pb
from proxymate_bayes.checks.bridge import CHALLENGES
from proxymate_bayes.checks.definition import LEVELS, REGISTER
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.workflow.planner import DECIDING

from ..inputs.examples import SES, rows, trials, validate


def plan(binary=False, **options):
    return pb.plan(rows(binary=binary), primary="y", proxy="s", **options).set_index("check")


def running(**options):
    return set(plan(**options).query("runs").index)


def test_every_check_is_listed_in_order_with_a_reason_and_nothing_is_fitted(monkeypatch):
    monkeypatch.setattr(Sampler, "fit", lambda *given: pytest.fail("It fitted a model."))
    steps = plan()
    assert set(steps.index) == set(REGISTER)
    assert tuple(steps["level"].unique()) == LEVELS
    assert steps.loc["rmse", "runs"]
    assert steps.loc["roc_auc", "reason"] == "It does not suit a continuous outcome."
    assert steps.loc["heterogeneity", "reason"] == "It needs two or more domains with labels."
    summaries = pb.plan(trials(), primary="y", proxy="x", **SES)
    assert summaries["runs"].equals(summaries["level"] == "domain")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("challenge", CHALLENGES)
def test_a_challenge_runs_its_checks_and_those_that_decide(challenge, binary):
    steps = plan(binary, domain="site", challenges=[challenge]).query("runs")
    possible = running(binary=binary, domain="site")
    assert set(steps.index) == {*CHALLENGES[challenge], *DECIDING["domain"]} & possible
    for check, reason in steps["reason"].items():
        assert (challenge if check in CHALLENGES[challenge] else "verdict") in reason


def test_challenges_and_checks_add_up():
    one, other = (running(challenges=name) for name in ("restricted_labels", "low_detectability"))
    both = running(challenges=["restricted_labels", "low_detectability"], checks=["mape"])
    assert both == one | other | {"mape"}


def test_checks_are_chosen_by_id_or_by_level():
    own = pb.Check("mine", lambda y, s, w: 0, at_least=0)
    assert running(checks=[]) == set()
    assert running(checks="rmse") == {"rmse"}
    assert running(checks=["unit"]) == set(plan().query("runs and level == 'unit'").index)
    assert running(checks=["all", own]) == running() | {"mine"}


def test_the_report_follows_the_plan_and_explains_a_check_that_cannot_run():
    asked = ["rmse", "roc_auc", "heterogeneity"]
    checks = validate(rows(), checks=asked).checks.query("stage == 'before'").set_index("check")
    assert set(checks.index) == set(asked)
    assert set(checks.query("status != 'not_applicable'").index) == running(checks=asked)
    assert checks.loc["heterogeneity", "note"] == plan().loc["heterogeneity", "reason"]
