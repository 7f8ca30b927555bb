"""A quantile or a user's function, by the joint Bayesian bootstrap of all a group's rows.

Each replicate gives the prediction-powered estimate: the estimator on the labels, plus λ times the
gap between the proxy's estimate on all the rows and on the labelled ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..._types import Array
from ...context import Context
from ...data.ratings import ENDLESS
from ...data.units import Units
from ...data.weights import Weights
from ...estimators import Estimator, Quantile
from ...groups.rows import Rows
from ...inference.bootstrap import REPLICATES, Bootstrap, effective_units, small_sample_factors
from ...inference.fit import DRAWS
from ...inference.seeds import stream
from ...inference.unseen import heavy_weight
from ...notes import Note
from ...progress import tracked
from .comparison import Comparison, Sampled, Unestimable, bounds_of

#: The labels that must be expected beyond a quantile: −log(0.025). With fewer, the chance that none
#: lies beyond it is over 2.5%, so a 95% interval would have to end past the last label.
_BEYOND = 3.7
#: With more values than this, neighbours far from the quantile are merged, to save memory.
_MOST_VALUES = 4000
#: A 0/1 primary gets Jeffreys' half label of each class. Each half is split over this many copies
#: of random rows, so that it is not tied to one row's other columns.
_COPIES = 10
#: λ is multiplied by 1 − this / (the effective number of labels), since with few labels its fitted
#: value is mostly noise, and the variance that it seems to remove is too. It is a rule of thumb.
_LABELS_FOR_LAMBDA = 8
_TIED = Note(
    "tied_replicates", "Every replicate gave the same value, so the interval shows no uncertainty."
)


def point(estimator: Estimator, values: Array, weights: Array, rows: pd.DataFrame) -> float:
    """An estimator's value. It gets copies, so that it may sort or change them."""
    try:
        with np.errstate(all="ignore"):
            return float(estimator.estimate(values.copy(), weights.copy(), rows.copy(deep=False)))
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise Unestimable(f"The estimator {estimator} raised {error!r}.") from error


def quantile_obstacle(estimator: Estimator, labels: float) -> str | None:
    if not isinstance(estimator, Quantile):
        return None
    needed = int(np.ceil(_BEYOND / min(estimator.q, 1 - estimator.q)))
    if labels >= needed:
        return None
    text = f"The {estimator} needs {needed} independent labels, and these are worth {labels:.0f}."
    return Note("few_labels_for_quantile", text)


class _Resampler:
    def __init__(self, units: Units, estimator: Estimator, context: Context) -> None:
        self.units, self.estimator, self.progress = units, estimator, context.sampler.progress
        self.rng, self.seed = context.sampler.rng("bootstrap"), context.sampler.seed
        if units.items is None:
            self.bootstrap = Bootstrap.over(~np.isnan(units.primary), units.cluster, self.rng)
        else:
            self.bootstrap = Bootstrap.of_items(units.items[units.cluster], self.seed)

    def small_sample_factors(self, units: float) -> Array:
        """Groups that may share items share these too, or their common error would not cancel."""
        paired = self.units.items is not None
        rng = stream(self.seed, "small-sample factors") if paired else self.rng
        return small_sample_factors(units, DRAWS, rng, paired)

    def of(self, values: Array, rows: Array, weights: Weights, rare: bool = False) -> Sampled:
        """The estimate on some rows. ``rare`` adds half a label of each class, as Jeffreys does."""
        scaled = weights.values * self.units.population.sum() / weights.values.sum()
        weights, values = Weights(scaled, weights.gradient, weights.deviations), values[rows]
        frame = self.units.rows.iloc[rows].reset_index(drop=True)
        value = point(self.estimator, values, scaled, frame)
        bootstrap = self.bootstrap.take(rows)
        if isinstance(self.estimator, Quantile):
            draws = _quantiles(self.estimator, values, weights, bootstrap)
        else:
            each = _row_weights(weights, bootstrap)
            if rare:
                copies = self.rng.choice(np.lexsort((values, bootstrap.bucket)), 2 * _COPIES)
                frame = frame.iloc[np.append(np.arange(len(rows)), copies)].reset_index(drop=True)
                cluster = self.units.labelled_cluster
                heavy = [heavy_weight(values == v, scaled, cluster) for v in (0, 1)] * _COPIES
                values = np.append(values, [0, 1] * _COPIES)
                each = (np.append(w, self.rng.gamma(0.5 / _COPIES, heavy)) for w in each)
            each = tracked(each, "Bootstrap", REPLICATES, self.progress)
            draws = np.array([point(self.estimator, values, w, frame) for w in each])
        if not np.isfinite(value) or not np.isfinite(draws).all():
            raise Unestimable(f"The estimator {self.estimator} gave a value that is not finite.")
        return Sampled(value, float(np.std(draws)), draws)


