"""The time model's posterior, against enumeration and simulated truths."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from benchmarks.period_cases import Stream
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.stack import ARVIZ_1, az, container, quiet
from proxymate_bayes.models.time.states import States
from tests.contract.time import ERRORS, OPTIONS, of_a_rate
from tests.contract.time import TABLE as SMALL

SEEN = SMALL["y"].notna().to_numpy()
Y = SMALL["y"][SEEN].to_numpy()
SLOPE, TAU, DRIFT, JUMP = 0.9, 0.05, 0.04, 0.5


@pytest.fixture(scope="module")
def small():
    return pb.monitor(SMALL, **OPTIONS, **ERRORS)


def enumerated(first_sd, chance):
    """For each pattern of jumps: its log prior, and the labels' and the primaries' normal laws.

    Those are the primaries' mean and variance, the labels' covariance, and the two's together.
    """
    gaps, error_slope = np.diff(SMALL["t"]), 0.5 * 0.1 / 0.06
    x = SMALL["s"].to_numpy() - SMALL["s"][SEEN].mean()
    mean, eye, chances = Y.mean() + SLOPE * x, np.eye(len(x)), 1 - (1 - chance) ** gaps
    since_first = np.tril(np.ones((len(x), len(gaps))), -1) - np.eye(len(gaps))[0]
    loading = SLOPE - error_slope
    for jumps in product((0, 1), repeat=len(gaps)) if chance else [(0,) * len(gaps)]:
        steps = DRIFT**2 * gaps + JUMP**2 * np.array(jumps)
        common = first_sd**2 + since_first * steps @ since_first.T + TAU**2 * eye
        yield (
            stats.bernoulli.logpmf(jumps, chances).sum(),
            mean,
            np.diag(common) + (SLOPE * 0.06) ** 2,
            (common + (loading**2 * 0.06**2 + 0.75 * 0.1**2) * eye)[SEEN][:, SEEN],
            (common + SLOPE * loading * 0.06**2 * eye)[:, SEEN],
        )


def log_weights(patterns, kept=slice(None)):
    """Each pattern's log prior, plus the log density of some of the labels."""
    return [
        prior + stats.multivariate_normal.logpdf(Y[kept], mean[SEEN][kept], labels[kept][:, kept])
        for prior, mean, _, labels, _ in patterns
    ]


def fixed(chance, count):
    values = dict(slope=SLOPE, tau=TAU, drift=DRIFT, jump=JUMP, jump_chance=chance)  # noqa: C408
    return {f"time_{name}": np.full(count, value) for name, value in values.items()}


@pytest.mark.parametrize(("chance", "in_log", "in_share"), [(0.0, 1e-6, 0), (0.03, 0.1, 0.005)])
def test_the_filter_agrees_with_every_pattern_of_jumps_enumerated(small, chance, in_log, in_share):
    """With jumps the filter is approximate. ``in_log`` and ``in_share`` are the card's limits on
    that error, in the log likelihood and in the exact posterior's share beyond a 95% bound."""
    spec, draws = small.fits["time"].spec, fixed(chance, 20_000)
    patterns = list(enumerated(spec.inputs.first_sd, chance))
    weights = log_weights(patterns)
    filtered = States(spec.inputs).log_likelihood(draws)[0]
    assert filtered == pytest.approx(special.logsumexp(weights), abs=in_log)

    ours = Density(spec).deterministics(spec.completed(draws, np.random.default_rng(0)))["estimand"]
    bounds, below = np.quantile(ours, [0.025, 0.975], axis=0), 0
    for share, (_, mean, variance, labels, both) in zip(
        special.softmax(weights), patterns, strict=True
    ):
        gain = both @ np.linalg.inv(labels)
        sd = np.sqrt(variance - np.sum(gain * both, axis=1))
        below += share * stats.norm.cdf(bounds, mean + gain @ (Y - mean[SEEN]), sd)
    monte_carlo = 3.9 * np.sqrt(0.025 * 0.975 / len(ours))  # a chance of 0.002 among 18 bounds
    assert abs(below - [[0.025], [0.975]]).max() < in_share + monte_carlo


