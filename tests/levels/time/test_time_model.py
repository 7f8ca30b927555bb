"""The time model's posterior, against enumeration, NUTS and simulated truths."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from proxymate_bayes.models.time.states import States

SMALL = pd.DataFrame(
    {
        "t": [0, 1, 2, 3, 5, 6, 7, 8, 10],
        "y": [None, 1.0, 1.5, 1.1, None, 1.3, 2.1, 1.6, None],
        "s": [1.2, 1.3, 1.9, 1.4, 2.0, 2.1, 2.8, 2.4, 2.2],
        "y_se": 0.1,
        "s_se": 0.06,
    }
)
OPTIONS = {"time": "t", "primary": "y", "proxy": "s", "summaries": True, "progress": False}
ERRORS = {"primary_se": "y_se", "proxy_se": "s_se", "correlation": 0.5}
SLOPE, TAU, DRIFT, JUMP = 0.9, 0.05, 0.04, 0.5


@pytest.fixture(scope="module")
def small():
    return pb.monitor(SMALL, **OPTIONS, **ERRORS)


def enumerated(start, chance):
    """For each pattern of jumps: its log weight, and the normal law of the primaries given it."""
    gaps, seen, shared = np.diff(SMALL["t"]), SMALL["y"].notna().to_numpy(), 0.5 * 0.1 / 0.06
    x, y = SMALL["s"].to_numpy() - SMALL["s"][seen].mean(), SMALL["y"][seen].to_numpy()
    mean, eye, chances = y.mean() + SLOPE * x, np.eye(len(x)), 1 - (1 - chance) ** gaps
    since_first = np.tril(np.ones((len(x), len(gaps))), -1) - np.eye(len(gaps))[0]
    for jumps in product((0, 1), repeat=len(gaps)) if chance else [(0,) * len(gaps)]:
        steps = DRIFT**2 * gaps + JUMP**2 * np.array(jumps)
        common = start**2 + since_first * steps @ since_first.T + TAU**2 * eye
        both = (common + SLOPE * (SLOPE - shared) * 0.06**2 * eye)[:, seen]
        labels = (common + ((SLOPE - shared) ** 2 * 0.06**2 + 0.75 * 0.1**2) * eye)[seen][:, seen]
        gain = both @ np.linalg.inv(labels)
        weight = stats.bernoulli.logpmf(jumps, chances).sum()
        yield (
            weight + stats.multivariate_normal.logpdf(y, mean[seen], labels),
            mean + gain @ (y - mean[seen]),
            np.diag(common + (SLOPE * 0.06) ** 2 * eye - gain @ both.T),
        )


@pytest.mark.parametrize(("chance", "slack"), [(0.0, 1e-3), (0.03, 0.15)])
def test_the_filter_agrees_with_every_pattern_of_jumps_enumerated(small, chance, slack):
    from proxymate_bayes.inference.density import Density

    spec = small.fits["time"].spec
    values = dict(slope=SLOPE, tau=TAU, drift=DRIFT, jump=JUMP, jump_chance=chance)  # noqa: C408
    draws = {f"time_{name}": np.full(20_000, value) for name, value in values.items()}
    weights, means, variances = map(
        np.array, zip(*enumerated(spec.inputs.start, chance), strict=True)
    )
    filtered = States(spec.inputs).log_likelihood(draws)[0]
    assert filtered == pytest.approx(special.logsumexp(weights), abs=slack)

    mean = special.softmax(weights) @ means
    sd = np.sqrt(special.softmax(weights) @ (variances + (means - mean) ** 2))
    primary = Density(spec).deterministics(spec.completed(draws, np.random.default_rng(0)))[
        "primary"
    ]
    np.testing.assert_allclose((primary.mean(axis=0) - mean) / sd, 0, atol=0.03 + slack / 2)
    np.testing.assert_allclose(primary.std(axis=0), sd, rtol=0.03 + slack / 2)


@pytest.mark.nuts
def test_the_filter_equals_the_explicit_model_sampled_by_nuts(small):
    explicit = pb.monitor(SMALL, **OPTIONS, **ERRORS, sampler="nuts").fits["time"]
    filtered = small.fits["time"]
    assert (filtered.diagnostics.sampler, explicit.diagnostics.sampler) == ("importance", "nuts")
    for name in ("primary", "time_slope", "time_drift", "time_tau"):
        ours, theirs = (
            np.quantile(f.draws[name], [0.1, 0.5, 0.9], axis=0) for f in (filtered, explicit)
        )
        # The filter merges jump and no jump, which shows in the tail of an unlabelled period.
        np.testing.assert_allclose((ours - theirs) / (theirs[2] - theirs[0]), 0, atol=0.15)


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
