"""The draw against Neyman's closed form, its weights against their expectation, and refusals."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.whatif.data_sensitivity import weights_of
from proxymate_bayes.whatif.next_labels import UNIFORM_SHARE, Sample, _draw

from ..inputs.examples import ends, rows, summarise, trials, validate, width


def noisy(count=6000, labels=600):
    """A quarter of the rows have four times the others' residual SD. The mean is 0.25."""
    rng = np.random.default_rng(0)
    loud, s = 1.0 * (np.arange(count) % 4 == 0), rng.normal(size=count)
    y = s + loud + (1 + 3 * loud) * rng.normal(size=count)
    data = pd.DataFrame({"y": y, "s": s, "loud": loud}, index=np.arange(count)[::-1] + 2**40)
    return data.assign(y=data["y"].iloc[:labels]), data["y"]


@pytest.fixture(scope="module")
def pilot():
    data, truth = noisy()
    return data, truth, validate(data, covariates=["loud"])


def test_chances_are_neymans_with_a_uniform_share(pilot):
    data, _, report = pilot
    drawn = report.next_labels(1500)
    assert len(drawn) == 1500 and drawn.index.is_unique and data["y"][drawn.index].isna().all()
    overall = 2100 / 6000 * np.array([1, 4]) / 1.75
    expected = (1 - UNIFORM_SHARE) * (overall - 0.1) / 0.9 + UNIFORM_SHARE * 1500 / 5400
    found = drawn["chance"].groupby(data["loud"][drawn.index]).mean()
    assert found.to_numpy() == pytest.approx(expected, rel=0.15)
    assert (1 / drawn["chance"]).sum() == pytest.approx(5400, rel=0.01)


def test_the_seed_fixes_the_draw(pilot):
    first, again, other = (pilot[2].next_labels(50, seed=seed).index for seed in (1, 1, 2))
    assert first.equals(again) and len(first.intersection(other)) < 10


def test_each_row_is_drawn_with_its_chance():
    chance, rng = np.array([0.05, 0.15, 0.3, 0.5, 1, 0.2, 0.8]), np.random.default_rng(0)
    sample = Sample(np.arange(7), np.zeros(7, int), np.full(7, np.nan), np.zeros(7), chance)
    drawn = np.concatenate([_draw(sample, np.ones(7, bool), 3, rng)[1] for _ in range(1500)])
    assert np.bincount(drawn) / 1500 == pytest.approx(chance, abs=0.035)


@pytest.mark.parametrize("guess", [0.2, 0.02, 0.7])
def test_a_rows_expected_weight_is_one_whatever_its_earlier_chance_is_taken_to_be(guess):
    p, q, second = 0.2, 0.3, np.array([1])
    columns = [0, 1], [0, 0], [1 / p, np.nan], [guess, guess], [q, q]
    earlier, new = Sample(*map(np.array, columns)).weights(second, second)
    assert p * earlier + (1 - p) * q * new == pytest.approx(1)


def test_the_next_estimate_is_right_with_the_chances_and_without(pilot):
    data, truth, report = pilot
    drawn = report.next_labels(900)
    filled, forecast = drawn.fill(data, truth[drawn.index]), drawn.forecast.iloc[0]
    assert filled["y"].mean() > truth.mean() + 0.15
    assert filled["label_weight"].sum() == pytest.approx(len(data), rel=0.02)
    for options in ({"weights": "label_weight"}, {}):
        found = validate(filled, covariates=["loud"], **options).estimate()
        assert found.lower < truth.mean() < found.upper
        assert width(found) == pytest.approx(forecast["width"], rel=0.12)
    assert forecast["width"] < 0.9 * forecast["width_at_random"] < forecast["width_now"]


def test_weights_allow_for_rows_left_undone_and_for_a_sorted_table(pilot):
    data, truth, report = pilot
    drawn = report.next_labels(900)
    done = truth[drawn.index[:300]]
    filled = drawn.fill(data, done)
    totals = filled["label_weight"].groupby(filled["loud"]).sum()
    assert totals.to_numpy() == pytest.approx([4500, 1500], rel=0.06)
    pd.testing.assert_frame_equal(drawn.fill(data.sort_index(), done), filled.sort_index())
    assert data["y"].count() == 600


def test_labelling_every_row_gives_equal_weights():
    full = rows(90, 90)
    data = full.assign(y=full["y"][:40])
    filled = validate(data).next_labels(50).fill(full)
    assert filled["label_weight"].to_numpy() == pytest.approx(1)


def test_known_weights_carry_over():
    full = rows(3000, 3000).eval("w = 5 + 25 * (age > 0)")
    data = full.assign(y=full["y"].where(np.random.default_rng(0).random(3000) < 1 / full["w"]))
    drawn = validate(data, weights="w").next_labels(600)
    filled = drawn.fill(data, full["y"][drawn.index])
    shares = filled["w"].groupby(filled["age"] > 0).sum() / filled["w"].sum()
    assert shares[True] == pytest.approx((full["age"] > 0).mean(), abs=0.04)


def test_labels_go_to_the_domains_that_lack_them():
    data = rows(900, 240)
    data.loc[data["site"] == "c", "y"] = np.nan
    report = validate(data, domain="site")
    drawn = report.next_labels(90)
    table = drawn.forecast.set_index("domain")
    assert table["add"].to_dict() == drawn["domain"].value_counts().to_dict()
    assert table["add"]["c"] > 60 and table["width"]["c"] < table["width_now"]["c"]
    assert set(data["site"][report.next_labels(20, domain="a").index]) == {"a"}


