"""A sheet keeps text as text, and comes back as the table that fill() makes."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main
from proxymate_bayes.read.provenance import Provenance
from proxymate_bayes.read.table import load

from ..inputs.examples import rows, validate

TEXTS = ["=1+1", "+SUM(A1)", "@x", " -a", "007", "-3.5", "NA", 'São, "P"\nend']
FULL = rows(160, 160)[["y", "s"]].assign(text=np.resize(TEXTS, 160))
DATA = FULL.assign(y=FULL["y"][:60])
#: Simulated, as version 0.2.0 wrote it.
OLD_SHEET = """\
sheet_row,y,sheet_chance,sheet_key
6,2,0.5993860580271567,k65a358c5 5 0 nan 0.6666666666666666 0.5993860580271567
1,1.0,,k65a358c5 0 0 1.5 0.6666666666666666 0.1
2,3.0,,k65a358c5 1 0 1.5 0.6666666666666666 0.6055481496221292
3,2.0,,k65a358c5 2 0 1.5 0.6666666666666666 0.7808348215895018
4,5.0,,k65a358c5 3 0 1.5 0.6666666666666666 0.3505975549389755
"""


@pytest.fixture(scope="module")
def drawn():
    return validate(DATA).next_labels(60)


def cells(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def label(path, count, truth=FULL["y"]):
    sheet = cells(path)
    sheet.loc[: count - 1, "y"] = [str(truth[int(row) - 1]) for row in sheet["sheet_row"][:count]]
    sheet.to_csv(path, index=False)
    return sheet


def test_text_stays_text(drawn, tmp_path):
    page = openpyxl.load_workbook(drawn.to_sheet(tmp_path / "a.xlsx", DATA)).active
    assert [cell.value for cell in page[1]] == [
        "sheet_row",
        "text",
        "y",
        "sheet_chance",
        "sheet_key",
    ]
    assert {(c.value, c.data_type) for c in page["B"][1:]} == {(text, "s") for text in TEXTS}
    guarded = {f"'{text}" for text in TEXTS[:4]} | set(TEXTS[4:])
    assert set(cells(drawn.to_sheet(tmp_path / "a.csv", DATA))["text"]) == guarded


def test_a_sheet_half_done_and_sorted_gives_what_fill_does(drawn, tmp_path):
    book = openpyxl.load_workbook(drawn.to_sheet(tmp_path / "a.xlsx", DATA))
    for row in book.active.iter_rows(min_row=2, max_row=31):
        row[2].value = FULL["y"][row[0].value - 1]
    book.save(tmp_path / "a.xlsx")
    sheet = label(drawn.to_sheet(tmp_path / "a.csv", DATA), 30)
    sheet.sort_values("text").to_csv(tmp_path / "a.csv", index=False)
    expected = drawn.fill(DATA, FULL["y"][drawn.index[:30]])
    for name in ("a.xlsx", "a.csv"):
        pd.testing.assert_frame_equal(pb.prepare.filled(DATA, tmp_path / name, "y"), expected)


def test_labels_that_look_like_formulas_come_back_as_they_were(tmp_path):
    words = pd.Series(np.where(FULL["y"] > 10, "+", "-"))
    data = DATA.assign(y=words[:60])
    path = validate(data, coding={"+": 1, "-": 0}).next_labels(9).to_sheet(tmp_path / "a.csv", data)
    assert set(label(path, 9, words)["y"][9:]) == {"'+", "'-"}
    back = pb.prepare.filled(data, path, "y")["y"].dropna()
    assert len(back) == 69 and back.tolist() == words[back.index].tolist()


def test_a_sheet_is_refused_with_other_rows_and_is_never_overwritten(drawn, tmp_path):
    path = drawn.to_sheet(tmp_path / "a.csv", DATA)
    sheet = label(path, 60)
    for words, call in {
        "may hold labels": lambda: drawn.to_sheet(path, DATA),
        "must end in": lambda: drawn.to_sheet(tmp_path / "a.txt", DATA),
        "same order": lambda: pb.prepare.filled(DATA[::-1], path, "y"),
        "keep every row": lambda: pb.prepare.filled(DATA, sheet[:60], "y"),
        "no column": lambda: pb.prepare.filled(DATA, sheet.iloc[:, :3], "y"),
    }.items():
        with pytest.raises(pb.InputError, match=words):
            call()


def test_two_rounds_on_the_command_line(drawn, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("rows.csv", index=False)

    def run(command, flags):
        status = main(f"{command} rows.csv --primary y --proxy s --json {flags} --checks".split())
        out, error = capsys.readouterr()
        return json.loads(out) if status == 0 else error

    assert "Unknown column" in run("next-labels", "--rows 60 --sheet a.csv --show txt")
    (forecast,) = run("next-labels", "--rows 60 --sheet a.csv")
    assert forecast == pytest.approx(drawn.forecast.iloc[0].to_dict())
    assert label("a.csv", 60)["sheet_row"][:60].astype(int).tolist() == list(drawn.index + 1)
    assert "007" in set(cells("a.csv")["text"])
    run("next-labels", "--rows 20 --sheet b.csv --filled a.csv")
    label("b.csv", 20)
    filled = pb.prepare.filled("rows.csv", "b.csv", "y")
    assert filled["y"].count() == 140
    assert filled["label_weight"].sum() == pytest.approx(160, rel=0.05)
    expected = json.loads(validate(filled, weights="label_weight").to_json())
    assert run("validate", "--filled b.csv") == expected


def test_labels_changed_on_one_side_are_kept_and_on_both_are_refused(drawn, tmp_path):
    sheet = label(path := drawn.to_sheet(tmp_path / "a.csv", DATA), 10)
    sheet.loc[sheet["sheet_row"] == "2", "y"] = "2.5"
    sheet.to_csv(path, index=False)
    data, late = DATA.copy(), drawn.index[20]
    data.loc[[0, late], "y"] = [1.5, 3.5]
    filled = pb.prepare.filled(data, path, "y")
    assert filled["y"][[0, 1, late]].tolist() == [1.5, 2.5, 3.5]
    assert filled["y"].count() == 71 and filled["label_weight"][late] > 0
    assert f"rows 1 and {late + 1}, by sheet_row" in " ".join(Provenance.of(filled).notes)
    for row, value, words in [
        (1, 9.0, "both may have changed"),
        (drawn.index[0], 9.0, "both may have changed"),
        (5, np.nan, "had a label have none now"),
    ]:
        with pytest.raises(pb.InputError, match=words):
            pb.prepare.filled(data.assign(y=data["y"].mask(data.index == row, value)), path, "y")


def test_a_correction_in_one_sheet_survives_the_next(drawn, tmp_path):
    sheet = label(first := drawn.to_sheet(tmp_path / "a.csv", DATA), 60)
    sheet.loc[sheet["sheet_row"] == "2", "y"] = "2.5"
    sheet.to_csv(first, index=False)
    once = pb.prepare.filled(DATA, first, "y")
    again = validate(once, weights="label_weight").next_labels(5)
    label(second := again.to_sheet(tmp_path / "b.csv", once), 5)
    for data in (DATA, once):
        twice = pb.prepare.filled(data, second, "y")["y"]
        assert (twice[1], twice.count()) == (2.5, 125)


def test_a_sheet_matches_data_that_differ_in_the_last_bit(drawn, tmp_path):
    label(path := drawn.to_sheet(tmp_path / "a.csv", DATA), 60)
    reread = DATA.assign(s=np.nextafter(DATA["s"], 0), y=np.nextafter(DATA["y"], 0))
    assert pb.prepare.filled(reread, path, "y")["y"].count() == 120


def test_a_sheet_that_an_earlier_version_wrote(tmp_path):
    (path := tmp_path / "a.csv").write_text(OLD_SHEET)
    data = pd.DataFrame({"y": [1.0, 3, 2, 5, None, None], "s": [1.5, 2.5, 2, 4, 3, 1]})
    assert pb.prepare.filled(data, path, "y")["y"].count() == 5
    with pytest.raises(pb.InputError, match="both may have changed"):
        pb.prepare.filled(data.assign(y=data["y"] + 1), path, "y")


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_a_sheet_holds_any_text(drawn, tmp_path, suffix):
    kept = ["First_x0020_Name", "_x005F_", "a\nb", "😀 מה", "<&>", 'a;"b"\t|']
    spoilt = {"cut \ud83d": "cut �", "a\uffffb": "a�b", "a\0b\x1a": "a�b�"}
    texts = pd.Series(np.resize(np.array([*kept, *spoilt], object), 160), dtype=object)
    path = drawn.to_sheet(tmp_path / f"a{suffix}", DATA.assign(text=texts))
    assert set(load(path, ["text"]).text("text")) == {*kept, *spoilt.values()}
