"""The joint model of several groups: the Domain Level's line is the prior of each one's estimand.

A group without labels is a target. Each group's rows enter by their sufficient statistics.
"""

from dataclasses import dataclass
from typing import Any

from .._types import Array, Coords
from ..inference.builder import ScaledPriors
from ..inference.likelihoods import weighted_bernoulli, weighted_normal
from ..inference.stack import pm, pt
from .parts.process import TAILS
from .parts.unseen import Unseen, with_unseen


@dataclass(frozen=True)
class Lines:
    """The least-squares line through each labelled group's labels.

    Attributes
    ----------
    group
        Its position among all the groups.
    mean, proxy, size
        The labels' means of the primary and the proxy. The first has variance σ² × ``size``.
    tilt, spread
        The line's slope has variance σ² / ``spread``. ``tilt`` is that slope times √``spread``.
    variance, freedom
        The residuals' variance, and its degrees of freedom.
    items
        Groups by factors: how the mean moves, in σ, with items that the groups have in common.
    """

    group: Array
    mean: Array
    proxy: Array
    size: Array
    tilt: Array
    spread: Array
    variance: Array
    freedom: Array
    items: Array | None


@dataclass(frozen=True)
class Means:
    """Each group's proxy estimate from all its rows, and its labels. ``units`` make totals."""

    coords: Coords
    proxy: Array
    proxy_se: Array
    proxy_items: Array | None
    centre: float
    labels: Lines
    tail: Array
    unseen: Unseen
    units: Array


def pooled_means(data: Means, prior: ScaledPriors) -> pm.Model:
    """Means and effects."""
    labels, labelled = data.labels, data.labels.group
    with pm.Model(coords=data.coords) as model:
        # The Domain Level
        mu, omega = prior("mu"), prior("omega")
        anchor, slope, tau = prior("anchor"), prior("slope"), prior("tau")
        true_proxy = pm.StudentT("true_proxy", nu=TAILS, mu=mu, sigma=omega, dims="group")
        residual = pm.StudentT("residual", nu=TAILS, mu=0, sigma=1, dims="group")
        true_primary = anchor + slope * (true_proxy - data.centre) + tau * residual

        # The Unit Level
        typical_sigma, nu = prior("outcome_sigma"), prior("sigma_freedom")
        ratio = pm.InverseGamma("variance_ratio", nu / 2, nu / 2, dims="labelled")
        departure = pt.sqrt(ratio) * pm.Normal("slope_departure", dims="labelled")
        sigma = pt.sqrt(ratio) * typical_sigma
        usual_slope = pm.Deterministic("outcome_slope", slope - prior("slope_gap"))
        own_slope = usual_slope + prior("outcome_slope_sd") * departure

        # What is seen
        mean = true_primary[labelled] + own_slope * (labels.proxy - true_proxy[labelled])
        mean += typical_sigma * _items("label_item", labels.items, prior)
        pm.Normal("primary", mean, sigma * labels.size**0.5, observed=labels.mean, dims="labelled")
        root, shape = pt.sqrt(labels.spread), labels.freedom / 2
        weighted_normal(
            "tilt", own_slope * root, sigma, pt.sign(root), observed=labels.tilt, dims="labelled"
        )
        pm.Gamma("scatter", shape, shape / sigma**2, observed=labels.variance, dims="labelled")
        shifted = true_proxy + _items("proxy_item", data.proxy_items, prior)
        pm.Normal("proxy", shifted, data.proxy_se, observed=data.proxy, dims="group")

        # What no label caught
        seen = true_primary + data.tail * pm.Exponential("tail_count", 1)
        estimand = data.units * with_unseen(seen, data.unseen, "group")
        pm.Deterministic("estimand", estimand, dims="group")
    return model


@dataclass(frozen=True)
class Counts:
    """Labelled groups by bands of the proxy: how many labels, and the share that are positive."""

    group: Array
    score: Array
    offset: Array
    trials: Array
    positive: Array
    items: Array | None


@dataclass(frozen=True)
class Rates:
    """Groups by cells of the proxy: each cell's score, its own offset and its share of the rows.

    Attributes
    ----------
    expected
        How far each group's log odds would be from the rest if all had the same error rates.
    per_log_odds
        How far a typical group's rate moves with its log odds, which puts τ in a rate's units.
    row_se, row_items
        The shares' sampling error, as it moves arcsin √rate: a group's own, and what is common.
    """

    coords: Coords
    score: Array
    offset: Array
    shares: Array
    expected: Array
    per_log_odds: float
    row_se: Array
    row_items: Array | None
    labels: Counts
    unseen: Unseen
    units: Array


def pooled_rates(data: Rates, prior: ScaledPriors) -> pm.Model:
    """Rates of a 0/1 primary."""
    labels = data.labels
    with pm.Model(coords=data.coords) as model:
        # The Domain Level
        line = prior("outcome_log_odds") + prior("log_odds_trend") * data.expected
        residual = pm.StudentT("residual", nu=TAILS, mu=0, sigma=1, dims="group")
        log_odds = line + prior("tau") / data.per_log_odds * residual

        # The Unit Level
        slope = prior("outcome_log_odds_slope")
        own = log_odds[labels.group] + _items("label_item", labels.items, prior)
        logit = own[:, None] + slope * labels.score + labels.offset
        weighted_bernoulli(
            "primary", logit, labels.trials, observed=labels.positive, dims=("labelled", "band")
        )

        # All the rows, which are themselves a sample
        cells = pt.sigmoid(log_odds[:, None] + slope * data.score + data.offset)
        rate = (data.shares * cells).sum(axis=1)
        error = data.row_se * pm.Normal("row_error", dims="group")
        error += _items("proxy_item", data.row_items, prior)
        seen = pt.sin(pt.arcsin(pt.sqrt(pt.clip(rate, 0, 1))) + error) ** 2
        estimand = data.units * with_unseen(seen, data.unseen, "group")
        pm.Deterministic("estimand", estimand, dims="group")
    return model


def _items(name: str, loadings: Array | None, prior: ScaledPriors) -> Any:
    """The error that groups have in common because they answer the same items."""
    return 0.0 if loadings is None else loadings @ prior(name, dims=f"{name}_factor")
