"""Specifies the Domain Level of the model of rows: its lines, and their priors' scales."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...priors.distribution import Reference
from .data import DomainLine, ProxyMeans
from .draft import Draft
from .unit_level import ModelledTerms

# These four were tuned: chosen among two or three values each, by the 95% intervals' coverage and
# score on about 1,000 simulated worlds of mixed outcomes and designs, and five public cases.
# Each sets the unit in which a "relative" prior is read, so it multiplies that prior's own scale.
#: The unit for τ, as a share of a row's residual SD: in a line through means, and through effects.
TAU_OF_MEANS, TAU_OF_EFFECTS = 0.45, 0.25
#: The unit for ``slope_gap``, as a share of (a row's residual SD) / (the SD of a row's proxy).
SLOPE_GAP = 0.45
#: The unit for the anchor of a line through effects, as a share of a row's SD.
EFFECT = 0.4
#: An outlying group's SD about the line is at most this many times the SD between the groups.
#: Tuned: chosen among 2, 3 and 4 by a target's interval score in simulated large experiments.
FARTHEST = 2.0


class _Points(NamedTuple):
    """Rough estimates of a line's cells, with SEs. A target's ``primary_se`` is infinite."""

    proxy: Array
    primary: Array
    proxy_se: Array
    primary_se: Array


def lines_of(
    draft: Draft,
    proxies: ProxyMeans,
    index_per_proxy: float,
    terms: ModelledTerms,
    unexplained: float,
) -> tuple[DomainLine, DomainLine | None]:
    """The line through the estimands and, with arms, the one through the controls."""
    fit, controls, seen = draft.regression, draft.controls, draft.seen
    draft.priors.set("departure_share", Reference())
    draft.guesses["departure_share"] = 0.1, 1.0
    # The line's slope is centred on what the regression within cells implies. The index is that
    # regression's prediction, so at the fitted coefficients the link moves one for one with it. If
    # the proxy's true coefficient is k times the fitted one, the slope is multiplied by (1 − share)
    # + share × k, where share is the proxy's part of the index's variance.
    usual = index_per_proxy * draft.derivative
    implied_slope = usual, 0.0
    if fit.sloped:
        share = (fit.index[0] * fit.column_sd / fit.index_sd) ** 2
        implied_slope = usual * (1 - share), usual * share * terms.loadings[0, 0] / fit.index[0]
        implied_slope = implied_slope[0] + usual * _steepening(draft, unexplained), implied_slope[1]
        usual = implied_slope[0] + implied_slope[1] * terms.fitted[0]

    primary, se = np.zeros(len(draft.group)), np.full(len(draft.group), np.inf)
    link = (draft.family.link(draft.near) - seen.imbalance) / seen.gain
    primary[draft.labelled] = link * draft.derivative
    se[draft.labelled] = draft.link_sd / np.sqrt(seen.labels)
    cells = _Points(proxies.mean, primary, proxies.se, se)
    shared = draft, (float(implied_slope[0]), float(implied_slope[1])), usual, unexplained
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
    """How much steeper the line between groups is expected to be than the line within them.

    Noise in a row's proxy attenuates the slope within groups (regression dilution), but averages
    out of a group's mean. If the rows' correlation is r, the slope between groups is from 1 to 1/r²
    times the slope within: 1 if all the noise is the primary's, and 1/r² if all is the proxy's. We
    take their geometric mean, 1/r, as reduced major axis regression does.

    The result is (1/r − 1) × (2P − 1)², where P is the probability that the fitted slope has the
    right sign. That factor, a rule of thumb, keeps a useless proxy from getting a huge slope.
    """
    fit = draft.regression
    sure = 2 * special.ndtr(abs(fit.coefficients[0]) / np.sqrt(fit.covariance[0, 0])) - 1
    over_r = np.hypot(1, fit.link_sd * np.sqrt(unexplained) / fit.index_sd)
    return float(sure**2 * (over_r - 1))


def _residual_scales(
    residual_sd: float, row_sd: float, between: float, groups: int, effect: bool
) -> tuple[float, float]:
    """The unit of τ's prior, and ``far``: the further SD of an outlying group about the line.

    ``far`` is the geometric mean of a row's residual SD and its whole SD, so a group can be an
    outlier even where the proxy is nearly exact on rows. That choice was tuned too.

    In large experiments, groups differ by a tiny share of a row's SD. A few groups can never rule
    out an outlier, so a scale taken from rows would set a new group's interval, whatever the data.
    Both scales therefore shrink until ``far`` is at most `FARTHEST` times ``between``. That is the
    SD of the groups' estimates, noise included, by their labels or by their proxies if larger.

    A few groups understate that SD. For k of them, k × variance / σ² is χ² on k − 1 degrees of
    freedom, so it is first multiplied by √(k / the median of that χ²). That would make a plain SD
    median-unbiased. It is only roughly so here, since ``between`` also counts SEs and proxies.
    """
    far = np.sqrt(residual_sd * row_sd)
    between *= np.sqrt(groups / special.chdtri(max(groups - 1, 1), 0.5))
    shrink = min(1.0, FARTHEST * between / far)
    tau = (TAU_OF_EFFECTS if effect else TAU_OF_MEANS) * residual_sd
    return float(shrink * tau), float(shrink * far)


def _line(
    prefix: str,
    points: _Points,
    draft: Draft,
    implied_slope: tuple[float, float],
    usual_slope: float,
    unexplained: float,
) -> DomainLine:
    priors, known = draft.priors, np.isfinite(points.primary_se)
    x, y, effect = points.proxy[known], points.primary[known], draft.controls and not prefix
    centre, residual_sd = float(x.mean()), draft.link_sd * np.sqrt(unexplained)
    spread = float(np.hypot(points.proxy.std(), np.median(points.proxy_se)))
    per_proxy, per_primary = draft.estimand_units()
    per_slope, rows_slope = per_primary / per_proxy, draft.link_sd / draft.proxy_sd
    between = max(np.hypot(y.std(), np.median(points.primary_se[known])), abs(usual_slope) * spread)
    tau, far = _residual_scales(residual_sd, draft.link_sd, between, len(y), bool(effect))
    references = {
        "mu": (Reference(float(points.proxy.mean()), spread), per_proxy),
        "omega": (Reference(0, spread), per_proxy),
        "tau": (Reference(0, tau), per_primary),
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

    # A line through means has its anchor on the link's scale. One through effects has it in the
    # primary's units.
    linear = effect or draft.family.link_name == "identity"
    anchor = prefix + ("anchor" if linear else draft.family.location)
    by_intercept = linear and not prefix and "intercept" in priors.priors
    if by_intercept:
        scale = float(np.hypot(draft.link_sd, rows_slope * centre))
        priors.set(anchor, Reference(float(y.mean()), scale), "intercept", per_primary)
    elif effect:
        # Half the root mean square of the effects is added in quadrature, so that the prior does
        # not shrink effects that are large beside a row's SD. The half is a rule of thumb.
        scale = float(np.hypot(EFFECT * draft.link_sd, np.sqrt(np.mean(y**2)) / 2))
        priors.set(anchor, Reference(0, scale, centre, scale, draft.comparable), unit=per_primary)
        seen = Reference(float(y.mean()), scale, per_slope * centre)
        priors.set_by_bias(anchor, ["bias_mean"], seen, per_primary, linked=False)
    else:
        names = (
            {"outcome_intercept": 1.0}
            if prefix
            else {"anchor": per_primary, "outcome_intercept": 1.0}
        )
        priors.set_mean(anchor, names, *draft.mean_reference())
        priors.set_by_bias(
            anchor, ["bias_mean"] * (not prefix), draft.mean_reference()[0], per_primary
        )

    # These rough guesses only tell the sampler where to start.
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
    if by_intercept:
        slope_sd = draft.guesses[slope][1]
        draft.guesses[anchor] = y.mean() - usual_slope * centre, np.hypot(se, slope_sd * centre)
        centre = 0.0
    return DomainLine(
        prefix,
        anchor,
        "baseline" if prefix else "group",
        centre,
        1 / draft.derivative,
        per_anchor,
        None if slope == "slope" else implied_slope,
        far,
        None,
        residual_sd / np.sqrt(draft.stats.size) if draft.kind.design.finite else None,
    )
