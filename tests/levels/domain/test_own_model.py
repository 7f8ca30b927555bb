"""A user's own model answers, is held out, is compared, and is saved without its code."""

import json
import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import group
from proxymate_bayes.notes import code_of
from proxymate_bayes.report.report import analysis_of

from .own_models import (
    OPTIONS,
    PRIOR_SD,
    TABLE,
    TAU,
    correlated,
    exact,
    exact_if_correlated,
    regression,
)


def validate(model, table=TABLE, **options):
    return pb.validate_summaries(table, **OPTIONS | options, model=model)


def slope(draws):
    return draws["b"]


@pytest.fixture(scope="module")
def report():
    steep = pb.Check("steep", slope, at_least=0, level="domain")
    return validate(lambda table: regression(table), checks=["all", steep])


@pytest.fixture(scope="module")
def line():
    return pb.validate_summaries(TABLE, **OPTIONS, checks=[])


@pytest.fixture(scope="module")
def loaded(report, tmp_path_factory):
    return pb.load(report.save(tmp_path_factory.mktemp("own") / "report.nc"))


def test_the_estimates_are_the_models_exact_posterior(report):
    """A 2.5% quantile of 1,000 effective draws has an SE of 0.085 SDs."""
    drawn = group(report.idata, "posterior")["estimand"]
    for row, name in enumerate(TABLE["domain"]):
        found, law = report.estimate(name), exact(row)
        ends = [found.lower, found.value, found.upper]
        assert ends == pytest.approx(law.ppf([0.025, 0.5, 0.975]), abs=0.25 * law.std())
        assert np.array_equal(found.draws, drawn.sel(every_domain=name).to_numpy().ravel())


@pytest.mark.exhaustive
def test_nuts_gives_the_exact_posterior_too():
    report = validate(regression, sampler="nuts", checks=[])
    found, law = report.estimate(), exact(4)
    assert report.fits["your_model"].diagnostics.sampler == "nuts"
    assert [found.lower, found.upper] == pytest.approx(law.interval(0.95), abs=0.25 * law.std())


@pytest.mark.parametrize(
    "checks",
    [pytest.param([], marks=pytest.mark.nuts), pytest.param(None, marks=pytest.mark.exhaustive)],
)
def test_nuts_takes_over_a_model_that_the_quick_sampler_cannot_run(checks, tmp_path):
    report = validate(correlated, checks=checks)
    diagnostics = report.fits["your_model"].diagnostics
    assert diagnostics.sampler == "nuts" and diagnostics.converged
    found, law = report.estimate(), exact_if_correlated(4)
    ends = [found.lower, found.value, found.upper]
    assert ends == pytest.approx(np.quantile(law, [0.025, 0.5, 0.975]), abs=0.25 * law.std())
    loaded = pb.load(report.save(tmp_path / "report.nc"))
    assert (str(loaded), loaded.to_json()) == (str(report), report.to_json())
    if checks is None:
        scores = analysis_of(loaded)[0].own_model.scores
        assert scores.converged.all()
        for row, se in enumerate(TABLE["primary_se"][:4]):
            law = exact_if_correlated(row, without=row, noise=se)
            assert scores.median[row] == pytest.approx(np.median(law), abs=0.25 * law.std())
            assert scores.pit[row] == pytest.approx(np.mean(law < TABLE["primary"][row]), abs=0.05)


def test_held_out_scores_are_those_of_exact_refits(report, line):
    table = pb.compare_models({"line": line, "mine": report})
    laws = [exact(k, without=k, noise=se) for k, se in enumerate(TABLE["primary_se"][:4])]
    scores = [law.logpdf(y) for law, y in zip(laws, TABLE["primary"], strict=False)]
    assert list(table.pointwise["mine"]) == pytest.approx(scores, abs=0.15)
    gaps = table.pointwise.iloc[:, 1] - table.pointwise.iloc[:, 0]
    assert table["difference"][1] == pytest.approx(gaps.sum()) and gaps.sum() < 0
    assert table["difference_se"][1] == pytest.approx(len(gaps) * stats.sem(gaps))
    assert not table["worse"].any() and "cannot tell" in table.summary


