"""The option ``model=``: a function that builds the user's own model of the Domain Level."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Build:
    """``function`` is neither pickled nor saved, since it is often a lambda or a closure."""

    name: str
    function: Callable[[Any], Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name}


def as_build(option: str, given: Any) -> Build:
    try:
        inspect.signature(given).bind("the table")
    except (TypeError, ValueError):
        raise InputError(
            f"{option} must be a function that takes the table and returns a pm.Model, and not "
            f"{'a model itself' if hasattr(given, 'free_RVs') else repr(given)[:60]}. The function "
            "is called again for each held-out domain. See docs/own-model.md."
        ) from None
    named = getattr(given, "func", given)  # a functools.partial has no name of its own
    return Build(getattr(named, "__name__", type(named).__name__).strip("<>"), given)
