"""Alarms, which need no fit."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.planning.plan import Plan, options_of
from proxymate_bayes.watch.alarms import find_alarms, standing
from proxymate_bayes.workflow.inputs import of_units
from proxymate_bayes.workflow.period_inputs import of_periods

T = np.repeat(np.arange(36), 200)
AFTER = T >= 20


def history(table, **options):
    given = options_of(pb.monitor) | {"time": "t", "primary": "y", "proxy": "s", **options}
    return of_periods(table, Plan.of(given)).history


def alarms(table, **options):
    return find_alarms(history(table, **options), 0.95)


def rows(make, seed=0):
    """``make`` takes two standard normal columns, and returns the primary and the proxy."""
    y, s = make(*np.random.default_rng(seed).normal(size=(2, len(T))))
    return pd.DataFrame({"t": T, "y": np.where(np.arange(len(T)) % 200 < 25, y, np.nan), "s": s})


CHANGES = {
    "bias": (lambda u, e: (u, u + 0.5 * e + 0.6 * AFTER), "bias", "proxy", 0.6),
    "the proxy flattens": (lambda u, e: (u, 0.5**AFTER * u + 0.5 * e), "slope", "proxy", -0.5),
    "the primary flattens": (lambda u, e: (0.5**AFTER * u + 0.5 * e, u), "slope", "primary", -0.5),
    "a noisier proxy": (lambda u, e: (u, u + 0.5 * 2**AFTER * e), "noise", "proxy", 2),
    "a noisier primary": (lambda u, e: (u + 0.5 * 2**AFTER * e, u), "noise", "primary", 2),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_named_dated_and_sized(change):
    make, what, of, size = CHANGES[change]
    (alarm,) = (a for a in alarms(rows(make)) if a.what == what)
    assert alarm.of == of
    assert 19 <= alarm.since <= 21
    assert 20 <= alarm.period <= 26
    assert alarm.lower < size < alarm.upper
    assert not alarm.lower < float(alarm.factor) < alarm.upper


@pytest.mark.parametrize(
    "make",
    [
        lambda u, e: (u + 8 * AFTER, u + 8 * AFTER + 0.5 * e),
        lambda u, e: (u + 8 * AFTER + 0.5 * e, u + 8 * AFTER),
        lambda u, e: (3**AFTER * u, 3**AFTER * u + 0.5 * e),
        lambda u, e: (1.0 * (u + AFTER > 1), 1.0 * ((u + AFTER > 1) ^ (e > 1.3))),
    ],
    ids=["a measurement", "a prediction", "a wider primary", "a rate"],
)
def test_a_move_in_the_primary_that_the_proxy_follows_is_no_alarm(make):
    assert sum(bool(alarms(rows(make, seed))) for seed in range(4)) <= 1


def rating(latent):
    return np.clip(np.rint(latent), 1, 5)


def calibrated(u, e, log_odds, flattened=1.0):
    """A 0/1 primary, and a score that is its true chance unless it is ``flattened``."""
    chance = special.expit(log_odds + 1.5 * u)
    return 1.0 * (special.ndtr(e) < chance), chance.mean() + flattened * (chance - chance.mean())


@pytest.mark.parametrize(
    "make",
    [
        lambda u, e: calibrated(u, e, 2.5 * AFTER - 2.5),
        lambda u, e: (rating(u + 3 + 1.7 * AFTER), rating(u + 3.4 + 1.7 * AFTER + 0.6 * e)),
        lambda u, e: (np.exp(u + 1.5 * AFTER), np.exp(u + 1.5 * AFTER + 0.5 * e)),
    ],
    ids=["a calibrated score", "ratings near their top", "amounts"],
)
def test_a_slope_or_a_noise_that_moves_with_the_mean_is_no_alarm(make):
    """At 5% a year, two alarms in three such stretches have a chance under 1 in 200."""
    assert sum(bool(alarms(rows(make, seed))) for seed in range(3)) <= 1


def test_a_score_that_stops_telling_the_classes_apart_is_an_alarm():
    (alarm,) = alarms(rows(lambda u, e: calibrated(u, e, 0, 0.3**AFTER)))
    assert (alarm.what, alarm.of) == ("slope", "proxy")
    assert 18 <= alarm.since <= 22


def test_each_periods_family_is_what_validate_infers_from_the_rows_up_to_it():
    tops = np.select([T < 6, T < 12], [1, 4], np.inf)
    table = rows(lambda u, e: (np.minimum(np.floor(np.exp(u + 2 * (T >= 6))), tops), u + e))
    kinds = history(table).periods.kinds
    for last, family, top in ((5, "bounded", 1), (11, "bounded", 4), (35, "skewed", np.inf)):
        given = options_of(pb.validate) | {"primary": "y", "proxy": "s"}
        whole = of_units(table[table["t"] <= last], Plan.of(given)).kind
        for kind in (kinds[last], whole):
            assert (kind.family, kind.ends[1], kind.binary) == (family, top, top == 1)


def test_a_factor_is_steady_on_the_ratio_scale_and_its_change_is_a_factor():
    rng, t = np.random.default_rng(0), np.arange(40)
    y = np.exp(2 * np.sin(t / 4))
    table = {"t": t, "y": y, "s": 1.5 * y * rng.lognormal(0, 0.05, 40)}
    assert not alarms(table, summaries=True, scale="ratio")
    first = alarms(table | {"s": table["s"] * 1.4 ** (t >= 25)}, summaries=True, scale="ratio")[0]
    assert (first.what, first.since, first.factor) == ("bias", 25, True)
    assert first.lower < 1.4 < first.upper


@pytest.mark.parametrize("summaries", [False, True])
def test_adding_later_periods_changes_no_earlier_alarm(summaries):
    table = rows(lambda u, e: (u, u + 0.5 * 2 ** (T >= 24) * e + (T >= 10) - 2 * (T >= 30)))
    options = {"summaries": True} if summaries else {"covariates": "kind", "weights": "w"}
    if summaries:
        table = table.dropna().groupby("t", as_index=False).mean()
    else:  # a category, and rows with no proxy, that only later periods have
        table["kind"] = np.where(np.arange(len(T)) % 3 > 0, "a", np.where(T > 20, "c", "b"))
        table["w"] = 1 + np.arange(len(T)) % 2
        table.loc[(T > 28) & (table.index % 7 == 0), "s"] = np.nan
    whole = alarms(table, **options)
    assert len(whole) >= 2
    for last in (8, 11, 18, 26, 31):
        then, now = (
            alarms(table[table["t"] <= last], **options),
            [a for a in whole if a.period <= last],
        )
        assert [(a.period, a.since) for a in then] == [(a.period, a.since) for a in now]
        assert [a.lower for a in then] == pytest.approx([a.lower for a in now], rel=1e-9)


def test_an_alarm_stands_until_a_later_one_undoes_it():
    table = rows(lambda u, e: (u, u + 0.5 * e + ((T >= 12) & (T < 24))))
    assert [a.since for a in standing(alarms(table[T < 24]))] == [12]
    assert [a.since for a in alarms(table)] == [12, 24]
    assert not standing(alarms(table))


def test_without_ses_one_odd_period_is_no_alarm_but_two_are():
    rng, t = np.random.default_rng(1), np.arange(30)
    y = np.cumsum(rng.normal(size=30))
    s = y + rng.normal(0, 0.1, 30)
    assert not alarms({"t": t, "y": y, "s": s + (t == 20)}, summaries=True)
    assert alarms({"t": t, "y": y, "s": s + (t >= 20)}, summaries=True)[0].period == 21


def test_google_flu_trends_is_caught_before_its_worst_season(shared):
    weeks = shared("google_flu.csv").query("'2009-09' <= week_start < '2013'")
    table = weeks.set_axis(["t", "y", "s", "ill", "visits"], axis=1)
    last = standing(alarms(table, summaries=True, scale="ratio"))[-1]
    assert last.what == "bias"
    assert last.lower > 1
    assert table["t"].iloc[last.period] > "2012-08"
