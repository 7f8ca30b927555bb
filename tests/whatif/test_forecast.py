import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks import forecasts


@pytest.mark.slow
@pytest.mark.parametrize("name", forecasts.CASES)
def test_the_forecast_width_is_near_the_one_seen(name):
    """A paired t test over six data sets allows for Monte Carlo error.

    Six may differ so much that it would pass anything, so a gap of a fifth fails in any case.
    """
    rng = np.random.default_rng(0)
    rows = [forecasts.CASES[name](rng, simulations=3) for _ in range(6)]
    forecast, seen = (np.array([row[key] for row in rows]) for key in ("forecast", "seen"))
    assert stats.ttest_rel(forecast, seen).pvalue > 0.002
    assert forecast.mean() == pytest.approx(seen.mean(), rel=0.2)


def test_labels_go_where_the_primary_is_least_certain():
    simulated = pb.simulate.labels(4000, 300, outcome="binary_score")
    result = pb.validate(simulated.data, **simulated.options, checks=[]).next_data(
        200, simulations=2
    )
    assert result.where["add"].sum() == 200
    assert result.where["add"].iloc[0] == 0 < result.where["add"].iloc[-1]
    assert "With 200 more labels" in str(result)


@pytest.mark.parametrize("slope", [1, -1])
def test_the_threshold_effect_gives_the_chosen_probability(slope):
    simulated = pb.simulate.summaries(10, slope=slope)
    report = pb.validate_summaries(simulated.data, **simulated.options, checks=[])
    effect = report.next_data(domains=1, probability=0.9, simulations=2).threshold_effect
    se = simulated.data["proxy_se"].median()
    assert report.predict(effect, se).probability(above=0) == pytest.approx(0.9, abs=0.01)
    assert effect * slope > 0


def test_many_more_domains_are_likelier_than_one_to_settle_an_inconclusive_verdict():
    """Each chance is a share of 16 random futures, so Fisher's exact test compares them."""
    simulated = pb.simulate.summaries(3, primary_se=0.8)
    report = pb.validate_summaries(simulated.data, **simulated.options, progress=False)
    assert report.verdict == "inconclusive"
    tables = (report.next_data(domains=added, simulations=16).table for added in (60, 1))
    settled = np.array([round(16 * table["p_settled"].iloc[0]) for table in tables])
    assert stats.fisher_exact([settled, 16 - settled], alternative="greater").pvalue < 0.05
    with pytest.raises(pb.InputError, match="unlabelled rows"):
        report.next_data(labels=10)


def test_fully_labelled_rows_leave_nothing_to_forecast():
    simulated = pb.simulate.labels(200, 200)
    with pytest.raises(pb.InputError, match="Every row is labelled"):
        pb.validate(simulated.data, **simulated.options, checks=[]).next_data()


def test_the_chance_of_a_verdict_does_not_need_the_reports_own_checks():
    simulated = pb.simulate.summaries(8)
    report = pb.validate_summaries(simulated.data, **simulated.options, checks=[])
    assert report.next_data(domains=20, simulations=2).table["p_settled"].iloc[0] == 1
