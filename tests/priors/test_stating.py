"""Beliefs stated as a range, as SciPy's or PreliZ's distributions, or as an intercept."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import proxymate_bayes as pb
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.inference.stack import pm, quiet
from proxymate_bayes.priors.distribution import on_link, prior_cdf, prior_log_density

from .test_distribution import LAWS, Nothing, log_density

P = pb.Prior
FROZEN = {
    "both limits": stats.truncnorm(-1, 2, loc=0.5, scale=0.3),
    "a lower limit": stats.truncnorm(a=-1, b=np.inf, loc=0.5, scale=0.3),
    "an upper limit": stats.truncnorm(-np.inf, 0.5, 1, 2),
    "a cut exponential": stats.truncexpon(2, loc=1, scale=3),
    "a half logistic": stats.halflogistic(scale=2),
    "a shifted gamma": stats.gamma(3, loc=-1, scale=2),
    "a shifted log-normal": stats.lognorm(0.4, 1, 2),
    "a scaled beta": stats.beta(4, 2, loc=-1, scale=2),
    "chi-squared": stats.chi2(5, scale=0.1),
}
SHARES = np.array([0.02, 0.3, 0.6, 0.99])


@pytest.mark.parametrize("name", FROZEN)
def test_scipys_distribution_is_kept_by_every_sampler_and_file(name, tmp_path):
    law, prior = FROZEN[name], P.of(FROZEN[name])
    values = law.ppf(SHARES)
    assert prior.support == pytest.approx(law.support())
    np.testing.assert_allclose(prior_cdf(prior, values), SHARES)
    np.testing.assert_allclose(prior_log_density(prior, values), law.logpdf(values))
    np.testing.assert_allclose(log_density(prior, values), law.logpdf(values), atol=1e-6)
    assert stats.kstest(prior.draw(np.random.default_rng(0), 3000), law.cdf).pvalue > 0.001
    pb.Priors(slope=prior).to_toml(tmp_path / "ours.toml")
    assert pb.Priors.from_toml(tmp_path / "ours.toml")["slope"] == prior
    assert pickle.loads(pickle.dumps(prior)) == prior


def test_each_plain_family_is_read_from_scipy_and_can_be_reflected():
    for prior, law in LAWS.items():
        values = law.ppf(SHARES)
        np.testing.assert_allclose(prior_log_density(P.of(law), values), law.logpdf(values))
        reflected = prior.moved(1.0, -3.0)
        np.testing.assert_allclose(prior_cdf(reflected, 1 - 3 * values), 1 - SHARES)
        np.testing.assert_allclose(
            prior_log_density(reflected, 1 - 3 * values), law.logpdf(values) - np.log(3)
        )


def test_a_prior_on_a_share_is_carried_exactly_to_its_log_odds():
    law, at = stats.truncnorm(-1, 4, 0.2, 0.2), np.array([-4.0, -1.0, 0.5])
    prior, share = on_link(P("normal", mu=0.2, sigma=0.2), "logit"), special.expit(at)
    expected = np.log(law.pdf(share) * share * (1 - share))
    np.testing.assert_allclose(prior_log_density(prior, at), expected)
    np.testing.assert_allclose(log_density(prior, at), expected, atol=1e-6)
    assert P.from_dict(prior.to_dict()) == prior


def like_prelizs(kind, **attributes):
    return type(kind, (), attributes)()


def test_prelizs_distributions_are_known_by_their_names():
    gamma = like_prelizs("Gamma", alpha=np.float64(2), beta=np.float64(4))
    assert P.of(gamma) == P("gamma", alpha=2, scale=0.25)
    cut = like_prelizs("Truncated", dist=gamma, lower=-np.inf, upper=1)
    assert P.of(cut) == P("gamma", alpha=2, scale=0.25, upper=1)
    normal = like_prelizs("TruncatedNormal", mu=1, sigma=2, lower=0, upper=np.inf)
    assert P.of(normal) == P("normal", mu=1, sigma=2, lower=0)


@pytest.mark.parametrize(
    ("family", "lower", "upper", "below"),
    [
        *((name, -0.4, 1.0, 0.1) for name in ("normal", "student_t", "cauchy", "uniform")),
        *((name, 0.05, 0.2, 0.1) for name in ("log_normal", "gamma", "inverse_gamma", "weibull")),
        *((name, 0.0, 0.2, 0.0) for name in ("half_normal", "half_cauchy", "exponential", "beta")),
        ("beta", 0.08, 0.12, 0.1),
        ("beta", 1e-5, 0.999, 0.1),
        ("beta", 0.9, 1.0, 0.2),
    ],
)
def test_between_puts_the_probability_between(family, lower, upper, below):
    prior = P.between(lower, upper, probability=0.8, family=family)
    np.testing.assert_allclose(
        prior_cdf(prior, np.array([lower, upper])), [below, below + 0.8], atol=1e-6
    )


def one_observation(data, prior):
    with pm.Model() as model:
        pm.Normal("y", prior("a"), 1, observed=0.0)
    return model


@pytest.mark.parametrize("ends", [{"lower": 0.5}, {"upper": -0.2}, {"lower": 0, "upper": 1}])
def test_a_truncated_normal_gives_the_conjugate_posterior(ends):
    prior, sd = P("normal", mu=1, sigma=1, **ends), np.sqrt(0.5)
    spec = Spec(one_observation, Nothing({}), {"a": prior}, Start(np.zeros(1), np.eye(1)))
    posterior = stats.truncnorm(*(np.array(prior.support) - 0.5) / sd, 0.5, sd)
    assert stats.kstest(Sampler().fit("a", spec).draws["a"], posterior.cdf).statistic < 0.04
    model = spec.model()  # which NUTS is given
    with quiet():
        drawn = pm.draw(model["a"], 500, random_seed=0, mode="FAST_COMPILE")
        free = model.rvs_to_transforms[model["a"]]
        far = free.backward(np.array([-30.0, 30.0]), *model["a"].owner.inputs)
        assert far.eval(mode="FAST_COMPILE").clip(-1e9, 1e9).tolist() in [
            pytest.approx(np.clip(prior.support, -1e9, 1e9)[::step], abs=1e-9) for step in (1, -1)
        ]
    assert stats.kstest(drawn, lambda values: prior_cdf(prior, values)).pvalue > 0.001


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: P.between(1, 0.4), "lower one first"),
        (lambda: P.between(0, np.inf), "finite"),
        (lambda: P.between(0, 1, probability=90), "such as 0.9"),
        (lambda: P.between(0, 1, probability=1), "family='uniform'"),
        (lambda: P.between(-1, 1, family="gamma"), "lies between 0 and inf"),
        (lambda: P.between(0, 1, family="log_normal"), "half_normal"),
        (lambda: pb.Priors(tau=P.between(0.05, 0.2)), "negative.*family='log_normal'"),
        (lambda: pb.Priors(prevalence=P.of(stats.norm(0.1, 0.01))), "lower=0, upper=1"),
        (lambda: pb.Priors(slope=stats.norm(0, 1)), "Prior.of"),
        (lambda: pb.Priors(intercept=P.between(0, 1), anchor=P.between(0, 1)), "one of them"),
        (lambda: P("normal", sigma=1, lower=2, upper=2), "empty"),
        (lambda: P("normal", sigma=1, lower=40), "no probability"),
        (lambda: P("half_normal", sigma=1, upper=-1), "no probability"),
        (lambda: P.of(stats.truncnorm(2, 1)), "empty"),
        (lambda: P.of(stats.norm), "one distribution"),
        (lambda: P.of(stats.norm([0, 1], 1)), "single number"),
        (lambda: P.of(like_prelizs("Normal", mu=None, sigma=None)), "single number"),
        (lambda: P.of(stats.poisson(3)), "no family for poisson"),
    ],
)
def test_an_impossible_prior_is_refused(make, message):
    with pytest.raises(pb.InputError, match=message):
        make()


@pytest.fixture(scope="module")
def trials():
    made = pb.simulate.summaries(6, targets=1, seed=2)
    shifted = made.data.assign(proxy=made.data["proxy"] + 3)
    return lambda **priors: pb.validate_summaries(
        shifted, **made.options, checks=[], priors=pb.Priors(**priors)
    )


def test_a_known_intercept_and_slope_fix_the_line(trials):
    known = {"intercept": P.between(-2.501, -2.499), "slope": P.between(0.799, 0.801)}
    report = trials(**known)
    assert report.predict(3.0).probability(above=-2.5 + 0.8 * 3) == pytest.approx(0.5, abs=0.04)
    assert "anchor" not in {rv.name for rv in report.fits["meta_regression"].model.free_RVs}


def test_a_known_bias_reaches_a_new_domain(trials):
    report = trials(bias_mean=P.between(2.699, 2.701), slope=P.between(0.999, 1.001))
    assert report.predict(3.0).probability(above=3 - 2.7) == pytest.approx(0.5, abs=0.04)
    assert not [note for note in report.estimate().notes if note.code == "idle_prior"]
