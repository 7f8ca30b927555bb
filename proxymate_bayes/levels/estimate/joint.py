"""Fits the joint model to one group of rows: a domain, a segment or an arm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy
from scipy import special

from ..._types import Array
from ...data.outcomes import BINARY
from ...data.units import Units
from ...data.weights import Weights
from ...inference.fit import Fit
from ...inference.influence import prior_pull
from ...inference.regression import (
    Quadratic,
    binary_data,
    logistic_expansion,
    logistic_mode,
    normal_data,
    to_show,
)
from ...inference.spec import Spec, Start
from ...inference.unseen import unseen_share
from ...priors.collection import resolve
from ...priors.distribution import Reference
from ..context import Context
from .design import Design, assess, primary_scale
from .working import Working, condensed, regress

#: The scale of "relative" units for the log odds ratio of a 0/1 proxy.
_LOG_ODDS_RATIO = 2.0
#: A design and data that have the likelihood of some labels.
Summary = tuple[Array, dict[str, Array]]


@dataclass(frozen=True, eq=False)
class Joint:
    """The posterior of a group's mean primary.

    Attributes
    ----------
    coefficients
        Draws of them, for the working design.
    unseen
        Draws of what events that heavily weighted labels missed would add to the estimand.
    """

    fit: Fit
    working: Working
    design: Design
    coefficients: Array
    prior_pull: float
    unseen: Array

    @property
    def draws(self) -> Array:
        return self.fit.draws["estimand"]


def fit_joint(units: Units, weights: Weights, context: Context, arm: str | None = None) -> Joint:
    from ...inference.density import Density

    full = regress(units, weights.values)
    design = assess(units, full, weights)
    working, basis = condensed(full, design.counts / design.variance, units.kind.binary)
    # A parameter times its entry here is the coefficient of a standardised column.
    per = np.append(1, working.scales[1:])
    if working.proxy_sd:
        per[1] = working.proxy_sd
    spec = (_binary if units.kind.binary else _continuous)(units, working, design, per, context)
    fit = context.sampler.fit("joint", spec, arm)
    names = [name for name in spec.priors if name not in ("outcome_sigma", "prediction_mean")]
    log_priors = Density(spec).split(fit.draws)[0]
    stated = sum(value for name, value in log_priors.items() if name != "outcome_effect")
    coefficients = np.column_stack([fit.draws[name] for name in names]) * per @ basis.T
    draws = fit.draws["estimand"]
    unseen = np.zeros(len(draws))
    if units.kind.binary and not weights.equal:
        rng = context.sampler.rng("unseen", arm)
        more, fewer = (
            unseen_share(
                full.primary == v,
                weights.values,
                units.labelled_cluster,
                draws.var(),
                len(draws),
                rng,
            )
            for v in (1, 0)
        )
        unseen = more - fewer
    return Joint(fit, full, design, coefficients, prior_pull(draws, np.asarray(stated)), unseen)


def _continuous(units: Units, fit: Working, design: Design, per: Array, context: Context) -> Spec:
    from ...models.joint import joint_continuous

    centre, scale = float(fit.prediction.mean()), max(primary_scale(units), fit.prediction.std())
    references = {"outcome_intercept": Reference(centre, scale)}
    if fit.proxy_sd:
        varied = np.std(fit.design[:, 1]) if np.ptp(fit.design[:, 1]) else 1.0
        references["outcome_slope"] = Reference(
            0, primary_scale(units) / varied / fit.proxy_sd, 1, 1
        )

    def summary(kept: Array | float) -> Summary:
        return normal_data("primary", fit.design, fit.primary, kept * design.counts, 1e-300)

    root, data = summary(1.0)
    data |= {
        "squares": np.array(design.variance * design.freedom),
        "freedom": np.array(design.freedom),
    }
    inflated = design.variance * (1 + 2 / design.freedom)
    scales = np.append(3 * scale, fit.scales[1:])
    covariance = Quadratic(root.T @ root / inflated, fit.mode).posterior(scales)[1]
    sigma = {
        "outcome_sigma": (
            Reference(0, primary_scale(units)),
            np.log(design.variance) / 2,
            0.6 / design.freedom,
        )
    }
    others = sigma | _all_rows(centre, design.population_se, scale)
    spec = _spec(joint_continuous, fit, per, references, fit.mode, covariance, others, context)
    rows = {"primary": fit.primary, "weight": design.counts}
    return _observing(spec, fit, per, (root, data), rows, summary)


def _binary(units: Units, fit: Working, design: Design, per: Array, context: Context) -> Spec:
    from ...models.joint import joint_binary

    references = {"outcome_log_odds": Reference()}
    if fit.proxy_sd:
        scale = _LOG_ODDS_RATIO if units.kind.outcome == BINARY else 1 / fit.proxy_sd
        references["outcome_log_odds_slope"] = Reference(0, scale)
    events, trials = design.counts * fit.primary, design.counts
    mode, quadratic = logistic_mode(fit.design, events, trials, fit.scales, fit.mode)

    def summary(kept: Array | float) -> Summary:
        if len({term.source for term in fit.features.terms}) == bool(fit.proxy_sd):
            return binary_data("primary", fit.design, kept * events, kept * trials, mode)
        # The population's cells follow the covariates to first order only, and so must this.
        root, pseudo = logistic_expansion(fit.design, kept * events, kept * trials, mode).root()
        return root, {"primary": pseudo}

    rate = float(fit.prediction.mean())
    others = _all_rows(special.logit(rate), design.population_se / rate / (1 - rate), 2.0)
    covariance = quadratic.posterior(fit.scales)[1]
    spec = _spec(joint_binary, fit, per, references, mode, covariance, others, context)
    return _observing(
        spec, fit, per, summary(1.0), {"primary": fit.primary, "weight": trials}, summary
    )


Others = dict[str, tuple[Reference, float, float]]


def _all_rows(mean: float, se: float, scale: float) -> Others:
    """The parameter for the population's mean prediction, unless the rows leave no doubt of it."""
    wide = Reference(mean, max(scale, 2 * se))
    return {"prediction_mean": (wide, mean, se**2)} if se > 1e-8 * scale else {}


