import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize, special, stats

import proxymate_bayes as pb
from benchmarks import label_coverage, label_sbc
from benchmarks.study import generator, rank_spread
from proxymate_bayes.models.rows import unit_level


def validate(data, **options):
    return pb.validate(data, primary="primary", proxy="proxy", checks=[], progress=False, **options)


def methods(report):
    return report.estimates.set_index("method")[["estimate", "lower", "upper"]]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("outcome", ["continuous", "binary_score", "binary"])
def test_ppi_and_ppi_plus_plus_match_ppi_py(outcome):
    from ppi_py import ppi_mean_ci

    data = pb.simulate.labels(outcome=outcome, seed=2).data
    known, rest = data.dropna(), data[data["primary"].isna()]
    found = methods(validate(data))
    for method, power in (("ppi", 1), ("ppi++", None)):
        columns = known["primary"].to_numpy(), known["proxy"].to_numpy(), rest["proxy"].to_numpy()
        expected = np.ravel(ppi_mean_ci(*columns, alpha=0.05, lam=power))
        assert found.loc[method, ["lower", "upper"]].to_numpy() == pytest.approx(expected, rel=1e-7)


def test_many_random_labels_give_the_interval_of_ppi_plus_plus():
    found = methods(validate(pb.simulate.labels(20_000, 2000, noise=0.6, seed=1).data))
    widths = found["upper"] - found["lower"]
    assert widths["posterior"] == pytest.approx(widths["ppi++"], rel=0.05)
    assert abs(found["estimate"]["posterior"] - found["estimate"]["ppi++"]) < 0.05 * widths["ppi++"]


def test_fully_labelled_rows_give_the_t_and_jeffreys_intervals():
    y = stats.norm.ppf((np.arange(12) + 0.5) / 12)
    estimate = validate({"primary": y, "proxy": y + 1}).estimate()
    expected = stats.ttest_1samp(y, 0).confidence_interval()
    assert (estimate.lower, estimate.upper) == pytest.approx(expected, rel=0.08)
    flags = np.arange(200) < 4
    estimate = validate({"primary": flags, "proxy": flags}).estimate()
    assert (estimate.lower, estimate.upper) == pytest.approx(
        stats.beta.interval(0.95, 4.5, 196.5), rel=0.1
    )


def test_terms_that_are_counted_as_noise_leave_the_estimand_as_it_is(monkeypatch):
    rng = np.random.default_rng(0)
    data = pb.simulate.labels(3000, 600, selection=0.5).data.join(
        pd.DataFrame(rng.normal(size=(3000, 3))).add_prefix("x")
    )
    options = {"covariates": ["age", "region", "x0", "x1", "x2"]}
    small = validate(data, **options)
    monkeypatch.setattr(unit_level, "_MOST_TERMS", 1)
    bare = validate(data, **options)
    assert len(small.fits["joint"].coords["outcome_term"]) == 5
    assert "outcome_effect" not in bare.fits["joint"].draws
    assert stats.ks_2samp(small.estimate().draws, bare.estimate().draws).statistic < 0.05


def test_a_stated_prior_moves_the_estimate():
    data = pb.simulate.labels(1000, 20).data
    sure = pb.Priors(outcome_intercept=pb.Prior("normal", mu=10.3, sigma=0.005))
    assert validate(data, priors=sure).estimate().value == pytest.approx(10.3, abs=0.02)


@pytest.mark.parametrize("name", ["selection model wrong", "outcome model wrong"])
def test_one_right_model_is_enough(name):
    scenario = next(s for s in label_coverage.SCENARIOS if s.name == name)
    rng = generator(0, name)
    trials = [scenario.trial(rng) for _ in range(12)]
    errors = [(t.estimate.value - t.truth) / t.estimate.draws.std() for t in trials]
    assert abs(np.mean(errors)) < 0.9
    assert np.std(errors) < 1.6


@pytest.mark.parametrize("name", label_sbc.FROM_ROWS)
def test_calibration_ranks_are_uniform(name):
    rng = generator(0, name)
    ranks = pd.DataFrame([label_sbc.FROM_ROWS[name](rng) for _ in range(60)])
    assert ranks.apply(lambda column: stats.kstest(column, "uniform").pvalue).min() > 0.003
    assert 0.8 < rank_spread(ranks) < 1.25


