"""What the Domain Level's checks are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array, Draws
from ...checks.definition import Measured, require
from ...models.meta_regression.classical import ClassicalLine
from ...models.meta_regression.fitted import MetaRegression
from .held_out import HeldOut, can_hold_out, hold_out


@dataclass(frozen=True, eq=False)
class Evidence:
    """The fitted model and the classical lines. Held-out predictions are made on demand."""

    fitted: MetaRegression
    dl: ClassicalLine
    reml: ClassicalLine

    @cached_property
    def held_out(self) -> HeldOut:
        require(
            can_hold_out(self.fitted),
            "Leaving out a domain, or its cluster, leaves fewer than two to fit a line to.",
        )
        return hold_out(self.fitted)

    def rng(self, purpose: str) -> np.random.Generator:
        return self.fitted.context.sampler.rng("domain", purpose)

    def custom(self, function: Callable[[Draws], Array]) -> Measured:
        """A user's statistic of the posterior.

        The function gets the fit's draws by name. ``true_proxy`` and ``true_primary`` are draws
        by historical domains.
        """
        return custom(function, self.fitted.draws)


def custom(function: Callable[[Draws], Array], posterior: Draws) -> Measured:
    given = {name: values.copy() for name, values in posterior.items()}
    draws = np.asarray(function(given), dtype=float).ravel()
    defined = draws[np.isfinite(draws)]
    return Measured(float(np.median(defined)) if len(defined) else np.nan, draws)
