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
from ...notes import Note
from .comparison import Comparison, Sampled, Unestimable
from .linearised import paired_proxy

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
    if not own.identified:
        return _constant(estimator, "the labelled rows")
    implied = estimator.solve(design, units.proxy, units.population).implied_weights[units.labelled]
    return None if implied.min() < 0 < implied.max() else _one_sided(estimator)


def _one_sided(estimator: Coefficient) -> str:
    usual = "what the controls predict" if estimator.controls else "its mean"
    return f"It needs labelled rows on which {estimator.regressor!r} is above {usual}, and below."


def _constant(estimator: Coefficient, rows: str) -> str:
    beyond = ", beyond what the controls explain" * bool(estimator.controls)
    return f"Column {estimator.regressor!r} does not vary over {rows}{beyond}."


class _Linearised(NamedTuple):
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

    def of(self, values: Array, rows: Array, weights: Array) -> _Linearised:
        design, cluster = self.design.take(rows), self.units.cluster
        solution = self.estimator.solve(design, values[rows], weights)
        errors = np.zeros(len(self.units))
        errors[rows] = (
            weights / weights.sum() * solution.implied_weights * (values[rows] - solution.fitted)
        )
        # The usual small-sample factor, as in Stata's robust and clustered SEs.
        count, terms = len(rows), np.linalg.matrix_rank(design.columns.T @ design.columns)
        independent = count if cluster is None else len(np.unique(cluster[rows]))
        factor = independent / max(independent - 1, 1) * (count - 1) / max(count - terms, 1)
        errors = np.sqrt(factor) * cluster_sums(errors, cluster)
        return _Linearised(solution.value, errors, solution.separated)

    def of_proxy(self, rows: Array, weights: Array) -> _Linearised:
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

    def normal(estimate: _Linearised) -> Sampled:
        noise = rng.standard_normal(DRAWS)
        return Sampled(estimate.value, estimate.se, estimate.value + estimate.se * noise)

    regressions = _Regressions(units, estimator)
    proxy = regressions.of_proxy(np.arange(len(units)), units.population)
    implied = estimator.solve(regressions.design, units.proxy, units.population).implied_weights
    everyone = effective_units(units.population, units.cluster)
    labels = effective_units(weights.values, units.labelled_cluster) if joint else np.nan
    per_unit = float(np.average(implied**2, weights=units.population))
    sizes, df = (per_unit / everyone, per_unit / labels), (everyone - 1, labels - 1)
    if joint is None:
        raw, why = normal(proxy), coefficient_obstacle(units, estimator) or _one_sided(estimator)
        return Comparison(
            raw, sizes, df, classical={"raw_proxy": raw}, notes=(Note("no_estimate", why),)
        )

    primary = regressions.of(units.primary, labelled, weights.values)
    own = regressions.of_proxy(labelled, weights.values)
    classical = _classical(regressions, weights, proxy, primary, own)
    errors = cluster_sums(joint.influence, units.cluster)
    se, shared = float(np.hypot(np.linalg.norm(errors), joint.unseen_se)), proxy.errors @ errors
    posterior = Sampled(joint.value, se, joint.posterior.fit.draws["estimand"])
    return Comparison(
        paired_proxy(normal(proxy), posterior, float(shared), rng),
        sizes,
        df,
        primary=posterior,
        reliable=True,
        labelled_primary=normal(primary),
        labelled_proxy=normal(own),
        rectifier_se=float(np.linalg.norm(own.errors - primary.errors)),
        correlation=float(np.clip(shared / (se * proxy.se or np.inf), -1, 1)),
        classical={name: normal(e) for name, e in classical.items() if not e.separated},
        notes=_separation(estimator, proxy, primary),
    )


def _classical(
    regressions: _Regressions,
    weights: Weights,
    proxy: _Linearised,
    primary: _Linearised,
    own: _Linearised,
) -> dict[str, _Linearised]:
    """PPI++'s power is the multiple of the proxy's correction that leaves the least variance."""

    def ppi(power: float, primary: _Linearised = primary, own: _Linearised = own) -> _Linearised:
        return _Linearised(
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


def _separation(
    estimator: Coefficient, proxy: _Linearised, primary: _Linearised
) -> tuple[Note, ...]:
    name = repr(estimator.regressor)
    of_labels = Note(
        "labels_separated",
        f"The labels alone give {name} no finite coefficient, as when one group has no positive "
        "label. So the interval is prior-driven on one side.",
    )
    of_proxy = Note(
        "proxy_separated",
        f"The proxy gives {name} no finite coefficient. The checks use a shrunken one.",
    )
    return (of_labels,) * primary.separated + (of_proxy,) * proxy.separated
