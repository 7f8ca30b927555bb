"""What a whole process shares: the libraries' settings, its imports and its garbage collector."""

import atexit
import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

#: Held while warning filters, log levels or matplotlib's settings are changed, so that what is
#: put back is the user's, not another thread's.
SETTINGS_LOCK = threading.RLock()
_ours = False


def take_over() -> None:
    """Say that this process runs one command and no code of the user's, so it may cut corners."""
    global _ours
    _ours = True
    atexit.register(gc.freeze)  # or Python would search all the libraries for garbage as it exits


@contextmanager
def importing(*unused: str) -> Iterator[None]:
    """Import large libraries without collecting garbage, of which they make none.

    In a process of our own, they also do not find the optional modules named in ``unused``.
    """
    hidden = [name for name in unused if _ours and name not in sys.modules]
    collecting = gc.isenabled()
    gc.disable()
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]
        if _ours:
            gc.freeze()
        if collecting:
            gc.enable()
