"""A NumPy copy of the model of rows, in the coordinates that `inference.chains` samples.

A test checks that this density equals PyMC's. Arrays have the shape (arms, groups, chains). A group
that lacks an arm is padded with a cell that has no data.

A cell has three variables: its residual, its true proxy and its σ. The first two are reparametrised
by a Laplace approximation. If the labels' likelihood were normal on the link's scale, their
posterior given everything else would be normal, with mean m and precision L Lᵀ. So they are written
as m + L⁻ᵀ ε, and the sampler moves ε, which is nearly standard normal. This is only a change of
variables: the density uses the true likelihood, with the Jacobian.

Each residual is a mixture of two normals. Its flag is true if it comes from the wider one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._types import Array, Draws
from ...groups.design import Design
from ...inference import stacked
from ...inference.chains import State
from ...inference.coordinates import constrained, unconstrained
from ...priors.distribution import Prior, prior_log_density, prior_quantiles
from ...priors.families import REAL
from .data import DomainLine, RowsData
from .likelihood import FACTORS, is_inside, log_stretch, unskewed

#: For each shared parameter, a guess at its posterior: a centre, and an SD in the real coordinate.
Guesses = Mapping[str, tuple[Array | float, Array | float]]


class _Affine(NamedTuple):
    """A cell's link and true proxy, as linear functions of standard normals x, u and w.

    true_proxy = proxy_mean + proxy_sd · x
    link = link_mean + per_proxy · x + per_residual · u + per_common · w

    For a treated arm, these are the differences from its control. PyMC's ``residual`` is width · u,
    and its ``shared_residual`` is common_width · w. A width is 1 unless the residual's flag is set.
    """

    proxy_mean: Any
    proxy_sd: Any
    link_mean: Any
    per_proxy: Any
    per_residual: Any
    per_common: Any
    width: Any
    common_width: Any


class Evaluated(NamedTuple):
    """The density at a state, and the model's variables there.

    Attributes
    ----------
    log_model
        Each group's part of the model's log density, with the flags as variables.
    log_coordinates
        Each group's log Jacobian, from the sampler's coordinates to the model's variables.
    """

    log_model: Array
    log_coordinates: Array
    proxy: Array
    residual: Array
    common: Array
    sigma: Array
    shared: Draws


class Twin:
    """The model as a `chains.Target`.

    ``group`` is each cell's group. ``near`` is each labelled cell's mean, moved off the ends of the
    scale. The likelihood's normal approximation is taken there.
    """

    def __init__(
        self,
        data: RowsData,
        priors: Mapping[str, Prior],
        guesses: Guesses,
        group: Array,
        near: Array,
    ) -> None:
        self.data, self.priors, self.guesses = data, priors, guesses
        order, counts = np.argsort(group, kind="stable"), np.bincount(group)
        self.group, self.arm = group, np.empty(len(group), int)
        self.arm[order] = np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
        self.arms, self.groups = int(counts.max()), len(counts)
        self.common = int(data.line is not None and data.line.control is not None)
        sizes = [np.size(centre) for centre, _ in guesses.values()]
        ends = np.cumsum([0, *sizes])
        self.shared_size = int(ends[-1])
        self.places = dict(zip(guesses, map(slice, ends[:-1], ends[1:]), strict=True))

        labels, family, every = data.labels, data.family, np.arange(len(group))
        at = labels.cell
        self.present, self.labelled = self._grid(1.0, every), self._grid(1.0, at)
        self.mean = self._grid(labels.mean, at, near[0])
        self.root_size = self._grid(np.sqrt(labels.size), at)
        self.skew = self._grid(labels.skew, at)
        self.inside = self._grid(is_inside(family, labels.mean), at)
        self.gain = self._grid(labels.gain, at, 1.0)
        self.imbalance = self._grid(labels.imbalance, at)
        self.proxy_error_loading = self._grid(labels.proxy_error_loading, at)
        self.whiten_labels = self._block(labels.design, at)
        # The likelihood's normal approximation, as in iteratively reweighted least squares: the
        # working response is g(m) + (ȳ − m) g′(m), and ``weight`` is σ over its SD.
        derivative = family.derivative(near)
        self.response = self._grid(family.link(near) + (labels.mean - near) / derivative, at)
        self.weight = self.root_size * self._grid(derivative / np.sqrt(family.variance(near)), at)
        self.proxy, self.precision = np.zeros((2, *self.present.shape))
        self.whiten_proxies = np.zeros(self.whiten_labels.shape)
        if (proxies := data.proxies) is not None:
            self.proxy, self.precision = (
                self._grid(v, every) for v in (proxies.mean, 1 / proxies.se)
            )
            self.whiten_proxies = self._block(proxies.design, every)
        if (scatter := data.scatter) is not None:
            self.scatter = self._grid(scatter.value, at[scatter.at], float(np.mean(scatter.value)))
            self.largest = self._grid(
                np.inf if scatter.largest is None else scatter.largest, at, 1.0
            )
            self.half_df = self._grid(scatter.degrees_of_freedom / 2, at[scatter.at])
        # These matrices add each arm's control to its link and, if pooled, to its true proxy.
        self.first = int(data.estimands.control is not None)
        self.add, self.add_proxies = np.tile(np.eye(self.arms)[:, :, None, None], (2, 1, 1, 1, 1))
        self.add[:, : self.first] = 1
        if data.line is not None:
            self.add_proxies = self.add
        else:
            names = [data.family.location, "treatment_effect"][: 1 + self.first]
            self.wide = [_as_normal(priors[name]) for name in names]

    def _grid(self, values: Array | float, cells: Array, blank: float = 0.0) -> Array:
        """Some cells' values as an (arms, groups, …) array, with ``blank`` for the other cells."""
        values = np.asarray(values, float)
        grid = np.full((self.arms, self.groups, *(values.shape[1:] or (1,))), blank)
        grid[self.arm[cells], self.group[cells]] = values.reshape(-1, grid.shape[-1])
        return grid

    def _block(self, design: Design, cells: Array) -> Array:
        """For each group, the matrix that decorrelates its arms' errors."""
        block = np.zeros((self.arms, self.arms, self.groups, 1))
        where = self.arm[cells, None], self.arm[cells[design.peers]], self.group[cells, None], 0
        np.add.at(block, where, design.inverse_root)  # type: ignore[arg-type]
        return block

    def _support(self, name: str) -> tuple[float, float]:
        return self.priors[name].support if name in self.priors else REAL

    def start(self, chains: int, rng: np.random.Generator) -> State:
        """Points about the guesses, or from the prior if it is narrower or is bounded."""
        parts = [np.empty((0, chains))]
        for name, (centre, sd) in self.guesses.items():
            low, high = support = self._support(name)
            free = unconstrained(np.reshape(centre, (-1, 1)), support)
            points = free + np.reshape(sd, (-1, 1)) * rng.standard_normal((len(free), chains))
            if name in self.priors:
                drawn = unconstrained(self.priors[name].draw(rng, points.size), support)
                tighter = np.subtract(*np.quantile(drawn, [0.84, 0.16])) / 2 < np.min(sd)
                if tighter or math.isfinite(high) or np.min(centre) <= low:
                    points = drawn.reshape(points.shape)
            parts.append(points)
        normals = rng.standard_normal((3 * self.arms + self.common, self.groups, chains))
        flags = np.zeros((self.arms + self.common, self.groups, chains), bool)
        return State(np.vstack(parts), normals, flags)

    def _shared(self, points: Array) -> Draws:
        found = {n: constrained(points[at], self._support(n))[0] for n, at in self.places.items()}
        if (fitted := self.data.coefficients) is not None:
            found["coefficients"] = np.vstack([found[name] for name in fitted.names])
        return found

    def log_shared(self, shared: Array) -> Array:
        total, found = np.zeros(shared.shape[1]), self._shared(shared)
        for name, at in self.places.items():
            value, log_jacobian = constrained(shared[at], self._support(name))
            prior = (
                prior_log_density(self.priors[name], value)
                if name in self.priors
                else -(value**2) / 2
            )
            total += (prior + log_jacobian).sum(axis=0)
        if (fitted := self.data.coefficients) is not None:
            misses = fitted.values[:, None] - fitted.root @ found["coefficients"]
            total -= (misses**2).sum(axis=0) / 2
        return total

    def log_groups(self, state: State) -> Array:
        found = self.evaluate(state)
        return found.log_model + found.log_coordinates + (state.normals**2).sum(axis=0) / 2

    def _line(self, line: DomainLine, p: Draws, flags: Array) -> _Affine:
        name, fitted = line.prefix, self.data.coefficients
        if line.implied_slope is None:
            slope = p[f"{name}slope"]
        else:
            rows_slope = p[fitted.slope] if fitted and fitted.slope else 0.0
            implied = line.implied_slope[0] + line.implied_slope[1] * rows_slope
            slope = implied + p[f"{name}slope_gap"]
        mu, omega, tau = p[f"{name}mu"], p[f"{name}omega"], p[f"{name}tau"]
        if line.rows_sd is not None:
            tau = np.hypot(tau, line.rows_sd[:, None])
        shared = 0 * tau if line.control is None else p["tau_shared"]
        slope, tau_link = line.per_primary * slope, line.per_primary * tau
        width = np.where(flags, line.far_width(tau), 1.0)
        width, of_common = (width, 1.0) if line.control is None else (width[:-1], width[-1])
        mean = line.per_anchor * p[line.anchor] + slope * (mu - line.centre)
        own, common = tau_link * np.sqrt(1 - shared) * width, tau_link * np.sqrt(shared) * of_common
        return _Affine(mu, omega, mean, slope * omega, own, common, width, of_common)

    def _affine(self, p: Draws, flags: Array) -> _Affine:
        data, parts = self.data, np.zeros((len(_Affine._fields), self.arms, *flags.shape[1:]))
        first, proxies = self.first, data.proxies
        if data.line is None:
            proxy_sd = self.present * 0 + 1
            if proxies is not None:
                proxy_sd = self._grid(proxies.sd, np.arange(len(self.group)), 1.0)
            x, rise = self.proxy, proxy_sd * (proxies.carried or 0.0 if proxies else 0.0)
            lines = [
                (at, _Affine(x[at], proxy_sd[at], unit * centre, rise[at], unit * sd, 0, 1, 1))
                for at, unit, (centre, sd) in zip(
                    (slice(1), slice(1, None)), (1.0, data.per_primary), self.wide, strict=False
                )
            ]
        else:
            lines = [(slice(first, None), self._line(data.line, p, flags[first:]))]
            if data.baseline is not None:
                lines.append((slice(1), self._line(data.baseline, p, flags[:1])))
        for arms, values in lines:
            for part, value in zip(parts, values, strict=True):
                part[arms] = value
        return _Affine(*parts)

    def _sigma(self, p: Draws, normals: Array) -> tuple[Array, Array, Array]:
        """Each cell's σ, the log of its prior times its likelihood, and the log Jacobian.

        The sampler's coordinate is a standard score under an approximate posterior. Given an
        estimate S of σ² on df degrees of freedom, log σ is near ½ log S, with SD 1 / √(2 df + 1).
        If σ is shared, the variance ratio has the conjugate posterior InverseGamma(α, β), with α =
        (ν + df) / 2 and β = (ν + df · S / outcome_sigma²) / 2. Its log is near log(β / α), with SD
        1 / √α.
        """
        if self.data.scatter is None:
            return np.ones(normals.shape), np.zeros(normals.shape), -(normals**2) / 2
        half, squares = self.half_df, self.half_df * self.scatter
        if not self.data.scatter.shared:
            step = 1 / np.sqrt(4 * half + 1)
            log_sigma = np.log(self.scatter) / 2 + step * normals
            prior = prior_log_density(self.priors["outcome_sigma"], np.exp(log_sigma))
            log_jacobian = log_sigma + np.log(step)
        else:
            usual, a = p["outcome_sigma"], p["sigma_freedom"] / 2
            step = 1 / np.sqrt(a + half)
            log_ratio = np.log((a + squares / usual**2) / (a + half)) + step * normals
            log_sigma = np.log(usual) + log_ratio / 2
            prior = (
                a * np.log(a) - special.gammaln(a) - (a + 1) * log_ratio - a * np.exp(-log_ratio)
            )
            log_jacobian = log_ratio + np.log(step)
        sigma, labelled = np.exp(log_sigma), self.labelled > 0
        density = np.where(labelled, prior - 2 * half * log_sigma - squares / sigma**2, 0.0)
        return sigma, density, np.where(labelled, log_jacobian, -(normals**2) / 2)

    def _shifts(self, p: Draws) -> tuple[Array | float, ...]:
        """Four offsets that depend only on the shared parameters.

        The coefficients add the first to the cells' links, and the second to the labels' expected
        links. The items' factors add the other two to the standardised residuals of the labels and
        of the proxies.
        """
        data, labels, every = self.data, self.data.labels, np.arange(len(self.group))
        between, imbalance, fitted = np.zeros(1), self.imbalance, data.coefficients
        if fitted and fitted.between is not None and fitted.fitted is not None:
            between = self._grid(fitted.between @ p["coefficients"] - fitted.fitted[:, None], every)
        if labels.gradient is not None:
            imbalance = imbalance + self._grid(labels.gradient @ p["coefficients"], labels.cell)
        factors = (
            self._grid(seen.design.loadings @ p[FACTORS[name]], at)
            if seen and seen.design.loadings is not None
            else 0.0
            for name, seen, at in (("primary", labels, labels.cell), ("proxy", data.proxies, every))
        )
        return between, imbalance, *factors

    def evaluate(self, state: State) -> Evaluated:
        data, arms, p = self.data, self.arms, self._shared(state.shared)
        f, add = self._affine(p, state.flags), self.add
        own_sigma, of_sigma, sigma_jacobian = self._sigma(p, state.normals[:arms])
        sigma = own_sigma if data.scatter is None else np.minimum(own_sigma, self.largest)
        between, imbalance, label_shift, proxy_shift = self._shifts(p)

        def whitened(label_residuals: Array, true_proxy: Array) -> Array:
            labels = label_residuals - label_shift
            proxies = (self.proxy - true_proxy) * self.precision - proxy_shift
            both = (self.whiten_labels, labels), (self.whiten_proxies, proxies)
            return np.concatenate([stacked.apply(*pair) for pair in both])

        def expected(link: Array, true_proxy: Array) -> Array:
            return (
                self.gain * link + imbalance + self.proxy_error_loading * (self.proxy - true_proxy)
            )

        # Under the normal approximation, the whitened residuals are at_zero − J z, where J is
        # ``jacobian`` and z = (u, x, w) has a standard normal prior. So z has the posterior
        # precision I + JᵀJ = L Lᵀ, and the posterior mean (L Lᵀ)⁻¹ Jᵀ at_zero.
        link, proxy = (
            stacked.apply(add, f.link_mean) + between,
            stacked.apply(self.add_proxies, f.proxy_mean),
        )
        at_zero = whitened(self.weight / sigma * (self.response - expected(link, proxy)), proxy)
        moves, seen = self.add_proxies * f.proxy_sd, self.gain[:, None] * add
        columns = [
            seen * f.per_residual,
            seen * f.per_proxy - self.proxy_error_loading[:, None] * moves,
        ]
        columns += [(self.gain * f.per_common)[:, None]] * self.common
        of_labels = np.concatenate(columns, axis=1) * (self.weight / sigma)[:, None]
        jacobian = np.zeros((2 * arms, *of_labels.shape[1:]))
        jacobian[:arms] = stacked.product(self.whiten_labels, of_labels)
        of_proxies = moves * self.precision[:, None]
        jacobian[arms:, arms : 2 * arms] = stacked.product(self.whiten_proxies, of_proxies)
        transposed, diagonal = jacobian.swapaxes(0, 1), np.arange(jacobian.shape[1])
        precision = stacked.product(transposed, jacobian)
        precision[diagonal, diagonal] += 1
        lower = stacked.cholesky(precision)
        halfway = stacked.solve_lower(lower, stacked.apply(transposed, at_zero))
        z = stacked.solve_transposed(lower, halfway + state.normals[arms:])
        u, x, w = z[:arms], z[arms : 2 * arms], z[2 * arms :].sum(axis=0)

        # The model's variables at this z, and their exact density.
        own_proxy = f.proxy_mean + f.proxy_sd * x
        link = link + stacked.apply(add, f.per_proxy * x + f.per_residual * u) + f.per_common * w
        proxy = stacked.apply(self.add_proxies, own_proxy)
        residuals = self.root_size * data.family.deviance_residual(self.mean, expected(link, proxy))
        residual = f.width * u
        common_width, of_common = f.common_width[-1], -(w**2) / 2
        if data.line is None:  # Without pooling, u stands for the cell's mean, or for its effect.
            link_sd, residual = f.per_residual, f.link_mean + f.per_residual * u
            residual[1:] /= data.per_primary
            of_link = prior_log_density(self.priors[data.family.location], residual[:1])
            if self.first:
                effects = prior_log_density(self.priors["treatment_effect"], residual[1:])
                of_link = np.concatenate([of_link, effects - np.log(data.per_primary)])
            of_link = np.where(self.present > 0, of_link, 0.0)
        else:
            share, link_sd = p["departure_share"], f.width
            of_flags = np.where(state.flags, np.log(share), np.log1p(-share))
            of_link = of_flags[:arms] - u**2 / 2 - np.log(link_sd)
            of_common += of_flags[arms:].sum(axis=0) - np.log(common_width)
        log_jacobian = np.log(link_sd * f.proxy_sd)
        own = of_link - x**2 / 2 - np.log(f.proxy_sd) - self.inside * np.log(sigma) + of_sigma
        own += log_stretch(residuals / sigma, self.skew)
        misfit = (whitened(unskewed(residuals / sigma, self.skew), proxy) ** 2).sum(axis=0)
        # A padding cell's coordinates are given a standard normal density.
        unused = np.where(self.present > 0, log_jacobian, -(u**2 + x**2) / 2)
        jacobians = np.concatenate([unused + sigma_jacobian, -np.log(lower[diagonal, diagonal])])
        return Evaluated(
            (self.present * own).sum(axis=0) - misfit / 2 + of_common,
            jacobians.sum(axis=0) + np.log(common_width),
            own_proxy,
            residual,
            common_width * w,
            own_sigma,
            p,
        )

    def variables(self, state: State) -> Draws:
        data, found = self.data, self.evaluate(state)
        vectors = ("outcome_effect", *FACTORS.values())
        draws = {n: found.shared[n].T if n in vectors else found.shared[n][0] for n in self.places}
        grids = found.proxy, found.residual, found.sigma
        proxy, residual, sigma = (grid[self.arm, self.group].T for grid in grids)
        first = self.groups * self.first
        each = slice(None) if data.dim else 0
        if data.scatter and data.scatter.shared:
            usual = draws["outcome_sigma"][:, None]
            draws["variance_ratio"] = (sigma[:, data.labels.cell] / usual) ** 2
        elif data.scatter:
            draws["outcome_sigma"] = sigma[:, each]
        if data.line is None:
            draws[data.family.location] = residual[:, :first] if first else residual[:, each]
            if first:
                effects = residual[:, first:]
                draws["treatment_effect"] = effects if data.estimands.dim else effects[:, 0]
            return draws | ({"true_proxy": proxy} if data.proxies else {})
        draws |= {"true_proxy": proxy[:, first:], "residual": residual[:, first:]}
        if first:
            draws["baseline_true_proxy"] = proxy[:, :first]
            draws["baseline_residual"] = residual[:, :first]
        if self.common:
            draws["shared_residual"] = found.common.T
        return draws


def _as_normal(prior: Prior) -> tuple[float, float]:
    """The mean and the SD of the normal that has this prior's median and 80% width."""
    low, centre, high = prior_quantiles(prior, [0.1, 0.5, 0.9])
    return centre, (high - low) / 2.56
