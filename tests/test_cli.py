import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import proxymate_bayes as pb
from proxymate_bayes import api
from proxymate_bayes.cli.commands import main

from .inputs.examples import rows, summarise, trials, validate

UNITS = "validate rows.csv --primary y --proxy s"
SUMMARIES = "summaries trials.csv --primary y --primary-se sy --proxy x --proxy-se sx"
ROWS = rows(150, 90).assign(**{"a,b": lambda data: data["w"] ** 2})
BOUNDS = trials().eval("low = y - 2 * sy\nhigh = y + 2 * sy")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ROWS.to_csv("rows.csv", index=False)
    BOUNDS.to_csv("trials.csv", index=False)
    return lambda words: (main(words.split()), *capsys.readouterr())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--weights w --level 0.9 --seed 3", {"weights": "w", "level": 0.9, "seed": 3}),
        ("--covariates age,region a,b", {"covariates": ["age", "region", "a,b"]}),
        ("--treatment arm --control new", {"estimator": pb.ATE("arm", "new")}),
        ("--estimator lift --treatment arm", {"estimator": pb.RelativeLift("arm")}),
        ("--quantile 0.75", {"estimator": pb.Quantile(0.75)}),
        ("--denominator w", {"estimator": pb.Ratio("w")}),
        ("--estimator total --priors vague", {"estimator": pb.Total(), "priors": "vague"}),
        ("rmse,ccc --pass-at 0.9", {"checks": ["rmse", "ccc"], "pass_at": 0.9}),
    ],
)
def test_validate_mirrors_the_call(run, flags, options):
    expected = validate(ROWS, **options, progress=False).to_json()
    assert run(f"{UNITS} --json --checks {flags}") == (0, f"{expected}\n", "")


def test_summaries_mirrors_the_call(run):
    expected = summarise(
        BOUNDS,
        primary_se=None,
        primary_ci=["low", "high"],
        ci_level=0.9,
        correlation=-0.2,
        challenges=["long_maturation"],
        thresholds={"preset": "strict", "heterogeneity": 0.5, "effect_sensitivity": (0.5, 1.1)},
    )
    words = (
        "summaries trials.csv --primary y --primary-ci low high --ci-level 0.9 --proxy x "
        "--proxy-se sx --correlation -0.2 --challenges long_maturation --json "
        "--thresholds strict heterogeneity=0.5 effect_sensitivity=0.5,1.1"
    )
    assert run(words) == (0, f"{expected.to_json()}\n", "")


def test_out_writes_three_files_that_show_reads(run):
    status, printed, said = run(f"{UNITS} --checks --out new/out")
    assert (status, said) == (0, "Wrote report.html, report.json and report.nc in new/out\n")
    assert Path("new/out/report.html").read_text().lower().startswith("<!doctype html>")
    assert run("show new/out/report.nc") == (0, printed, "")
    assert (
        run("show new/out/report.nc --json")[1].strip() == Path("new/out/report.json").read_text()
    )


def test_show_does_not_save_over_the_file_that_it_reads(run, monkeypatch):
    monkeypatch.setattr(pb.Report, "to_html", lambda self, path: "")
    saved = validate(ROWS).save("report.nc", rows=True).read_bytes()
    assert run("show report.nc --out .")[0] == 0
    assert Path("report.nc").read_bytes() == saved


def test_a_decision_on_rows_tries_other_priors_if_the_rows_were_saved(run):
    deciding = "decide out/report.nc --above -100 --sensitivity"
    run(f"{UNITS} --checks rmse --out out")
    status, _, said = run(deciding)
    assert status == 2 and "--save-rows" in said
    run(f"{UNITS} --checks rmse --out out --save-rows")
    status, printed, _ = run(deciding)
    assert status == 0 and "skeptical" in printed


def test_require_sets_the_status(run):
    report = validate(ROWS.assign(s=ROWS["age"]), checks=None)
    report.save("report.nc")
    assert report.verdict == "rejected"
    assert run("show report.nc --require rejected")[0] == 0
    assert run("show report.nc --require inconclusive") == (1, f"{report}\n", "")


