"""Estimands in the user's own words."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.terms import Measure, Terms
from proxymate_bayes.workflow.results import Key


@pytest.mark.parametrize(
    ("column", "counted"),
    [
        ("system", "6 systems"),
        ("Study ID", "6 studies"),
        ("model_name", "6 models"),
        ("ad_group", "6 ad groups"),
        ("batch", "6 batches"),
        *((odd, "6 domains") for odd in (None, "id", "name", "x1", "trials", "実験", "<b>")),
    ],
)
def test_a_domain_goes_by_its_columns_name_if_that_is_a_noun(column, counted):
    assert Terms("y", "x", domain_column=column).count(6) == counted


def test_rates_are_percentages_and_their_differences_are_points():
    rate = Terms("toxic", "judge", Measure.RATE, domain_column="system")
    assert rate.statement(0.052, Key("A")) == 'the rate of toxic in system "A" is 5.2%'
    assert rate.of_difference.span(0.02, 0.005, 0.035) == "2.0 points (0.5 to 3.5)"
    assert Terms("y", "x", Measure.MEAN).span(0.02, 0.005, 0.035) == "0.020 (0.005 to 0.035)"


def test_a_saved_report_keeps_the_names_of_its_arms(tmp_path):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"arm": ["old", "new"] * 100, "early": rng.normal(9, 1, 200)})
    rows["ltv"] = rng.normal(rows.early)
    lift = pb.RelativeLift("arm", control="old")
    report = pb.validate(rows, primary="ltv", proxy="early", estimator=lift, checks=[])
    terms = pb.load(report.save(tmp_path / "report.nc"))._results.terms
    assert terms.statement(-0.075) == '"new" lowers ltv by 7.5% against "old"'
