"""The wheel works away from the checkout, and declares what it imports."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from importlib.util import find_spec
from pathlib import Path

import pytest

import proxymate_bayes as pb

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "proxymate_bayes"
#: Imports that come with a declared package, on the versions of it that need them.
PART_OF = {"arviz_stats": "arviz"}


def run(*words, **settings):
    done = subprocess.run(words, capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def files_in(package):
    files = (path for path in package.rglob("*") if path.is_file())
    return {path.relative_to(package) for path in files if "__pycache__" not in path.parts}


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    pip, site = (sys.executable, "-m", "pip"), tmp_path / "site"
    offline = ["--no-build-isolation"] if find_spec("hatchling") else []
    run(*pip, "wheel", "--no-deps", *offline, "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    run(*pip, "install", "--no-deps", "--no-index", "--target", site, wheel)
    assert files_in(site / "proxymate_bayes") == files_in(SOURCE)

    pb.simulate.summaries(targets=1).data.to_csv(tmp_path / "trials.csv", index=False)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "import proxymate_bayes; print(proxymate_bayes.__file__)"
    assert site in Path(run(sys.executable, "-c", where, **outside).stdout.strip()).parents

    columns = "--primary primary --primary-se primary_se --proxy proxy --proxy-se proxy_se"
    program = site / "bin" / "proxymate-bayes"
    done = run(program, "summaries", "trials.csv", *columns.split(), "--out", "out", **outside)
    verdict = pb.load(tmp_path / "out" / "report.nc").verdict
    assert f"\n{verdict.upper()}: " in done.stdout
    assert "</html>" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "out" / "report.json").exists()


def imported_packages():
    names = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {SOURCE.name}


def normalised(requirement):
    return re.sub(r"[_.]", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared, providers = set(map(normalised, requirements)), packages_distributions()
    undeclared = [
        name
        for name in {PART_OF.get(name, name) for name in imported_packages()}
        if not declared & set(map(normalised, providers.get(name, [name])))
    ]
    assert not undeclared
