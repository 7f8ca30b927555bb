"""What must and must not change the uses, through the calls."""

import re

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

RANK = {"no": 0, "unsure": 1, "yes": 2}


def validate(data, checks=("t_test",), **options):
    return pb.validate(data, primary="y", proxy="x", checks=checks, progress=False, **options)


def summaries(table, checks=("effect_sensitivity",), **options):
    columns = {"primary": "y", "proxy": "x", "primary_se": "sy", "proxy_se": "sx"}
    return pb.validate_summaries(table, **columns, correlation=0, checks=checks, **options)


def rows(bias=0.2, noise=0.4, count=1500, labels=200):
    y, error = np.random.default_rng(0).normal(size=(2, count))
    hidden = np.where(np.arange(count) < labels, y, np.nan)
    return pd.DataFrame({"y": hidden, "x": y + bias + noise * error})


def trials(mean=0.0, slope=1.0, shift=0.2, tau=0.1):
    x, residual, ex, ey = np.random.default_rng(0).normal(size=(4, 20))
    y = mean + slope * x + tau * residual
    table = pd.DataFrame({"x": mean + x + shift + 0.1 * ex, "y": y + 0.1 * ey})
    return table.assign(sx=0.1, sy=0.1)


def answers(report):
    return dict(zip(report.uses["use"], report.uses["answer"], strict=True))


def assert_alike(one, other, times=1.0):
    assert (one.verdict, answers(one)) == (other.verdict, answers(other))
    assert other.margin == pytest.approx(times * one.margin)
    assert one.uses["probability"].to_numpy() == pytest.approx(other.uses["probability"], abs=0.06)


@pytest.mark.parametrize("score", [False, True])
def test_swapping_the_classes_changes_nothing(score):
    rng = np.random.default_rng(0)
    y = rng.random(8000) < 0.97
    x = np.where(y, rng.random(8000) < 0.998, rng.random(8000) < 0.5) * 1.0
    x = abs(x - 0.02 * rng.random(8000)) if score else x
    data = pd.DataFrame({"y": np.where(np.arange(8000) < 1500, y, np.nan), "x": x})
    one, other = validate(data), validate(1 - data)
    assert_alike(one, other)
    assert score or answers(one)["as_is"] == "no"  # it misses half of the failures


@pytest.mark.parametrize("estimator", [pb.Mean(), pb.Total(), pb.Quantile(0.5), pb.ATE("arm")])
def test_units_and_origin_change_nothing(estimator):
    arm = np.arange(1500) % 2
    one, other = (
        validate(data.assign(arm=arm), estimator=estimator) for data in (rows(), 50 * rows() + 900)
    )
    assert_alike(one, other, times=50)


def test_units_and_origin_of_summaries_change_only_the_signs():
    moved = 50 * trials() + [900, 900, 0, 0]
    one, other = summaries(trials()), summaries(moved)
    assert (one.verdict, other.margin) == (other.verdict, pytest.approx(50 * one.margin))
    assert answers(one) == answers(other) | {"direction": "yes"}


@pytest.mark.parametrize(("call", "data"), [(validate, rows()), (summaries, trials())])
def test_a_wider_margin_is_never_worse_and_the_smallest_is_where_it_turns(call, data):
    least = call(data).uses.set_index("use")["smallest_margin"]["as_is"]
    reports = [call(data, margin=least * times) for times in (0.1, 0.999, 1, 10)]
    ranks = np.array([report.uses["answer"].map(RANK) for report in reports])
    assert (np.diff(ranks, axis=0) >= 0).all()
    assert [answers(report)["as_is"] for report in reports] == ["no", "unsure", "yes", "yes"]
    assert reports[2].verdict == "validated" != reports[1].verdict


def test_sharing_the_usual_sign_is_not_calling_it():
    report = summaries(trials(mean=4, slope=0, tau=1), checks=["directional_alignment"])
    assert report.checks["status"].tolist() == ["pass"]
    assert answers(report)["direction"] == "no"


def test_a_margin_for_ratios_is_a_factor():
    logs = 0.2 * trials()
    ratios = logs.assign(x=np.exp(logs["x"]), y=np.exp(logs["y"]))
    found = summaries(ratios, scale="ratio", margin=0.07).uses
    expected = summaries(logs, margin=np.log(1.07)).uses
    assert found["probability"].to_numpy() == pytest.approx(expected["probability"], abs=0.02)
    assert found["value"][0] == pytest.approx(np.expm1(expected["value"][0]), rel=0.02)
    with pytest.raises(pb.InputError, match="factor"):
        summaries(ratios, scale="ratio", margin=1.1)


@pytest.mark.parametrize("margin", [0, -1, "5%", np.inf, np.nan, True, (0, 1)])
def test_a_margin_must_be_a_positive_number(margin):
    with pytest.raises(pb.InputError, match="margin"):
        validate(rows(), margin=margin)


def test_a_check_fails_beside_a_yes_unless_its_threshold_is_the_users():
    usual = validate(rows(), margin=0.5)
    assert usual.verdict == "validated"
    assert any("checks find x biased" in reason and "margin" in reason for reason in usual.reasons)
    own = validate(rows(), margin=0.5, thresholds={"t_test": 0.1})
    assert answers(own)["as_is"] == "no" and "your threshold" in own.uses["sentence"][0]
    assert validate(rows(), thresholds={"t_test": 0.4}).verdict == "validated"


@pytest.mark.parametrize("noise", [0.3, 1.5, 9])
def test_a_table_with_every_label_is_not_told_to_label_more(noise):
    report = validate(rows(noise=noise, count=25, labels=25))
    assert "Label more" not in report.next_step and "more labels" not in report.next_step


def test_the_labels_that_the_next_step_asks_for_reach_the_margin():
    step = validate(rows(count=6000, labels=100), margin=0.045).next_step
    more = int(re.search(r"About (\d+) more labels", step)[1])
    estimate = validate(rows(count=6000, labels=100 + more)).estimate()
    assert (estimate.upper - estimate.lower) / 2 == pytest.approx(0.045, rel=0.2)
    assert "1,500 rows are too few" in validate(rows(), margin=0.01).next_step


def test_an_older_report_keeps_its_verdict_and_has_no_uses(request):
    report = pb.load(request.path.parents[1] / "report" / "saved" / "format1-units.nc")
    assert report.uses.empty and np.isnan(report.margin)
    assert all(reason in " ".join(str(report).split()) for reason in report.reasons)
