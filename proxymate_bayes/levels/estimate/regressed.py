"""A regression coefficient's posterior, and the classical answers beside it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import Coefficient
from ...groups.rows import Rows
from ...inference.bootstrap import cluster_sums, effective_units
from ...inference.fit import DRAWS
from ...models.coefficient.fit import CoefficientFit
from .comparison import Comparison, Sampled, Unestimable

#: The labels that a regression needs beyond one for each of its terms, and its fewest clusters.
_SPARE, _CLUSTERS = 2, 3


def coefficient_obstacle(units: Units, estimator: Coefficient) -> str | None:
    """Why these rows can give no posterior of the coefficient, if so."""
    if len(units) < 2:
        return "It needs at least 2 labels."
    design, cluster = estimator.design(units.rows), units.labelled_cluster
    if not design.identified:
        return _constant(estimator, "the rows")
    own = design.take(units.labelled)
    needed = _SPARE + (max(np.linalg.matrix_rank(own.columns), 2) if len(own.columns) else 2)
    if len(units.labelled) < needed:
        return f"It needs {_SPARE} more labels than the regression has terms."
    if cluster is not None and cluster.max() + 1 < _CLUSTERS:
        return f"It needs labels from at least {_CLUSTERS} clusters."
    return None if own.identified else _constant(estimator, "the labelled rows")


def _constant(estimator: Coefficient, rows: str) -> str:
    beyond = ", beyond what the controls explain" * bool(estimator.controls)
    return f"Column {estimator.regressor!r} does not vary over {rows}{beyond}."


class _Linear(NamedTuple):
    """An estimate, and each independent unit's share of its error."""

    value: float
    errors: Array
    separated: bool = False

    @property
    def se(self) -> float:
        return float(np.linalg.norm(self.errors))


class _Regressions:
    """The regression of either outcome on any of one group's rows, with sandwich errors."""

    def __init__(self, units: Units, estimator: Coefficient) -> None:
        self.units, self.estimator, self.design = units, estimator, estimator.design(units.rows)
        if not self.design.identified:
            raise Unestimable(_constant(estimator, "the rows"))

    def of(self, values: Array, rows: Array, weights: Array) -> _Linear:
        design, cluster = self.design.take(rows), self.units.cluster
        solution = self.estimator.solve(design, values[rows], weights)
        errors = np.zeros(len(self.units))
        errors[rows] = weights / weights.sum() * solution.lever * (values[rows] - solution.fitted)
        # The usual small-sample factor, as in Stata's robust and clustered SEs.
        count, terms = len(rows), np.linalg.matrix_rank(design.columns.T @ design.columns)
        independent = count if cluster is None else len(np.unique(cluster[rows]))
        factor = independent / max(independent - 1, 1) * (count - 1) / max(count - terms, 1)
        errors = np.sqrt(factor) * cluster_sums(errors, cluster)
        return _Linear(solution.value, errors, solution.separated)

    def of_proxy(self, rows: Array, weights: Array) -> _Linear:
        """On the rows that have a proxy, unless those alone cannot give the coefficient."""
        if self.units.failed is not None:
            scored = ~self.units.failed[rows]
            if self.design.take(rows[scored]).identified:
                rows, weights = rows[scored], weights[scored]
        return self.of(self.units.proxy, rows, weights)


def compare_coefficient(
    group: Rows, estimator: Coefficient, joint: CoefficientFit | None, rng: np.random.Generator
) -> Comparison:
    units, weights, labelled = group.units, group.weights, group.units.labelled

    def normal(estimate: _Linear) -> Sampled:
        noise = rng.standard_normal(DRAWS)
        return Sampled(estimate.value, estimate.se, estimate.value + estimate.se * noise)

    regressions = _Regressions(units, estimator)
    proxy = regressions.of_proxy(np.arange(len(units)), units.population)
    lever = estimator.solve(regressions.design, units.proxy, units.population).lever
    everyone = effective_units(units.population, units.cluster)
    labels = effective_units(weights.values, units.labelled_cluster) if joint else np.nan
    per_unit = float(np.average(lever**2, weights=units.population))
    sizes, freedom = (per_unit / everyone, per_unit / labels), (everyone - 1, labels - 1)
    if joint is None:
        raw, why = normal(proxy), coefficient_obstacle(units, estimator) or ""
        return Comparison(raw, sizes, freedom, classical={"raw_proxy": raw}, notes=(why,))

    primary = regressions.of(units.primary, labelled, weights.values)
    own = regressions.of_proxy(labelled, weights.values)
    classical = _classical(regressions, weights, proxy, primary, own)
    design, draws = joint.design, joint.fit.draws["estimand"]
    se = float(np.linalg.norm([design.labels_se, design.population_se]))
    shared = float(proxy.errors @ cluster_sums(design.influence, units.cluster))
    return Comparison(
        Sampled(proxy.value, proxy.se, _moving_with(draws, shared, proxy, rng)),
        sizes,
        freedom,
        primary=Sampled(joint.centre, se, draws),
        reliable=True,
        labelled_primary=normal(primary),
        labelled_proxy=normal(own),
        rectifier_se=float(np.linalg.norm(own.errors - primary.errors)),
        correlation=float(np.clip(shared / (se * proxy.se or np.inf), -1, 1)),
        classical={name: normal(e) for name, e in classical.items() if not e.separated},
        notes=_separation(estimator, proxy, primary),
    )


def _classical(
    regressions: _Regressions, weights: Weights, proxy: _Linear, primary: _Linear, own: _Linear
) -> dict[str, _Linear]:
    def ppi(power: float, primary: _Linear = primary, own: _Linear = own) -> _Linear:
        return _Linear(
            primary.value + power * (proxy.value - own.value),
            primary.errors + power * (proxy.errors - own.errors),
            primary.separated or own.separated or proxy.separated,
        )

    gap = own.errors - proxy.errors
    power = float(np.clip(primary.errors @ gap / (gap @ gap or np.inf), 0, 1))
    found = {"raw_proxy": proxy, "labels_only": primary, "importance_weighted": primary}
    found |= {"ppi": ppi(1), "ppi++": ppi(power)}
    if not weights.equal:
        units = regressions.units
        equal = np.ones(len(units.labelled))
        found["labels_only"] = plain = regressions.of(units.primary, units.labelled, equal)
        found["ppi_unweighted"] = ppi(1, plain, regressions.of_proxy(units.labelled, equal))
    return found


def _moving_with(
    draws: Array, covariance: float, other: _Linear, rng: np.random.Generator
) -> Array:
    """Draws of another estimate, whose error has this covariance with that of ``draws``."""
    sd = float(draws.std()) or np.inf
    along = np.clip(covariance / sd, -other.se, other.se)
    apart = np.sqrt(other.se**2 - along**2) * rng.standard_normal(len(draws))
    return other.value + along * (draws - draws.mean()) / sd + apart


def _separation(estimator: Coefficient, proxy: _Linear, primary: _Linear) -> tuple[str, ...]:
    name = repr(estimator.regressor)
    of_labels = (
        f"The labels alone give {name} no finite coefficient, as when one group has no positive "
        "label. So the interval is prior-driven on one side."
    )
    of_proxy = f"The proxy gives {name} no finite coefficient. The checks use a shrunken one."
    return (of_labels,) * primary.separated + (of_proxy,) * proxy.separated
