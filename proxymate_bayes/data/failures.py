"""Rows without a proxy. They stay in the population, as a stratum of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .tally import rows
from .units import Units, members

_RATES_SHOWN = 12


class Failures(NamedTuple):
    """Among the rows of one domain and arm, those without a proxy, and how many have a label."""

    domain: str | None
    arm: str | None
    rows: int
    failed: int
    labels: int


def count_failures(domain: str | None, units: Units) -> tuple[Failures, ...]:
    failed = np.zeros(len(units), dtype=bool) if units.failed is None else units.failed
    labelled = failed & ~np.isnan(units.primary)
    if units.arm is None:
        return (Failures(domain, None, len(units), int(failed.sum()), int(labelled.sum())),)
    return tuple(
        Failures(domain, arm, len(at), int(failed[at].sum()), int(labelled[at].sum()))
        for arm, at in members(units.arm).items()
    )


def failure_notes(groups: Sequence[Failures], proxy: str) -> list[str]:
    """How often the proxy is missing, in all and by arm and domain."""
    failed, labels = sum(g.failed for g in groups), sum(g.labels for g in groups)
    if not failed:
        return []
    note = (
        f"The proxy {proxy!r} is missing in {rows(failed)} ({_rate(groups)}), {labels:,} of them "
        "labelled. Such rows count in the estimate as a stratum of their own, but not in the raw "
        "proxy or its checks."
    )
    for field in ("arm", "domain"):
        split: dict[str, list[Failures]] = {}
        for group in groups:
            split.setdefault(getattr(group, field), []).append(group)
        if len(split) > 1:
            note += f" Missing by {field}: {_rates(split)}."
    return [note]


def _share(groups: Sequence[Failures]) -> float:
    return sum(g.failed for g in groups) / max(sum(g.rows for g in groups), 1)


def _rate(groups: Sequence[Failures]) -> str:
    return f"{100 * _share(groups):.3g}%"


def _rates(split: Mapping[str, Sequence[Failures]]) -> str:
    """From the highest down."""
    names = sorted(split, key=lambda name: -_share(split[name]))
    said = ", ".join(f"{name!r} {_rate(split[name])}" for name in names[:_RATES_SHOWN])
    if rest := names[_RATES_SHOWN:]:
        said += f", and at most {_rate(split[rest[0]])} in the other {len(rest)}"
    return said
