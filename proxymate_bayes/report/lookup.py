"""Finds the estimate, and applies the correction, that a user asks a report for."""

from __future__ import annotations

from collections import Counter
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.unit_reader import as_segments
from ..data.units import members
from ..errors import InputError, listing, unknown
from ..estimate import Estimate
from ..models.index.fit import RowIndex
from ..read.cells.codes import find_codes
from ..read.cells.coding import Coding, Meanings
from ..read.cells.decoding import decode
from ..read.cells.meaning import set_aside
from ..read.columns import name_of
from ..read.contents import fold
from ..read.table import Table, column_names, load
from ..workflow.results import Entry, Results

_CHUNK = 2000


def find_estimate(
    results: Results, domain: object, segment: object, arm: object, category: object = None
) -> Estimate:
    estimate = find_entry(results, domain, segment, arm, category).estimate
    assert estimate is not None
    return estimate


def find_entry(
    results: Results, domain: object, segment: object, arm: object, category: object
) -> Entry:
    """The entry that these name, which has an estimate."""
    entries = list(results.entries)
    if domain is None and segment is None and len({e.domain for e in entries if e.target}) == 1:
        domain = next(e.domain for e in entries if e.target)
    # In a table of arms, each is a domain of its own, named after its experiment.
    own = f"{name_of(domain)} / {name_of(arm)}"
    if arm is not None and any(e.domain == own for e in entries):
        domain, arm = own, None
    asked = {"domain": domain, "segment": segment, "arm": arm, "category": category}
    for key, wanted in asked.items():
        if key == "category" and entries[0].estimate is None:
            break
        names = list(dict.fromkeys(getattr(e, key) for e in entries))
        name: str | None
        if wanted is not None:
            name = resolved(key, name_of(wanted), [name for name in names if name is not None])
        elif key == "segment" or len(names) == 1:
            name = None if key == "segment" else names[0]
        else:
            new = " For a new domain, use report.predict()." if key == "domain" else ""
            raise InputError(f"Say which {key}, with {key}=: {listing(filter(None, names))}.{new}")
        entries = [e for e in entries if getattr(e, key) == name]
    if entries[0].estimate is None:
        raise InputError(f"There is no estimate for {entries[0].label!r}. {entries[0].reason}")
    return entries[0]


def resolved(key: str, wanted: str, names: list[str]) -> str:
    """A segment goes by its value or by ``column=value``, whichever the tables use."""
    if wanted in names:
        return wanted
    if not names and key == "segment":
        raise InputError("There are no estimates by segment here: they need segments= and labels.")
    if not names and key == "category":
        raise InputError('There are no estimates by category here: set outcome="categorical".')
    alike = [n for n in names if wanted == n.partition("=")[2] or n == wanted.partition("=")[2]]
    if key == "segment" and len(alike) == 1:
        return alike[0]
    raise unknown(key, wanted, names)


def correct(
    results: Results, rows: Any, domain: object, interval: bool
) -> pd.Series | pd.DataFrame:
    corrections, by = results.corrections, results.about["domain_column"]
    if not corrections:
        raise InputError(
            "Under a gold set, a row's expected primary needs one group of rows, since it depends "
            "on that group's shares. See report.confusion."
        )
    index = rows.index if isinstance(rows, pd.Series | pd.DataFrame) else None
    segments = {name for correction in corrections.values() for name in correction.columns}
    proxies = results.row_index.columns.names if results.row_index else (results.about["proxy"],)
    table, present = _table(rows, proxies, [*segments, *filter(None, [by])])
    values = _proxy(table, results)
    groups = {name: as_segments(table.names(name)) for name in present if name in segments}

    where = {"": np.arange(len(values))}
    if domain is not None:
        known = dict.fromkeys(e.domain for e in results.entries if e.domain is not None)
        where = {resolved("domain", name_of(domain), list(known)): where[""]}
    elif by in present:
        names = table.names(by)
        table.refuse(by, names.isna(), "is blank", "Give every row its domain.")
        where = members(names)
    found = np.full((len(values), 3), np.nan)
    tails = [(1 - results.about["level"]) / 2, (1 + results.about["level"]) / 2]
    for name, positions in where.items():
        # A domain without a map of its own gets the mixture of all the domains' maps.
        maps = [corrections[name]] if name in corrections else list(corrections.values())
        own = {column: names[positions] for column, names in groups.items()}
        found[positions, 0] = sum(m.mean(values[positions], own) for m in maps) / len(maps)
        for start in range(0, len(positions) if interval else 0, _CHUNK):
            at = positions[start : start + _CHUNK]
            some = {column: names[at] for column, names in groups.items()}
            draws = np.vstack([m.draws(values[at], some, max(20, 500 // len(maps))) for m in maps])
            found[at, 1:] = np.quantile(draws, tails, axis=0).T
    frame = pd.DataFrame(found, index, ["corrected", "lower", "upper"])
    return frame if interval else frame["corrected"]


def _table(rows: Any, proxies: tuple[str, ...], optional: list[str]) -> tuple[Table, list[str]]:
    """The new rows, and which of the optional columns they have."""
    if isinstance(rows, Real | np.bool_):
        rows = [rows]
    if isinstance(rows, list | tuple | range) or len(getattr(rows, "shape", ())) == 1:
        if len(proxies) > 1:
            raise InputError(f"The index needs a table with the columns {listing(proxies, 30)}.")
        rows = {proxies[0]: rows}
    headers = set(map(fold, column_names(rows)))
    present = [name for name in optional if fold(name) in headers]
    return load(rows, [*proxies, *present]), present


def _decoded(table: Table, name: str, meanings: Meanings) -> Array:
    coding = Coding(own={name: meanings})
    values = decode(table, name, coding, Counter())
    set_aside(name, values, [c for c in find_codes(values) if c.sure], coding.of(name), Counter())
    return values


def index_columns(rows: Any, results: Results, index: RowIndex) -> dict[str, Array]:
    """New rows' values of the proxies in an index."""
    return _proxies(_table(rows, index.columns.names, [])[0], results, index)


def _proxies(table: Table, results: Results, index: RowIndex) -> dict[str, Array]:
    proxies = {n: _decoded(table, n, results.about["codings"][n]) for n in index.columns.names}
    for (name, values), scale in zip(proxies.items(), index.columns.scales, strict=True):
        if scale is not None:
            _refuse_improbable(table, name, values)
    return proxies


def _proxy(table: Table, results: Results) -> Array:
    if (index := results.row_index) is not None:
        return index(_proxies(table, results, index))
    name = results.about["proxy"]
    values = _decoded(table, name, results.about.get("coding", {}))
    if results.about["data"]["outcome"] == "binary":
        other = ~np.isin(values, (0, 1)) & ~np.isnan(values)
        table.refuse(name, other, "is not 0 or 1", "The correction was fitted to a 0/1 proxy.")
    elif any(c.scale is not None and c.scale.probability for c in results.corrections.values()):
        _refuse_improbable(table, name, values)
    return values


def _refuse_improbable(table: Table, name: str, values: Array) -> None:
    remedy = "The correction was fitted to probabilities."
    table.refuse(name, (values < 0) | (values > 1), "is outside 0 to 1", remedy)
