"""A guess that would move the answer comes with both figures, or the input is refused."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.read.table import load

from .examples import rows, validate

FIGURE = r"(-?[\d,.]+) \((-?[\d,.]+) to (-?[\d,.]+)\)"


def doubts(data, **options):
    notes = pb.plan(data, **{"primary": "y", "proxy": "s", **options}).attrs["notes"]
    return [note for note in notes if "This matters" in note]


def figures(note):
    """The estimate, lower and upper bound: as read, and under the other reading."""
    found = re.findall(FIGURE, note.partition("This matters")[2])
    return np.array([[float(number.replace(",", "")) for number in three] for three in found])


def inside(truth, figure):
    return figure[1] <= truth <= figure[2]


def test_a_top_price_that_the_proxy_follows_is_kept_beside_the_other_figure(tmp_path):
    rng = np.random.default_rng(1)
    interest = rng.normal(size=3000)
    price = np.array([0, 5, 99])[np.digitize(interest, [0.5, 1.5])]
    data = pd.DataFrame({"y": price, "s": interest + rng.normal(size=3000)})
    data.loc[1000:, "y"] = np.nan
    report = validate(data)
    (note,) = (note for note in report.estimate().notes if note.code == "other_reading")
    assert report.estimate().lower < price.mean() < report.estimate().upper
    assert inside(price.mean(), figures(note)[0])
    assert figures(note)[1, 0] == pytest.approx(price[price < 99].mean(), abs=0.3)
    assert " ".join(str(report).split()).count("This matters") == 1
    report.save(tmp_path / "report.nc")
    assert note in pb.load(tmp_path / "report.nc").estimate().notes
    assert not doubts(data, coding={"y": {99: 99}})


def test_a_guess_that_changes_nothing_is_only_counted():
    data = rows().assign(s=np.random.default_rng(0).integers(1, 6, 600))
    data.loc[599, "s"] = 99
    assert not doubts(data)
    assert "99 in 1 row" in " ".join(pb.plan(data, primary="y", proxy="s").attrs["notes"])


@pytest.mark.parametrize("stray", [[202.3], [55.5, 71.25, 93.1], [-40.7]])
def test_misparsed_scores_are_set_aside(stray):
    data = rows(binary=True)
    clean = figures(doubts(data.assign(s=data["s"].mask(data.index >= 570, -99)))[0])[0]
    data.loc[570:, "s"] = np.resize(stray, 30)
    assert figures(doubts(data)[0])[0] == pytest.approx(clean)
    assert not doubts(data, coding={"s": {stray[0]: stray[0]}})


def test_a_far_label_among_amounts_is_kept_with_the_figure_without_it():
    data = rows()
    data.loc[3, "y"] = 1023.4
    taken, other = figures(doubts(data)[0])
    assert inside(10, other)
    assert taken[0] == pytest.approx(data["y"].mean(), abs=1)


def test_the_figures_are_of_the_effect_in_the_domain_that_moves():
    data = rows(1800, 1800)
    data.loc[data.query("site == 'b' and arm == 'new'").index[:9], "y"] = -99
    (note,) = doubts(data, domain="site", estimator=pb.ATE("arm"))
    assert "for 'new' less 'control' in 'b'" in note
    assert inside(0, figures(note)[0])
    assert figures(note)[1, 2] < 0


def test_a_watch_gives_both_figures_too():
    data = pb.simulate.periods(5, rows=60, labels=20, late=0).data
    data.loc[data["primary"].dropna().index[-4:], "primary"] = -999
    watch = pb.monitor(data, time="week", primary="primary", proxy="proxy", progress=False)
    assert [note.code for note in watch.estimate().notes].count("other_reading") == 1


def classes(names, blank=None):
    rng = np.random.default_rng(2)
    truth = rng.choice(names, 400)
    said = np.where(rng.random(400) < 0.85, truth, rng.choice(names, 400))
    return pd.DataFrame({"id": range(400), "y": [*truth[:150], *[blank] * 250], "s": said})


def test_na_is_a_class_only_where_the_proxy_predicts_it_and_blanks_are_blank():
    data = classes(["NA", "EU", "APAC"])
    report = validate(data, outcome="categorical")
    assert report.estimate(category="NA").value == pytest.approx(1 / 3, abs=0.08)
    assert len(doubts(classes(["AM", "EU"], "NA"), outcome="categorical")) == 0
    unused = data.assign(s=data["s"].replace("NA", "EU"))
    assert "read as no answer" in doubts(unused, outcome="categorical")[0]


@pytest.mark.parametrize("names", [["2.1", "2.10", "2.2"], ["3.10", "3.9"], [str(2**60 + 1), "7"]])
def test_numerals_that_may_be_names_survive_a_join(names, tmp_path):
    data = classes(names)
    data[["id", "s"]].to_csv(tmp_path / "scores.csv", index=False)
    data[["id", "y"]].dropna().to_csv(tmp_path / "labels.csv", index=False)
    joined = pb.prepare.join(tmp_path / "scores.csv", tmp_path / "labels.csv", on="id")
    assert joined["s"].tolist() == data["s"].tolist()
    assert joined["y"][:150].tolist() == data["y"][:150].tolist()


@pytest.mark.parametrize("proxy", ["s", ["p_1", "p_2", "p_NA"]])
def test_a_class_named_na_among_numerals_is_not_lost_in_a_join(proxy, tmp_path):
    data, files = classes(["1", "2", "NA"]), [tmp_path / "scores.csv", tmp_path / "labels.csv"]
    data = data.join(pd.get_dummies(data["s"], prefix="p", dtype=float))
    data.drop(columns="y").to_csv(files[0], index=False)
    data[["id", "y"]].dropna().to_csv(files[1], index=False)
    options = {"primary": "y", "proxy": proxy, "outcome": "categorical", "checks": []}
    with pytest.raises(pb.InputError, match=r"'NA' in column 'y' .* may be a class"):
        pb.validate(pb.prepare.join(*files, on="id"), **options)

    as_text = (pd.read_csv(path, dtype=str, keep_default_na=False) for path in files)
    kept = pb.validate(pb.prepare.join(*as_text, on="id"), **options).estimate(category="NA")
    assert kept.value == pb.validate(data, **options).estimate(category="NA").value
    assert kept.value == pytest.approx(1 / 3, abs=0.08)
    unanswered = pb.prepare.join(*files, on="id", read={"missing": "NA"})
    assert "among its numbers" not in str(pb.plan(unanswered, **options).attrs["notes"])


def test_na_among_a_few_numerals_is_counted_when_a_table_is_prepared(tmp_path):
    table = {"y": [0, 1, 1, "NA"], "s": [0, 0, 1, 1], "n": [9, 3, 9, 40]}
    pd.DataFrame(table).to_csv(tmp_path / "counts.csv", index=False)
    made = pb.prepare.counts(tmp_path / "counts.csv", "n")
    assert made["y"].mean() == pytest.approx(12 / 21)
    notes = pb.plan(made, primary="y", proxy="s").attrs["notes"]
    assert "Column 'y' has 'NA' among its numbers, in 1 of its rows" in " ".join(notes)


@pytest.mark.parametrize("names", [[1, 2, 3], ["cat", "dog", "bird"]])
def test_classes_are_never_averaged(names, no_fitting):
    data = classes(names)
    votes = pd.concat([data[["id", "y"]], data[["id", "s"]].rename(columns={"s": "y"})[:150]])
    with pytest.raises(pb.InputError, match="classes cannot be averaged"):
        validate(pb.prepare.join(data[["id", "s"]], votes, on="id"), outcome="categorical")


@pytest.mark.parametrize("ids", ["numbers", "text", None])
@pytest.mark.parametrize("binary", [False, True])
def test_a_log_written_twice_gives_the_width_of_one_copy(ids, binary):
    once = rows(binary=binary)[["y", "s"]].round(0 if binary else 6)
    if ids:
        once["sample_id"] = once.index if ids == "numbers" else once.index.map("q{}".format)
    taken, other = figures(doubts(pd.concat([once, once]))[0])
    assert np.ptp(other) / np.ptp(taken) == pytest.approx(np.sqrt(2), rel=0.05)
    assert not ids or not doubts(pd.concat([once, once]), cluster="sample_id")


def test_several_rows_for_a_user_are_not_copies():
    data = rows(binary=True).round({"s": 0}).assign(user_id=np.arange(600) // 3)
    assert not pb.plan(data, primary="y", proxy="s").attrs["notes"]


def long_table(header):
    data = rows()[["y", "s"]].assign(id=range(600))
    other = data.assign(y=data["y"].to_numpy()[np.r_[199:-1:-1, 200:600]] - 3)
    return pd.concat([data.assign(**{header: "accuracy"}), other.assign(**{header: "tone"})])


@pytest.mark.parametrize("header", ["metric", "criterion"])
def test_a_long_table_gives_one_metric_s_figure(header):
    assert inside(10, figures(doubts(long_table(header))[0])[1])
    assert not doubts(long_table(header), domain=header)


@pytest.mark.parametrize("header", ["metric", "name", "what", "rater"])
def test_metrics_are_not_averaged_as_raters_are(header):
    labels = long_table(header).dropna().drop(columns="s")
    scores = {"id": range(600), "s": rows()["s"]}
    if header in ("metric", "name"):
        with pytest.raises(pb.InputError, match="'accuracy', 'tone'"):
            pb.prepare.join(scores, labels, on="id")
    else:
        assert len(doubts(pb.prepare.join(scores, labels, on="id"))) == (header == "what")


def test_answers_are_picked_by_their_question_and_not_their_place(tmp_path):
    answers = [{"from_name": "tone", "value": 5}, {"from_name": "accuracy", "value": 2}]
    tasks = [{"id": at, "result": answers[at % 2 :]} for at in range(6)]
    (path := tmp_path / "tasks.json").write_text(json.dumps(tasks))
    with pytest.raises(pb.InputError, match="in place of its position"):
        pb.plan(path, primary="result.0.value", proxy="id")
    joined = pb.prepare.join({"id": range(6)}, path, on="id")
    assert joined["result.accuracy.value"].tolist() == [2] * 6


def test_chances_are_not_weights(no_fitting):
    data = rows(4000, 4000)
    chance = np.where(data["age"] + data["y"] > 10, 0.3, 0.03)
    data["y"] = data["y"].where(np.random.default_rng(0).random(4000) < chance)
    data["s"] = data["w"]  # a useless proxy, which corrects nothing
    with pytest.raises(pb.InputError, match="one over") as refusal:
        validate(data.assign(w=chance), weights="w")
    assert inside(10, figures(str(refusal.value))[1])
    assert doubts(data.assign(w=100 * chance), weights="w")
    for scale in (1, 0.03, 1e-4):
        assert not doubts(data.assign(w=scale / chance), weights="w")


def test_percentages_among_fractions_get_the_figure_without_them():
    data = rows(binary=True).assign(y=lambda d: d["s"].where(d["y"].notna()), s=rows()["s"])
    truth = data["y"].mean()
    assert not doubts(data)
    data.loc[:14, "y"] *= 100
    assert inside(truth, figures(doubts(data)[0])[1])
    assert not doubts(data, coding={"y": {data["y"].max(): data["y"].max()}})


def test_copies_are_found_with_no_id():
    once = rows()[["y", "s"]]
    taken, other = figures(doubts(pd.concat([once, once[20:]]).sample(frac=1, random_state=0))[0])
    assert np.ptp(other) / np.ptp(taken) == pytest.approx(np.sqrt(1.9), rel=0.1)
    flags = rows(binary=True)[["y", "s"]].round()
    assert doubts(flags.loc[flags.index.repeat(2)])
    assert not doubts(flags.loc[flags.index.repeat(2)].sort_values(["y", "s"]))  # as from counts


@pytest.mark.parametrize(("header", "values"), [("outcome", ["won", "lost"]), ("metric", [0, 1])])
def test_a_fact_about_each_row_is_no_metric(header, values):
    data = rows()
    assert not doubts(data.assign(**{header: np.where(data["s"] > 10.5, *values)}))


@pytest.mark.parametrize(
    ("named", "by_name"),
    [
        (lambda q: {"questionId": q}, "a.tone.v"),
        (lambda q: {"field": {"ref": q}}, "a.tone.v"),
        (lambda q: {"question_id": len(q)}, "a.question_id_4.v"),
        (lambda q: {"title": q}, "a.tone.v"),
    ],
)
def test_other_fields_name_a_question_too(named, by_name, tmp_path):
    answers = [[{**named("tone"), "v": at % 5}, {**named("accuracy"), "v": 2}] for at in range(12)]
    tasks = [{"s": at, "a": both[at % 2 :]} for at, both in enumerate(answers)]
    (path := tmp_path / "tasks.json").write_text(json.dumps(tasks))
    try:
        said = " ".join(pb.plan(path, primary="a.0.v", proxy="s").attrs["notes"])
    except pb.InputError as refusal:
        said = str(refusal)
    assert repr(by_name.removesuffix(".v")) in said
    assert load(path, [by_name]).numbers(by_name)[::2].tolist() == [0, 2, 4, 1, 3, 0]


def test_each_record_s_own_question_is_not_a_name(tmp_path):
    tasks = [{"id": at, "a": [{"question": f"Why {at}?", "v": at}]} for at in range(200)]
    (path := tmp_path / "tasks.json").write_text(json.dumps(tasks))
    assert pb.prepare.join({"id": range(200)}, path, on="id")["a.0.v"].tolist() == [*range(200)]
