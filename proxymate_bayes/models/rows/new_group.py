"""Draws one more group from a pooled fit of the model of rows, with no refit and no PyMC."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Draws
from ...data.stated_design import StatedDesign
from ...data.units import Kind
from ...estimators import FromMeans
from ...families import Family, family_of
from ...groups.rows import Rows
from .data import DomainLine
from .fit import RowsFit
from .proxy_scale import ProxyCurve


@dataclass(frozen=True, eq=False)
class LineDraws:
    """Posterior draws of a line through the groups' means, their effects, or their controls.

    true proxy ~ Normal(mu, omega), in the proxy's units. On the link's scale, a group's value is
    intercept + slope × its true proxy + a residual. ``far`` is a constant: see `residual`.
    """

    mu: Array
    omega: Array
    intercept: Array
    slope: Array
    tau: Array
    far: float

    @classmethod
    def of(cls, line: DomainLine, draws: Draws) -> LineDraws:
        mu, omega, slope, tau = (draws[line.prefix + n] for n in ("mu", "omega", "slope", "tau"))
        unit = line.per_primary
        intercept = line.per_anchor * draws[line.anchor] - unit * slope * line.centre
        return cls(mu, omega, intercept, unit * slope, unit * tau, unit * line.far)

    def residual(self, departure_share: Array, rng: np.random.Generator) -> Array:
        """Normal with SD τ or, with probability ``departure_share``, with SD √(τ² + far²)."""
        departs = rng.random(len(self.tau)) < departure_share
        return rng.normal(0, np.hypot(self.tau, departs * self.far))

    def proxy_error(self, proxy: Array, se: Array, rng: np.random.Generator) -> Array:
        """Draws of (estimate − true proxy) / SE, by the normal-normal update.

        The new estimate also informs μ and ω, so their draws are resampled by its density.
        """
        total = self.omega**2 + se**2
        log_weights = -((proxy - self.mu) ** 2 / total + np.log(total)) / 2
        weights = np.exp(log_weights - log_weights.max())
        at = rng.choice(len(total), len(total), p=weights / weights.sum())
        total = self.omega[at] ** 2 + se**2
        return rng.normal(se * (proxy - self.mu[at]) / total, self.omega[at] / np.sqrt(total))


@dataclass(frozen=True, eq=False)
class NewGroup:
    """What it takes to draw the mean or the effect of a group that is known by its proxy alone.

    Attributes
    ----------
    baseline, controls
        For an effect: the line through the controls, and each control's raw proxy and its proxy
        in the model, as two rows. The new group's control is taken to be like one of them.
        Without arms there is no baseline, and ``controls`` holds every group, unused.
    misfit
        The mean and the SD of how far the fitted groups' proxies are from the ``curve``.
    moments
        The labels' mean, variance and share of zeros, which with ``kind`` set the family.
    """

    line: LineDraws
    baseline: LineDraws | None
    departure_share: Array
    tau_shared: Array | None
    curve: ProxyCurve
    controls: Array
    misfit: tuple[float, float]
    estimator: FromMeans
    kind: Kind
    moments: tuple[float, float, float]

    @classmethod
    def of(cls, found: RowsFit, samples: Sequence[Rows], estimator: FromMeans) -> NewGroup:
        data, draws, stats = found.data, found.fit.draws, found.stats
        assert data.line is not None and data.proxies is not None
        raw, taken, wanted = stats.proxy, data.proxies.mean, data.estimands
        per_link = np.ptp(taken) / np.ptp(stats.index) if np.ptp(stats.index) else 0.0
        per_link *= np.sign(np.cov(taken, stats.index)[0, 1])
        origin = float(np.mean(taken - per_link * stats.index))
        curve = ProxyCurve.of(samples, found.regression, origin, float(per_link))
        misfits = taken - curve(raw, data.family)
        controls = np.unique(wanted.cell if wanted.control is None else wanted.control)
        if wanted.control is not None:
            misfits = misfits[wanted.cell] - misfits[wanted.control]
        # The SD of a new value about the mean of n earlier ones is s √(1 + 1/n).
        sd = misfits.std(ddof=1) * np.sqrt(1 + 1 / len(misfits))
        return cls(
            LineDraws.of(data.line, draws),
            data.baseline and LineDraws.of(data.baseline, draws),
            draws["departure_share"],
            draws.get("tau_shared"),
            curve,
            np.array([raw[controls], taken[controls]]),
            (float(misfits.mean()), float(sd)),
            estimator,
            replace(samples[0].units.kind, design=StatedDesign()),  # It may hold rows.
            found.regression.moments[:],
        )

    @property
    def family(self) -> Family:
        return family_of(self.kind, *self.moments)

    def draw(self, proxy: float, proxy_se: float, rng: np.random.Generator) -> tuple[Array, Array]:
        """The proxy's standardised error and the estimand, one for each posterior draw."""
        line, share, family = self.line, self.departure_share, self.family
        count = len(share)
        raw_control, control = self.controls[:, rng.integers(self.controls.shape[1], size=count)]
        low, middle, high = (
            self._in_the_model(proxy + step * proxy_se, raw_control) for step in (-1, 0, 1)
        )
        seen, se = middle + rng.normal(*self.misfit, count), abs(high - low) / 2
        error, residual = line.proxy_error(seen, se, rng), line.residual(share, rng)
        if (shared := self.tau_shared) is not None:
            residual = np.sqrt(1 - shared) * residual + np.sqrt(shared) * line.residual(share, rng)
        link = line.intercept + line.slope * (seen - se * error) + residual
        if (base := self.baseline) is None:
            return error, family.mean(link)
        own = base.intercept + base.slope * control + base.residual(share, rng)
        return error, self.estimator.combine([family.mean(own), family.mean(own + link)], 1.0, 1.0)

    def _in_the_model(self, proxy: float, control: Array) -> Array:
        """The model's proxy for this raw mean, or for this raw effect on these raw controls."""
        if self.baseline is None:
            return self.curve(np.full(len(control), proxy), self.family)
        # An effect is linear in the arm's mean: this is its value for one unit over the control.
        with np.errstate(divide="ignore"):
            arm = control + proxy / self.estimator.combine([control, control + 1], 1.0, 1.0)
        return self.curve(arm, self.family) - self.curve(control, self.family)
