"""The regression of the primary on the proxy and the covariates, which some cells share.

    link(mean of y) = the cell's intercept + columns · coefficients

This file chooses the terms that the labels can support, and their prior scales. `columns` makes
them, and `irls` fits them. Each cell has its own intercept, so the coefficients are learnt within
cells. The model of rows observes them, with their covariance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._types import Array
from ..data.units import PROXY
from ..families import Family, family_of
from ..inference.regression import slices
from .columns import DIRECTION, FAILED, Columns, learnt
from .irls import QuasiLikelihood
from .rows import Rows
from .scales import Logarithm, Moments, Scale, candidate_scales, untied, within_variance

#: The effective labels from which the regression has the proxy's slope, the covariates, and curves
#: and products. For the last two, labels that tie at the commonest value count as one. These are
#: rules of thumb, and were not tuned.
FOR_SLOPE, FOR_COVARIATES, FOR_CURVES = 4, 12, 50
#: Another scale for the proxy must lower the deviance by this much: twice AIC's price of a
#: parameter, as several are tried. A rule of thumb.
_BETTER_SCALE = 4.0
#: The prior SD of the proxy's slope, in a row's SDs for each SD of the proxy: a little over a
#: perfect proxy's 1. It keeps the fit finite where the labels are separated, and shrinks the
#: predictions slightly. For the slope's posterior, the user's prior replaces it.
_SLOPE_SD = 1.2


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
    labels = QuasiLikelihood(cells, family_of(kind, *moments), moments)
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
        columns = learnt(columns, sources, information >= FOR_CURVES)
    designs = [
        columns.design(s, np.arange(len(r.units))) for s, r in zip(sources, cells, strict=True)
    ]
    design = np.vstack([d[rows.units.labelled] for d, rows in zip(designs, cells, strict=True)])

    sloped = columns.labels[:1] == [PROXY]
    column_sd = np.sqrt(within_variance([d[:, 0] for d in designs])) if sloped else 1.0
    fit = labels.fit(design, *_prior_scales(columns, labels.link_sd, column_sd))
    if labels.family.link_name == "log" and design.size:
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


def _best_scale(cells: Sequence[Rows], labels: QuasiLikelihood) -> Scale:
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
