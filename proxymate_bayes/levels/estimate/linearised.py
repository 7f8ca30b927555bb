"""The classical estimates of a function of means, with SEs by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._types import Array
from ...data.outcomes import BINARY
from ...estimate import spread
from ...estimators import FromMeans, Total
from ...inference.bootstrap import effective_units
from .comparison import Comparison, Sampled, Unestimable
from .means import PRIMARY, PROXY, SIZE, Basic, BasicMeans, Over

#: A method's mean for a group, as coefficients on that group's basic means.
Recipe = Callable[[str | None], Mapping[Basic, float]]
#: A small sample's posterior is wider than its SE says, as a t is wider than a normal. Up to this
#: multiple of SE², its variance counts as sampling error, and beyond that as the prior's. A rule of
#: thumb.
_MOST_SHARED = 1.5


def central_differences(function: Callable[[Array], Array], point: Array, scales: Array) -> Array:
    """The gradient of a function that takes points as columns. Steps are 1e-5 of ``scales``."""
    steps = 1e-5 * np.where(scales > 0, scales, scales.max() or 1.0)
    with np.errstate(all="ignore"):
        up, down = (function(point[:, None] + sign * np.diag(steps)) for sign in (1, -1))
        return (up - down) / (2 * steps)


class _Estimand:
    """One function of some groups' means, linearised for each method."""

    def __init__(
        self, means: BasicMeans, estimator: FromMeans, names: Sequence[str | None]
    ) -> None:
        self.means, self.estimator, self.names = means, estimator, names

    def of(self, recipe: Recipe | Basic, adjusted: bool = True) -> tuple[Sampled, Array]:
        """The estimate by one method, and its gradient in the basic means."""
        m = self.means
        rows = [
            m.vector(n, {recipe: 1} if isinstance(recipe, Basic) else recipe(n)) for n in self.names
        ]
        below = Basic("denominator", recipe.over if isinstance(recipe, Basic) else Over.ALL)
        has_denominator = (self.names[0], below) in m.at
        has_size = isinstance(self.estimator, Total) and (self.names[0], SIZE) in m.at
        extra = [below] * has_denominator + [SIZE] * has_size
        pick = np.array(rows + [m.vector(self.names[0], {key: 1}) for key in extra])

        def combine(parts: Any) -> Any:
            denominator, size = (
                parts[-1] if has_denominator else 1.0,
                parts[-1] if has_size else m.size,
            )
            with np.errstate(all="ignore"):
                return self.estimator.combine(parts, denominator, size)

        point, covariance = pick @ m.values, m.adjusted if adjusted else m.covariance
        scales = abs(point) + np.sqrt(abs(np.diag(pick @ covariance @ pick.T)))
        with np.errstate(all="ignore"):
            gradient = central_differences(combine, point, scales) @ pick
            se = float(np.sqrt(np.maximum(gradient @ covariance @ gradient, 0)))
        return Sampled(float(combine(point)), se, combine(pick @ m.draws)), gradient

    def ppi(self, power: Callable[[str | None], float], over: Over) -> Sampled:
        """Prediction-powered inference, with the weight ``power`` on the proxy.

        It is the labels' mean + power × (the proxy's mean on the other rows − on the labelled). The
        SE has no small-sample correction, as in the published method.
        """

        def recipe(name: str | None) -> dict[Basic, float]:
            rest = Basic("proxy", Over.UNLABELLED)
            reference, weight = rest if (name, rest) in self.means.at else PROXY, power(name)
            return {Basic("primary", over): 1, Basic("proxy", over): -weight, reference: weight}

        return self.of(recipe, adjusted=False)[0]


