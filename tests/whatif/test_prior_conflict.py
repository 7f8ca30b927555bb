"""The notes on a user's priors, the plot of those priors, and beliefs about the estimand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks.priors import COLUMNS, quarter
from proxymate_bayes.notes import ON_PRIORS
from proxymate_bayes.priors.distribution import prior_cdf
from proxymate_bayes.whatif.prior_conflict import _Comparison
from tests.contract.rows import density_gap

P = pb.Prior
TABLE, _ = quarter(np.random.default_rng(0), 14, "a", tau=0.3, centre=0.5, target=True)


def on_table(**priors):
    return pb.validate_summaries(TABLE, **COLUMNS, priors=pb.Priors(**priors))


def on_rows(rows, **priors):
    return pb.validate(rows, primary="y", proxy="x", checks=[], priors=pb.Priors(**priors))


def said(report):
    return {note.code: note for note in report.estimate().notes if note.code in ON_PRIORS}


def judged(rate, labels):
    rng = np.random.default_rng(0)
    truth = 1.0 * (rng.random(2000) < rate)
    rows = pd.DataFrame({"y": truth, "x": np.where(rng.random(2000) < 0.8, truth, 1 - truth)})
    return rows.assign(y=rows["y"][:labels])


def test_the_p_value_is_boxs_for_a_normal_likelihood():
    alone = stats.norm(1.0, 0.3).ppf((np.arange(4000) + 0.5) / 4000)
    found = _Comparison(P("normal", sigma=0.4), alone, P("normal", sigma=100), alone)
    assert found.p_value == pytest.approx(2 * stats.norm.sf(1.0 / 0.5), rel=0.01)


def test_a_prior_that_the_data_contradict_is_named_and_one_that_they_allow_is_not():
    report = on_table(slope=P.between(-1.2, -0.8), tau=P("half_normal", sigma=0.5))
    assert list(said(report)) == ["prior_conflict"]
    assert "'slope'" in said(report)["prior_conflict"] and "'tau'" not in " ".join(report.notes)
    assert "a prior that the data contradict" in str(report)
    assert not said(on_table(slope=P.between(0.2, 1.2), tau=P("half_normal", sigma=0.5)))


def test_a_posterior_against_a_limit_is_named_and_is_not_data_driven():
    report = on_table(tau=P("uniform", lower=0, upper=0.1))
    assert "'tau'" in said(report)["prior_bound"]
    found = report.sensitivity("default").parameters.set_index("parameter")
    assert found.loc["tau", "diagnosis"] == "prior-data conflict"


def test_a_known_prevalence_gives_the_conjugate_posterior_and_is_called_tight():
    rows = judged(0.1, 30)
    report, ones = on_rows(rows, prevalence=P("beta", alpha=100, beta=900)), rows["y"].sum()
    exact = stats.beta(100 + ones, 930 - ones).interval(0.95)
    assert (report.estimate().lower, report.estimate().upper) == pytest.approx(exact, abs=0.003)
    assert "'prevalence'" in said(report)["prior_tight"]
    wrong = on_rows(judged(0.5, 200), prevalence=P("beta", alpha=100, beta=900))
    assert "'prevalence'" in said(wrong)["prior_conflict"]


@pytest.mark.parametrize(("name", "sign"), [("bias_mean", 1), ("unit_bias", -1)])
def test_a_known_bias_gives_the_proxys_mean_less_that_bias(name, sign):
    """The interval is that of the proxy's mean, since ten noisy labels add almost nothing."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.normal(5, 1, 2000)})
    rows["y"] = (rows["x"] - 0.5 + rng.normal(0, 2, 2000))[:10]
    found = on_rows(rows, **{name: P("normal", mu=sign * 0.5, sigma=0.01)}).estimate()
    expected = stats.norm(rows["x"].mean() - 0.5, np.hypot(rows["x"].sem(), 0.01)).interval(0.95)
    assert (found.lower, found.upper) == pytest.approx(expected, abs=0.01)


def test_the_plot_shows_the_priors_that_the_fit_uses_and_what_they_predict():
    priors = {"anchor": P("normal", sigma=0.2, units="relative"), "slope": P.between(0.4, 1.0)}
    priors["tau"] = P("uniform", lower=0.29, upper=0.31)
    figure, report = pb.Priors(**priors).plot(data=TABLE, **COLUMNS), on_table(**priors)
    shown = {axes.get_xlabel(): axes.lines[0].get_xdata() for axes in figure.axes[1:]}
    fit = report.fits["meta_regression"]
    for name in priors:  # The 5% quantile of 2,000 draws has an SE of 0.005 in probability.
        assert prior_cdf(fit.spec.priors[name], shown.pop(name)) == pytest.approx(
            [0.05, 0.95], abs=0.02
        )
    anchor, slope = (fit.spec.priors[name].parameters for name in ("anchor", "slope"))
    assert anchor["mu"] > 0.3, "The centre moves with the data."
    away, se = TABLE["x"].iloc[-1] - fit.spec.inputs.centre, TABLE["x_se"].iloc[-1]
    sd = np.linalg.norm([anchor["sigma"], slope["sigma"] * away, slope["mu"] * se, 0.3])
    (estimand,) = shown.values()
    expected = stats.norm(anchor["mu"] + slope["mu"] * away, sd)
    assert expected.cdf(estimand) == pytest.approx([0.05, 0.95], abs=0.02)


def test_the_plot_refuses_what_it_would_ignore():
    for given in (
        {"primary": "y"},
        {"data": TABLE, "proxy_scale": 2},
        {"data": TABLE, "priors": 1},
    ):
        with pytest.raises(pb.InputError, match=r"only with data|leave out"):
            pb.Priors().plot(**given)


def test_with_a_known_bias_the_samplers_density_is_still_pymcs():
    fit = on_rows(judged(0.3, 60), bias_mean=P("normal", mu=0.08, sigma=0.02)).fits["joint"]
    assert fit.spec.inputs.proxies.carried
    assert np.ptp(density_gap(SimpleNamespace(groups=1), fit)) < 1e-6


@pytest.mark.slow
def test_a_known_bias_reaches_pooled_domains():
    """The labels are so noisy that the belief must decide the level of every domain."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"domain": np.tile(list("abcdef"), 300)})
    rows["x"] = rng.normal(np.tile(rng.normal(0, 0.3, 6), 300))
    rows["y"] = (rows["x"] - 0.5 + rng.normal(0, 4, len(rows)))[:60]
    priors = pb.Priors(bias_mean=P("normal", mu=0.5, sigma=0.01))
    report = pb.validate(rows, primary="y", proxy="x", domain="domain", checks=[], priors=priors)
    anchor = report.fits["joint"].draws["anchor"]
    assert np.median(anchor) == pytest.approx(rows["x"].mean() - 0.5, abs=0.01)
    assert "idle_prior" not in {note.code for note in report.estimate("a").notes}
