"""How `monitor` reads times, and what it refuses before fitting."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.data.times import read_times
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.read.table import load

TABLE = pd.DataFrame({"t": range(5), "y": [1, 2, 4, 3, None], "s": [2.0, 3, 4, 5, 3], "se": 0.1})
ROWS = pb.simulate.periods(5, 20, 6).data.set_axis(["t", "y", "s"], axis=1).assign(se=1.0)
STAMPS = pd.to_datetime(["2026-01-11 23:30", "2026-01-05 00:10", "2026-01-12 00:00"])


@pytest.mark.parametrize(
    ("written", "every", "names", "order"),
    [
        ([10, 9, 2.5], None, ("2.5", "9", "10"), [2, 1, 0]),
        (["10", "9", "9"], None, ("9", "10"), [1, 0, 0]),
        (["01/02/2026", "13/01/2026"], None, ("2026-01-13", "2026-02-01"), [1, 0]),
        (["01/02/2026", "01/13/2026"], None, ("2026-01-02", "2026-01-13"), [0, 1]),
        (["2026-W02", "2025-W52"], None, ("2025-12-22", "2026-01-05"), [1, 0]),
        (["Mar 2026", "Dec 2025"], None, ("2025-12-01", "2026-03-01"), [1, 0]),
        (["2026Q1", "2025Q4"], None, ("2025-10-01", "2026-01-01"), [1, 0]),
        (["Jan 5-11, 2026", "Dec 29 – Jan 4, 2026"], None, ("2025-12-29", "2026-01-05"), [1, 0]),
        (["5-11 Jan 2026", "26 Jan to 1 Feb 2026"], None, ("2026-01-05", "2026-01-26"), [0, 1]),
        (["Oct-Dec 2025", "Dec 2025 - Feb 2026"], None, ("2025-10-01", "2025-12-01"), [0, 1]),
        (["2026-01-05 - 2026-01-11", "05-Feb-2026"], None, ("2026-01-05", "2026-02-05"), [0, 1]),
        (["12/01/2026 - 18/01/2026"] * 2, None, ("2026-01-12",), [0, 0]),
        (
            ["Q1 FY26", "FY2025 Q4", "2025/26 Q3"],
            None,
            ("2025/26 Q3", "FY2025 Q4", "Q1 FY26"),
            [2, 1, 0],
        ),
        (["FY26-P10", "FY26-P9"], None, ("FY26-P9", "FY26-P10"), [1, 0]),
        (["2025-11", "2025-09"], None, ("2025-09-01", "2025-11-01"), [1, 0]),
        (
            ["2026-03-28T10+01:00", "2026-03-29T00+02:00"],
            "day",
            ("2026-03-28", "2026-03-29"),
            [0, 1],
        ),
        (
            pd.period_range("2026Q1", periods=2, freq="Q-MAR"),
            None,
            ("2025-04-01", "2025-07-01"),
            [0, 1],
        ),
        (
            pd.Categorical(pd.period_range("2026", periods=2, freq="Y-JUN")),
            None,
            ("2025-07-01", "2026-07-01"),
            [0, 1],
        ),
        ([20260102, 20251231], None, ("2025-12-31", "2026-01-02"), [1, 0]),
        (
            pd.period_range("2026-01", periods=2, freq="M"),
            None,
            ("2026-01-01", "2026-02-01"),
            [0, 1],
        ),
        (STAMPS, "week", ("2026-01-05", "2026-01-12"), [0, 0, 1]),
        (STAMPS.tz_localize("Asia/Tokyo"), "week", ("2026-01-05", "2026-01-12"), [0, 0, 1]),
        (
            STAMPS.tz_localize("Asia/Tokyo").astype(str),
            "week",
            ("2026-01-05", "2026-01-12"),
            [0, 0, 1],
        ),
        (STAMPS, "month", ("2026-01-01",), [0, 0, 0]),
    ],
)
def test_times_are_put_in_order(written, every, names, order):
    times, period = read_times(load(pd.DataFrame({"t": written}), ["t"]), "t", every)
    assert (times.names, period.tolist()) == (names, order)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"time": None}, "time is required"),
        (TABLE, {"time": "y"}, "another part"),
        (TABLE[2:], {}, "Too few periods: 2 of the 3"),
        (TABLE.assign(t=[0, 1, 1, 2, 3]), {}, "repeats a period"),
        (TABLE.assign(t=pd.date_range("2026", periods=5)), {"every": "week"}, "repeats a period"),
        (TABLE.assign(t=[0, 1, None, 2, 3]), {}, "is blank"),
        (TABLE.assign(t=[f"0{d}/03/2026" for d in range(1, 6)]), {}, "ambiguous"),
        (TABLE.assign(t=[202511, 202512, 202601, 202602, 202603]), {}, "ambiguous"),
        (TABLE.assign(t=["13/01/2026", "01/14/2026", *"abc"]), {}, "day first"),
        (TABLE.assign(t=[f"2026-02-{d}" for d in range(26, 31)]), {}, "cannot be read.*2026-02-29"),
        (TABLE.assign(t=["Jan", "Feb", "Mar", "Apr", "May"]), {}, "cannot be read"),
        (TABLE, {"every": "week"}, "holds numbers"),
        (TABLE, {"every": "weak"}, "Did you mean 'week'"),
        (TABLE, {"scale": "log"}, "Unknown scale"),
        (TABLE.assign(s=[2, 0, 1, 1, 1]), {"scale": "ratio"}, "not above 0"),
        (TABLE, {"weights": "se"}, "weights cannot go with .* It applies to unit-level rows"),
        (TABLE, {"primary_se": "se", "correlation": 0.3}, "needs both SEs"),
        (TABLE.assign(se=-1), {"primary_se": "se"}, "negative"),
        (TABLE, {"family": "beta"}, "Unknown family"),
        (TABLE, {"family": "bounded"}, "do not show the ends"),
        (TABLE, {"bounds": (1, 5)}, "not between 1 and 5"),
        (TABLE.assign(y=TABLE["y"] - 1), {"family": "skewed"}, "not above 0"),
        (TABLE, {"family": "normal", "scale": "ratio"}, "cannot be negative"),
        (ROWS, {"summaries": False, "bounds": (0, 1)}, "must lie from 0 to 1"),
        (TABLE, {"margin": 0}, "above 0"),
        (TABLE, {"acknowledged": 9}, "after the latest period"),
        (TABLE, {"acknowledged": "May"}, "takes a period"),
        (TABLE, {"domain": "t"}, "option of pb.validate, not of pb.monitor"),
        (TABLE, {"summaries": False}, "summaries=True"),
        (TABLE, {"summaries": "yes"}, "True or False"),
        (ROWS, {"summaries": False, "primary_se": "se"}, "applies to one row for each period"),
        (ROWS.assign(s=ROWS["s"] - 20), {"summaries": False, "scale": "ratio"}, "means above 0"),
        (ROWS.assign(y=np.nan), {"summaries": False}, "Too few periods: 0 of the 5"),
        ({"t": range(2001), "y": range(2001), "s": range(2001)}, {}, "limit is 2,000"),
    ],
)
def test_bad_input_is_refused_before_any_fit(table, options, message, monkeypatch):
    monkeypatch.setattr(Sampler, "fit", lambda *_: pytest.fail("It was fitted."))
    usual = {"time": "t", "primary": "y", "proxy": "s", "summaries": True}
    with pytest.raises(pb.InputError, match=message):
        pb.monitor(table, **usual | options)


def test_the_order_of_the_rows_does_not_matter_and_an_empty_period_is_noted():
    rows = ROWS.copy()
    rows.loc[rows["t"] == "2025-01-13", ["y", "s"]] = np.nan
    first, second = (pb.monitor(r, time="t", primary="y", proxy="s") for r in (rows, rows[::-1]))
    pd.testing.assert_frame_equal(first.periods, second.periods, rtol=1e-3)
    assert len(first.periods) == 4
    assert "no row has a proxy or a label: '2025-01-13'" in first.notes[0]


@pytest.mark.parametrize("span", ["29-4 Jan 2026", "Jan 5 & 11, 2026", "Jan 5-11-18, 2026"])
def test_a_range_that_is_not_understood_is_never_dated_in_another_year(span):
    with pytest.raises(pb.InputError, match="cannot be read as a date"):
        read_times(load({"t": [span]}, ["t"]), "t", None)
