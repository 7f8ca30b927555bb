from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from proxymate_bayes.errors import InputError
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.inference.stack import pm
from proxymate_bayes.priors.distribution import Prior, Reference
from proxymate_bayes.priors.families import FAMILIES

LAWS = {
    Prior("normal", mu=1, sigma=2): stats.norm(1, 2),
    Prior("student_t", nu=3, mu=1, sigma=2): stats.t(3, 1, 2),
    Prior("cauchy", mu=1, sigma=2): stats.cauchy(1, 2),
    Prior("logistic", mu=1, sigma=2): stats.logistic(1, 2),
    Prior("uniform", lower=1, upper=3): stats.uniform(1, 2),
    Prior("half_normal", sigma=2): stats.halfnorm(0, 2),
    Prior("half_student_t", nu=1, sigma=2): stats.halfcauchy(0, 2),
    Prior("half_cauchy", sigma=2): stats.halfcauchy(0, 2),
    Prior("exponential", scale=2): stats.expon(0, 2),
    Prior("gamma", alpha=3, scale=2): stats.gamma(3, 0, 2),
    Prior("log_normal", mu=1, sigma=0.5): stats.lognorm(0.5, 0, np.e),
    Prior("laplace", mu=1, sigma=2): stats.laplace(1, 2),
    Prior("skew_normal", skew=-3, mu=1, sigma=2): stats.skewnorm(-3, 1, 2),
    Prior("inverse_gamma", alpha=3, scale=2): stats.invgamma(3, 0, 2),
    Prior("weibull", alpha=1.5, scale=2): stats.weibull_min(1.5, 0, 2),
    Prior("beta", alpha=2, beta=3): stats.beta(2, 3),
}
EITHER = Prior.mixture(
    (1, Prior("normal", sigma=0.1, units="identity")),
    (3, Prior("normal", sigma=2, units="relative")),
)


class Nothing(NamedTuple):
    coords: dict


def model(data, prior):
    with pm.Model() as model:
        pm.Normal("y", prior("a"), 1, observed=0.0)
    return model


def log_density(prior, values):
    spec = Spec(model, Nothing({}), {"a": prior}, Start(np.zeros(1), np.eye(1)))
    return Density(spec).log_prior({"a": values})


def test_every_family_is_compared():
    assert {prior.family for prior in LAWS} == set(FAMILIES)


@pytest.mark.parametrize("prior", LAWS, ids=str)
def test_draws_and_density_match_scipy(prior):
    draws = prior.draw(np.random.default_rng(0), 3000)
    assert stats.kstest(draws, LAWS[prior].cdf).pvalue > 0.001
    np.testing.assert_allclose(log_density(prior, draws), LAWS[prior].logpdf(draws), atol=1e-6)


@pytest.mark.parametrize("prior", [p for p in LAWS if p.family != "beta"], ids=str)
def test_relative_units_move_and_stretch(prior):
    location = 0 if prior.support[0] == 0 else 5
    relative = Prior(prior.family, units="relative", **prior.parameters)
    moved = relative.in_data_units(Reference(location, 10)).draw(np.random.default_rng(0), 50)
    np.testing.assert_allclose(moved, location + 10 * prior.draw(np.random.default_rng(0), 50))


def test_a_mixture_weighs_its_parts():
    mixture, values = EITHER.in_data_units(Reference(0, 3, 1, 1)), np.linspace(-3, 3, 13)
    parts = stats.norm(1, 0.1), stats.norm(0, 6)
    expected = 0.25 * parts[0].pdf(values) + 0.75 * parts[1].pdf(values)
    np.testing.assert_allclose(log_density(mixture, values), np.log(expected), atol=1e-6)
    draws = mixture.draw(np.random.default_rng(0), 3000)
    assert (
        stats.kstest(draws, lambda x: parts[0].cdf(x) / 4 + 0.75 * parts[1].cdf(x)).pvalue > 0.001
    )


def test_other_units_drop_the_identity_from_a_mixture_only():
    other = Reference(0, 3, 1, 1, comparable=False)
    assert EITHER.in_data_units(other) == Prior("normal", sigma=6)
    assert EITHER.components[0].in_data_units(other) == Prior("normal", mu=1, sigma=0.1)


@pytest.mark.parametrize("prior", [*LAWS, EITHER], ids=str)
def test_repr_and_table_rebuild_the_prior(prior):
    assert eval(repr(prior)) == prior == Prior.from_dict(prior.to_dict())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Prior("normall", sigma=1), "Did you mean 'normal'"),
        (lambda: Prior("normal", sd=1), "sigma"),
        (lambda: Prior("normal"), "finite number"),
        (lambda: Prior("normal", sigma=np.inf), "finite number"),
        (lambda: Prior("normal", sigma=0), "above 0"),
        (lambda: Prior("normal", sigma=1, units="metres"), "relative"),
        (lambda: Prior("uniform", lower=1, upper=1), "below"),
        (lambda: Prior.mixture((1, EITHER)), "two or more"),
        (lambda: Prior.mixture(1, 2), "pairs"),
        (lambda: Prior.mixture((1, "normal"), (1, "cauchy")), "pairs"),
        (lambda: Prior.mixture(*((1, prior) for prior in LAWS)), "all unbounded or all positive"),
    ],
)
def test_bad_priors_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
