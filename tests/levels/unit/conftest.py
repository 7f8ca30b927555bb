"""Simulated pairs, and contexts to run them in."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from proxymate_bayes.checks.definition import REGISTER
from proxymate_bayes.checks.judge import Judge
from proxymate_bayes.context import Context
from proxymate_bayes.data.pairs import Pairs
from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.levels.unit import level


class Lab:
    """Builds pairs, and runs the level on them. It never falls back to NUTS unless asked to."""

    @staticmethod
    def pairs(primary, proxy, weights=None, cluster=None, groups=None, cutoff=0.5):
        primary, proxy = np.asarray(primary, float), np.asarray(proxy, float)
        weights = np.ones(len(primary)) if weights is None else weights / np.mean(weights)
        outcome = "continuous"
        if np.isin(primary, (0, 1)).all():
            outcome = "binary" if np.isin(proxy, (0, 1)).all() else "binary_score"
        probability = bool(proxy.min() >= 0 and proxy.max() <= 1)
        named = {} if groups is None else {"g": pd.Categorical(groups)}
        return Pairs(primary, proxy, Weights(weights), outcome, probability, cutoff, cluster, named)

    @staticmethod
    def numbers(rows, bias=0.0, noise=0.3, seed=0):
        rng = np.random.default_rng(seed)
        proxy = rng.normal(10, 1, rows)
        return proxy - bias + rng.normal(0, noise, rows), proxy

    @staticmethod
    def scores(rows, log_odds=lambda z: z, spread=2.0, seed=0):
        rng = np.random.default_rng(seed)
        logit = rng.normal(-0.5, spread, rows)
        return 1.0 * (rng.random(rows) < special.expit(log_odds(logit))), special.expit(logit)

    @staticmethod
    def context(checks=None, sampler="importance", **judging):
        ids = [k for k, d in REGISTER.items() if d.level == "unit"] if checks is None else checks
        judge = Judge(tuple(REGISTER[name] for name in ids), **judging)
        return Context(Sampler(sampler), judge=judge)

    def run(self, *columns, checks=None, sampler="importance", **options):
        return level.run(self.pairs(*columns, **options), self.context(checks, sampler))

    def judged(self, pairs, checks=None):
        """Each check's finding, without a fit."""
        context = self.context(checks)
        measured = level.measure_segment(pairs, context)
        return {k: context.judge.finding(REGISTER[k], m) for k, m in measured.items()}

    @staticmethod
    def findings(result, stage="before"):
        return {f.check: f for f in result.record.findings if f.stage == stage}


@pytest.fixture(scope="session")
def lab():
    return Lab()
