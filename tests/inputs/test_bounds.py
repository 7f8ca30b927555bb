"""Tables of proportions, with and without ``bounds``."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import proxymate_bayes as pb

from .examples import assert_close, ends, summarise

SIZE = 200


@pytest.fixture(scope="module")
def table():
    """Simulated pass rates near the top. The last row is a target."""
    rates = pd.DataFrame(
        {"x": [101, 128, 150, 163, 171, 180, 184], "y": [122, 151, 170, 181, 192, 197, np.nan]}
    ) / SIZE  # fmt: skip
    return rates.join(np.sqrt(rates * (1 - rates) / SIZE).add_prefix("s"))


@pytest.fixture(scope="module")
def bounded(table):
    return summarise(table, bounds=(0, 1))


def test_bounds_are_the_analysis_of_log_odds(table, bounded):
    logits = table.copy()
    for name in "xy":
        events = table[name] * SIZE
        logits[name] = np.log(events / (SIZE - events))
        logits[f"s{name}"] = np.sqrt(1 / events + 1 / (SIZE - events))
    expected = special.expit(ends(summarise(logits).estimate()))
    assert ends(bounded.estimate()) == pytest.approx(expected, abs=1e-3)
    np.testing.assert_allclose(bounded.summaries[["proxy_se", "primary_se"]], table[["sx", "sy"]])


def test_predictions_stay_inside_and_survive_saving(table, bounded, tmp_path):
    own = bounded.predict(table["x"][6], table["sx"][6])
    assert ends(own) == pytest.approx(ends(bounded.estimate()))
    bounded.save(tmp_path / "report.nc")
    for report in (pb.load(tmp_path / "report.nc"), pickle.loads(pickle.dumps(bounded))):
        for given in ((1.0, 0.0), (1.0, 0.005), (0.0, 0.01), ("0.99 (0.96 to 1.00)",)):
            draws = report.predict(*given, primary_se=0.01).draws
            assert 0 <= draws.min() < draws.max() <= 1
    with pytest.raises(pb.InputError, match=r"cannot be 1\.2"):
        bounded.predict(1.2)


def test_percentages_give_the_same_answer_and_margin(table, bounded):
    percent = summarise(100 * table, bounds=(0, 100))
    assert_close(percent.estimate(), bounded.estimate(), scale=100)
    assert percent.margin == pytest.approx(100 * bounded.margin)
    assert 0.3 < bounded.margin / (0.5 * 1.28 * table["y"].std()) < 1.5


def test_a_row_with_nothing_but_events_gets_the_empirical_logit(table):
    table = table.copy()
    table.loc[5, ["y", "sy"]] = 1.0, 0.0
    row = summarise(table, bounds=(0, 1)).summaries.loc[5]
    assert row["primary"] == pytest.approx((SIZE + 0.5) / (SIZE + 1))
    error = row["primary_se"] / (row["primary"] * (1 - row["primary"]))
    assert error == pytest.approx(np.sqrt(1 / 0.5 + 1 / (SIZE + 0.5)))


@pytest.mark.parametrize("flipped", [False, True])
def test_without_bounds_a_proportion_beyond_its_range_names_the_option(table, flipped):
    report = summarise(table.assign(x=1 - table["x"], y=1 - table["y"]) if flipped else table)
    assert "bounds=(0, 1)" in report.estimate().notes[-1]
    assert "bounds=(0, 1)" in report.predict(0.01 if flipped else 0.99).notes[-1]
    assert not report.predict(0.3 if flipped else 0.7).notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 0.9)}, "not between 0 and 0.9"),
        ({"bounds": (1, 0)}, "lowest and the highest"),
        ({"bounds": (0, 1), "scale": "ratio"}, "no top"),
        ({"bounds": (0, 1), "domain": "trial", "arm": "arm"}, "differences between arms"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(table, options, message, no_fitting):
    with pytest.raises(pb.InputError, match=message):
        summarise(table, **options)
