"""Small clean tables for the tests to spoil, and short ways to validate them."""

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

SES = {"primary_se": "sy", "proxy_se": "sx"}


def rows(count=600, labels=200, binary=False, seed=0):
    """The first ``labels`` rows are labelled."""
    rng = np.random.default_rng(seed)
    z, noise, age = rng.normal(size=(3, count))
    y, s = 10 + z, 10.5 + z + 0.4 * noise
    if binary:
        y, s = 1.0 * (z > 0.5), 1 / (1 + np.exp(-3 * (z + 0.4 * noise - 0.5)))
    return pd.DataFrame(
        {
            "y": np.where(np.arange(count) < labels, y, np.nan),
            "s": s,
            "w": rng.uniform(1, 3, count),
            "age": age,
            "region": rng.choice(["north", "south", "east"], count),
            "arm": rng.choice(["control", "new"], count),
            "site": np.resize(["a", "b", "c"], count),
        }
    )


def trials(count=8, seed=0):
    names = {"primary": "y", "primary_se": "sy", "proxy": "x", "proxy_se": "sx", "domain": "trial"}
    return pb.simulate.summaries(count, seed=seed).data.rename(columns=names)


def validate(data, **options):
    return pb.validate(data, **{"primary": "y", "proxy": "s", "checks": [], **options})


def summarise(table, **options):
    usual = {"primary": "y", "proxy": "x", "checks": [], **SES}
    return pb.validate_summaries(table, **usual | options)


def width(estimate):
    return estimate.upper - estimate.lower


def ends(estimate):
    return np.array([estimate.lower, estimate.value, estimate.upper])


def assert_close(estimate, other, scale=1.0, shift=0.0, within=0.06):
    """Equal to within a share of the interval's width, which Monte Carlo error stays under."""
    assert (ends(estimate) - shift) / scale == pytest.approx(ends(other), abs=within * width(other))


def noted(report, words):
    return any(words in note for note in report.notes)


def status(report, check):
    return report.checks.query("check == @check and stage == 'before'")["status"].iloc[0]
