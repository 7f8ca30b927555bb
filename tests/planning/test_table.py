"""One table says what goes together. Run this file to write its page of the docs again."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest

import proxymate_bayes as pb
from proxymate_bayes.planning.options import Options
from proxymate_bayes.planning.plan import Plan, options_of
from proxymate_bayes.planning.routes import ROWS, WATCHES, Feature, Route
from proxymate_bayes.planning.table import APART, TABLE, Unsupported, require

PAGE = Path(__file__).parents[2] / "docs" / "combinations.md"
MARK = "<!-- From here on, this page is written by tests/planning/test_table.py. -->\n"
HEADINGS = "Means, Coefficient, Bootstrap, Classes, Gold set, Summaries, Watch, Watch of summaries"
CALLS = {pb.validate: ROWS, pb.validate_summaries: [Route.SUMMARIES], pb.monitor: WATCHES}
COLUMNS = {"primary": "y", "proxy": "s"}


def shown(name):
    return name.capitalize() if " " in name else f"`{name}`"


def page():
    """The features that some call takes and then refuses or ignores. Like ones share a row."""
    alike = {}
    for name, row in TABLE.items():
        if row.refused or row.idle:
            cells = dict.fromkeys(Route, "") | dict.fromkeys(row.supported, "yes")
            cells |= dict.fromkeys(row.refused, "no") | dict.fromkeys(row.idle, "idle")
            alike.setdefault(" | ".join(cells.values()), []).append(shown(name))
    lines = [f"| Feature | {HEADINGS.replace(', ', ' | ')} |", "|---" * (len(Route) + 1) + "|"]
    lines += [f"| {'; '.join(names)} | {cells} |" for cells, names in alike.items()]
    lines += ["", "## Features that do not go together", "", "| With | Refused |", "|---|---|"]
    lines += [
        f"| {shown(name)} | {'; '.join(map(shown, others))} |" for name, others in APART.items()
    ]
    return (
        PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK + "\n" + "\n".join(lines) + "\n"
    )


def test_the_page_shows_the_table():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run tests/planning/test_table.py."


def test_the_calls_take_the_declared_options_with_their_defaults():
    taken = {name for call in CALLS for name in options_of(call)}
    assert taken | {"proxies"} == {field.name for field in fields(Options)}
    for call in CALLS:
        given = options_of(call) | COLUMNS | ({"time": "t"} if call is pb.monitor else {})
        assert set(Plan.of(given).features()) <= {"primary", "proxy", "time", "scale"}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__name__)
def test_each_option_is_described_and_has_an_answer_on_each_of_its_routes(call):
    described = inspect.getdoc(call) + inspect.getdoc(pb.validate)
    described += inspect.getdoc(pb.validate_summaries)
    for name in options_of(call).keys() - {
        "labels_chosen_by",
        "summaries",
    }:  # These choose a route.
        row = TABLE[name]
        assert name in described
        assert set(CALLS[call]) <= {*row.supported, *row.refused, *row.idle}, name


def test_a_new_feature_starts_as_unsupported(monkeypatch):
    monkeypatch.setitem(TABLE, "new", Feature(()))
    for route in Route:
        with pytest.raises(Unsupported, match="new cannot go with"):
            require("new", route)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"labels_chosen_by": "primary", "weights": "w"},
            "weights cannot go with labels_chosen_by",
        ),
        (
            {"labels_chosen_by": "primary", "proxy": ["a", "b"]},
            "An index of several proxies cannot",
        ),
        ({"outcome": "categorical", "estimator": pb.Quantile(0.5)}, "shares do not give cannot"),
        ({"estimator": pb.Quantile(0.5), "family": "skewed"}, "family cannot go with a quantile"),
    ],
)
@pytest.mark.parametrize("call", [pb.validate, pb.plan], ids=lambda call: call.__name__)
def test_a_pairing_is_refused_before_the_data_are_read(call, options, message):
    with pytest.raises(Unsupported, match=message):
        call("no such file.csv", **COLUMNS | options)


def test_the_plan_names_the_route_and_what_is_idle_on_it():
    made = pb.simulate.domains(3, rows=60, labels=30)
    usual, median = (
        pb.plan(made.data, **made.options, estimator=e).attrs for e in (None, pb.Quantile(0.5))
    )
    assert (usual["route"], median["route"]) == ("means", "bootstrap")
    idle = TABLE["pooling"].idle[Route.BOOTSTRAP]
    assert idle in median["notes"] and idle not in usual["notes"]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
