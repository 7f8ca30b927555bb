"""Puts one index in the place of several proxies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.limits import enforce
from ..data.outcomes import BINARY, CONTINUOUS
from ..data.parts import Part
from ..errors import InputError, listing
from ..levels.context import Context
from ..levels.index.level import RowIndex, indexed


def with_index(
    parts: Sequence[Part], outcome: str | None, context: Context
) -> tuple[list[Part], RowIndex | None]:
    """The parts as they are, if they have one proxy. ``outcome`` is None unless it was stated."""
    roles = parts[0].roles
    if not roles.index:
        return list(parts), None
    enforce("proxies", len(roles.rivals), "There are", "Leave out those that are most alike.")
    if outcome == BINARY:
        raise InputError(
            "outcome='binary' needs a 0/1 proxy, and an index of several is a probability. Leave "
            "outcome out."
        )
    domains = [part.read()[0] for part in parts]
    labels = np.concatenate([units.primary[units.labelled] for units in domains])
    if len(labels) < 2:  # which is refused next, as it is for one proxy
        return list(parts), None
    binary = outcome != CONTINUOUS and bool(np.isin(labels, (0, 1)).all())
    domains, index = indexed(domains, binary, context)
    parts = [replace(p, units=units) for p, units in zip(parts, domains, strict=True)]
    targets = {p.name: u for p, u in zip(parts, domains, strict=True) if not len(u.labelled)}
    lacking = {name: gaps for name, u in targets.items() if (gaps := index.lacking(u.drivers))}
    if lacking:
        names = dict.fromkeys(name for gaps in lacking.values() for name in gaps)
        note = inferred(f"Most rows of {listing(lacking)}", list(names))
        index = replace(index, notes=(*index.notes, note))
    return parts, index


def inferred(rows: str, proxies: Sequence[str]) -> str:
    return (
        f"{rows} lack {listing(proxies)}, which the index infers from the other proxies. The "
        "prediction does not allow for that, and may be too narrow. Leave such a proxy out."
    )
