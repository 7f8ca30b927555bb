"""The five Representativity checks, and the selection model's predictive checks."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import special

from ..._types import Array
from ...checks.definition import NET, Measured, check, predictive_check, predictive_p, require
from ...errors import listing
from ...inference.bootstrap import beyond_chance, kish, membership
from ...inference.features import bins
from .balance import Balance, largest_ks
from .evidence import DRAWS, Evidence

LEVEL = "representativity"
#: An SMD below this is negligible, by the convention that the paper cites.
_NEGLIGIBLE_SMD = 0.1
#: Weighting may not leave a column with an SMD above both this and its own before, nor a weight
#: above this many times the mean. Both are rules of thumb.
_LARGE_SMD, _LARGEST_WEIGHT = 0.25, 30


def _needs_population(e: Evidence) -> None:
    require(e.labelled_share < 1, "Every row is labelled, so there is no population to compare.")


def _needs_weights(e: Evidence) -> None:
    require(e.weighted, "Every row is labelled, with no weights.")


@check(
    LEVEL,
    at_most=0.01,
    bounds=(0, 1),
    presets=(0.005, 0.02),
    differs="The statistic adds up the gaps that are more likely real than due to chance. The "
    "interval includes each gap with its probability of being real.",
)
def coverage(e: Evidence) -> Measured:
    """What share of the population lies in categories or ranges that get no labels?"""
    _needs_population(e)
    rng = e.sampler.rng("coverage")
    drawn: dict[str, Array] = defaultdict(lambda: np.zeros(DRAWS))
    likely: dict[str, float] = defaultdict(float)
    for gap in e.gaps:
        drawn[gap.column] += gap.share * (rng.random(DRAWS) < gap.belief)
        likely[gap.column] += gap.share * (gap.belief > 0.5)
    note = e.counted
    if named := [f"{gap.label} ({gap.share:.1%})" for gap in e.gaps if gap.belief > 0.5]:
        note += f" Uncovered: {listing(named, 5)}."
    draws = np.max([np.zeros(DRAWS), *drawn.values()], axis=0)
    return Measured(max(likely.values(), default=0.0), draws, note)


def _true_differences(e: Evidence, balance: Balance) -> Array:
    """Draws of each column's absolute SMD, net of chance."""
    require(balance.labels, "Neither the proxy nor any covariate varies.")
    rng = e.sampler.rng("balance")
    noise = balance.chance * rng.standard_normal((DRAWS, len(balance.chance)))
    return abs(beyond_chance(balance.differences, noise, rng, e.standardised.independent)[0])


@check(LEVEL, at_most=_NEGLIGIBLE_SMD, bounds=(0, np.inf), presets=(0.05, 0.2), differs=NET)
def sample_representativity(e: Evidence) -> Measured:
    """How far are the labelled rows from the population, as the largest SMD?"""
    _needs_population(e)
    draws = _true_differences(e, e.before).max(axis=1)
    worst = e.before.labels[int(abs(e.before.differences).argmax())]
    ks = largest_ks(e.columns, e.seen)
    return Measured(e.before.worst, draws, f"Largest for {worst}. Largest KS distance {ks:.3f}.")


@check(LEVEL, at_least=0.2, bounds=(0, 1), presets=(0.4, 0.1))
def effective_sample_size(e: Evidence) -> Measured:
    """What share of the labels is left after weighting, by Kish's formula?"""
    _needs_weights(e)
    size, labels = float(kish(e.weights.values)), len(e.weights.values)
    note = f"{labels:,} labels are worth {size:,.0f} equally weighted ones."
    # Kish's size is n / (1 + CV²), for the weights' coefficient of variation.
    return Measured(size / labels, 1 / (1 + e.weight_draws[0] ** 2), note)


@check(LEVEL, at_most=2, bounds=(0, np.inf), presets=(1.5, 2.6))
def weight_extremity(e: Evidence) -> Measured:
    """How unequal are the weights, as a CV, and is none above 30 times their mean?"""
    _needs_weights(e)
    values, (variation, largest) = e.weights.values, e.weight_draws
    top = values.max()
    note = f"The largest is {top:.3g} times the mean; max/min {top / values.min():.3g}."
    return Measured(
        values.std(),
        variation,
        note,
        classical=False if top > _LARGEST_WEIGHT else None,
        also=largest <= _LARGEST_WEIGHT,
    )


@check(LEVEL, at_most=_NEGLIGIBLE_SMD, bounds=(0, np.inf), presets=(0.05, 0.2), differs=NET)
def weighting_effectiveness(e: Evidence) -> Measured:
    """Does weighting halve the largest SMD, or leave it negligible, and make no column worse?"""
    _needs_population(e)
    draws = _true_differences(e, e.after)
    return Measured(
        e.after.worst,
        draws.max(axis=1),
        f"The largest SMD goes from {e.before.worst:.3f} to {e.after.worst:.3f}.",
        also=(draws <= np.maximum(abs(e.before.differences), _LARGE_SMD)).all(axis=1),
        factor=max(1.0, e.before.worst / 2 / _NEGLIGIBLE_SMD),
    )


def _counts_fit(e: Evidence, by_covariate: bool) -> Measured:
    """Pearson's discrepancy of the labelled counts in groups of rows, seen and replicated."""
    selection = e.selection
    require(selection, "No selection model was needed.")
    assert selection is not None
    design, mean = e.selection_design, selection.mean
    chance = special.expit(design @ mean)
    columns = [c[selection.rows] for c in e.columns.values()] if by_covariate else [chance]
    groups = [
        c.codes + 1
        if isinstance(c, pd.Categorical)
        else np.where(np.isnan(c), 0, 1 + bins(np.nan_to_num(c), 12))
        for c in columns
    ]
    has_label = ~np.isnan(e.units.primary[selection.rows])
    # Each group's rows, labels and expected labels, and the last one's gradient in the model's
    # coefficients. Its rate in each draw is then linearised on the logit scale.
    terms = np.empty((len(chance), 3 + len(mean)))
    terms[:, 0], terms[:, 1], terms[:, 2] = 1, has_label, chance
    np.multiply(design, (chance * (1 - chance))[:, None], out=terms[:, 3:])
    sums = np.vstack([membership(group, group.max() + 1) @ terms for group in groups])
    sums = sums[sums[:, 0] > 0] / e.design_effect
    size, seen, expected = sums[:, :3].T
    rate = np.clip(expected / size, 1e-12, 1 - 1e-12)
    slope = sums[:, 3:] / (size * rate * (1 - rate))[:, None]
    rates = special.expit(special.logit(rate) + (selection.coefficients[:DRAWS] - mean) @ slope.T)
    rng, whole = e.sampler.rng("counts", by_covariate), np.maximum(np.rint(size), 1)
    replicated = rng.binomial(whole.astype(int), rates) * size / whole
    fitted = size * rates
    # The ½, a rule of thumb, stops a group that expects almost no labels from dominating.
    precision = 1 / (fitted * (1 - rates) + 0.5)
    observed, again = (
        np.einsum("dg,dg->d", (counts - fitted) ** 2, precision) for counts in (seen, replicated)
    )
    return predictive_p(observed, again, rng)


@predictive_check(LEVEL)
def ppc_labels_by_propensity(e: Evidence) -> Measured:
    """Does the selection model reproduce the labelled counts in each band of propensity?"""
    return _counts_fit(e, by_covariate=False)


@predictive_check(LEVEL)
def ppc_labels_by_covariate(e: Evidence) -> Measured:
    """Does the selection model reproduce the labelled counts along each covariate?"""
    return _counts_fit(e, by_covariate=True)
