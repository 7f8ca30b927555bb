"""The models in the top-level ``models/`` run, and each finds what it is there to find."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb
from benchmarks.own_model import gaps
from models.curve import curve
from models.line import line
from models.moderator import moderator
from models.older import older


def fitted(true_primary, x, **options):
    """A report on precise estimates of these true values. ``columns`` become covariates."""
    errors, columns = (
        np.random.default_rng(0).normal(0, 0.05, (2, len(x))),
        options.pop("columns", {}),
    )
    data = pd.DataFrame({"proxy": x + errors[0], "primary": true_primary + errors[1]})
    data = data.assign(proxy_se=0.05, primary_se=0.05, correlation=0.0)
    given = {name: name for name in data} | {"covariates": list(columns), "progress": False}
    return pb.validate_summaries(data.assign(**columns), **given, **options, checks=[])


def interval(report, name):
    return np.quantile(report.fits["your_model"].draws[name], [0.005, 0.995])


@pytest.mark.slow
def test_the_line_gives_the_built_in_answer():
    """An end of an interval from 1,000 effective draws has an SE of 2% to 3% of the width."""
    past = pb.simulate.summaries(6, targets=1, slope=0.7)
    given = past.options | {"checks": [], "progress": False}
    built_in, own = (pb.validate_summaries(past.data, **given, model=m) for m in (None, line))
    assert abs(gaps(built_in, own, list(past.data["domain"]))).max() < 0.08
    for name in ("slope", "tau"):
        one, other = (
            built_in.fits["meta_regression"].draws[name],
            own.fits["your_model"].draws[name],
        )
        assert np.mean(other < np.median(one)) == pytest.approx(0.5, abs=0.05)


@pytest.mark.slow
def test_a_true_curve_is_found():
    x = np.linspace(-2, 2, 7)
    lower, upper = interval(fitted(x**2, x, model=curve), "bend")
    assert 0.5 < lower < 1 < upper


@pytest.mark.exhaustive
def test_a_true_curve_is_preferred():
    x = np.linspace(-2, 2, 7)
    reports = {"line": fitted(x**2, x), "curve": fitted(x**2, x, model=curve)}
    table = pb.compare_models(reports)
    assert list(table["model"]) == ["curve", "line"] and list(table["worse"]) == [False, True]


@pytest.mark.slow
def test_a_moderator_of_names_changes_the_slope():
    """The slopes are 0.5 and 1.5, so they change by 1 for each 1 / SD of the indicator."""
    x, later = np.linspace(-2, 2, 10), np.arange(10) % 2
    columns = {"market": np.where(later, "US", "UK")}
    model = partial(moderator, column="market")
    lower, upper = interval(
        fitted((0.5 + later) * x, x, columns=columns, model=model), "slope_change"
    )
    assert 0.3 < lower < later.std(ddof=1) < upper


@pytest.mark.slow
def test_older_domains_get_their_own_tau():
    x, old = np.linspace(-2, 2, 12), np.arange(12) % 2 == 0
    report = fitted(x + old * np.resize([1, 1, -1, -1], 12), x, columns={"older": old}, model=older)
    lower, upper = interval(report, "tau_older")
    assert interval(report, "tau")[1] < lower < 1 < upper
