"""A check of the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from ..errors import InputError, unknown
from .definition import Band, Definition, Measured


@dataclass(frozen=True)
class Check:
    """A statistic and the values of it that pass. It is reported like any other check.

    Parameters
    ----------
    id
        Its name in ``report.checks``.
    statistic
        At the ``unit`` level, ``f(primary, proxy, weights)`` returns a number, and gets its
        posterior from the Bayesian bootstrap. At the ``estimate`` level, ``f(primary, proxy)``
        maps draws of the two estimands to draws. At the ``domain`` level, ``f(posterior)`` maps
        the meta-regression's draws, by name, to draws.
    at_least, at_most
        One or both.

    Examples
    --------
    >>> Check("rising", lambda posterior: posterior["slope"], at_least=0, level="domain").id
    'rising'
    """

    id: str
    statistic: Callable[..., Any]
    at_least: float | None = None
    at_most: float | None = None
    level: str = "unit"

    def __post_init__(self) -> None:
        if not isinstance(self.id, str) or not self.id or self.id.startswith("ppc_"):
            raise InputError(
                f"A check's id is a name that does not start with ppc_, not {self.id!r}."
            )
        if not callable(self.statistic):
            raise InputError(f"The statistic of check {self.id!r} must be a function.")
        if self.level not in (levels := ("unit", "estimate", "domain")):
            raise unknown("level for a check", self.level, levels)
        ends = [end for end in (self.at_least, self.at_most) if end is not None]
        numbers = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if not ends or not numbers or ends != sorted(set(ends)):
            raise InputError(
                f"Check {self.id!r} needs a number at_least, at_most, or both in order."
            )

    def _measure(self, evidence: Any) -> Measured:
        return evidence.custom(self.statistic)

    def _definition(self) -> Definition:
        low = -math.inf if self.at_least is None else self.at_least
        band = Band(low, math.inf if self.at_most is None else self.at_most)
        question = (self.statistic.__doc__ or "").strip().partition("\n")[0]
        return Definition(self.id, self.level, question, self._measure, band)
