"""Chooses how a model is sampled, and guards the result."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from .._types import Array, Draws
from ..progress import steps
from . import importance
from .coordinates import Coordinates
from .fit import DRAWS, Diagnostics, Fit
from .pareto import smooth
from .seeds import stream
from .spec import Spec

SAMPLERS = ("auto", "nuts")
MOST_PARETO_K = 0.7
LEAST_ESS = 1000
ROUGH_DRAWS = 1000
#: The effective size of a fit that gives no estimate: only its mean and some draws are read.
SUPPORTING_ESS = 1400
#: How long NUTS may sample where it stands in for a quick sampler that failed.
FALLBACK_SECONDS = 120


@dataclass(frozen=True)
class Sampler:
    """Fits models by name.

    Attributes
    ----------
    method
        ``"auto"`` keeps an importance sample that passes the guard, and otherwise runs the model's
        own chains or, if it has none, NUTS.
        ``"importance"`` never falls back, and is for the many small refits behind a check.
    scope
        The domain at hand, which sets its fits' names and random streams apart.
    earlier
        Fits of the same data under other priors, to be reweighted where that is reliable.
    ess
        The effective size that an importance sample aims for.
    """

    method: str = "auto"
    seed: int = 0
    progress: bool = False
    scope: str | None = None
    earlier: Mapping[str, Fit] = field(default_factory=dict)
    ess: int = importance.TARGET_ESS

    def supporting(self) -> Sampler:
        return replace(self, ess=SUPPORTING_ESS)

    def rng(self, *purpose: object) -> np.random.Generator:
        return stream(self.seed, self.scope, *purpose)

    def name(self, model: str, *parts: str | None) -> str:
        label = " / ".join(part for part in (self.scope, *parts) if part is not None)
        return f"{model}[{label}]" if label else model

    def fit(self, model: str, spec: Spec, *parts: str | None) -> Fit:
        from .density import Density

        name = self.name(model, *parts)
        rng, density = self.rng(name), Density(spec)
        found = None
        if name in self.earlier:
            # A stricter k than for a fresh fit: a prior's tails are what reweighting misses.
            found = _reweighted(self.earlier[name], spec, rng, 0.5, 2 * LEAST_ESS, DRAWS)
        if found is not None:
            return self._finished(model, name, spec, *found)
        if self.method != "nuts" and len(spec.start.mean):
            coordinates, rounds = Coordinates(spec), itertools.count(1)

            def log_density(points: Array) -> Array:
                step(f"round {next(rounds)}")
                values, jacobian = coordinates.constrain(points)
                return density.log_sampled(values) + jacobian

            with steps(f"Sampling {name}", self.progress) as step:
                cloud = importance.sample(log_density, coordinates.start(rng), rng, self.ess)
            points = cloud.points[importance.resample(cloud.weights, DRAWS, rng)]
            draws = spec.completed(coordinates.constrain(points)[0], rng)
            found = draws, _guarded("importance", cloud.ess, cloud.pareto_k)
        if spec.chains is not None and not (found and found[1].converged):
            with steps(f"Sampling {name}", self.progress) as step:
                found = spec.chains(rng, step)
            if self.method != "nuts":
                return self._finished(model, name, spec, *found)
            return self._or_nuts(model, name, spec, rng, found, _centre(found[0]))
        return self._or_nuts(model, name, spec, rng, found)

    def adopt(self, model: str, spec: Spec, draws: Draws, diagnostics: Diagnostics) -> Fit:
        """The fit of a model that has a sampler of its own, under the same rule for NUTS."""
        name = self.name(model)
        return self._or_nuts(
            model, name, spec, self.rng(name), (draws, diagnostics), _centre(draws)
        )

    def _or_nuts(
        self,
        model: str,
        name: str,
        spec: Spec,
        rng: np.random.Generator,
        found: tuple[Draws, Diagnostics] | None,
        start: Draws | None = None,
    ) -> Fit:
        """The quick sampler's fit, unless NUTS was asked for or that fit failed its guard."""
        from . import nuts

        if found is None or self.method == "nuts":
            return self._finished(model, name, spec, *nuts.sample(spec, rng, self.progress, start))
        if not found[1].converged and self.method == "auto":
            logging.getLogger("proxymate_bayes").warning(
                "The quick sampler did not converge on %r, so NUTS will run. It compiles for about "
                "half a minute, and then samples for at most %d seconds.",
                name,
                FALLBACK_SECONDS,
            )
            with suppress(TimeoutError):  # The first fit then stands, marked as not converged.
                sampled = nuts.sample(spec, rng, self.progress, start, FALLBACK_SECONDS)
                return self._finished(model, name, spec, *sampled)
        return self._finished(model, name, spec, *found)

    def _finished(
        self,
        model: str,
        name: str,
        spec: Spec,
        draws: Draws,
        diagnostics: Diagnostics,
        statistics: Draws | None = None,
    ) -> Fit:
        from .density import Density

        draws = draws | Density(spec).deterministics(draws)
        fitted = draws, spec.dims, spec.coords, self.seed, spec, statistics or {}
        return Fit(name, diagnostics, *fitted, kind=model, scope=self.scope)

    def refit(self, fit: Fit, spec: Spec, *purpose: object) -> Draws:
        """Rough draws of a fit's model on part of its data, for held-out predictions."""
        from .density import Density

        found = _reweighted(fit, spec, self.rng(fit.name, *purpose), 0.7, 300, ROUGH_DRAWS)
        if found is not None:
            return found[0] | Density(spec).deterministics(found[0])
        quick = replace(self.supporting(), method="importance", earlier={})
        return quick.fit(fit.name, spec, *map(str, purpose)).draws


