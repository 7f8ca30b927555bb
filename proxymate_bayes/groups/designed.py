"""A group's cells under the stated design: reweighted, and each with its `Sampling`."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from .._types import Array
from ..data.stated_design import Population
from ..data.units import Units
from ..data.weights import Weights
from ..estimators import Estimator, RelativeLift
from ..inference.additive import chunks
from ..inference.bootstrap import effective_units
from ..inference.features import Features
from .calibration import Calibration, covariance_of
from .rows import Rows, by_arm
from .sampling import Linearised, Sampling
from .strata import Strata, rows_were_sampled, unsampled

#: The effective rows that the smallest arm needs for each column, and one more: to be adjusted for
#: the columns, and to be matched to a population's curves as well as its means. Rules of thumb.
_TO_ADJUST, _FOR_CURVES = 3, 25
#: What a row counts for if the population has no row like it. Later steps divide by the weights.
_UNLIKE = 1e-9


def designed(units: Units, weights: Weights, estimator: Estimator) -> dict[str | None, Rows]:
    """Each arm's rows. With no design stated, they are as `by_arm` gives them."""
    design = units.kind.design
    if not design.options:
        return by_arm(units, weights)
    if design.finite and units.complete and not units.sampled:
        weights = Weights(np.ones(len(units)))  # All these rows are known, and each counts once.
    whole, columns = carried(units), adjusting_columns(units)
    if units.arm is None or (whole is None and not columns.size):
        return {arm: _with_sampling(rows, whole) for arm, rows in by_arm(units, weights).items()}

    # Each arm is calibrated to the means of all the arms' rows, as weighted to any population.
    shares = units.population / units.population.sum()
    if whole is not None:
        shares, columns = whole.shares, np.hstack([whole.centred, columns])
    target, together = shares @ columns, Sampling(units, calibration=whole)
    errors = [together.errors(Linearised(0.0, shares * one)) for one in (columns - target).T]
    error = covariance_of(np.reshape(errors, columns.shape[::-1]).T, units.cluster)
    cells, arms = by_arm(units, weights), {}
    for arm, rows in cells.items():
        at = rows.positions
        own = Calibration.of(columns[at], shares[at], rows.units.cluster, target, error)
        arms[arm] = replace(own, inflation=own.inflation * (whole.inflation if whole else 1))
    if control := arms.get(units.kind.control):
        arms[units.kind.control] = replace(control, spread=0 * control.spread)
    relative = isinstance(estimator, RelativeLift)
    return {arm: _with_sampling(rows, arms[arm], control, relative) for arm, rows in cells.items()}


def _with_sampling(
    rows: Rows,
    calibration: Calibration | None,
    control: Calibration | None = None,
    relative: bool = False,
) -> Rows:
    units, weights, design = rows.units, rows.weights, rows.units.kind.design
    corrections, factor, strata = None, 1.0, None
    if design.finite:
        corrections, factor = unsampled(units, weights)
    if calibration is not None:
        size = len(design.population) if design.population else units.population.sum()
        factors, factor = size * calibration.shares / units.population, calibration.inflation
        units = replace(units, calibration=factors)
        weights = replace(weights, values=weights.values * factors[units.labelled])
    # Where an experiment's rows were sampled by strata, it is adjusted for them instead.
    if design.strata and (units.arm is None if rows_were_sampled(units) else len(units.labelled)):
        strata = Strata.of(units, weights)
    sampling = Sampling(units, strata, calibration, corrections, factor, control, relative)
    return replace(rows, units=units, weights=weights, sampling=sampling)


def smallest_arm(units: Units) -> float:
    """Its effective number of independent rows."""
    arm = np.zeros(len(units), int) if units.arm is None else units.arm.codes
    weights = (units.population * (arm == code) for code in np.flatnonzero(np.bincount(arm)))
    return min(effective_units(own, units.cluster) for own in weights)


def adjusted_for(units: Units) -> tuple[str, ...]:
    """The columns for which an experiment is to be adjusted: those named, and its strata."""
    design = units.kind.design
    strata = (design.strata,) if design.strata and units.arm is not None else ()
    return tuple(dict.fromkeys((*design.adjust, *strata)))


def adjusting_columns(units: Units, names: tuple[str, ...] | None = None) -> Array:
    """Those columns, standardised; none if the rows are too few, as they would only add noise."""
    names = adjusted_for(units) if names is None else names
    features = Features({name: units.covariates[name] for name in names}, False, False)
    if not features.labels or smallest_arm(units) < _TO_ADJUST * (len(features.labels) + 1):
        return np.empty((len(units), 0))
    return features.design(np.arange(len(units)))[:, 1:]


def carried(units: Units) -> Calibration | None:
    """All the rows, calibrated to the population's covariates; None if no population is given."""
    if (population := units.kind.design.population) is None:
        return None
    features, target, error = _moments_for(population, units)
    weights = units.population * np.where(population.spans(units.covariates), 1, _UNLIKE)
    columns = features.design(np.arange(len(units)), units.covariates)[:, 1:]
    return Calibration.of(columns, weights, units.cluster, target, error)


def weights_needed(population: Population, units: Units) -> Array:
    """For each of a population's rows, the factor that carrying gives a row with its covariates."""
    calibration = carried(units.carried_to(population))
    assert calibration is not None
    features, tilt = _moments_for(population, units)[0], calibration.tilt
    own, wanted = (
        np.concatenate([features.design(run, table)[:, 1:] @ tilt for run in chunks(count)])
        for table, count in ((units.covariates, len(units)), (population.columns, len(population)))
    )
    shares = units.population / units.population.sum()
    return np.exp(np.minimum(wanted - special.logsumexp(own, b=shares), 50))


def _moments_for(population: Population, units: Units) -> tuple[Features, Array, Array]:
    """The columns on which these rows are matched to it, their means, and the means' covariance."""
    curved = _moments(population, True)
    enough = smallest_arm(units) >= _FOR_CURVES * (len(curved[0].labels) + 1)
    return curved if enough else _moments(population, False)


@lru_cache(maxsize=2)  # Every domain is carried to the same population.
def _moments(population: Population, curved: bool) -> tuple[Features, Array, Array]:
    features, count = Features(population.columns, curved, bounded=False), len(population)
    products = np.zeros((len(features.labels) + 1,) * 2)
    for design in map(features.design, chunks(count)):
        products += design.T @ design / count
    mean = products[0, 1:]  # The first column is of ones.
    return features.without_rows(), mean, (products[1:, 1:] - np.outer(mean, mean)) / count
