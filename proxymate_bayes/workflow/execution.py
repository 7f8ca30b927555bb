"""Runs one job for each domain, here or on an executor."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from pickle import PicklingError
from typing import Protocol, TypeVar

from ..errors import InputError
from ..progress import tracked


class Named(Protocol):
    @property
    def name(self) -> str | None: ...


P = TypeVar("P", bound=Named)
T = TypeVar("T")
_UNSENDABLE = "Can't pickle|cannot pickle|local object|Could not serialize"


def each_domain(
    job: Callable[[P], T], parts: Sequence[P], executor: Executor | None, progress: bool
) -> list[T]:
    """The results in the domains' order. A failure names its domain, and cancels the rest."""
    results: list[T] = []
    try:
        # The base class's map submits each part, and cancels the rest when one fails.
        found = map(job, parts) if executor is None else Executor.map(executor, job, parts)
        for result in tracked(found, "Domains", len(parts), progress and len(parts) > 1):
            results.append(result)
    except Exception as error:
        name = parts[len(results)].name
        if isinstance(error, PicklingError) or re.search(_UNSENDABLE, str(error)):
            raise InputError(
                "This executor cannot send your estimator or check to its workers. Define it at "
                f"the top level of a module, not as a lambda. ({error})"
            ) from error
        if name is None:
            raise
        kind = InputError if isinstance(error, InputError) else RuntimeError
        raise kind(f"Domain {name!r} failed: {error}") from error
    return results
