"""Rows without a proxy. They stay in the population, as a stratum of their own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..read.cells.tally import rows
from .units import Units, members

_RATES_SHOWN = 12
#: Shares without a proxy differ from this many SEs apart, and from this far apart.
_BY_CHANCE, _MATTERS = 2.5, 0.01
#: Three SDs, for normal values.
_MEDIAN_DEVIATIONS = 4.5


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


def unusual(own: Sequence[Failures], others: Sequence[Sequence[Failures]]) -> float:
    """How far a group's share without a proxy is outside the others' usual, summed over its arms.

    It is 0 if chance could explain it, or if it is too small to matter.

    Examples
    --------
    >>> unusual([Failures("a", None, 1000, 300, 0)], [[Failures("b", None, 1000, 50, 0)]])
    0.25
    """
    if not any(arm.failed for group in (own, *others) for arm in group):
        return 0.0
    total = 0.0
    for at, arm in enumerate(own):
        peers = [other[min(at, len(other) - 1)] for other in others if other]
        shares, share = [_share([peer]) for peer in peers], _share([arm])
        nearest = _nearest_usual(share, shares)
        rows = 1 / max(arm.rows, 1) + 1 / max(sum(peer.rows for peer in peers), 1)
        error = np.sqrt((share + nearest) / 2 * (1 - (share + nearest) / 2) * rows)
        total += abs(share - nearest) * (abs(share - nearest) > max(_BY_CHANCE * error, _MATTERS))
    return float(min(total, 1.0))


def _nearest_usual(share: float, others: Sequence[float]) -> float:
    """Within the others' range, but not out among a few that are far from the rest."""
    every = np.array([share, *others])
    middle = np.median(every)
    reach = _MEDIAN_DEVIATIONS * np.median(abs(every - middle))
    inside = np.clip(share, middle - reach, middle + reach)
    return float(np.clip(inside, min(others, default=share), max(others, default=share)))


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
