"""Simulation-based calibration of the hierarchy, from rows to posterior.

The priors are fixed in the data's units. Each replicate ranks one labelled group and one target.
"""

from dataclasses import replace

import numpy as np
from proxymate_bayes.levels.pooling.groups import Groups
from proxymate_bayes.levels.pooling.member import members_of
from proxymate_bayes.levels.pooling.specify_means import specify_means
from proxymate_bayes.levels.pooling.specify_rates import specify_rates
from scipy import special

from proxymate_bayes import Mean, Prior, Priors
from proxymate_bayes.data.units import Kind, Units
from proxymate_bayes.data.weights import Weights
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.levels.context import Context
from proxymate_bayes.levels.domain.scales import scale_of
from proxymate_bayes.levels.estimate.level import estimate
from proxymate_bayes.models.parts.process import TAILS

from .label_sbc import ranks_of

NORMAL, SMALL = Prior("normal", sigma=1), Prior("half_normal", sigma=0.3)
PRIORS = Priors(
    mu=NORMAL,
    omega=Prior("log_normal", sigma=0.3),
    anchor=NORMAL,
    slope=NORMAL,
    tau=SMALL,
    outcome_sigma=Prior("log_normal", sigma=0.5),
    outcome_slope=NORMAL,
    outcome_slope_sd=SMALL,
    outcome_log_odds=Prior("normal", mu=-0.5, sigma=1),
    outcome_log_odds_slope=Prior("normal", sigma=2),
    log_odds_trend=Prior("normal", sigma=0.001),
)
GROUPS, ROWS = 5, 200


def _truth(rng: np.random.Generator, names: str) -> dict[str, float]:
    return {name: float(PRIORS[name].draw(rng, 1)[0]) for name in names.split()}


def _groups(primary: np.ndarray, proxy: np.ndarray, labels: int, kind: Kind) -> Groups:
    """The last group is a target."""
    members = []
    for at, (y, s) in enumerate(zip(primary, proxy, strict=True)):
        units = Units(np.where(np.arange(ROWS) < labels * (at < GROUPS - 1), y, np.nan), s, kind)
        found = estimate(units, Weights(np.ones(len(units.labelled))), Mean(), Context())
        members.append(members_of(units, found, Mean(), Context())[None])
    names = tuple(map(str, range(GROUPS)))
    return Groups(names, tuple(members), proxy.mean(axis=1), proxy.std(axis=1) / ROWS**0.5)


def _ranks(
    spec: Spec, truth: dict[str, float], estimands: np.ndarray, rng: np.random.Generator
) -> dict[str, float]:
    draws = Sampler("importance", int(rng.integers(2**31))).fit("joint", spec).draws
    draws = draws | {"labelled": draws["estimand"][:, 0], "target": draws["estimand"][:, -1]}
    return ranks_of(draws, truth | {"labelled": estimands[0], "target": estimands[-1]})


def means_replicate(rng: np.random.Generator) -> dict[str, float]:
    t = _truth(rng, "mu omega anchor slope tau outcome_sigma outcome_slope outcome_slope_sd")
    t |= _truth(rng, "sigma_freedom")
    true_proxy = t["mu"] + t["omega"] * rng.standard_t(TAILS, GROUPS)
    proxy = rng.normal(true_proxy[:, None], 1, (GROUPS, ROWS))
    centre = scale_of(proxy[:-1].mean(axis=1), proxy[:-1].std(axis=1) / ROWS**0.5).centre
    truth = t["anchor"] + t["slope"] * (true_proxy - centre)
    truth += t["tau"] * rng.standard_t(TAILS, GROUPS)
    ratio = np.sqrt(t["sigma_freedom"] / rng.chisquare(t["sigma_freedom"], (GROUPS, 1)))
    slopes = t["outcome_slope"] + t["outcome_slope_sd"] * ratio * rng.normal(size=(GROUPS, 1))
    means = truth[:, None] + slopes * (proxy - true_proxy[:, None])
    groups = _groups(rng.normal(means, t["outcome_sigma"] * ratio), proxy, 5, Kind())
    return _ranks(specify_means(groups, PRIORS), t, truth, rng)


def rates_replicate(rng: np.random.Generator) -> dict[str, float]:
    t, flagged = (
        _truth(rng, "outcome_log_odds outcome_log_odds_slope"),
        rng.uniform(0.2, 0.6, GROUPS),
    )
    proxy = 1.0 * (rng.random((GROUPS, ROWS)) < flagged[:, None])
    own = t["outcome_log_odds"] + SMALL.draw(rng, 1) * rng.standard_t(TAILS, GROUPS)
    rates = special.expit(own[:, None] + t["outcome_log_odds_slope"] * ([0, 1] - proxy.mean()))
    primary = 1.0 * (rng.random(proxy.shape) < np.take_along_axis(rates, proxy.astype(int), 1))
    kind = Kind("binary", True)
    spec = specify_rates(_groups(primary, proxy, 20, kind), kind, PRIORS)
    # τ was drawn in log odds, and the model has it in a rate's units.
    spec = replace(spec, priors={**spec.priors, "tau": SMALL.moved(0, spec.inputs.per_log_odds)})
    return _ranks(spec, t, rates[:, 0] * (1 - flagged) + rates[:, 1] * flagged, rng)


MODELS = {"hierarchy, means": means_replicate, "hierarchy, rates": rates_replicate}
