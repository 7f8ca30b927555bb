"""ArviZ's functions either answer rightly on our output, or refuse."""

import traceback

import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import ARVIZ_1, az, container, group, quiet


@pytest.fixture(autouse=True)
def without_arvizs_warnings():
    with quiet():
        yield


def psense(idata, name, part="prior"):
    if ARVIZ_1:
        return float(az.psense(idata, var_names=[name], group=part)[name])
    return float(az.psens(idata, var_names=[name], component=part).to_dataset(name=name)[name])


def densities(fit):
    """Its ``idata`` without the predictives, which take a second or two to draw."""
    return container(fit.groups(predictive=False))


def loo_pit(idata, name):
    return np.asarray(az.loo_pit(idata)[name] if ARVIZ_1 else az.loo_pit(idata, y=name))


def summaries(count, **options):
    simulated = pb.simulate.summaries(count, seed=1)
    data = simulated.data.assign(pair=np.arange(count) // 2)
    return data, pb.validate_summaries(data, **simulated.options, **options, checks=[])


def test_power_scaling_is_refused_on_several_fits_and_works_on_each(tmp_path):
    _, report = summaries(3)
    assert psense(densities(report.fits["bias"]), "bias_sd") > 0.05
    for gathered in (report.idata, az.from_netcdf(report.save(tmp_path / "report.nc"))):
        with pytest.raises(TypeError, match="log prior not found"):
            psense(gathered, "bias_sd")
        about = gathered["posterior"].attrs
        assert (about["fit"], about["sampler"]) == ("meta_regression", "importance")
        assert "report.fits[name].idata" in about["note"]


def test_loo_pit_is_of_each_primary_estimate_given_its_proxy():
    data, report = summaries(30)
    draws = {k: v[:, None] for k, v in report.fits["meta_regression"].draws.items()}
    x, x_se, y, y_se, r = data[
        ["proxy", "proxy_se", "primary", "primary_se", "correlation"]
    ].T.values
    of_proxy = draws["omega"] ** 2 + x_se**2
    both = draws["slope"] * draws["omega"] ** 2 + r * x_se * y_se
    of_primary = (draws["slope"] * draws["omega"]) ** 2 + draws["tau"] ** 2 + y_se**2
    mean = draws["intercept"] + draws["slope"] * draws["mu"] + both / of_proxy * (x - draws["mu"])
    law = stats.norm(mean, np.sqrt(of_primary - both**2 / of_proxy))
    expected = np.average(law.cdf(y), axis=0, weights=1 / law.pdf(y))
    found = loo_pit(report.idata, "estimates")
    np.testing.assert_allclose(found, expected, atol=0.04)
    pairs = group(report.idata, "constant_data")["all_estimates"]
    np.testing.assert_allclose(pairs, data[["proxy", "primary"]])


def test_loo_pit_is_of_each_clusters_mean():
    data, report = summaries(12, cluster="pair")
    means = data.groupby("pair")["primary"].mean()
    np.testing.assert_allclose(group(report.idata, "observed_data")["estimates"], means)
    line = report.meta_regression.iloc[0]
    residuals = means - line["slope"] * data.groupby("pair")["proxy"].mean()
    assert stats.pearsonr(loo_pit(report.idata, "estimates"), residuals).statistic > 0.9


def test_compare_prefers_the_map_that_made_the_data():
    data = pb.simulate.labels(60, 60, noise=1).data
    fits = pb.validate(data, primary="primary", proxy="proxy", checks=[]).fits
    table = az.compare({n: densities(fit) for n, fit in fits.items() if "measurement" in n})
    assert table.index[0] == "measurement" and abs(table["elpd_diff"].iloc[1]) > 3
    joint = fits["joint"].idata
    assert stats.kstest(loo_pit(joint, "primary"), "uniform").pvalue > 0.05
    assert "design_weighted" not in joint["log_likelihood"].attrs
    assert set(group(joint, "log_prior").data_vars) == set(fits["joint"].spec.priors)
    assert psense(joint, "estimand") < 0.05 < psense(joint, "estimand", "likelihood")


def test_a_weighted_likelihood_says_so_and_holds_all_of_each_row():
    data = pb.simulate.labels(600, 150, outcome="binary").data.assign(w=lambda d: 3 - 2 * d.proxy)
    report = pb.validate(data, primary="primary", proxy="proxy", weights="w", checks=[])
    for name in ("joint", "measurement"):
        idata = densities(report.fits[name])
        weight, about = group(idata, "constant_data")["weight"], idata["log_likelihood"].attrs
        assert weight.max() > weight.min()
        assert about["design_weighted"] and about["weight_total"] == pytest.approx(weight.sum())
    seen = report.fits["joint"].groups(predictive=False)["observed_data"]
    assert seen["primary"].sum() == data["primary"].sum()

    rows, draws = data.dropna(), report.fits["measurement"].draws
    rate, found, spared = (draws[k][0] for k in ("prevalence", "sensitivity", "specificity"))
    each = stats.bernoulli(rate).logpmf(rows.primary)
    each += stats.bernoulli(np.where(rows.primary, found, 1 - spared)).logpmf(rows.proxy)
    expected = np.average(each, weights=rows.w) * about["weight_total"]
    assert group(idata, "log_likelihood")["proxy"][0, 0].sum() == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["effect", "pooled"])
def test_loo_is_refused_on_summaries_of_labels_and_power_scaling_is_not(kind):
    data = pb.simulate.labels(400, 120).data.assign(arm=np.arange(400) % 2)
    options = {"estimator": pb.ATE("arm")} if kind == "effect" else {"domain": "region"}
    report = pb.validate(data, primary="primary", proxy="proxy", checks=[], **options)
    idata = report.fits["joint"].idata
    for refused in (az.loo, lambda i: az.compare({"a": i, "b": i})):
        with pytest.raises((TypeError, ValueError)) as caught:
            refused(idata)
        assert "summaries of the labels" in "".join(traceback.format_exception(caught.value))
    with pytest.raises((TypeError, KeyError, AttributeError, ValueError)):
        loo_pit(idata, "primary")
    assert psense(idata, "estimand" if kind == "effect" else "outcome_slope", "likelihood") > 0.05
