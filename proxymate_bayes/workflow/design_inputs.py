"""Checks ``adjust``, ``strata``, ``finite`` and ``population`` against the data, before any fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._types import Column
from ..data.parts import Part
from ..data.stated_design import Population, StatedDesign
from ..data.unit_reader import Roles, read_covariate
from ..data.units import Kind, Units
from ..errors import InputError, listing
from ..groups.strata import rows_were_sampled, sampled_units, stratum_of
from ..notes import READING, Note
from ..planning.options import Options
from ..read.cells.tally import sentences
from ..read.limits import enforce
from ..read.table import load


def with_design(roles: Roles, o: Options) -> Roles:
    """The columns of ``adjust`` and ``strata`` are read as covariates, and serve as those too."""
    if late := [name for name in o.adjust if name in (o.primary, *o.proxy_columns, *o.proxies)]:
        raise InputError(
            f"Column {late[0]!r} is an outcome, so the treatment may have changed it. adjust takes "
            "columns that were fixed before the treatment."
        )
    if o.strata is not None and o.strata == roles.treatment:
        raise InputError("Each arm already has its own mean, so leave the arms out of strata.")
    if o.population is not None and not o.covariates:
        raise InputError(
            "population needs covariates: name the columns that the data and the population both "
            "have, and on which the primary or its effect may depend."
        )
    more = (*o.adjust, *filter(None, [o.strata]))
    return replace(roles, covariates=(*dict.fromkeys((*roles.covariates, *more)),), strata=o.strata)


def stated(o: Options, parts: Sequence[Part], kind: Kind) -> tuple[Kind, list[Note]]:
    """The kind with its design, and notes that say what the estimates are of."""
    design, notes = StatedDesign(o.adjust, o.strata, o.finite), list[Note]()
    if o.population is not None:
        population, notes = _population(o, parts)
        design = replace(design, population=population)
    kind = replace(kind, design=design)
    if not design.options:
        return kind, notes
    lone, unlabelled = list[str](), list[str]()
    for part in parts:
        units = part.read()[0].of_kind(kind)
        terms = sum(_terms(units.covariates[name]) for name in design.adjust)
        enforce("terms", terms, "The columns of adjust have", "Merge their rarest names.")
        if design.finite:
            _check_finite(part, units, o)
        if design.strata is not None and (rows_were_sampled(units) or len(units.labelled)):
            _check_clusters(units, o)
            where = "" if part.name is None else f" in {part.name}"
            names = pd.Categorical(units.covariates[design.strata]).categories
            counts = sampled_units(units)
            lone += [f"{names[at]}{where}" for at in np.flatnonzero(counts == 1)]
            empty = np.flatnonzero((counts == 0) & (np.bincount(stratum_of(units)) > 0))
            unlabelled += [f"{names[at]}{where}" for at in empty]
    return kind, [*notes, *_strata_notes(o, lone, unlabelled), *_finite_notes(o, kind)]


def _terms(values: Column) -> int:
    return len(values.categories) if isinstance(values, pd.Categorical) else 1


def _check_finite(part: Part, units: Units, o: Options) -> None:
    if units.sampled and units.population.min() < 1 - 1e-6:
        raise InputError(
            f"With finite=True, column {o.weights!r} must say how many of the population each row "
            f"stands for, which is 1 or more. It holds {units.population.min():.3g}. Rescale it to "
            "add up to the population's size."
        )
    if o.pooling == "none" and len(units.labelled) < 2:
        raise InputError(
            f"Domain {part.name!r} has under 2 labels, and with finite=True only the pooled model "
            "can speak for its rows. Leave pooling out, or leave that domain out."
        )


def _check_clusters(units: Units, o: Options) -> None:
    """An experiment is adjusted for its strata, so its clusters may cross them."""
    if units.cluster is None or units.arm is not None or not rows_were_sampled(units):
        return
    if sampled_units(units).sum() > units.cluster.max() + 1:
        raise InputError(
            f"Some clusters of {o.cluster!r} have rows in several strata of {o.strata!r}, but a "
            "stratified sample draws each cluster from one stratum. If the names repeat between "
            "strata, make them distinct. Otherwise leave strata out."
        )


def _strata_notes(o: Options, lone: list[str], unlabelled: list[str]) -> list[Note]:
    notes, unit = [], "row" if o.cluster is None else "cluster"
    if lone:
        text = (
            f"These strata of {o.strata!r} have only one labelled {unit}: {listing(lone, 5)}. One "
            f"{unit} cannot show a stratum's variance, so its distance from the overall mean "
            "counts instead, which widens the interval. Merge each with a stratum like it."
        )
        notes.append(Note("lone_stratum", text))
    if unlabelled:
        text = (
            f"These strata of {o.strata!r} have no labels: {listing(unlabelled, 5)}. Their part of "
            "the estimate is predicted from the other strata. Label some of their rows."
        )
        notes.append(Note("unlabelled_stratum", text))
    return notes


def _finite_notes(o: Options, kind: Kind) -> list[Note]:
    of = f"the population that {o.weights!r} adds up to" if kind.sample else "these very rows"
    text = (
        f"With finite=True, each estimate is of {of}. Its interval is only for the rows without "
        "labels, and does not hold for new rows."
    )
    return [Note("finite", text)] if o.finite else []


def _population(o: Options, parts: Sequence[Part]) -> tuple[Population, list[Note]]:
    counts, roles = Counter[str](), parts[0].roles
    rows = [part.read()[0].covariates for part in parts]
    try:
        table, columns = load(o.population, o.covariates), {}
        for name in o.covariates:
            values = read_covariate(table, name, roles.coding, counts, like=rows[0][name])
            columns[name] = _comparable(name, values, [own[name] for own in rows])
        terms = sum(map(_terms, columns.values()))
        enforce("terms", terms, "The covariates have", "Merge their rarest names.")
    except InputError as error:
        raise InputError(f"In the table given as population: {error}") from None
    text = (
        f"Each estimate is for the population of {len(table):,} rows, and not for the data's own "
        f"rows. It holds if the two differ in nothing that matters but {listing(o.covariates)}."
    )
    read = (*table.notes, *sentences(+counts, roles.coding))
    notes = [Note(READING, f"In the population: {note}") for note in read]
    return Population(columns), [Note("population", text), *notes]


def _comparable(name: str, values: Column, in_the_data: list[Column]) -> Column:
    """Refuses a population's column that cannot mean what the data's column of that name does."""
    if pd.isna(values).all():
        raise InputError(f"Column {name!r} is blank on every row. Fill it in.")
    named = isinstance(values, pd.Categorical)
    if named != isinstance(in_the_data[0], pd.Categorical):
        raise InputError(f"Column {name!r} holds names, but the data's holds numbers. Recode it.")
    alone = Population({name: values})
    few = named or np.fmin.reduce(values) == np.fmax.reduce(values)
    if few and not any(alone.spans({name: own}).any() for own in in_the_data):
        raise InputError(
            f"Column {name!r} holds {listing(map(str, pd.unique(values)), 5)}, which no row of "
            "the data does. Write its values as the data do."
        )
    return values
