"""The confusion model: for each cell, a table of the true class by the proxy's band.

Labels drawn without regard to the class show P(class | band). A gold set, picked by its own
verdicts, shows only P(band | class), and the shares must then explain the other rows' bands.

With a gold set and G cells, the prior of the error rates C has Jeffreys' factor. Integrating out
one cell's shares multiplies the posterior of C by about 1 / √det I(C), where I is the rows' Fisher
information about those shares. For a 0/1 primary that is 1 / (sensitivity + specificity − 1), which
favours a weak proxy, and G cells would favour it G times over. So the prior is multiplied by each
cell's det I(C) ^ ((1 − 1/G) / 2), which leaves one cell's worth. Draws from that prior alone
therefore favour a strong proxy, and the cells' rows cancel that.
"""

from typing import Any

from ..._types import Array
from ...inference.builder import ScaledPriors
from ...inference.likelihoods import weighted_bernoulli, weighted_categorical
from ...inference.stack import pm, pt
from .chains import prior_rates
from .data import GoldCounts, Layout, Reported, SampledCounts, Unscored
from .pooled import ERROR_SCALE, NU, SHARE_SCALE


def sampled_labels(data: SampledCounts, prior: ScaledPriors) -> pm.Model:
    """share = Σ P(band) · P(class | band)."""
    seen, alpha = data.labels, data.alpha
    with pm.Model(coords=data.coords) as model:
        if data.layout is not None:
            alpha = alpha + prior("confusion_concentration") * _expected_tables(data.layout, prior)
        bands = pm.Dirichlet("cell_share", alpha.sum(axis=-1), dims=("group", "cell"))
        given = pm.Dirichlet("class_given_cell", alpha, dims=("group", "cell", "class"))
        chances = given[seen.cell, seen.band]
        weighted_categorical("primary", chances, seen.weight, observed=seen.truth, dims="label")
        _all_rows(bands, data.rows)
        table = bands[:, :, None] * given
        share = pm.Deterministic("share", table.sum(axis=1), dims=("group", "class"))
        right = (table * data.predicts).sum(axis=1)
        pm.Deterministic("sensitivity", right / share, dims=("group", "class"))
        _estimand(share, data.reported)
    return model


def _expected_tables(at: Layout, prior: ScaledPriors) -> Any:
    """Each cell's shares times its error rates, which are its arm's but for its own bias."""
    centre = pm.StudentT("usual_share_log_odds", NU, sigma=SHARE_SCALE, dims=("arm", "other_class"))
    odds = pm.StudentT(
        "share_log_odds",
        NU,
        mu=centre[at.arm],
        sigma=prior("share_spread"),
        dims=("group", "other_class"),
    )
    usual = prior("usual_error_log_odds") * at.wrong
    errors = pm.StudentT("error_log_odds", NU, mu=usual, sigma=ERROR_SCALE, dims=("arm", "pair"))
    bias = prior("error_spread") * pm.StudentT(
        "group_bias", NU, sigma=1, dims=("group", "predicted")
    )
    shares = _softmax(_after_zero(odds)[:, at.classes])
    rates = _softmax(_after_zero(errors)[at.arm][:, at.pairs] + bias[:, None, at.prediction])
    return (shares[:, :, None] * rates).transpose(0, 2, 1)


def _after_zero(log_odds: Any) -> Any:
    return pt.concatenate([pt.zeros_like(log_odds[..., :1]), log_odds], axis=-1)


def _softmax(log_odds: Any) -> Any:
    odds = pt.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def gold_set(data: GoldCounts, prior: ScaledPriors) -> pm.Model:
    """P(band) = Σ share · P(band | class), where the gold set and all cells share the last."""
    seen = data.labels
    with pm.Model(coords=data.coords) as model:
        given = _error_rates(data)
        share = pm.Dirichlet("scored_share", data.share_alpha, dims=("group", "class"))
        weighted_categorical(
            "gold", given[seen.truth], seen.weight, observed=seen.band, dims="label"
        )
        bands = pm.Deterministic("cell_share", share @ given, dims=("group", "cell"))
        _all_rows(bands, data.rows)
        if data.unscored is not None:
            share = _with_unscored(share, data.unscored)
        _estimand(pm.Deterministic("share", share, dims=("group", "class")), data.reported)
    return model


def _error_rates(data: GoldCounts) -> Any:
    """A Dirichlet for each class and, with several cells, Jeffreys' factor for their shares."""
    if data.tempering is None:
        return pm.Dirichlet("cell_given_class", data.alpha, dims=("class", "cell"))
    return pm.CustomDist(
        "cell_given_class",
        *(data.alpha, data.information, data.floor, data.tempering),
        logp=_log_prior_of_rates,
        random=prior_rates,
        support_point=lambda rv, size, alpha, *_: alpha / alpha.sum(axis=-1, keepdims=True),
        signature="(k,b),(g,b),(j,j),()->(k,b)",
        default_transform=_EachRowSimplex(),
        dims=("class", "cell"),
    )


class _EachRowSimplex(pm.distributions.transforms.SimplexTransform):
    """PyMC's transform, for a variable whose rows have one joint density. NUTS needs it."""

    ndim_supp = 2

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return super().log_jac_det(value, *inputs).sum(axis=-1)


def _log_prior_of_rates(given: Any, alpha: Any, information: Any, floor: Any, power: Any) -> Any:
    """Up to a constant. The factor is √det of each cell's information about its shares."""
    contrast = given[:-1] - given[-1]
    precision = (contrast * information[:, None, :]) @ contrast.T + floor
    log_factor = pt.log(pt.diagonal(pt.linalg.cholesky(precision), axis1=-2, axis2=-1)).sum()
    return pm.logp(pm.Dirichlet.dist(alpha), given).sum() + power * log_factor


def _with_unscored(share: Any, seen: Unscored) -> Any:
    """By Bayes' rule, a class's share of the unscored rows ∝ share × its odds of being unscored."""
    by_class = pm.Beta("unscored_given_class", 0.5, 0.5, dims="class")
    by_cell = pm.Beta("unscored_share", 0.5, 0.5, dims="group")
    for name, rate, count, observed, dim in (
        ("gold_unscored", by_class, seen.gold, seen.in_gold, "class"),
        ("rows_unscored", by_cell, seen.rows, seen.in_rows, "group"),
    ):
        weighted_bernoulli(name, pm.math.logit(rate), count, observed=observed, dims=dim)
    among = share * by_class / (1 - by_class)
    return share + by_cell[:, None] * (among / among.sum(axis=1, keepdims=True) - share)


def _all_rows(bands: Any, rows: Array) -> None:
    pm.Multinomial("all_rows", rows.sum(axis=1), bands, observed=rows, dims=("group", "cell"))


def _estimand(share: Any, reported: Reported) -> None:
    """The estimator, applied to each class's share or else to the mean of the classes' values."""
    means, size, dims = share, reported.size[:, None], ["reported", "class"]
    if reported.values is not None:
        means, size, dims = share @ reported.values, reported.size, ["reported"]
    sides = [means[cells] for cells in reported.cells]
    pm.Deterministic("estimand", reported.combine(sides, 1.0, size), dims=dims)
