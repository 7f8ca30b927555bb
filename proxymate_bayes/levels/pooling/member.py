"""What the hierarchy reads of one group: a domain or a segment. It is made where the rows are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...data.failures import Failures, count_failures, unusual
from ...data.ratings import ENDLESS
from ...data.units import Kind, Units
from ...estimators import Estimator, FromMeans, Mean, Total
from ..context import Context
from ..estimate.level import FEW_EVENTS, Estimands, scarcity
from ..estimate.lift import UNSTABLE
from ..estimate.unseen import tied
from .cells import Tally, tally_of
from .items import ItemErrors
from .line import Arm, Line, line_of, linearised

if TYPE_CHECKING:
    from ...models.parts.unseen import Unseen


@dataclass(frozen=True, eq=False)
class Member:
    """A group has a ``tally`` if its estimand is a rate. Otherwise it has a ``line`` if labelled.

    Attributes
    ----------
    units, ends
        What turns the estimand for one row into the group's, which is its size for a total; and
        the range of the former.
    labels
        The independent labels in the arm that has fewest.
    scarcity
        The notes on its own estimate that pooling outdates.
    failures
        Each arm's rows without a proxy.
    """

    units: float
    ends: tuple[float, float]
    labels: int
    line: Line | None
    tally: Tally | None
    unseen: Unseen | None
    label_items: ItemErrors | None
    proxy_items: ItemErrors | None
    scarcity: tuple[str, ...]
    failures: tuple[Failures, ...]


def obstacle(estimator: Estimator, kind: Kind) -> str | None:
    """Why this estimand is not pooled, if it is not."""
    if not isinstance(estimator, FromMeans):
        return f"the {estimator} is not made of means"
    if kind.classes:
        return "several classes' shares have no hierarchy"
    if isinstance(estimator, Total) and kind.sample:
        return "a weighted sample's total depends on its own uncertain size"
    return None


def members_of(
    units: Units, found: Estimands, estimator: Estimator, context: Context
) -> dict[str | None, Member]:
    """One for each of these rows' estimands; none, if they are not to be pooled."""
    if context.pooling == "none" or obstacle(estimator, units.kind) or _skips_failures(units):
        return {}
    assert isinstance(estimator, FromMeans)
    members = {}
    for arm in found.comparisons:
        if arm in found.estimates and any(UNSTABLE in n for n in found.estimates[arm].notes):
            continue  # a lift over a control near zero is far from linear
        names = (None,) if arm is None else (units.kind.control, arm)
        arms = [(found.groups[name], found.joints.get(name)) for name in names]
        notes = scarcity(found.evidence[arm]) if arm in found.evidence else []
        members[arm] = _member(units, arms, estimator, tuple(notes))
    return members


def unusual_failures(member: Member, members: Iterable[Member]) -> float:
    """The share of its rows, beyond the other labelled groups', that lack a proxy or have one."""
    return unusual(member.failures, [m.failures for m in members if m.labels and m is not member])


def exchangeable(members: Mapping[str, Member]) -> dict[str, Member]:
    """Those to pool. One whose proxy fails unlike the others' stands alone, if it has labels."""
    return {
        name: member
        for name, member in members.items()
        if member.labels < 2 or not unusual_failures(member, members.values())
    }


def _skips_failures(units: Units) -> bool:
    """Whether no row that lacks a proxy has a label, where chance would have given a few."""
    if units.failed is None or units.failed[units.labelled].any():
        return False
    return bool(units.failed.mean() * len(units.labelled) >= FEW_EVENTS)


def _member(
    units: Units, arms: Sequence[Arm], estimator: FromMeans, notes: tuple[str, ...]
) -> Member:
    labels = min(group.independent_labels for group, _ in arms)
    plain = isinstance(estimator, Mean | Total)
    line = tally = label_items = unseen = None
    if units.kind.binary and plain:
        tally, label_items = tally_of(*arms[0])
        unseen = arms[0][1].unseen if arms[0][1] else None
    elif labels:
        line, label_items = line_of(units, arms, estimator)
        binary = units.kind.binary
        each = [tied(g.units, j.regression) if binary else j.unseen for g, j in arms if j]
        unseen = max(each, key=lambda own: own.below, default=None)
    size = float(units.population.sum()) if isinstance(estimator, Total) else 1.0
    items = label_items, _proxy_items(units, arms, estimator)
    ends = units.kind.ends if plain else ENDLESS
    failures = tuple(count_failures(None, group.units)[0] for group, _ in arms)
    return Member(size, ends, labels, line, tally, unseen, *items, notes, failures)


def _proxy_items(units: Units, arms: Sequence[Arm], estimator: FromMeans) -> ItemErrors | None:
    if units.items is None:
        return None
    each = [group.units for group, _ in arms]
    away = np.concatenate(linearised(estimator, each, [u.proxy for u in each])[2])
    weights = np.concatenate([u.population / u.population.sum() for u in each])
    rows = np.concatenate([group.rows for group, _ in arms])
    return ItemErrors.of(units, rows, weights, weights * away)
