"""From a table's columns to checked unit-level rows."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from .._types import Array, Column
from ..errors import InputError
from ..read.cells.codes import find_codes
from ..read.cells.coding import Coding
from ..read.cells.decoding import MOST_LEVELS, decode
from ..read.cells.guess import Guess
from ..read.cells.meaning import read_outcomes, set_aside
from ..read.columns import ID_NAME, in_order
from ..read.contents import fold
from ..read.limits import LIMITS, enforce, enforce_scale
from ..read.table import Table
from .chances import inverted
from .classes import read_classes
from .cohorts import read_cohorts
from .other_reading import Groups, Reading, of_rows
from .outcomes import CATEGORICAL
from .units import BLANK_PROXY, LEAD, PREDICTED, Kind, Units, with_stand_in

MISSING_SEGMENT = "(missing)"
#: The domain and the arm of gold rows that have none.
_GOLD_SET = "(gold set)"
#: The most columns that a number becomes in a regression: a line, five for a curve, one for blanks.
_CURVE_TERMS = 7


@dataclass(frozen=True)
class Roles:
    """Which column plays which part.

    Attributes
    ----------
    proxy
        Empty for a metric that has none.
    classes
        Where the primary is a class, the proxy's columns: the predicted class, or one for each.
    gold
        Whether the labels were picked by their own verdicts.
    index
        Whether the ``rivals`` are made into one index, and not compared.
    strata
        The covariate that names the sampling strata.
    """

    primary: str
    proxy: str
    covariates: tuple[str, ...] = ()
    weights: str | None = None
    cluster: str | None = None
    domain: str | None = None
    segments: tuple[str, ...] = ()
    treatment: str | None = None
    denominator: str | None = None
    rivals: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()
    coding: Coding = field(default_factory=Coding)
    classes: tuple[str, ...] = ()
    gold: bool = False
    index: bool = False
    cohort: str | None = None
    strata: str | None = None

    def __post_init__(self) -> None:
        self.refuse_reuse(operator.eq)
        if self.treatment is not None and self.treatment in (self.domain, *self.segments):
            raise InputError(
                f"Column {self.treatment!r} names the arms, so it cannot also split the rows into "
                "domains or segments: each would have one arm."
            )
        enforce("covariates", len(self.covariates), "There are", "Keep those that drive labelling.")

    def refuse_reuse(self, same: Callable[[str, str], bool]) -> None:
        others = self.columns[1 : len(self.columns) - len(self.extra)]
        if any(same(self.primary, name) for name in others):
            raise InputError(
                f"Column {self.primary!r} is the primary, so it cannot also be the proxy or play "
                "another part. Name a different column."
            )

    @property
    def title(self) -> str:
        """The proxy's name in a report."""
        if self.index:
            return f"an index of {len(self.rivals)} proxies"
        return " to ".join(dict.fromkeys([self.proxy, *self.classes[-1:]]))

    @property
    def columns(self) -> list[str]:
        single = (self.weights, self.cluster, self.domain, self.treatment, self.denominator)
        several = (*self.covariates, *self.segments, *self.rivals, *self.classes, *self.extra)
        named = (self.proxy or None, *single, self.cohort)
        return [self.primary, *(name for name in named if name is not None), *several]


