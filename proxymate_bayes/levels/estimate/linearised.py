"""Estimands made of means: the joint model's posterior, and the classical answers beside it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ...data.outcomes import BINARY
from ...estimators import FromMeans, Total
from ...inference.bootstrap import effective_units
from .comparison import Comparison, Sampled, Unestimable
from .means import Means

#: A method's mean for a group, as coefficients on that group's basic means.
Recipe = Callable[[str | None], Mapping[str, float]]


class _Estimand:
    """One function of some groups' means, linearised for each method."""

    def __init__(self, means: Means, estimator: FromMeans, names: Sequence[str | None]) -> None:
        self.means, self.estimator, self.names = means, estimator, names

    def of(self, recipe: Recipe | str, over: str, adjusted: bool = True) -> tuple[Sampled, Array]:
        """The estimate by one method, and its gradient in the basic means."""
        m = self.means
        rows = [
            m.vector(n, {recipe: 1} if isinstance(recipe, str) else recipe(n)) for n in self.names
        ]
        has_denominator = (self.names[0], "d all") in m.at
        has_size = isinstance(self.estimator, Total) and (self.names[0], "size") in m.at
        extra = [f"d {over}"] * has_denominator + ["size"] * has_size
        pick = np.array(rows + [m.vector(self.names[0], {key: 1}) for key in extra])

        def combine(parts: Any) -> Any:
            denominator, size = (
                parts[-1] if has_denominator else 1.0,
                parts[-1] if has_size else m.size,
            )
            with np.errstate(all="ignore"):
                return self.estimator.combine(parts, denominator, size)

        point, covariance = pick @ m.values, m.adjusted if adjusted else m.covariance
        steps = 1e-5 * (abs(point) + np.sqrt(abs(np.diag(pick @ covariance @ pick.T))))
        steps = np.diag(np.where(steps > 0, steps, steps.max() or 1e-5))
        with np.errstate(all="ignore"):
            slopes = (
                (combine(point[:, None] + steps) - combine(point[:, None] - steps))
                / 2
                / np.diag(steps)
            )
            gradient = slopes @ pick
            se = float(np.sqrt(np.maximum(gradient @ covariance @ gradient, 0)))
        return Sampled(float(combine(point)), se, combine(pick @ m.draws.T)), gradient

    def ppi(self, power: Callable[[str | None], float], over: str) -> Sampled:
        def recipe(name: str | None) -> dict[str, float]:
            reference = "s rest" if (name, "s rest") in self.means.at else "s all"
            return {f"y {over}": 1, f"s {over}": -power(name), reference: power(name)}

        return self.of(recipe, "all", adjusted=False)[0]


def compare_means(means: Means, estimator: FromMeans, names: Sequence[str | None]) -> Comparison:
    """The estimand made of these groups: the only one, or the control and an arm."""
    estimand, groups = _Estimand(means, estimator, names), [means.groups[name] for name in names]
    proxy, along_proxy = estimand.of("s all", "all")
    if not np.isfinite([proxy.value, proxy.se]).all():
        raise Unestimable(f"The proxy's {estimator} divides by a mean of zero.")
    slopes = np.array([along_proxy[means.at[name, "s all"]] for name in names])
    everyone = np.array([effective_units(g.units.population, g.units.cluster) for g in groups])
    labels = np.array(
        [
            effective_units(g.weights.values, g.units.labelled_cluster)
            if g.independent_labels
            else np.nan
            for g in groups
        ]
    )
    if groups[0].units.kind.outcome == BINARY:  # no flagged rows is not the same as no error
        proxy = Sampled(
            proxy.value, max(proxy.se, 0.7 * float(np.linalg.norm(slopes / everyone))), proxy.draws
        )
    sizes = float(np.sum(slopes**2 / everyone)), float(np.sum(slopes**2 / labels))
    freedom = float(np.sum(everyone - 1)), float(np.sum(labels - 1))
    shared = float(slopes[0] ** 2 / everyone[0] / sizes[0])
    rough = means.roughness(along_proxy, names, "s all")
    if np.isnan(labels).any():
        raw = {"raw_proxy": proxy}
        return Comparison(proxy, sizes, freedom, shared, classical=raw, roughness=(rough, 0.0))

    primary, along_primary = estimand.of("best", "all")
    if not np.isfinite([primary.value, primary.se]).all():
        raise Unestimable(f"The primary's {estimator} divides by a mean of zero.")
    labelled_primary, along_labels = estimand.of("y weighted", "weighted")
    labelled_proxy, along_own = estimand.of("s weighted", "weighted")
    if not np.isfinite([labelled_primary.se, labelled_proxy.se]).all():
        raise Unestimable(f"On the labelled rows, the {estimator} divides by a mean of zero.")
    reliable = all(name in means.joints for name in names)
    if reliable and not groups[0].units.kind.binary:
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            third = means.moments_of(along_primary, names, "best")[1]
        primary = _skewed(
            primary, third / primary.se**3 if primary.se**3 > 0 else 0.0, labels.sum()
        )
    classical = {
        "raw_proxy": proxy,
        "labels_only": estimand.of("y plain", "plain")[0],
        "importance_weighted": labelled_primary,
        "ppi": estimand.ppi(lambda _: 1, "weighted"),
        "ppi++": estimand.ppi(means.power, "weighted"),
    }
    if not all(group.weights.equal for group in groups):
        classical["ppi_unweighted"] = estimand.ppi(lambda _: 1, "plain")
    gap, both = along_own - along_labels, proxy.se * primary.se
    return Comparison(
        proxy,
        sizes,
        freedom,
        shared,
        primary,
        reliable,
        labelled_primary,
        labelled_proxy,
        float(np.sqrt(np.maximum(gap @ means.adjusted @ gap, 0))),
        float(along_proxy @ means.adjusted @ along_primary / both) if both > 0 else 0.0,
        classical,
        roughness=(rough, means.roughness(along_primary, names, "best")),
        prior_shift=sum(along_primary[means.at[n, "best"]] * _prior_shift(means, n) for n in names),
    )


def _prior_shift(means: Means, name: str | None) -> float:
    """A rate's posterior median, less the estimate that is unbiased under random labelling."""
    group, joint = means.groups[name], means.joints.get(name)
    if joint is None or not (group.units.kind.binary and group.weights.equal):
        return 0.0
    predicted = joint.working.prediction
    unbiased = predicted.mean() + np.mean(joint.working.primary - predicted[group.units.labelled])
    return float(means.values[means.at[name, "best"]] - np.clip(unbiased, 0, 1))


def _skewed(estimate: Sampled, skewness: float, labels: float) -> Sampled:
    """Lengthen the posterior on the side of the residuals' long tail.

    A sample that misses that tail has both a short mean and a small SE. The stretch is about
    Edgeworth's correction to a studentised mean at the 95% bound.
    """
    centre = np.median(estimate.draws)
    away = estimate.draws - centre
    beyond_chance = np.sqrt(max(skewness**2 - 2 * 6 / labels**2, 0))
    stretch = 1 + min(beyond_chance, 1.0) * (away * skewness > 0)
    return Sampled(estimate.value, estimate.se, centre + away * stretch)
