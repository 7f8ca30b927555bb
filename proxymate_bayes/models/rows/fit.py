"""Fits the model of rows to some cells, and reads each estimand off the fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import special

from ..._types import Array
from ...context import Context
from ...data.units import Kind
from ...estimators import FromMeans
from ...groups.reduction import RegressionEstimate, reduce_all
from ...groups.regression import Regression, regress, without_columns
from ...groups.rows import Cell, Rows, item_means, item_totals, sampled, with_item_means
from ...groups.stats import GroupStats
from ...inference.fit import Aliases, Fit
from ...inference.influence import prior_sensitivity
from ...notes import Note
from ...priors.distribution import prior_log_density
from .by_label import ByLabel
from .data import RowsData
from .specify import Specified, specify

MODEL = "joint"


@dataclass(frozen=True, eq=False)
class RowsFit:
    """One fit of the model of rows.

    Attributes
    ----------
    stats
        What it observed, with the cells in the model's order.
    estimands
        The cell of each column of its ``estimand``. For an effect, that is the treated arm.
    notes
        What belongs beside each of its estimates.
    classical
        Each cell's classical estimate, where the rows were at hand.
    """

    fit: Fit
    data: RowsData
    stats: GroupStats
    regression: Regression
    estimands: tuple[Cell, ...]
    used_priors: frozenset[str]
    notes: tuple[Note, ...]
    classical: Mapping[Cell, RegressionEstimate] = field(default_factory=dict)

    def _column(self, variable: str, at: int) -> Array:
        draws = self.fit.draws[variable]
        return draws if draws.ndim == 1 else draws[:, at]

    def estimand(self, cell: Cell) -> Array:
        return self._column("estimand", self.estimands.index(cell))

    def mean(self, cell: Cell) -> Array:
        return self._column("population_mean", self.stats.cells.index(cell))

    def departure(self, cell: Cell) -> tuple[float, bool]:
        """The probability that a pooled estimand is an outlier, and whether it lies above."""
        line, draws, at = self.data.line, self.fit.draws, self.estimands.index(cell)
        assert line is not None
        parts, shares = [self._column("residual", at)], [np.ones(1)]
        if line.control is not None:  # It may also depart together with its group's other arms.
            parts.append(self._column("shared_residual", line.control[at]))
            shares = [1 - draws["tau_shared"], draws["tau_shared"]]
        tau = draws["tau"] if line.rows_sd is None else np.hypot(draws["tau"], line.rows_sd[at])
        residuals, wider = np.array(parts), line.far_width(tau) ** 2
        # Bayes' rule for the mixture's component: Normal(0, √wider) against Normal(0, 1).
        log_bayes_factor = (residuals**2 * (1 - 1 / wider) - np.log(wider)) / 2
        far = special.expit(special.logit(draws["departure_share"]) + log_bayes_factor)
        either = 1 - np.prod(1 - far, axis=0)
        return float(either.mean()), bool(np.sum(far * residuals * np.sqrt(shares)) > 0)

    @property
    def prior_sensitivity(self) -> float:
        """The largest power-scaling sensitivity of any cell's mean to the named priors."""
        assert self.fit.spec is not None
        stated = sum(
            prior_log_density(prior, self.fit.draws[name])
            .reshape(len(self.mean(self.stats.cells[0])), -1)
            .sum(axis=1)
            for name, prior in self.fit.spec.priors.items()
            if name != "outcome_effect"
        )
        return max(
            prior_sensitivity(self.mean(cell), np.asarray(stated)) for cell in self.stats.cells
        )


def usable(cells: Mapping[Cell, Rows], estimator: FromMeans, labels: int) -> dict[Cell, Rows]:
    """The cells that have this many independent labels, and what their estimands need besides."""
    kept = {
        cell: rows
        for cell, rows in cells.items()
        if rows.independent_labels >= labels
        and len(rows.units.scored) + len(rows.units.labelled)
        and (rows.units.denominator is None or rows.units.denominator @ rows.units.population)
    }
    if not (estimator.effect and kept):
        return kept
    control = next(iter(kept.values())).units.kind.control
    treated = {cell.group for cell in kept if cell.arm != control}
    return {
        c: rows for c, rows in kept.items() if c.group in treated and (c.group, control) in kept
    }


