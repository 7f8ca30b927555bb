"""What the model of rows keeps to, beyond the contract of every model."""

import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks.rows_sbc import CASES
from proxymate_bayes.inference.stack import group
from proxymate_bayes.priors.presets import PARAMETERS
from tests.contract import rows
from tests.contract.case import unusual

FIT_CASES = dict(zip(CASES, rows.CASES, strict=True))


def each(cases):
    """CI leaves out pooled arms here, which are slow. The contract test has them."""
    quick = (FIT_CASES[c].quick_in_ci and not (c.arms and c.groups > 1) for c in cases)
    marks = (() if in_ci else pytest.mark.exhaustive for in_ci in quick)
    marked = [pytest.param(case, marks=m) for case, m in zip(cases, marks, strict=True)]
    return pytest.mark.parametrize("case", marked, ids=str)


every_case = each(CASES)


def report_of(case):
    return FIT_CASES[case].report


@every_case
def test_every_free_variable_has_data_below_it(case):
    from pytensor.graph.traversal import ancestors

    model = report_of(case).fits["joint"].model
    above_the_data = set(ancestors(model.observed_RVs))
    assert not model.potentials
    assert not [variable.name for variable in model.free_RVs if variable not in above_the_data]


@each([c for c in CASES if c.arms and c.groups > 1])
def test_all_that_it_observes_has_replicates(case):
    idata = report_of(case).fits["joint"].idata
    seen, again = (group(idata, name) for name in ("observed_data", "posterior_predictive"))
    assert set(seen.data_vars) == set(again.data_vars) >= {"primary", "proxy", "regression"}
    for name in ("primary", "proxy"):
        below = (again[name] < seen[name]).mean(("chain", "draw"))
        assert ((below > 0.001) & (below < 0.999)).all(), name


@pytest.mark.parametrize("case", [c for c in CASES if c.groups == 1], ids=str)
def test_the_chains_agree_with_importance_sampling_on_pymcs_density(case):
    fit = report_of(case).fits["joint"]
    draws, diagnostics = fit.spec.chains(np.random.default_rng(0), lambda _: None)
    assert (fit.diagnostics.sampler, diagnostics.converged) == ("importance", True)
    for name, values in draws.items():
        assert np.max(stats.ks_2samp(values, fit.draws[name]).statistic) < 0.07, name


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
        notes = [note for note in estimate.notes if note.code == "idle_prior"]
        said = " ".join(notes).partition("no effect on this estimate")[0]
        idle = [name for name in names if repr(name) in said or "selection" in name]
        fitted = report.fits["joint"].spec.priors
        changed = [variable for variable, prior in fitted.items() if usual.get(variable) != prior]
        assert len(changed) == len(names) - len(idle), (changed, idle)
