"""Random tables of awkward ids and names come back whole from each format, a join and a sheet."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from openpyxl.utils.escape import unescape

import proxymate_bayes as pb

ROWS, LABELS, DRAWN = 48, 16, 8
NAMES = [
    *("007", "7", "1.1", "1.10", "1e5", "100000", "1,5", "12%", "-99", "TRUE", "2026-01-05", "3/4"),
    *("NA", "None", "null", "São Paulo", "東京", "מה", "😀", "a/b", "a\\b", "a;b", "a,b", "a\tb"),
    *('say "hi"', "it's", "two\nlines", "<script>", "=1+1", "+1 555", "@home", "_x0020_", "#1"),
]
#: For each kind of id, a maker of the id for a number. Read as numbers, some would be one id.
IDS = {
    "padded": lambda n: "0" * (n % 3) + str(1 + n // 3),
    "long": lambda n: str(1_700_000_000_000_000_000 + n),
    "dotted": lambda n: f"{n // 3}.1" + "0" * (n % 3),
    "hexadecimal": lambda n: f"{n // 2}e{n % 2}" if n % 5 else f"{n}f",
    "names": lambda n: NAMES[n] if n < len(NAMES) else f"item {n}",
}


def workbook(table, path):
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        table.replace("_x0020_", "_x005F_x0020_").to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                cell.data_type = "s" if cell.data_type == "f" else cell.data_type


FORMATS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "txt": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=","),
    "csv.gz": lambda table, path: table.to_csv(path, index=False),
    "xlsx": workbook,
    "parquet": lambda table, path: table.to_parquet(path, index=False),
    "feather": lambda table, path: table.reset_index(drop=True).to_feather(path),
    "json": lambda table, path: table.to_json(path, orient="records"),
    "jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
}


@pytest.fixture(scope="module", params=list(enumerate(IDS)), ids=list(IDS))
def case(request):
    """Every row's truth, the labelled rows, those drawn for a label, and the formats in pairs."""
    seed, kind = request.param
    rng = np.random.default_rng(seed)
    human = rng.normal(5, 1, ROWS).round(2)
    truth = pd.DataFrame(
        {
            "id": [IDS[kind](n) for n in rng.permutation(ROWS).tolist()],
            "name": rng.permutation(np.resize(NAMES, ROWS)).tolist(),
            "judge": rng.normal(human, 0.5).round(2),
            "human": human,
        }
    )
    rated = rng.choice(ROWS, LABELS, replace=False)
    data = truth.assign(human=truth["human"][rated])
    drawn = pb.validate(data, primary="human", proxy="judge", checks=[]).next_labels(DRAWN)
    return truth, rated, drawn, rng.permutation(list(FORMATS)).reshape(-1, 2)


def assert_rows(table, truth, rated):
    expected = truth.assign(human=truth["human"][rated])
    for column in ("id", "name"):
        assert table[column].tolist() == expected[column].tolist()
    np.testing.assert_allclose(table[["judge", "human"]], expected[["judge", "human"]], rtol=1e-12)


@pytest.mark.parametrize("turn", range(len(FORMATS) // 2))
def test_rows_come_back_from_two_files_a_join_and_a_sheet(case, turn, tmp_path):
    truth, rated, drawn, pairs = case
    suffix, other = pairs[turn]
    FORMATS[suffix](truth.drop(columns="human"), scores := tmp_path / f"scores.{suffix}")
    FORMATS[other](truth.loc[rated, ["id", "human"]], labels := tmp_path / f"labels.{other}")
    joined = pb.prepare.join(scores, labels, on="id")
    assert_rows(joined, truth, rated)

    # The labeller finds each row's answer by the id and the name that the sheet shows.
    path = drawn.to_sheet(tmp_path / f"sheet.{('csv', 'xlsx')[turn % 2]}", joined)
    read = partial(pd.read_excel, engine="openpyxl") if turn % 2 else pd.read_csv
    sheet = read(path, dtype=str, keep_default_na=False)
    shown = sheet[["id", "name"]].map(unescape if turn % 2 else lambda text: text.removeprefix("'"))
    sheet["human"] = shown.merge(truth, how="left")["human"]
    FORMATS[path.suffix[1:]](sheet, path)
    assert_rows(pb.prepare.filled(joined, path, "human"), truth, [*rated, *drawn.index])