def _centre(draws: Draws) -> Draws:
    """One point at which NUTS may start."""
    return {variable: values.mean(axis=0)[None] for variable, values in draws.items()}


def _guarded(sampler: str, ess: float, pareto_k: float) -> Diagnostics:
    converged = pareto_k < MOST_PARETO_K and ess >= LEAST_ESS
    return Diagnostics(sampler, bool(converged), ess, pareto_k=pareto_k)


def _reweighted(
    old: Fit, spec: Spec, rng: np.random.Generator, most_k: float, least_ess: float, count: int
) -> tuple[Draws, Diagnostics] | None:
    """An earlier fit's draws reweighted to this Spec's posterior, or None if that is unreliable."""
    from .density import Density

    before = old.spec
    if before is None or not old.diagnostics.converged or not _same_space(before, spec):
        return None
    draws, density = _thinned(old)
    change = Density(spec).log_sampled(draws) - density
    if np.ptp(change) < 1e-9:
        return {name: old.draws[name] for name in spec.supports}, old.diagnostics
    weights, pareto_k = smooth(change)
    ess = min(old.diagnostics.ess, len(weights)) / (weights @ weights) / len(weights)
    if pareto_k > most_k or ess < least_ess:
        return None
    chosen = importance.resample(weights, count, rng)
    draws = spec.completed({name: values[chosen] for name, values in draws.items()}, rng)
    return draws, _guarded("reweighted", float(ess), pareto_k)


@lru_cache(maxsize=1)  # a fit's folds come one after another
def _thinned(fit: Fit) -> tuple[Draws, Array]:
    """A fit's draws, halved if they are worth under half their number, and their log density."""
    from .density import Density

    assert fit.spec is not None
    step = 2 if fit.diagnostics.ess < DRAWS / 2 else 1
    draws = {name: fit.draws[name][::step].copy() for name in fit.spec.sampled}
    return draws, Density(fit.spec).log_sampled(draws)


def _same_space(one: Spec, other: Spec) -> bool:
    def space(spec: Spec) -> list[object]:
        return [(name, ends, spec.shape(name)) for name, ends in spec.supports.items()]

    return space(one) == space(other)
