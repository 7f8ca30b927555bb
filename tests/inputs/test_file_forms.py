"""Tables of units, trials and periods, as people save them, give the clean file's result."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main

from .examples import rows, trials

UNITS = rows(60, 40).eval("y = 200 * y\ns = 200 * s")[["region", "y", "s", "w"]].round(2)
UNITS["region"] = UNITS["region"].replace({"north": "São Paulo", "south": "NA"})
SUMMARIES = (trials(6)[["y", "x", "sy", "sx"]] * 2000).round(2)
SUMMARIES.insert(0, "trial", ["São Paulo", "NA", "007", "a/b", "Zürich", "new"])
SUMMARIES.loc[5, ["y", "sy"]] = np.nan
KINDS = {
    "validate": (UNITS, "--primary y --proxy s --weights w --covariates region"),
    "summaries": (SUMMARIES, "--primary y --proxy x --primary-se sy --proxy-se sx --domain trial"),
}


def text(change=str, encoding="utf-8", **options):
    def write(data, path):
        path.write_bytes(change(data.to_csv(index=False, **options)).encode(encoding))

    return write


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


FULL_WIDTH = str.maketrans("0123456789.-", "０１２３４５６７８９．－")
FORMS = {
    "bom.csv": text(encoding="utf-8-sig"),
    "utf16.txt": text(encoding="utf-16", sep="\t", lineterminator="\r\n"),
    "windows.csv": text(encoding="cp1252"),
    "tabs.tsv": text(sep="\t"),
    "decimal_commas.csv": text(sep=";", decimal=","),
    "thousands.csv": text(float_format="{:,.2f}".format),
    "european_thousands.csv": text(sep=";", float_format=european),
    "percent.csv": text(float_format=lambda value: f"{100 * value:.0f}%"),
    "title.csv": text(lambda body: f"Quarterly review\n\n{body}"),
    "empty_rows.csv": text(lambda body: body.replace("\n", "\n\n,,,\n", 3)),
    "headers.csv": text(lambda body: re.sub(r".*", lambda m: f" {m[0].upper()} ", body, count=1)),
    "book.xlsx": lambda data, path: data.to_excel(path, index=False, startrow=2),
    "table.parquet": lambda data, path: data.to_parquet(path),
    "lines.jsonl": lambda data, path: data.to_json(path, orient="records", lines=True),
    "pandas.json": lambda data, path: data.to_json(path),
    "table.dta": lambda data, path: data.to_stata(path, version=118),
    "table.feather": lambda data, path: data.to_feather(path),
    "table.csv.zip": lambda data, path: data.to_csv(path),
    "units.csv": text(lambda body: body.replace("\n", "\n,(ms),(ms)\n", 1)),
    "full_width.csv": text(float_format=lambda value: f"{value:.2f}".translate(FULL_WIDTH)),
}


def result(command, path, capsys):
    assert main([command, str(path), *KINDS[command][1].split(), "--json", "--checks"]) == 0
    return pd.DataFrame(json.loads(capsys.readouterr().out)["estimates"])


@pytest.fixture(scope="module")
def clean():
    return {}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("command", KINDS)
def test_each_form_gives_the_clean_result(command, form, clean, tmp_path, capsys):
    data = KINDS[command][0]
    if command not in clean:
        data.to_csv(tmp_path / "clean.csv", index=False)
        clean[command] = result(command, tmp_path / "clean.csv", capsys)
    FORMS[form](data, tmp_path / form)
    pd.testing.assert_frame_equal(result(command, tmp_path / form, capsys), clean[command])


@pytest.mark.parametrize("command", KINDS)
def test_an_ambiguous_mark_is_named_and_can_be_settled(command, tmp_path, capsys):
    data, flags = KINDS[command]
    grouped = data.copy()
    numbers = data.select_dtypes("number").columns
    grouped[numbers] = data[numbers].abs().round() + 1000
    text(sep=";", float_format="{:,.0f}".format)(grouped, tmp_path / "data.csv")
    words = [command, str(tmp_path / "data.csv"), *flags.split(), "--json", "--checks"]
    assert main(words) == 2
    assert "'y' is ambiguous" in capsys.readouterr().err
    assert main([*words, "--read", "decimal=."]) == 0
    assert json.loads(capsys.readouterr().out)["headline"][0]["upper"] > 1000


WEEKS = SUMMARIES.assign(trial=pd.date_range("2026-01-05", periods=6, freq="7D"))
WEEKS = WEEKS.rename(columns={"trial": "week"})
PERIOD_FORMS = {
    "german.csv": text(sep=";", float_format=european, date_format="%d.%m.%Y", encoding="cp1252"),
    "british.csv": text(encoding="utf-8-sig", date_format="%d/%m/%Y %H:%M"),
    "american.txt": text(encoding="utf-16", sep="\t", date_format="%m/%d/%Y"),
    "japanese.csv": text(date_format="%Y/%m/%d"),
    "months_named.csv": text(date_format="%d-%b-%Y"),
    "book.xlsx": FORMS["book.xlsx"],
    "table.parquet": FORMS["table.parquet"],
    "table.dta": FORMS["table.dta"],
}


@pytest.mark.parametrize("form", PERIOD_FORMS)
def test_each_form_of_a_table_of_periods_gives_the_clean_result(form, clean, tmp_path):
    options = {"time": "week", "primary": "y", "proxy": "x", "primary_se": "sy", "proxy_se": "sx"}
    if "monitor" not in clean:
        clean["monitor"] = pb.monitor(WEEKS, summaries=True, **options).periods
    PERIOD_FORMS[form](WEEKS, tmp_path / form)
    found = pb.monitor(tmp_path / form, summaries=True, **options).periods
    pd.testing.assert_frame_equal(found, clean["monitor"], check_dtype=False)
