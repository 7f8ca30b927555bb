"""The regression of the primary on the proxy and the covariates, which some cells share.

    link(mean of y) = the cell's intercept + columns · coefficients

It is fitted by penalised, design-weighted quasi-likelihood. Each cell has its own intercept, so the
coefficients are learnt within cells. The model of rows observes them, with their covariance.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from .._types import Array, Column
from ..data.units import PROXY
from ..families import Family, family_of
from ..inference.additive import chunks
from ..inference.bootstrap import effective_units, membership
from ..inference.features import Features
from ..inference.regression import Quadratic, gram, slices
from .rows import Rows
from .scales import Logarithm, Moments, Scale, candidate_scales, typical, untied, within_variance

FAILED, ITEM_PROXY, DIRECTION = (
    "the proxy is missing",
    "the item's mean proxy",
    "the proxies' direction",
)
#: The effective labels from which the regression has the proxy's slope, the covariates, and curves
#: and products. For the last two, labels that tie at the commonest value count as one. These are
#: rules of thumb, and were not tuned.
FOR_SLOPE, FOR_COVARIATES, FOR_CURVES = 4, 12, 50
#: Another scale for the proxy must lower the deviance by this much: twice AIC's price of a
#: parameter, as several are tried. A rule of thumb.
_BETTER_SCALE = 4.0
#: In the regression's weights, the typical cell's dispersion counts for this many labels. A rule of
#: thumb, which moves the slopes' precision and not the estimate's own variance.
_PRIOR_LABELS = 10.0
#: A column with more categories than this shifts the primary, but does not change the slope.
#: It keeps the regression small.
_MOST_SLOPES = 12
#: The prior SD of the proxy's slope, in a row's SDs for each SD of the proxy: a little over a
#: perfect proxy's 1. It keeps the fit finite where the labels are separated, and shrinks the
#: predictions slightly. For the slope's posterior, the user's prior replaces it.
_SLOPE_SD = 1.2


@dataclass(frozen=True, eq=False)
class Columns:
    """Makes the regression's columns for any rows: the proxy's line first, and products last.

    Attributes
    ----------
    scale
        What the proxy enters as; None if it does not enter.
    left_out
        The segment column whose values are the cells.
    factors
        The positions of the columns whose products with the proxy are terms too.
    limits
        Under the log link, each column's least and greatest value on the labelled rows. Beyond
        them all but the proxy's line are held still, since extrapolation would be exponential.
    bend
        Beyond its limits, the proxy's column goes on as log(1 + bend × distance) / bend. With
        the slope as its bend, the mean follows its tangent. At 0 the column goes straight on.
    """

    scale: Scale | None
    covariates: bool
    directions: bool
    left_out: str | None
    features: Features | None = None
    factors: tuple[int, ...] = ()
    limits: Array | None = None
    bend: float = 0.0

    def sources(self, rows: Rows) -> dict[str, Column]:
        units, found = rows.units, dict[str, Column]()
        if self.scale is None:
            return found
        if self.directions and units.directions is not None:
            found[PROXY] = units.directions[:, 0]
            found |= {f"{DIRECTION} {i}": d for i, d in enumerate(units.directions.T[1:], 2)}
        else:
            found[PROXY] = self.scale(units.proxy)
        found[FAILED] = np.zeros(len(units)) if units.failed is None else 1.0 * units.failed
        if self.covariates:
            if rows.item_proxy is not None:  # Mundlak's term: the slope within items may differ.
                found[ITEM_PROXY] = rows.item_proxy
            found |= {k: v for k, v in units.background.items() if k != self.left_out}
        return found

    @property
    def labels(self) -> list[str]:
        plain = self.features.labels if self.features else []
        return [*plain, *(f"{PROXY} × {plain[at]}" for at in self.factors)]

    def design(self, sources: Mapping[str, Column], at: Array) -> Array:
        if self.features is None:
            return np.empty((len(at), 0))
        plain = self.features.design(at, sources)[:, 1:]
        if self.factors:
            plain = np.hstack([plain, plain[:, :1] * plain[:, self.factors]])
        return self.limited(plain)

    def limited(self, design: Array) -> Array:
        if self.limits is None:
            return design
        held = np.clip(design, *self.limits)
        if self.labels[:1] == [PROXY]:
            beyond, bend = design[:, 0] - held[:, 0], self.bend
            held[:, 0] += np.sign(beyond) * np.log1p(bend * abs(beyond)) / bend if bend else beyond
        return held

    def times(self, sources: Mapping[str, Column], coefficients: Array, rows: int) -> Array:
        """The design times the coefficients, without holding the design of all the rows."""
        return np.concatenate([self.design(sources, run) @ coefficients for run in chunks(rows)])


@dataclass(frozen=True, eq=False)
class Regression:
    """The fitted regression. All but ``moments`` are on the link's scale.

    Attributes
    ----------
    scales, covariance
        The coefficients' prior SDs, and their covariance under those priors.
    intercept, dispersion
        The median cell's. The dispersion is Var(y) / V(mean).
    own_slope_sd
        How far a cell's own slope on the proxy's column is from the shared one, by empirical Bayes.
    column_sd, index_sd
        The SDs, within a cell, of the proxy's column and of ``columns · index``.
    index
        The coefficients of the one number that stands for the proxy at the Domain Level. They are
        the fitted ones, with the proxy's slope at least one SE from zero: a proxy that says
        nothing within groups may still order them.
    """

    family: Family
    moments: Moments
    columns: Columns
    coefficients: Array
    scales: Array
    covariance: Array
    intercept: float
    dispersion: float
    own_slope_sd: float
    column_sd: float
    index_sd: float
    index: Array

    @property
    def sloped(self) -> bool:
        return self.columns.labels[:1] == [PROXY]

    def leading_terms(self, most: int) -> list[int]:
        """The positions of the first columns that are not parts of a curve or products."""
        terms = self.columns.features.terms if self.columns.features else []
        straight = [term.kind != "smooth" for term in terms for _ in term.labels]
        return np.flatnonzero(straight)[:most].tolist()

    @property
    def link_sd(self) -> float:
        return self.family.link_sd(self.moments.mean, self.moments.variance)


def regress(cells: Sequence[Rows], pooled: bool, left_out: str | None = None) -> Regression:
    """Fully labelled cells need no regression, unless they are ``pooled`` by their proxies."""
    kind, moments = cells[0].units.kind, Moments.of(cells)
    labels = _Labels(cells, family_of(kind, *moments), moments)
    information = labels.counts.sum() - len(labels.cells) + 1
    predicts = pooled or (information >= FOR_SLOPE and not all(c.units.complete for c in cells))
    information = min(information, untied(labels.y).sum() + 1)
    covariates = bool(predicts and information >= FOR_COVARIATES)
    directions = cells[0].units.directions
    indexed = covariates and not pooled and directions is not None and directions.size > 0
    scale = _best_scale(cells, labels) if predicts else None
    columns = Columns(scale, covariates, indexed, left_out)
    sources = [columns.sources(rows) for rows in cells]
    if predicts:
        columns = _learnt(columns, sources, information >= FOR_CURVES)
    designs = [
        columns.design(s, np.arange(len(r.units))) for s, r in zip(sources, cells, strict=True)
    ]
    design = np.vstack([d[rows.units.labelled] for d, rows in zip(designs, cells, strict=True)])

    sloped = columns.labels[:1] == [PROXY]
    column_sd = np.sqrt(within_variance([d[:, 0] for d in designs])) if sloped else 1.0
    fit = labels.fit(design, *_prior_scales(columns, labels.link_sd, column_sd))
    if labels.family.name == "skewed" and design.size:
        # In the proxy's logarithm the mean is a power, which may be extrapolated as it is.
        bend = 0.0 if isinstance(scale, Logarithm) and not indexed else abs(fit.coefficients[0])
        columns = replace(columns, limits=np.array([design.min(0), design.max(0)]), bend=bend)
        designs = [columns.limited(own) for own in designs]
    index = fit.coefficients.copy()
    if sloped:
        index[0] = np.copysign(max(abs(index[0]), np.sqrt(fit.covariance[0, 0])), index[0])
    return Regression(
        labels.family,
        moments,
        columns,
        fit.coefficients,
        fit.scales,
        fit.covariance,
        float(np.median(fit.intercepts)),
        float(np.median(fit.dispersions)),
        labels.own_slope_sd(fit, design[:, 0], column_sd) if sloped else 0.0,
        float(column_sd),
        float(np.sqrt(within_variance([d @ index for d in designs]))),
        index,
    )


def without_columns(cells: Sequence[Rows]) -> Regression:
    """The family and the scale of these cells' labels, and nothing else for them to share."""
    moments, none = Moments.of(cells), np.empty(0)
    return Regression(
        family_of(cells[0].units.kind, *moments),
        moments,
        Columns(None, covariates=False, directions=False, left_out=None),
        coefficients=none,
        scales=none,
        covariance=np.empty((0, 0)),
        intercept=0.0,
        dispersion=1.0,
        own_slope_sd=0.0,
        column_sd=1.0,
        index_sd=0.0,
        index=none,
    )


