"""No output replaces data, a rerun leaves no stale files, and a command stops cleanly."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import proxymate_bayes as pb
from proxymate_bayes.cli import folder
from proxymate_bayes.cli.commands import main
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import ARVIZ_1
from proxymate_bayes.report.report import Report

from .inputs.examples import rows, validate

ROWS = rows(80, 40)[["y", "s", "w"]]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
REPORT = ["report.html", "report.json", "report.nc"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_report_replaces_neither_its_data_nor_a_table():
    ROWS.to_json("rows.json", orient="records")
    report, before = validate("rows.json"), Path("rows.json").read_bytes()
    Path("sheet.csv").write_text("labels")
    Path("link.html").symlink_to("rows.json")
    for path in ("rows.json", "link.html", "new/../rows.json", "sheet.csv", "new/../sheet.csv"):
        with pytest.raises(pb.InputError, match=r"is an input|may hold labels"):
            report.to_json(path)
    assert (Path("rows.json").read_bytes(), Path("sheet.csv").read_text()) == (before, "labels")
    report.to_json("report.json")
    report.to_json("report.json")


@pytest.mark.parametrize(
    "inputs",
    ["report.json", "rows.csv --labels report.json --on w", "rows.csv --filled report.json", "."],
)
def test_out_is_refused_before_fitting_if_it_would_spoil_an_input(inputs, monkeypatch, capsys):
    monkeypatch.setattr(Sampler, "fit", None)
    ROWS.to_json("report.json", orient="records")
    assert main(f"validate {inputs} --primary y --proxy s --out .".split()) == 2
    assert ("among the data" if inputs == "." else "is an input") in capsys.readouterr().err


def test_a_rerun_removes_its_own_stale_files_and_no_others(monkeypatch):
    monkeypatch.setattr(Report, "to_html", lambda _, path: path.write_text("A page takes seconds."))

    def run(command, data):
        data.to_csv("rows.csv", index=False)
        assert main(f"{command} rows.csv --primary y --out out --checks".split()) == 0
        files = (path for path in Path("out").rglob("*") if path.is_file())
        return sorted(path.relative_to("out").as_posix() for path in files if path.name[0] != ".")

    assert run("validate --proxy s --level 0.9", ROWS) == REPORT
    compare = "compare --proxies s w --level 0.9"
    assert run(compare, ROWS) == [
        *(f"{d}/{f}" for d in ("1-s", "2-w") for f in REPORT),
        "comparison.json",
    ]
    Path("out/1-s/report.html").write_text("edited")
    Path("out/1-s/notes.txt").write_text("mine")
    Path("outside").write_text("A page takes seconds.")
    listed = json.loads(Path("out", folder.LIST).read_text())
    Path("out", folder.LIST).write_text(
        json.dumps(listed | {"../outside": listed["2-w/report.html"]})
    )
    found = run(compare, ROWS.rename(columns={"s": "w", "w": "s"}))
    ours = [f"{d}/{f}" for d in ("1-w", "2-s") for f in REPORT]
    assert found == ["1-s/notes.txt", "1-s/report.html", *ours, "comparison.json"]
    assert Path("outside").exists() and not Path("out/2-w").exists()


@pytest.mark.parametrize("start", [["-m", "proxymate_bayes"], ["proxymate-bayes"]])
def test_ctrl_c_while_the_libraries_load(start):
    """The signal comes as NumPy is imported, which here stands in for the real one."""
    Path("proxymate-bayes").write_text("from proxymate_bayes.cli import main")
    Path("numpy.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    done = subprocess.run(
        [sys.executable, *start, "demo"],
        capture_output=True,
        env=ENVIRONMENT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stderr) == (130, b"")


@pytest.mark.slow
def test_a_home_that_cannot_be_written_gets_one_message():
    Path("file").touch()
    settings = {k: v for k, v in ENVIRONMENT.items() if not k.startswith(("XDG", "PYTENSOR"))}
    sampler = ["--sampler", "nuts"] * ARVIZ_1  # Nothing else needs a cache there.
    done = subprocess.run(
        [sys.executable, "-m", "proxymate_bayes", "demo", *sampler],
        capture_output=True,
        text=True,
        env=settings | {"HOME": str(Path("file/home").absolute())},
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "set HOME to a folder" in done.stderr
