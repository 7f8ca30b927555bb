"""Words for numbers, and text that is safe to print."""

import math
import re
import sys

#: The ordinary words with which our clauses start. Anything else is a column's name.
_ORDINARY = ("the ", "these ", "do not ", "as it ")
_IN_ASCII = str.maketrans({"≥": ">=", "≤": "<=", "∞": "inf", "−": "-"})


def chance(p: float) -> str:
    """A probability as a percentage that never claims certainty."""
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"


def opening(text: str) -> str:
    """Text as it starts a sentence. A column's name keeps its own case.

    Examples
    --------
    >>> opening("the mean of ltv"), opening("ltv rises")
    ('The mean of ltv', 'ltv rises')
    """
    return text[0].upper() + text[1:] if text.startswith(_ORDINARY) else text


def amount(size: float, relative: bool = False) -> str:
    """A bound to two digits, rounded up so that it still holds.

    Examples
    --------
    >>> amount(0.0421), amount(0.05), amount(1234), amount(0.05, relative=True)
    ('0.043', '0.05', '1,300', '5%')
    """
    if relative:
        return f"{amount(100 * size)}%"
    if not 0 < size < math.inf:
        return f"{size:g}"
    step = 10.0 ** (math.floor(math.log10(size)) - 1)
    size = math.ceil(size / step - 1e-9) * step
    return f"{size:,.0f}" if 10 <= size < 1e12 else f"{size:.2g}"


def printable(text: str) -> str:
    """Text that ``print`` cannot fail on, even where the output is a Windows pipe in cp1252.

    τ is spelt as its prior is. Other characters change only if the output's encoding lacks some.
    """
    text, encoding = re.sub(r"\bτ\b", "tau", text), getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return text.translate(_IN_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    return text
