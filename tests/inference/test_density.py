from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from proxymate_bayes.inference import density
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.inference.stack import pm, pytensor
from proxymate_bayes.priors.distribution import Prior

PRIORS = {
    "b": Prior("normal", sigma=2),
    "sigma": Prior.mixture((1, Prior("exponential", scale=1)), (1, Prior("half_normal", sigma=3))),
}


def regression(m):
    sigma = m.prior("sigma")
    pm.Deterministic("spread", sigma)
    pm.Normal("y", m.data("X") @ m.prior("b"), sigma, **m.observed("y"))


def case(rows, columns, particles):
    rng = np.random.default_rng(rows)
    data = {"X": rng.normal(size=(rows, columns)), "y": rng.normal(size=rows)}
    start = Start(np.ones(columns + 1), np.eye(columns + 1))
    spec = Spec(regression, data, PRIORS, start, {"b": ("term",)}, {"term": range(columns)})
    draws = {"b": rng.normal(size=(particles, columns)), "sigma": rng.gamma(2, size=particles)}
    return spec, draws


@pytest.mark.parametrize(("rows", "columns"), [(5, 3), (1, 1), (900, 2)])
def test_one_graph_matches_scipy_on_any_size_of_data(rows, columns):
    spec, draws = case(rows, columns, 300)
    b, sigma = draws.values()
    pointwise = stats.norm(b @ spec.data["X"].T, sigma[:, None]).logpdf(spec.data["y"])
    parts = [stats.expon.logpdf(sigma), stats.halfnorm(0, 3).logpdf(sigma)]
    prior = stats.norm(0, 2).logpdf(b).sum(axis=1) + special.logsumexp(parts, axis=0, b=0.5)
    found = density.Density(spec)
    np.testing.assert_allclose(found.pointwise(draws)[1], pointwise, rtol=1e-6)
    np.testing.assert_allclose(found.log_prior(draws), prior, rtol=1e-6)
    np.testing.assert_allclose(found.log_joint(draws), prior + pointwise.sum(axis=1), rtol=1e-6)
    np.testing.assert_array_equal(found.deterministics(draws)["spread"], sigma)


def test_new_values_reuse_the_graph_without_disturbing_old_ones():
    spec, draws = case(5, 3, 10)
    first = density.Density(spec)
    before = first.log_joint(draws)
    second = density.Density(replace(spec, priors=PRIORS | {"b": Prior("normal", sigma=9)}))
    assert second._template is first._template
    assert not np.allclose(second.log_joint(draws), before)
    np.testing.assert_array_equal(first.log_joint(draws), before)


def test_impossible_particles_have_no_density():
    spec, draws = case(5, 3, 3)
    draws["sigma"] = np.array([0, np.inf, np.nan])
    assert np.all(density.Density(spec).log_joint(draws) == -np.inf)


def test_no_step_loops_over_the_particles():
    template = density.Density(case(5, 3, 1)[0])._template
    for program in (template.terms, template.deterministics):
        for node in (results[0].owner for _, results, *_ in program._steps):
            looped = isinstance(node.op, pytensor.tensor.blockwise.Blockwise)
            assert density._ufunc(node) or not looped, node
