"""Simulation-based calibration of the time model, with every parameter free."""

from dataclasses import replace

import numpy as np

from proxymate_bayes.families import Bounded
from proxymate_bayes.inference.sampler import Sampler
from proxymate_bayes.models.time.model import Timeline
from proxymate_bayes.models.time.specify import spec_of
from proxymate_bayes.priors.distribution import Prior

GAPS = np.array([1, 1, 1, 2, 1, 1, 1, 1, 3, 1, 1, 1.0])
LABELLED = np.array([1, 2, 3, 5, 6, 7, 8, 9])
#: Jumps are far likelier than by default, since it is there that the filter is approximate.
PRIORS = {
    "time_drift": Prior("log_normal", mu=-3, sigma=0.7),
    "time_tau": Prior("log_normal", mu=-3, sigma=0.7),
    "time_jump": Prior("log_normal", mu=-0.7, sigma=0.5),
    "time_jump_chance": Prior("beta", alpha=2, beta=18),
    "time_slope": Prior("normal", mu=1, sigma=0.3),
    "time_label_noise": Prior("normal", sigma=0.4),
}


def periods(rng: np.random.Generator) -> dict[str, float]:
    """The periods are simulated from the card's equations, and not from the PyMC block."""
    truth = {name: prior.draw(rng, 1)[0] for name, prior in PRIORS.items()}
    count, has_labels = len(GAPS), np.isin(np.arange(len(GAPS)), LABELLED)
    data = Timeline(
        {"period": list(map(str, range(count))), "labelled": list(map(str, LABELLED))},
        Bounded(0.0, 1.0),
        gap=GAPS,
        proxy=rng.normal(0, 0.4, count),
        proxy_se=np.full(count, 0.06),
        offset=rng.normal(-1, 0.05, count),
        mix_noise=np.full(count, 0.02**2),
        labelled=LABELLED,
        primary=np.zeros(len(LABELLED)),
        noise=np.full(len(LABELLED), 0.1**2),
        error_slope=np.full(len(LABELLED), 0.6),
        has_labels=has_labels.astype(float),
        own_labels=np.maximum(np.cumsum(has_labels) - 1, 0),
        first_sd=np.float64(1),
        estimated=True,
    )
    jumps = rng.random(count) > (1 - truth["time_jump_chance"]) ** GAPS
    steps = rng.normal(
        0, np.sqrt(truth["time_drift"] ** 2 * GAPS + jumps * truth["time_jump"] ** 2)
    )
    level = rng.normal(0, data.first_sd) + steps.cumsum() - steps.cumsum()[LABELLED[0]]
    error = rng.normal(0, data.proxy_se)
    line = data.offset + level + truth["time_slope"] * (data.proxy - error)
    primary = rng.normal(line, np.sqrt(truth["time_tau"] ** 2 + data.mix_noise))
    se = np.sqrt(data.noise * np.exp(truth["time_label_noise"]))
    seen = rng.normal(primary[LABELLED] + data.error_slope * error[LABELLED], se)

    sampler = Sampler("importance", seed=int(rng.integers(2**31))).supporting()
    draws = sampler.fit("time", spec_of(replace(data, primary=seen), PRIORS)).draws
    ranks = {name: np.mean(draws[name] < value) for name, value in truth.items()}
    below = np.mean(draws["estimand"] < data.family.mean(primary), axis=0)
    places = {"unlabelled": 4, "labelled": 7, "latest": -1}
    return ranks | {f"estimand, {name}": below[at] for name, at in places.items()}


MODELS = {"Time": periods}
