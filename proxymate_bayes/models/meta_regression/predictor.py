"""Predicts a new domain from the meta-regression's draws, with no refit and no PyMC."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from itertools import count as counter
from itertools import islice
from numbers import Real

import numpy as np

from ..._types import Array, Draws
from ...data.effect_scale import DIFFERENCE, EffectScale
from ...data.summaries import Summaries
from ...errors import InputError
from ...estimate import Estimate, from_draws, shown
from ...inference.seeds import stream
from ...read.limits import LARGEST
from .process import RESIDUALS, Line, Noise, generate
from .scales import shared_controls

PARAMETERS = ("mu", "omega", "anchor", "slope", "tau", "correlation")
#: The prior chance that a new domain's true proxy is not from the history's normal law.
UNLIKE_HISTORY = 0.06


@dataclass(frozen=True, eq=False)
class Predictor:
    """The posterior draws, and what else a prediction needs.

    Attributes
    ----------
    correlation
        Of the sampling errors: its posterior where it was withheld, else the historical mean.
    centre
        The proxy value at which the line equals ``anchor``.
    least_proxy, most_proxy
        The range of the historical proxy estimates.
    lowest, highest
        The range of the estimand.
    tau_shared
        Its posterior mean, for simulating clusters. One new domain does not depend on it.
    primary_scale, proxy_scale
        How notes word their numbers. Arguments and draws are logarithms of ratios.
    """

    mu: Array = field(repr=False)
    omega: Array = field(repr=False)
    anchor: Array = field(repr=False)
    slope: Array = field(repr=False)
    tau: Array = field(repr=False)
    correlation: Array = field(repr=False)
    centre: float
    least_proxy: float
    most_proxy: float
    lowest: float = -math.inf
    highest: float = math.inf
    residuals: str = "normal"
    interval: float = 0.95
    seed: int = 0
    tau_shared: float = 0.0
    primary_scale: EffectScale = DIFFERENCE
    proxy_scale: EffectScale = DIFFERENCE

    def predict(
        self,
        proxy: float,
        proxy_se: float,
        primary_se: float = 0.0,
        correlation: float | None = None,
        normals: Array | None = None,
    ) -> Estimate:
        """A new domain's true primary; with ``primary_se`` above 0, its estimate of the primary.

        Every call uses the same random numbers, unless it is given its own ``normals``.
        """
        require_given(proxy, proxy_se, primary_se, correlation)
        rng = stream(self.seed, "predict")
        chosen, error, draws = self.draw(proxy, proxy_se, len(self.tau), rng, normals)
        if primary_se > 0:
            r = self.correlation[chosen] if correlation is None else correlation
            draws += primary_se * (r * error + np.sqrt(1 - r**2) * rng.standard_normal(len(draws)))
        if normals is None:
            draws = draws[_in_place(chosen)]
        notes, centre = [], np.median(draws)
        if beyond := centre - np.clip(centre, self.lowest, self.highest):
            # Clipped as they are, the draws could all fall on the bound and claim certainty.
            draws -= beyond
            notes.append(
                "The line leaves the primary's possible range here, so this is held at its end."
            )
        draws = np.clip(draws, self.lowest, self.highest)
        if not self.extrapolates(proxy):
            return from_draws(draws, self.interval, *notes)
        ends = sorted([proxy, self.least_proxy, self.most_proxy])
        order = ends[1], ends[0], ends[2]
        words = dict(zip(order, shown(*map(self.proxy_scale.shown, order)), strict=True))
        own, least, most = words[proxy], words[self.least_proxy], words[self.most_proxy]
        return from_draws(
            draws,
            self.interval,
            f"This is an extrapolation: the proxy, {own}, is outside the historical range "
            f"of {least} to {most}, and the line may not hold there.",
            *notes,
        )

    def extrapolates(self, proxy: float) -> bool:
        return not self.least_proxy <= proxy <= self.most_proxy

    def simulate(self, count: int, like: Summaries, rng: np.random.Generator) -> Summaries:
        """New domains from one posterior draw, with the SEs and clusters of ``like``'s history."""
        history = like.historical
        codes = history.cluster_codes
        groups = [np.flatnonzero(codes == c) for c in rng.integers(codes.max() + 1, size=count)]
        rows = np.concatenate([np.zeros(0, dtype=int), *groups])[:count]
        new_codes = np.repeat(np.arange(count), [len(group) for group in groups])[:count]
        new = history.take(rows)

        index = rng.integers(len(self.tau), size=1)
        draw = {name: getattr(self, name)[index] for name in PARAMETERS}
        correlation = np.where(np.isnan(new.correlation), draw["correlation"], new.correlation)
        controls = shared_controls(new_codes, new.shared)
        noise = Noise(new.proxy_se, new.primary_se, correlation, **controls)
        line = Line.of(draw, self.centre)._replace(tau_shared=self.tau_shared)
        made = generate(line, noise, (1, count), rng, RESIDUALS[self.residuals])
        labels = _fresh(count, {*like.names, *(like.cluster or ())})
        return replace(
            new,
            names=labels,
            proxy=made.proxy[0],
            primary=made.primary[0],
            cluster=None if like.cluster is None else tuple(labels[code] for code in new_codes),
        )

    def with_draws(self, draws: Draws) -> Predictor:
        """The same predictor with other draws of some of the parameters."""
        size = len(draws["tau"])
        kept = {name: draws.get(name, getattr(self, name)[:size]) for name in PARAMETERS}
        return replace(self, **kept)  # type: ignore[arg-type]

    def draw(
        self,
        proxy: float,
        proxy_se: float,
        count: int,
        rng: np.random.Generator,
        normals: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """Which posterior draws were used, the proxy's standardised error, and the true primary.

        ``normals`` are two rows of standard normals: for the proxy's error, and for the residual.
        """
        variances, log_chances = self._proxy_law(proxy, proxy_se)
        total = variances + proxy_se**2
        log_weights = log_chances - ((proxy - self.mu) ** 2 / total + np.log(total)) / 2
        reach = np.cumsum(np.exp(log_weights - log_weights.max()))
        picks = np.searchsorted(reach, (np.arange(count) + rng.random()) / count * reach[-1])
        picks = rng.permutation(picks)
        if normals is not None:
            picks = picks[_in_place(picks % len(self.mu))]
        chosen, variance, total = picks % len(self.mu), variances.flat[picks], total.flat[picks]

        error = proxy_se * (proxy - self.mu[chosen]) / total
        first = rng.standard_normal(count)
        scale = RESIDUALS[self.residuals].draw(rng, (count,))
        first, second = (first, rng.standard_normal(count)) if normals is None else normals
        error += np.sqrt(variance / total) * first
        residual = scale * second
        on_line = self.anchor[chosen] + self.slope[chosen] * (
            proxy - self.centre - proxy_se * error
        )
        return chosen, error, on_line + self.tau[chosen] * residual

    def _proxy_law(self, proxy: float, proxy_se: float) -> tuple[Array, Array]:
        """The variances and log chances of a normal mixture for the new domain's true proxy.

        The first part is the history's. The rest make a Cauchy-like tail that starts beyond both
        ω and the SE, so that a surprising proxy is believed, however alike the history was.
        """
        base = self.omega**2 + proxy_se**2
        farthest = np.max((proxy - self.mu) ** 2 / base)
        steps = 3.0 ** np.arange(2 + int(np.log(1 + farthest) / np.log(9)))[:, None]
        variances = np.vstack([self.omega**2, (2 * steps) ** 2 * base])
        return variances, np.log(np.vstack([1 - UNLIKE_HISTORY, UNLIKE_HISTORY * 2 / 3 / steps]))


def _in_place(chosen: Array) -> Array:
    """An order that puts each chosen posterior draw at its own place, so that draws are joint."""
    places, first = np.unique(chosen, return_index=True)
    every, order = np.arange(len(chosen)), np.empty(len(chosen), dtype=int)
    order[places], order[np.delete(every, places)] = first, np.delete(every, first)
    return order


def require_given(proxy: object, proxy_se: object, primary_se: object, correlation: object) -> None:
    _require("proxy", proxy, -LARGEST, LARGEST, f"a finite number under {LARGEST:g}")
    size = f"a finite number, 0 or more and under {LARGEST:g}"
    _require("proxy_se", proxy_se, 0, LARGEST, size)
    _require("primary_se", primary_se, 0, LARGEST, size)
    if correlation is not None:
        _require("correlation", correlation, -1, 1, "between -1 and 1")


def _require(name: str, value: object, low: float, high: float, wanted: str) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or not low <= float(value) <= high:
        raise InputError(f"{name} must be {wanted}, not {value!r}.")


def _fresh(count: int, taken: set[str]) -> tuple[str, ...]:
    names = (f"simulated {number}" for number in counter(1))
    return tuple(islice((name for name in names if name not in taken), count))
