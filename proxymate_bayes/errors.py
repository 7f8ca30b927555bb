"""The one exception that bad input raises, and helpers that word its messages."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items, and count the rest."""
    names = [repr(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown(kind: str, name: object, valid: Iterable[object]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest of them."""
    names = [str(item) for item in valid]
    by_folded = {item.casefold(): item for item in names}
    near = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[near[0]]!r}?" if near else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid: {listing(names, 60) or 'none'}.")
