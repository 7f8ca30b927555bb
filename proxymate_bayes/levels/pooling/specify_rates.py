"""Gives the hierarchy of rates its data, its priors in the data's units, and a place to start."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from ...data.outcomes import BINARY
from ...data.scores import ScoreScale
from ...data.units import Kind
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Reference
from ..domain.scales import scale_of
from ..estimate.specify import LOG_ODDS_RATIO
from .cells import Cells
from .collapsed_rates import CollapsedRates
from .groups import Groups, departure_scale
from .items import own_share

_BANDS = 4
#: The SD of the logistic distribution, which is a 0/1 row's residual SD in log odds.
_LOGISTIC_SD = np.pi / np.sqrt(3)
#: Weak priors that keep the starting fits finite: on the common log odds, and on a group's own.
_COMMON_SD, _OWN_SD = 4.0, 2.5
#: The scale of the half-Cauchy prior on how far groups' slopes differ, relative to the slope's.
_SLOPES_DIFFER = 0.2


class _Fits(NamedTuple):
    """Each group's logistic line, and its information: for the log odds, and for the slope.

    ``pivot`` is the score at which the two are independent, and ``pull`` the slope's gradient.
    """

    log_odds: Array
    slope: Array
    information: Array
    spread: Array
    pivot: Array
    pull: Array

    def chances(self, cells: Cells) -> Array:
        return special.expit(
            self.log_odds[:, None] + self.slope[:, None] * cells.score + cells.offset
        )


def specify_rates(groups: Groups, kind: Kind, priors: Priors) -> Spec:
    from ...models.hierarchy import Counts, Rates, pooled_rates

    at, tallies = groups.labelled, [member.tally for member in groups.members if member.tally]
    rows, labels, slope_scale = _scored(
        Cells(*np.stack([tally.rows for tally in tallies], axis=1)),
        Cells(*np.stack([tallies[i].labels for i in at], axis=1)),
        kind,
    )
    together = Cells(*(values.reshape(1, -1) for values in labels))
    common = _fit(together, 0.0, 0.0, _COMMON_SD, 2 * slope_scale)
    own, slope = _own_fits(labels, common, slope_scale)

    # A group's own slope enters as an offset. The model then has one slope for all.
    turn = np.zeros((2, len(tallies), 1))
    turn[:, at, 0] = own.slope - slope, own.pivot
    bands = _banded(labels, own, slope, own_share(groups.label_items))
    offset = rows.offset + turn[0] * (rows.score - turn[1])
    own_log_odds = own.log_odds + (own.slope - slope) * own.pivot
    own_se = (own.information + _OWN_SD**-2) ** -0.5

    chances = common.chances(rows._replace(offset=0 * offset))
    expected, per_log_odds, row_se, strength = _expected(groups, rows.weight, chances)
    rates = np.sum(rows.weight * chances, axis=1)
    rates[at] = np.sum(
        rows.weight[at] * own.chances(Cells(*(values[at] for values in rows))), axis=1
    )
    count, more = np.array([(tally.units, tally.se) for tally in tallies]).T
    sd = np.sqrt(rates * (1 - rates))
    row_se = np.hypot(np.minimum(row_se / sd, count**-0.5), more / sd) / 2
    # Beside an unseen label, there may be an unseen row with the other value of the proxy.
    unseen, row = groups.unseen(), strength / count
    unseen = replace(unseen, below=unseen.below + row, above=unseen.above + row, reach=1.0)
    items = groups.label_items
    data = Rates(
        {**groups.coords, "band": range(bands.score.shape[1])},
        rows.score,
        offset,
        rows.weight,
        expected,
        per_log_odds,
        row_se * np.sqrt(own_share(groups.proxy_items)),
        None if groups.proxy_items is None else groups.proxy_items * row_se[:, None],
        Counts(at, *bands, None if items is None else items * own_se[:, None]),
        unseen,
        groups.units,
    )

    spread = scale_of(rates[at], per_log_odds * own_se).spread
    resolved = resolve(
        priors,
        "outcome_log_odds",
        "log_odds_trend",
        outcome_log_odds_slope=Reference(0, slope_scale),
        tau=departure_scale(_LOGISTIC_SD * per_log_odds, spread),
    )
    centre, seen = scale_of(own_log_odds, own_se)
    slope_variance = 1 / (own.spread.sum() + (2 * slope_scale) ** -2)
    variances = [
        2 * seen**2 / len(at) + 1 / (own.information.sum() + 0.1),
        0.5,
        2 * slope_variance,
        1.0,
    ]
    start = Start(
        np.array([centre, 0.5, slope, np.log(per_log_odds * seen / 2), *[0] * groups.item_count]),
        np.diag([*variances, *[1] * groups.item_count]),
        logged=("tau",),
    )
    se = np.minimum(own_se * np.sqrt(own_share(items)), _OWN_SD)
    collapsed = CollapsedRates(data, own_log_odds, se, slope, own.pivot)
    return Spec(
        pooled_rates,
        data,
        resolved | groups.item_priors,
        start,
        latent=collapsed.complete,
        marginal=collapsed.log_likelihood,
        summarised=True,
    )


def _scored(rows: Cells, labels: Cells, kind: Kind) -> tuple[Cells, Cells, float]:
    """The cells on one centred scale, and the size of a slope on it."""
    if kind.outcome != BINARY and not kind.probability:
        some = np.repeat(rows.score.ravel(), np.ceil(100 * rows.weight.ravel()).astype(int))
        scale = ScoreScale.learn(some, probability=False)
        rows, labels = (cells._replace(score=scale(cells.score)) for cells in (rows, labels))
    centre = np.average(rows.score, weights=rows.weight)
    sd = np.sqrt(np.average((rows.score - centre) ** 2, weights=rows.weight))
    used = rows.weight.any(axis=0)
    rows, labels = (
        Cells(*(values[:, used] for values in cells._replace(score=cells.score - centre)))
        for cells in (rows, labels)
    )
    return rows, labels, LOG_ODDS_RATIO if kind.outcome == BINARY or sd < 1e-9 else float(1 / sd)


def _fit(
    labels: Cells, log_odds: float, slope: float, log_odds_sd: float, slope_sd: float
) -> _Fits:
    """Every group's mode under normal priors with these centres and SDs, by short Newton steps."""
    design = np.stack([np.ones_like(labels.score), labels.score], axis=-1)
    centre, precision = np.array([log_odds, slope]), np.diag([log_odds_sd**-2, slope_sd**-2])
    mode = np.tile(centre, (len(design), 1))
    for _ in range(60):
        chances = special.expit(np.einsum("gcj,gj->gc", design, mode) + labels.offset)
        gradient = np.einsum("gc,gcj->gj", labels.weight * (labels.positive - chances), design)
        noise = labels.weight * chances * (1 - chances)
        information = np.einsum("gc,gci,gcj->gij", noise, design, design)
        pull = gradient - (mode - centre) @ precision
        step = np.linalg.solve(information + precision, pull[..., None])[..., 0]
        moved = np.max(abs(np.einsum("gcj,gj->gc", design, step)) * (labels.weight > 0), axis=1)
        mode += step / np.maximum(moved / 1.5, 1)[:, None]
        if moved.max() < 1e-4:
            break
    total = np.maximum(information[:, 0, 0], 1e-300)
    pivot = information[:, 0, 1] / total
    spread = np.maximum(information[:, 1, 1] - total * pivot**2, 0)
    tilt = gradient[:, 1] - pivot * gradient[:, 0]
    return _Fits(mode[:, 0], mode[:, 1], total, spread, pivot, tilt)


