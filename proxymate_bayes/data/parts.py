"""A data set as its domains, each of which can be read alone and on another machine."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from .._types import Array
from ..errors import InputError
from ..notes import OTHER_READING, Note, code_of
from ..read.columns import name_of, natural
from ..read.contents import fold
from ..read.formats.arrow_files import BLANK_PARTITION, checksum
from ..read.formats.delta import LOG
from ..read.limits import enforce
from ..read.table import load
from .cohorts import stop_notes
from .repeats import repeat_notes
from .unit_reader import Roles, read_units
from .units import Units, members


@dataclass(frozen=True, eq=False)
class Part:
    """One domain: its rows in memory, or its folder of Parquet files.

    Attributes
    ----------
    column
        The column that names the domains.
    notes, counts
        What reading inferred and set aside.
    positions, source_rows
        Where its rows are among those of the whole table, and how many those are.
    checksum
        Of the folder's columns when the call was made. Later readings must find the same.
    """

    name: str | None
    column: str | None
    roles: Roles
    units: Units | None = None
    folder: str | None = None
    options: Mapping[str, object] | None = None
    notes: tuple[str, ...] = ()
    counts: Counter[str] = field(default_factory=Counter)
    positions: Array | None = None
    source_rows: int | None = None
    checksum: int | None = None

    def read(self) -> tuple[Units, tuple[str, ...], Counter[str]]:
        if self.units is not None:
            return self.units, self.notes, self.counts
        self._refuse_changes()
        table = load(self.folder, self.roles.columns, self.options)
        units, _, counts, _ = read_units(table, self.roles)
        notes = (
            Note(OTHER_READING, f"In {self.name!r}: {n}") if code_of(n) == OTHER_READING else n
            for n in table.notes
        )
        return units, tuple(notes), counts

    def _refuse_changes(self) -> None:
        remedy = (
            "Run the analysis again. To keep a report apart from its folder, save it with "
            "rows=True while the folder is unchanged."
        )
        try:
            same = checksum(str(self.folder), self.roles.columns) == self.checksum
        except InputError as error:
            raise InputError(
                f"The folder '{self.folder}' has gone or can no longer be read. {remedy}"
            ) from error
        if not same:
            raise InputError(
                f"The data in '{self.folder}' has changed since it was first read. {remedy}"
            )


def split(data: object, roles: Roles, options: Mapping[str, object] | None) -> list[Part]:
    """The domains in order of appearance. A folder partitioned by domain is not read here."""
    folders = _partitions(data, roles)
    if folders:
        _count(len(folders), roles)
        inside = replace(roles, domain=None)
        first = Part(None, roles.domain, inside, options=options)
        return [
            replace(first, name=name, folder=folder, checksum=checksum(folder, inside.columns))
            for name, folder in folders.items()
        ]
    table = load(data, roles.columns, options)
    units, domain, counts, kept = read_units(table, roles)
    if not len(units.scored):
        raise InputError(f"Column {roles.proxy!r} is missing on every row. Check the proxy's name.")
    table.notes += repeat_notes(data, table, units, domain, roles, options)
    positions = np.flatnonzero(kept)
    if roles.cohort is None and not roles.gold:
        groups = [slice(None)] if domain is None else members(domain).values()
        labels = [(positions[at], ~np.isnan(units.primary[at])) for at in groups]
        outcomes = (roles.primary, roles.proxy, *roles.rivals)
        table.notes += stop_notes(data, table, outcomes, labels, options)
    whole = Part(None, roles.domain, roles, units, positions=positions, source_rows=len(table))
    if domain is None:
        return [replace(whole, notes=tuple(table.notes), counts=counts)]
    _count(len(domain.categories), roles)
    parts = [
        replace(whole, name=name, units=units.take(at), positions=positions[at])
        for name, at in members(domain).items()
    ]
    return [replace(parts[0], notes=tuple(table.notes), counts=counts), *parts[1:]]


def _count(domains: int, roles: Roles) -> None:
    remedy = "If it marks rows that belong together, use cluster."
    enforce("domains", domains, f"Column {roles.domain!r} has", remedy)


def _partitions(data: object, roles: Roles) -> dict[str, str]:
    """Each domain's folder, in natural order, if the data is nothing but such folders."""
    if roles.domain is None or not isinstance(data, str | os.PathLike):
        return {}
    if roles.classes or roles.gold or roles.index:  # these span the domains
        return {}
    root = Path(os.path.expanduser(data))
    if roles.domain in (*roles.covariates, *roles.segments, roles.cluster, *roles.extra):
        return {}
    if not os.path.isdir(root) or (root / LOG).exists():  # Delta keeps emptied partitions.
        return {}
    entries = [entry for entry in root.iterdir() if entry.name[0] not in "._"]
    keys = [entry.name.partition("=") for entry in entries]
    if any(fold(key) != fold(roles.domain) or not value for key, _, value in keys):
        return {}
    folders = {
        name_of(unquote(key[2])): str(path.resolve())
        for key, path in zip(keys, entries, strict=True)
    }
    if len(folders) < len(entries):  # Two folders spell one name, so it takes both to read it.
        return {}
    if BLANK_PARTITION in folders:
        raise InputError(f"Column {roles.domain!r} is blank on some rows. Give each its domain.")
    return {name: folders[name] for name in sorted(folders, key=natural)}
