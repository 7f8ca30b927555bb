"""Ratings in a second table, matched to their items and averaged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import Note
from .cells.codes import find_codes
from .cells.coding import Coding
from .cells.decoding import BETWEEN_RATINGS, RATERS_DISAGREE, decode
from .cells.guess import Figure, both_figures
from .cells.meaning import refuse_doubtful, set_aside
from .cells.tally import coded, sentences
from .columns import ID_NAME, as_names, holds_numbers, name_of
from .contents import fold, locate
from .long_tables import METRIC, several_metrics, tells_apart
from .provenance import Provenance
from .table import load

_IDS_SHOWN = 3
#: What is added to the name of a column that both tables have, for the labels' one.
_SUFFIX = "_label"


def join_ratings(
    items: pd.DataFrame, ratings: pd.DataFrame, on: Sequence[str], coding: object
) -> pd.DataFrame:
    """The items, with each other column of the ratings reduced to one value for an item."""
    headers = [[name_of(header) for header in frame.columns] for frame in (items, ratings)]
    codes = Coding.check(coding, [*headers[0], *headers[1]])
    item_ids, rating_ids = _ids(items, on, "scores"), _ids(ratings, on, "labels")
    item = _match(item_ids, rating_ids, on)
    first, second = Provenance.of(items), Provenance.of(ratings)
    made = Provenance(
        [*first.notes, *second.notes, _summary(item, rating_ids)],
        first.column_notes | second.column_notes,
        dict(first.averaged),
        first.blanked | second.blanked,
    )
    joined, keys = items.copy(), locate(on, headers[1], []).values()
    ratings, item = ratings[item >= 0], item[item >= 0]
    signed = bool(items.select_dtypes("number").min().eq(-1).any())
    kinds = _kinds_of_rating(ratings, headers[1], item)
    for at, column in enumerate(headers[1]):
        if at not in keys:
            values = _one_each(ratings.iloc[:, at], column, item, codes, made, signed, kinds)
            _add(joined, column, values.reindex(range(len(items))), made)
    return made.attach(joined)


def _ids(frame: pd.DataFrame, on: Sequence[str], table: str) -> pd.Index:
    """Each row's id as text, so that 7, 7.0 and "7" are one. It is None where a part is blank."""
    try:
        cells = load(frame, on)
    except InputError as error:
        raise InputError(f"In {table}: {error}") from None
    parts = [np.asarray(cells.names(key).astype(object)) for key in on]
    blank = np.logical_or.reduce([pd.isna(part) for part in parts])
    ids = pd.Index(
        list(zip(*parts, strict=True)) if len(on) > 1 else parts[0],
        dtype=object,
        tupleize_cols=False,
    )
    return ids.where(~blank, None)


def _match(items: pd.Index, ratings: pd.Index, on: Sequence[str]) -> Array:
    """The position of each rating's item, or -1."""
    known = np.flatnonzero(items.notna())
    if len(twice := items[known][items[known].duplicated()].unique()):
        raise InputError(
            f"scores has several rows for {len(twice):,} of the ids in {listing(on)}, such as "
            f"{listing(twice, _IDS_SHOWN)}, so a label cannot be matched to one. Add the column "
            "that tells them apart to on=, or keep one row for each item."
        )
    item = np.append(known, -1)[items[known].get_indexer(ratings)]
    if np.all(item < 0):
        raise InputError(
            f"No id in labels matches one in scores: they begin {listing(ratings[:_IDS_SHOWN])} "
            f"and {listing(items[:_IDS_SHOWN])}. Write {listing(on)} the same way in both. If the "
            "labelled items are other items, with proxies of their own, stack the two tables."
        )
    return item


def _summary(item: Array, ids: pd.Index) -> str:
    each = np.unique(item[item >= 0], return_counts=True)[1]
    said = f"{each.sum():,} rows of labels were joined to {len(each):,} items."
    if each.max() > 1:
        said += f" {np.sum(each > 1):,} items have several, up to {each.max()}, and get their mean."
    if unmatched := int(np.sum(item < 0)):
        examples = ids[item < 0].fillna("").unique()[:_IDS_SHOWN]
        said += f" Labels left out because their id is unmatched: {unmatched:,}, such as "
        said += f"{listing(examples)}."
    return said


