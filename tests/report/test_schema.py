"""The saved format is the schema's, whatever the classes are called."""

import dataclasses
import json
import runpy
from pathlib import Path

import h5py
import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.report import codec, schema, storage
from proxymate_bayes.report.schema import RECORDS, SavedRecord

SAVED = Path(__file__).parent / "saved"


@pytest.mark.parametrize("tag", RECORDS)
def test_every_field_is_saved_or_transient(tag):
    record = RECORDS[tag]
    declared = getattr(record.kind, "_fields", None) or [
        field.name for field in dataclasses.fields(record.kind)
    ]
    assert sorted([*record.fields.values(), *record.transient.split()]) == sorted(declared)
    assert set(record.older) <= set(record.fields)
    assert not set(record.retired.split()) & set(record.fields)


def test_a_class_can_change_while_its_file_does_not(monkeypatch):
    @dataclasses.dataclass
    class Renamed:
        title: str
        pooled: bool = True
        margin: float = 0.1

    older = {"pooled": lambda saved: saved["name"] != "a"}
    record = SavedRecord(Renamed, "name:title pooled margin", retired="size", older=older)
    monkeypatch.setitem(RECORDS, "thing", record)
    monkeypatch.setitem(schema.TAGS, Renamed, "thing")
    old = {"thing": {"name": "a", "size": {"a record that is gone": {}}}}
    assert codec.decode(old, None) == Renamed("a", False, 0.1)
    new = codec.encode(Renamed("a"), None)
    assert new == {"thing": {"name": "a", "pooled": True, "margin": 0.1}}
    assert codec.decode(new, None) == Renamed("a")


def test_a_class_outside_the_schema_is_not_saved_as_something_else():
    with pytest.raises(TypeError, match="SavedRecord has no record"):
        codec.encode(SavedRecord(int), None)


def test_priors_newer_than_a_file_follow_its_preset():
    state = codec.encode(pb.Priors("skeptical"), None)
    del state["priors"]["slope"]
    assert codec.decode(state, None)["slope"] == pb.Priors("skeptical")["slope"]
    assert pb.Priors("skeptical")["slope"] != pb.Priors()["slope"]


@pytest.mark.parametrize("name", ["summaries", "units"])
def test_format_1_saved_again_is_the_same_report(name, tmp_path):
    old = pb.load(SAVED / f"format1-{name}.nc")
    path = old.save(tmp_path / "again.nc", rows=True)
    with h5py.File(path) as file:
        assert file.attrs["proxymate_bayes_format"] == storage.FORMAT
        assert list(json.loads(file["proxymate_bayes/state"][...].tobytes())[0]) == ["results"]
    new = pb.load(path)
    assert (new.to_json(), str(new), new.plots) == (old.to_json(), str(old), old.plots)
    np.testing.assert_array_equal(new.estimate().draws, old.estimate().draws)


@pytest.mark.parametrize("change", ["variables", "priors"])
def test_saved_draws_are_never_paired_with_another_model(change, tmp_path):
    results, inputs = storage.load(SAVED / "format1-summaries.nc")
    fit = results.fits["meta_regression"]
    if change == "variables":
        fit.draws["since_removed"] = fit.draws["tau"] + 1
    else:
        results.fitted_priors[fit.name]["tau"] = pb.Prior("half_normal", sigma=7)
    loaded = pb.load(storage.save(results, inputs, tmp_path / "old.nc", False))
    with pytest.raises(pb.InputError, match="another version"):
        _ = loaded.fits[fit.name].model
    np.testing.assert_array_equal(np.ravel(loaded.idata["posterior"]["tau"]), fit.draws["tau"])
    assert not hasattr(loaded.idata, "log_likelihood")
    assert loaded.sensitivity(["skeptical"]).table["verdict"].notna().all()


def test_sample_files_are_never_overwritten(tmp_path):
    (tmp_path / f"format{storage.FORMAT}-units.nc").write_text("released")
    with pytest.raises(SystemExit, match="never rewritten"):
        runpy.run_path(str(SAVED / "make.py"))["write"](tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["released"]