def _best_scale(cells: Sequence[Rows], labels: _Labels) -> Scale:
    """The scale of the proxy on which a straight line fits the labels best."""
    proxies = [rows.units.proxy for rows in cells]
    candidates = candidate_scales(np.concatenate(proxies), cells[0].units.kind, labels.family)
    if len(candidates) == 1:
        return candidates[0]
    own = np.concatenate([rows.units.proxy[rows.units.labelled] for rows in cells])
    fits = []
    for scale in candidates:
        sd = np.sqrt(within_variance([scale(proxy) for proxy in proxies]))
        column = (scale(own) - scale(own).mean()) / sd
        fits.append(labels.fit(column[:, None], np.array([_SLOPE_SD * labels.link_sd]), []))
    dispersions = min((fit.dispersions for fit in fits), key=np.sum)
    misfits = np.array([labels.misfit(labels.family.link(fit.fitted), dispersions) for fit in fits])
    misfits[1:] += _BETTER_SCALE
    return candidates[int(np.argmin(misfits))]


def _learnt(columns: Columns, sources: Sequence[Mapping[str, Column]], curved: bool) -> Columns:
    """The columns, with the centres, the categories and the curves' shapes of these rows."""
    joined = {name: _joined([own[name] for own in sources]) for name in sources[0]}
    straight = [name for name in joined if name == ITEM_PROXY or name.startswith(DIRECTION)]
    features = Features(joined, smooth=curved, bounded=False, straight=straight)
    factors: list[int] = []
    if curved and features.labels[:1] == [PROXY]:
        places = slices([len(term.labels) for term in features.terms], 0)
        for term, at in zip(features.terms, places, strict=True):
            plain = term.kind in ("linear", "category") and len(term.labels) <= _MOST_SLOPES
            if plain and term.source not in (PROXY, FAILED, *straight):
                factors += range(at.start, at.stop)
    return replace(columns, features=features.without_rows(), factors=tuple(factors))


