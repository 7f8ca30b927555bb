"""Simulated domains, and the contexts that the Domain Level's tests run in."""

from dataclasses import replace

import numpy as np

from proxymate_bayes.checks.definition import REGISTER
from proxymate_bayes.checks.judge import Judge
from proxymate_bayes.context import Context
from proxymate_bayes.data.summaries import Summaries
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.levels.domain import checks  # noqa: F401


def context(*ids, **options):
    """The checks named, or all with "all". It never falls back, so a poor sample is seen."""
    chosen = [d for d in REGISTER.values() if d.level == "domain" and {d.id, "all"} & set(ids)]
    return Context(Sampler("importance"), judge=Judge(tuple(chosen)), **options)


def domains(count, intercept=0.0, slope=1.0, tau=0.02, sx=0.1, sy=0.2, r=0.4, seed=0, bend=None):
    """True proxies spread evenly over a standard normal's range, in random order."""
    rng = np.random.default_rng(seed)
    proxy = 0.3 + rng.permutation(np.linspace(-1.7, 1.7, count))
    primary = intercept + slope * proxy + tau * rng.normal(size=count)
    primary += 0 if bend is None else bend(proxy, rng)
    first, second = rng.normal(size=(2, count))
    size = rng.uniform(0.7, 1.4, count)
    return Summaries(
        tuple(f"d{k}" for k in range(count)),
        proxy + sx * size * first,
        sx * size,
        primary + sy * size * (r * first + np.sqrt(1 - r**2) * second),
        sy * size,
        np.full(count, float(r)),
    )


def filled(summaries, **values):
    return replace(summaries, **{k: np.full(len(summaries), float(v)) for k, v in values.items()})


def paired(summaries, shared=0.5):
    """Neighbouring domains share a control."""
    cluster = tuple(f"e{k // 2}" for k in range(len(summaries)))
    return replace(filled(summaries, shared=shared), cluster=cluster)


def with_target(summaries, proxy, proxy_se):
    return replace(
        summaries,
        names=(*summaries.names, "target"),
        proxy=np.append(summaries.proxy, proxy),
        proxy_se=np.append(summaries.proxy_se, proxy_se),
        primary=np.append(summaries.primary, np.nan),
        primary_se=np.append(summaries.primary_se, np.nan),
        correlation=np.append(summaries.correlation, np.nan),
    )


def trials(table):
    """Summaries of one of the public tables of trials."""
    columns = ("proxy_effect", "proxy_se", "primary_effect", "primary_se")
    correlation = table["within_corr"] if "within_corr" in table else np.full(len(table), np.nan)
    names = tuple(map(str, table.index))
    found = Summaries(names, *(table[c].to_numpy(float) for c in columns), np.array(correlation))
    if "experiment" not in table:
        return found
    return replace(filled(found, shared=0.5), cluster=tuple(table["experiment"]))
