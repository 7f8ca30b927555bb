"""The surrogate threshold effect, against predict() and against a closed form."""

import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb

from .worlds import domains

COLUMNS = ("proxy", "proxy_se", "primary", "primary_se", "correlation")


def report_of(world):
    table = {name: getattr(world, name) for name in COLUMNS}
    return pb.validate_summaries(table, **{name: name for name in COLUMNS}, checks=[])


@pytest.mark.parametrize("slope", [0.8, -0.8])
def test_many_domains_give_the_true_threshold(slope):
    world = domains(300, intercept=-0.2, slope=slope, tau=0.2, sx=0.02, sy=0.05)
    report = report_of(world)
    for direction, side in (("above", 1), ("below", -1)):
        for sure in (0.8, 0.975):
            found = report.threshold_effect(direction, sure)
            truth = (0.2 + side * stats.norm.ppf(sure) * 0.2) / slope
            assert found == pytest.approx(truth, abs=0.06)
            assert found.beyond == ("above" if side * slope > 0 else "below")
            assert not found.extrapolated
    noisy, exact = (report.threshold_effect(proxy_se=se) for se in (0.3, 0))
    assert (noisy - exact) * slope > 0.1


def test_it_is_where_the_predicted_interval_leaves_zero_on_real_trials(shared):
    columns = {f"{role}_se": f"{role}_se" for role in ("primary", "proxy")}
    report = pb.validate_summaries(
        shared("trials_colorectal.csv"),
        primary="primary_effect",
        proxy="proxy_effect",
        checks=[],
        **columns,
    )
    grid = np.arange(-0.8, 0, 0.004)
    by_hand = grid[[report.predict(x).upper < 0 for x in grid]].max()
    assert report.threshold_effect("below") == pytest.approx(by_hand, abs=0.012)
    harm = report.threshold_effect("above")
    assert harm.extrapolated
    assert "outside the observed effects" in str(harm)


def test_an_unrelated_proxy_has_none_and_bad_options_are_refused():
    report = report_of(domains(20, slope=0.0, tau=0.5))
    assert report.threshold_effect() is None
    assert report.threshold_effect("below") is None
    for options in ({"direction": "up"}, {"probability": 0.025}, {"proxy_se": -1}):
        with pytest.raises(pb.InputError, match=next(iter(options))):
            report.threshold_effect(**options)
