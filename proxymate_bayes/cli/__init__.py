"""The command line, which mirrors the Python calls."""

from .commands import main

__all__ = ["main"]
