"""What a whole process shares: the libraries' settings, imports, garbage collection and Ctrl-C."""

import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

#: Held while warning filters, log levels or matplotlib's settings are changed, so that what is
#: put back is the user's, not another thread's.
SETTINGS_LOCK = threading.RLock()
#: The files that are half written.
DRAFTS: set[Path] = set()
INTERRUPTED = 130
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


def _is_the_command() -> bool:
    program = os.path.basename(sys.argv[0]) if sys.argv else ""
    if program == "-m":  # Python is importing the package whose __main__ it will run.
        return __package__ in sys.orig_argv[: -len(sys.argv) + 1 or None]
    return program.startswith("proxymate-bayes")


def _stop(*_: object) -> None:
    """Exit at once. A library may swallow a KeyboardInterrupt, or turn it into an ImportError."""
    try:
        for draft in DRAFTS:
            draft.unlink(missing_ok=True)
    finally:
        os._exit(INTERRUPTED)


# The package imports this module first, since its other imports take most of a short command.
if _is_the_command():
    # By default Python looks for garbage after every 700 new objects, which takes a twentieth of a
    # short command's time. The number here is a rule of thumb.
    gc.set_threshold(100_000)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop)
