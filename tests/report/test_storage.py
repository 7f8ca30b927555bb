import errno
import json
import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import az

from ..inputs.examples import rows, summarise, trials, validate
from ..inputs.random_tables import assert_same

SAVED = Path(__file__).parent / "saved"
ROOT = Path(__file__).parents[2]
figures = runpy.run_path(str(SAVED / "make.py"))["figures"]

KINDS = {
    "summaries": lambda: summarise(trials(), domain="trial", checks=None),
    "continuous": lambda: validate(rows(200, 100), weights="w", covariates="age", checks=None),
    "segments": lambda: validate(rows(300, 200, True), segments="arm", checks=["ece"]),
    "arms": lambda: validate(rows(300, 200), estimator=pb.ATE("region", "east"), domain="arm"),
    "own code": lambda: validate(
        rows(100, 50),
        estimator=lambda values, weights: np.average(values**2, weights=weights),
        checks=[pb.Check("mine", lambda y, s, w: np.average(y - s, weights=w), at_most=1)],
    ),
}


@pytest.fixture(scope="module")
def reports():
    return {name: make() for name, make in KINDS.items()}


@pytest.fixture(scope="module")
def contents(reports, tmp_path_factory):
    return reports["summaries"].save(tmp_path_factory.mktemp("saved") / "report.nc").read_bytes()


@pytest.fixture
def path(contents, tmp_path):
    (tmp_path / "report.nc").write_bytes(contents)
    return tmp_path / "report.nc"


def python(*words, interpreter=sys.executable):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [interpreter, *map(str, words)], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_report_is_the_same_without_sampling(reports, kind, tmp_path, monkeypatch):
    report = reports[kind]
    report.save(tmp_path / "report.nc")
    monkeypatch.setattr(Sampler, "fit", lambda *given: pytest.fail("It sampled."))
    loaded = pb.load(tmp_path / "report.nc")
    assert_same(report, loaded)
    assert (str(loaded), loaded.priors) == (str(report), report.priors)
    assert set(report.plots) - set(loaded.plots) <= {"sensitivity"}
    for row in report.estimates.query("method == 'posterior'").to_dict("records"):
        place = row["domain"], row["segment"], row.get("arm")
        np.testing.assert_array_equal(loaded.estimate(*place).draws, report.estimate(*place).draws)
        assert not loaded.estimate(*place).draws.flags.writeable
    if len(report.summaries):
        np.testing.assert_array_equal(loaded.predict(1, 0.2).draws, report.predict(1, 0.2).draws)
    if kind != "summaries":
        new = rows(20, binary=kind == "segments", seed=9)
        assert loaded.correct(new, interval=True).equals(report.correct(new, interval=True))


def test_loading_imports_no_pymc(path):
    script = (
        "import sys, proxymate_bayes as pb\n"
        "report = pb.load(sys.argv[1])\n"
        "str(report), report.to_json(), report.predict(0.4, 0.1)\n"
        "print(*{'pymc', 'pytensor', 'arviz'} & set(sys.modules))"
    )
    assert python("-c", script, path).strip() == ""


def test_arviz_opens_the_file(reports, path):
    opened = az.from_netcdf(path)
    slope = reports["summaries"].fits["meta_regression"].idata["posterior"]["slope"]
    np.testing.assert_array_equal(opened["posterior"]["slope"], slope)
    assert list(az.summary(opened, var_names=["slope", "tau"]).index) == ["slope", "tau"]
    assert opened["log_likelihood"]["estimates"].shape == (4, 1000, 8)


def stored(path):
    """Every real number in a file."""
    arrays = []
    with h5py.File(path) as file:
        file.visititems(lambda _, v: arrays.append(v[...]) if isinstance(v, h5py.Dataset) else None)
        text = file["proxymate_bayes/state"][...].tobytes().decode()
    numbers = [values.ravel() for values in arrays if values.dtype.kind == "f"]
    json.loads(text, parse_float=lambda digits: numbers.append([float(digits)]))
    return np.concatenate(numbers)


@pytest.mark.parametrize("kind", ["continuous", "segments"])
def test_rows_are_saved_only_on_request(reports, kind, tmp_path):
    data = rows(200, 100) if kind == "continuous" else rows(300, 200, True)
    private = data[["y", "s", "w", "age"] if kind == "continuous" else ["s"]].stack().dropna()
    without = stored(reports[kind].save(tmp_path / "shared.nc"))
    assert not np.isin(private, without).any()
    assert np.isin(private, stored(reports[kind].save(tmp_path / "own.nc", rows=True))).all()


def test_what_needs_the_rows_says_so(reports, tmp_path):
    loaded = pb.load(reports["continuous"].save(tmp_path / "report.nc"))
    for needy in (loaded.sensitivity, loaded.next_data, lambda: loaded.fits["joint"].model):
        with pytest.raises(pb.InputError, match="save with rows=True"):
            needy()
    with pytest.raises(pb.InputError, match="has none to save"):
        loaded.save(tmp_path / "again.nc", rows=True)
    with pytest.raises(pb.InputError, match="holds no code"):
        reports["own code"].save(tmp_path / "again.nc", rows=True)
    with pytest.raises(pb.InputError, match="True or False"):
        reports["continuous"].save(tmp_path / "again.nc", rows="no")
    assert "estimand" in loaded.idata["posterior"]


