"""What to know beside an estimate from the model of rows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...groups.rows import Rows

#: With fewer labels than this, or fewer of the rarer class, the prior matters whatever it is.
FEW_LABELS, FEW_EVENTS = 10, 3


def scarcity(cells: Iterable[Rows]) -> list[str]:
    """A note on the prior's role, where labels or events are few."""
    for rows in cells:
        labels = rows.units.primary[rows.units.labelled]
        if rows.independent_labels < FEW_LABELS:
            count = rows.independent_labels
            return [f"With {count} independent labels, the interval is wide and prior-driven."]
        if rows.units.kind.binary and min(labels.sum(), np.sum(1 - labels)) < FEW_EVENTS:
            seen = f"{labels.sum():,.0f} of {len(labels):,} labels are positive"
            return [f"{seen}, so the interval is prior-driven on one side."]
        if np.ptp(labels) == 0:
            return ["Every label has the same value, so the interval's width is prior-driven."]
    return []