@pytest.mark.parametrize(("chance", "in_log"), [(0.0, 1e-3), (0.03, 0.2)])
def test_a_periods_log_likelihood_is_its_density_given_the_others(small, chance, in_log):
    """With jumps it is a ratio of two likelihoods, each within the card's limit."""
    spec = small.fits["time"].spec
    patterns = list(enumerated(spec.inputs.first_sd, chance))
    whole, *without = (
        special.logsumexp(log_weights(patterns, np.arange(len(Y)) != at))
        for at in range(-1, len(Y))
    )
    ours = spec.held_out.log_likelihood(fixed(chance, 1))[0]
    np.testing.assert_allclose(ours, whole - np.array(without), atol=in_log)


def test_loo_prefers_a_good_proxy_in_any_family_and_its_replicates_find_an_outlier():
    rng = np.random.default_rng(0)
    truth = 50 + np.cumsum(rng.normal(0, 2, 20))
    table = {"t": range(20), "y": truth + rng.normal(0, 0.5, 20), "s": truth + 3}
    noise = table | {"s": rng.normal(50, 2, 20)}

    def loo(table, **options):
        groups = pb.monitor(table, **OPTIONS, **options).fits["time"].groups(predictive=False)
        with quiet():
            found = az.loo(container(groups))
        return found.elpd if ARVIZ_1 else found.elpd_loo

    # The proxy cuts a period's error from about 1.5 to 0.5, which is worth 20 log 3 = 22.
    assert loo(table) > loo(noise) + 10
    # The log is nearly linear here. Without its Jacobian, the gap would be 20 log 50 = 78.
    assert loo(table, family="skewed") == pytest.approx(loo(table), abs=3)

    fit = pb.monitor(table | {"y": table["y"] + 3 * (np.arange(20) == 9)}, **OPTIONS).fits["time"]
    replicates = fit.spec.held_out.replicates(fit.draws, rng)
    below = np.mean(replicates < fit.spec.inputs.primary, axis=0)
    assert below.argmax() == 9
    assert below[9] > 0.99


def test_loo_is_refused_on_rows():
    groups = of_a_rate().fits["time"].groups(predictive=False)
    with pytest.raises(TypeError, match="LOO is refused"):
        az.loo(container(groups))


def test_the_interval_widens_with_the_time_since_the_last_label():
    weeks = pb.simulate.periods(30, rows=2000, labels=60, late=12, drift=0.08, seed=1)
    periods = pb.monitor(weeks.data, **weeks.options).periods
    widths = (periods["upper"] - periods["lower"]).to_numpy()[[17, 18, 22, 29]]
    assert (widths[1:] > 1.15 * widths[:-1]).all()


def test_a_long_gap_counts_as_time_though_no_period_lies_in_it(small):
    later = pb.monitor(SMALL.replace({"t": {10: 60}}), **OPTIONS, **ERRORS).estimate()
    assert later.upper - later.lower > 2 * (small.estimate().upper - small.estimate().lower)


def test_a_rate_with_few_events_stays_in_range_and_covers():
    covered = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        truth = special.expit(-4.6 + np.cumsum(rng.normal(0, 0.1, 12)))
        y = rng.random((12, 600)) < truth[:, None]
        s = rng.random(y.shape) < np.where(y, 0.8, 0.005)
        shown = np.where((np.arange(600) < 40) & (np.arange(12) < 11)[:, None], y, np.nan)
        rows = {"t": np.repeat(range(12), 600), "y": shown.ravel(), "s": s.ravel()}
        watch = pb.monitor(rows, time="t", primary="y", proxy="s")
        assert 0 < watch.estimate().draws.min() < watch.estimate().draws.max() < 1
        assert watch.estimate().value < 0.05
        covered += list((watch.periods["lower"] < truth) & (truth < watch.periods["upper"]))
    assert np.mean(covered) > 0.88


def test_weights_undo_labelling_that_favours_a_high_primary():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(8, 2000))
    chance = np.where(y > 0, 0.15, 0.03)
    rows = {
        "t": np.repeat(range(8), 2000),
        "y": np.where(rng.random(y.shape) < chance, y, np.nan).ravel(),
        "s": (y + rng.normal(size=y.shape)).ravel(),
        "w": 1 / chance.ravel(),
    }
    plain, weighted = (
        pb.monitor(rows, time="t", primary="y", proxy="s", weights=w).estimate()
        for w in (None, "w")
    )
    assert weighted.lower < 0 < weighted.upper
    assert plain.lower > 0.1


