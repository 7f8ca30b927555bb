import io
import itertools
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import proxymate_bayes as pb
from proxymate_bayes.context import Answer
from proxymate_bayes.report.plots import catalogue, decisions, estimates
from proxymate_bayes.report.plots.style import STATUS, distinct, house_style

NAMES = ["$x$", "<script>", "=1+1", "北京"]


@pytest.fixture(scope="module")
def single():
    s = pb.simulate.labels(1500, 200, outcome="binary_score", selection=1.0)
    options = {"covariates": ["age"], "segments": ["region"], "level": 0.8}
    return pb.validate(s.data, **s.options, **options, progress=False)


@pytest.fixture(scope="module")
def several():
    s = pb.simulate.domains(3, rows=300, labels=60)
    s.data["domain"] = s.data["domain"].map(dict(zip(s.truth.index, NAMES, strict=True)))
    return pb.validate(s.data, **s.options, level=0.8, progress=False)


@pytest.fixture(scope="module")
def arms():
    s = pb.simulate.labels(900, 300)
    data = s.data.assign(arm=np.resize(["control", "a", "b"], 900))
    estimator = pb.ATE("arm", control="control")
    return pb.validate(data, **s.options, estimator=estimator, checks=[], progress=False)


@pytest.fixture(scope="module")
def reports(single, several):
    """Between them, they have every plot."""
    rng = np.random.default_rng(0)
    topic = rng.choice(["billing", "bug", "other"], 600)
    tickets = {
        "y": np.where(np.arange(600) < 150, topic, None),
        "s": np.where(rng.random(600) < 0.8, topic, rng.permutation(topic)),
    }
    weeks, options = pb.simulate.periods(12, rows=100), {"level": 0.8, "progress": False}
    classes = pb.validate(tickets, primary="y", proxy="s", outcome="categorical", **options)
    return several, single, classes, pb.monitor(weeks.data, **weeks.options, **options)


def words(figure):
    """The text as a reader sees it, which for mathematics would differ from the source."""
    root = ElementTree.parse(io.BytesIO(figure.rendered("svg"))).getroot()
    return [node.text or "" for node in root.iter("{http://www.w3.org/2000/svg}text")]


