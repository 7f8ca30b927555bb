"""What the Domain Level's checks are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Array, Draws
from ...checks.definition import Measured, require
from ...models.meta_regression.classical import Regression
from ...models.meta_regression.fitted import Fitted
from .held_out import HeldOut, can_hold_out, hold_out


@dataclass(frozen=True, eq=False)
class Evidence:
    """The fitted model and the classical lines. Held-out predictions are made on demand."""

    fitted: Fitted
    dl: Regression
    reml: Regression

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

        The function gets the parameters' draws by name, and ``true_proxy`` and ``true_primary``
        as draws by domains.
        """
        latent = self.fitted.latent
        posterior = self.fitted.draws | {"true_proxy": latent.proxy, "true_primary": latent.primary}
        given = {name: values.copy() for name, values in posterior.items()}
        draws = np.asarray(function(given), dtype=float).ravel()
        defined = draws[np.isfinite(draws)]
        return Measured(float(np.median(defined)) if len(defined) else np.nan, draws)
