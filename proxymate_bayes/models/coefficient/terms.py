"""The columns of the primary's regression: the proxy, the covariates, and their products."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..._types import Array, Column
from ...data.units import PROXY
from ...inference.features import Features, Term
from ...inference.regression import slices

FAILED, LEVER, OTHERS = "the proxy is missing", "the lever", "the proxies"
#: A column with more categories than this shifts the primary, but does not change the slope.
_MOST_SLOPES = 12
_CENTRING_ROWS = 20_000


class Terms(Features):
    """In order: the proxy's line, the rows with no proxy, the lever, other terms, then products.

    Last come ``others``, the further directions of several proxies, which share one scale.

    Attributes
    ----------
    free
        How many terms, from the first, keep a wide prior. The data set the others' scales.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        failed: Array | None,
        rows: int,
        smooth: bool,
        lever: Array,
        others: Array | None,
    ) -> None:
        super().__init__(columns, smooth, bounded=False)
        self.sloped = bool(self.terms) and self.terms[0].source == PROXY
        self.failed = failed if failed is not None and 0 < failed.sum() < rows else None
        self._failed_share = 0.0 if self.failed is None else self.failed.mean()
        self.lever = (lever - lever.mean()) / lever.std()
        self.free = self.sloped + (self.failed is not None) + 1
        where = slices([len(term.labels) for term in self.terms], 1)
        factors = [
            (term, np.arange(at.start, at.stop))
            for term, at in zip(self.terms, where, strict=True)
            if self.sloped and _changes_the_slope(term)
        ]
        self._factors = np.concatenate([np.zeros(0, int), *(at for _, at in factors)])
        if factors:
            some = super().design(np.arange(0, rows, max(1, rows // _CENTRING_ROWS)))
            self._centres = some[:, 1] @ some[:, self._factors] / len(some)
        self.terms.insert(self.sloped, Term(LEVER, "linear", (LEVER,)))
        if self.failed is not None:
            self.terms.insert(self.sloped, Term(FAILED, "missing", (FAILED,)))
        self.terms += [
            Term(term.source, "slope", tuple(f"{PROXY} × {label}" for label in term.labels))
            for term, _ in factors
        ]
        self._others = others - others.mean(axis=0) if others is not None and others.size else None
        if self._others is not None:
            labels = (f"{OTHERS}' direction {i + 2}" for i in range(self._others.shape[1]))
            self.terms.append(Term(OTHERS, "linear", tuple(labels)))
        self.labels = [label for term in self.terms for label in term.labels]

    def design(self, rows: Array, table: Mapping[str, Column] | None = None) -> Array:
        design = super().design(rows, table)
        if len(self._factors):
            design = np.hstack([design, design[:, 1:2] * design[:, self._factors] - self._centres])
        design = np.insert(design, 1 + self.sloped, self.lever[rows], axis=1)
        if self.failed is not None:
            apart = 2 * (self.failed[rows] - self._failed_share)  # as -1 and 1 would be
            design = np.insert(design, 1 + self.sloped, apart, axis=1)
        return design if self._others is None else np.hstack([design, self._others[rows]])


def _changes_the_slope(term: Term) -> bool:
    plain = term.kind in ("linear", "category")
    return plain and term.source != PROXY and len(term.labels) <= _MOST_SLOPES