def labels(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def drawn_intervals(axes):
    """The ends of each row's interval."""
    lines = (line for line in axes.lines if line.get_linewidth() == 2)
    return {line.get_ydata()[0]: tuple(line.get_xdata()) for line in lines}


def clashes(figure):
    """Text that leaves the figure, and pairs of texts that overlap."""
    with house_style():
        FigureCanvasAgg(figure).draw()
        unseen = set()
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            ticks = (*axis.majorTicks, *axis.minorTicks)
            unseen |= {tick.label1 for tick in ticks}
            unseen -= {t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high}
        texts = [t for t in figure.findobj(Text) if t.get_visible() and t.get_text()]
        boxes = [(t.get_text(), t.get_window_extent().padded(-1)) for t in texts if t not in unseen]
    outside = [text for text, box in boxes if figure.bbox.count_contains(box.corners()) < 4]
    pairs = itertools.combinations(boxes, 2)
    return outside + [(a, b) for (a, first), (b, second) in pairs if first.overlaps(second)]


def test_the_reports_have_every_plot_between_them(reports, single, several):
    assert {name for report in reports for name in report.plots} == {
        *catalogue.PLOTS,
        "sensitivity",
    }
    assert "roc" not in several.plots
    assert "domains" not in single.plots


@pytest.mark.parametrize("name", catalogue.PLOTS)
def test_a_plot_follows_the_level_and_its_text_is_clear(name, reports):
    figure = next(report for report in reports if name in report.plots).plot(name)
    said = " ".join(t.get_text() for t in figure.findobj(Text))
    assert isinstance(figure, Figure)
    assert "95% interval" not in said
    if name in ("overview", "estimates", "segments", "domains", "prior_posterior", "calibration"):
        assert "80% interval" in said
    assert clashes(figure) == []


def test_the_overview_gives_the_verdict_and_the_estimate(several):
    said = " ".join(words(several.plot()))
    assert several.verdict.replace("_", " ").capitalize() in said
    assert str(several.estimate()) in said


def test_estimates_are_drawn_where_the_table_has_them(single):
    table = single.estimates[single.estimates["segment"].isna()].set_index("method")
    axes = single.plot("estimates").axes[0]
    drawn = drawn_intervals(axes)
    assert len(drawn) == len(table)
    for label, method in (("Our estimate", "posterior"), ("Labels only", "labels_only")):
        assert drawn[labels(axes).index(label)] == tuple(table.loc[method, ["lower", "upper"]])


def test_a_proxy_in_other_units_does_not_flatten_the_other_methods(single):
    answers = [a for a in single._results.answers if a.segment is None]
    far = {"estimate": 500.0, "lower": 499.0, "upper": 501.0}
    moved = [replace(a, **far) if a.method == "raw_proxy" else a for a in answers]
    figure = estimates.methods(moved, 0.8)
    assert figure.axes[0].get_xlim()[1] < 1
    assert {"off the scale →", "500.0 (499.0 to 501.0)"} <= set(words(figure))
    wide = [replace(a, lower=-500.0, upper=500.0) if a.method == "ppi" else a for a in answers]
    figure = estimates.methods(wide, 0.8)
    assert figure.axes[0].get_xlim()[1] < 1 and "off the scale →" not in words(figure)


@pytest.mark.parametrize(
    ("shift", "scale", "tick"), [(1e6, 1, "1,000,000.2"), (0, 1e8, "20M"), (0, 1e-6, "2e−07")]
)
def test_ticks_need_no_offset_at_any_scale(shift, scale, tick):
    ends = shift + scale * np.array([0.2, 0.02, 0.38])
    figure = estimates.methods([Answer("posterior", *ends)], 0.95)
    assert tick in words(figure)
    assert clashes(figure) == []


def test_each_check_has_its_status_marker_on_its_side_of_the_threshold(single):
    table = single.checks.query("stage == 'before' and segment.isna()").set_index("check")
    table = table[table["status"] != "not_applicable"]
    axes = single.plot("checks").axes[0]
    names = [label.split()[0] for label in labels(axes)]
    drawn = [line for line in axes.lines if len(line.get_ydata())]
    marks = {names[m.get_ydata()[0]]: m for m in drawn if m.get_marker() != "None"}
    assert set(marks) == set(table.index)
    for check, mark in marks.items():
        assert (mark.get_color(), mark.get_marker()) == STATUS[table.loc[check, "status"]]
    assert marks["roc_auc"].get_xdata()[0] > 0 > marks["sample_representativity"].get_xdata()[0]
    assert len({marker for _, marker in STATUS.values()}) == len(STATUS)


def test_checks_are_counted_over_domains_until_one_is_picked(several):
    table = several.checks.query("stage == 'before' and check == 't_test'")
    axes = several.plot("checks").axes[0]
    row = labels(axes).index("t_test (≤ 0.1)")
    counts = [t.get_text() for t in axes.texts if t.get_position()[1] == row]
    assert f"✗ {(table['status'] == 'fail').sum()}" in counts
    own = table.set_index("domain").loc["=1+1", "statistic"]
    assert f"{own:.3g}" in words(several.plot("checks", domain="=1+1"))


def test_names_are_kept_as_written(several):
    assert set(NAMES[:3]) <= set(words(several.plot("leave_one_out")))
    assert words(several.plot("estimates"))[-1].startswith("Domain: 北京")
    assert any(text.startswith("Domain: $x$") for text in words(several.plot("bias")))


def test_missing_glyphs_raise_no_warning_in_a_notebook(several):
    assert several.plot("estimates", domain="北京")._repr_png_().startswith(b"\x89PNG")


def test_long_names_stay_distinct_and_control_characters_visible():
    names = [f"{'a' * 32}{middle}{'z' * 32}" for middle in "12"]
    assert len(set(distinct(names))) == 2
    assert distinct(["a\x00b"]) == [r"a\x00b"]


def test_an_arm_is_picked_and_named(arms):
    estimate = arms.estimate(arm="b")
    figure = arms.plot("estimates", arm="b")
    assert drawn_intervals(figure.axes[0])[0] == (estimate.lower, estimate.upper)
    assert figure.get_suptitle().startswith("Arm: b")
    assert arms.plot("estimates").get_suptitle().startswith("Arm: a")


def test_without_checks_the_estimates_still_plot(arms):
    assert "checks" not in arms.plots
    assert "Inconclusive: the proxy was not judged" in words(arms.plot())


def test_the_posterior_interval_of_a_parameter_follows_the_level(several):
    panels = {axes.get_xlabel(): axes for axes in several.plot("prior_posterior").axes}
    expected = np.quantile(several.fits["joint"].draws["tau"], [0.1, 0.9])
    assert panels["tau"].lines[-1].get_xdata() == pytest.approx(expected)
    assert panels["tau"].get_xlim()[0] >= 0
    own = several.plot("prior_posterior", domain="$x$")
    assert "outcome_slope" in [axes.get_xlabel() for axes in own.axes]


def test_predictive_checks_mark_what_was_observed(single):
    found = [f for f in single._results.findings if f.replicated is not None and not f.segment]
    marked = [axes.lines[0].get_xdata()[0] for axes in single.plot("predictive_checks").axes]
    assert marked == [f.observed for f in found]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("calibraton", {}, "Did you mean 'calibration'"),
        ("classical", {}, "Unknown plot.*'domains'"),
        (["checks"], {}, "Unknown plot"),
        ("roc", {}, "needs a 0/1 primary.*This report has: 'overview'"),
        ("bias", {"domain": "Paris"}, "'Paris'.*'=1\\+1'"),
        ("bias", {"domain": "北京"}, "Valid: '\\$x\\$'"),
        ("domains", {"domain": "$x$"}, "not by domain"),
        (None, {"domain": "$x$"}, "not by domain"),
        ("sensitivity", {"domain": "$x$"}, "not by domain"),
        ("estimates", {"arm": "b"}, "not by arm"),
    ],
)
def test_a_wrong_request_says_what_is_valid(several, name, options, message):
    with pytest.raises(pb.InputError, match=message):
        several.plot(name, **options)


