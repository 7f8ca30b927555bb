"""When a relative lift is not to be relied on."""

from __future__ import annotations

from ..._types import Array
from ...estimate import from_draws, spread
from ...notes import Note

UNSTABLE = "unstable_lift"
#: Within this many SDs of zero, a divisor's interval spans a factor of five or more.
_NEAR_ZERO = 3.0


def instability(control: Array, difference: Array, level: float) -> list[Note]:
    """A note that offers the difference, if the draws of the control's mean come near zero."""
    base = from_draws(control, level)
    if abs(base.value) >= _NEAR_ZERO * spread(control):
        return []
    text = (
        f"The lift is unstable: the control's mean is {base}, too near zero to divide by. The "
        f"difference, which pb.ATE estimates, is {from_draws(difference, level)}."
    )
    return [Note(UNSTABLE, text)]