def _joined(parts: Sequence[Column]) -> Column:
    if isinstance(parts[0], pd.Categorical):
        return union_categoricals([pd.Categorical(part) for part in parts], ignore_order=True)
    return np.concatenate(parts)


def _prior_scales(columns: Columns, link_sd: float, column_sd: float) -> tuple[Array, list[slice]]:
    """The coefficients' prior SDs, and the runs of them whose common SD the labels will set."""
    scales, runs = np.full(len(columns.labels), link_sd), dict[str, slice]()
    terms = columns.features.terms if columns.features else []
    for term, at in zip(terms, slices([len(t.labels) for t in terms], 0), strict=True):
        if term.labels == (PROXY,):
            scales[at] = _SLOPE_SD * link_sd / column_sd
        elif term.source == FAILED and columns.features:  # A wide prior: two of a row's SDs.
            scales[at] = 2 * link_sd * columns.features.spread(FAILED)
        else:
            name = DIRECTION if term.source.startswith(DIRECTION) else f"{term.source} {term.kind}"
            runs[name] = slice(runs.get(name, at).start, at.stop)
    products = [slice(len(scales) - len(columns.factors), len(scales))] * bool(columns.factors)
    return scales, [*runs.values(), *products]


def with_half_a_label(y: Array, count: Array | float, family: Family, overall: float) -> Array:
    """Labels drawn towards the overall mean by half a label, as Jeffreys' prior draws a rate.

    A cell whose labels all lie at one end of the scale then has a finite intercept.
    """
    return y if family.name == "normal" else y + (overall - y) * 0.5 / (count + 0.5)


@dataclass(frozen=True, eq=False)
class _Fit:
    """``dispersions`` are each cell's, as Var(y) / V(mean)."""

    coefficients: Array
    scales: Array
    covariance: Array
    intercepts: Array
    fitted: Array
    dispersions: Array