def test_compare_writes_a_folder_for_each_proxy(run, monkeypatch):
    monkeypatch.setattr(pb.Report, "to_html", lambda self, path: "")
    status, printed, _ = run("compare rows.csv --primary y --proxies a,b s --checks --json --out o")
    assert status == 0
    assert json.loads(printed) == json.loads(Path("o/comparison.json").read_text())
    assert sorted(path.parent.name for path in Path("o").glob("*/report.nc")) == ["1-s", "2-a_b"]


def test_the_demo_runs_all_four_levels(run):
    status, printed, said = run("demo --json --require validated_after_adjustment")
    assert (status, said) == (0, "")
    assert len({row["level"] for row in json.loads(printed)["checks"]}) == 4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "required: COMMAND"),
        ("validate rows.csv --primary y", "required: --proxy"),
        ("validate absent.csv --primary y --proxy s", "'absent.csv' does not exist"),
        ("show rows.csv", "not a netCDF file"),
        (f"{UNITS} --covariate age", "unrecognized arguments: --covariate age"),
        (f"{UNITS} --level high", "invalid float value: 'high'"),
        (f"{UNITS} --require good", "invalid choice: 'good'"),
        (f"{UNITS} --out rows.csv/out", "--out needs a folder"),
        (f"{UNITS} --save-rows", "--save-rows needs --out"),
        (f"{UNITS} --read decimal", "--read takes KEY=VALUE"),
        (f"{UNITS} --read missing=a missing=b", "--read sets missing twice"),
        (f"{UNITS} --read sheet=2", "'sheet' does not apply"),
        (f"{UNITS} --estimator ate", "needs --treatment"),
        (f"{UNITS} --control new", "needs --treatment"),
        (f"{UNITS} --estimator mean --quantile 0.9", "--quantile does not apply"),
        (f"{UNITS} --quantile 90", "between 0 and 1"),
        (f"{SUMMARIES} --weights sy", "unrecognized arguments"),
    ],
)
def test_bad_usage_exits_2_with_one_line(run, words, message):
    status, printed, said = run(words)
    assert (status, printed, said.count("\n")) == (2, "", 1)
    assert message in said


@pytest.mark.parametrize(("error", "status"), [(ZeroDivisionError, 3), (KeyboardInterrupt, 130)])
def test_a_crash_cannot_pass_for_a_verdict(run, monkeypatch, error, status):
    def crash(inputs):
        raise error

    monkeypatch.setattr(api, "analyse", crash)
    assert run(f"{UNITS} --require validated")[:2] == (status, "")


def test_help_plans_and_refusals_import_nothing_slow(run):
    script = f"""
import contextlib, sys
import proxymate_bayes as pb
from proxymate_bayes.cli.commands import main
with contextlib.suppress(SystemExit):
    main(["--help"])
for words in ("{UNITS} --level 95", "{UNITS} --cutoff 1 --covariates age", "{SUMMARIES}x"):
    assert main(words.split()) == 2
pb.plan("rows.csv", primary="y", proxy="s", domain="site", estimator=pb.Quantile())
print("slow:", *{{"pymc", "pytensor", "arviz", "matplotlib", "scipy.stats"}} & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=ENVIRONMENT
    )
    assert done.stdout.startswith("usage: proxymate-bayes")
    assert done.stdout.endswith("slow:\n"), done.stderr


def test_a_closed_pipe_and_an_ascii_terminal_are_no_errors(run):
    summarise(trials().head(2).rename(columns={"x": "Δx"}), proxy="Δx").save("report.nc")
    words = [sys.executable, "-m", "proxymate_bayes", "show", "report.nc"]
    done = subprocess.run(
        words, capture_output=True, env=ENVIRONMENT | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"\u0394x" in done.stdout
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run(words, stdout=write, stderr=subprocess.PIPE, env=ENVIRONMENT)
    os.close(write)
    assert (done.returncode, done.stderr) == (0, b"")
