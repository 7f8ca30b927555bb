import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from proxymate_bayes.data.units import Kind
from proxymate_bayes.families import Bounded, Normal, Skewed
from proxymate_bayes.models.rows import likelihood
from proxymate_bayes.priors.distribution import Prior, prior_log_density
from proxymate_bayes.priors.families import FAMILIES

CASES = [(Normal(), 3.0), (Bounded(1.0, 5.0), 4.2), (Skewed(1.4, 2.0), 0.7), (Skewed(1.99, 1.0), 3)]


@pytest.mark.parametrize(
    ("ours", "theirs", "values"),
    [
        (Normal(), sm.families.Gaussian(), [-1, 0.3, 2]),
        (Bounded(0.0, 1.0), sm.families.Binomial(), [0, 0.3, 1]),
        (Skewed(1.4, 1.0), sm.families.Tweedie(var_power=1.4), [0, 0.3, 7]),
    ],
)
def test_the_deviance_residual_is_statsmodels(ours, theirs, values):
    values = np.array(values, float)
    found = ours.deviance_residual(values, ours.link(0.4))
    assert found == pytest.approx(theirs.resid_dev(values, np.full(3, 0.4)), abs=1e-6)


@pytest.mark.parametrize(("family", "mean"), CASES)
def test_the_quantiles_have_the_familys_mean_and_variance(family, mean):
    values = family.quantile((np.arange(200_000) + 0.5) / 200_000, np.array(mean), np.array(0.25))
    assert values.mean() == pytest.approx(mean, rel=1e-3)
    assert values.var() == pytest.approx(0.25 * family.variance(mean), rel=1e-2)
    if family.name != "normal":
        at_an_end = np.isin(values, family.ends).mean()
        assert at_an_end == pytest.approx(family.share_at(None, mean, 0.25), abs=1e-4)


@pytest.mark.parametrize(("family", "mean"), CASES)
def test_the_link_its_inverse_and_its_derivative_agree(family, mean):
    link = family.link(mean)
    assert family.mean(link) == pytest.approx(mean)
    slope = (family.mean(link + 1e-6) - family.mean(link - 1e-6)) / 2e-6
    assert family.derivative(mean) == pytest.approx(slope, rel=1e-6)


def test_the_power_is_that_of_a_compound_poisson_sum():
    rng = np.random.default_rng(0)
    values = rng.gamma(0.5 * rng.poisson(0.3, 400_000), 5)
    found = Skewed.of(Kind(), values.mean(), values.var(), np.mean(values == 0))
    assert found.power == pytest.approx((0.5 + 2) / (0.5 + 1), abs=0.01)


@pytest.mark.parametrize("skew", [-0.6, 0.0, 0.4])
def test_skewing_is_the_inverse_of_unskewing(skew):
    normals = np.linspace(-5, 5, 41)
    assert likelihood.unskewed(likelihood._skewed(normals, skew), skew) == pytest.approx(normals)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_priors_log_density_is_that_of_its_draws(family):
    given = {"mu": 0.3, "sigma": 0.7, "nu": 4, "lower": -1, "upper": 2, "scale": 0.6}
    given |= {"alpha": 2.5, "beta": 3, "skew": -2}
    prior = Prior(family, **{name: given[name] for name in FAMILIES[family].parameters})
    draws = prior.draw(np.random.default_rng(0), 200_000)
    grid = np.linspace(*np.quantile(draws, [0.1, 0.8]), 2001)
    assert np.trapezoid(np.exp(prior_log_density(prior, grid)), grid) == pytest.approx(
        0.7, abs=0.005
    )


def test_a_mixtures_log_density_is_scipys():
    prior = Prior.mixture((1, Prior("normal", sigma=1)), (3, Prior("cauchy", mu=2, sigma=0.5)))
    x = np.linspace(-3, 3, 7)
    expected = 0.25 * stats.norm.pdf(x) + 0.75 * stats.cauchy.pdf(x, 2, 0.5)
    assert np.exp(prior_log_density(prior, x)) == pytest.approx(expected)