@pytest.mark.parametrize("outcome", ["continuous", "binary_score"])
def test_arviz_works_on_every_fit(outcome):
    from proxymate_bayes.inference.stack import az, group, quiet

    report = validate(
        pb.simulate.labels(800, 120, outcome=outcome, selection=0.5).data, covariates=["age"]
    )
    for name in ("selection", "joint"):
        fit = report.fits[name]
        with quiet():
            assert np.isfinite(az.summary(fit.idata)["mean"].astype(float)).all()
            loo = az.loo(fit.idata)
        assert np.isfinite(loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo)
        for wanted in (
            "prior",
            "posterior_predictive",
            "log_likelihood",
            "observed_data",
            "sample_stats",
        ):
            assert group(fit.idata, wanted).data_vars
        assert fit.model.observed_RVs and not fit.model.potentials
    assert group(report.fits["joint"].idata, "log_likelihood")["primary"].sizes["label"] == 120
    assert group(report.fits["selection"].idata, "log_likelihood")["labelled"].sizes["row"] == 800
    posterior = group(report.idata, "posterior")
    assert {"selection_effect", "estimand", "estimate"} <= set(posterior.data_vars)


@pytest.mark.parametrize("fit", ["joint", "selection"])
def test_constant_data_puts_a_covariates_effect_in_its_own_units(fit):
    from proxymate_bayes.inference.stack import group

    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 4000))
    seen = rng.logistic(size=4000) < 0.6 * z - 1.5
    y = np.where(seen, rng.normal(x + 0.3 * z), np.nan)
    data = pd.DataFrame({"primary": y, "proxy": x, "z": 50 * z, "seen": 1 * seen})
    groups = validate(data, covariates=["z"]).fits[fit].idata
    name, exact = {
        "joint": ("outcome_effect", smf.ols("primary ~ proxy + z", data)),
        "selection": ("selection_effect", smf.logit("seen ~ proxy + z", data)),
    }[fit]
    effect = group(groups, "posterior")[name] * group(groups, "constant_data")[f"{name}_scale"]
    exact = exact.fit(disp=0)
    found = effect.sel({effect.dims[-1]: "z"}).mean()
    assert float(found) == pytest.approx(exact.params["z"], abs=0.5 * exact.bse["z"])


@pytest.mark.parametrize("covariates", [[], ["age"]])
@pytest.mark.parametrize("outcome", ["continuous", "binary_score", "binary"])
def test_large_fits_show_some_rows_and_sum_up_the_rest(outcome, covariates):
    from proxymate_bayes.inference.density import Density

    data = pb.simulate.labels(6000, 2600, outcome=outcome, selection=0.3).data
    fits = validate(data, covariates=covariates).fits
    fit = fits["selection"]
    draws = {key: fit.draws[key][:200] for key in fit.spec.supports}
    sampled, shown = (Density(spec) for spec in (fit.spec, fit.spec.rows))
    assert shown.pointwise(draws)[1].shape == (200, 2000)
    assert "rest" in fit.model.named_vars
    assert np.std(sampled.log_joint(draws) - shown.log_joint(draws)) < 0.4
    assert len(fits["joint"].spec.by_label.values) == 2000


def test_normal_labels_one_by_one_have_the_likelihood_of_their_summaries():
    from proxymate_bayes.inference.density import Density

    fit = validate(pb.simulate.labels(3000, 400).data).fits["joint"]
    terms = Density(fit.spec).split(fit.draws)[1]
    summed = sum(values for name, values in terms.items() if name != "proxy")
    each = fit.spec.by_label.log_likelihood(fit.spec, fit.draws).sum(axis=1)
    assert np.std(each - summed) < 0.3 * np.std(summed)


def test_binary_labels_one_by_one_have_a_logistic_regressions_likelihood():
    data = pb.simulate.labels(3000, 400, outcome="binary_score").data
    fit, seen = validate(data).fits["joint"], data.dropna()
    sign, x = 2 * seen["primary"] - 1, special.logit(seen["proxy"].clip(1e-12, 1 - 1e-12))
    best = optimize.minimize(lambda b: -special.log_expit(sign * (b[0] + b[1] * x)).sum(), [0, 1])
    each = fit.spec.by_label.log_likelihood(fit.spec, fit.draws).sum(axis=1)
    # Posterior draws of two parameters lie one unit below the peak, on average.
    assert each.mean() == pytest.approx(-best.fun - 1, abs=2)
