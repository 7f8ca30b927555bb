"""Says so when a prior that the user set has no effect on an estimate."""

from collections.abc import Collection

from ..errors import listing
from ..notes import Note
from .collection import Priors, set_by_user
from .presets import PARAMETERS

#: These reach an estimate through the labels' weights, where those are modelled.
_OF_WEIGHTS = ("selection_intercept", "selection_effect")


def idle_priors(priors: Priors, used: Collection[str]) -> tuple[Note, ...]:
    """A note on the user's own priors that a fit did not read, naming those that it did."""
    idle = [name for name in set_by_user(priors) if name not in (*used, *_OF_WEIGHTS)]
    if not idle:
        return ()
    others = ", ".join(repr(name) for name in PARAMETERS if name in used)
    named, verb = listing(idle, len(idle)), "have" if idle[1:] else "has"
    remedy = f"To move it, set a prior on one of {others}."
    if not used:
        remedy = "It comes from the Bayesian bootstrap, which has no prior to set."
    text = (
        f"The prior{'s' * (len(idle) > 1)} on {named} {verb} no effect on this estimate. {remedy}"
    )
    return (Note("idle_prior", text),)
