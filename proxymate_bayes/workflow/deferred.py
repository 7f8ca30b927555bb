"""Results that are costly, and are worked out only if something reads them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Deferred(Generic[T]):
    """The items that ``compute`` returns. It is called when they are first iterated over.

    It is then let go, with all that it holds. A pickle or a copy is a plain tuple of the items.
    """

    def __init__(self, compute: Callable[[], tuple[T, ...]]) -> None:
        self._items: Callable[[], tuple[T, ...]] | tuple[T, ...] = compute

    def __iter__(self) -> Iterator[T]:
        items = self._items
        if callable(items):
            items = self._items = items()
        return iter(items)

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)
