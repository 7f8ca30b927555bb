"""The contract of every model: the one that answers is PyMC's, and is the one that users see."""

import ast
import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from benchmarks.study import generator, rank_spread
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import group
from proxymate_bayes.notes import UNCODED
from proxymate_bayes.priors.presets import PARAMETERS
from proxymate_bayes.report.plots.catalogue import choices
from proxymate_bayes.report.posterior import answering_fit, gather

from .case import unusual

MODELS = Path(pb.__file__).parent / "models"
FOLDERS = sorted(path.parent.name for path in MODELS.glob("*/__init__.py"))
CASES = [
    case
    for name in FOLDERS
    if Path(__file__).with_name(f"{name}.py").exists()
    for case in importlib.import_module(f"tests.contract.{name}").CASES
]
ANSWERING = [case for case in CASES if case.reported]
#: The chance that a right model fails one of these tests by Monte Carlo error alone.
FALSE_ALARM = 0.002


def each(cases, mark=(), in_ci=lambda case: case.quick_in_ci):
    marked = [pytest.param(c, marks=mark if in_ci(c) else pytest.mark.exhaustive) for c in cases]
    return pytest.mark.parametrize("case", marked, ids=str)


def slowly(test, mark):
    return each(CASES, mark, lambda case: test in case.in_ci)


def columns(draws):
    return np.reshape(draws, (len(draws), -1))


def test_every_model_has_a_case():
    """A model is a function that returns a ``pm.Model``. It needs a case that CI runs."""
    models = {
        (".".join(path.relative_to(MODELS.parents[1]).with_suffix("").parts), node.name)
        for path in MODELS.rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef) and node.returns
        if ast.unparse(node.returns) == "pm.Model"
    }
    specs = [case.fitted.spec for case in CASES if case.quick_in_ci]
    functions = {spec.function for whole in specs for spec in (whole, whole.rows) if spec}
    assert models == {(function.__module__, function.__name__) for function in functions}


@each(ANSWERING)
def test_what_the_report_shows_is_the_fit_that_answered(case):
    results = case.report._results
    fit = answering_fit(results)  # whose groups report.idata has
    assert fit.draws is case.fitted.draws
    assert {entry.fit for entry in results.entries if entry.estimate} == {fit.name}
    gathered, _ = gather(results)
    for name, draws in fit.draws.items():
        np.testing.assert_array_equal(gathered[name].to_numpy().reshape(draws.shape), draws)
    single = {name for name in fit.spec.priors if fit.draws[name].ndim == 1}
    for parameters, _ in list(choices(results, "prior_posterior").values())[:1]:
        assert all(parameters[name][1] is fit.draws[name] for name in single)
    assert not single or "prior_posterior" in case.report.plots


@each(ANSWERING)
def test_the_reported_draws_are_the_fits_estimand(case):
    fit = case.fitted
    assert fit.diagnostics.converged and fit.diagnostics.sampler != "nuts"
    np.testing.assert_array_equal(
        columns(case.reported(case.report)), columns(fit.draws["estimand"])
    )


@each(CASES)
def test_the_fit_has_a_draw_of_each_of_pymcs_variables(case):
    model = case.fitted.model
    assert not model.potentials
    assert {v.name for v in (*model.free_RVs, *model.deterministics)} == set(case.fitted.draws)


@each(CASES)
def test_arviz_gets_named_variables_with_their_priors_and_replicates(case):
    found = {
        name: group(case.fitted.idata, name)
        for name in ("posterior", "prior", "observed_data", "posterior_predictive")
    }
    assert set(found["posterior"].data_vars) == set(found["prior"].data_vars)
    assert set(found["observed_data"].data_vars) <= set(found["posterior_predictive"].data_vars)
    for dataset in found.values():
        assert not [dim for dim in dataset.dims if "_dim_" in dim or dim not in dataset.coords]


@each(CASES)
def test_a_collapsed_density_is_pymcs(case):
    fit = case.fitted
    if case.density_gap is None:
        assert not (fit.spec.marginal or fit.spec.chains), "It needs a density_gap."
    else:
        assert np.ptp(case.density_gap(fit)) < 1e-6


