"""``labels_needed``, against textbook sample sizes and against labels that are really drawn."""

import json

import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks.labels_needed import STUDY
from proxymate_bayes.cli import main


@pytest.mark.parametrize(("margin", "level"), [(0.5, 0.95), (0.1, 0.8), (0.01, 0.95)])
def test_without_a_proxy_it_is_the_smallest_sample_whose_t_interval_fits(margin, level):
    n = pb.labels_needed(3 * margin, sd=3, level=level).labels
    fewer, enough = (stats.t.interval(level, k - 1, scale=k**-0.5)[1] for k in (n - 1, n))
    assert enough <= margin < fewer


def test_a_rate_needs_what_a_poll_does_and_a_difference_twice_that():
    poll = stats.norm.ppf(0.975) ** 2 * 0.25 / 0.03**2
    assert pb.labels_needed(0.03, rate=0.5).labels == pytest.approx(poll, abs=4)
    assert pb.labels_needed(0.03, rate=0.5, versus=True).labels == pytest.approx(2 * poll, abs=4)


def test_the_regression_estimate_errs_by_the_margin_one_time_in_twenty():
    n, rng = pb.labels_needed(0.15, sd=1, r=0.8, rows=400).labels, np.random.default_rng(0)
    x, noise = rng.standard_normal((2, 4000, 400))
    y, centred = (0.8 * x + 0.6 * noise)[:, :n], x[:, :n] - x[:, :n].mean(1, keepdims=True)
    slope = (centred * y).sum(1) / (centred**2).sum(1)
    error = y.mean(1) + slope * (x.mean(1) - x[:, :n].mean(1))
    assert np.quantile(abs(error), 0.95) == pytest.approx(0.15, rel=0.05)


@pytest.mark.parametrize("name", ["mean, r = 0.5", "rate of 85%, r = 0.5", "two means, r = 0.7"])
def test_that_many_labels_give_the_margin(name):
    assert STUDY[name](np.random.default_rng(0))["ratio"] == pytest.approx(1, abs=0.1)


def test_pooling_two_alike_systems_does_better_than_the_margin():
    assert STUDY["two means, r = 0.7, pooled"](np.random.default_rng(0))["ratio"] < 1


def test_a_range_is_answered_for_its_weakest_proxy():
    budget = pb.labels_needed(0.02, rate=0.85, r=(0.8, 0.5), rows=4000)
    assert budget.table["r"].tolist() == [0, 0.5, 0.6, 0.7, 0.8]
    assert budget.labels == pb.labels_needed(0.02, rate=0.85, r=0.5, rows=4000).labels
    assert budget.table["labels"].is_monotonic_decreasing
    assert f"Label {budget.labels} random rows" in str(budget) and "2 points" in str(budget)


def test_too_few_cases_of_a_rare_outcome_are_warned_of():
    codes = [pb.labels_needed(margin, rate=0.02).notes[0].code for margin in (0.02, 0.005)]
    assert codes == ["few_cases", "assumes"]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({}, "either rate"),
        ({"rate": 0.5, "sd": 1}, "either rate"),
        ({"rate": 85}, "Did you mean 0.85"),
        ({"rate": 0.5, "margin": 2}, "Did you mean 0.02"),
        ({"sd": 0}, "sd must"),
        ({"sd": 1, "margin": "2%"}, "margin"),
        ({"sd": 1, "margin": 1e-9}, "would take over"),
        *(({"sd": 1, "r": r}, "correlation") for r in (1, -0.5, (), "high", (0.5, np.nan), None)),
        ({"sd": 1, "rows": 99.5}, "whole number"),
        ({"sd": 1, "rows": 500, "r": 0.95}, "at least 9,607 rows"),
        ({"sd": 1, "versus": "old"}, "True or False"),
    ],
)
def test_bad_input_is_refused(given, said):
    with pytest.raises(pb.InputError, match=said):
        pb.labels_needed(**{"margin": 0.02} | given)


def test_the_command_mirrors_the_call(capsys):
    budget = pb.labels_needed(0.03, rate=0.8, r=(0.4, 0.7), rows=5000, versus=True, level=0.9)
    words = "labels-needed --margin 0.03 --rate 0.8 --r 0.4 0.7 --rows 5000 --versus --level 0.9"
    assert main(words.split()) == 0 and capsys.readouterr().out == f"{budget}\n"
    assert main([*words.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["labels"], found["table"]) == (budget.labels, budget.table.to_dict("records"))
    assert main(["labels-needed", "--margin", "0.03"]) == 2
