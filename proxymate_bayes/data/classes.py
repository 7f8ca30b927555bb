"""A primary of several classes, and a proxy that is a predicted class or a column for each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import code_of
from ..read.cells.codes import is_sentinel
from ..read.cells.coding import Coding, Meanings, example, key_for
from ..read.cells.decoding import BETWEEN_RATINGS, MOST_LEVELS, RATERS_DISAGREE
from ..read.cells.guess import Guess
from ..read.cells.tally import ROWS, coded
from ..read.columns import name_of, natural
from ..read.contents import fold
from ..read.limits import enforce
from ..read.numerals import MISSING_WORDS
from ..read.options import setting
from ..read.table import Table
from ..read.whole import KEEP_WORDS

_BLANKS = set(MISSING_WORDS) - {"none"}
_SEPARATORS = " _.-:[]()="


class Classes(NamedTuple):
    """Each row's position in ``names``, or NaN. ``lead`` is its top probability less the next."""

    names: tuple[str, ...]
    primary: Array
    predicted: Array
    lead: Array | None = None


def read_classes(
    table: Table, primary: str, proxies: Sequence[str], coding: Coding, counts: Counter[str]
) -> tuple[Classes, list[Guess]]:
    """The classes, and what was guessed of labels that may be a class or may be no answer."""
    _refuse_averages(table, primary)
    _refuse_lost_class(table, primary, proxies)
    written, meanings = _names(table, primary, coding, counts), coding.of(primary)
    if len(proxies) > 1:
        _enforce(len(proxies), proxies[0])
        offered = [*proxies, *_stems(proxies)]
        labels = _without_codes(written, primary, offered, meanings, counts)
        found = _with_probabilities(table, labels, primary, proxies)
    else:
        predicted = _names(table, proxies[0], coding, counts)
        offered = _offered(written, predicted)
        labels = _without_codes(written, primary, offered, meanings, counts)
        theirs = labels.cat.categories, coding.of(proxies[0])
        predicted = _without_codes(predicted, proxies[0], *theirs, counts)
        found = _with_predictions(labels, predicted, primary, proxies[0], counts)
    if len(found.names) < 2:
        raise InputError(f"Column {primary!r} and its proxy hold only {listing(found.names)}.")
    guesses = []
    for name in filter(_may_be_blank, written.cat.categories):
        rows = (written == name).to_numpy()
        if name in labels.cat.categories:
            doubt = (
                f"{name!r} in column {primary!r} was read as a class, since the proxy has it too."
            )
            doubt += f" If it is no answer, set {example({name: None})}."
            other, otherwise = np.where(rows, np.nan, found.primary), "if it is no answer"
        elif written.isna().any():  # Without blanks, it is how the table marks unlabelled rows.
            doubt = f"{name!r} in column {primary!r} was read as no answer."
            other, otherwise = np.where(rows, len(found.names), found.primary), "if it is a class"
        else:
            continue
        guesses.append(Guess(primary, other, doubt, otherwise))
    return found, guesses


def _refuse_averages(table: Table, column: str) -> None:
    """`pb.prepare.join` averages an item's ratings, and classes have no average."""
    if RATERS_DISAGREE in map(code_of, table.notes) and (
        column in table.averaged
        or any(BETWEEN_RATINGS in w for w in table.words(column).categories)
    ):
        raise InputError(
            f"The raters in column {column!r} disagree on some items, and classes cannot be "
            "averaged. Before joining, keep one label for each item: the raters' majority, or for "
            "the shares of all their votes, one at random: "
            "labels.sample(frac=1).drop_duplicates(id)."
        )


def _refuse_lost_class(table: Table, primary: str, proxies: Sequence[str]) -> None:
    """`pb.prepare` reads NA among numbers as missing, but it may be a class if the proxy has it."""
    word = table.blanked.get(primary)
    theirs = (
        [*proxies, *_stems(proxies)] if len(proxies) > 1 else [table.blanked.get(proxies[0], "")]
    )
    if word and fold(word) in map(fold, theirs):
        raise InputError(
            f"{word!r} in column {primary!r} was read as missing when the table was prepared, but "
            f"the proxy has it too, so it may be a class. If it is, {KEEP_WORDS}. If it is no "
            f"answer, prepare the table with {setting('missing', word)}."
        )


def _names(table: Table, column: str, coding: Coding, counts: Counter[str]) -> pd.Series:
    """The column's classes under its coding, which may merge some or mark them missing."""
    cells, meanings = table.names(column, note=False), coding.of(column)
    if len(cells.categories) > 1000:  # scores: say so before going through them
        _enforce(len(cells.categories), column)
    renamed: list[str | None] = []
    for cell, rows in cells.value_counts().items():
        word = str(cell).strip()
        if (key := key_for(word, meanings)) is not None:
            counts[coded(key)] += rows
            renamed.append(None if np.isnan(meanings[key]) else name_of(meanings[key]))
        else:
            whole = word.removesuffix(".0")  # a column of whole numbers with blanks is saved so
            word = whole if whole.lstrip("-").isdigit() else word
            renamed.append(word)
    return pd.Series(np.array([*renamed, None], dtype=object)[cells.codes], dtype="category")


def _enforce(count: int, column: str) -> None:
    remedy = "Merge the rare ones. A score is no class: give one column for each class."
    enforce("classes", count, f"With column {column!r} there are", remedy)


