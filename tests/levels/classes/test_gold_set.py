"""A gold set, against the posterior on a grid, and as users meet it."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb

GOLD = pd.DataFrame({"y": [1] * 50 + [0] * 50, "s": [1] * 45 + [0] * 5 + [1] * 8 + [0] * 42})


def scored(flagged, rows=2000, **columns):
    return pd.DataFrame({"s": 1.0 * (np.arange(rows) < flagged * rows), **columns})


def validate(*tables, **options):
    usual = {"primary": "y", "proxy": "s", "labels_chosen_by": "primary", "checks": []}
    return pb.validate(pd.concat(tables, ignore_index=True), **usual | options)


def width(estimate):
    return estimate.upper - estimate.lower


@pytest.mark.parametrize(("flagged", "rows"), [(0.7, 2000), (0.15, 500), (0.5, 20)])
def test_the_posterior_is_that_of_a_grid(flagged, rows):
    rng = np.random.default_rng(0)
    hit, alarm = rng.beta(45.5, 5.5, (3000, 1)), rng.beta(8.5, 42.5, (3000, 1))
    rate = stats.beta.ppf(np.linspace(0, 1, 802)[1:-1], 0.5, 0.5)
    mass = stats.binom.pmf(round(flagged * rows), rows, rate * hit + (1 - rate) * alarm).sum(axis=0)
    expected = np.interp([0.025, 0.5, 0.975], np.cumsum(mass) / mass.sum(), rate)
    found = validate(GOLD, scored(flagged, rows)).estimate()
    assert [found.lower, found.value, found.upper] == pytest.approx(expected, abs=width(found) / 14)


def test_the_error_rates_of_several_systems_have_the_transform_that_nuts_needs():
    report = validate(GOLD, scored(0.4, system="a"), scored(0.6, system="b"), domain="system")
    model = report.fits["confusion"].model
    rates = model["cell_given_class"]
    free = np.array([[1.0], [-0.5]])
    with_jacobian, without = (
        model.logp(rates, jacobian=jacobian).eval(
            {model.rvs_to_values[rates]: free}, mode="FAST_COMPILE"
        )
        for jacobian in (True, False)
    )
    # A row is (p, 1 − p) with p = expit(2x), so its Jacobian is 2p(1 − p).
    p = special.expit(2 * free)
    assert with_jacobian - without == pytest.approx(np.log(2 * p * (1 - p)).sum())


def test_like_systems_share_the_gold_set_and_do_not_move_its_error_rates():
    systems = [scored(0.7, system=f"s{i}") for i in range(30)]
    report, alone = validate(GOLD, *systems, domain="system"), validate(GOLD, systems[0]).estimate()
    first, second = report.estimate("s0"), report.estimate("s1")
    assert first.value == pytest.approx(alone.value, abs=0.015)
    assert np.std(first.draws - second.draws) < 0.6 * np.std(first.draws)


def test_an_effect_is_the_proxy_s_over_youden_s_index():
    arms = scored(0.5, arm="control"), scored(0.65, arm="new")
    effect = validate(GOLD, *arms, estimator=pb.ATE("arm")).estimate()
    assert effect.value == pytest.approx(0.15 / (0.9 - 0.16), abs=0.015)


def test_ratings_and_a_score():
    rng = np.random.default_rng(0)
    gold, rest = np.repeat([1, 2, 3], 150), rng.choice([1, 2, 3], 4000, p=[0.1, 0.2, 0.7])
    judge = 10 * np.append(gold, rest) + rng.normal(0, 4, 4450)
    found = validate(pd.DataFrame({"y": np.append(gold, rest * np.nan), "s": judge})).estimate()
    assert found.lower < 2.6 < found.upper < found.lower + 0.25


def test_rows_without_a_proxy_follow_the_gold_rows_without_one():
    rows, failed = scored(0.7), pd.DataFrame({"s": [np.nan] * 500})
    told = validate(GOLD, pd.DataFrame({"y": [0] * 50}), rows, failed).estimate()
    untold = validate(GOLD, rows, failed).estimate()
    assert told.value == pytest.approx(0.8 * validate(GOLD, rows).estimate().value, abs=0.015)
    assert width(untold) > 1.3 * width(told)
    assert "could be of any class" in untold.notes[0]


def test_copies_of_gold_rows_in_a_cluster_add_nothing():
    gold, rows = GOLD.assign(item=range(100)), scored(0.7, item=range(100, 2100))
    copied = validate(*[gold] * 5, rows, cluster="item").estimate()
    assert width(copied) == pytest.approx(width(validate(gold, rows).estimate()), rel=0.15)


def test_rows_that_the_error_rates_cannot_give_are_flagged():
    gold = pd.concat([GOLD] * 3)
    clash, fine = (validate(gold, scored(f, 300), checks=["ppc_gold_set"]) for f in (0.01, 0.5))
    assert [r.checks["status"].item() for r in (clash, fine)] == ["fail", "pass"]
    assert "do not rely on it" in clash.estimate().notes[0]


def test_a_prior_on_the_error_rates_counts_as_gold_rows():
    priors = pb.Priors(specificity=pb.Prior("beta", alpha=42.5, beta=8.5))
    report = validate(GOLD, scored(0.3), priors=priors)
    doubled = validate(GOLD, GOLD[50:], scored(0.3)).estimate()
    assert width(report.estimate()) == pytest.approx(width(doubled), rel=0.1)
    assert not any("Priors were set" in note for note in report.notes)


def test_the_design_is_noticed_when_it_is_not_stated():
    assert "labels_chosen_by" in str(validate(GOLD, scored(0.85), labels_chosen_by=None))
    assert "labels_chosen_by" not in str(validate(GOLD, scored(0.53), labels_chosen_by=None))


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ([GOLD], {}, "nothing to estimate"),
        ([GOLD[:50], scored(0.5)], {}, "at least two classes"),
        ([GOLD.assign(y=range(100)), scored(0.5)], {}, "a few classes"),
        ([GOLD.assign(w=1), scored(0.5)], {"weights": "w"}, "weights cannot go"),
        ([GOLD, scored(0.5)], {"estimator": pb.Quantile(0.5)}, "does not follow"),
        ([GOLD, scored(0.5)], {"labels_chosen_by": "judge"}, "'primary'"),
    ],
)
def test_what_cannot_work_is_refused(tables, options, message):
    with pytest.raises(pb.InputError, match=message):
        validate(*tables, **options)


@pytest.mark.parametrize(
    ("gold", "scores", "lacking"),
    [
        ([1, 5], [1, 2, 3, 4, 5], "2, 3, 4"),
        ([1, 2, 4, 5], np.linspace(0, 1, 50), "3"),
        ([3, 4, 5], np.arange(1, 5.5, 0.5), "1, 2"),
        ([0, 100], [0, 25, 50, 75, 100], "25, 50, 75"),
        ([1, 3, 5], [1, 3, 5], None),
        ([1, 2, 3, 4, 5], range(11), None),
        ([-1, 1], np.linspace(0, 1, 50), None),
        ([0, 1], range(11), None),
    ],
)
def test_a_gold_set_of_ratings_needs_every_value_of_its_scale(gold, scores, lacking):
    data = {"y": np.append(np.resize(gold, 60), [np.nan] * 140), "s": np.resize(list(scores), 200)}
    options = {"primary": "y", "proxy": "s", "labels_chosen_by": "primary"}
    refused = pytest.raises(pb.InputError, match=f"seems also to have {lacking}\\.")
    with refused if lacking else nullcontext():
        pb.plan(data, **options)
