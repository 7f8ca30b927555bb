import numpy as np
import pandas as pd
import polars as pl
import pytest

import proxymate_bayes as pb

from ..inputs.examples import rows, summarise, trials, validate


@pytest.fixture(scope="module")
def report():
    """The proxy's bias is 0.5 in domain 7, and 2.5 in domain b."""
    data = rows(450, 300).assign(site=np.repeat(["7", "b", "new"], 150))
    data.loc[data["site"] == "b", "s"] += 2
    return validate(data, domain="site", segments=["arm"], checks=["t_test"])


def test_an_estimate_is_found_by_its_place(report):
    assert report.estimate() is report.estimate("new")
    assert report.estimate(7) is report.estimate("7")
    assert report.estimate("b", "arm=new") is report.estimate("b", "new")
    table = report.estimates.query("method == 'posterior' and domain == 'b' and segment == 'new'")
    assert report.estimate("b", "new").value == table["estimate"].item()


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"domain": "neww"}, "Did you mean 'new'"),
        ({"segment": "new"}, "Say which domain"),
        ({"domain": "b", "segment": "old"}, "Unknown segment 'old'"),
        ({"domain": "b", "arm": "new"}, "Unknown arm"),
    ],
)
def test_a_wrong_place_is_refused(report, place, message):
    with pytest.raises(pb.InputError, match=message):
        report.estimate(**place)


def test_each_row_is_corrected_by_its_own_domain(report):
    new = pd.DataFrame({"S": 11.5, " Site": ["b", "7", "new", "other"]}, index=[5, 5, 2, 9])
    corrected = report.correct(new, interval=True)
    assert corrected.index.equals(new.index)
    assert corrected["corrected"].tolist() == pytest.approx([9, 11, 10, 10], abs=0.25)
    widths = corrected.eval("upper - lower").to_numpy()
    assert widths[2] > 4 * widths[:2].max()
    assert report.correct(11.5, domain="new").item() == corrected["corrected"].iloc[2]


@pytest.mark.parametrize("form", [list, tuple, np.array, pd.Series, pl.Series, lambda v: {"s": v}])
def test_values_come_in_any_form_and_a_missing_one_stays_missing(report, form):
    corrected = report.correct(form([11.0, np.nan]), domain=7)
    np.testing.assert_array_equal(corrected, [report.correct(np.int64(11), 7).item(), np.nan])


def test_a_blank_segment_is_corrected_as_it_was_fitted():
    data = rows(1200, 1200, binary=True)
    blank = data["region"] == "east"
    data = data.assign(region=data["region"].mask(blank), s=data["s"].mask(blank, data["s"] ** 8))
    fitted = validate(data, segments="region", checks=["ece"])
    new = {"s": [0.1] * 3, "region": [None, "(missing)", "north"]}
    unnamed, named, north = fitted.correct(new)
    assert unnamed == named > north + 0.1
    with pytest.raises(pb.InputError, match="outside 0 to 1 in row 1"):
        fitted.correct([0.5, 50])


@pytest.mark.parametrize("given", [(np.nan,), ("1",), (1e300,), (1, -1), (1, 1e200)])
def test_a_prediction_needs_usable_numbers(report, given):
    with pytest.raises(pb.InputError, match="must be a finite number"):
        report.predict(*given)


def test_summaries_have_no_correction():
    with pytest.raises(pb.InputError, match="needs unit-level rows"):
        summarise(trials()).correct([1.0])
