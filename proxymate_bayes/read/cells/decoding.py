"""One column of outcomes as numbers, whether it holds numbers, words or both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError
from ..limits import LIMITS
from ..numerals import MISSING_WORDS
from ..options import setting
from ..table import Table
from .codes import is_sentinel
from .coding import Coding, Meanings, example, key_for, numeric_keys
from .tally import ROWS, coded
from .words import known_pair, lone_letter

#: What separates an item's ratings in one cell, where they are words that have no coding yet.
BETWEEN_RATINGS = " | "
#: The code of the note on a column whose ratings differ within some items.
RATERS_DISAGREE = "raters_disagree"
#: A column with more distinct values than this holds scores, not the levels of a scale.
MOST_LEVELS = 11
_WORDS_SHOWN = 6


def decode(
    table: Table, column: str, coding: Coding, counts: Counter[str], nearby: Collection[str] = ()
) -> Array:
    """The column under its coding. ``nearby`` words may complete a well-known pair."""
    words, meanings = table.words(column), coding.of(column)
    is_word = ~words.isna()
    values = table.numbers(column, skip_words=True)
    has_blanks = bool(np.any(np.isnan(values) & ~is_word))
    if column in table.averaged:
        counts.update({coded(key): rows for key, rows in table.averaged[column].items()})
    else:
        values = _recode(column, values, coding, counts)
    if not is_word.any():
        return values

    ratings = [[c] if key_for(c, meanings) else c.split(BETWEEN_RATINGS) for c in words.categories]
    uses: Counter[str] = Counter()
    for cell, rows in zip(ratings, np.bincount(words.codes[is_word]).tolist(), strict=True):
        for word in cell:
            uses[word] += rows
    number = _stated(uses, meanings, counts)
    left = Counter({word: rows for word, rows in uses.items() if word not in number})
    if left:
        number |= _paired(column, left, np.append(values, list(number.values())), nearby, counts)
    if unknown := Counter({word: rows for word, rows in left.items() if word not in number}):
        cells = [at for at, cell in enumerate(ratings) if unknown.keys() & cell]
        raise _refusal(table, column, np.isin(words.codes, cells), unknown, values)
    _check_none(column, uses, values, meanings, has_blanks, counts)
    means = pd.DataFrame([[number[word] for word in cell] for cell in ratings]).mean(axis=1)
    values[is_word] = means.to_numpy(dtype=float)[words.codes[is_word]]
    return values


def _recode(column: str, values: Array, coding: Coding, counts: Counter[str]) -> Array:
    """Replace the numbers that stand for other numbers, or for nothing."""
    meanings = coding.of(column)
    if not (keys := numeric_keys(meanings)):
        return values
    recoded, scores = values.copy(), _levels(values) > len(keys) + MOST_LEVELS
    for key, number in keys.items():
        rows, meaning = values == number, meanings[key]
        # A coding of the labels' 1 and 2 must not move a probability that happens to be 1.
        a_level = not (np.isnan(meaning) or is_sentinel(number) or number in (-1, meaning))
        if scores and a_level and key not in coding.own.get(column, {}):
            left = f"Column {column!r} holds scores, so coding left its {key} as it is, in {ROWS}."
            counts[left] += int(rows.sum())
        else:
            recoded[rows] = meaning
            counts[coded(key)] += int(rows.sum())
    return recoded


def _levels(values: Array) -> int:
    return len(pd.unique(values[~np.isnan(values)]))


def _stated(uses: Counter[str], meanings: Meanings, counts: Counter[str]) -> Meanings:
    """The words that the coding names, and those that mean missing."""
    found = {}
    for word, rows in uses.items():
        if (key := key_for(word, meanings)) is not None:
            found[word] = meanings[key]
            counts[coded(key)] += rows
        elif word.lower() in MISSING_WORDS:
            found[word] = np.nan
    return found


def _paired(
    column: str, uses: Counter[str], others: Array, nearby: Collection[str], counts: Counter[str]
) -> Meanings:
    """The words of a well-known pair, if the column's other values lie between its 0 and 1."""
    others = others[~np.isnan(others)]
    pair = known_pair(uses, nearby) or _pair_among(uses)
    if lone_letter(pair, len(others) > 0) or np.any((others < 0) | (others > 1)):
        return {}
    said = [
        f"{' or '.join(repr(word) for word in sorted(pair) if pair[word] == number)} as {number}"
        for number in (1, 0)
        if number in pair.values()
    ]
    counts[f"Column {column!r} was read with {' and '.join(said)}, in {ROWS}."] += uses.total()
    return pair


def _pair_among(uses: Counter[str]) -> Meanings:
    """The pair that the two commonest words make, so that a refusal need only name the others."""
    common = [word for word, _ in uses.most_common(2)]
    if set((known_pair(common) or {}).values()) != {0, 1}:
        return {}
    return known_pair([word for word in uses if known_pair([*common, word])]) or {}


def _refusal(
    table: Table, column: str, rows: Array, unknown: Counter[str], numbers: Array
) -> InputError:
    """Words among scores are most often slips or failures. Among few levels, they are levels."""
    scores = _levels(numbers) > MOST_LEVELS
    several = len(table.words(column).categories) > 2 and not scores
    classes = ' If they are classes, set outcome="categorical" for their shares.' * several
    slips = scores and any(map(str.isdigit, "".join(unknown)))
    if slips or len(unknown) > (MOST_LEVELS if scores else LIMITS["classes"]):
        return table.not_numbers(column, rows)
    shown = {word[:60]: count for word, count in unknown.most_common(_WORDS_SHOWN)}
    seen = ", ".join(f"{word!r} ({count:,})" for word, count in shown.items())
    more = f" and {len(unknown) - len(shown)} more" * (len(unknown) > len(shown))
    remedy = "Give each its number, or None if it is no answer"
    if scores:
        missing = setting("missing", next(iter(shown)))
        remedy = f"If one stands for a missing value, set {missing}. Else give each its number"
    return InputError(
        f"Column {column!r} must hold numbers, but has words in {table.where(rows)} "
        f"({seen}{more}). {remedy}: {example(dict.fromkeys(shown, '...'))}.{classes}"
    )


def _check_none(
    column: str,
    uses: Counter[str],
    numbers: Array,
    meanings: Meanings,
    has_blanks: bool,
    counts: Counter[str],
) -> None:
    """The word "None" is how Python writes a blank, and also how a scale of severity starts."""
    nones = [word for word in uses if word.lower() == "none" and not key_for(word, meanings)]
    if not nones:
        return
    word, rows = nones[0], sum(uses[word] for word in nones)
    levels = {key_for(other, meanings) for other in uses} - {None}
    lacks_zero = np.fmin.reduce(numbers, initial=np.inf) == 1
    if len(levels) > 2 or (has_blanks and (levels or lacks_zero)):
        raise InputError(
            f"Column {column!r} holds {word!r} in {rows:,} of its rows, which may be a level or "
            f"a blank. Say which, with {example({word: 0})} or {example({word: None})}."
        )
    note = f"{word!r} in column {column!r} was read as missing, in {ROWS}."
    counts[f"{note} If it is a level, set {example({word: 0})}."] += rows
