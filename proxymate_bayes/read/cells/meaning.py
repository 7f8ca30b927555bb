"""What the cells of the primary and the proxies mean, with codes told from measurements."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ...errors import InputError
from ..limits import enforce_scale
from ..options import setting
from ..table import Table
from .codes import Suspect, find_codes
from .coding import Coding, Meanings
from .decoding import MOST_LEVELS, decode
from .tally import ROWS

_CODES_SHOWN = 5


def read_outcomes(
    table: Table, primary: str, proxies: Sequence[str], coding: Coding, counts: Counter[str]
) -> dict[str, Array]:
    """The columns as numbers, with NaN for blanks and codes."""
    columns = dict.fromkeys([primary, *proxies])
    nearby = [word for name in columns for word in table.words(name).categories[:MOST_LEVELS]]
    found = {name: decode(table, name, coding, counts, nearby) for name in columns}
    for name, values in found.items():
        enforce_scale(table, name, values)
    codes = {name: find_codes(found[name], found[primary]) for name in proxies}
    codes[primary] = find_codes(found[primary], found[proxies[0]], labels=True)
    # A proxy set aside in error costs some width. A label set aside in error moves the answer.
    refuse_doubtful(table, primary, found[primary], codes[primary], coding.of(primary))
    for name in columns:
        set_aside(name, found[name], codes[name], coding.of(name), counts)
    return found


def _unsettled(codes: Sequence[Suspect], meanings: Meanings) -> list[Suspect]:
    """A value that the coding gives is a measurement, on the user's word."""
    return [code for code in codes if code.value not in meanings.values()]


def refuse_doubtful(
    table: Table, column: str, values: Array, codes: Sequence[Suspect], meanings: Meanings
) -> None:
    """Refuse labels that are odd, but that may be real."""
    for code in _unsettled(codes, meanings):
        if not code.sure:
            name = f"{code.value:.12g}"
            raise InputError(
                f"Column {column!r} has {name} in {code.rows:,} of its rows "
                f"({table.where(values == code.value)}). That is off the scale of its other "
                f"values, and may be a code for no label. {_choices(column, code)} On the command "
                f"line, --coding {column}:{name}=missing or {column}:{name}={name}."
            )


def set_aside(
    column: str, values: Array, codes: Sequence[Suspect], meanings: Meanings, counts: Counter[str]
) -> None:
    """Blank the codes, in place, and count them."""
    if not (codes := _unsettled(codes, meanings)):
        return
    values[np.isin(values, [code.value for code in codes])] = np.nan
    what = f"{codes[0].value:.12g} in {ROWS}"
    if len(codes) > 1:
        commonest = sorted(codes, key=lambda code: -code.rows)[:_CODES_SHOWN]
        each = ", ".join(f"{code.value:.12g} ({code.rows:,})" for code in commonest)
        what = f"{each}{' and others' * (len(codes) > _CODES_SHOWN)} in {ROWS}"
    note = f"Column {column!r} has {what}: off its scale, so read as a code for missing."
    counts[f"{note} {_choices(column, codes[0])}"] += sum(code.rows for code in codes)


def _choices(column: str, code: Suspect) -> str:
    """``read`` marks a value in every column, which suits only one that is never real."""
    name = f"{code.value:.12g}"
    mark, keep = (f'coding={{"{column}": {{{name}: {to}}}}}' for to in ("None", name))
    if code.sure and abs(code.value) > MOST_LEVELS:
        mark = setting("missing", name)
    return f"Mark it missing with {mark}, or keep it with {keep}."