def _row_weights(weights: Weights, bootstrap: Bootstrap) -> Iterator[Array]:
    """Each replicate's weights. Modelled weights take one of their own posterior draws in each."""
    for at, replicate in enumerate(bootstrap.replicates):
        drawn = weights.values * replicate[bootstrap.bucket]
        if weights.gradient is not None and weights.deviations is not None:
            drawn *= np.exp(np.clip(weights.gradient @ weights.deviations[at], -5, 5))
        yield drawn * weights.values.sum() / drawn.sum()


def _quantiles(estimator: Quantile, values: Array, weights: Weights, bootstrap: Bootstrap) -> Array:
    """The quantile in each replicate.

    Many values are first put into bins that are even in arcsinh(z / 4), for z a value's distance in
    rank from the quantile in SEs. Those are narrowest where the replicates' quantiles fall.
    """
    order = np.argsort(values)
    below = np.cumsum(weights.values[order]) / weights.values.sum()
    ranks = np.arange(len(values))
    if len(values) > _MOST_VALUES:
        away = (below - estimator.q) / np.sqrt(estimator.q * (1 - estimator.q) / len(values))
        stretched = np.arcsinh(away / 4)
        ranks = np.unique(
            np.rint(stretched / np.ptp(stretched) * _MOST_VALUES / 2), return_inverse=True
        )[1]
    cell = np.empty(len(values), dtype=int)
    cell[order] = ranks
    ordered = values[order][np.searchsorted(ranks, np.arange(ranks[-1] + 1), "right") - 1]
    return estimator.of_sorted(ordered, bootstrap.cell_weights(cell, weights, REPLICATES))


def compare_resampled(group: Rows, estimator: Estimator, context: Context) -> Comparison:
    units, weights, labelled = group.units, group.weights, group.units.labelled
    resampler = _Resampler(units, estimator, context)
    proxy = resampler.of(units.proxy, np.arange(len(units)), Weights(units.population))
    everyone = effective_units(units.population, units.cluster)
    labels = effective_units(weights.values, units.labelled_cluster) if len(labelled) else np.nan
    sizes, df = (1 / everyone, 1 / labels), (everyone - 1, labels - 1)
    obstacle = quantile_obstacle(estimator, labels) if len(labelled) else None
    if group.independent_labels < 2 or obstacle:
        notes = (Note("no_estimate", obstacle),) if obstacle else ()
        return Comparison(proxy, sizes, df, classical={"raw_proxy": proxy}, notes=notes)

    primary = resampler.of(units.primary, labelled, weights, units.kind.binary)
    own = proxy if units.complete else resampler.of(units.proxy, labelled, weights)
    gap = own.draws - proxy.draws
    # PPI++'s power tuning: λ is the coefficient that minimises the replicates' variance.
    power = float(np.cov(primary.draws, gap)[0, 1] / np.var(gap, ddof=1)) if np.ptp(gap) else 0.0

    def ppi(power: float, primary: Sampled = primary, own: Sampled = own) -> Sampled:
        draws = primary.draws + power * (proxy.draws - own.draws)
        return Sampled(
            primary.value + power * (proxy.value - own.value), float(np.std(draws)), draws
        )

    classical = {
        "raw_proxy": proxy,
        "labels_only": primary,
        "importance_weighted": primary,
        "ppi": ppi(1),
        "ppi++": ppi(float(np.clip(power, 0, 1))),
    }
    if not weights.equal:
        equal = Weights(np.ones(len(labelled)))
        classical["labels_only"] = resampler.of(units.primary, labelled, equal)
        classical["ppi_unweighted"] = ppi(
            1, classical["labels_only"], resampler.of(units.proxy, labelled, equal)
        )

    best = ppi(power * max(0, 1 - _LABELS_FOR_LAMBDA / labels))
    factors = resampler.small_sample_factors(labels - 1)  # λ takes one degree of freedom

    def widened(estimate: Sampled, ends: tuple[float, float] = ENDLESS) -> Sampled:
        away = np.resize(estimate.draws, DRAWS) - estimate.value
        return Sampled(estimate.value, estimate.se, np.clip(estimate.value + away * factors, *ends))

    both = best.se * proxy.se
    return Comparison(
        widened(proxy),
        sizes,
        df,
        primary=widened(best, bounds_of(units.kind, estimator)),
        reliable=True,
        labelled_primary=primary,
        labelled_proxy=own,
        rectifier_se=float(np.std(own.draws - primary.draws)),
        correlation=float(np.cov(best.draws, proxy.draws, ddof=0)[0, 1] / both)
        if both > 0
        else 0.0,
        classical=classical,
        notes=() if np.ptp(best.draws) else (_TIED,),
    )
