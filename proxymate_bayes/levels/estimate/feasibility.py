"""Whether some rows can give an estimand, told before any fitting."""

from __future__ import annotations

import numpy as np

from ...data.units import Units
from ...data.weights import Weights
from ...estimators import Coefficient, Estimator, FromMeans, RelativeLift
from ...estimators.means import Contrast
from ...groups.rows import by_arm
from ...inference.bootstrap import effective_units
from .comparison import Unestimable
from .regressed import coefficient_obstacle
from .resampled import point, quantile_obstacle


def obstacle(units: Units, estimator: Estimator) -> str | None:
    """Why no arm of these rows can have a posterior of its own; None if one can."""
    if isinstance(estimator, Coefficient):
        return coefficient_obstacle(units, estimator)
    labelled = units.labelled
    if len(labelled) < 2:
        return "It needs at least 2 labels."
    weights = np.ones(len(labelled)) if units.weights is None else units.weights[labelled]
    groups = by_arm(units, Weights(weights))
    ready = [name for name, group in groups.items() if group.independent_labels >= 2]
    if isinstance(estimator, Contrast):
        control = estimator.control_among([str(name) for name in ready])
        if control is None or len(ready) < 2:
            return "It needs 2 independent labels in the control and 2 in another arm."
        base = groups[control].units
        if isinstance(estimator, RelativeLift) and 0 in (
            base.proxy.mean(),
            np.nanmean(base.primary),
        ):
            return "The control's mean is zero, so there is no relative lift. Use pb.ATE."
    elif not ready:
        return "It needs labels from at least 2 clusters."
    if units.denominator is not None and units.denominator @ units.population == 0:
        return "The denominator adds up to zero."
    if isinstance(estimator, FromMeans):
        return None
    try:
        value = point(estimator, units.primary[labelled], weights, units.rows.iloc[labelled])
    except Unestimable as reason:
        return str(reason)
    if not np.isfinite(value):
        return f"The estimator {estimator} gave {value} on the labelled rows."
    return quantile_obstacle(estimator, effective_units(weights, units.labelled_cluster))
