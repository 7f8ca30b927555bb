import io
import re
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
import pytest

import proxymate_bayes as pb
from proxymate_bayes.report import outline, text


@pytest.fixture(scope="module")
def single():
    s = pb.simulate.labels(2000, 200)
    return pb.validate(s.data, **s.options, level=0.9, progress=False)


@pytest.fixture(scope="module")
def four_levels():
    s = pb.simulate.domains(3, rows=300, labels=60)
    return pb.validate(s.data, **s.options, progress=False)


@pytest.fixture(scope="module")
def many_targets():
    s = pb.simulate.summaries(3, targets=9)
    return pb.validate_summaries(s.data, **s.options, progress=False)


def flat(summary):
    return " ".join(summary.split())


@pytest.mark.parametrize("name", ["single", "four_levels", "many_targets"])
def test_the_summary_fits_a_screen_and_keeps_the_essentials_in_order(name, request):
    report = request.getfixturevalue(name)
    results, lines = report._results, str(report).splitlines()
    assert len(lines) <= (24 if name == "single" else 30)
    assert max(map(len, lines)) <= 100
    estimate = str(results.headline[0].estimate)
    parts = [
        estimate,
        "Without the proxy",
        "Using the proxy",
        report.verdict.upper(),
        *report.uses["sentence"],
    ]
    parts += ["You can set your own", report.next_step, *filter(None, [results.leaning])]
    assert all(reason in flat(str(report)) for reason in report.reasons)
    assert re.search(".*".join(map(re.escape, parts)), flat(str(report)))


def test_the_checks_are_counted_as_in_the_table_and_not_named(four_levels):
    table = four_levels.checks.query("stage == 'before'")
    counts = (f"{(table['status'] == s).sum()} {s}" for s in ("pass", "inconclusive", "fail"))
    assert f"Checks: {', '.join(counts)}." in str(four_levels)
    assert not [check for check in table["check"] if "_" in check and check in str(four_levels)]


def test_what_is_left_out_is_counted(single, many_targets):
    shown = str(many_targets).count("Prediction:")
    assert f"The table of estimates has {9 - shown} more." in str(many_targets)
    notes = tuple(f"This is note {number}." for number in range(40))
    summary = text.summary(replace(single._results, notes=notes))
    assert len(summary.splitlines()) <= 30
    assert summary.endswith(f"Notes that are not shown here: {40 - summary.count('Note: ')}.")


def test_the_checks_give_way_before_any_reason_does(four_levels):
    reasons = tuple(f"This is reason {number}." for number in range(8))
    summary = text.summary(replace(four_levels._results, reasons=reasons))
    assert len(summary.splitlines()) <= 30
    assert all(reason in summary for reason in reasons)
    assert "leans on the prior" in summary


def test_control_characters_in_a_name_do_not_reach_the_terminal(single):
    about = single._results.about | {"proxy": "red\x1b[31m\nline"}
    assert r"red\x1b[31m\nline as a proxy" in text.summary(replace(single._results, about=about))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((0.0002, 0.0001, 0.0004), "0.00020 (0.00010 to 0.00040)"),
        ((float("nan"), 0.1, 0.7), "0.10 to 0.70"),
        ((float("nan"),) * 3, ""),
    ],
)
def test_an_interval_shows_what_it_has(values, expected):
    assert outline.span(*values) == expected


def test_a_report_prints_on_a_windows_pipe():
    s = pb.simulate.summaries(2, targets=1)
    table = s.data.rename(columns={"primary": "Πάτρα ≥ é"})
    report = pb.validate_summaries(table, **s.options | {"primary": "Πάτρα ≥ é"})
    with redirect_stdout(pipe := io.TextIOWrapper(io.BytesIO(), "cp1252")):
        print(report, [pb.Estimate(0, -1, 1, 0.95, np.zeros(1), ("Πάτρα",))], flush=True)
    assert r"\u03c1\u03b1 >= é" in pipe.buffer.getvalue().decode("cp1252")
    with redirect_stdout(io.StringIO()):
        assert "Πάτρα ≥ é" in str(report)
    assert text.wrapped("So τ is unidentified.") == ["So tau is unidentified."]
