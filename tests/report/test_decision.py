"""``report.decide``, as a user calls it. Its mathematics is tested in ``tests/verdict``."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.cli import main

QUICK = {"checks": [], "progress": False}
SIMULATED = pb.simulate.summaries(8, targets=1, seed=3)
TARGET = "domain 9"


def of_trials(proxy=0.45, change=lambda table: table, **options):
    table = SIMULATED.data.copy()
    table.loc[8, "proxy"] = proxy
    return pb.validate_summaries(change(table), **SIMULATED.options | QUICK | options)


def said(thing):
    return " ".join(str(thing).split())


@pytest.fixture(scope="module")
def trials():
    return of_trials()


@pytest.fixture(scope="module")
def experiment():
    rng = np.random.default_rng(0)
    arm = np.repeat(["control", "<b>$1$", "cheap"], 400)
    score = rng.normal(0.5 * (arm == "<b>$1$"), 1)
    bought = np.where(rng.random(1200) < 0.5, rng.normal(score, 0.5) > 0, np.nan)
    rows = pd.DataFrame({"arm": arm, "score": score, "bought": bought})
    return pb.validate(rows, primary="bought", proxy="score", estimator=pb.ATE("arm"), **QUICK)


@pytest.mark.parametrize(("share", "action"), [(0.01, "go"), (0.5, "wait"), (0.99, "stop")])
def test_it_leads_with_the_action_and_its_probability(trials, share, action):
    bar = np.quantile(trials.estimate().draws, share)
    decision = trials.decide(TARGET, above=bar)
    assert decision.action == action and not decision.too_close
    assert decision.probability == pytest.approx(1 - share, abs=1e-3)
    assert str(decision).lower().startswith(f"{action}: it is")
    assert trials.decide(below=bar).probability == pytest.approx(share, abs=1e-3)
    assert pickle.loads(pickle.dumps(decision)).probability == decision.probability


def test_a_probability_at_the_bar_is_too_close_to_call(trials):
    decision = trials.decide(above=np.quantile(trials.estimate().draws, 0.048))
    assert decision.too_close and said(decision).startswith(
        "Go, but too close to call: it is 95.2%"
    )


def test_the_plot_does_not_round_a_wait_up_to_the_bar(trials):
    decision = trials.decide(TARGET, above=np.quantile(trials.estimate(TARGET).draws, 0.054))
    legend = [text.get_text() for text in decision.plot().axes[0].get_legend().get_texts()]
    assert [label.split(": ")[1] for label in legend] == ["94.6% likely", "5.4% likely"]


def test_it_names_the_users_own_priors_that_it_rests_on(trials):
    priors = pb.Priors(slope=pb.Prior.between(0.4, 1), unit_bias=pb.Prior("normal", sigma=1))
    notes = {note.code: note for note in of_trials(priors=priors).decide(TARGET).notes}
    assert "'slope'" in notes["own_priors"] and "unit_bias" not in notes["own_priors"]
    assert "own_priors" not in [note.code for note in trials.decide(TARGET).notes]


def test_losses_are_of_the_estimates_own_draws(trials):
    draws = trials.estimate().draws
    decision = trials.decide(above=0.4, wait_cost=0.01, primary_se=0.1)
    go, stop = np.maximum(0.4 - draws, 0).mean(), np.maximum(draws - 0.4, 0).mean()
    wait = 0.01 + min(go, stop) - decision.value_of_waiting
    assert decision.expected_loss.to_dict() == pytest.approx({"go": go, "wait": wait, "stop": stop})
    assert decision.action == "wait" != trials.decide(above=0.4, wait_cost=1).action
    assert "were not used" in said(trials.decide(wait_cost=0.01, go_at=0.8))


def test_arms_are_compared_in_points(experiment):
    decision = experiment.decide(arm="cheap", versus="<b>$1$", above=-0.02)
    assert decision.probability == experiment.difference("cheap", "<b>$1$").probability(above=-0.02)
    assert decision.action == "stop" and "above -2 points" in said(decision)


def test_a_threshold_in_percent_is_refused_and_a_foregone_one_is_doubted(experiment):
    with pytest.raises(pb.InputError, match=r"from -1 to 1\. For -2 points, give -0\.02"):
        experiment.decide(arm="cheap", above=-2)
    judged = pb.simulate.labels(500, 100, outcome="binary")
    rate = pb.validate(judged.data, **judged.options, **QUICK)
    with pytest.raises(pb.InputError, match=r"from 0 to 1\. For 5%, give 0\.05"):
        rate.decide(below=5)
    assert said(rate.decide()).startswith("Go, with caution")
    assert [note.code for note in rate.decide().notes] == ["foregone"]
    assert not rate.decide(above=0, below=0.9).notes


def test_a_new_domain_is_decided_on_its_prediction_with_its_cautions(trials):
    decision = trials.decide(proxy=4, proxy_se=0.1)
    assert decision.probability == trials.predict(4, 0.1).probability()
    assert said(decision).startswith("Go, with caution")
    assert decision.notes[0].code == "extrapolation"


def test_a_stop_says_that_the_proxy_pointed_the_other_way():
    rng, arm = np.random.default_rng(0), np.arange(600) % 2
    own = rng.normal(size=600)
    rows = pd.DataFrame({"arm": arm, "spend": own + arm, "ltv": rng.normal(own - arm, 0.5)})
    report = pb.validate(
        rows, primary="ltv", proxy="spend", estimator=pb.ATE("arm"), progress=False
    )
    assert said(report.decide()).startswith("Stop: ")
    assert said(report.decide()).count("spend points the wrong way") == 1


def test_a_failed_fit_is_never_hidden(trials):
    fit = trials.fits["meta_regression"]
    fits = {fit.name: replace(fit, diagnostics=replace(fit.diagnostics, converged=False))}
    decision = pb.Report(replace(trials._results, fits=fits), None).decide(above=-5)
    assert said(decision).startswith("Go, with caution") and "did not converge" in said(decision)


def test_ratios_are_decided_as_their_logarithms_are(trials):
    def as_ratios(table):
        return table.assign(primary=np.exp(table["primary"]), proxy=np.exp(table["proxy"]))

    ratios = of_trials(change=as_ratios, scale="ratio")
    for names in ({}, {"domain": TARGET, "versus": "domain 1"}):
        ours, logs = ratios.decide(**names, below=1.5), trials.decide(**names, below=math.log(1.5))
        assert ours.probability == pytest.approx(logs.probability, abs=0.03)
        chances = ours.operating([1.2]).iloc[0, 1:], logs.operating([math.log(1.2)]).iloc[0, 1:]
        assert chances[0].tolist() == pytest.approx(chances[1].tolist(), abs=0.04)
    with pytest.raises(pb.InputError, match="ratio above 0"):
        ratios.decide(above=0)


def test_a_watch_decides_on_its_periods():
    weeks = pb.simulate.periods(8, rows=100)
    watch = pb.monitor(weeks.data, **weeks.options, progress=False)
    first, second = watch.periods["period"][:2]
    assert watch.decide(above=10).probability == watch.estimate().probability(above=10)
    expected = watch.difference(second, first).probability()
    assert watch.decide(second, versus=first).probability == expected
    # The proxy would show a period far from the others, so its estimate is not pulled to theirs.
    assert watch.decide(below=11).operating([11])["go"][0] == pytest.approx(0.05, abs=0.01)
    with pytest.raises(pb.InputError, match="no segments or arms"):
        watch.decide(arm="a")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"above": "0"}, "above must be a finite number"),
        ({"below": math.nan}, "below must be a finite number"),
        ({"above": True}, "above must be a finite number"),
        ({"above": 1, "below": 1}, "range is empty"),
        ({"wait_cost": -1}, "wait_cost must be a number, 0 or more"),
        ({"primary_se": -1}, "primary_se must be a number, 0 or more"),
        ({"go_at": 95}, "Did you mean 0.95"),
        ({"go_at": 0.2, "stop_at": 0.8}, "more than go_at"),
        ({"domain": "domian 9"}, "Did you mean 'domain 9'"),
        ({"versus": "domain 1"}, "Say what to compare"),
        ({"domain": TARGET, "versus": TARGET}, "with itself"),
        ({"domain": TARGET, "proxy": 1}, "cannot go with a name"),
        ({"proxy_se": 1}, "give its proxy"),
    ],
)
def test_bad_arguments_are_refused(trials, options, message):
    with pytest.raises(pb.InputError, match=message):
        trials.decide(**options)


def test_each_row_of_the_sensitivity_is_the_decision_of_a_fresh_analysis():
    tried = of_trials(correlation=None).decide(above=0.2).sensitivity(["skeptical"])
    rows = tried.table.set_index("prior")["probability"]
    fresh = {
        "skeptical": of_trials(correlation=None, priors="skeptical"),
        "default, correlation 0.9": of_trials(correlation=0.9),
    }
    for name, report in fresh.items():
        assert rows[name] == pytest.approx(report.decide(above=0.2).probability, abs=0.03)


def test_a_go_that_a_prior_takes_away_is_not_robust(trials):
    doubter = pb.Priors(tau=pb.Prior("log_normal", mu=1, sigma=0.1), name="doubter")
    decision = trials.decide(above=-0.5)
    tried = decision.sensitivity(doubter)
    assert tried.table["action"].tolist() == ["go", "wait"]
    assert not tried.robust and said(tried).startswith("Not robust")
    assert said(decision.sensitivity("optimistic")).startswith("Robust")


def test_a_row_that_is_too_close_to_call_is_named_and_not_called_robust(trials):
    tried = trials.decide(above=np.quantile(trials.estimate().draws, 0.048)).sensitivity(
        "optimistic"
    )
    assert tried.robust and "Robust" not in said(tried)
    assert 'too close to call under the prior "default"' in said(tried)


def test_the_reports_sensitivity_is_not_robust_while_the_sign_is_in_doubt():
    doubter = pb.Priors(tau=pb.Prior("log_normal", mu=-0.5, sigma=0.1), name="doubter")
    found = of_trials(0.8, lambda table: table[5:], checks=None).sensitivity(doubter)
    assert found.table["p_positive"].diff()[1] < -0.05
    assert (found.table["p_positive"] + found.table["p_negative"]).tolist() == pytest.approx([1, 1])
    assert found.robust and "Robust" not in str(found) and "How sure the sign is" in said(found)


@pytest.mark.slow
def test_the_prior_probability_is_the_stated_lines_at_the_targets_proxy():
    def exact(table):
        return table.assign(proxy_se=1e-3)

    line = {
        "intercept": pb.Prior("normal", sigma=0.3),
        "slope": pb.Prior("normal", mu=1, sigma=0.2),
    }
    priors = pb.Priors(**line, tau=pb.Prior("log_normal", mu=math.log(0.2), sigma=0.01))
    report = of_trials(0.45, exact, priors=priors)
    expected = stats.norm.sf(0, 0.45, math.hypot(0.3, 0.2 * 0.45, 0.2))
    for decision in (report.decide(), report.decide(proxy=0.45, proxy_se=2e-3)):
        assert decision.prior_probability == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_operating_matches_new_domains_that_are_drawn_and_decided_on(trials):
    """Domains are drawn from the fitted model, and those near each true effect are kept."""
    rng, draws = np.random.default_rng(0), trials.fits["meta_regression"].draws
    at = rng.integers(4000, size=400_000)
    true_proxy = rng.normal(draws["mu"][at], draws["omega"][at])
    truth = rng.normal(draws["intercept"][at] + draws["slope"][at] * true_proxy, draws["tau"][at])
    se = SIMULATED.data["proxy_se"][8]
    for row in trials.decide().operating([0.0, 0.4]).itertuples():
        seen = rng.normal(true_proxy[abs(truth - row.effect) < 0.01][:300], se)
        actions = pd.Series([trials.decide(proxy=x, proxy_se=se).action for x in seen])
        for action in ("go", "wait", "stop"):
            chance = getattr(row, action)
            error = math.sqrt(max(chance * (1 - chance), 0.01) / len(seen))
            assert (actions == action).mean() == pytest.approx(chance, abs=3.5 * error)


def test_operating_for_an_estimate_that_stands_alone_is_the_power_curve(experiment):
    decision = experiment.decide(arm="cheap")
    sd = decision.estimate.draws.std()
    table = decision.operating(sd * np.array([-1, 0, 1, 3]))
    assert table["go"].tolist() == pytest.approx(
        stats.norm.cdf(table["effect"] / sd - 1.645), abs=0.03
    )
    assert table[["go", "wait", "stop"]].sum(axis=1).tolist() == pytest.approx([1] * 4)
    assert table.assumes in said(table)
    with pytest.raises(pb.InputError, match="finite numbers"):
        decision.operating(["large"])


def test_a_report_saved_without_rows_decides_but_cannot_rerun(experiment, tmp_path):
    loaded = pb.load(experiment.save(tmp_path / "report.nc"))
    decision = loaded.decide(arm="<b>$1$")
    assert decision.probability == experiment.decide(arm="<b>$1$").probability
    for rerun in (decision.sensitivity, lambda: decision.prior_probability):
        with pytest.raises(pb.InputError, match="rows=True"):
            rerun()
    page = loaded.to_html(decision=decision)
    assert page.index('data-decision="go"') < page.index("data-verdict")
    assert "were not tried" in page and "<b>" not in page + decision._repr_html_()
    assert decision.plot("operating").rendered("png")


def test_the_page_refuses_another_reports_decision(trials, experiment):
    for other in (experiment.decide(arm="cheap"), "go"):
        with pytest.raises(pb.InputError, match="decide"):
            trials.to_html(decision=other)


@pytest.mark.slow
def test_the_command_exits_with_the_action(trials, tmp_path, capsys):
    saved = str(trials.save(tmp_path / "report.nc"))
    for bar, action, status in (
        ("-5", "go", 0),
        ("-5e0", "go", 0),
        ("5", "stop", 1),
        ("0.4", "wait", 4),
    ):
        assert main(["decide", saved, TARGET, "--above", bar, "--json"]) == status
        document = json.loads(capsys.readouterr().out)
        assert document["action"] == action
        assert document["probability"] == trials.estimate().probability(above=float(bar))
    assert main(["decide", saved, "--wait-cost", "-1"]) == 2
    more = ["--sensitivity", "skeptical", "--operating", "-0.1", "0.1", "--out", str(tmp_path)]
    assert main(["decide", saved, "--above", "-5", *more]) == 0
    document = json.loads((tmp_path / "decision.json").read_text())
    assert len(document["sensitivity"]) == len(document["operating"]) == 2
    assert 'data-decision="go"' in (tmp_path / "decision.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ({"below": 0.01}, "below 1 point"),
        ({"above": -0.01}, "above -1 point"),
        ({"above": 0.02}, "above 2 points"),
        ({"above": -0.01, "below": 0.02}, "between -1 and 2 points"),
    ],
)
def test_thresholds_in_points_are_grammatical_and_their_labels_fit(experiment, options, wanted):
    decision = experiment.decide(arm="cheap", **options)
    assert f" is {wanted}. " in said(decision)
    figure = decision.plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert [text.get_text() for text in axes.texts] == ["Threshold"] * len(options)
    boxes = [part.get_window_extent() for part in (*axes.texts, axes.get_legend())]
    assert all(0 <= box.x0 < box.x1 <= figure.bbox.x1 for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_it_says_where_the_primary_is_predicted(trials):
    assert ". The primary has not been measured here, so" in said(trials.decide(TARGET))
    compared = trials.decide("domain 1", versus=TARGET)
    assert '. The primary has not been measured in domain "domain 9", so' in said(compared)
