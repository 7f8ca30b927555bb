"""Gives the model of rows its data, its priors and a place to start."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..._types import Array, Draws
from ...data.outcomes import BINARY
from ...data.units import PROXY, Kind
from ...estimators import FromMeans, RelativeLift
from ...groups.design import Design
from ...groups.regression import Regression
from ...groups.rows import Cell
from ...groups.scales import typical
from ...groups.stats import GroupStats
from ...inference import chains
from ...inference.spec import Spec, Start
from ...priors.collection import Priors
from ...priors.distribution import Reference
from ...priors.presets import LOG_ODDS_RATIO
from .data import Cells, Coefficients, Estimands, Labels, Line, Proxies, Scatter
from .likelihood import FACTORS
from .priors import Resolver
from .twin import Twin

X = json.loads(os.environ.get("X", "{}"))

#: The model holds this many of the regression's terms. It counts the others' error as noise.
_MOST_TERMS = 6
#: With more variables than this, or with pooling, importance sampling is not tried.
_MOST_FOR_IMPORTANCE = 20
#: A 0/1 cell's design effect is shrunk towards the usual one by this many labels of the rarer class.
_PRIOR_EVENTS = 5.0


@dataclass(frozen=True, eq=False)
class Specified:
    """``stats`` are in the model's order, and ``estimands`` name the columns of its estimand."""

    spec: Spec
    twin: Twin
    stats: GroupStats
    estimands: tuple[Cell, ...]
    used_priors: frozenset[str]


def specify(
    stats: GroupStats,
    regression: Regression,
    kind: Kind,
    estimator: FromMeans,
    priors: Priors,
    pooled: bool,
) -> Specified:
    """With an effect, every group must have its control. Unless pooled, every cell needs labels."""
    from .model import rows

    is_control = [estimator.effect and cell.arm == kind.control for cell in stats.cells]
    order = np.argsort(np.logical_not(is_control), kind="stable")
    builder = _Builder(stats.take(order.tolist()), regression, kind, estimator, priors, pooled)
    data = builder.data()
    resolved = builder.resolver.resolved
    twin = Twin(data, resolved, builder.guesses, builder.group, builder.near)
    spec = Spec(
        rows,
        data,
        resolved,
        Start(np.empty(0), np.empty((0, 0))),
        summarised=True,
        chains=partial(chains.sample, twin, len(order)),
    )
    if (
        not pooled
        and 3 * len(order) + sum(np.size(g[0]) for g in twin.guesses.values())
        <= _MOST_FOR_IMPORTANCE
    ):
        spec = replace(spec, start=_start(spec, twin))
    cells = tuple(builder.stats.cells[at] for at in data.estimands.cell)
    return Specified(spec, twin, builder.stats, cells, frozenset(builder.resolver.used))


def _start(spec: Spec, twin: Twin) -> Start:
    """The moments of the twin's first guess, for the importance sampler."""
    with np.errstate(all="ignore"):
        draws: Draws = twin.variables(twin.start(400, np.random.default_rng(0)))
    if "outcome_sigma" in draws:
        draws["outcome_sigma"] = np.log(draws["outcome_sigma"])
    points = np.column_stack([draws[name] for name in spec.sampled])
    return Start(points.mean(axis=0), np.atleast_2d(np.cov(points.T)), logged=("outcome_sigma",))


