"""The measurement models' posteriors, and the choice among them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

from benchmarks.unit_sbc import MODELS
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.stack import az, container, quiet
from proxymate_bayes.levels.unit import level
from proxymate_bayes.models.calibration import curves, lines, rates
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.priors.distribution import Prior

SHIFTS = np.array([-1.5, 0.0, 0.0, 1.5])


def example(lab, kind, rows=800):
    """Pairs whose true map is of this kind."""
    y, x = lab.numbers(rows, bias=1)
    group = np.arange(rows) % 4
    if kind in ("additive_bias", "linear_calibration"):
        return lab.pairs(y, x if kind == "additive_bias" else 3 * x)
    y, x = lab.scores(
        rows,
        {
            "temperature": lambda z: z / 2,
            "monotone": lambda z: 3 * np.maximum(z - 0.5, 0) - 1.5,
            "subgroup": lambda z: z + SHIFTS[group],
        }.get(kind, lambda z: z - 1.5),
    )
    if kind == "sensitivity_specificity":
        return lab.pairs(y, x.round())
    return lab.pairs(y, x, groups=np.array(list("abcd"))[group])


def candidate(pairs, kind):
    family = {"continuous": lines, "binary_score": curves, "binary": rates}[pairs.outcome]
    return next(m for m in family.candidates(pairs, Priors()) if m.kind == kind)


def posterior(lab, pairs):
    return level.run(pairs, lab.context([])).record.fits[0].draws


@pytest.mark.parametrize("kind", MODELS)
def test_loo_chooses_the_true_map(lab, kind):
    result = level.run(example(lab, kind), lab.context([]))
    assert (result.correction.kind, result.record.fits[0].name) == (kind, "measurement")
    assert result.converged


@pytest.mark.parametrize("rows", [300, 2500])
@pytest.mark.parametrize("kind", MODELS)
def test_the_summary_has_the_likelihood_of_the_rows(lab, kind, rows):
    pairs = example(lab, kind, rows)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, rows)
    spec = candidate(replace(pairs, weights=replace(pairs.weights, values=weights)), kind).spec()
    draws = {k: v[:20] for k, v in Sampler("importance").fit("m", spec).draws.items()}
    assert np.ptp(Density(spec).log_joint(draws) - Density(spec.rows).log_joint(draws)) < 1e-6


def test_the_additive_bias_has_students_posterior(lab):
    y, x = lab.numbers(9, bias=2)
    expected = stats.t.interval(0.9, 8, np.mean(y - x), stats.sem(y - x))
    found = np.quantile(posterior(lab, lab.pairs(y, x))["unit_bias"], [0.05, 0.95])
    assert found == pytest.approx(expected, abs=0.06 * np.ptp(expected))


def test_the_error_rates_have_beta_posteriors(lab):
    counts = [12, 3, 0, 45]
    pairs = lab.pairs(np.repeat([1, 1, 0, 0], counts), np.repeat([1, 0, 1, 0], counts))
    draws = posterior(lab, pairs)
    exact = {"prevalence": (15.5, 45.5), "sensitivity": (12.5, 3.5), "specificity": (45.5, 0.5)}
    for name, shape in exact.items():
        assert stats.kstest(draws[name], stats.beta(*shape).cdf).statistic < 0.04
    found = level.run(pairs, lab.context([])).correction.mean(np.array([0.0, 1.0]))
    assert found == pytest.approx([3.5 / 49, 12.5 / 13], abs=0.015)


def test_platt_on_bins_is_weighted_logistic_regression_on_rows(lab):
    y, x = lab.scores(20_000, lambda z: 0.7 * z - 1)
    weights = np.random.default_rng(0).uniform(0.2, 2, len(y))
    design = np.column_stack([np.ones(len(y)), special.logit(x)])
    exact = optimize.root(lambda b: (weights * (y - special.expit(design @ b))) @ design, [0, 1]).x
    slopes = posterior(lab, lab.pairs(y, x, weights))["calibration_slope"]
    assert slopes.mean() == pytest.approx(exact[1], abs=0.2 * slopes.std())


@pytest.mark.parametrize("outcome", ["numbers", "scores"])
def test_repeats_within_clusters_add_no_certainty(lab, outcome):
    y, x = getattr(lab, outcome)(20)
    alone = posterior(lab, lab.pairs(y, x))
    pairs = lab.pairs(y.repeat(10), x.repeat(10), cluster=np.arange(200) // 10)
    for name, draws in posterior(lab, pairs).items():
        assert draws.std() == pytest.approx(alone[name].std(), rel=0.1)


def test_many_segments_are_pooled_without_nuts(lab):
    group, shifts = np.arange(4000) % 80, np.random.default_rng(5).normal(size=80)
    y, x = lab.scores(4000, lambda z: z + shifts[group])
    result = lab.run(y, x, groups=[f"{g:02}" for g in group], checks=[])
    assert result.converged
    found = result.correction.offsets["g"].mean(axis=0)
    assert np.std(found - shifts) < 0.5


def test_a_users_prior_is_followed(lab):
    context = replace(lab.context([]), priors=Priors(unit_bias=Prior("normal", mu=3, sigma=0.01)))
    correction = level.run(lab.pairs(*lab.numbers(6)), context).correction
    assert correction.mean(np.array([10.0])) == pytest.approx(13, abs=0.02)


@pytest.mark.parametrize("kind", MODELS)
def test_arviz_reads_the_fit_and_its_loo_is_ours(lab, kind):
    chosen = candidate(example(lab, kind, 120), kind)
    fit = Sampler("importance").fit("measurement", chosen.spec())
    idata = container(fit.groups(predictive=False))  # The contract tests the predictive groups.
    with quiet():
        summary, loo = az.summary(idata), az.loo(idata, pointwise=True)
    assert {name.partition("[")[0] for name in summary.index} == set(chosen.priors)
    assert {rv.name for rv in fit.model.free_RVs} == set(chosen.priors)
    assert loo.pareto_k.size == 120
    if kind != "sensitivity_specificity":
        elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
        assert chosen.loo(fit.draws).sum() == pytest.approx(elpd, abs=0.2)


def test_constant_data_turns_the_parameters_into_log_odds(lab):
    for kind, name in (("monotone", "calibration_step"), ("subgroup", "calibration_subgroup")):
        chosen = candidate(example(lab, kind, 200), kind)
        fit = Sampler("importance").fit("measurement", chosen.spec())
        groups, applied = fit.groups(predictive=False), chosen.correction(fit.draws)
        found = groups["posterior"][name] * groups["constant_data"][f"{name}_scale"]
        expected = applied.slopes if kind == "monotone" else applied.offsets["g"]
        assert found.mean(("chain", "draw")).to_numpy() == pytest.approx(expected.mean(axis=0))
