"""What to know beside an estimate from the model of rows."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np

from ...errors import listing
from ...groups.rows import Rows
from ...priors.collection import Priors, set_by_user
from ...priors.presets import PARAMETERS

#: With fewer labels than this, or fewer of the rarer class, the prior matters whatever it is.
FEW_LABELS, FEW_EVENTS = 10, 3
#: These reach an estimate through the labels' weights, where those are modelled.
_OF_WEIGHTS = ("selection_intercept", "selection_effect")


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


def idle_priors(priors: Priors, used: Collection[str]) -> tuple[str, ...]:
    """A note on the user's own priors that a fit did not read, naming those that it did."""
    idle = [name for name in set_by_user(priors) if name not in (*used, *_OF_WEIGHTS)]
    if not idle:
        return ()
    others = ", ".join(repr(name) for name in PARAMETERS if name in used)
    named, verb = listing(idle, len(idle)), "have" if idle[1:] else "has"
    return (
        f"The prior{'s' * (len(idle) > 1)} on {named} {verb} no effect on this estimate. To move "
        f"it, set a prior on one of {others}.",
    )