class _Builder:
    def __init__(
        self,
        stats: GroupStats,
        regression: Regression,
        kind: Kind,
        estimator: FromMeans,
        priors: Priors,
        pooled: bool,
    ) -> None:
        self.stats, self.regression, self.family = stats, regression, regression.family
        self.kind, self.estimator, self.pooled = kind, estimator, pooled
        self.resolver, self.guesses = Resolver(priors, self.family), dict[str, tuple]()
        self.group = pd.factorize(np.array([str(cell.group) for cell in stats.cells]))[0]
        self.first = (int(self.group.max()) + 1) * estimator.effect
        self.at = np.flatnonzero(stats.labels)
        self.labelled = stats.take(self.at.tolist())
        self.coords: dict[str, list[str]] = {}

        mean, variance, _ = regression.moments
        self.row_sd = np.sqrt(variance)
        self.derivative = float(self.family.derivative(mean))
        # A row's SD as the link sees it, but in the primary's units at the typical mean.
        self.link_sd = regression.link_sd * self.derivative
        seen = self.labelled
        self.near = np.where(np.isin(seen.mean, self.family.ends), self._off_the_ends(), seen.mean)
        self.proxy_sd = np.sqrt(typical(stats.proxy_variance, np.ones(len(stats.cells))))
        self.proxy_sd = self.proxy_sd or stats.proxy.std() or abs(stats.proxy[0]) or 1.0

    def _off_the_ends(self) -> Array:
        """Half a label from the end of the scale, or the typical mean if that is nearer to it."""
        seen, mean = self.labelled, self.regression.moments.mean
        width = np.ptp(self.family.ends) if self.family.name == "bounded" else mean
        step = np.minimum(abs(mean - seen.mean), 0.5 * width / (seen.labels + 1))
        return seen.mean + np.sign(mean - seen.mean) * step

    def _names(self, dim: str, cells: Array | slice) -> str:
        every = np.arange(len(self.group))[cells]
        self.coords[dim] = [str(self.stats.cells[at]) for at in every]
        return dim

    def data(self) -> Cells:
        self._names("cell", slice(None)), self._names("labelled", self.at)
        coefficients, imbalance, gradient, leftover = self._coefficients()
        proxies, per_proxy = self._proxies()
        size, scatter = self._dispersion(leftover)
        seen, design = self.labelled, self._design("primary", self.labelled.label_errors, self.at)
        slopes = seen.index_loading * per_proxy[self.at]
        labels = Labels(self.at, seen.mean, size, imbalance, gradient, slopes, design)
        line = baseline = None
        if self.pooled:
            assert proxies is not None
            line, baseline = self._lines(proxies, float(per_proxy[0]), coefficients)
        else:
            link_sd = float(np.hypot(self.regression.link_sd, self.family.link(self.near).std()))
            name, reference = self.family.location, self._mean_reference()
            self.resolver.set_mean(name, "outcome_intercept", reference, link_sd)
        dim = "cell" if len(self.group) > 1 else None
        return Cells(
            self.coords, self.family, labels, scatter, proxies, coefficients, line, baseline,
            self._estimands(), dim,
        )  # fmt: skip

    def _mean_reference(self) -> Reference:
        mean = self.regression.moments.mean
        scale = float(np.hypot(self.row_sd, self.labelled.mean.std()))
        proxy = float(self.labelled.proxy.mean())
        return Reference(mean, scale, proxy, scale, self._comparable)

    @property
    def _comparable(self) -> bool:
        """Might the two outcomes be in the same units?"""
        return bool(1 / 3 < self.row_sd / self.proxy_sd < 3)

    def _estimands(self) -> Estimands:
        cell = np.arange(self.first, len(self.group))
        control = self.group[cell] if self.first else None
        if not self.first or len(cell) > self.first:
            self._names("group", cell)
        else:  # An only arm goes by its group's name.
            self.coords["group"] = [str(self.stats.cells[at]._replace(arm=None)) for at in cell]
        dim = "group" if len(cell) > 1 or self.pooled else None
        return Estimands(cell, control, self.stats.multiplier, type(self.estimator).combine, dim)

    def _design(self, name: str, errors: tuple, at: Array | slice) -> Design:
        design = Design.of(errors, self.group[at])
        if design.loadings is not None:
            count = design.loadings.shape[1]
            self.coords[f"{FACTORS[name]}_factor"] = [str(i + 1) for i in range(count)]
            self.guesses[FACTORS[name]] = np.zeros(count), np.ones(count)
        return design

    def _coefficients(self) -> tuple[Coefficients | None, Array, Array | None, Array]:
        """The coefficients; the imbalance at zero, and its gradient; and the other terms' noise."""
        fit, seen = self.regression, self.labelled
        kept = fit.leading_terms(_MOST_TERMS)[: seen.imbalance_gradient.shape[1]]
        if not kept:
            return None, seen.imbalance, None, seen.leftover
        # The other coefficients move with the kept ones as their covariance says.
        marginal = fit.covariance[np.ix_(kept, kept)]
        follow = np.linalg.solve(marginal, fit.covariance[kept]).T
        others = fit.covariance - follow @ marginal @ follow.T
        gradient = seen.imbalance_gradient @ follow
        leftover = np.einsum(
            "ij,jk,ik->i", seen.imbalance_gradient, others, seen.imbalance_gradient
        )

        units, slope = fit.scales[kept].copy(), None
        if fit.sloped:
            slope, units[0] = self._slope()
        estimates, covariance = fit.coefficients[kept] / units, marginal / np.outer(units, units)
        sds, first = np.sqrt(np.diag(covariance)), int(fit.sloped)
        if slope:
            self.guesses[slope], self.slope_unit = (estimates[0], sds[0]), units[0]
        if len(kept) > first:
            self.resolver.set("outcome_effect", Reference())
            self.guesses["outcome_effect"] = estimates[first:], sds[first:]
            self.coords["outcome_term"] = [fit.columns.labels[at] for at in kept[first:]]

        # The likelihood is the fit with its own prior divided out.
        scales = fit.scales[kept]
        precision = np.linalg.inv(marginal / np.outer(scales, scales))
        strength, axes = np.linalg.eigh(precision - np.eye(len(kept)))
        size = np.sqrt(np.maximum(strength, 1e-6))
        values = axes.T @ precision @ (fit.coefficients[kept] / scales) / size * (strength > 1e-6)
        self.coords["direction"] = [str(i + 1) for i in range(len(kept))]
        between = None
        if self.pooled and len(kept) > first:
            between = self.stats.index_gradient[:, first:] @ follow[first:] * units
            between -= between[self.at].mean(axis=0)
        coefficients = Coefficients(
            slope,
            len(kept) > first,
            (axes * size).T * units / scales,
            values,
            between,
            None if between is None else between @ estimates,
        )
        imbalance = seen.imbalance - gradient @ fit.coefficients[kept]
        return coefficients, imbalance, gradient * units, seen.leftover + np.maximum(leftover, 0)

    def _slope(self) -> tuple[str, float]:
        """The slope's name, and the coefficient of the proxy's column for a slope of 1."""
        fit, resolver = self.regression, self.resolver
        assert fit.columns.features is not None
        unit = self.proxy_sd / fit.column_sd / self.derivative
        reference = Reference(0, self.link_sd / self.proxy_sd, 1, 1, self._comparable)
        if not self.kind.binary:
            resolver.set("outcome_slope", reference)
            return "outcome_slope", unit
        name, spread = "outcome_log_odds_slope", fit.columns.features.spread(PROXY)
        in_units = resolver.priors["outcome_slope"].units != "relative"
        if resolver.stated("outcome_slope") and (in_units or not resolver.stated(name)):
            resolver.resolved[name] = resolver.scaled("outcome_slope", reference).moved(
                0, unit / spread
            )
        else:
            flags = self.kind.outcome == BINARY
            resolver.set(
                name, Reference(0, LOG_ODDS_RATIO if flags else 1 / spread / fit.column_sd)
            )
        return name, spread

    def _proxies(self) -> tuple[Proxies | None, Array]:
        """The cells' indexes in the proxy's units, and the index's units in one of those."""
        stats, fit = self.stats, self.regression
        if not (self.pooled or stats.index_se.any()):
            return None, np.zeros(len(self.group))
        sign = np.sign(fit.index[0]) if fit.sloped else 1.0
        varies = (stats.proxy_se > 0) & (stats.index_se > 0)
        usual = fit.index_sd / self.proxy_sd or 1.0
        usual = (
            np.median(stats.index_se[varies] / stats.proxy_se[varies]) if varies.any() else usual
        )
        per_proxy, mean = np.full(len(self.group), sign * usual), stats.proxy
        if self.pooled:
            mean = mean[self.at].mean() + (stats.index - stats.index[self.at].mean()) / per_proxy
        se = np.maximum(stats.index_se / usual, 1e-6 * self.proxy_sd)
        design = self._design("proxy", stats.index_errors, slice(None))
        return Proxies(mean, se, np.maximum(self.proxy_sd, 30 * se), design), per_proxy

    def _dispersion(self, leftover: Array) -> tuple[Array, Scatter | None]:
        seen, family = self.labelled, self.family
        freedom = seen.degrees_of_freedom
        largest = float(family.variance(self.regression.moments.mean))
        scatter = seen.scatter + seen.unseen
        if family.name == "bounded":
            scatter = np.minimum(scatter, np.maximum(seen.scatter, largest))
        if self.kind.binary:
            events = np.minimum(seen.events, freedom) * (1 - seen.simple)
            own = seen.scatter / largest
            usual = (events @ own + _PRIOR_EVENTS) / (events.sum() + _PRIOR_EVENTS)
            effect = (events * own + _PRIOR_EVENTS * usual) / (events + _PRIOR_EVENTS)
            variance = largest * effect + X.get("bu", 1) * (
                1 - X.get("bs", 1) * seen.simple
            ) * seen.unseen * seen.explained / family.variance(seen.expected)
            self.residual_share = 1 - np.average(seen.explained, weights=seen.labels) / np.average(
                family.variance(seen.expected), weights=seen.labels
            )
        else:
            if self.pooled:
                freedom = np.minimum(freedom, X.get("k", 2) * seen.events + 0.0)
            else:
                freedom = np.minimum(
                    freedom * (scatter / np.maximum(seen.scatter, 1e-3 * scatter)) ** 2,
                    np.maximum(freedom, 30),
                )
            if not freedom.any():
                freedom = np.maximum(seen.degrees_of_freedom, 0.5)
            usual = typical(scatter, freedom)
            variance = (freedom * scatter + usual) / (freedom + 1)
            self.residual_share = min(usual / self.row_sd**2, 1.0)
        noise = seen.unit_variance + leftover * family.derivative(seen.expected) ** 2 / variance
        size = family.variance(seen.expected) / noise
        if self.kind.binary:
            return size / variance, None
        at = np.flatnonzero(freedom)
        self._names("scattered", self.at[at])
        self.resolver.set("outcome_sigma", Reference(0, self.row_sd))
        if self.pooled:
            self.resolver.set("sigma_freedom", Reference())
            self.guesses["outcome_sigma"] = (
                np.sqrt(usual),
                np.sqrt(0.5 / freedom.sum() + 0.05 / len(at)),
            )
            self.guesses["sigma_freedom"] = 10.0, 0.5
        return size, Scatter(at, scatter[at], freedom[at])

    def _lines(
        self, proxies: Proxies, per_proxy: float, coefficients: Coefficients | None
    ) -> tuple[Line, Line | None]:
        fit, first, resolver = self.regression, self.first, self.resolver
        resolver.set("departure_share", Reference())
        self.guesses["departure_share"] = 0.1, 0.5
        # At the fitted coefficients the link moves one for one with the index.
        carried = per_proxy * self.derivative, 0.0
        if coefficients is not None and coefficients.slope:
            share = fit.index[0] * (fit.column_sd / fit.index_sd) ** 2
            carried = carried[0] * (1 - share * fit.index[0]), carried[0] * share * self.slope_unit
        links, errors = np.zeros(len(self.group)), np.full(len(self.group), np.inf)
        links[self.at] = (self.family.link(self.near) - self.labelled.imbalance) * self.derivative
        errors[self.at] = self.link_sd / np.sqrt(self.labelled.labels)
        points = np.array([proxies.mean, links])
        noise = np.array([proxies.se, errors])
        if not first:
            return self._line("", points, noise, carried), None
        control = self.group[first:]
        self.coords["baseline"] = [str(cell.group) for cell in self.stats.cells[:first]]
        baseline = self._line("baseline_", points[:, :first], noise[:, :first], carried)
        effects = points[:, first:] - points[:, control]
        line = self._line("", effects, np.hypot(noise[:, first:], noise[:, control]), carried)
        if len(control) > first:
            resolver.set("tau_shared", Reference())
            self.guesses["tau_shared"] = 0.5, 1.0
            line = line._replace(control=control)
        return line, baseline

    def _units(self) -> tuple[float, float]:
        """The proxy's and the primary's units, for a row, in one of the estimand's."""
        if isinstance(self.estimator, RelativeLift):
            proxy = abs(float(self.stats.proxy[: self.first].mean()))
            return proxy or 1.0, abs(self.regression.moments.mean) or 1.0
        return (abs(1 / float(np.median(self.stats.multiplier))),) * 2

    def _line(self, prefix: str, points: Array, noise: Array, carried: tuple[float, float]) -> Line:
        """``points`` are the cells' proxies and rough primaries, and ``noise`` their SEs."""
        resolver, family, guesses = self.resolver, self.family, self.guesses
        (x, y), known = points, np.isfinite(noise[1])
        centre, height = float(x[known].mean()), float(y[known].mean())
        spread = float(np.hypot(x.std(), np.median(noise[0])))
        residual_sd = self.link_sd * np.sqrt(self.residual_share)
        usual = carried[0] + carried[1] * guesses.get(self.slope_name, (0.0,))[0]
        misses = y[known] - height - usual * (x[known] - centre)
        effect = bool(self.first) and not prefix
        between = float(np.hypot(self.link_sd, y[known].std()))
        references = {
            "mu": Reference(float(x.mean()), spread),
            "omega": Reference(0, spread),
            "tau": Reference(0, X.get("taue" if effect else "tau", 0.4) * residual_sd),
            "slope_gap": Reference(
                0, X.get("gap", 0.5) * residual_sd / self.proxy_sd, 0, self.link_sd / self.proxy_sd
            ),
        }
        per_proxy, per_primary = self._units()
        units = {"mu": per_proxy, "omega": per_proxy, "tau": per_primary}
        units["slope_gap"] = units["slope"] = per_primary / per_proxy
        own_slope = not prefix and resolver.stated("slope")
        if own_slope:
            scale = max(self.link_sd / self.proxy_sd, y[known].std() / spread)
            references["slope"] = Reference(
                0, scale, units["slope"], units["slope"], self._comparable
            )
            del references["slope_gap"]
        for name, reference in references.items():
            if prefix:
                resolver.set_without_units(prefix + name, reference, name)
            else:
                resolver.set(name, reference, unit=units[name])
        resolver.used.add("slope")

        linear = effect or family.name == "normal"
        anchor = prefix + ("anchor" if linear else family.location)
        if effect:
            reference = Reference(0, between, centre, between, self._comparable)
            resolver.set(anchor, reference, unit=per_primary)
        else:
            name, unit = ("outcome_intercept", 1.0) if prefix else ("anchor", per_primary)
            if not resolver.stated(name) and resolver.stated("outcome_intercept"):
                name, unit = "outcome_intercept", 1.0
            resolver.set_mean(anchor, name, self._mean_reference(), between / self.derivative, unit)

        count, per_anchor = int(known.sum()), 1 / self.derivative if linear else 1.0
        scatter = max(misses.std(), float(np.median(noise[1][known])) / 2)
        slope_sd = min(scatter / spread / np.sqrt(count), residual_sd / self.proxy_sd)
        guesses[anchor] = (
            height / self.derivative / per_anchor,
            scatter / np.sqrt(count) / self.derivative / per_anchor,
        )
        guesses[prefix + ("slope" if own_slope else "slope_gap")] = usual * own_slope, slope_sd
        guesses[f"{prefix}tau"] = 0.6 * scatter, 0.5
        guesses[f"{prefix}mu"] = float(x.mean()), spread / np.sqrt(len(x))
        guesses[f"{prefix}omega"] = spread, 1 / np.sqrt(len(x))
        return Line(
            prefix,
            anchor,
            "baseline" if prefix else "group",
            centre,
            1 / self.derivative,
            per_anchor,
            None if own_slope else (float(carried[0]), float(carried[1])),
            float(
                X.get("far", 1.0)
                * residual_sd ** X.get("fp", 1)
                * self.link_sd ** (1 - X.get("fp", 1))
            ),
            None,
        )

    @property
    def slope_name(self) -> str:
        return "outcome_log_odds_slope" if self.kind.binary else "outcome_slope"
