"""Groups that answer the same items keep their pairing under a quantile or a user's function."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb

ITEMS = 60


def mean(values, weights):
    return np.average(values, weights=weights)


def answers():
    """Two systems' simulated scores on the same prompts, whose difficulty is most of the noise."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=ITEMS) + rng.normal([[0.2], [0]], 0.25, (2, ITEMS))
    table = {"system": np.repeat(["a", "b"], ITEMS), "prompt": np.tile(range(ITEMS), 2)}
    return pd.DataFrame(table | {"y": scores.ravel(), "s": rng.normal(scores).ravel()})


def validate(data, **options):
    usual = {"primary": "y", "proxy": "s", "cluster": "prompt", "checks": [], "estimator": mean}
    return pb.validate(data, **usual | options)


@pytest.mark.parametrize("groups", [{"domain": "system"}, {"segments": ["system"]}], ids=str)
def test_a_difference_of_means_has_the_paired_t_interval(groups):
    """A 2.5% quantile of 1,000 replicates has a Monte Carlo SE of 0.085 SDs. Three may pass."""
    data = answers()
    a, b = data["y"].to_numpy().reshape(2, -1)
    expected, sd = stats.ttest_rel(a, b).confidence_interval(), stats.sem(a - b)
    found = validate(data, **groups).difference("a", "b")
    assert [found.lower, found.upper] == pytest.approx(list(expected), abs=3 * 0.085 * sd)


def test_quantiles_are_paired_on_the_items_that_two_groups_share():
    """Two medians of normal scores with correlation ρ have correlation 2 arcsin(ρ) / π, here 0.78.

    It is about 0 if they are of different items. The test asks which of the two is nearer.
    """
    data = answers()
    renamed = data.assign(prompt=data["system"] + data["prompt"].astype(str))
    reports = (validate(d, domain="system", estimator=pb.Quantile(0.5)) for d in (data, renamed))
    shared, apart = (np.corrcoef([r.estimate(s).draws for s in "ab"])[0, 1] for r in reports)
    assert shared > 0.78 / 2 > abs(apart)


def test_the_draws_depend_on_neither_the_order_of_the_rows_nor_the_executor():
    data = answers().assign(w=1.0)
    data["y"] = data["y"].where(data["prompt"] % 3 > 0)
    usual = validate(data, domain="system", weights="w")
    with ThreadPoolExecutor(2) as pool:
        shuffled = data.sample(frac=1, random_state=0)
        other = validate(shuffled, domain="system", weights="w", executor=pool)
    assert other.difference("a", "b").draws == pytest.approx(usual.difference("a", "b").draws)
