"""Ratings in a second table, matched to their items and averaged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from .cells.codes import find_codes
from .cells.coding import Coding
from .cells.decoding import BETWEEN_RATINGS, decode
from .cells.meaning import refuse_doubtful, set_aside
from .cells.tally import coded, sentences
from .columns import as_names, name_of
from .contents import fold, locate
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
    )
    joined, keys = items.copy(), locate(on, headers[1], []).values()
    ratings, item = ratings[item >= 0], item[item >= 0]
    signed = bool(items.select_dtypes("number").min().eq(-1).any())
    for at, column in enumerate(headers[1]):
        if at not in keys:
            values = _one_each(ratings.iloc[:, at], column, item, codes, made, signed)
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


def _one_each(
    cells: pd.Series, column: str, item: Array, coding: Coding, made: Provenance, signed: bool
) -> pd.Series:
    """An item's value if its ratings agree, and otherwise their mean.

    ``signed`` says that the scores hold -1, so that it is a level here too.
    """
    cells = cells.set_axis(pd.RangeIndex(len(cells)))
    try:
        names = pd.Series(as_names(cells, column))
    except InputError:  # lists and records have no mean
        return cells.groupby(item).first()
    agree = names.groupby(item).nunique().max() <= 1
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
        return written.groupby(item[written.index]).agg(BETWEEN_RATINGS.join)
    # Once averaged, a code could no longer be told from a rating.
    codes = find_codes(values, None if signed else np.full(len(values), np.nan), labels=True)
    refuse_doubtful(table, column, values, [code for code in codes if code.value == -1], meanings)
    set_aside(column, values, codes, meanings, counts)
    made.averaged[column] = matched
    notes = [*table.notes, *sentences(counts, Coding())]
    made.column_notes[column] = [*made.column_notes.get(column, []), *notes]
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
    for record in (made.column_notes, made.averaged):
        if column in record:
            record[name] = record.pop(column)  # type: ignore[assignment]
    made.notes.append(f"Both tables have a column {column!r}. The labels' is named {name!r}.")