def _may_be_blank(name: str) -> bool:
    """Whether a name, such as NA, -1 or 999, is also a way to write that there is no answer."""
    number = pd.to_numeric(name, errors="coerce")
    code = number == -1 or (is_sentinel(number) and not 0 <= number <= MOST_LEVELS)
    return bool(code or name.lower() in _BLANKS)


def _offered(labels: pd.Series, predicted: pd.Series) -> list[str]:
    """The proxy's classes. A word such as NA is one if it mostly goes with that same label."""
    offered = []
    for name in predicted.cat.categories:
        own = (predicted == name)[labels == name] if name.lower() in _BLANKS else None
        if own is None or own.mean() > max(0.5, 2 * np.mean((predicted == name)[labels != name])):
            offered.append(name)
    # Where no label is blank, a word for missing is how the table writes its blanks.
    return [name for name in offered if labels.isna().any() or name.lower() not in _BLANKS]


def _without_codes(
    cells: pd.Series, column: str, others: Collection[str], meanings: Meanings, counts: Counter[str]
) -> pd.Series:
    """A name that may be a blank is one, unless the other column or the coding has that class."""
    known = {*others, *map(name_of, meanings.values())}
    for name in filter(_may_be_blank, cells.cat.categories):
        if name not in known:
            note = f"Column {column!r} has {name} in {ROWS}: read as a code for missing."
            counts[f"{note} If it is a class, give it another name."] += int(np.sum(cells == name))
            cells = cells.cat.remove_categories(name)
    return cells


def _positions(cells: pd.Series, names: Sequence[str]) -> Array:
    at = pd.Index(map(fold, names)).get_indexer(cells.cat.categories.map(fold))
    return np.append(at, np.nan)[cells.cat.codes]


def _with_predictions(
    labels: pd.Series, predicted: pd.Series, primary: str, proxy: str, counts: Counter[str]
) -> Classes:
    own, theirs = list(labels.cat.categories), list(predicted.cat.categories)
    _enforce(len(set(map(fold, own))), primary)
    spellings: dict[str, str] = {}
    for name in (*labels.value_counts().index, *theirs):
        if (first := spellings.setdefault(fold(name), name)) != name:
            counts[f"{name!r} was read as the class {first!r}, in {ROWS}."] += int(
                np.sum(labels == name) + np.sum(predicted == name)
            )
    _enforce(len(spellings), proxy)
    if own and theirs and set(map(fold, own)).isdisjoint(map(fold, theirs)):
        raise InputError(
            f"Column {primary!r} holds {listing(own)}, but {proxy!r} holds {listing(theirs)}. Name "
            f"the classes alike in both, or number them, as in {example({own[0]: 0})}."
        )
    names = tuple(sorted(spellings.values(), key=natural))
    return Classes(names, _positions(labels, names), _positions(predicted, names))


def _with_probabilities(
    table: Table, labels: pd.Series, primary: str, columns: Sequence[str]
) -> Classes:
    names = _column_classes(list(labels.cat.categories), primary, columns, table)
    scores = np.column_stack([table.numbers(column) for column in columns])
    # Equal scores, such as all zeros, name no class.
    failed = ~(np.ptp(scores, axis=1) > 0)
    ordered = np.sort(scores, axis=1)
    lead = np.where(failed, np.nan, ordered[:, -1] - ordered[:, -2])
    predicted = np.where(failed, np.nan, scores.argmax(axis=1))
    return Classes(names, _positions(labels, names), predicted, lead)


def _stems(columns: Sequence[str]) -> list[str]:
    """The columns' names without the whole words that they all share.

    Examples
    --------
    >>> _stems(["p_cat", "p_car"]), _stems(["P(a)", "P(b)"]), _stems(["prob1", "prob10"])
    (['cat', 'car'], ['a', 'b'], ['1', '10'])
    """
    start, end = _shared_start(columns), _shared_start([column[::-1] for column in columns])
    first, last = (max(map(shared.rfind, _SEPARATORS)) + 1 for shared in (start, end))
    stems = [column[first : len(column) - last] for column in columns]
    numbers = [column[len(start.rstrip("0123456789")) :] for column in columns]
    return numbers if all(map(str.isdigit, numbers)) else stems


def _shared_start(words: Sequence[str]) -> str:
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*words, strict=False))
    return "".join(letters[0] for letters in alike)


def _column_classes(
    seen: Sequence[str], primary: str, columns: Sequence[str], table: Table
) -> tuple[str, ...]:
    """Each column's class, by its name or else its place; then the classes that have no column."""
    spelt = {fold(name): name for name in seen}
    for stems in (columns, _stems(columns)):
        named = set(map(fold, stems))
        rest = sorted(spelt.keys() - named, key=natural)
        # Numbers that do not all match are more likely counted from another start.
        few = 2 * len(rest) < len(spelt) and not any(map(str.isdigit, rest))
        if len(named) == len(stems) and few:
            _enforce(len(stems) + len(rest), primary)
            if rest:
                table.notes.append(f"No column is for {listing([spelt[name] for name in rest])}.")
            return tuple(spelt.get(fold(name), name) for name in (*stems, *rest))
    numberings = [tuple(map(str, range(first, first + len(columns)))) for first in (0, 1)]
    if len(fitting := [names for names in numberings if set(seen) <= set(names)]) == 1:
        table.notes.append(
            f"The proxy's columns were taken, in order, as the classes {listing(fitting[0])}."
        )
        return fitting[0]
    raise InputError(
        f"The columns {listing(columns)} cannot be matched to the classes in {primary!r}: "
        f"{listing(seen)}. Name each column after its class, as in 'p_{[*seen, 'cat'][0]}'."
    )
