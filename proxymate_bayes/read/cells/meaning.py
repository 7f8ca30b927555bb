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
from .codes import Suspect, find_codes, overrun_top
from .coding import Coding, Meanings, key_for
from .decoding import MOST_LEVELS, decode
from .guess import Guess
from .tally import ROWS

_CODES_SHOWN = 5


def read_outcomes(
    table: Table, primary: str, proxies: Sequence[str], coding: Coding, counts: Counter[str]
) -> tuple[dict[str, Array], list[Guess]]:
    """The columns as numbers, with NaN for blanks and codes; and what was guessed of them."""
    columns = dict.fromkeys([primary, *proxies])
    nearby = [word for name in columns for word in table.words(name).categories[:MOST_LEVELS]]
    found = {name: decode(table, name, coding, counts, nearby) for name in columns}
    for name, values in found.items():
        enforce_scale(table, name, values)
    codes = {name: find_codes(found[name], found[primary]) for name in proxies}
    codes[primary] = find_codes(found[primary], found[proxies[0]] if proxies else None, labels=True)
    refuse_doubtful(table, primary, found[primary], codes[primary], coding.of(primary))
    guesses = []
    for name in columns:
        own = set_aside(name, found[name], codes[name], coding.of(name), counts)
        guesses += own or _on_two_scales(name, found[name], coding.of(name))
        guesses += _none_as_a_level(table, name, found[name], coding.of(name))
    return found, guesses


def _on_two_scales(column: str, values: Array, meanings: Meanings) -> list[Guess]:
    """Values past the top of the others' scale were taken as they stand."""
    top = overrun_top(values)
    if top is None or any(value > top for value in meanings.values()):
        return []
    most = f"{np.nanmax(values):.12g}"
    doubt = (
        f"Column {column!r} mostly stops at {top}, but {np.sum(values > top):,} rows run up to "
        f"{most}. If those are on another scale, convert them. If they are real, say so with "
        f'coding={{"{column}": {{{most}: {most}}}}}.'
    )
    return [Guess(column, np.where(values > top, np.nan, values), doubt, "without those values")]


def _none_as_a_level(table: Table, column: str, values: Array, meanings: Meanings) -> list[Guess]:
    """The word "None" was read as a blank, but it may be the 0 that a scale from 1 lacks."""
    words = table.words(column)
    nones = [w for w in words.categories if w.lower() == "none" and not key_for(w, meanings)]
    if not nones or np.fmin.reduce(values) != 1 or np.mean(rows := words.isin(nones)) > 0.5:
        return []
    doubt = f"{nones[0]!r} in column {column!r} was read as missing."
    return [Guess(column, np.where(rows, 0.0, values), doubt, "if it is 0")]


def _unsettled(codes: Sequence[Suspect], meanings: Meanings) -> list[Suspect]:
    """A value that the coding gives is a measurement, on the user's word; so are strays like it."""
    given = {f"{value:.12g}" for value in meanings.values()}
    left = [code for code in codes if f"{code.value:.12g}" not in given]
    strays_are_real = any(not code.sure for code in set(codes) - set(left))
    return [code for code in left if code.sure or not strays_are_real]


def refuse_doubtful(
    table: Table, column: str, values: Array, codes: Sequence[Suspect], meanings: Meanings
) -> None:
    """Refuse labels that are odd, but that may be real."""
    for code in _unsettled(codes, meanings):
        if not (code.sure or code.kept):
            name = f"{code.value:.12g}"
            raise InputError(
                f"Column {column!r} has {name} in {code.rows:,} of its rows "
                f"({table.where(values == code.value)}). That is off the scale of its other "
                f"values, and may be a code for no label. {_choices(column, code)} On the command "
                f"line, --coding {column}:{name}=missing or {column}:{name}={name}."
            )


def set_aside(
    column: str, values: Array, codes: Sequence[Suspect], meanings: Meanings, counts: Counter[str]
) -> list[Guess]:
    """Blank the codes that are not kept, in place, and count them. Either is a guess."""
    codes = sorted(_unsettled(codes, meanings), key=lambda code: -code.rows)
    blanked, kept = ([code for code in codes if code.kept == state] for state in (False, True))
    guesses = []
    if blanked:
        doubt = f"Column {column!r} has {_listed(blanked)}, read as a code for missing."
        guesses.append(Guess(column, values.copy(), doubt, "if it is real"))
        values[np.isin(values, [code.value for code in blanked])] = np.nan
        note = f"Column {column!r} has {_listed(blanked)} in {ROWS}: off its scale, so read as a "
        counts[f"{note}code for missing. {_choices(column, blanked[0])}"] += sum(
            code.rows for code in blanked
        )
    if kept:
        doubt = (
            f"Column {column!r} has {_listed(kept)}, far outside its other values but taken as "
            f"real. {_choices(column, kept[0])}"
        )
        without = np.where(np.isin(values, [code.value for code in kept]), np.nan, values)
        guesses.append(Guess(column, without, doubt, "if it is a code or a slip"))
    return guesses


def _listed(codes: Sequence[Suspect]) -> str:
    if len(codes) == 1:
        return f"{codes[0].value:.12g}"
    each = ", ".join(f"{code.value:.12g} ({code.rows:,})" for code in codes[:_CODES_SHOWN])
    return each + " and others" * (len(codes) > _CODES_SHOWN)


def _choices(column: str, code: Suspect) -> str:
    """``read`` marks a value in every column, which suits only one that is never real."""
    name = f"{code.value:.12g}"
    mark, keep = (f'coding={{"{column}": {{{name}: {to}}}}}' for to in ("None", name))
    if code.sure and abs(code.value) > MOST_LEVELS:
        mark = setting("missing", name)
    return f"Mark it missing with {mark}, or keep it with {keep}."
