"""A check's statistic and interval estimate one thing, or its note says how they differ."""

import pytest

import proxymate_bayes as pb
from proxymate_bayes.checks.definition import REGISTER


@pytest.fixture(scope="module")
def checks():
    rows = [
        pb.simulate.labels(3000, 900, outcome=outcome, selection=0.4)
        for outcome in ("continuous", "binary_score")
    ]
    rows[0].data[["primary", "proxy"]] -= 9  # both signs
    past = pb.simulate.summaries(30, proxy_se=0.6)
    reports = [pb.validate(s.data, **s.options, progress=False) for s in rows]
    reports.append(pb.validate_summaries(past.data, **past.options))
    ran = (report.checks.dropna(subset="statistic") for report in reports)
    return [row for table in ran for row in table.query("stage == 'before'").itertuples()]


@pytest.mark.parametrize("name", [name for name, d in REGISTER.items() if not d.predictive])
def test_each_check_has_one_definition(name, checks):
    found, differs = [row for row in checks if row.check == name], REGISTER[name].differs
    assert found
    for row in found:
        off_centre = abs(row.statistic - (row.lower + row.upper) / 2)
        assert differs in row.note if differs else off_centre <= (row.upper - row.lower) / 4
