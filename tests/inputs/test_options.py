"""Options are followed, the caller's process is left alone, and users' checks are guarded."""

import logging

import matplotlib as mpl
import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import az

from .examples import noted, rows, status, summarise, trials, validate


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_every_interval_follows_the_level(level, tmp_path):
    with az.rc_context({"stats.ci_prob": 0.7}):
        report = validate(rows(300, 150), domain="site", checks=["pearson"], level=level)
        report = pb.load(report.save(tmp_path / "report.nc"))
    usual = validate(rows(300, 150), domain="site", checks=["pearson"])
    for estimate in (report.estimate("a"), report.predict(10.5, 0.1)):
        assert estimate.probability(estimate.lower, estimate.upper) == pytest.approx(
            level, abs=0.01
        )
    assert f"{level:.0%} interval" in str(report)
    for found, other in (
        (report.estimates, usual.estimates),
        (report.checks, usual.checks),
        (report.correct([10.0], interval=True), usual.correct([10.0], interval=True)),
    ):
        wider = found.eval("upper - lower") > other.eval("upper - lower")
        assert (wider == (level > 0.95)).all()


def test_a_seed_fixes_the_draws_and_nothing_global_changes():
    def state():
        root = logging.getLogger()
        legacy = np.random.get_state()  # noqa: NPY002
        style = {key: mpl.rcParams[key] for key in mpl.rcParams if key != "backend"}
        return legacy[1].tolist(), legacy[2], np.geterr(), style, root.level, [*root.handlers]

    before = state()
    first, again, other = (validate(rows(), checks=None, seed=seed) for seed in (5, 5, 6))
    first.plot()
    assert state() == before
    assert first.to_json() == again.to_json()
    np.testing.assert_array_equal(first.estimate().draws, again.estimate().draws)
    assert first.estimate().value != other.estimate().value


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"thresholds": {"roc_auc": 0.9}}, "checks that do not run: 'roc_auc'"),
        ({"thresholds": "strict"}, "No check runs"),
        ({"pass_at": 0.9}, "No check runs"),
        ({"checks": ["unit"]}, "calls for the Unit Level, which cannot run"),
        ({"challenges": ["low_detectability"]}, "calls for the Estimate Level, which cannot run"),
        ({"priors": pb.Priors(outcome_slope=pb.Prior("normal", sigma=9))}, "'outcome_slope'"),
    ],
)
def test_an_option_that_has_no_effect_is_pointed_out(options, note):
    assert noted(summarise(trials(), **options), note)


def test_thresholds_and_the_cutoff_decide_a_check():
    def recall(**options):
        return status(validate(rows(binary=True), checks=["sensitivity"], **options), "sensitivity")

    assert recall() == "pass"
    assert recall(cutoff=0.95) == recall(thresholds={"sensitivity": 0.99}) == "fail"


def test_iterators_serve_every_candidate():
    options = {"checks": iter(["pearson"]), "segments": iter(["arm"])}
    compared = pb.compare(rows(150, 80), primary="y", proxies=["s", "age"], **options)
    for report in compared.reports.values():
        assert set(report.checks.dropna(subset="segment")["check"]) == {"pearson"}


def test_own_checks_run_at_each_level():
    own = [
        pb.Check("gap", lambda y, s, w: np.average(s - y, weights=w), at_most=0.1),
        pb.Check("ratio", lambda y, s: s / y, at_least=1, at_most=1.1, level="estimate"),
        pb.Check("spread", lambda posterior: posterior["tau"], at_least=0, level="domain"),
        pb.Check("undefined", lambda y, s, w: np.nan, at_least=0),
    ]
    report = validate(rows(300, 150), domain="site", checks=own)
    assert [status(report, check.id) for check in own] == ["fail", "pass", "pass", "not_applicable"]


@pytest.mark.parametrize(
    ("level", "statistic", "message"),
    [
        ("unit", lambda y, s, w: 1 / 0, "raised ZeroDivisionError"),
        ("unit", lambda y, s, w: None, "must return one number, but returned None"),
        ("unit", lambda y, s, w: "0.9", "must return one number, but returned '0.9'"),
        ("unit", lambda y, s, w: y - s, r"must return one number, .* shape \(200,\)"),
        ("unit", lambda y, s, w: (1, [2, 3]), "must return one number"),
        ("estimate", lambda y, s: np.mean(y - s), "must return one number per draw"),
        ("estimate", lambda y, s: [], "must return one number per draw"),
        ("domain", lambda posterior: posterior["beta"], "raised KeyError.*holds.*'slope'"),
        ("domain", lambda posterior: posterior, "must return one number per draw"),
    ],
)
def test_a_faulty_check_is_named(level, statistic, message):
    checks = [pb.Check("mine", statistic, at_least=0, level=level)]
    with pytest.raises(pb.InputError, match=f"Check 'mine' {message}"):
        summarise(trials(), checks=checks) if level == "domain" else validate(rows(), checks=checks)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistic": lambda y, s: 0}, r"function of \(primary, proxy, weights\)"),
        ({"statistic": 0.5}, "must be a function"),
        ({"id": "unit"}, "cannot be named 'unit'"),
        ({"id": "ppc_mine"}, "cannot be named"),
        ({"id": "roc_auc"}, "exists already"),
        ({"level": "domian"}, "Did you mean 'domain'"),
        ({"at_least": None}, "needs a number"),
        ({"at_most": -1}, "both in order"),
    ],
)
def test_a_malformed_check_is_refused(arguments, message, no_fitting):
    usual = {"id": "mine", "statistic": lambda y, s, w: 0, "at_least": 0}
    with pytest.raises(pb.InputError, match=message):
        validate(rows(), checks=[pb.Check(**usual | arguments)])
