"""A first pass over every domain: counts, the outcome type, and what must be refused."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import OTHER_READING, code_of
from ..read.cells.tally import sentences
from ..read.limits import enforce
from .failures import Failures, count_failures, failure_notes, unusual
from .family import Stated, spread_sample
from .gold import looks_chosen
from .outcomes import BINARY, BINARY_SCORE, CATEGORICAL, CONTINUOUS
from .ratings import ends_of, few_values
from .unit_reader import Roles
from .units import Kind, Units

_MOST_GUESSES = 4


@dataclass(frozen=True)
class Profile:
    """One domain in a few numbers.

    Attributes
    ----------
    not_binary
        For the primary and the proxy, a value other than 0 or 1, if there is one.
    values, proxy_values
        Some of the primary's distinct values; and likewise the proxy's.
    weighted
        How many rows have a weight that is not blank, and how many have a usable one.
    chosen
        A note, if its labels look as if they were picked by their own verdicts.
    sample
        Some labels, the lowest and the highest among them.
    """

    name: str | None
    rows: int
    labels: int
    not_binary: tuple[float | None, float | None]
    probability: bool
    signs: frozenset[float]
    values: frozenset[float]
    proxy_values: frozenset[float]
    arms: tuple[str, ...]
    segments: int
    weighted: tuple[int, int]
    notes: tuple[str, ...]
    counts: Counter[str]
    failures: tuple[Failures, ...]
    chosen: str | None
    classes: tuple[str, ...]
    sample: Array


def profile(name: str | None, units: Units, notes: Sequence[str], counts: Counter[str]) -> Profile:
    labels = units.primary[units.labelled]
    weights = np.empty(0) if units.weights is None else units.weights
    proxy = units.proxy if units.failed is None else units.proxy[units.scored]
    return Profile(
        name,
        len(units),
        len(labels),
        (_not_binary(labels), _not_binary(proxy)),
        bool(np.all((proxy >= 0) & (proxy <= 1))),
        frozenset(np.sign([labels.min(initial=0), labels.max(initial=0)]).tolist()),
        few_values(labels),
        few_values(proxy),
        () if units.arm is None else _present(units.arm),
        sum(len(_present(values)) for values in units.segments.values()),
        (int(np.sum(~np.isnan(weights))), int(np.sum(np.isfinite(weights) & (weights > 0)))),
        (*notes, *_redundant(units), *_overweight(units)),
        counts,
        count_failures(name, units),
        looks_chosen(units),
        units.kind.classes,
        spread_sample(labels),
    )


def _present(names: pd.Categorical) -> tuple[str, ...]:
    return tuple(names.categories[np.flatnonzero(np.bincount(names.codes))])


def _not_binary(values: Array) -> float | None:
    other = (values != 0) & (values != 1)
    return float(values[other.argmax()]) if other.any() else None


def _overweight(units: Units) -> list[str]:
    """A note on weights that are a survey's, where a few blank labels changed their meaning."""
    if units.weights is None or units.complete or 2 * len(units.labelled) <= len(units):
        return []
    weights = units.weights[units.labelled]
    if weights.sum() < 1.5 * len(units) * weights.min():
        return []
    return [
        "Some rows are unlabelled, so the population is the rows themselves, but the weights are "
        "too unequal to be one over the chance of a label. If they are a survey's weights, drop "
        "the unlabelled rows."
    ]