def test_a_coefficient_wants_the_ends_of_its_regressor():
    data = rows(3000, 100)
    drawn = validate(data, estimator=pb.Coefficient("age")).next_labels(200)
    assert abs(data["age"][drawn.index]).mean() > 1.4 * abs(data["age"]).mean()


def test_modelled_weights_undo_a_draw_by_the_lever():
    full = (
        rows(6000, 6000)
        .assign(z=np.random.default_rng(1).normal(size=6000))
        .eval("x = age + 2 * z")
    )
    data, estimator = full.assign(y=full["y"][:100]), pb.Coefficient("x", ["z"])
    drawn = validate(data, estimator=estimator).next_labels(900)
    filled = drawn.fill(data, full["y"][drawn.index])
    inputs = validate(filled, estimator=estimator)._inputs
    weights, squares = weights_of(None, inputs.parts[0].units, inputs).values, full["age"] ** 2
    assert np.average(squares[filled["y"].notna()], weights=weights) == pytest.approx(1, abs=0.1)


def test_one_more_label_is_forecast_to_change_little():
    forecast = validate(rows(600, 8)).next_labels(1).forecast.iloc[0]
    assert 0.85 < forecast["width"] / forecast["width_now"] < 1


def test_labels_that_all_agree_forecast_no_certainty():
    data = rows(400, 40).eval("y = 0 * y + 3.5")
    drawn = validate(data).next_labels(60)
    found = validate(drawn.fill(data, [3.5] * 60)).estimate()
    assert width(found) < drawn.forecast["width"][0] < 2 * width(found)


def test_an_effect_wants_as_many_labels_in_a_small_arm():
    data = rows(3000, 100).assign(arm=np.resize(["new", *["control"] * 4], 3000))
    drawn = validate(data, estimator=pb.ATE("arm")).next_labels(300)
    assert (drawn["arm"] == "new").mean() == pytest.approx(0.5, abs=0.12)


def test_classes_want_the_predictions_that_are_often_wrong():
    rng = np.random.default_rng(0)
    s = rng.choice(["x", "y", "z"], 2000)
    y = np.where(s == "z", rng.choice(["x", "y", "z"], 2000), s)
    data = pd.DataFrame({"y": pd.Series(y[:150]), "s": pd.Series(s)})
    drawn = validate(data, outcome="categorical").next_labels(150)
    assert (data["s"][drawn.index] == "z").mean() > 0.7


def test_shared_errors_in_clusters_widen_the_forecast():
    data = rows(1200, 200).assign(c=np.arange(1200) % 20)
    data["y"] += np.random.default_rng(1).normal(size=20)[data["c"]]
    apart, shared = (validate(data, **o).next_labels(600).forecast for o in ({}, {"cluster": "c"}))
    assert shared["width"][0] > 2 * apart["width"][0]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(90) + 2**60),
        pd.Index([f"{i:03}" for i in range(90)], name="id"),
        pd.MultiIndex.from_product([pd.date_range("2020", periods=45, tz="UTC"), ["a", "b"]]),
    ],
)
def test_a_loaded_report_draws_the_same_rows(index, tmp_path):
    report = validate(rows(90, 40).set_axis(index))
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    assert ends(loaded.estimate()) == pytest.approx(ends(report.estimate()))
    pd.testing.assert_frame_equal(*(pd.DataFrame(r.next_labels(9)) for r in (loaded, report)))


def test_refusals(pilot, tmp_path):
    data, truth, report = pilot
    small, drawn = rows(90, 40), report.next_labels(5)
    gold = rows(200, 100, binary=True)
    for words, call in {
        "5,400 unlabelled": lambda: report.next_labels(5401),
        "n must": lambda: report.next_labels(2.5),
        "no domains": lambda: report.next_labels(5, domain="a"),
        "saved without": lambda: pb.load(report.save(tmp_path / "r.nc")).next_labels(5),
        "only summaries": lambda: summarise(trials()).next_labels(5),
        "gold set": lambda: validate(gold, labels_chosen_by="primary").next_labels(5),
        "cannot tell": lambda: validate(small, estimator=pb.Quantile(0.5)).next_labels(5),
        "index repeats": lambda: validate(small.set_axis([0] * 90)).next_labels(5),
        "same index": lambda: drawn.fill(data.reset_index(drop=True), [0] * 5),
        "None of the 5": lambda: drawn.fill(data),
        "list of 5": lambda: drawn.fill(data, [1, 2]),
        "does not hold": lambda: drawn.fill(data, truth),
        "put those back": lambda: drawn.fill(data.assign(y=np.nan), [0] * 5),
    }.items():
        with pytest.raises(pb.InputError, match=words):
            call()


def test_names_stay_text_in_a_notebook():
    data = rows(120, 60).assign(site=np.resize(["<b>", "x"], 120))
    page = validate(data, domain="site", pooling="none").next_labels(60)._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page


@pytest.mark.parametrize("unsure", ["Unsure", 9])
def test_a_row_that_was_rated_unsure_is_not_drawn_again(unsure):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": (rng.random(200) < 0.5).astype(int).astype(object)})
    data["s"] = rng.random(200)
    data.loc[60:79, "y"], data.loc[80:, "y"] = unsure, None
    options = {"coding": {"y": {str(unsure).lower(): None}}}
    assert sorted(validate(data, **options).next_labels(120).index) == list(range(80, 200))
    with pytest.raises(pb.InputError, match="from 120 unlabelled rows"):
        validate(data, **options).next_labels(121)
    # With no blank, the word is what marks a row as unlabelled.
    assert len(validate(data.iloc[:80], **options).next_labels(20)) == 20
