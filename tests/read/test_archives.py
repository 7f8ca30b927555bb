import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import pandas as pd
import pyarrow as pa
import pytest

from proxymate_bayes.errors import InputError
from proxymate_bayes.read.formats import archives
from proxymate_bayes.read.table import load

FRAME = pd.DataFrame({"a": [1.0, 2.0], "b": [0.5, 0.25]})
CSV = FRAME.to_csv(index=False).encode()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zst": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"table": data}),
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("kind", ["csv", "json", "excel", "parquet", "feather", "stata"])
def test_any_format_may_be_compressed(save, kind, packer):
    file = io.BytesIO()
    getattr(FRAME, f"to_{kind}")(file)
    table = load(save(PACKERS[packer](file.getvalue()), f"data.{packer}"), ["a", "b"])
    pd.testing.assert_frame_equal(table.frame(), FRAME)
    assert table.notes == []


def test_the_one_table_of_an_archive_is_found(save):
    members = {"x/": "", "x/t.csv": CSV, "__MACOSX/x/._t.csv": "?", "README.txt": "a,b"}
    table = load(save(zipped(members), "data.zip"), ["a"])
    assert table.notes == ["Of the 2 files in the zip archive, 'x/t.csv' was read."]


def test_several_tables_need_a_choice(save):
    path = save(zipped({"old.csv": "a\n9", "x/new.csv.gz": gzip.compress(CSV)}), "data.zip")
    with pytest.raises(InputError, match=r"2 files.*--read member=old\.csv"):
        load(path, ["a"])
    for member in ("x/new.csv.gz", "new.csv.gz"):
        assert load(path, ["a"], {"member": member}).numbers("a").tolist() == [1, 2]
    with pytest.raises(InputError, match=r"Did you mean 'old\.csv'"):
        load(path, ["a"], {"member": "olde.csv"})


@pytest.mark.parametrize("packer", PACKERS)
def test_a_file_that_was_cut_short_is_refused(save, packer):
    packed = PACKERS[packer]("\n".join(["a", *map(str, range(5000))]).encode())
    with pytest.raises(InputError, match="complete"):
        load(save(packed[:-30], f"data.{packer}"), ["a"])


def test_a_password_and_endless_layers_are_refused(save):
    locked = bytearray(zipped({"t.csv": CSV}))
    locked[locked.index(b"PK\x01\x02") + 8] |= 1
    with pytest.raises(InputError, match="has a password"):
        load(save(bytes(locked), "data.zip"), ["a"])
    with pytest.raises(InputError, match="more than 3 times"):
        load(save(gzip.compress(bz2.compress(gzip.compress(gzip.compress(CSV))))), ["a"])


@pytest.mark.parametrize("packer", PACKERS)
def test_unpacking_stops_at_the_limit(save, monkeypatch, packer):
    monkeypatch.setattr(archives, "MOST_UNPACKED", 1_000_000)
    path = save(PACKERS[packer](bytes(30_000_000)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="more than 1 MB, the limit"):
            load(path, ["a"])
        assert tracemalloc.get_traced_memory()[1] < 25_000_000
    finally:
        tracemalloc.stop()


def test_the_limit_is_as_documented_and_holds_for_workbooks(workbook, monkeypatch):
    assert [archives.allowance(size) / 1e6 for size in (10, 5e6, 1e9)] == [200, 1000, 2000]
    monkeypatch.setattr(archives, "MOST_UNPACKED", 1000)
    with pytest.raises(InputError, match="workbook unpacks to more than"):
        load(workbook(Data=[["a"], [1]]), ["a"])
