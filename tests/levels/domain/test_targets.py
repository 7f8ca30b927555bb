"""A target has one answer, and ArviZ scores the primary given the proxy."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import ARVIZ_1, az, container, quiet

COLUMNS = {"primary": "y", "primary_se": "se", "proxy": "x", "proxy_se": "se", "correlation": 0}


def trials(count, targets=0):
    """Simulated trials whose proxy is nearly perfect."""
    rng = np.random.default_rng(1)
    true = rng.permutation(np.linspace(-1, 1, count + targets))
    x, y = rng.normal(true, 0.1, (2, len(true)))
    y[count:] = np.nan
    return pd.DataFrame({"x": x, "y": y, "se": 0.1, "pair": np.arange(len(true)) // 2})


def validate(table, **options):
    return pb.validate_summaries(table, **COLUMNS | options, checks=[])


def assert_same_bounds(one, other):
    """Each 95% bound of one has 2.5% of the other beyond it, within 4 SEs at 2,000 draws each."""
    beyond = np.mean(other.draws < one.lower), np.mean(other.draws > one.upper)
    assert beyond == pytest.approx([0.025] * 2, abs=4 * np.sqrt(0.025 * 0.975 * 2 / 2000))


@pytest.mark.parametrize("options", [{}, {"cluster": "pair"}, {"scale": "ratio"}], ids=str)
def test_predict_at_a_targets_values_gives_its_draws(options):
    table = trials(6, 3)
    if "scale" in options:
        table[["x", "y"]] = np.exp(table[["x", "y"]])
    report = validate(table, **options)
    for row in (6, 7, 8):
        predicted, reported = report.predict(table["x"][row], 0.1), report.estimate(str(row + 1))
        np.testing.assert_array_equal(predicted.draws, reported.draws)
        assert predicted.notes == reported.notes


@pytest.mark.parametrize("proxy", [0.3, 3.0, 300.0])
def test_predict_gives_what_adding_the_target_would(proxy):
    history = trials(4).assign(se=0.4)
    added = validate(pd.concat([history, pd.DataFrame({"x": [proxy], "se": 0.4})]))
    assert added.fits["meta_regression"].diagnostics.sampler == "importance"
    assert_same_bounds(validate(history).predict(proxy, 0.4), added.estimate())


def test_arms_of_a_new_experiment_share_their_controls_error():
    table = trials(20, 2).assign(se=np.repeat([0.1, 0.3], [20, 2]))
    alone, paired = (
        np.corrcoef(validate(table, **options).fits["meta_regression"].draws["estimand"].T[-2:])
        for options in ({}, {"cluster": "pair"})
    )
    assert alone[0, 1] < 0.1 and paired[0, 1] > 0.35  # about half of the variance is shared


def test_far_targets_earn_the_proxy_no_yes():
    history = trials(6).assign(se=0.35)
    far = pd.concat([history, pd.DataFrame({"x": [-5.0, 4.0, 6.0], "se": 0.35})])
    alone, beside = (
        pb.validate_summaries(table, **COLUMNS, priors="vague").uses.set_index("use")
        for table in (history, far)
    )
    assert alone["answer"]["ranking"] == beside["answer"]["ranking"] == "unsure"
    assert beside["value"]["ranking"] > alone["value"]["ranking"] + 0.1
    assert "the past domains alone do not show this" in beside["sentence"]["ranking"]


def scored(fit):
    return container(fit.groups(predictive=False))


def test_compare_ranks_by_how_well_the_primary_is_predicted():
    table = trials(10).assign(still=np.random.default_rng(0).normal(0, 0.01, 10), tiny=0.005)
    good = validate(table).fits
    useless = validate(table, proxy="still", proxy_se="tiny").fits["meta_regression"]
    idle = validate(table, covariates=["still"]).fits["index"]
    fits = {"line": good["meta_regression"], "bias": good["bias"], "idle": idle, "useless": useless}
    with quiet():
        found = az.compare({name: scored(fit) for name, fit in fits.items()})
    elpd = found["elpd" if ARVIZ_1 else "elpd_loo"]
    # A perfect model gains log(0.65 / 0.14) = 1.5 a trial, and an idle parameter gains about
    # χ²₁ / 2 − 1, which is under 2 in 99 data sets of 100.
    assert elpd["line"] - elpd["useless"] > 10
    assert abs(elpd["bias"] - elpd["line"]) < 2 and -3 < elpd["idle"] - elpd["line"] < 2


def test_loo_pit_finds_an_ordinary_primary_that_is_far_from_its_proxys_line():
    table = trials(12)
    odd = table["x"].idxmin()
    table.loc[odd, "y"] = 0.0
    fits = validate(table).fits
    with quiet():
        line, bias = (
            np.asarray(az.loo_pit(idata)[name] if ARVIZ_1 else az.loo_pit(idata, y=name))
            for idata, name in (
                (fits["meta_regression"].idata, "estimates"),
                (fits["bias"].idata, "difference"),
            )
        )
    # The bias model observes proxy − primary, so a high primary is a low difference.
    assert line[odd] > special.ndtr(2) and bias[odd] < special.ndtr(-2)
