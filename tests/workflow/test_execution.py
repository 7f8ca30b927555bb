import json
import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main
from proxymate_bayes.data import parts

from ..inputs.examples import rows, validate
from ..inputs.random_tables import assert_same

DATA = rows(400, 400).assign(site=np.repeat(["007", "9", "10/b", "São Paulo"], 100), unused="x")
DATA.loc[(DATA.index % 2 == 0) | (DATA["site"] == "São Paulo"), "y"] = np.nan
# One domain lacks a category that the others have.
DATA.loc[(DATA["site"] == "9") & (DATA["region"] == "east"), "region"] = "north"
OPTIONS = {"domain": "site", "covariates": ["region"], "checks": ["t_test", "heterogeneity"]}


@pytest.fixture(scope="module")
def expected():
    return validate(DATA, **OPTIONS)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("partitioned")
    DATA.to_parquet(path, partition_cols=["site"])
    return path


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="module")
def dask():
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=[None, "threads", "processes", "dask"])
def executor(request):
    return request.param and request.getfixturevalue(request.param)


@pytest.mark.parametrize("source", ["memory", "folder"])
def test_results_depend_on_neither_executor_nor_source(executor, source, folder, expected):
    report = validate(DATA if source == "memory" else folder, executor=executor, **OPTIONS)
    assert_same(report, expected)
    np.testing.assert_array_equal(report.estimate().draws, expected.estimate().draws)


def test_a_domain_that_cannot_be_read_is_named(executor, tmp_path):
    spoilt = DATA.assign(s=DATA["s"].mask(DATA.index == 150, np.inf))
    spoilt.to_parquet(tmp_path, partition_cols=["site"])
    with pytest.raises(pb.InputError, match="Domain '9' failed: Column 's' is infinite in row 51"):
        validate(tmp_path, executor=executor, **OPTIONS)


def test_any_other_failure_names_its_domain(threads):
    def fragile(values, weights):
        if len(values) == 100 and values[0] == DATA["s"][200]:
            raise MemoryError("no room")
        return np.average(values, weights=weights)

    with pytest.raises(RuntimeError, match=r"Domain '10/b' failed: .*no room"):
        validate(DATA, domain="site", estimator=fragile, executor=threads)


def test_a_report_outlives_its_executor():
    with ThreadPoolExecutor(1) as pool:
        report = validate(DATA.head(200), domain="site", executor=pool)
    assert len(report.sensitivity(["skeptical"]).table) == 2
    assert_same(pickle.loads(pickle.dumps(report)), report)


def test_a_lambda_cannot_go_to_another_process(processes):
    with pytest.raises(pb.InputError, match="top level of a module"):
        validate(DATA, domain="site", estimator=lambda v, w: v @ w, executor=processes)


def test_dask_says_so_too_if_it_cannot_send_an_estimator(dask):
    lock = threading.Lock()
    with pytest.raises(pb.InputError, match="cannot send your estimator"):
        validate(DATA, domain="site", estimator=lambda v, w: (lock, v @ w)[1], executor=dask)


def test_each_worker_reads_only_its_own_folder_and_columns(folder, threads, monkeypatch):
    read, load = set(), parts.load

    def watched(source, columns, options):
        table = load(source, columns, options)
        read.add((Path(source), len(table), *table.frame().columns))
        return table

    monkeypatch.setattr(parts, "load", watched)
    validate(folder, executor=threads, domain="site")
    assert read == {(path, 100, "y", "s") for path in folder.iterdir()}


def test_rows_from_a_folder_are_saved_with_the_report(folder, tmp_path):
    report = validate(folder, domain="site")
    loaded = pb.load(report.save(tmp_path / "report.nc", rows=True))
    assert loaded.fits["joint[9]"].model.observed_RVs


def test_the_command_line_takes_a_scheduler(dask, folder, expected, capsys):
    def done():
        return dask.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1]

    before = done()
    flags = "--primary y --proxy s --domain site --covariates region --checks t_test heterogeneity"
    words = ["validate", str(folder), *flags.split(), "--json"]
    assert main([*words, "--scheduler", dask.scheduler.address]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(expected.to_json())
    assert done() >= before + 4


def test_a_script_needs_no_main_guard_and_hears_nothing_from_the_libraries(tmp_path):
    (tmp_path / "script.py").write_text(
        "import logging, proxymate_bayes as pb\n"
        "made = pb.simulate.domains(2, rows=100, labels=40)\n"
        "report = pb.validate(made.data, **made.options, progress=False)\n"
        "print(len(report.summaries), logging.getLogger().handlers)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], capture_output=True, text=True, env=environment
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "3 []\n", "")
