"""Variables that are integrated out for the sampler, and drawn afterwards."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats

from proxymate_bayes import Prior
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.inference.stack import pm

SEEN = np.array([1.0, 2.0, 6.0])


@dataclass(frozen=True)
class Schools:
    coords: dict
    seen: np.ndarray


def schools(data, prior):
    with pm.Model(coords=data.coords) as model:
        truth = pm.Normal("truth", prior("mean"), 1, dims="school")
        pm.Normal("seen", truth, 1, observed=data.seen, dims="school")
        pm.Deterministic("first", truth[0])
    return model


def collapsed(prior_sd):
    return Spec(
        schools,
        Schools({"school": range(3)}, SEEN),
        {"mean": Prior("normal", sigma=prior_sd)},
        Start(np.array([3.0]), np.eye(1)),
        latent=lambda d, rng: {"truth": rng.normal((d["mean"][:, None] + SEEN) / 2, 0.5**0.5)},
        marginal=lambda d: stats.norm.logpdf(SEEN, d["mean"][:, None], 2**0.5).sum(axis=1),
    )


def assert_exact(fit, prior_sd):
    variance = 1 / (1.5 + prior_sd**-2)
    first = fit.draws["first"]
    assert first.mean() == pytest.approx((4.5 * variance + 1) / 2, abs=0.05)
    assert first.var() == pytest.approx(0.5 + variance / 4, rel=0.08)


def test_a_collapsed_model_has_the_posterior_of_the_whole_one():
    assert_exact(Sampler().fit("schools", collapsed(10)), 10)
    whole = replace(collapsed(10), latent=None, marginal=None, start=Start(np.ones(4), np.eye(4)))
    assert_exact(Sampler().fit("schools", whole), 10)


def test_reweighting_draws_the_latent_variables_again():
    first = Sampler().fit("schools", collapsed(10))
    second = Sampler(earlier={"schools": first}).fit("schools", collapsed(2.5))
    assert second.diagnostics.sampler == "reweighted"
    assert_exact(second, 2.5)