class _Labels:
    """All the cells' labels, end to end. A cell's ``counts`` add up to its effective size."""

    def __init__(self, cells: Sequence[Rows], family: Family, moments: Moments) -> None:
        self.cells = [rows for rows in cells if len(rows.units.labelled)]
        self.family, self.binary = family, cells[0].units.kind.binary
        self.link_sd = family.link_sd(moments.mean, moments.variance)
        weights = [rows.weights.values for rows in self.cells]
        clusters = [rows.units.labelled_cluster for rows in self.cells]
        self.sizes = np.array([*map(effective_units, weights, clusters)])
        self.cell = np.repeat(np.arange(len(weights)), [len(w) for w in weights])
        self.counts = np.concatenate([w / w.sum() for w in weights]) * self.sizes[self.cell]
        self.y = np.concatenate([rows.units.primary[rows.units.labelled] for rows in self.cells])
        self.untied = np.array(
            [untied(r.units.primary[r.units.labelled]).sum() for r in self.cells]
        )
        self.target = with_half_a_label(self.y, self.sizes[self.cell], family, moments.mean)
        self.undivided = moments.variance / float(family.variance(moments.mean))

    def _sums(self, values: Array) -> Array:
        return np.bincount(self.cell, values)

    def _working(self, fitted: Array, dispersions: Array) -> tuple[Array, Array]:
        """Each label's information on its link, and its score."""
        derivative = self.family.derivative(fitted)
        counts = self.counts * derivative / self.family.variance(fitted) / dispersions[self.cell]
        return counts * derivative, counts * (self.target - fitted)

    def fit(self, design: Array, scales: Array, runs: Sequence[slice]) -> _Fit:
        """Iteratively reweighted least squares, with each run's prior SD set by its evidence."""
        family, unit = self.family, self.link_sd
        coefficients = np.zeros(design.shape[1])
        intercepts = family.link(self._sums(self.counts * self.target) / self.sizes)
        dispersions, covariance = np.full(len(self.sizes), self.undivided), np.diag(scales**2)
        fitted = family.mean(intercepts[self.cell])

        def cost(intercepts: Array, coefficients: Array) -> float:
            link = intercepts[self.cell] + design @ coefficients
            return self.misfit(link, dispersions) + np.sum((coefficients / scales) ** 2)

        for step in range(40 if design.shape[1] else 0):
            weights, scores = self._working(fitted, dispersions)
            totals = self._sums(weights)
            centres = membership(self.cell, len(totals), weights) @ design / totals[:, None]
            centred = design - centres[self.cell]
            information = gram(centred, weights)
            score = centred.T @ scores + information @ coefficients
            if runs and step in (0, 2, 4):
                in_row_sds = Quadratic(information * unit**2, score * unit)
                scales = unit * in_row_sds.smoothing(scales / unit, runs)
            solved, covariance = Quadratic(information, score).posterior(scales)
            move = solved - coefficients
            shifts = self._sums(scores) / totals - centres @ move
            before = cost(intercepts, coefficients)
            for _ in range(20):  # Far from the peak Newton's step can overshoot, so it is halved.
                if cost(intercepts + shifts, coefficients + move) <= before:
                    break
                move, shifts = move / 2, shifts / 2
            moved = np.sqrt(np.mean((shifts[self.cell] + design @ move) ** 2))
            coefficients, intercepts = coefficients + move, intercepts + shifts
            fitted = family.mean(intercepts[self.cell] + design @ coefficients)
            used = np.sum(1 - np.diag(covariance) / scales**2)
            dispersions = self._dispersions(fitted, used)
            if moved < 1e-3 * unit and step >= (4 if runs else 1):
                break
        return _Fit(coefficients, scales, covariance, intercepts, fitted, dispersions)

    def _dispersions(self, fitted: Array, parameters: float) -> Array:
        if self.binary:
            return np.ones(len(self.sizes))
        squares = self._sums(self.counts * (self.y - fitted) ** 2)
        expected = self._sums(self.counts * self.family.variance(fitted)) / self.sizes
        own, total = squares / expected / np.maximum(self.sizes - 1, 0.5), np.sum(self.sizes - 1)
        # Tied labels show little of the dispersion, so a cell counts by those that are not.
        counts = np.minimum(np.maximum(self.sizes - 1, 0), self.untied)
        usual = typical(own, counts) * total / max(total - parameters, 1)
        usual = max(usual, 1e-8 * self.undivided) if counts.sum() >= 1 else self.undivided
        return (counts * own + _PRIOR_LABELS * usual) / (counts + _PRIOR_LABELS)

    def misfit(self, link: Array, dispersions: Array) -> float:
        """The scaled deviance: −2 × the log quasi-likelihood, up to a constant."""
        return float(self.counts / dispersions[self.cell] @ self.family.deviance(self.target, link))

    def own_slope_sd(self, fit: _Fit, column: Array, column_sd: float) -> float:
        """The posterior geometric mean of the SD of the cells' slopes.

        Its prior is flat in the logarithm up to a row's SD for each SD of the proxy.
        """
        if len(self.sizes) < 2:
            return 0.0
        weights, scores = self._working(fit.fitted, fit.dispersions)
        centred = column - (self._sums(weights * column) / self._sums(weights))[self.cell]
        information = self._sums(weights * centred**2)
        score = self._sums(scores * centred)
        grid = np.geomspace(0.003, 3, 16)
        variances = (grid[:, None] * self.link_sd / column_sd) ** 2
        widening = 1 + variances * information
        evidence = np.sum(variances * score**2 / widening - np.log(widening), axis=1) / 2
        chance = np.exp(evidence - evidence.max()) / (1 + grid**2)
        return float(np.exp(np.average(np.log(variances[:, 0]), weights=chance) / 2))
