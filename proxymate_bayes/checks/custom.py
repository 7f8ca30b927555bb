"""A check of the user's own."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..errors import InputError, listing, unknown
from .definition import LEVELS, Band, Definition, Measured

_RESERVED = ("", "all", "preset", *LEVELS)
_ARGUMENTS = {
    "unit": ("primary", "proxy", "weights"),
    "estimate": ("primary", "proxy"),
    "domain": ("posterior",),
}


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
        the meta-regression's draws, by name, to draws. NaN means undefined, and never passes.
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
        if not isinstance(self.id, str) or self.id in _RESERVED or self.id.startswith("ppc_"):
            raise InputError(
                f"A check cannot be named {self.id!r}. Give it a name that is not a level's, "
                "'all' or 'preset', and does not start with ppc_."
            )
        if not isinstance(self.level, str) or self.level not in _ARGUMENTS:
            raise unknown("level for a check", self.level, _ARGUMENTS)
        arguments = _ARGUMENTS[self.level]
        if not callable(self.statistic) or not _takes(self.statistic, len(arguments)):
            raise InputError(
                f"At the {self.level} level, the statistic of check {self.id!r} must be a "
                f"function of ({', '.join(arguments)})."
            )
        ends = [end for end in (self.at_least, self.at_most) if end is not None]
        numbers = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if not ends or not numbers or ends != sorted(set(ends)):
            raise InputError(
                f"Check {self.id!r} needs a number at_least, at_most, or both in order."
            )

    def _measure(self, evidence: Any) -> Measured:
        return evidence.custom(self._guarded)

    def _guarded(self, *given: Any) -> Any:
        """The statistic, with any error in the user's function raised under this check's name."""
        try:
            value = self.statistic(*given)
        except Exception as error:
            names = f" The posterior holds {listing(given[0], 20)}." if len(given) == 1 else ""
            raise InputError(f"Check {self.id!r} raised {error!r}.{names}") from error
        shape: tuple[int, ...] = ()
        if self.level != "unit":
            shape = (len(next(iter(given[0].values())) if self.level == "domain" else given[0]),)
        try:
            numbers = np.asarray(value)
        except ValueError:  # lists of unequal lengths
            numbers = np.asarray(None)
        if numbers.dtype.kind in "biuf" and numbers.shape == shape:
            return numbers.astype(float)
        found = f"an array of shape {numbers.shape}" if numbers.ndim else repr(value)[:60]
        raise InputError(
            f"Check {self.id!r} must return {'one number per draw' if shape else 'one number'}, "
            f"but returned {found}."
        )

    def definition(self) -> Definition:
        low = -math.inf if self.at_least is None else self.at_least
        band = Band(low, math.inf if self.at_most is None else self.at_most)
        about = self.statistic.__doc__ if inspect.isroutine(self.statistic) else None
        question = (about or "").strip().partition("\n")[0]
        return Definition(self.id, self.level, question, self._measure, band)


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True
