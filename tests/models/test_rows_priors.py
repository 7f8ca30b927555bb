"""A prior in the data's units moves the estimate to where it says, in every family."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from benchmarks.rows_sbc import Case

#: A mean that each outcome allows, well away from its labels' own.
ELSEWHERE = {"normal": 62.0, "skewed": 2.5, "bounded": 4.2, "0/1": 0.1}
outcomes = pytest.mark.parametrize("outcome", ELSEWHERE)


def pinned(value, sd=1e-3):
    return pb.Prior("normal", mu=value, sigma=sd)


def run(case, **priors):
    data, options = case.simulate()
    return pb.validate(data, **options | {"covariates": None}, priors=pb.Priors(**priors))


@outcomes
def test_a_lone_groups_mean(outcome):
    report = run(Case(outcome, 1, 0), outcome_intercept=pinned(ELSEWHERE[outcome]))
    assert report.estimate().value == pytest.approx(ELSEWHERE[outcome], rel=0.01)
    assert not any("no effect" in note for note in (*report.estimate().notes, *report.notes))


def test_a_prevalence():
    report = run(Case("0/1", 1, 0), prevalence=pb.Prior("beta", alpha=1000, beta=9000))
    assert report.estimate().value == pytest.approx(0.1, abs=0.01)


@outcomes
def test_a_flat_line_gives_a_target_its_anchor(outcome):
    report = run(Case(outcome, 4, 0), anchor=pinned(ELSEWHERE[outcome]), slope=pinned(0))
    target = report.estimate(3)
    assert target.probability(above=ELSEWHERE[outcome]) == pytest.approx(0.5, abs=0.05)


@outcomes
def test_the_slope_is_in_the_datas_units(outcome):
    slope = {"normal": 30.0, "skewed": 3.0, "bounded": 3.0, "0/1": 1.0}[outcome]
    data, options = Case(outcome, 4, 0).simulate()
    targets = [data[data["g"] == 0].assign(g=g, y=np.nan) for g in (3, 4)]
    targets[1]["s"] += 0.03
    priors = pb.Priors(slope=pinned(slope), omega=pb.Prior("log_normal", sigma=0.1))
    data, options = pd.concat([data[data["g"] < 3], *targets]), options | {"covariates": None}
    report = pb.validate(
        data, **options, priors=priors.replace(tau=pb.Prior("half_normal", sigma=1e-4))
    )
    assert report.difference(4, 3).value == pytest.approx(slope * 0.03, rel=0.3)


def test_an_effects_anchor_and_a_totals_are_in_their_own_units():
    flat = {"slope": pinned(0), "anchor": pinned(7.0)}
    assert run(Case("normal", 4, 3), **flat).estimate(3, arm="b").probability(above=7) == (
        pytest.approx(0.5, abs=0.05)
    )
    data, options = Case("normal", 4, 0).simulate()
    priors = pb.Priors(slope=pinned(0), anchor=pinned(18_000))
    total = pb.validate(data, **options, estimator=pb.Total(), priors=priors).estimate(3)
    assert total.probability(above=18_000) == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("name", ["log_odds_trend", "prediction_mean", "unit_slope"])
def test_a_prior_that_cannot_reach_the_estimate_says_what_can(name):
    report = run(Case("0/1", 4, 0), **{name: pinned(0.5)})
    (note,) = [note for note in report.estimate(0).notes if "no effect" in note]
    assert repr(name) in note and "'slope'" in note.partition("To move it")[2]
    np.testing.assert_array_equal(
        report.estimate(0).draws, run(Case("0/1", 4, 0)).estimate(0).draws
    )


def test_a_mean_outside_the_scale_is_refused():
    with pytest.raises(pb.InputError, match="outside its scale, 1 to 5"):
        run(Case("bounded", 1, 0), outcome_intercept=pinned(50))