def fit_rows(
    cells: Mapping[Cell, Rows],
    estimator: FromMeans,
    context: Context,
    segments: str | None = None,
) -> RowsFit:
    """One group's cells; or, pooled, those of all the segments of the column named."""
    pooled, kind = segments is not None, next(iter(cells.values())).units.kind
    cells = with_item_means(cells, item_means(map(item_totals, cells.values())))
    regression = regress(sampled(cells.values(), context.sampler.rng("sample")), pooled, segments)
    sharing = sum(bool(rows.independent_labels) for rows in cells.values()) if pooled else 1
    stats, classical = reduce_all(cells, regression, estimator, sharing)
    whole = context.sampler.scope is None
    given = specify(stats, regression, kind, estimator, context.priors, pooled, whole=whole)
    if len(cells) == 1:
        ((cell, rows),) = cells.items()
        prediction = classical[cell].prediction
        labels = ByLabel.of(rows, regression, prediction, given.terms.loadings, given.terms.fitted)
        given = replace(given, spec=replace(given.spec, by_label=labels))
    return replace(_sampled(given, regression, kind, context, segments), classical=classical)


def fit_stats(
    stats: GroupStats,
    regression: Regression,
    kind: Kind,
    estimator: FromMeans,
    context: Context,
    pooled: bool,
    segments: str | None = None,
) -> RowsFit:
    given = specify(stats, regression, kind, estimator, context.priors, pooled)
    return _sampled(given, regression, kind, context, segments)


def _aliases(given: Specified, kind: Kind, context: Context, part: str | None) -> Aliases:
    """The names by which an experiment's fit gives each arm's mean or effects as its estimand."""
    name, cells, wanted = partial(context.sampler.name, MODEL), given.stats.cells, given.estimands
    arms = list(dict.fromkeys(cell.arm for cell in wanted if cell.arm is not None))
    effects = {arm: tuple(at for at, c in enumerate(wanted) if c.arm == arm) for arm in arms}
    if cells[0].group is not None:
        return {name(part or "all domains", arm): ("estimand", effects[arm]) for arm in arms}
    found: dict[str, tuple[str, tuple[int, ...]]]
    found = {name(c.arm): ("population_mean", (at,)) for at, c in enumerate(cells) if c.arm}
    if len(arms) > 1:
        found |= {name(f"{arm} vs {kind.control}"): ("estimand", effects[arm]) for arm in arms}
    return found


def _sampled(
    given: Specified, regression: Regression, kind: Kind, context: Context, segments: str | None
) -> RowsFit:
    part = None if segments is None else f"by {segments}"
    fit = context.sampler.fit(MODEL, given.spec, part)
    fit = replace(fit, aliases=_aliases(given, kind, context, part))
    notes = context.idle_priors(given.priors)
    return RowsFit(
        fit, given.spec.inputs, given.stats, regression, given.estimands, given.priors, notes
    )


def standing_alone(
    cells: Mapping[Cell, Rows], estimator: FromMeans, context: Context
) -> GroupStats:
    """One group's statistics under its own regression, whose error is counted as noise."""
    regression = regress(sampled(cells.values(), context.sampler.rng("sample")), pooled=False)
    stats = reduce_all(cells, regression, estimator)[0]
    gradient = stats.imbalance_gradient
    return replace(
        stats,
        slope_noise=stats.slope_noise + np.sum(gradient @ regression.covariance * gradient, axis=1),
        imbalance_gradient=gradient[:, :0],
        index_gradient=gradient[:, :0],
    )


def fit_apart(
    groups: Sequence[GroupStats],
    samples: Sequence[Rows],
    estimator: FromMeans,
    context: Context,
    segments: str | None = None,
) -> RowsFit | None:
    """The model with nothing shared but the errors of shared items; None if there are none.

    Without such errors the groups are independent, and each one's own fit is this posterior.
    """
    if len(groups) < 2 or not (stats := GroupStats.joined(groups)).errors_span_groups:
        return None
    kind = samples[0].units.kind
    return fit_stats(stats, without_columns(samples), kind, estimator, context, False, segments)
