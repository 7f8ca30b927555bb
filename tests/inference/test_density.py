import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest
from scipy import special, stats

from proxymate_bayes.inference import density, vectorised
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec, Start
from proxymate_bayes.inference.stack import pm, pytensor
from proxymate_bayes.priors.distribution import Prior

PRIORS = {
    "b": Prior("normal", sigma=2),
    "sigma": Prior.mixture((1, Prior("exponential", scale=1)), (1, Prior("half_normal", sigma=3))),
}


@dataclass(frozen=True)
class Data:
    coords: dict
    X: np.ndarray
    y: np.ndarray


def regression(data, prior):
    with pm.Model(coords=data.coords) as model:
        sigma = prior("sigma")
        pm.Deterministic("spread", sigma)
        pm.Normal("y", data.X @ prior("b", dims="term"), sigma, observed=data.y, dims="row")
    return model


def case(rows, columns, particles):
    rng = np.random.default_rng(rows)
    coords = {"term": range(columns), "row": range(rows)}
    data = Data(coords, rng.normal(size=(rows, columns)), rng.normal(size=rows))
    start = Start(np.ones(columns + 1), np.eye(columns + 1))
    spec = Spec(regression, data, PRIORS, start)
    draws = {"b": rng.normal(size=(particles, columns)), "sigma": rng.gamma(2, size=particles)}
    return spec, draws


@pytest.mark.parametrize(("rows", "columns"), [(5, 3), (1, 1), (900, 2)])
def test_one_graph_matches_scipy_on_any_size_of_data(rows, columns):
    spec, draws = case(rows, columns, 300)
    b, sigma = draws.values()
    pointwise = stats.norm(b @ spec.inputs.X.T, sigma[:, None]).logpdf(spec.inputs.y)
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
    assert second._model is first._model
    assert not np.allclose(second.log_joint(draws), before)
    np.testing.assert_array_equal(first.log_joint(draws), before)


def test_impossible_particles_have_no_density():
    spec, draws = case(5, 3, 3)
    draws["sigma"] = np.array([0, np.inf, np.nan])
    assert np.all(density.Density(spec).log_joint(draws) == -np.inf)


def test_no_step_loops_over_the_particles():
    model = case(5, 3, 1)[0].template()[0].model
    free = tuple(rv.name for rv in model.free_RVs)
    for graphs in (density._log_densities(model, free, True), density._deterministics(model)):
        program = graphs._vectorised
        for node in (
            results[0].owner for _, results, *_ in (*program._of_data, *program._of_particles)
        ):
            looped = isinstance(node.op, pytensor.tensor.blockwise.Blockwise)
            assert not looped or vectorised._operation(node) is vectorised._matmul, node


@pytest.mark.parametrize("broken", ["__init__", "given"])
def test_pymcs_compiled_logp_takes_over_when_vectorising_fails(broken, monkeypatch, caplog):
    def fail(*arguments):
        raise AttributeError("PyTensor has changed")

    cases = [case(5, 3, 20), case(9, 2, 20)]
    expected = [density.Density(spec).log_joint(draws) for spec, draws in cases]
    monkeypatch.setattr(vectorised.Program, broken, fail)
    fresh = partial(regression)  # a function of its own has a template of its own
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        for (spec, draws), value in zip(cases, expected, strict=True):
            slow = density.Density(replace(spec, function=fresh))
            np.testing.assert_allclose(slow.log_joint(draws), value, rtol=1e-6)
        assert caplog.text.count("compiled logp") == 1
        np.testing.assert_array_equal(slow.deterministics(draws)["spread"], draws["sigma"])


def hierarchy(data, prior):
    with pm.Model(coords=data.coords) as model:
        z, share = pm.Normal("z", dims="row"), pm.Beta("share", 2, 3)
        pm.Normal("y", prior("b") + z, 1, observed=data.y, dims="row")
        pm.Potential("lean", pm.math.log(share))
    return model


def test_variables_without_a_named_prior_are_sampled_too():
    y = np.array([2.0, -1.0, 0.5])
    start = Start(np.array([0, 0, 0, 0, 0.5]), np.diag([1, 1, 1, 1, 0.04]))
    spec = Spec(hierarchy, Data({"row": range(3)}, None, y), {"b": PRIORS["b"]}, start)
    draws = Sampler("importance").fit("m", spec).draws
    b = y.sum() / 2 / (3 / 2 + 1 / 4)
    assert draws["z"].mean(axis=0) == pytest.approx((y - b) / 2, abs=0.06)
    assert stats.kstest(draws["share"], stats.beta(3, 3).cdf).statistic < 0.04


def test_a_model_built_within_the_users_own_stays_apart():
    with pm.Model() as own:
        model = case(5, 3, 1)[0].model()
    assert not own.named_vars and model.parent is None


def test_a_users_single_precision_does_not_round_the_data():
    spec, _ = case(5, 3, 1)
    far = spec.inputs.y + 1e7
    with pytensor.config.change_flags(floatX="float32"):
        model = replace(spec, inputs=replace(spec.inputs, y=far)).model()
        assert pytensor.config.floatX == "float32"
    np.testing.assert_array_equal(model.rvs_to_values[model["y"]].data, far)


class SlowDouble(pytensor.graph.Op):
    """Lets other threads run between writing its result and returning."""

    itypes = otypes = (pytensor.tensor.dvector,)

    def perform(self, node, inputs, outputs):
        outputs[0][0] = 2 * inputs[0]
        time.sleep(0.001)


def test_threads_can_share_a_step_that_loops_over_the_particles():
    values = pytensor.tensor.dvector("values")
    evaluate = vectorised.Program({"twice": SlowDouble()(values)}, {"values": values}).given({})
    batches = np.random.default_rng(0).normal(size=(8, 10, 3))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda batch: evaluate({"values": batch})["twice"], batches))
    np.testing.assert_array_equal(found, 2 * batches)