def test_a_decision_is_made_on_its_posterior_and_its_prior(report):
    decision = report.decide(above=0.5)
    before = stats.norm(0, np.sqrt(PRIOR_SD**2 * (1 + 0.8**2) + TAU**2))
    assert decision.probability == pytest.approx(exact(4).sf(0.5), abs=0.04)
    assert decision.prior_probability == pytest.approx(before.sf(0.5), abs=0.05)


def test_a_comparison_shows_each_models_decision(report, line):
    reports = {"line": line, "mine": report}
    between = np.mean([each.decide(above=0).probability for each in reports.values()])
    table = pb.compare_models(reports, above=0, go_at=between)
    assert sorted(table["action"]) == ["go", "wait"] and "depends on the model" in table.summary
    assert table.set_index("model")["estimate"]["mine"] == report.estimate().value


def test_arviz_gets_the_models_own_densities(report):
    posterior = group(report.idata, "posterior")
    truth = posterior["estimand"].to_numpy()[..., :4]
    wanted = stats.norm.logpdf(TABLE["primary"][:4], truth, TABLE["primary_se"][:4])
    assert np.allclose(group(report.idata, "log_likelihood")["primary"], wanted)
    prior = stats.norm.logpdf(posterior["b"], 0, PRIOR_SD)
    assert np.allclose(group(report.fits["your_model"].idata, "log_prior")["b"], prior)
    noise = group(report.idata, "posterior_predictive")["primary"].to_numpy() - truth
    assert noise.std(axis=(0, 1)) == pytest.approx(TABLE["primary_se"][:4], rel=0.05)


def test_the_checks_that_run_are_those_planned(report):
    planned = pb.plan(TABLE, **OPTIONS, model=regression).set_index("check")
    status = report.checks.set_index("check")["status"]
    assert {*planned.index[planned["runs"]], "steep"} == set(status.index)
    assert "built-in line" in planned["reason"]["heterogeneity"]
    assert (status[["steep", "ppc_domain_q", "ppc_domain_loo_pit"]] == "pass").all()


def test_it_loads_without_its_function(report, loaded, line):
    for copy in (loaded, pickle.loads(pickle.dumps(report))):
        assert analysis_of(copy)[1].context.settings.model.function is None
        assert str(copy) == str(report)
        assert group(copy.idata, "prior").equals(group(report.idata, "prior"))
        with pytest.raises(pb.InputError, match="not its code"):
            _ = copy.fits["your_model"].model
    before, after = (pb.compare_models({"line": line, "mine": r}) for r in (report, loaded))
    assert before.equals(after)


@pytest.mark.slow
def test_its_page_has_every_plot_and_claims_no_built_in_prior(loaded):
    page = loaded.to_html(decision=loaded.decide(above=0))
    assert "No built-in prior was used" in page and "<b>$b$" not in page
    assert json.loads(loaded.to_json())["priors"]["name"] == "your model's"
    assert {"domains", "leave_one_out", "prior_posterior"} <= set(loaded.plots)
    assert all(loaded.plot(name).axes for name in loaded.plots)


@pytest.mark.parametrize(
    "ask",
    [
        lambda report: report.predict(0.5),
        lambda report: report.threshold_effect(),
        lambda report: report.sensitivity(),
        lambda report: report.next_data(),
        lambda report: report.decide(proxy=0.5),
        lambda report: report.decide().sensitivity(),
        lambda report: report.decide().operating(),
        lambda _: validate(regression, priors="skeptical"),
        lambda _: validate(regression, residuals="student_t"),
        lambda _: validate(regression, proxy=["proxy", "other"], proxy_se=["proxy_se", None]),
    ],
)
def test_what_needs_the_line_is_refused(report, ask):
    assert "own_model" in map(code_of, report.notes)
    with pytest.raises(pb.InputError, match="cannot go with a model of your own"):
        ask(report)