@slowly("nuts", pytest.mark.nuts)
def test_nuts_gives_the_same_bounds(case):
    """Each of our 95% bounds must have the right share of NUTS's draws beyond it.

    The share of n independent draws has variance p(1 − p) / n, and each side has its own n.
    """
    fit = case.fitted
    slow = case.by_nuts(fit) if case.by_nuts else Sampler("nuts").fit(fit.name, fit.spec).draws
    names = ["estimand"] if case.reported else list(fit.spec.priors)
    ours, theirs = (np.hstack([columns(d[name]) for name in names]) for d in (fit.draws, slow))
    bounds = np.quantile(ours, [0.025, 0.975], axis=0)
    beyond = np.hstack([theirs < bounds[0], theirs > bounds[1]])
    sizes = min(fit.diagnostics.ess, len(ours)), np.array([*map(_effective_size, beyond.T)])
    se = np.sqrt(0.025 * 0.975 * (1 / sizes[0] + 1 / sizes[1]))
    assert np.min(sizes[1]) > 100, "NUTS mixed too slowly to tell."
    limit = special.ndtri(1 - FALSE_ALARM / 2 / beyond.shape[1])
    assert np.max(abs(beyond.mean(axis=0) - 0.025) / se) < limit


def _effective_size(flags, batches=40):
    """The number of independent draws that a chain's mean is worth, by batch means."""
    between = np.var(np.mean(flags.reshape(batches, -1), axis=1), ddof=1) / batches
    return min(flags.var() / between, len(flags)) if between else len(flags)


@slowly("calibrate", pytest.mark.slow)
def test_data_simulated_from_the_model_calibrate(case):
    """Quick, so it finds only gross errors. ``benchmarks/calibration.py`` has 500 replicates."""
    rng = generator(0, str(case))
    ranks = pd.DataFrame([case.calibrate(rng) for _ in range(24)])
    assert set(case.fitted.spec.priors) <= {name.split(",")[0].split("[")[0] for name in ranks}
    least = ranks.apply(lambda column: stats.kstest(column.dropna(), "uniform").pvalue).min()
    assert least > FALSE_ALARM / ranks.shape[1]
    # The root mean square of n independent normal scores has SE 1 / √(2n). The variables'
    # ranks are correlated, so n is their effective number, from the scores' own correlations.
    scores = pd.DataFrame(special.ndtri(ranks.to_numpy().clip(1e-3, 1 - 1e-3)))
    independent = len(ranks) / np.nanmean(scores.corr().to_numpy() ** 2)
    assert abs(rank_spread(ranks) - 1) < special.ndtri(1 - FALSE_ALARM) / np.sqrt(2 * independent)


@each(CASES)
def test_each_prior_is_the_users_or_is_named_beside_the_estimate(case):
    """The bias model never answers, so its prior stands for those that cannot move an estimate."""
    usual = case.fitted.spec.priors
    names = [name for name in usual if name in PARAMETERS]
    assert names or case.indirect_priors
    given = {name: case.priors.get(name) or unusual(name) for name in (*names, "bias_sd")}
    report = case.run(priors=pb.Priors(**given))
    fitted = report.fits[case.fit].spec.priors
    assert not [name for name in names if fitted[name] == usual[name]]
    for entry in report._results.entries if case.reported else ():
        if entry.estimate:
            (said,) = (note for note in entry.estimate.notes if note.code == "idle_prior")
            assert "'bias_sd' has no effect" in said
    assert all(note.code != UNCODED for note in report.notes)


@each([case for case in ANSWERING if case.indirect_priors])
def test_a_prior_that_is_made_into_another_moves_the_estimand(case):
    """By over 5 Monte Carlo SEs of the difference of two means."""
    usual = case.fitted.draws["estimand"]
    se = usual.std(axis=0) * np.sqrt(2 / case.fitted.diagnostics.ess)
    for name in case.indirect_priors:
        moved = case.run(priors=pb.Priors(**{name: unusual(name)})).fits[case.fit].draws["estimand"]
        assert np.max(abs(moved.mean(axis=0) - usual.mean(axis=0)) / se) > 5
