"""Gives the coefficient's model its data, its priors in the data's units, and a place to start."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from ..._types import Array
from ...data.outcomes import BINARY
from ...data.units import Units
from ...groups.scales import primary_scale
from ...inference.regression import (
    Quadratic,
    binary_summary,
    logistic_mode,
    normal_summary,
    to_show,
)
from ...inference.spec import Spec, Start
from ...priors.collection import Priors, resolve
from ...priors.distribution import Reference
from ...priors.presets import LOG_ODDS_RATIO
from .design import LEAST_SIGMA, Design
from .regression import Regression

if TYPE_CHECKING:
    from .model import Columns, Population


class _Guess(NamedTuple):
    """What some parameters' priors are relative to, and roughly their posterior."""

    references: dict[str, Reference]
    mean: Array
    covariance: Array


def per_unit(fit: Regression) -> Array:
    """A parameter times its entry here is the coefficient of a standardised column."""
    per = np.append(1, fit.scales[1:])
    if fit.proxy_sd:
        per[1] = fit.proxy_sd
    return per


def specify(
    units: Units, fit: Regression, design: Design, population: Population, priors: Priors
) -> Spec:
    """The model on the labels' summary, with the same model on the rows for users to see."""
    from .model import Regressed, coefficient, labels_alone

    binary, terms = units.kind.binary, fit.labels[bool(fit.proxy_sd) :]
    line = (_logistic if binary else _linear)(units, fit, design)
    guesses = [line] if binary else [line, _noise(units, design)]
    guesses.append(_Guess({}, np.array([population.estimate]), np.array([[population.se**2]])))
    shown, rest = to_show(len(fit.design))
    rows = Regressed(
        {"outcome_term": terms, "label": range(len(shown))},
        binary,
        fit.primary[shown],
        design.counts[shown],
        _columns(fit.design[shown], fit),
        _columns(fit.cells, fit),
        population,
        LEAST_SIGMA * primary_scale(units),
    )
    itemised = Spec(
        coefficient,
        rows,
        resolve(priors, **{k: v for guess in guesses for k, v in guess.references.items()}),
        Start(
            np.concatenate([guess.mean for guess in guesses]),
            scipy.linalg.block_diag(*(guess.covariance for guess in guesses)),
            logged=("outcome_sigma",),
        ),
    )

    def summary(counts: Array) -> Regressed:
        columns, primary, weight = _summary(fit, counts, binary, line.mean * per_unit(fit))
        coords = {**rows.coords, "label": range(len(primary))}
        return replace(
            rows, coords=coords, primary=primary, weight=weight, labels=_columns(columns, fit)
        )

    others = None
    if rest.any():
        labels_only = summary(rest * design.counts)
        others = replace(itemised, function=labels_alone, inputs=labels_only)
    shown_rows = replace(itemised, weights=design.counts[shown], rest=others)
    return replace(itemised, inputs=summary(design.counts), rows=shown_rows)


def _linear(units: Units, fit: Regression, design: Design) -> _Guess:
    centre, scale = float(fit.prediction.mean()), max(primary_scale(units), fit.prediction.std())
    references = {"outcome_intercept": Reference(centre, scale)}
    prior_sds = np.append(3 * scale, fit.scales[1:])
    if fit.proxy_sd:
        varied = np.std(fit.design[:, 1]) if np.ptp(fit.design[:, 1]) else 1.0
        slope = primary_scale(units) / varied / fit.proxy_sd
        references["outcome_slope"] = Reference(0, slope, 1, 1)
        prior_sds[1] = 1.5 * slope * fit.proxy_sd
    inflated = design.variance * (1 + 2 / max(design.counts.sum() - 2, 1))
    information = (fit.design.T * design.counts) @ fit.design / inflated
    covariance = Quadratic(information, fit.mode).posterior(prior_sds)[1]
    return _coefficients(fit, references, fit.mode, covariance)


def _noise(units: Units, design: Design) -> _Guess:
    """``outcome_sigma`` is what σ has beyond its floor. Of an exact fit, it is loosely known."""
    scale, count = primary_scale(units), max(design.counts.sum() - 2, 1)
    floor = (LEAST_SIGMA * scale) ** 2
    beyond = max(design.variance * (1 - 2 / (count + 2)) - floor, design.variance / count)
    doubt = min(0.6 / count * (design.variance / beyond) ** 2, 0.6)
    references = {"outcome_sigma": Reference(0, scale)}
    return _Guess(references, np.log([beyond]) / 2, np.array([[doubt]]))


def _logistic(units: Units, fit: Regression, design: Design) -> _Guess:
    references = {"outcome_log_odds": Reference()}
    if fit.proxy_sd:
        scale = LOG_ODDS_RATIO if units.kind.outcome == BINARY else 1 / fit.proxy_sd
        references["outcome_log_odds_slope"] = Reference(0, scale)
    events = design.counts * fit.primary
    mode, quadratic = logistic_mode(fit.design, events, design.counts, fit.scales, fit.mode)
    return _coefficients(fit, references, mode, quadratic.posterior(fit.scales)[1])


def _coefficients(
    fit: Regression, references: dict[str, Reference], mode: Array, covariance: Array
) -> _Guess:
    if len(mode) > len(references):
        references = references | {"outcome_effect": Reference()}
    per = per_unit(fit)
    return _Guess(references, mode / per, covariance / np.outer(per, per))


def _summary(
    fit: Regression, counts: Array, binary: bool, mode: Array
) -> tuple[Array, Array, Array | None]:
    """A few rows, with their values and weights, that have the likelihood of the labels."""
    if not binary:
        return normal_summary(fit.design, fit.primary, counts)
    return binary_summary(fit.design, fit.primary, counts, mode)


def _columns(design: Array, fit: Regression) -> Columns:
    from .model import Columns

    scaled, first = design * per_unit(fit), 1 + bool(fit.proxy_sd)
    return Columns(
        scaled[:, 0],
        scaled[:, 1] if fit.proxy_sd else None,
        scaled[:, first:] if design.shape[1] > first else None,
    )
