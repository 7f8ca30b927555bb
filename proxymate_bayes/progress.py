"""Progress bars, which appear only on work that takes a while."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def tracked(items: Iterable[T], label: str, total: int, show: bool) -> Iterator[T]:
    if not show:
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, total=total, delay=2, leave=False))