def test_a_covariate_carries_a_shift_in_traffic_that_no_label_has_seen():
    rng = np.random.default_rng(0)
    t = np.repeat(range(12), 1000)
    hard, y = 1.0 * (rng.random(len(t)) < np.where(t == 11, 0.9, 0.2)), rng.normal(size=len(t))
    shown = np.where((np.arange(len(t)) % 1000 < 60) & (t < 11), y, np.nan)
    rows = {"t": t, "y": shown, "s": y + hard + 0.3 * rng.normal(size=len(t)), "hard": hard}
    plain, told = (
        pb.monitor(rows, time="t", primary="y", proxy="s", covariates=c).estimate()
        for c in (None, "hard")
    )
    assert told.lower < 0 < told.upper < 0.3 < plain.value


def test_other_units_and_another_origin_give_the_same_answer(small):
    columns = {
        name: 1e4 * SMALL[name] + 5e5 * (name in "ys") for name in ("y", "s", "y_se", "s_se")
    }
    moved = pb.monitor(SMALL.assign(**columns), **OPTIONS, **ERRORS).periods
    ends = ["estimate", "lower", "upper"]
    np.testing.assert_allclose((moved[ends] - 5e5) / 1e4, small.periods[ends], atol=0.03)


def test_a_prior_of_the_users_own_takes_effect(small):
    priors = pb.Priors(time_drift=pb.Prior("log_normal", mu=3, sigma=0.1))
    watch = pb.monitor(SMALL, **OPTIONS, **ERRORS, priors=priors)
    assert watch.estimate().upper > small.estimate().upper + 3
    assert watch.checks.set_index("check")["status"]["ppc_time_spread"] == "fail"


def test_a_weekly_cycle_in_the_bias_fails_a_predictive_check():
    rng, t = np.random.default_rng(0), np.arange(70)
    y = np.cumsum(rng.normal(size=70))
    table = {"t": t, "y": y, "s": y + rng.normal(0, 0.1, 70)}
    assert set(pb.monitor(table, **OPTIONS).checks["status"]) == {"pass"}
    table["s"] += 0.4 * (t % 7 >= 5)
    checks = pb.monitor(table, **OPTIONS).checks.set_index("check")
    assert checks["status"]["ppc_time_pattern"] == "fail"


def test_ratings_are_inferred_to_be_bounded_and_the_estimate_stays_on_their_scale():
    table, options, truth = Stream("ratings", 8, late=1, move=3.5, since=7)(
        np.random.default_rng(0)
    )
    watch = pb.monitor(table, **options)
    assert "bounded family (1 to 5)" in str(watch)
    assert watch.estimate().lower < truth[-1] < watch.estimate().draws.max() <= 5
    assert pb.monitor(table, **options, family="normal").estimate().draws.max() > 5


def test_summaries_keep_to_the_bounds_or_the_family_that_they_are_given():
    table = {"t": range(6), "y": [0.2, 0.1, 0.14, 0.05, 0.06, None]}
    table["s"] = [0.25, 0.18, 0.18, 0.11, 0.14, 0.03]
    plain = pb.monitor(table, **OPTIONS)
    assert plain.estimate().lower < 0
    assert "interval_below_zero" in [note.code for note in plain.notes]
    for stated in ({"bounds": (0, 1)}, {"family": "skewed"}):
        assert 0 < pb.monitor(table, **OPTIONS, **stated).estimate().lower < 0.03


def test_ratings_that_are_all_at_the_top_leave_room_for_lower_ones():
    """By the rule of three, 90 labels leave room for 3% of the rows to differ."""
    rng, t = np.random.default_rng(0), np.repeat(range(6), 100)
    rows = {"t": t, "y": np.where(np.arange(600) % 100 < 15, 5, np.nan), "s": 4 + rng.random(600)}
    estimate = pb.monitor(rows, time="t", primary="y", proxy="s").estimate()
    assert 4 < estimate.lower < 5 - 0.03 < estimate.upper


def test_a_skewed_primary_takes_a_proxy_in_any_units():
    table, options, _ = Stream("amounts", 6, late=1)(np.random.default_rng(0))
    usual, tiny = (pb.monitor(table.assign(s=k * table["s"]), **options) for k in (1, 1e-15))
    assert "skewed family" in str(usual)
    # Three Monte Carlo SEs of the difference of two 97.5% quantiles, at a relative SD of 0.2.
    assert tiny.estimate().upper == pytest.approx(usual.estimate().upper, rel=0.035)
