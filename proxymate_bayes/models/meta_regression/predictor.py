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
from ...estimate import Estimate, from_draws, median, shown
from ...inference.seeds import stream
from ...notes import Note
from ...read.limits import LARGEST
from .data import Law, as_columns
from .latent import draw_proxy_error
from .marginal import log_new_proxy
from .process import RESIDUALS, HeavyTail, SamplingErrors, TrueLine, draw_residuals, draw_shared
from .scales import shared_controls

PARAMETERS = ("mu", "omega", "anchor", "slope", "tau", "correlation")
EXTRAPOLATION = "extrapolation"


def no_targets() -> Array:
    return np.zeros((0, 0))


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
    targets
        A row for each target in the model: its proxy estimate, and its SE.
    target_errors, target_draws
        Draws by targets, of the proxy's standardised error and of the model's ``estimand``.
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
    targets: Array = field(repr=False, default_factory=no_targets)
    target_errors: Array = field(repr=False, default_factory=no_targets)
    target_draws: Array = field(repr=False, default_factory=no_targets)

    def line(self, draws: Array | slice = slice(None)) -> TrueLine:
        """The line in these draws, as columns that broadcast against domains."""
        chosen = as_columns({name: getattr(self, name)[draws] for name in PARAMETERS})
        return TrueLine.of(chosen, self.centre)._replace(tau_shared=self.tau_shared)

    def predict(
        self,
        proxy: float,
        proxy_se: float,
        primary_se: float = 0.0,
        correlation: float | None = None,
    ) -> Estimate:
        """A new domain's true primary; with ``primary_se`` above 0, its estimate of the primary.

        A target's own values name that target, and give its draws in the model. Other values
        describe one more target. Every call uses the same random numbers.
        """
        require_given(proxy, proxy_se, primary_se, correlation)
        rng, chosen = stream(self.seed, "predict"), np.arange(len(self.tau))
        if (target := matching_row(self.targets, np.array([proxy, proxy_se]))) is None:
            chosen, error, draws = self.draw(proxy, proxy_se, len(chosen), rng)
        else:
            error, draws = self.target_errors[:, target], self.target_draws[:, target]
        if primary_se > 0:
            r = self.correlation[chosen] if correlation is None else correlation
            errors = SamplingErrors(proxy_se, primary_se, r)
            draws = draws + errors.primary_error(error, rng.standard_normal(len(draws)))
        draws = draws[_in_place(chosen)].clip(self.lowest, self.highest)
        return from_draws(draws, self.interval, *self.notes(proxy))

    def draw(
        self, proxy: float, proxy_se: float, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Which posterior draws were used, the proxy's standardised error, and the true primary.

        Adding a target to the model multiplies the posterior by the density of its proxy estimate.
        So pairs of a draw and a component of the tail are resampled, systematically, with that
        weight. Given those, the true values are drawn as they are for the model's own targets.
        """
        errors, line = SamplingErrors(proxy_se, 0.0, 0.0), self.line()
        tail = HeavyTail.reaching(np.max((proxy - self.mu) ** 2 / (self.omega**2 + proxy_se**2)))
        log_weights = log_new_proxy(Law(line, errors, proxy), tail, np)
        totals = np.cumsum(np.exp(log_weights - log_weights.max()))
        pairs = np.searchsorted(totals, (np.arange(count) + rng.random()) / count * totals[-1])
        component, chosen = np.divmod(rng.permutation(pairs), len(self.tau))

        variance = tail.variances(line.omega, proxy_se)[component, chosen]
        line = self.line(chosen)
        error, _ = draw_proxy_error(Law(line, errors, proxy), variance, rng)
        residual, _, _ = draw_residuals(RESIDUALS[self.residuals], 0.0, errors, error.shape, rng)
        primary = line.new_primary(proxy - proxy_se * error, residual, (self.lowest, self.highest))
        return chosen, error[:, 0], primary[:, 0]

    def notes(self, proxy: float) -> list[Note]:
        """What a reader should know of a prediction at this proxy estimate."""
        notes = []
        if self.extrapolates(proxy):
            ends = sorted([proxy, self.least_proxy, self.most_proxy])
            order = ends[1], ends[0], ends[2]
            words = dict(zip(order, shown(*map(self.proxy_scale.shown, order)), strict=True))
            text = (
                f"This is an extrapolation: the proxy, {words[proxy]}, is outside the historical "
                f"range of {words[self.least_proxy]} to {words[self.most_proxy]}, and the line may "
                "not hold there."
            )
            notes.append(Note(EXTRAPOLATION, text))
        if not self.lowest <= median(self.line().at(proxy)[:, 0]) <= self.highest:
            text = "The line leaves the primary's possible range here, so it is held at that bound."
            notes.append(Note("line_at_bound", text))
        return notes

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

        one = rng.integers(len(self.tau), size=1)
        line, shape = self.line(one), (1, count)
        correlation = np.where(np.isnan(new.correlation), self.correlation[one], new.correlation)
        controls = shared_controls(new_codes, new.shared)
        errors = SamplingErrors(new.proxy_se, new.primary_se, correlation, **controls)
        true_proxy = line.mu + line.omega * rng.standard_normal(shape)
        residual, _, _ = draw_residuals(
            RESIDUALS[self.residuals], line.tau_shared, errors, shape, rng
        )
        (first, second), _ = draw_shared(errors.shared, errors, (2, count), rng)
        primary = line.at(true_proxy) + line.tau * residual + errors.primary_error(first, second)
        labels = _fresh(count, {*like.names, *(like.cluster or ())})
        return replace(
            new,
            names=labels,
            proxy=true_proxy[0] + errors.proxy_se * first,
            primary=primary[0],
            cluster=None if like.cluster is None else tuple(labels[code] for code in new_codes),
        )

    def with_draws(self, draws: Draws) -> Predictor:
        """The same predictor with other draws of some of the parameters, and with no targets."""
        size = len(draws["tau"])
        kept = {name: draws.get(name, getattr(self, name)[:size]) for name in PARAMETERS}
        return replace(self, **kept, targets=no_targets())  # type: ignore[arg-type]


def matching_row(rows: Array, values: Array) -> int | None:
    """The first row that holds these values, up to the rounding of a ratio's logarithm."""
    if not len(rows):
        return None
    same = np.isclose(rows, values, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    return int(same.argmax()) if same.any() else None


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
