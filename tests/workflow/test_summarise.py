"""What each domain's rows hand to the Domain Level."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from benchmarks.label_coverage import rare_misses


def summaries(y, s, domain):
    data = pd.DataFrame({"y": y, "s": s, "d": domain})
    report = pb.validate(data, primary="y", proxy="s", domain="d", checks=[], progress=False)
    return report._results.summaries


def test_a_target_is_covered_though_most_domains_labels_caught_no_error():
    """Intervals with 95% coverage miss twice or more in eight with probability 0.06."""
    rng = np.random.default_rng(0)
    trials = [rare_misses(rng) for _ in range(8)]
    assert sum(t.estimate.lower < t.truth < t.estimate.upper for t in trials) >= 7


def test_variances_that_really_differ_are_kept():
    rng, domain = np.random.default_rng(0), np.arange(4).repeat(2000)
    y = (1.0 + domain) * rng.normal(size=8000)
    found = summaries(y, y + rng.normal(size=8000), domain)
    assert found.primary_se == pytest.approx(np.arange(1, 5) / 2000**0.5, rel=0.06)


def test_domains_that_missed_the_large_values_do_not_get_the_most_weight():
    rng, domain = np.random.default_rng(0), np.arange(10).repeat(150)
    y = (rng.random(1500) < 0.05) * rng.lognormal(size=1500)
    own = pd.Series(y).groupby(domain).sem()
    found = summaries(y, y + rng.normal(size=1500), domain).primary_se
    assert np.ptp(np.log(found)) < 0.5 * np.ptp(np.log(own))
    # All the domains have one true mean, so a fair weighting is within 2 SEs of the plain mean.
    means, se = pd.Series(y).groupby(domain).mean(), pd.Series(y).sem()
    by_own, by_moderated = (np.average(means, weights=ses**-2.0) for ses in (own, found))
    assert abs(by_moderated - y.mean()) < 2 * se < y.mean() - by_own


def test_prevalences_enter_without_their_priors_pull():
    row = np.arange(600) % 200
    found = summaries(np.where(row < 50, 0.0, np.nan), 1.0 * (row == 199), np.arange(600) // 200)
    assert found.primary == pytest.approx(0, abs=5e-4)
