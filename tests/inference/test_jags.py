import pytest
from scipy import stats

import proxymate_bayes as pb
from benchmarks import jags


@pytest.mark.skipif(not jags.INSTALLED, reason="JAGS is not installed")
def test_jags_finds_the_same_posterior_with_latent_true_values():
    simulated = pb.simulate.summaries(8)
    fit = pb.validate_summaries(simulated.data, **simulated.options).fits["meta_regression"]
    for name, chains in jags.sample(fit, 10_000).items():
        assert stats.ks_2samp(chains.ravel(), fit.draws[name]).statistic < 0.05, name