def flawed(table, name="estimand", rows=5, observe="primary", shift=0, sd=1.0, counts=False):
    seen = table["primary"].dropna().to_numpy()
    with pm.Model() as model:
        level = pm.Poisson("level", 3) if counts else pm.Normal("level")
        pm.Deterministic(name, level * np.ones(rows))
        pm.Normal(observe, level, sd, observed=seen + shift)
    return model


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("line", "must be a function"),
        (pm.Model(), "not a model itself"),
        (lambda table: None, "returned nothing"),
        (lambda table: table["spend"], "raised KeyError.*primary_se"),
        (lambda table: flawed(table, observe="y"), "no observed variable 'primary'.*'y'"),
        (lambda table: flawed(table, name="theta"), "no variable 'estimand'.*'theta'"),
        (lambda table: flawed(table, rows=4), r"shape \(4,\), and needs \(5,\)"),
        (lambda table: flawed(table[1:]), r"shape \(3,\), but 4 rows"),
        (lambda table: flawed(table, shift=1), "not its table's column"),
        (lambda table: flawed(table, counts=True), "discrete variables 'level'"),
        (lambda table: flawed(table, sd=np.nan), "no finite log density for 'primary'"),
    ],
)
def test_a_wrong_model_is_refused_before_sampling(model, message):
    with pytest.raises(pb.InputError, match=message):
        validate(model)


@pytest.mark.slow
def test_a_model_that_reads_the_primary_from_elsewhere_is_refused():
    peeked = TABLE["primary"].fillna(0).to_numpy()
    with pytest.raises(pb.InputError, match="still holds the held-out primary"):
        validate(lambda table: regression(table.assign(proxy=peeked)))


@pytest.mark.slow
def test_an_overconfident_model_is_caught_when_held_out(line):
    def constant(table):
        seen = table.dropna(subset="primary")
        with pm.Model() as model:
            level = pm.Normal("level")
            pm.Deterministic("estimand", level * np.ones(len(table)))
            pm.Normal("primary", level, seen["primary_se"], observed=seen["primary"])
        return model

    report = validate(constant, margin=100)
    status = report.checks.set_index("check")["status"]
    assert (status[["ppc_domain_q", "ppc_domain_loo_pit"]] == "fail").all()
    assert "held_out_misses" in map(code_of, report.estimate().notes)
    assert report.verdict == "inconclusive"
    table = pb.compare_models({"constant": report, "line": line})
    assert list(table["model"]) == ["line", "constant"] and table["coverage"][1] < 0.6


@pytest.mark.slow
def test_a_model_that_predicts_well_validates_the_proxy():
    past = pb.simulate.summaries(6, tau=0, proxy_se=0.01, primary_se=0.02, correlation=0)
    given = past.options | {"progress": False}
    report = pb.validate_summaries(past.data, **given, model=regression)
    assert report.verdict == "validated_after_adjustment"


def test_a_model_that_ignores_a_near_perfect_proxy_is_clearly_worse():
    past = pb.simulate.summaries(6, tau=0, proxy_se=0.01, primary_se=0.02, correlation=0)
    given = past.options | {"progress": False, "checks": []}
    priors = {"blind": pb.Priors(slope=pb.Prior("normal", sigma=1e-3)), "usual": "default"}
    table = pb.compare_models(
        {name: pb.validate_summaries(past.data, **given, priors=p) for name, p in priors.items()}
    )
    assert list(table["worse"]) == [False, True]
    assert "'usual' predicts the 6 domains better than 'blind'" in table.summary


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE[1:], "only one has the domains 'a'"),
        (TABLE.assign(primary=TABLE["primary"] + 0.1), "the primary differs"),
        (TABLE.assign(proxy=-TABLE["proxy"]), "their proxies"),
    ],
)
def test_reports_of_different_data_are_not_compared(report, table, message):
    other = pb.validate_summaries(table, **OPTIONS, checks=[])
    with pytest.raises(pb.InputError, match=f"different data: {message}"):
        pb.compare_models({"mine": report, "other": other})


def test_a_comparison_needs_named_reports(report):
    for wrong in ([report, report], {"one": report}, {"one": report, "two": TABLE}):
        with pytest.raises(pb.InputError, match=r"by name|not a report"):
            pb.compare_models(wrong)
