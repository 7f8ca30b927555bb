"""The report of a proxy that is watched, and its command."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes import cli
from proxymate_bayes.report import long_watch

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "report.schema.json").read_text())
WEEKS = pb.simulate.periods(16, 1000, 30, jump=0.8, since=11, seed=3)


@pytest.fixture(scope="module")
def watch():
    return pb.monitor(WEEKS.data, **WEEKS.options, every="week", margin=0.25, progress=False)


def test_it_leads_with_the_latest_estimate_and_the_alarm(watch):
    assert isinstance(watch, pb.Report)
    lines = str(watch).splitlines()
    assert f'period "2025-04-21" is {watch.estimate()}' in "".join(lines[1:3])
    assert lines[lines.index("") + 1].startswith(
        "ALARM in period 2025-03-24: since 2025-03-24, the proxy"
    )
    assert list(watch.alarms) == ["period", "since", "what", "size", "lower", "upper"]
    assert watch.alarms["since"].tolist() == [WEEKS.truth.index[11]]
    assert watch.uses.set_index("use")["answer"].to_dict() == {
        "as_is": "no",
        "corrected": "yes",
        "save_labels": "yes",
    }


def test_a_period_goes_by_its_name_or_any_time_in_it(watch):
    names = ["2025-02-03", pd.Timestamp("2025-02-09 23:00"), np.datetime64("2025-02-05")]
    assert {watch.estimate(name).value for name in names} == {watch.periods["estimate"][4]}
    with pytest.raises(pb.InputError, match="nearest is 2025-04-21"):
        watch.estimate("2025-06-01")


def test_a_difference_drops_the_error_that_two_periods_share():
    weeks = pb.simulate.periods(8, 20_000, 10, late=2)
    watch = pb.monitor(weeks.data, **weeks.options)
    a, b = weeks.truth.index[-2:]
    difference = watch.difference(b, a)
    assert difference.lower < weeks.truth[b] - weeks.truth[a] < difference.upper
    assert difference.draws.std() < watch.estimate(b).draws.std()


def test_a_wider_margin_needs_fewer_labels_and_too_narrow_a_one_says_why():
    weeks = pb.simulate.periods(12, 3000, 40, drift=0.04, seed=1)
    wide, narrow, hopeless = (
        pb.monitor(weeks.data, **weeks.options, margin=margin) for margin in (0.3, 0.11, 0.02)
    )
    assert wide.labels_needed < narrow.labels_needed
    assert f"{narrow.labels_needed} labels a period" in narrow.next_step
    assert hopeless.labels_needed is None
    assert "Get labels sooner" in hopeless.next_step


def test_a_proxy_beyond_the_labelled_range_is_a_warning_and_no_alarm():
    rows = pb.simulate.periods(8).data
    rows["proxy"] += 3 * (rows["week"] == rows["week"].max())
    watch = pb.monitor(rows, **WEEKS.options)
    assert watch.periods["outside_range"].tolist() == [False] * 7 + [True]
    assert "outside the range that labels have covered" in watch.estimate().notes[0]
    assert watch.alarms.empty


def test_it_saves_and_loads_whole_and_then_reruns_under_other_priors(watch, tmp_path):
    loaded = pb.load(watch.save(tmp_path / "watch.nc"))
    assert (loaded.to_json(), str(loaded)) == (watch.to_json(), str(watch))
    pd.testing.assert_frame_equal(loaded.alarms, watch.alarms)
    np.testing.assert_array_equal(*(w.estimate("2025-02-03").draws for w in (loaded, watch)))
    table = loaded.sensitivity(["skeptical"]).table
    assert table["estimate"][0] == watch.estimate().value
    assert (table["upper"] - table["lower"]).is_monotonic_increasing
    assert "time_drift" in loaded.fits["time"].model.named_vars


def test_a_long_watch_is_saved_small_and_still_answers(watch, tmp_path, monkeypatch):
    whole = watch.save(tmp_path / "whole.nc")
    monkeypatch.setattr(long_watch, "MOST_KEPT_WHOLE", 3)
    small = watch.save(tmp_path / "small.nc")
    draws = watch.fits["time"].draws["estimand"]
    assert whole.stat().st_size - small.stat().st_size > 3.5 * draws.nbytes
    loaded = pb.load(small)
    assert (loaded.to_json(), str(loaded)) == (watch.to_json(), str(watch))
    np.testing.assert_array_equal(loaded.estimate().draws, watch.estimate().draws)
    errors = (loaded.fits["time"].draws["estimand"] - draws) / draws.std(axis=0)
    assert 0 < abs(errors).max() < 0.002
    ours, theirs = (w.sensitivity(["default"]).parameters for w in (loaded, watch))
    assert ours["prior"].tolist() == pytest.approx(theirs["prior"].tolist())
    assert {"estimand", "primary", "time_drift"} <= set(loaded.idata.posterior.data_vars)
    for file in (small, whole):
        assert "step" in pb.load(file).fits["time"].model.named_vars


def test_a_watch_of_format_2_gains_its_estimand_and_keeps_its_model():
    old = pb.load(Path(__file__).parent / "saved" / "format2-watch.nc")
    fit = old.fits["time"]
    np.testing.assert_array_equal(old.estimate().draws, fit.draws["primary"][:, -1])
    assert {"primary", "estimand"} <= set(fit.model.named_vars) & set(fit.draws)


def test_the_timeline_follows_the_next_step_and_names_stay_text():
    table = pd.DataFrame({"t": range(7), "<b>$y$": [1, 3, 2, 5, 4, 3, None], "s": range(200, 207)})
    watch = pb.monitor(table, time="t", primary="<b>$y$", proxy="s", summaries=True)
    page = watch.to_html()
    assert page.index("Next step.") < page.index("<img") < page.index("<details")
    assert "<b>" not in page
    assert len(watch.plot().axes) == 3  # the proxy is too far off to share the primary's axis
    jsonschema.validate(json.loads(watch.to_json()), SCHEMA)


@pytest.mark.parametrize(
    "method", ["predict", "correct", "next_data", "next_labels", "threshold_effect"]
)
def test_a_method_that_does_not_apply_says_so(watch, method):
    with pytest.raises(pb.InputError, match="watched over time"):
        getattr(watch, method)(1)


def test_the_exit_status_tells_a_standing_alarm_from_an_error(tmp_path, capsys):
    WEEKS.data.to_csv(file := tmp_path / "weeks.csv", index=False)
    command = ["monitor", str(file), "--time", "week", "--primary", "primary", "--proxy", "proxy"]
    assert cli.main([*command, "--json"]) == 1
    document = json.loads(capsys.readouterr().out)
    jsonschema.validate(document, SCHEMA)
    assert document["standing_alarm"]
    assert cli.main([*command, "--acknowledged", document["alarms"][-1]["period"]]) == 0
    assert "No alarm stands" in capsys.readouterr().out
    assert cli.main([*command, "--summaries"]) == 2
    assert cli.main([*command, "--bounds", "0", "1"]) == 2
    assert "must lie from 0 to 1" in capsys.readouterr().err
