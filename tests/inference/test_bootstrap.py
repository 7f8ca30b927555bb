import numpy as np
import pytest
from scipy import stats

from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.bootstrap import (
    Bootstrap,
    beyond_chance,
    effective_size,
    effective_units,
    kish,
    small_sample_factors,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def means(values, cluster, rng):
    bootstrap = Bootstrap.over(np.ones(len(values), dtype=bool), cluster, rng)
    return bootstrap.totals(values) / bootstrap.totals(np.ones(len(values)))


@pytest.mark.parametrize("rows", [30, 50_000])
def test_a_mean_has_the_exact_bootstraps_spread(rows, rng):
    values = np.sort(rng.exponential(size=rows))
    assert means(values, None, rng).std() == pytest.approx(
        values.std() / (rows + 1) ** 0.5, rel=0.1
    )


def test_a_cluster_moves_as_one(rng):
    values = rng.normal(size=40)
    spread = means(values.repeat(10), np.arange(400) // 10, rng).std()
    assert spread == pytest.approx(values.std() / 41**0.5, rel=0.1)


def test_labelled_and_unlabelled_rows_share_no_bucket(rng):
    labelled = rng.random(5000) < 0.3
    bucket = Bootstrap.over(labelled, None, rng).bucket
    assert not set(bucket[labelled]) & set(bucket[~labelled])


def test_cell_weights_follow_the_weight_draws(rng):
    cell, values = np.arange(60) % 2, rng.uniform(1, 2, 60)
    deviations = rng.normal(0, 0.3, (50, 1))
    bootstrap = Bootstrap.over(np.ones(60, dtype=bool), None, rng)
    found = bootstrap.cell_weights(cell, Weights(values, 1.0 * cell[:, None], deviations), 50)
    assert found[:, 0] == pytest.approx(bootstrap.totals(values * (1 - cell))[:50])
    assert found[:, 1] == pytest.approx(
        bootstrap.totals(values * cell)[:50] * np.exp(deviations[:, 0])
    )


def test_kishs_size_counts_clusters():
    assert kish(np.array([1.0, 1.0, 2.0])) == pytest.approx(16 / 6)
    assert effective_units(np.array([1.0, 1.0, 2.0]), np.array([0, 0, 1])) == pytest.approx(2)


@pytest.mark.parametrize("shared_part", [0.0, 0.3, 1.0])
def test_the_effective_size_follows_the_design_effect(shared_part, rng):
    cluster = np.arange(10_000) // 10
    values = shared_part**0.5 * rng.normal(size=1000)[cluster]
    values += (1 - shared_part) ** 0.5 * rng.normal(size=10_000)
    size = effective_size(np.ones(10_000), cluster, values - values.mean())
    assert size == pytest.approx(10_000 / (1 + 9 * shared_part), rel=0.12)


def test_two_clusters_are_never_taken_as_independent_rows(rng):
    assert effective_size(np.ones(100), np.arange(100) % 2, rng.normal(size=100)) == pytest.approx(
        2
    )


def test_widening_gives_students_interval(rng):
    deviations = rng.normal(0, 1 / 7**0.5, 200_000) * small_sample_factors(6, 200_000, rng)
    assert np.quantile(deviations, 0.975) == pytest.approx(stats.t.ppf(0.975, 5) / 5**0.5, rel=0.02)


def test_chance_differences_shrink_and_real_ones_stay(rng):
    noise, chance = rng.normal(size=(2000, 10)), stats.norm.ppf(np.linspace(0.05, 0.95, 10))
    assert np.mean(beyond_chance(chance, noise, rng)[1] == 0) > 0.25
    draws, kept = beyond_chance(30 * chance, noise, rng)
    assert kept.min() > 0.9
    assert draws.mean(axis=0) == pytest.approx(30 * chance, rel=0.03, abs=0.1)