def _own_fits(labels: Cells, common: _Fits, scale: float) -> tuple[_Fits, float]:
    """Each group's line, with its slope shrunk to the one returned by empirical Bayes."""
    log_odds, slope = float(common.log_odds[0]), float(common.slope[0])
    for _ in range(3):
        fixed = _fit(labels, log_odds, slope, _OWN_SD, 1e-6 * scale)
        step = (fixed.pull.sum() - slope / (2 * scale) ** 2) / (
            fixed.spread.sum() + (2 * scale) ** -2
        )
        slope += float(np.clip(step, -scale, scale))
    sds = _SLOPES_DIFFER * scale * np.tan(np.linspace(0.01, 0.99, 50) * np.pi / 2)
    widening = 1 + np.outer(sds**2, fixed.spread)
    surprise = np.outer(sds, fixed.pull - step * fixed.spread) ** 2 / widening
    chances = special.softmax(np.sum(surprise - np.log(widening), axis=1) / 2)
    sd = sds[np.searchsorted(np.cumsum(chances), 0.5)]
    return _fit(labels, log_odds, slope, _OWN_SD, sd), slope


def _banded(labels: Cells, own: _Fits, slope: float, share: Array | float) -> Cells:
    """The labels in fewer cells, which keep each group's own fit and its information."""
    chances = own.chances(labels)
    noise = labels.weight * chances * (1 - chances)
    band = np.broadcast_to(np.arange(noise.shape[1]), noise.shape)
    if noise.shape[1] > _BANDS:
        reach = np.sqrt(noise * labels.weight)
        middle = (np.cumsum(reach, axis=1) - reach / 2) / reach.sum(axis=1, keepdims=True).clip(
            1e-300
        )
        band = np.minimum(_BANDS * middle, _BANDS - 1).astype(int)
    members = (band[..., None] == np.arange(band.max() + 1)) * labels.weight[..., None]
    trials = members.sum(axis=1)
    score, fitted, positive = (
        np.einsum("gcb,gc->gb", members, values) / np.maximum(trials, 1e-300)
        for values in (labels.score, chances, labels.positive)
    )
    fitted = np.clip(fitted, 1e-12, 1 - 1e-12)
    line = (own.log_odds + (own.slope - slope) * own.pivot)[:, None] + slope * score
    kept = noise.sum(axis=1) / np.sum(trials * fitted * (1 - fitted), axis=1).clip(1e-300)
    offset = (special.logit(fitted) - line) * (trials > 0)
    return Cells(score, offset, trials * (np.minimum(kept, 1) / share)[:, None], positive)


def _expected(groups: Groups, shares: Array, chances: Array) -> tuple[Array, float, Array, float]:
    """Under one calibration: ``Rates.expected`` and ``per_log_odds``, the SE that the rows give
    each rate, and the share of the primary's variance that the proxy explains.
    """
    rates, noise = (
        np.sum(shares * values, axis=1) for values in (chances, chances * (1 - chances))
    )
    explained = np.maximum(rates * (1 - rates) - noise, 0)
    proxy = np.array([member.tally.proxy_sd**2 for member in groups.members if member.tally])
    # A twentieth of the usual variances stands in where a group's proxy never varies.
    above, below = (values + values.mean() / 20 for values in (explained, proxy))
    row_se = groups.proxy_se * np.sqrt(above / np.maximum(below, 1e-300))
    error = (row_se / rates / (1 - rates)) ** 2
    away = special.logit(rates) - special.logit(rates[groups.labelled]).mean()
    real = max(np.mean(away**2) - np.median(error), 0)
    strength = max(explained.sum() / (explained + noise).sum(), 0.1)
    expected = away * real / np.maximum(real + error, 1e-300) / strength
    return expected, float(noise[groups.labelled].mean()), row_se, float(strength)
