"""Gives the index model its columns, its mixture of priors, and its errors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array
from ...data.metrics import Metrics
from ...data.summaries import Summaries
from ...inference.seeds import stream
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Prior, Reference
from ..meta_regression.scales import FLOOR, Scale, Scales, scale_of, shared_controls
from ..meta_regression.specify import scaled_priors
from .conjugate import Conjugate
from .errors import Errors, Sharing
from .proxies import ProxyLaw

#: The prior chances that one proxy alone matters, that one leads and the rest add a little, that
#: their common factor matters, and that all matter alike.
ONE, LEADS, FACTOR, ALL = 1 / 3, 1 / 3, 1 / 6, 1 / 6
_PILOT_PARTICLES, _PILOT_DRAWS = 400, 100
_LOGGED = ("tau", "weight_scale", "weight_variation", "covariate_scale")


@dataclass(frozen=True, eq=False)
class Design:
    """What turns a domain's metrics into the model's columns.

    Attributes
    ----------
    centre, spread
        Of the covariates.
    loading
        Each proxy's correlation with the index, which a withheld correlation is taken to follow.
    """

    law: ProxyLaw
    centre: Array
    spread: Array
    loading: Array

    def columns(self, rows: Metrics, proxies: Array) -> Array:
        marks = (rows.covariates - self.centre) / self.spread
        return np.column_stack([np.ones(len(marks)), marks, proxies])


def specify(history: Summaries, priors: Priors, rng: np.random.Generator) -> tuple[Spec, Design]:
    """The errors' variances depend on the weights, so two rough fits settle them first."""
    from .model import Kinds, Past, index_model

    rows = history.metrics
    assert rows is not None
    law, width = ProxyLaw.of(rows), len(rows.names)
    centre, spread = scale_of(rows.primary, history.primary_se)
    primary = Scale(centre, spread or abs(centre) or 1.0)
    named = np.array([term.level is not None for term in rows.terms], dtype=bool)
    spreads = np.where(named | (np.ptp(rows.covariates, axis=0) == 0), 1, rows.covariates.std(0))
    design = Design(law, rows.covariates.mean(axis=0), spreads, np.zeros(width))
    found, primary_se = law.read(rows), np.maximum(history.primary_se, FLOOR * primary.spread)

    def errors(weights: Array, loading: Array) -> Errors:
        each = law.errors(found, weights, primary_se, *law.correlations(rows.correlation, loading))
        return Errors(*(np.atleast_2d(part).mean(axis=0) for part in each))

    controls = shared_controls(history.cluster_codes, history.shared)
    coords = {"domain": history.names, "term": ("anchor", *map(str, rows.terms), *rows.names)}
    if history.cluster is not None:
        coords["cluster"] = tuple(dict.fromkeys(history.cluster))
    roles = np.repeat([0, 1, 2], [1, len(rows.terms), width])
    chance, mean, root = map(np.array, zip(*_kinds(priors, law, primary, roles), strict=True))
    past = Past(
        coords,
        rows.primary,
        design.columns(rows, found.mean),
        1.0 * (roles == 1),
        1.0 * (roles == 2),
        np.concatenate([[1.0], spreads, law.spread]),
        Kinds(chance / chance.sum(), mean, root),
        errors(np.eye(width) * primary.spread / 2, design.loading),
        Sharing(**controls) if controls else None,
        bool(rows.terms),
        bool(
            np.any(
                np.isnan(rows.correlation).all(axis=1) & rows.ses.any(1) & (history.primary_se > 0)
            )
        ),
    )
    optional = {"covariate_scale": rows.terms, "correlation": past.any_withheld}
    names = [name for name, has in (optional | {"tau_shared": controls}).items() if has]
    resolved = resolve(
        priors, "weight_scale", "weight_variation", *names, tau=Reference(scale=primary.spread)
    )
    rough = {name: prior.draw(rng, _PILOT_PARTICLES) for name, prior in resolved.items()}
    rough["log_density"], everyone = np.zeros(_PILOT_PARTICLES), np.ones(len(history))
    for _ in range(2):
        weights = Conjugate(past, everyone).coefficients(rough, _PILOT_DRAWS, rng)[:, -width:]
        usual = weights.mean(axis=0)
        design = replace(design, loading=law.correlation @ usual / np.sqrt(law.variance(usual)))
        past = replace(past, errors=errors(weights, design.loading))

    fitted = Conjugate(past, everyone)
    clusters = None if history.cluster is None else history.cluster_codes
    start = _start(resolved, rough)
    extras = {"clusters": clusters, "latent": fitted.latent, "marginal": fitted.marginal}
    return Spec(index_model, past, resolved, start, **extras), design  # type: ignore[arg-type]


def _kinds(
    priors: Priors, law: ProxyLaw, primary: Scale, roles: Array
) -> Iterator[tuple[float, Array, Array]]:
    """Each part of the coefficients' prior. Where one proxy matters, it has the usual priors."""
    proxies = np.flatnonzero(roles == 2)

    def part(chance: float, anchor: Array, mean: Array, root: Array) -> tuple[float, Array, Array]:
        means, roots = np.zeros(len(roles)), np.diag(primary.spread * (roles == 1))
        means[0], roots[0, 0] = anchor
        means[proxies], roots[np.ix_(proxies, proxies)] = mean, root
        return chance, means, roots

    slopes, anchors = [], []
    for centre, spread in zip(law.centre, law.spread, strict=True):
        own = scaled_priors(priors, Scales(Scale(centre, spread), primary))
        slopes.append(_normals(own["slope"]) * [1, spread, spread])
        anchors.append(_normals(own["anchor"]))
    # The widest parts of those priors say how large an index may be, and where it may lie.
    size = np.median([np.hypot(*parts[parts[:, 2].argmax(), 1:]) for parts in slopes])
    anywhere = np.median([parts[parts[:, 2].argmax(), 1:] for parts in anchors], axis=0)
    width = len(proxies)
    each = size / np.sqrt(width)

    for axis, own_slopes, own_anchors in zip(np.eye(width), slopes, anchors, strict=True):
        for chance, mean, sd in own_slopes * [1 / width, 1, 1]:
            for share, *anchor in own_anchors:
                yield part(ONE * chance * share, np.array(anchor), mean * axis, np.diag(sd * axis))
            if width > 1:
                sds = np.where(axis, sd, each / 2)
                yield part(LEADS * chance, anywhere, mean * axis, np.diag(sds))
    if width > 1:
        variances, directions = np.linalg.eigh(law.correlation)
        factor = np.zeros(directions.shape)
        factor[:, 0] = directions[:, -1] / np.sqrt(variances[-1])
        yield part(FACTOR, anywhere, np.zeros(width), size * factor)
        yield part(ALL, anywhere, np.zeros(width), each * np.eye(width))


def _normals(prior: Prior) -> Array:
    """For each part of a prior: its chance, and the normal with the same central two thirds."""
    found = []
    for chance, part in prior.parts if prior.components else [(1.0, prior)]:
        low, high = np.quantile(part.draw(stream(0, "normals"), 20_000), [0.1587, 0.8413])
        found.append((chance, (low + high) / 2, (high - low) / 2))
    return np.array(found)


def _start(priors: Mapping[str, Prior], draws: Mapping[str, Array]) -> Start:
    values = np.array([np.log(draws[k]) if k in _LOGGED else draws[k] for k in priors])
    return Start(values.mean(axis=1), np.diag(values.var(axis=1)), _LOGGED)