def compare_means(
    means: BasicMeans, estimator: FromMeans, names: Sequence[str | None], posterior: Array | None
) -> Comparison:
    """The estimand made of these groups: the only one, or the control and an arm."""
    estimand, groups = _Estimand(means, estimator, names), [means.groups[name] for name in names]
    proxy, along_proxy = estimand.of(PROXY)
    if not np.isfinite([proxy.value, proxy.se]).all():
        raise Unestimable(f"The proxy's {estimator} divides by a mean of zero.")
    slopes = np.array([along_proxy[means.at[name, PROXY]] for name in names])
    everyone = np.array([effective_units(g.units.population, g.units.cluster) for g in groups])
    labels = np.array(
        [
            effective_units(g.weights.values, g.units.labelled_cluster)
            if g.independent_labels
            else np.nan
            for g in groups
        ]
    )
    kind = groups[0].units.kind
    if kind.outcome == BINARY and not kind.design.finite:
        # A 0/1 proxy that flags none of n rows has a sample SE of 0. So its SE is at least that of
        # half a flagged row, √0.5 / n ≈ 0.7 / n.
        proxy = Sampled(
            proxy.value, max(proxy.se, 0.7 * float(np.linalg.norm(slopes / everyone))), proxy.draws
        )
    sizes = float(np.sum(slopes**2 / everyone)), float(np.sum(slopes**2 / labels))
    df = float(np.sum(everyone - 1)), float(np.sum(labels - 1))
    shared = float(slopes[0] ** 2 / everyone[0] / sizes[0])
    of_proxy = means.kurtosis_over_n(along_proxy, names, PROXY)
    if np.isnan(labels).any():
        raw = {"raw_proxy": proxy}
        return Comparison(proxy, sizes, df, shared, classical=raw, kurtosis_over_n=(of_proxy, 0.0))

    primary, along_primary = estimand.of(PRIMARY)
    if not np.isfinite([primary.value, primary.se]).all():
        raise Unestimable(f"The primary's {estimator} divides by a mean of zero.")
    labelled_primary, along_labels = estimand.of(Basic("primary", Over.WEIGHTED))
    labelled_proxy, along_own = estimand.of(Basic("proxy", Over.WEIGHTED))
    if not np.isfinite([labelled_primary.se, labelled_proxy.se]).all():
        raise Unestimable(f"On the labelled rows, the {estimator} divides by a mean of zero.")
    covariance = float(along_proxy @ means.adjusted @ along_primary)
    if posterior is not None:
        proxy = paired_proxy(proxy, replace(primary, draws=posterior), covariance, means.rng)
        # The allowance for tied labels is added to the primary's SE only after the pairing, since
        # it is independent of the proxy's error.
        hidden = [along_primary[means.at[n, PRIMARY]] * means.regressed[n].unseen_se for n in names]
        primary = replace(primary, se=float(np.linalg.norm([primary.se, *hidden])), draws=posterior)
    classical = {
        "raw_proxy": proxy,
        "labels_only": estimand.of(Basic("primary", Over.PLAIN))[0],
        "importance_weighted": labelled_primary,
        "ppi": estimand.ppi(lambda _: 1, Over.WEIGHTED),
        "ppi++": estimand.ppi(means.power, Over.WEIGHTED),
    }
    if not all(group.weights.equal for group in groups):
        if kind.design.options:  # A mean without its weights would not follow the design.
            classical["labels_only"] = labelled_primary
        else:
            classical["ppi_unweighted"] = estimand.ppi(lambda _: 1, Over.PLAIN)
    gap, both = along_own - along_labels, proxy.se * primary.se
    return Comparison(
        proxy,
        sizes,
        df,
        shared,
        primary,
        posterior is not None,
        labelled_primary,
        labelled_proxy,
        float(np.sqrt(np.maximum(gap @ means.adjusted @ gap, 0))),
        covariance / both if both > 0 else 0.0,
        classical,
        kurtosis_over_n=(of_proxy, means.kurtosis_over_n(along_primary, names, PRIMARY)),
    )


def paired_proxy(
    proxy: Sampled, seen: Sampled, covariance: float, rng: np.random.Generator
) -> Sampled:
    """Draws of the proxy's estimand, one for each posterior draw of the primary's in ``seen``.

    The two estimates' sampling errors have this ``covariance``. Each draw comes from the normal
    regression of the proxy's error on the primary's: slope × the primary's deviation, plus
    independent noise that makes up the proxy's variance. The slope is covariance / SE². Where the
    prior has made the posterior much wider than that SE, the slope is reduced, so that the proxy
    does not inherit the prior's uncertainty.
    """
    variance = max(seen.se**2, spread(seen.draws) ** 2 / _MOST_SHARED)
    slope = covariance / variance if variance > 0 else 0.0
    own = np.sqrt(max(proxy.se**2 - slope * covariance, 0)) * rng.standard_normal(len(seen.draws))
    return replace(proxy, draws=proxy.value + slope * (seen.draws - seen.value) + own)
