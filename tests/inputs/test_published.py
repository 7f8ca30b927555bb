"""Tables of trials as they are published: ratios, printed intervals, arms, and usual slips."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.cli import main
from proxymate_bayes.data.summary_reader import read_summaries
from proxymate_bayes.planning.layout import layout_of
from proxymate_bayes.planning.plan import Plan
from proxymate_bayes.read.cells.printed import parse

from .examples import SES, ends, summarise

Z = stats.norm.ppf(0.975)
CELLS = {"primary_se": None, "proxy_se": None, "scale": "ratio"}


def logs(count=10, seed=0):
    """Log hazard ratios of simulated trials."""
    rng = np.random.default_rng(seed)
    true, (sx, sy) = rng.normal(-0.25, 0.25, count), rng.uniform(0.06, 0.13, (2, count))
    x, y = rng.normal(true, sx), rng.normal(0.8 * true, sy)
    return pd.DataFrame(
        {"trial": [f"T{k}" for k in range(count)], "x": x, "sx": sx, "y": y, "sy": sy}
    )


def printed(table, form="{:.4f} ({:.4f}-{:.4f})"):
    def cells(value, se):
        return [form.format(*row) for row in np.exp([value, value - Z * se, value + Z * se]).T]

    return table[["trial"]].assign(
        x=cells(table["x"], table["sx"]), y=cells(table["y"], table["sy"])
    )


def read(table, **options):
    """The summaries and the notes as one text, with no fit."""
    plan = Plan.of({"primary": "y", "proxy": "x", "summaries": True, **SES} | options)
    summaries, notes = read_summaries(table, layout_of(plan.options), None)
    return summaries, " ".join(notes)


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        ("0.85 (0.72-1.01)", "0.85 0.72 1.01"),
        ("0.85 [0.72, 1.01]", "0.85 0.72 1.01"),
        ("0.85 (0.72,1.01)*", "0.85 0.72 1.01"),
        ("0,85 (0,72; 1,01)", "0,85 0,72 1,01"),
        ("HR 0·85, 95% CI 0·72–1·01; p=0·06", "0.85 0.72 1.01"),
        ("−0.2 (−0.5 to −0.1)", "-0.2 -0.5 -0.1"),
        ("-0.2 (-0.5--0.1)", "-0.2 -0.5 -0.1"),
        ("-0.2 (-0.5-0.1)", "-0.2 -0.5 0.1"),
        ("-0.2 (-0.5 -0.1)", "-0.2 -0.5 -0.1"),
        ("2.5% (1.1-3.9)", "2.5% 1.1% 3.9%"),
        ("０.８５（０.７２～１.０１）", "0.85 0.72 1.01"),
    ],
)
def test_a_printed_cell_is_cut_into_its_numbers(cell, numbers):
    assert list(parse(cell)[:3]) == numbers.split()


@pytest.mark.parametrize("cell", ["12.1 vs 9.3", "median 12 (9-15) months", "<0.5", "3/40"])
def test_other_text_is_not_guessed_at(cell):
    assert parse(cell) is None


@pytest.mark.parametrize(
    ("form", "separator", "decimal"),
    [
        ("{:.4f} ({:.4f}–{:.4f})", ",", "."),
        ("{:.4f} [{:.4f}, {:.4f}]", "\t", "."),
        ("{:.4f} ({:.4f} - {:.4f})", ";", ","),
    ],
)
def test_printed_ratios_give_back_their_logarithms(tmp_path, form, separator, decimal):
    table = printed(logs(), form).map(lambda cell: cell.replace(".", decimal))
    table.to_csv(tmp_path / "trials.csv", sep=separator, index=False)
    found, notes = read(tmp_path / "trials.csv", **CELLS)
    numbers = [found.proxy, found.proxy_se, found.primary, found.primary_se]
    np.testing.assert_allclose(numbers, logs().iloc[:, 1:].T, atol=2e-4)
    assert ("decimal comma" in notes) == (decimal == ",")


def test_a_cell_that_states_its_level_is_read_at_it():
    table = printed(logs())
    table.loc[0, "y"] = "0.50 (90% CI 0.25 to 1.00)"
    found, notes = read(table, **CELLS)
    assert found.primary_se[0] == pytest.approx(np.log(2) / stats.norm.ppf(0.95))
    assert "row 0" in notes


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("0.85", "has no interval"),
        ("0.85 (0.9-1.1)", "is not between"),
        ("0.85 (0.07)", "an SE, an SD"),
        ("0.85 (0-1.3)", "is 0 or less"),
        ("better", "cannot be read"),
    ],
)
def test_a_doubtful_cell_is_refused(cell, cause):
    table = printed(logs())
    table.loc[3, "y"] = cell
    with pytest.raises(pb.InputError, match=cause):
        read(table, **CELLS)


@pytest.fixture(scope="module")
def both():
    """The same trials and one target, as logarithms and as ratios."""
    table = logs()
    table.loc[9, "y"] = np.nan
    ratios = table.assign(x=np.exp(table["x"]), y=np.exp(table["y"]))
    options = {"domain": "trial", "correlation": 0.3, "checks": None}
    return summarise(table, **options), summarise(ratios, scale="ratio", **options)


def test_ratios_are_the_analysis_of_logarithms_shown_as_ratios(both):
    plain, ratio = both
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(ratio.estimates[columns], np.exp(plain.estimates[columns]), 1e-3)
    np.testing.assert_allclose(ratio.summaries["primary"], np.exp(plain.summaries["primary"]))
    assert ratio.verdict == plain.verdict
    assert list(ratio.checks["status"]) == list(plain.checks["status"])
    expected = np.exp(ends(plain.predict(np.log(0.7), 0.1)))
    assert ends(ratio.predict(0.7, 0.1)) == pytest.approx(expected, rel=1e-3)
    cell = f"0.7 ({0.7 * np.exp(-Z * 0.1):.5f} to {0.7 * np.exp(Z * 0.1):.5f})"
    assert ends(ratio.predict(cell)) == pytest.approx(expected, rel=1e-2)
    assert ratio.estimate().probability() == pytest.approx(plain.estimate().probability(), abs=1e-3)
    assert ratio.threshold_effect("below") == pytest.approx(
        np.exp(plain.threshold_effect("below")), rel=1e-3
    )
    with pytest.raises(pb.InputError, match="above 0"):
        ratio.predict(-0.3)


def test_a_saved_report_of_ratios_still_shows_ratios(both, tmp_path):
    ratio = both[1]
    ratio.save(tmp_path / "report.nc")
    again = pb.load(tmp_path / "report.nc")
    assert str(again) == str(ratio)
    assert again.threshold_effect("below") == ratio.threshold_effect("below")
    assert json.loads(again.to_json())["scale"] == {"primary": "ratio", "proxy": "ratio"}


def test_the_domain_plot_has_ratio_axes_and_the_threshold(both):
    axes = both[1].plot("domains").axes[0]
    assert axes.get_xscale() == axes.get_yscale() == "log"
    marks = [line.get_xdata()[0] for line in axes.lines if "Threshold" in line.get_label()]
    assert both[1].threshold_effect("below") in marks


def test_one_outcome_may_be_a_ratio_and_the_other_a_difference():
    found, _ = read(logs().eval("y = exp(y)"), scale={"primary": "ratio"})
    np.testing.assert_allclose([found.proxy, found.primary], logs()[["x", "y"]].T)


def test_the_command_line_reads_printed_ratios(tmp_path, capsys):
    printed(logs()).to_csv(tmp_path / "trials.csv", index=False)
    flags = ["--primary", "y", "--proxy", "x", "--scale", "ratio", "--json", "--checks"]
    assert main(["summaries", str(tmp_path / "trials.csv"), *flags]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["summaries"][0]["primary"] == pytest.approx(np.exp(logs()["y"][0]), abs=1e-4)
    assert shown["threshold_effects"][0]["direction"] == "below"


def arms():
    rows = [
        ("a", "Control", 10, 0.3, 20, 0.6),
        ("a", "new", 11, 0.4, 23, 0.8),
        ("b", "low", 32, 0.4, 41, 0.4),
        ("b", "control", 30, 0.3, 40, 0.3),
        ("b", "high", 35, 0.4, np.nan, np.nan),
    ]
    return pd.DataFrame(rows, columns=["test", "arm", "x", "sx", "y", "sy"])


def test_arms_become_effects_that_share_their_control():
    found, notes = read(arms(), domain="test", arm="arm", correlation=0.5)
    assert found.names == ("a", "b / low", "b / high")
    assert found.cluster == ("a", "b", "b")
    np.testing.assert_allclose([found.proxy, found.primary], [[1, 2, 5], [3, 1, np.nan]])
    np.testing.assert_allclose([found.proxy_se, found.primary_se], [[0.5] * 3, [1, 0.5, 0]])
    np.testing.assert_allclose(found.correlation[:2], 0.5)
    np.testing.assert_allclose(found.shared, 0.3**2 / 0.5**2)
    assert "2 share a control" in notes


def test_the_ratio_of_two_arms_has_the_delta_methods_error():
    found, _ = read(arms(), domain="test", arm="arm", scale="ratio")
    draws = np.random.default_rng(0).normal([11, 10], [0.4, 0.3], (50_000, 2))
    assert found.proxy[0] == pytest.approx(np.log(1.1))
    assert found.proxy_se[0] == pytest.approx(np.log(draws[:, 0] / draws[:, 1]).std(), rel=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"domain": "test", "arm": "arm", "control": "low"}, "'a' has no control"),
        ({"arm": "arm"}, "needs domain="),
        ({"control": "control"}, "needs arm="),
        ({"domain": "test"}, "use arm="),
        ({"domain": "arm", "cluster": "test"}, "seem to be arms"),
        ({"scale": "log"}, "scale"),
    ],
)
def test_options_that_do_not_fit_a_table_of_arms_are_refused(options, cause):
    with pytest.raises(pb.InputError, match=cause):
        read(arms(), **options)


def with_total(name):
    table = logs(6)
    weights = table[["sx", "sy"]].to_numpy() ** -2
    x, y = np.average(table[["x", "y"]], weights=weights, axis=0)
    sx, sy = weights.sum(axis=0) ** -0.5
    table.loc[6] = [name, x, sx, y, sy]
    return table


@pytest.mark.parametrize("name", ["Overall (I² = 12%)", "FE Model", "Total (95% CI)", "All trials"])
@pytest.mark.parametrize("domain", ["trial", None])
def test_a_pooled_row_is_left_out_by_name(name, domain):
    found, notes = read(with_total(name), domain=domain)
    assert len(found) == 6
    assert name in notes


def test_a_pooled_row_under_another_name_is_pointed_out_and_a_trial_called_total_is_kept():
    found, notes = read(with_total("Smith 2020"), domain="trial")
    assert len(found) == 7
    assert "'Smith 2020' has the estimates and SEs of the others pooled" in notes
    found, notes = read(logs().replace("T3", "TOTAL"), domain="trial")
    assert len(found) == 10
    assert not notes


def test_ratios_given_as_differences_are_noticed():
    with pytest.raises(pb.InputError, match='scale="ratio"'):
        read(printed(logs()), primary_se=None, proxy_se=None)
    ratios = logs().eval("x = exp(x)\ny = exp(y)")
    assert 'scale="ratio"' in read(ratios)[1]
    assert not read(ratios, scale="difference")[1]


def test_variances_given_as_standard_errors_are_noticed_by_name_or_by_size():
    table = logs().eval("vi = sy ** 2\nerror = sy ** 2")
    assert "'vi' may hold variances" in read(table, primary_se="vi")[1]
    assert "'error' may hold variances" in read(table, primary_se="error")[1]


def test_clean_tables_seldom_get_a_note():
    assert sum(bool(read(logs(5 + seed % 20, seed), domain="trial")[1]) for seed in range(100)) <= 2
