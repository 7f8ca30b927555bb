"""The uses' figures, against closed forms and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.data.units import Units
from proxymate_bayes.models.meta_regression.predictor import Predictor
from proxymate_bayes.verdict import facts, rule, uses
from proxymate_bayes.workflow.pairing import pairing_of, row_draws


def correlation(y, x, estimator=None, weights=None, **columns):
    rng = np.random.default_rng(0)
    weights = np.ones(len(y)) if weights is None else weights
    pairing = pairing_of(Units(y, x, **columns), weights, estimator or pb.Mean(), None, rng)
    return row_draws([pairing], rng)[0]


def test_the_correlation_has_fishers_interval():
    y, noise = np.random.default_rng(0).normal(size=(2, 500))
    expected = stats.pearsonr(y, y + noise).confidence_interval()
    found = np.quantile(correlation(y, y + noise), [0.025, 0.975])
    assert found == pytest.approx(expected, abs=0.02)


def test_what_both_outcomes_owe_to_an_arm_or_a_denominator_saves_no_labels():
    rng = np.random.default_rng(0)
    size, arm = rng.lognormal(size=1000), np.arange(1000) % 2
    y, x = rng.normal(size=(2, 1000))
    by_arm = correlation(y + 9 * arm, x + 9 * arm, pb.ATE("a"), arm=pd.Categorical(arm))
    by_size = correlation(y + 9 * size, x + 9 * size, pb.Ratio("d"), denominator=size)
    assert abs(np.median(by_arm)) < 0.1 and abs(np.median(by_size)) < 0.1


def test_repeated_rows_in_a_cluster_add_no_certainty():
    y, noise = np.random.default_rng(0).normal(size=(2, 60))
    once = correlation(y, y + noise)
    often = correlation(y.repeat(9), (y + noise).repeat(9), cluster=np.arange(540) // 9)
    assert often.std() == pytest.approx(once.std(), rel=0.15)


def test_a_median_is_helped_as_far_as_rows_fall_on_the_same_side():
    y, noise = np.random.default_rng(0).normal(size=(2, 5000))
    found = np.median(correlation(y, y + noise, pb.Quantile(0.5)))
    assert found == pytest.approx(2 / np.pi * np.arcsin(0.5**0.5), abs=0.04)


@pytest.mark.parametrize("slope", [0.7, -0.7])
def test_the_facts_of_new_domains_are_those_of_simulated_ones(slope):
    line = {"mu": 0.4, "omega": 1, "anchor": 0.1, "slope": slope, "tau": 0.4, "correlation": 0}
    draws = {name: np.full(5, float(value)) for name, value in line.items()}
    new = facts.of_domains(Predictor(**draws, centre=0, least_proxy=-1, most_proxy=1), 0.5)
    z = np.random.default_rng(0).normal(size=(3, 200_000))
    proxy = 0.4 + z[0]
    primary, measured = 0.1 + slope * proxy + 0.4 * z[1], proxy + 0.5 * z[2]
    errors = primary - np.polyval(np.polyfit(measured, primary, 1), measured)
    ranking = uses.ranking(abs(new.correlation), uses.Standard(1))
    found = [new.bias[0], new.error[0], new.right[0], new.guessed[0], ranking.value]
    assert found == pytest.approx(
        [
            np.quantile(abs(proxy - primary), 0.8),
            np.quantile(abs(errors), 0.8),
            np.mean(slope * measured * primary > 0),
            max(np.mean(primary > 0), np.mean(primary < 0)),
            np.mean(slope * np.diff(measured) * np.diff(primary) > 0),
        ],
        rel=0.01,
    )


@pytest.mark.parametrize(
    ("good", "one_domain", "several"),
    [
        ("as_is", "validated", "validated"),
        ("corrected", "validated_after_adjustment", "validated_after_adjustment"),
        ("save_labels", "validated_after_adjustment", "inconclusive"),
        ("ranking", "direction_only", "direction_only"),
        (None, "rejected", "rejected"),
    ],
)
def test_the_rule(good, one_domain, several):
    found = [
        uses.Use(name, "yes" if name == good else "no", *[0.0] * 5)
        for name in ("as_is", "corrected", "save_labels", "ranking")
    ]
    assert [rule.verdict(found, across) for across in (False, True)] == [one_domain, several]
