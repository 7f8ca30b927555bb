"""The notebooks run on this interpreter, and are committed with outputs fit to read."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import DATA

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def assert_fit_to_read(path):
    """Every cell ran, in order, and left no error, warning, progress bar or local path."""
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]
    for output in outputs:
        text = "".join(output.get("text") or output["data"]["text/plain"])
        assert not re.search(r"site-packages|/(home|Users|tmp|work)/|Warning|it/s", text)


def test_there_are_notebooks():
    assert NOTEBOOKS


@each_notebook
def test_each_file_that_it_reads_has_its_source(path):
    text = path.read_text(encoding="utf-8")
    sources = path.with_name("README.md").read_text(encoding="utf-8")
    for name in re.findall(r"[\w-]+\.csv", text):
        assert f"## {name}" in sources
        assert f"(README.md#{name.replace('.', '')})" in text


@each_notebook
def test_it_is_committed_with_its_outputs(path):
    assert_fit_to_read(path)
    assert path.stat().st_size < 1_000_000


@pytest.mark.slow
@each_notebook
def test_it_runs(path, tmp_path, monkeypatch, shared):
    pytest.importorskip("nbclient")
    source = "".join(line for cell in code_cells(path) for line in cell["source"])
    for name in re.findall(r'DATA / "(.*?)"', source):
        shared(name)  # skips if it is absent
    monkeypatch.setenv("PROXYMATE_DATA", str(DATA.resolve()))
    kernel = tmp_path / "kernels" / "this"
    kernel.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": "This interpreter", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    copy = tmp_path / path.name
    copy.write_bytes(path.read_bytes())
    # In a process of its own, so that its event loop and sockets do not outlive the test.
    execute = [sys.executable, "-c", "from nbclient.cli import main; main()"]
    options = ["--inplace", "--kernel_name=this", "--timeout=600"]
    done = subprocess.run([*execute, *options, copy], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_fit_to_read(copy)
