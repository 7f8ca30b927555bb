"""The model that answers is PyMC's: in each family, for one group or many, with arms or none."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from benchmarks import rows_sbc
from benchmarks.rows_sbc import CASES, twin_of
from benchmarks.study import generator, rank_spread
from proxymate_bayes.inference.coordinates import constrained
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import group
from proxymate_bayes.priors.presets import PARAMETERS

every_case = pytest.mark.parametrize("case", CASES, ids=str)
#: These have every family, and each size and kind of estimand. The rest take too long for CI.
IN_CI = ("normal, 1 group, 3 arms", "bounded, 4 groups, 0 arms", "skewed, 1 group, 0 arms")


def each_family(mark):
    """0/1 is the bounded family without its σ, so the slow tests leave it out."""
    cases = [
        pytest.param(case, marks=mark if str(case) in IN_CI else pytest.mark.exhaustive)
        for case in CASES
        if case.outcome != "0/1"
    ]
    return pytest.mark.parametrize("case", cases, ids=str)


@cache
def report_of(case):
    data, options = case.simulate()
    return pb.validate(data, **options)


def reported(report, case):
    domains = range(case.groups) if case.groups > 1 else [None]
    arms = "bc" if case.arms else [None]
    return np.column_stack([report.estimate(g, arm=arm).draws for g in domains for arm in arms])


@every_case
def test_the_reported_draws_are_the_fits_estimand(case):
    report = report_of(case)
    fit = report.fits["joint"]
    assert fit.diagnostics.converged and fit.diagnostics.sampler != "nuts"
    np.testing.assert_array_equal(reported(report, case), fit.draws["estimand"].reshape(4000, -1))


@every_case
def test_every_free_variable_has_data_below_it(case):
    from pytensor.graph.traversal import ancestors

    model = report_of(case).fits["joint"].model
    above_the_data = set(ancestors(model.observed_RVs))
    assert not model.potentials
    assert not [variable.name for variable in model.free_RVs if variable not in above_the_data]


@pytest.mark.parametrize("case", [c for c in CASES if c.arms and c.groups > 1], ids=str)
def test_all_that_it_observes_has_replicates(case):
    idata = report_of(case).fits["joint"].idata
    seen, again = (group(idata, name) for name in ("observed_data", "posterior_predictive"))
    assert set(seen.data_vars) == set(again.data_vars) >= {"primary", "proxy", "regression"}
    for name in ("primary", "proxy"):
        below = (again[name] < seen[name]).mean(("chain", "draw"))
        assert ((below > 0.001) & (below < 0.999)).all(), name


@every_case
def test_the_samplers_density_is_pymcs(case):
    spec = report_of(case).fits["joint"].spec
    twin, rng = twin_of(spec), np.random.default_rng(0)
    state = twin.start(40, rng)
    if spec.inputs.line is not None:
        state = state._replace(flags=rng.random(state.flags.shape) < 0.3)
    draws = twin.variables(state)
    ours = twin.log_shared(state.shared) + twin.evaluate(state).log_model.sum(axis=0)
    for name, at in twin.places.items():
        ours -= constrained(state.shared[at], spec.supports[name])[1].sum(axis=0)
    # PyMC sums over whether each cell is far from the line, and the twin holds that as a flag.
    flags, data = state.flags[twin.arm, twin.group].T, spec.inputs
    for name, line, flagged in (
        ("baseline_residual", data.baseline, flags[:, : case.groups]),
        ("residual", data.line, flags[:, case.groups * twin.first :]),
        ("shared_residual", data.line, state.flags[-1].T),
    ):
        if name in draws:
            far = np.hypot(1, line.far / draws[f"{line.prefix}tau"][:, None])
            odds = stats.norm.logpdf(draws[name], 0, far) - stats.norm.logpdf(draws[name])
            odds += special.logit(draws["departure_share"][:, None])
            ours -= special.log_expit(np.where(flagged, odds, -odds)).sum(axis=1)
    assert np.ptp(ours - Density(spec).log_joint(draws)) < 1e-6


@pytest.mark.parametrize("case", [c for c in CASES if c.groups == 1], ids=str)
def test_the_chains_agree_with_importance_sampling_on_pymcs_density(case):
    fit = report_of(case).fits["joint"]
    draws, diagnostics = fit.spec.chains(np.random.default_rng(0), lambda _: None)
    assert (fit.diagnostics.sampler, diagnostics.converged) == ("importance", True)
    for name, values in draws.items():
        assert np.max(stats.ks_2samp(values, fit.draws[name]).statistic) < 0.07, name


def with_a_fresh_target(fit, case):
    """NUTS seldom crosses between the near and the far component where no datum guides it.

    No datum is below the last group's residuals, so their prior is their exact conditional law.
    """
    draws, data, rng = dict(fit.draws), fit.spec.inputs, np.random.default_rng(0)
    for name, line, columns in (
        ("baseline_residual", data.baseline, 1),
        ("residual", data.line, 2 if case.arms else 1),
        ("shared_residual", data.line, 1),
    ):
        if name in draws:
            far = rng.random((columns, 4000)) < draws["departure_share"]
            sd = np.hypot(1, far * line.far / draws[f"{line.prefix}tau"])
            draws[name] = np.hstack([draws[name][:, :-columns], rng.normal(0, sd).T])
    return Density(fit.spec).deterministics({name: draws[name] for name in fit.spec.supports})


@each_family(pytest.mark.nuts)
def test_nuts_gives_the_reported_bounds(case):
    """A 2.5% quantile of n normal draws has an SE of 0.68 / √n of the interval's width.

    With 1,000 effective draws on each side, their difference has an SE of 0.03. A target's far
    component doubles that, and the largest of a dozen differences is about two SEs.
    """
    report = report_of(case)
    slow = Sampler("nuts").fit("joint", report.fits["joint"].spec)
    assert slow.diagnostics.sampler == "nuts"
    ours, theirs = (
        np.quantile(draws.reshape(4000, -1), [0.025, 0.975], axis=0)
        for draws in (reported(report, case), with_a_fresh_target(slow, case)["estimand"])
    )
    assert np.max(abs(ours - theirs) / np.ptp(theirs, axis=0)) < 0.12


@each_family(pytest.mark.slow)
def test_data_simulated_from_the_model_calibrate(case):
    rng = generator(0, str(case))
    ranks = pd.DataFrame([rows_sbc.replicate(case, rng) for _ in range(24)])
    least = ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue).min()
    assert least > 0.002 / ranks.shape[1]
    assert 0.8 < rank_spread(ranks) < 1.25


def unusual(name):
    """A valid prior that no preset has, far from the default."""
    low, high = PARAMETERS[name].support
    if np.isfinite(high):
        return (
            pb.Prior("beta", alpha=40, beta=20)
            if low == 0
            else pb.Prior("uniform", lower=0, upper=1)
        )
    return (
        pb.Prior("log_normal", mu=-1, sigma=0.1)
        if low == 0
        else pb.Prior("normal", mu=1, sigma=0.1)
    )


@every_case
def test_each_prior_reaches_the_model_or_is_named_beside_the_estimate(case):
    data, options = case.simulate()
    usual = report_of(case).fits["joint"].spec.priors
    # Within each batch no two names can set the same variable.
    batches = [["anchor", "slope", "outcome_log_odds_slope"], ["outcome_log_odds", "slope_gap"]]
    batches.append([name for name in PARAMETERS if name not in sum(batches, ["prevalence"])])
    for names in batches:
        priors = pb.Priors(**{name: unusual(name) for name in names if "selection" not in name})
        if case.outcome in ("bounded", "0/1"):
            middle = pb.Prior("normal", mu=3 if case.outcome == "bounded" else 0.4, sigma=0.1)
            priors = priors.replace(
                **dict.fromkeys({"anchor", "outcome_intercept"} & {*names}, middle)
            )
        report = pb.validate(data, **options, priors=priors)
        estimate = report.estimate(0 if case.groups > 1 else None, arm="b" if case.arms else None)
        said = " ".join(estimate.notes).partition("no effect on this estimate")[0]
        idle = [name for name in names if repr(name) in said or "selection" in name]
        fitted = report.fits["joint"].spec.priors
        changed = [variable for variable, prior in fitted.items() if usual.get(variable) != prior]
        assert len(changed) == len(names) - len(idle), (changed, idle)