def read_units(
    table: Table, roles: Roles, periods: pd.Categorical | None = None
) -> tuple[Units, pd.Categorical | None, Counter[str], Array]:
    """The usable rows, each one's domain, counts of what was set aside, and which were kept.

    Guesses that matter, in any domain or else any of the ``periods``, join the table's notes.
    """
    roles.refuse_reuse(table.same)
    counts: Counter[str] = Counter()
    outcomes, guesses = _outcomes(table, roles, counts)
    primary, proxy = outcomes.primary, outcomes.proxy
    kept, failed = np.ones(len(table), dtype=bool), np.isnan(proxy)

    def names(column: str | None, what: str) -> pd.Categorical | None:
        if column is None:
            return None
        values = table.names(column)
        if roles.gold and what != "cluster" and any(free := values.isna() & ~np.isnan(primary)):
            values = values.set_categories(dict.fromkeys([*values.categories, _GOLD_SET]))
            values[free] = _GOLD_SET
        # A row with neither outcome, and no place either, says nothing about anything.
        empty = values.isna() & failed & np.isnan(primary)
        table.refuse(column, values.isna() & ~empty, "is blank", f"Give every row its {what}.")
        counts[f"Rows left out because they have no label, proxy or {what}"] = int(
            np.sum(empty & kept)
        )
        kept[empty] = False
        return values

    domain = names(roles.domain, "domain")
    cluster = names(roles.cluster, "cluster")
    arm = names(roles.treatment, "arm")
    if arm is not None:
        _enforce_arms(str(roles.treatment), arm[kept], None if domain is None else domain[kept])
    if (strata := names(roles.strata, "stratum")) is not None:
        what = f"Column {roles.strata!r} has"
        enforce("categories", len(strata.categories), what, "Merge like strata.")
    weights = denominator = None
    if roles.weights is not None:
        weights = _weights(table, roles.weights, kept & ~np.isnan(primary))
        zero = kept & ~np.isnan(primary) & (weights == 0)
        counts["Labels left out because their weight is zero"] = int(zero.sum())
        # Where every row is labelled, the rows are a sample: one without weight is not in it.
        where = np.zeros(len(table), dtype=int) if domain is None else np.maximum(domain.codes, 0)
        kept &= ~(zero & (np.bincount(where, kept & np.isnan(primary)) == 0)[where])
        primary[zero] = np.nan
    if roles.denominator is not None:
        denominator = table.numbers(roles.denominator)
        enforce_scale(table, roles.denominator, denominator)
        absent = np.isnan(denominator) & kept
        table.refuse(roles.denominator, absent, "is missing", "A ratio needs it on every row.")
    covariates = {
        name: read_covariate(table, name, roles.coding, counts)
        if name != roles.strata or strata is None
        else in_order(strata)
        for name in roles.covariates
    }
    units = Units(
        primary,
        with_stand_in(proxy, failed),
        outcomes.kind,
        weights=weights,
        cluster=None if cluster is None else cluster.codes.astype(np.int64),
        covariates=covariates,
        segments={name: _segment(table, name, counts) for name in roles.segments},
        arm=None if arm is None else in_order(arm),
        denominator=denominator,
        drivers=outcomes.drivers,
        failed=failed if failed.any() else None,
        items=None if cluster is None else _hashed(cluster.categories),
        cohort=None if roles.cohort is None else read_cohorts(table, roles.cohort),
        declined=_declined(table, roles, primary),
    )
    terms = sum(map(_terms, units.background.values()))
    remedy = "Merge rare categories, or keep the columns that drive labelling."
    enforce("columns of the regression", terms, "The covariates and segments make", remedy)
    by = Groups(roles.primary, periods if domain is None else domain, units.arm, units.kind.classes)
    table.notes += _weighed(guesses, units, kept, roles, by)
    if roles.extra:
        units = replace(units, extra=table.frame()[list(roles.extra)])
    if not kept.all():
        units = units.take(np.flatnonzero(kept))
        domain = None if domain is None else domain[kept]
    return units, domain, +counts, kept


def _declined(table: Table, roles: Roles, primary: Array) -> Array | None:
    """The rows whose answer the user's coding makes missing.

    If no cell is blank, such a word may be how the table says "not yet labelled".
    """
    meanings = roles.coding.of(roles.primary)
    if not (words := [word for word, meaning in meanings.items() if pd.isna(meaning)]):
        return None
    cells = table.names(roles.primary, note=False)
    named = [name for name in cells.categories if fold(name) in set(map(fold, words))]
    declined = np.asarray(cells.isin(named)) & np.isnan(primary)
    return declined if declined.any() and cells.isna().any() else None


def _weighed(
    guesses: list[Guess], units: Units, kept: Array, roles: Roles, by: Groups
) -> list[str]:
    """A note with both figures for each guess that matters."""
    chances = None if roles.weights is None else inverted(roles.weights, units)
    notes: list[str] = []
    for guess in [*guesses, *([chances[0]] if chances else [])]:
        taken = Reading.of(units)._replace(rows=kept)
        if chances and guess is chances[0]:
            other = taken._replace(weights=guess.other)
        elif guess.column == roles.primary:
            other = taken._replace(primary=guess.other)
        else:
            if guess.column in roles.rivals:
                taken = taken._replace(proxy=np.asarray(units.drivers[guess.column]))
            other = taken._replace(proxy=guess.other)
        if note := of_rows(guess.doubt, taken, other, guess.otherwise, by):
            if chances and guess is chances[0] and chances[1]:
                raise InputError(f"{note} If they are weights after all, multiply them by 1,000.")
            notes.append(note)
    return notes