def _redundant(units: Units) -> list[str]:
    """Notes on covariates that are constant or collinear. The models' shrinkage absorbs both."""
    if len(units) < 20:
        return []
    notes, numeric = [], {}
    for name, values in units.covariates.items():
        coded = values.codes if isinstance(values, pd.Categorical) else values
        if np.all(coded == coded[0]) or np.all(pd.isna(values)):
            notes.append(
                f"Covariate {name!r} is constant within a domain, and has no effect there."
            )
        elif not isinstance(values, pd.Categorical):
            numeric[name] = values[:: max(1, len(units) // 5000)]
    if len(numeric) < 2:
        return notes
    sample = pd.DataFrame(numeric).dropna()
    sample = sample.loc[:, sample.std() > 0]
    if 1 < sample.shape[1] < len(sample) - 1:
        strength, axes = np.linalg.eigh(sample.corr())
        tied = sample.columns[abs(axes[:, strength < 1e-6]).max(axis=1, initial=0) > 0.01]
        if len(tied):
            notes.append(f"Covariates {listing(tied)} are collinear, and share one effect.")
    return notes


def kind_of(
    profiles: Sequence[Profile], roles: Roles, stated: str | None, scale: Stated | None = None
) -> Kind:
    """The outcome type, detected or checked against the one stated."""
    segments = sum(p.segments for p in profiles)
    enforce("segments across all domains", segments, "There are", "Use fewer, or coarser ones.")
    unpaired = sum(group.labels for p in profiles for group in p.failures)
    labels = sum(p.labels for p in profiles) - unpaired
    if labels < 2 and unpaired:
        raise InputError(
            f"Column {roles.title!r} is missing on {unpaired:,} of the {labels + unpaired:,} "
            "labelled rows. At least 2 rows need both the primary and the proxy, so compute the "
            "proxy for the labelled rows too. If it is in other rows, use pb.prepare.join."
        )
    if labels < 2:
        raise InputError(
            f"Column {roles.primary!r} has {labels} usable label{'s' * (labels != 1)}. At least 2 "
            "rows need both the primary and the proxy, and 30 or more make a useful start."
        )
    if roles.classes:
        return Kind(CATEGORICAL, classes=profiles[0].classes)
    odd_primary, odd_proxy = (
        next((p.not_binary[i] for p in profiles if p.not_binary[i] is not None), None)
        for i in (0, 1)
    )
    detected = BINARY if odd_proxy is None else BINARY_SCORE
    outcome = stated or (detected if odd_primary is None else CONTINUOUS)
    for column, odd, binary in (
        (roles.primary, odd_primary, outcome != CONTINUOUS),
        (roles.proxy, odd_proxy, outcome == BINARY),
    ):
        if binary and odd is not None:
            raise InputError(
                f"outcome={outcome!r} needs only 0 and 1 in column {column!r}, which holds "
                f"{odd:g}. Recode the column, or leave outcome out."
            )
    signs = frozenset().union(*(p.signs for p in profiles))
    probability = all(p.probability for p in profiles)
    ends = ends_of((p.values for p in profiles), (p.proxy_values for p in profiles), labels)
    samples = [p.sample for p in profiles]
    family, ends = (scale or Stated()).settle(roles.primary, samples, ends, outcome != CONTINUOUS)
    return Kind(
        outcome,
        probability,
        {-1.0, 1.0} <= signs,
        sample=_is_sample(profiles, roles),
        rating_scale=ends,
        family=family,
    )


def _is_sample(profiles: Sequence[Profile], roles: Roles) -> bool:
    if roles.weights is None or any(0 < p.labels < p.rows for p in profiles):
        return False
    for target in (p for p in profiles if not p.labels):
        given, usable = target.weighted
        if given and usable < target.rows:
            raise InputError(
                f"Column {roles.weights!r} is blank, zero or negative on {target.rows - usable:,} "
                f"of the rows of domain {target.name!r}. The other domains are weighted samples, "
                "so give all its rows a positive weight, or none if they are the whole population."
            )
    return True


def reading_notes(profiles: Sequence[Profile], roles: Roles) -> list[str]:
    notes = list(dict.fromkeys(note for p in profiles for note in p.notes))
    # Domains that are read one by one each weigh the same guesses.
    surplus = [note for note in notes if code_of(note) == OTHER_READING][_MOST_GUESSES:]
    notes = [note for note in notes if note not in surplus]
    # Among many domains, one may look so by chance.
    chosen = [p for p in profiles if p.chosen and not roles.gold]
    if chosen and 4 * len(chosen) >= sum(p.labels > 0 for p in profiles):
        notes.insert(0, f"In {chosen[0].name!r}: " * (len(profiles) > 1) + str(chosen[0].chosen))
    values = sorted(frozenset().union(*(p.values for p in profiles)))
    labels = sum(p.labels for p in profiles)
    if labels >= 10 and len(values) <= 2 and not (set(values) <= {0, 1} or roles.classes):
        notes.append(
            f"Every label in column {roles.primary!r} is {' or '.join(f'{v:g}' for v in values)}, "
            "and it was taken as continuous. If it is a yes or no outcome, code it as 1 and 0."
        )
    labelled = [p.labels == p.rows for p in profiles if p.labels]
    if roles.weights is not None and any(labelled):
        plain = [p.name for p in profiles if not p.labels and not (all(labelled) and p.weighted[0])]
        if plain:
            notes.append(
                f"The rows of {listing(plain)} count equally, though those of fully labelled "
                f"domains are weighted by {roles.weights!r}."
            )
    counts = sum((p.counts for p in profiles), Counter[str]())
    failures = failure_notes([group for p in profiles for group in p.failures], roles.title)
    past = [p.failures for p in profiles if p.labels and not (roles.gold or roles.classes)]
    if odd := [p.name for p in profiles if not p.labels and unusual(p.failures, past)]:
        failures.append(
            f"In {listing(odd)}, the share of rows without a proxy is unlike the labelled "
            "domains'. Those rows could be anywhere on the scale, so a prediction from the "
            "proxy's mean is not to be trusted. Label some of them."
        )
    return [*notes, *sentences(counts, roles.coding), *failures]