def test_an_unknown_arm_lists_the_arms(arms):
    with pytest.raises(pb.InputError, match="Valid: 'a', 'b'"):
        arms.plot("estimates", arm="c")


def test_the_users_style_is_neither_changed_nor_followed(single):
    plain = single.plot("estimates")._repr_png_()
    with mpl.rc_context({"text.usetex": True, "figure.facecolor": "black", "font.size": 30}):
        before = dict(dict.items(mpl.rcParams))
        assert single.plot("estimates")._repr_png_() == plain
        assert dict(dict.items(mpl.rcParams)) == before


def test_a_loaded_report_plots_without_pymc_or_pyplot(several, tmp_path):
    path = several.save(tmp_path / "report.nc")
    script = """
import sys, proxymate_bayes as pb
report = pb.load(sys.argv[1])
for name in report.plots:
    report.plot(name)
report._repr_html_()
print(*report.plots, *{"pymc", "matplotlib.pyplot"} & set(sys.modules))
"""
    command = [sys.executable, "-W", "error", "-c", script, str(path)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.split() == [name for name in several.plots if name != "sensitivity"]
    with pytest.raises(pb.InputError, match="rows=True"):
        pb.load(path).plot("sensitivity")


def test_sensitivity_has_a_row_for_each_prior():
    s = pb.simulate.summaries(4)
    report = pb.validate_summaries(s.data, **s.options, checks=[], progress=False)
    assert labels(report.plot("sensitivity").axes[0])[:2] == ["default", "skeptical"]


def decided(count):
    values = np.linspace(0, 1, count)
    verdicts = np.resize(["validated", "rejected"], count)
    ends = {"estimate": values, "lower": values - 0.5, "upper": values + 0.5}
    return pd.DataFrame({"name": [f"row {k}" for k in range(count)], "verdict": verdicts, **ends})


def test_a_forest_marks_each_verdict_and_says_what_it_leaves_out():
    table = decided(57)
    table.loc[30, "estimate"] = 9
    figure = decisions.forest(table, "name", "Without each domain", "$x$", 0.5)
    assert "row 30" in labels(figure.axes[0])
    assert len({line.get_marker() for line in figure.axes[0].lines} - {"None"}) == 2
    said = " ".join(words(figure))
    assert all(part in said for part in ("40 largest changes of 57", "50% interval", "of $x$"))
    assert clashes(figure) == []


def test_a_change_with_no_estimate_says_so():
    table = decided(2)
    table.loc[1, ["estimate", "lower", "upper"]] = np.nan
    assert "no estimate" in words(decisions.forest(table, "name", "Labels", "it", 0.95))


def test_tipping_marks_where_the_verdict_changes():
    table = decided(4).assign(assumption="tau_scale", value=[0.5, 1, 2, 4])
    points = pd.DataFrame([{"assumption": "tau_scale", "value": 1.4, "changes": "verdict"}])
    lines = decisions.tipping("it", table, points).axes[0].lines
    assert [m.get_xdata()[0] for m in lines if m.get_label() == "The verdict changes"] == [1.4]


def test_selection_has_a_panel_for_each_domain():
    table = decided(4).assign(domain=["a", "a", "b", "b"], arm=None, odds_ratio=[2, 1, 1, 2])
    panels = decisions.selection(table, 0.9).axes
    assert [axes.get_title("left") for axes in panels] == ["a", "b"]
    assert list(panels[0].lines[0].get_ydata()) == [1 / 3, 0]


def test_a_comparison_shows_each_proxys_share_and_chance():
    shares = {"r_squared": [0.6, 0.2], "r_squared_lower": 0.1, "r_squared_upper": 0.7}
    table = decided(2).assign(proxy=["$x$", "b"], p_best=[0.9, 0.1], **shares)
    figure = decisions.comparison(table, 0.95)
    assert [bar.get_width() for bar in figure.axes[1].patches] == [0.9, 0.1]
    assert {"$x$", "60%", "90%", "Verdict: rejected"} <= set(words(figure))
    assert clashes(figure) == []
