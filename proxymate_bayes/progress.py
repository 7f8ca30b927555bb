"""Progress bars, which appear only on work that takes a while."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Step = Callable[[str], None]
DELAY = 2  # seconds


def tracked(items: Iterable[T], label: str, total: int, show: bool) -> Iterator[T]:
    if not show:
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, total=total, delay=DELAY, leave=False))


def silent(_: str) -> None:
    """The step that shows nothing."""


@contextmanager
def steps(label: str, show: bool) -> Iterator[Step]:
    """For work of unknown length: a function to call with what is now being done."""
    if not show:
        yield silent
        return
    from tqdm import tqdm

    form = "{desc}{postfix} [{elapsed}]"
    with tqdm(desc=label, bar_format=form, delay=DELAY, leave=False, mininterval=0) as bar:

        def step(what: str) -> None:
            bar.set_postfix_str(what, refresh=False)
            bar.update()

        yield step
