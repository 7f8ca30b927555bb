"""The groups that one hierarchy is fitted to, and what its two forms need of them alike."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..._types import Array, Coords
from ...priors.distribution import Prior, Reference
from .items import loadings
from .member import Member, unusual_failures

if TYPE_CHECKING:
    from ...models.parts.unseen import Unseen

#: On a scale without ends, rows without a proxy may lie this many SDs from the mean.
_FAR, _LEAST_KEPT = 2.5, 0.01


@dataclass(frozen=True, eq=False)
class Groups:
    """``proxy`` and ``proxy_se`` are each group's proxy estimand, for one row if it is a total."""

    names: tuple[str, ...]
    members: tuple[Member, ...]
    proxy: Array
    proxy_se: Array

    @cached_property
    def labelled(self) -> Array:
        return np.flatnonzero([member.labels for member in self.members])

    @property
    def units(self) -> Array:
        return np.array([member.units for member in self.members])

    @cached_property
    def label_items(self) -> Array | None:
        return loadings([self.members[at].label_items for at in self.labelled])

    @cached_property
    def proxy_items(self) -> Array | None:
        return loadings([member.proxy_items for member in self.members])

    @property
    def _factors(self) -> dict[str, int]:
        both = {"label_item": self.label_items, "proxy_item": self.proxy_items}
        return {name: found.shape[1] for name, found in both.items() if found is not None}

    @property
    def coords(self) -> Coords:
        named = {"group": self.names, "labelled": tuple(self.names[at] for at in self.labelled)}
        return named | {f"{name}_factor": range(count) for name, count in self._factors.items()}

    @property
    def item_priors(self) -> dict[str, Prior]:
        """The size of a common error is known only as well as one group's items show it."""
        items = {
            "label_item": [self.members[at].label_items for at in self.labelled],
            "proxy_item": [member.proxy_items for member in self.members],
        }
        counts = {
            name: np.median([len(e.items) for e in items[name] if e]) for name in self._factors
        }
        return {name: Prior("student_t", nu=max(n - 1, 2), sigma=1) for name, n in counts.items()}

    @property
    def item_count(self) -> int:
        return sum(self._factors.values())

    def unseen(self, gain: float = 1.0) -> Unseen:
        """One unseen value among all the groups' labels, and not one for each group."""
        from ...models.parts.unseen import Unseen

        own = {at: m.unseen for at, m in enumerate(self.members) if m.unseen is not None}
        every, reach = np.zeros((len(self.names), 2)), 0.0
        if own:
            labels = np.array([self.members[at].labels for at in own])
            shares = np.array([(unseen.below, unseen.above) for unseen in own.values()])
            shares *= np.sqrt(labels / labels.sum())[:, None]
            every[:], every[list(own)] = shares.mean(axis=0), shares
            reach = gain * float(np.array([unseen.reach for unseen in own.values()]).mean())
        # Rows without a proxy, past the labelled groups' share of them, are unseen too. At half
        # their odds on either side, the interval about reaches the bounds that they allow.
        lost = np.array([unusual_failures(m, self.members) * (m.labels < 2) for m in self.members])
        every += (lost / np.maximum(1 - lost, _LEAST_KEPT) / 2)[:, None]
        ends = self.members[0].ends
        far = np.where((lost > 0) & np.isinf(ends).any(), _FAR, 1.0)
        return Unseen(every[:, 0], every[:, 1], reach * far, ends)


def departure_scale(noise: float, spread: float) -> Reference:
    """τ is relative to a third of a row's residual SD, or to the groups' spread if that is less.

    At that size, a tenth of the residual variance lies between the groups.
    """
    noise /= 3
    return Reference(scale=float(noise * spread / np.hypot(noise, spread)))
