"""The time model's states: integrated out by a Kalman filter, and drawn afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array, Draws
from ...inference import kalman

if TYPE_CHECKING:
    from .model import Timeline

#: A chance of exactly 0 or 1 has no logarithm.
_LEAST_CHANCE = 1e-12


def noise_factor(draws: Draws) -> Array:
    """The labels' true variance over its estimate."""
    return np.exp(draws.get("time_label_noise", 0 * draws["time_tau"]))


def jump_chance(draws: Draws, gap: Array | float) -> Array:
    """The chance of a jump within each gap. Particles are the last axis."""
    chance = np.clip(draws["time_jump_chance"], _LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return -np.expm1(np.multiply.outer(gap, np.log1p(-chance)))


@dataclass(frozen=True, eq=False)
class States:
    """The filter steps from one labelled period to the next, over any periods between."""

    data: Timeline

    @property
    def start(self) -> kalman.Level:
        return kalman.Level(0.0, self.data.first_sd**2)

    def steps(self, draws: Draws) -> Iterator[kalman.Step]:
        """Each labelled period's reading of the level: its estimate less the rest of the line."""
        d, slope, factor = self.data, draws["time_slope"], noise_factor(draws)
        tau, drift, jump = (draws[f"time_{name}"] ** 2 for name in ("tau", "drift", "jump"))
        moves = {b"": (0 * drift, 0 * drift + _LEAST_CHANCE, 0 * jump)}  # none before the first
        for i, t in enumerate(d.labelled):
            gaps = d.gap[d.labelled[i - 1] + 1 : t + 1] if i else np.empty(0)
            if gaps.tobytes() not in moves:
                # There may be several jumps between two labelled periods. They are approximated by
                # one normal jump, whose variance is theirs given that there is at least one.
                chance = jump_chance(draws, gaps.sum())
                count = jump_chance(draws, gaps).sum(axis=0) / chance
                moves[gaps.tobytes()] = drift * gaps.sum(), chance, jump * count
            own = tau + d.mix_noise[t] + ((slope - d.error_slope[i]) * d.proxy_se[t]) ** 2
            value = d.primary[i] - d.offset[t] - slope * d.proxy[t]
            yield kalman.Step(value, own + factor * d.noise[i], *moves[gaps.tobytes()])

    def log_likelihood(self, draws: Draws) -> Array:
        with np.errstate(all="ignore"):
            filtered = kalman.forward(self.start, self.steps(draws))
            return sum((density for _, _, density in filtered), np.zeros(len(draws["time_tau"])))

    def scores(self, draws: Draws) -> Array:
        """The normal score of each labelled period but the first, given those before it."""
        filtered = kalman.forward(self.start, self.steps(draws))
        return np.transpose([kalman.normal_score(level, step) for level, step, _ in filtered][1:])

    def draw(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The model's other free variables, given the named parameters and the data."""
        d, steps = self.data, list(self.steps(draws))
        levels, jumped = kalman.draw_levels(self.start, steps, rng)
        errors = rng.standard_normal((len(d.gap), levels.shape[1]))
        for i, (t, step) in enumerate(zip(d.labelled, steps, strict=True)):
            # The reading's residual is loading × the proxy's standardised error, plus other noise.
            loading = (d.error_slope[i] - draws["time_slope"]) * d.proxy_se[t]
            gain = loading / step.noise
            left = np.sqrt(np.maximum(1 - gain * loading, 0))
            errors[t] = gain * (step.value - levels[i]) + left * errors[t]
        return {
            "step": self._walk(draws, levels, jumped, rng).T,
            "first_level": levels[0].copy(),
            "proxy_error": errors.T,
            "departure": rng.standard_normal(errors.T.shape),
        }

    def _walk(self, draws: Draws, levels: Array, jumped: Array, rng: np.random.Generator) -> Array:
        """Every period's step, in SDs of the drift, on a path through the labelled levels."""
        d = self.data
        drift = np.multiply.outer(d.gap, draws["time_drift"] ** 2)
        jumps = rng.random(drift.shape) < jump_chance(draws, d.gap)
        moves = rng.standard_normal(drift.shape)
        between = list(map(slice, d.labelled[:-1] + 1, d.labelled[1:] + 1))
        for stretch, any_jump in zip(between, jumped, strict=True):
            # Given a jump, draw which period had the first. Those after it are as in the prior.
            by_then = jump_chance(draws, np.cumsum(d.gap[stretch]))
            reached = by_then >= rng.random(len(any_jump)) * by_then[-1]
            first = np.diff(reached, axis=0, prepend=False)
            jumps[stretch] = any_jump & (first | (reached & jumps[stretch]))
        variance = drift + jumps * draws["time_jump"] ** 2
        moves *= np.sqrt(variance)
        # Condition the steps on their known sum: each takes its variance's share of the shortfall.
        for stretch, rise in zip(between, np.diff(levels, axis=0), strict=True):
            shares = variance[stretch] / variance[stretch].sum(axis=0)
            moves[stretch] += shares * (rise - moves[stretch].sum(axis=0))
        return moves / np.sqrt(drift)