def _outcomes(table: Table, roles: Roles, counts: Counter[str]) -> tuple[Units, list[Guess]]:
    """The primary and the proxy alone, with NaN for either where it is missing."""
    if not roles.proxy:
        found, guesses = read_outcomes(table, roles.primary, [], roles.coding, counts)
        return Units(found[roles.primary], np.full(len(table), BLANK_PROXY)), guesses
    if not roles.classes:
        proxies = [roles.proxy, *roles.rivals]
        found, guesses = read_outcomes(table, roles.primary, proxies, roles.coding, counts)
        rivals = {name: found[name] for name in roles.rivals}
        proxy = found[roles.proxy]
        if roles.index:  # Until the index is learnt, this tells rows apart and marks the empty.
            proxy = pd.DataFrame(rivals).mean(axis=1).to_numpy()
        return Units(found[roles.primary], proxy, drivers=rivals), guesses
    (names, primary, proxy, lead), guesses = read_classes(
        table, roles.primary, roles.classes, roles.coding, counts
    )
    predicted = pd.Categorical.from_codes(np.nan_to_num(proxy, nan=-1).astype(int), names)
    drivers = {PREDICTED: predicted} | ({} if lead is None else {LEAD: lead})
    return Units(primary, proxy, Kind(CATEGORICAL, classes=names), drivers=drivers), guesses


def _enforce_arms(column: str, arm: pd.Categorical, domain: pd.Categorical | None) -> None:
    """The limit is for one domain: experiments may each name their arms in their own way."""
    if len(arm.categories) > LIMITS["arms"]:
        where = np.zeros(len(arm)) if domain is None else domain.codes
        most = pd.Series(arm.codes).groupby(where).nunique().max()
        enforce("arms", int(most), f"Column {column!r} has", "Is it the treatment?")


def _terms(values: Column) -> int:
    return len(values.categories) if isinstance(values, pd.Categorical) else _CURVE_TERMS


def _hashed(names: pd.Index) -> Array:
    return (pd.util.hash_array(names.to_numpy(object), categorize=False) >> 1).astype(np.int64)


def _weights(table: Table, column: str, labelled: Array) -> Array:
    weights = table.numbers(column, finite_in=labelled)
    remedy = "Give every labelled row a weight of 0 or more, or leave weights out to model them."
    table.refuse(column, labelled & np.isnan(weights), "has no weight for the label", remedy)
    table.refuse(column, labelled & (weights < 0), "is negative", remedy)
    if labelled.any() and not weights[labelled].any():
        raise InputError(f"Column {column!r} is zero on every labelled row. Give positive weights.")
    return weights


def read_covariate(
    table: Table, name: str, coding: Coding, counts: Counter[str], like: Column | None = None
) -> Column:
    """``like`` is the same covariate in another table. If that holds names, so does this."""
    own, read = Coding(own=coding.own), table.covariate
    if isinstance(like, pd.Categorical):
        read = table.names
    values = decode(table, name, own, counts) if own.of(name) else read(name)
    if like is None and _identifies_rows(name, values):
        raise InputError(
            f"Column {name!r} looks like an identifier: it has a different value on almost every "
            "row. Remove it from covariates; if it marks rows that belong together, use cluster."
        )
    if isinstance(values, pd.Categorical):
        what = f"Column {name!r} has"
        enforce("categories", len(values.categories), what, "Merge the rarest into one.")
        single = int(np.sum(np.bincount(values.codes + 1)[1:] == 1))
        counts[f"Categories of {name!r} with one row, whose effects shrink to the rest"] = single
        values = in_order(values)
    else:
        codes = [code for code in find_codes(values) if code.sure and abs(code.value) > MOST_LEVELS]
        set_aside(name, values, codes, own.of(name), counts)
        enforce_scale(table, name, values)
    absent = int(np.sum(pd.isna(values)))
    counts[f"Rows where {name!r} is missing, kept as a category of their own"] = absent
    return values


def _identifies_rows(name: str, values: Column) -> bool:
    if len(values) < 20:
        return False
    if isinstance(values, pd.Categorical):
        return len(values.categories) > max(0.8 * len(values), 19)
    if not np.array_equal(values, np.rint(values)):
        return False
    named = ID_NAME.search(name)
    dense = values.max() < values.min() + 1.5 * len(values)
    return bool(named or dense) and len(pd.unique(values)) == len(values)


def _segment(table: Table, name: str, counts: Counter[str]) -> pd.Categorical:
    values = table.names(name)
    enforce("segments", len(values.categories), f"Column {name!r} has", "Group its values first.")
    blank = int(values.isna().sum())
    counts[f"Rows with no {name!r}, kept as the segment {MISSING_SEGMENT}"] = blank
    return as_segments(in_order(values))


def as_segments(values: pd.Categorical) -> pd.Categorical:
    """Blanks are a segment of their own."""
    if not values.isna().any():
        return values
    if MISSING_SEGMENT not in values.categories:
        values = values.add_categories(MISSING_SEGMENT)
    return values.fillna(MISSING_SEGMENT)