@pytest.mark.parametrize("kind", ["summaries", "continuous"])
def test_sensitivity_and_models_survive_with_the_data(reports, kind, tmp_path):
    report = reports[kind]
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=kind != "summaries"))
    found, expected = (r.sensitivity(["skeptical"]).table for r in (loaded, report))
    assert found["verdict"].tolist() == expected["verdict"].tolist()
    np.testing.assert_allclose(found[["lower", "upper"]], expected[["lower", "upper"]], atol=0.08)
    name = "meta_regression" if kind == "summaries" else "joint"
    assert set(loaded.fits[name].model.named_vars) == set(report.fits[name].model.named_vars)


def test_saving_over_the_file_just_loaded(reports, path):
    path.chmod(0o600)
    loaded = pb.load(path)
    loaded.save(path)
    assert_same(loaded, pb.load(path))
    assert loaded.predict(1).value == reports["summaries"].predict(1).value
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(reports, path, contents, monkeypatch, error):
    def fail(descriptor):
        raise error

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error), match="report.nc" if error.args else None):
        reports["continuous"].save(path)
    assert path.read_bytes() == contents
    assert list(path.parent.iterdir()) == [path]


def test_a_kill_during_a_save_leaves_the_old_file(path, contents):
    script = (
        "import os, sys, proxymate_bayes as pb\n"
        "os.fsync = lambda descriptor: os._exit(0)\n"
        "pb.load(sys.argv[1]).save(sys.argv[1])\n"
        "sys.exit('It was not stopped.')"
    )
    python("-c", script, path)
    assert path.read_bytes() == contents


def test_bad_paths(reports, tmp_path):
    for folder in (tmp_path, f"{tmp_path}/new/"):
        with pytest.raises(pb.InputError, match="is a folder"):
            reports["summaries"].save(folder)
    for unreadable in (tmp_path, tmp_path / "absent.nc"):
        with pytest.raises(pb.InputError, match="cannot be opened"):
            pb.load(unreadable)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file(path, contents, share):
    path.write_bytes(contents[: int(share * len(contents))])
    with pytest.raises(pb.InputError, match="damaged, cut short"):
        pb.load(path)


def test_damaged_draws_are_noticed(path, contents):
    with h5py.File(path) as file:
        at = file["posterior/slope"].id.get_chunk_info(0).byte_offset + 50
    path.write_bytes(contents[:at] + bytes([contents[at] ^ 1]) + contents[at + 1 :])
    with pytest.raises(pb.InputError, match="damaged"):
        pb.load(path)


def test_foreign_files(reports, path, monkeypatch):
    pickled = pickle.dumps(reports["summaries"])
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *given: pytest.fail("It unpickled."))
    for foreign in (pickled, reports["summaries"].to_json().encode()):
        path.write_bytes(foreign)
        with pytest.raises(pb.InputError, match="not a netCDF file"):
            pb.load(path)
    pd.DataFrame({"rain": [1.0]}).to_xarray().to_netcdf(path, engine="h5netcdf")
    with pytest.raises(pb.InputError, match="a netCDF file, but not a report"):
        pb.load(path)


def test_a_newer_format(path):
    with h5netcdf.File(path, "a") as file:
        file.attrs["proxymate_bayes_format"] = 99
    with pytest.raises(pb.InputError, match=r"has format 99.*Upgrade"):
        pb.load(path)


def assert_figures(found, path):
    """What is stored is exact. What is computed from it may differ in the last digit by machine."""
    expected = json.loads(path.with_suffix(".json").read_text())
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        if name in ("corrected", "predicted"):
            pd.testing.assert_frame_equal(
                pd.DataFrame(found[name]), pd.DataFrame(value), rtol=1e-12
            )
        else:
            assert found[name] == value


@pytest.mark.parametrize("saved", sorted(SAVED.glob("*.nc")), ids=lambda path: path.stem)
def test_reports_of_every_format_open_whole(saved):
    report = pb.load(saved)
    assert_figures(figures(report), saved)
    assert report.verdict.upper() in str(report)
    assert report.to_html().count("<figure") > 1
    assert report.sensitivity(["skeptical"]).table["verdict"][0] == report.verdict


def test_reports_cross_between_the_stacks(tmp_path):
    other = os.environ.get("PROXYMATE_OTHER_PYTHON")
    if not other:
        pytest.skip("set PROXYMATE_OTHER_PYTHON to an interpreter with the other version of PyMC")
    read = (
        "import json, runpy, sys, proxymate_bayes as pb\n"
        "figures = runpy.run_path(sys.argv[1])['figures']\n"
        "import arviz\n"
        "assert all('estimate' in arviz.from_netcdf(p)['posterior'] for p in sys.argv[2:])\n"
        "print(json.dumps([figures(pb.load(path)) for path in sys.argv[2:]]))"
    )
    for name, writer, reader in (("out", sys.executable, other), ("back", other, sys.executable)):
        python(SAVED / "make.py", tmp_path / name, interpreter=writer)
        paths = sorted((tmp_path / name).glob("*.nc"))
        assert len(paths) == 4
        found = python("-c", read, SAVED / "make.py", *paths, interpreter=reader)
        for own, saved in zip(json.loads(found), paths, strict=True):
            assert_figures(own, saved)