def _spec(
    build: Callable[..., object],
    fit: Working,
    per: Array,
    references: dict[str, Reference],
    mode: Array,
    covariance: Array,
    others: Others,
    context: Context,
) -> Spec:
    """The model with its priors and its population, but no labelled rows yet.

    ``others`` gives each further parameter's reference, and a guess of its mean and variance.
    """
    terms = fit.labels[bool(fit.proxy_sd) :]
    references = references | ({"outcome_effect": Reference()} if terms else {})
    references |= {name: other[0] for name, other in others.items()}
    data = {f"population_{k}": v for k, v in _columns(fit.cells * per, fit).items() if k != "ones"}
    data["shares"] = fit.shares
    if "prediction_mean" in others:
        _, mean, variance = others["prediction_mean"]
        data |= {"all_rows": np.array(mean), "all_rows_se": np.sqrt(np.array(variance))}
    start = Start(
        np.append(mode / per, [other[1] for other in others.values()]),
        scipy.linalg.block_diag(covariance / np.outer(per, per), *(o[2] for o in others.values())),
        logged=("outcome_sigma",),
    )
    priors = resolve(context.priors, **references)
    return Spec(build, data | {"coords": {"outcome_term": terms}}, priors, start)


def _columns(design: Array, fit: Working) -> dict[str, Array]:
    first = 1 + bool(fit.proxy_sd)
    columns = {"ones": design[:, 0]} | ({"proxy": design[:, 1]} if fit.proxy_sd else {})
    return columns | ({"terms": design[:, first:]} if design.shape[1] > first else {})


def _observing(
    spec: Spec,
    fit: Working,
    per: Array,
    whole: Summary,
    rows: dict[str, Array],
    summary: Callable[[Array], Summary],
) -> Spec:
    """The model on the labels' summary, with the same model on the rows for users to see."""

    from ...models.joint import Sample

    def given(design: Array, data: dict[str, Any]) -> Spec:
        fields = {**spec.inputs, **_columns(design * per, fit), **data}
        fields["coords"] = fields["coords"] | {"label": range(len(design))}
        return replace(spec, inputs=Sample(**fields))

    shown, rest = to_show(len(fit.design))
    itemised = given(fit.design[shown], {name: values[shown] for name, values in rows.items()})
    itemised = replace(itemised, weights=rows["weight"][shown])
    if rest.any():
        design, data = summary(rest)
        itemised = replace(itemised, rest=given(design, data | {"all_rows": None}))
    return replace(given(*whole), rows=itemised)
