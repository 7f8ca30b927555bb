"""Specifies the Domain Level of the model of rows: its lines, and their priors' scales."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...priors.distribution import Reference
from .data import Line, Proxies
from .draft import Draft
from .unit_level import Terms

# These four were tuned: chosen among two or three values each, by the 95% intervals' coverage and
# score on about 1,000 simulated worlds of mixed outcomes and designs, and five public cases.
#: The "relative" unit of τ's prior, in residual SDs of a row: for means, and for effects.
TAU_OF_MEANS, TAU_OF_EFFECTS = 0.45, 0.25
#: The same for the gap between the line's slope and the rows', for each SD of a row's proxy.
SLOPE_GAP = 0.45
#: The same for the anchor of a line through effects, in SDs of a row.
EFFECT = 0.4


class _Points(NamedTuple):
    """A line's cells: their proxies and rough primaries, with SEs that are infinite for targets."""

    proxy: Array
    primary: Array
    proxy_se: Array
    primary_se: Array


def lines_of(
    draft: Draft, proxies: Proxies, index_per_proxy: float, terms: Terms, unexplained: float
) -> tuple[Line, Line | None]:
    """The line through the estimands and, with arms, the one through the controls."""
    fit, controls, seen = draft.regression, draft.controls, draft.seen
    draft.priors.set("departure_share", Reference())
    draft.guesses["departure_share"] = 0.1, 1.0
    # At the fitted coefficients, the link moves one for one with the index. The proxy's slope
    # changes that in proportion to the proxy's share of the index's variance.
    usual = index_per_proxy * draft.derivative
    carried = usual, 0.0
    if fit.sloped:
        share = (fit.index[0] * fit.column_sd / fit.index_sd) ** 2
        carried = usual * (1 - share), usual * share * terms.loadings[0, 0] / fit.index[0]
        carried = carried[0] + usual * _steepening(draft, unexplained), carried[1]
        usual = carried[0] + carried[1] * terms.fitted[0]

    primary, se = np.zeros(len(draft.group)), np.full(len(draft.group), np.inf)
    link = (draft.family.link(draft.near) - seen.imbalance) / seen.gain
    primary[draft.labelled] = link * draft.derivative
    se[draft.labelled] = draft.link_sd / np.sqrt(seen.labels)
    cells = _Points(proxies.mean, primary, proxies.se, se)
    shared = draft, (float(carried[0]), float(carried[1])), usual, unexplained
    if not controls:
        return _line("", cells, *shared), None
    own = draft.group[controls:]
    draft.dimension("baseline", np.arange(controls), arms=False)
    baseline = _line("baseline_", _Points(*(part[:controls] for part in cells)), *shared)
    differences = (part[controls:] - part[own] for part in cells[:2])
    ses = (np.hypot(part[controls:], part[own]) for part in cells[2:])
    line = _line("", _Points(*differences, *ses), *shared)
    if len(own) > controls:
        draft.priors.set("tau_shared", Reference())
        draft.guesses["tau_shared"] = 0.5, 1.0
        line = line._replace(control=own)
    return line, baseline


def _steepening(draft: Draft, unexplained: float) -> float:
    """By what share the line through groups is expected to be steeper than that through rows.

    A proxy's noise flattens the slope within groups, and averages out between them. If its
    correlation with the primary is r, the groups' slope is from 1 to 1/r² times the rows'. The
    geometric middle, 1/r, is the reduced major axis. It counts as far as the slope's sign is sure.
    """
    fit = draft.regression
    sure = 2 * special.ndtr(abs(fit.coefficients[0]) / np.sqrt(fit.covariance[0, 0])) - 1
    over_r = np.hypot(1, fit.link_sd * np.sqrt(unexplained) / fit.index_sd)
    return float(sure**2 * (over_r - 1))


def _line(
    prefix: str,
    points: _Points,
    draft: Draft,
    carried: tuple[float, float],
    usual_slope: float,
    unexplained: float,
) -> Line:
    priors, known = draft.priors, np.isfinite(points.primary_se)
    x, y, effect = points.proxy[known], points.primary[known], draft.controls and not prefix
    centre, residual_sd = float(x.mean()), draft.link_sd * np.sqrt(unexplained)
    spread = float(np.hypot(points.proxy.std(), np.median(points.proxy_se)))
    per_proxy, per_primary = draft.estimand_units()
    per_slope, rows_slope = per_primary / per_proxy, draft.link_sd / draft.proxy_sd
    references = {
        "mu": (Reference(float(points.proxy.mean()), spread), per_proxy),
        "omega": (Reference(0, spread), per_proxy),
        "tau": (
            Reference(0, (TAU_OF_EFFECTS if effect else TAU_OF_MEANS) * residual_sd),
            per_primary,
        ),
    }
    # A prior that was stated for the slope itself replaces the link to the rows' slope.
    slope = (
        "slope"
        if not prefix and priors.first_stated("slope_gap", "slope") == "slope"
        else "slope_gap"
    )
    if slope == "slope":
        scale = max(rows_slope, y.std() / spread)
        references[slope] = Reference(0, scale, per_slope, per_slope, draft.comparable), per_slope
    else:
        scale = SLOPE_GAP * residual_sd / draft.proxy_sd
        references[slope] = Reference(0, scale, 0, rows_slope), per_slope
    for name, (reference, unit) in references.items():
        if prefix:
            priors.set_without_units(prefix + name, reference, name)
        else:
            priors.set(name, reference, unit=unit)
    priors.offer("slope")

    # A mean's anchor is on the link's scale. An effect's is in the primary's units.
    linear = effect or draft.family.name == "normal"
    anchor = prefix + ("anchor" if linear else draft.family.location)
    if effect:  # Half the effects' own size is added, so that the prior never holds large ones in.
        scale = float(np.hypot(EFFECT * draft.link_sd, np.sqrt(np.mean(y**2)) / 2))
        priors.set(anchor, Reference(0, scale, centre, scale, draft.comparable), unit=per_primary)
    else:
        names = (
            {"outcome_intercept": 1.0}
            if prefix
            else {"anchor": per_primary, "outcome_intercept": 1.0}
        )
        priors.set_mean(anchor, names, *draft.mean_reference())

    # The rest only tells the sampler where to start.
    per_anchor = 1 / draft.derivative if linear else 1.0
    misses = y - y.mean() - usual_slope * (x - centre)
    scatter = max(misses.std(), float(np.median(points.primary_se[known])) / 2)
    se, to_anchor = scatter / np.sqrt(len(x)), 1 / draft.derivative / per_anchor
    draft.guesses |= {
        anchor: (y.mean() * to_anchor, se * to_anchor),
        prefix + slope: (
            usual_slope * (slope == "slope"),
            min(se / spread, residual_sd / draft.proxy_sd),
        ),
        f"{prefix}tau": (0.6 * scatter, 0.5),
        f"{prefix}mu": (points.proxy.mean(), spread / np.sqrt(len(known))),
        f"{prefix}omega": (spread, 1 / np.sqrt(len(known))),
    }
    return Line(
        prefix,
        anchor,
        "baseline" if prefix else "group",
        centre,
        1 / draft.derivative,
        per_anchor,
        None if slope == "slope" else carried,
        # A geometric mean, so that it stays sizeable where the residual SD is small. Tuned.
        float(np.sqrt(residual_sd * draft.link_sd)),
        None,
    )
