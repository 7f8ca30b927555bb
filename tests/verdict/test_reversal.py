"""A proxy whose effect has the wrong sign, and the next step after a pilot. All is simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import proxymate_bayes as pb

QUIET = {"checks": ["t_test"], "progress": False}


def offer(on_clicks, on_sales, sign=1, **options):
    """From row to row, clicks follow sales closely, whatever the offer does to each."""
    base, noise = np.random.default_rng(1).normal(size=(2, 3000))
    new = np.arange(3000) % 2
    rows = pd.DataFrame({"arm": np.where(new, "offer", "control")})
    rows["clicks"] = sign * (base + on_clicks * new)
    rows["sales"] = np.where(rows.index < 1000, base + noise / 2 + on_sales * new, np.nan)
    ate = pb.ATE("arm")
    return pb.validate(rows, primary="sales", proxy="clicks", estimator=ate, **QUIET, **options)


@pytest.mark.parametrize("margin", [None, 5])
def test_a_reversed_proxy_is_rejected_at_any_margin_and_that_is_said_first(margin, tmp_path):
    report = offer(0.4, -0.4, margin=margin)
    answers = report.uses.set_index("use")["answer"]
    assert (report.verdict, answers["save_labels"]) == ("rejected", "yes")
    assert answers["as_is"] != "yes"
    assert str(report).startswith('WARNING: clicks points the wrong way: "offer" raises clicks')
    assert str(pb.load(report.save(tmp_path / "report.nc"))) == str(report)


def test_a_decision_names_the_harm_and_then_the_reversal():
    report = offer(0.4, -0.4)
    first, second, *_ = str(report.decide(above=0)).splitlines()
    assert first == 'Stop: it is under 1% likely that "offer" raises sales against "control".'
    assert str(report.decide(above=0)).count("wrong way") == 1
    assert second.startswith("Warning: clicks points the wrong way")
    assert '"offer" lowers sales' in str(report.decide(below=0)).splitlines()[0]


def test_a_scores_effect_is_not_written_in_the_points_of_a_rate():
    base, new = np.random.default_rng(0).normal(size=2000), np.arange(2000) % 2
    rows = {"arm": new, "score": base + 2 * new, "bought": 1.0 * (base > 0.6 * new)}
    report = pb.validate(rows, primary="bought", proxy="score", estimator=pb.ATE("arm"), **QUIET)
    assert re.search(
        r"raises score by 2 against .* bought falls by 2\d.\d points", report.reasons[0]
    )


def test_a_probable_reversal_is_not_validated():
    report = offer(0.4, -0.05, margin=5)
    assert 0.5 < report.estimate().probability(below=0) < 0.95
    assert report.verdict == "inconclusive" and "may point the wrong way" in report.reasons[0]


@pytest.mark.parametrize("effect", [0, 0.4, -0.4])
def test_a_faithful_proxy_gets_no_warning(effect):
    report = offer(effect, effect)
    assert report.verdict.startswith("validated") and "WARNING" not in str(report)


def test_a_proxy_on_an_upturned_scale_is_told_apart_from_the_paradox():
    report = offer(0.4, 0.4, sign=-1)
    assert not report.verdict.startswith("validated")
    assert "runs opposite" in report.reasons[0] and "reverse its scale" in report.next_step


@pytest.mark.parametrize(
    ("labels", "rows", "noise", "bias"),
    [(6, 900, 1, 0), (40, 900, 2, 0), (300, 900, 0.1, 0), (300, 900, 9, 0), (40, 40, 1, 1)],
)
def test_after_a_pilot_the_next_step_gives_a_number(labels, rows, noise, bias):
    y, error = np.random.default_rng(0).normal(size=(2, rows))
    data = {"y": np.where(np.arange(rows) < labels, y, np.nan), "x": y + bias + noise * error}
    step = pb.validate(data, primary="y", proxy="x", **QUIET).next_step
    assert re.search(r"[Aa]bout [\d,]+ (more )?(labels|rows)", step), step


def test_a_joint_decision_warns_of_a_reversal_in_any_of_its_metrics():
    rng, new = np.random.default_rng(0), np.arange(2000) % 2
    sales, visits = rng.normal([[-0.4], [0.4]] * new)
    rows = {"arm": new, "sales": sales, "visits": visits, "clicks": rng.normal(sales + 0.8 * new)}
    metrics = {"primary": {"visits": "visits", "sales": "sales"}, "proxy": {"sales": "clicks"}}
    report = pb.validate(rows, **metrics, estimator=pb.ATE("arm"), **QUIET)
    decision = report.decide(above={"visits": 0, "sales": -1})
    assert "Warning: sales: clicks points the wrong way" in str(decision)
    assert "wrong way" not in str(report.decide(above={"visits": 0}))
