"""Rows of a table of trials that are not exact, or not trials."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

from .examples import SES, summarise, trials


def notes(table, **options):
    return " ".join(
        pb.plan(table, **{"primary": "y", "proxy": "x", **SES, **options}).attrs["notes"]
    )


@pytest.mark.parametrize("unit", [1, 100])
def test_no_events_gets_the_se_of_one_event(unit):
    size = np.array([40, 40, 60, 500, 2000, 2000])
    table = pd.DataFrame({"x": [9, 14, 15, 150, 500, 700], "y": [0, 1, 0, 8, 25, 37]}).div(
        size, axis=0
    )
    table = table.join(np.sqrt((table * (1 - table)).div(size, axis=0)).add_prefix("s")) * unit
    report = summarise(table)
    assert report.summaries["primary_se"][[0, 2]].tolist() == pytest.approx([unit / 40, unit / 60])
    assert report.predict(0.3 * unit).lower < 0.015 * unit < report.predict(0.3 * unit).upper
    assert "no events" in " ".join(report.notes)


@pytest.mark.parametrize("scale", ["difference", "ratio"])
def test_a_result_that_was_not_computed_is_blank(scale):
    table = trials(10)
    table.loc[[1, 4], ["y", "sy"]] = 0.0
    if scale == "ratio":
        table = table.eval("x = exp(x)\ny = exp(y)")
    report = summarise(table, scale=scale)
    assert report.summaries["primary"].isna().tolist() == [at in (1, 4) for at in range(10)]
    assert "rows 1 and 4, and shows no effect" in " ".join(report.notes)


def test_another_zero_se_is_exact_but_not_in_silence():
    table = trials()
    table.loc[2, "sx"] = 0
    assert "row 2, so it is taken as exact" in notes(table)
    assert "SE of 0" not in notes(table.assign(sx=0.0))


def test_a_watch_does_not_take_a_week_with_no_events_as_exact():
    rates = pd.DataFrame({"x": [9, 12, 8, 11, 10], "y": [3, 1, 2, 4, 0]}) / 100
    table = rates.join(np.sqrt(rates * (1 - rates) / 100).add_prefix("s")).assign(week=range(5))
    watch = pb.monitor(table, time="week", primary="y", proxy="x", summaries=True, **SES)
    assert watch.estimate().upper > 0.005


def test_copies_of_a_trial_are_named_though_one_is_rounded():
    table = trials().round(3)
    copy = table[3:4].round(2).assign(trial="a later paper")
    said = notes(pd.concat([table, copy]), domain="trial")
    assert f"'a later paper' repeat those of {table['trial'][3]!r}" in said
    assert "This matters" in notes(pd.concat([table[:4]] * 4))


@pytest.mark.parametrize(("scale", "se"), [("difference", 0.05), ("ratio", 0), ("ratio", np.nan)])
def test_reference_arms_are_left_out(scale, se):
    table = trials()
    both = pd.concat([table, table[:3].assign(x=0.0, y=0.0, sx=se, sy=se)])
    if scale == "ratio":
        both = both.eval("x = exp(x)\ny = exp(y)")
    report = summarise(both, scale=scale)
    assert len(report.summaries) == len(table)
    assert "reference arms" in " ".join(report.notes)


def test_one_trial_with_no_effect_is_kept_unless_it_is_named_as_a_reference():
    table = trials().round(2)
    table.loc[0, ["x", "y"]] = 0.0
    assert "reference" not in notes(table, domain="trial")
    table.loc[0, "trial"] = "Placebo"
    assert "reference" in notes(table, domain="trial")


def test_sds_are_told_from_ses():
    assert "'sy' may hold standard deviations" in notes(trials().eval("sy = 50 * sy"))
    assert "deviations" not in notes(trials().eval("sd = sy"), primary_se="sd")


def test_a_total_is_found_without_the_proxy_s_ses():
    table = trials().assign(sy=np.linspace(0.5, 1.5, 8))
    weights = table["sy"] ** -2
    table.loc[8, ["x", "y"]] = np.average(table[["x", "y"]], weights=weights, axis=0)
    table.loc[8, ["trial", "sy"]] = "Mortality", weights.sum() ** -0.5
    assert "'Mortality' has the estimates" in notes(table, proxy_se=None, domain="trial")


def test_a_bound_rounded_to_zero_takes_its_se_from_the_other():
    cells = ["0.6 (0.4-0.9)", "0.2 (0.0-1.6)", "1.1 (0.8-1.5)", "0.8 (0.5-1.3)"]
    table = pd.DataFrame({"y": cells, "x": [0.5, 0.3, 1.0, 0.9]})
    report = summarise(table, primary_se=None, proxy_se=None, scale="ratio")
    assert report.summaries["primary_se"][1] == pytest.approx(np.log(8) / 1.96, rel=1e-4)


def test_a_table_of_several_metrics_is_pointed_out():
    table = pd.concat(
        [trials(seed=0).assign(metric="clicks"), trials(seed=1).assign(metric="sales")]
    )
    assert "'clicks', 'sales'" in notes(table)
    assert "'clicks'" not in notes(table[:8])


def test_a_code_among_the_estimates_is_named():
    table = trials()
    table.loc[2, "y"] = -999
    assert "is -999" in notes(table)
    assert "-999" not in notes(table, read={"missing": "-999"})


def test_a_tiny_se_beside_an_exact_zero_is_a_placeholder_too():
    table = trials()
    table.loc[2, ["y", "sy"]] = 0, 1e-10
    assert "read as blank" in notes(table)


def test_papers_that_share_a_trial_s_primary_are_named():
    table = trials().assign(sy=np.geomspace(0.02, 0.2, 8))
    papers = table[:3].assign(x=table["x"] + 0.05, trial=[*"abc"])
    assert "'a', 'b', 'c' repeat" in notes(pd.concat([table, papers]), domain="trial")
