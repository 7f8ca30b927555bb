"""PyMC's own sampler, on the model that a user is given, finds the bounds that were reported."""

import numpy as np
import pytest

import proxymate_bayes as pb
from benchmarks import groups, label_coverage
from proxymate_bayes.inference.stack import group, pm, quiet


def few_domains(simulate):
    def simulated(rng):
        data, options, truth = simulate(rng)
        return data[data["g"] < 5], options | {"domain": "g"}, truth

    return simulated


CASES = {
    "skewed": label_coverage.skewed,
    "weighted, rare": label_coverage.flag_queue,
    "clustered": lambda rng: label_coverage.clustered(8, False, rng),
    "pooled means": few_domains(groups.prompts),
    "pooled rates": few_domains(lambda rng: groups.flags(25, 0.0, rng)),
}


@pytest.mark.nuts
@pytest.mark.parametrize("name", CASES)
def test_pm_sample_gives_the_reported_bounds(name):
    data, options, _ = CASES[name](np.random.default_rng(1))
    options |= {"primary": "y", "proxy": "s", "checks": [], "progress": False}
    # A heavy tail's bound moves by 3% of the width from seed to seed, so four are averaged.
    reports = [pb.validate(data, seed=seed, **options) for seed in range(4)]
    tables = [report.estimates.query("method == 'posterior'") for report in reports]
    bounds = np.mean([table[["lower", "upper"]] for table in tables], axis=0)
    with quiet(), reports[0].fits["joint"].model:
        trace = pm.sample(
            4000,
            chains=2,
            cores=1,
            nuts_sampler="nutpie",
            target_accept=0.95,
            random_seed=0,
            progressbar=False,
        )
    draws = group(trace, "posterior")["estimand"].to_numpy().reshape(8000, -1)
    misses = np.quantile(draws, [0.025, 0.975], axis=0).T - bounds
    assert np.max(abs(misses).T / np.ptp(bounds, axis=1)) < 0.1
