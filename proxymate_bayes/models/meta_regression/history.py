"""Turns one fit's posterior into the next one's prior: a robust meta-analytic-predictive prior.

That is the method of Schmidli and others (2014). The posterior is approximated by a mixture of
normals, and is then mixed with the default prior. Data that disagree with the history move the
weight to the default.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...data.summaries import Summaries
from ...inference.coordinates import unconstrained
from ...inference.seeds import stream
from ...priors.collection import Priors, set_by_user
from ...priors.distribution import Prior
from ...priors.families import POSITIVE, REAL
from ...priors.history import OF_LINE, OF_PROXIES, HistoryPrior, PastDomain
from ...priors.joint import JointPrior
from ...priors.presets import DEFAULTS

#: The model's variable for the probability, given the parameters, that the line is the history's.
WEIGHT = "history_weight"
#: The number of normals, and of EM's steps. Rules of thumb, which ``benchmarks/priors.py`` tests.
_NORMALS, _STEPS = 8, 60


def history_of(
    draws: Draws, centre: float, summaries: Summaries, priors: Priors, trust: float
) -> HistoryPrior:
    """The posterior of a fit to these summaries. ``priors`` are those of that fit."""
    # A parameter with a bounded prior of the user's own keeps that prior, and is not carried.
    own = set(set_by_user(priors)) & {"correlation", "tau_shared"}
    names = [name for name in (*OF_PROXIES, *OF_LINE) if name in draws and name not in own]
    points = np.column_stack([unconstrained(draws[n], DEFAULTS[n].support) for n in names])
    weights, means, covariances = _normal_mixture(points)
    older, past = priors.history.domains if priors.history else (), summaries.historical
    rows = zip(past.names, past.proxy, past.proxy_se, past.primary, past.primary_se, strict=True)
    domains = [row._replace(weight=row.weight * weight_kept(draws)) for row in older]
    domains += [PastDomain(*row, weight=1.0) for row in rows]
    return HistoryPrior.from_dict(
        {"family": "normal_mixture", "trust": trust, "parameters": names, "centre": centre}
        | {"weights": weights, "means": means, "covariances": covariances}
        | {"scales": scales_in_words(summaries), "domains": [row._asdict() for row in domains]}
    )


def weight_kept(draws: Draws) -> float:
    """The posterior probability that the line is the history's."""
    return float(np.mean(draws.get(WEIGHT, 0.0)))


def scales_in_words(summaries: Summaries) -> str:
    """What must be the same in two tables for their lines to mean the same."""
    primary, proxy = (
        f"a proportion of {scale.bounds[0]:g} to {scale.bounds[1]:g}"
        if scale.bounds
        else f"a {scale.name}"
        for scale in (summaries.primary_scale, summaries.proxy_scale)
    )
    ses = "with" if summaries.noise_known else "without"
    return f"the primary as {primary} {ses} SEs, and the proxy as {proxy}"


def _normal_mixture(points: Array) -> tuple[Array, Array, Array]:
    """Weights, means and covariances by EM, which works on whitened points.

    Each covariance is shrunk towards the overall one as if by one draw, so that a normal cannot
    collapse on a few repeated draws.
    """
    mean, dim = points.mean(axis=0), points.shape[1]
    sd = points.std(axis=0)
    root = sd[:, None] * np.linalg.cholesky(np.corrcoef(points.T) + 1e-9 * np.eye(dim))
    white = np.linalg.solve(root, (points - mean).T).T
    weights = np.full(_NORMALS, 1 / _NORMALS)
    means = white[stream(0, "history").choice(len(white), _NORMALS, replace=False)] / 2
    covariances = np.tile(np.eye(dim), (_NORMALS, 1, 1))
    for _ in range(_STEPS):
        inverse_roots = np.linalg.inv(np.linalg.cholesky(covariances))
        scores = inverse_roots @ (white.T - means[:, :, None])
        log_height = np.log(weights) + np.linalg.slogdet(inverse_roots)[1]
        belongs = special.softmax(log_height[:, None] - np.sum(scores**2, axis=1) / 2, axis=0)
        sizes = belongs.sum(axis=1) + 1
        weights, means = sizes / sizes.sum(), belongs @ white / sizes[:, None]
        centred = white.T - means[:, :, None]
        scatter = (centred * belongs[:, None]) @ centred.transpose(0, 2, 1)
        covariances = (scatter + np.eye(dim)) / sizes[:, None, None]
    return weights, mean + means @ root.T, root @ covariances @ root.T


def joint_prior(priors: Priors, usual: Mapping[str, Prior], centre: float) -> JointPrior | None:
    """The history, mixed with the ``usual`` priors of a model whose anchor is at this centre.

    The line is the history's with probability ``trust``. So, independently, is the distribution of
    the true proxies: larger effects than last quarter's are no reason to doubt the line. A
    parameter whose prior the user set has that prior, and takes nothing from the history.
    """
    history, own = priors.history, set(set_by_user(priors))
    if history is None:
        return None
    own |= {"anchor"} if "bias_mean" in own else set()
    names = tuple(name for name in history.parameters if name in usual and name not in own)
    if not names:
        return None
    # The new anchor is the old one plus the slope times the distance between the centres.
    where, change = history.parameters.index, np.eye(len(history.parameters))
    change[where("anchor"), where("slope")] = centre - history.centre
    change = change[[where(name) for name in names]]
    means, covariances = history.means @ change.T, change @ history.covariances @ change.T

    of_line, parts = np.isin(names, OF_LINE), []
    chances = {True: history.trust, False: 1 - history.trust}
    for line, proxies in product(chances, chances):
        taken = np.where(of_line, line, proxies)
        normals = zip(history.weights, means, covariances, strict=True)
        for weight, mean, covariance in normals if taken.any() else [(1, means[0], 0)]:
            # A parameter that is not taken gets a row of the identity, which nothing reads.
            root = np.linalg.cholesky(covariance * np.outer(taken, taken) + np.diag(1.0 - taken))
            parts.append((chances[line] * chances[proxies] * weight, taken, mean, root, line))
    weights, *arrays = (np.array(column, float) for column in zip(*parts, strict=True))
    kept, own_priors = weights > 0, tuple(usual[name] for name in names)
    bounds = tuple(tuple(e if np.isfinite(e) else None for e in p.support) for p in own_priors)
    in_normal, means, roots, counted = (array[kept] for array in arrays)
    return JointPrior(
        names, own_priors, bounds, weights[kept], in_normal, means, roots, counted, WEIGHT
    )


def marginals(joint: JointPrior) -> dict[str, Prior]:
    """Each parameter's prior on its own. A bounded one is shown with its usual prior."""
    found, sds = {}, np.linalg.norm(joint.roots, axis=2)
    for at, (name, usual) in enumerate(zip(joint.names, joint.usual, strict=True)):
        taken = joint.in_normal[:, at] > 0
        if usual.support not in (REAL, POSITIVE) or not taken.any():
            continue
        family = "normal" if usual.support == REAL else "log_normal"
        normals = zip(joint.weights[taken], joint.means[taken, at], sds[taken, at], strict=True)
        parts = [(weight, Prior(family, mu=mu, sigma=sd)) for weight, mu, sd in normals]
        if rest := joint.weights[~taken].sum():
            parts += [(rest * weight, part) for weight, part in usual.parts or [(1.0, usual)]]
        found[name] = Prior.mixture(*parts) if parts[1:] else parts[0][1]
    return found
