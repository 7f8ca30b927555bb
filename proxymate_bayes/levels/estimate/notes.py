"""What to know beside an estimate from the model of rows."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...groups.rows import Rows
from ...notes import Note

#: With fewer independent labels than this, or fewer of a 0/1 primary's rarer class, any prior has a
#: visible effect on the interval. Both are rules of thumb.
FEW_LABELS, FEW_EVENTS = 10, 3


def scarcity(cells: Iterable[Rows]) -> list[Note]:
    """A note on the prior's role, where labels or events are few."""
    for rows in cells:
        labels = rows.units.primary[rows.units.labelled]
        if rows.independent_labels < FEW_LABELS:
            count = rows.independent_labels
            text = f"With {count} independent labels, the interval is wide and prior-driven."
            return [Note("few_labels", text)]
        if rows.units.kind.binary and min(labels.sum(), np.sum(1 - labels)) < FEW_EVENTS:
            seen = f"{labels.sum():,.0f} of {len(labels):,} labels are positive"
            return [Note("few_events", f"{seen}, so the interval is prior-driven on one side.")]
        if np.ptp(labels) == 0:
            text = "Every label has the same value, so the interval's width is prior-driven."
            return [Note("equal_labels", text)]
    return []