def _kinds_of_rating(
    ratings: pd.DataFrame, headers: list[str], item: Array
) -> dict[str, pd.Categorical]:
    """The columns of names that tell an item's rows apart: its raters, or its metrics."""
    kinds = {}
    for at, header in enumerate(headers if np.bincount(item).max() > 1 else []):
        if not holds_numbers(cells := ratings.iloc[:, at]) or ID_NAME.search(header):
            with suppress(InputError):  # lists and records
                kinds[header] = as_names(cells, header)
    return {header: names for header, names in kinds.items() if tells_apart(names, item)}


def _one_each(
    cells: pd.Series,
    column: str,
    item: Array,
    coding: Coding,
    made: Provenance,
    signed: bool,
    kinds: dict[str, pd.Categorical],
) -> pd.Series:
    """An item's value if its ratings agree, and otherwise their mean.

    ``signed`` says that the scores hold -1, so that it is a level here too.
    """
    cells = cells.set_axis(pd.RangeIndex(len(cells)))
    try:
        names = pd.Series(as_names(cells, column))
    except InputError:  # lists and records have no mean
        return cells.groupby(item).first()
    disputed = int(np.sum(names.groupby(item).nunique() > 1))
    agree, notes = not disputed, made.column_notes.get(column, [])
    if disputed:
        text = f"The ratings in column {column!r} differ for {disputed:,} of the items."
        notes = made.column_notes[column] = [*notes, Note(RATERS_DISAGREE, text)]
    table, counts, meanings = load({column: cells}, [column]), Counter[str](), coding.of(column)
    try:
        values = decode(table, column, coding, counts) if meanings or not agree else None
    except InputError:
        values = None
    matched = {key: counts[coded(key)] for key in meanings}
    if agree and (values is None or not any(matched.values())):
        return cells.where(names.notna()).groupby(item).first()
    if values is None:
        # Only `validate` knows whether these are labels to be coded, or the raters' names.
        written = names.dropna().astype(object)
        for header, kind in kinds.items():
            if header != column and column not in kinds and METRIC.search(header):
                several_metrics(header, kind, column, np.zeros(len(item)), item)
        return written.groupby(item[written.index]).agg(BETWEEN_RATINGS.join)
    # Once averaged, a code could no longer be told from a rating.
    codes = find_codes(values, None if signed else np.full(len(values), np.nan), labels=True)
    refuse_doubtful(table, column, values, [code for code in codes if code.value == -1], meanings)
    doubts = []
    for guess in set_aside(column, values, codes, meanings, counts):
        taken, other = Figure.mean_of(values), Figure.mean_of(guess.other)
        doubts.append(both_figures(guess.doubt, "the ratings' mean", taken, other, guess.otherwise))
    if disputed and column not in kinds:
        doubts += [several_metrics(*kind, column, values, item) for kind in kinds.items()]
    made.averaged[column] = matched
    made.column_notes[column] = [
        *notes,
        *table.notes,
        *sentences(counts, Coding()),
        *filter(None, doubts),
    ]
    return pd.Series(values).groupby(item).mean()


def _add(joined: pd.DataFrame, column: str, values: pd.Series, made: Provenance) -> None:
    """Add a column of the labels, unless the items have it already with the same values."""
    values = values.set_axis(joined.index)
    header = next((h for h in joined.columns if fold(h) == fold(column)), None)
    if header is None or joined[header].isna().all():
        joined[column if header is None else header] = values
        return
    rated = values.notna().to_numpy()
    ours, theirs = (
        pd.Series(list(map(str, map(name_of, s[rated])))) for s in (joined[header], values)
    )
    if ours.equals(theirs):
        return
    name = column + _SUFFIX
    joined[name] = values
    for record in (made.column_notes, made.averaged, made.blanked):
        if column in record:
            record[name] = record.pop(column)  # type: ignore[assignment]
    made.notes.append(f"Both tables have a column {column!r}. The labels' is named {name!r}.")
