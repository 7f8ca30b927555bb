"""Progress bars, which appear only on work that takes a while."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Step = Callable[[str], None]
DELAY, _REDRAW = 2, 1.0  # seconds


def tracked(items: Iterable[T], label: str, total: int, show: bool) -> Iterator[T]:
    if not show:
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, desc=label, total=total, delay=DELAY, leave=False))


def silent(_: str) -> None:
    """The step that shows nothing."""


@contextmanager
def steps(label: str, show: bool) -> Iterator[Step]:
    """For work of unknown length: a function to call with what is now being done.

    A thread redraws the line, so that it appears, and its clock runs, during one long step too.
    """
    if not show:
        yield silent
        return
    from tqdm import tqdm

    form = "{desc}{postfix} [{elapsed}]"
    bar = tqdm(desc=label, bar_format=form, delay=DELAY, leave=False, mininterval=0, miniters=0)
    with bar:

        def step(what: str) -> None:
            bar.set_postfix_str(what, refresh=False)
            bar.update()

        def redraw() -> None:
            while not done.wait(_REDRAW):
                bar.update()

        done, clock = threading.Event(), threading.Thread(target=redraw, daemon=True)
        clock.start()
        try:
            yield step
        finally:
            done.set()
            clock.join()
