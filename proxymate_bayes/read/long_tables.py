"""A long table has a row for each item and metric. Its metrics must not pass for raters."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, listing
from ..notes import Note
from .cells.guess import Figure, both_figures
from .columns import RATER_NAME

#: Headers of a column that says what each row measures; and those that may, or may name a rater.
METRIC = re.compile(
    r"(^|\W)((metric|measure|outcome|endpoint|variable)s?([ _]?(name|id|key|type))?"
    r"|(score|from|eval|feedback|annotation)[ _]?(name|key))$",
    re.IGNORECASE,
)
MAYBE_METRIC = re.compile(
    r"(^|[\W_])(name|key|type|field|filter|question|criteri(on|a)|dimension|aspect|attribute"
    r"|rubric|scorer|evaluator|category|check|config)([ _]?id)?$",
    re.IGNORECASE,
)
MOST_METRICS = 20
#: Two raters of one thing correlate above this: a rule of thumb.
_LEAST_AGREEMENT = 0.2


def tells_apart(names: pd.Categorical, item: Array) -> bool:
    """Whether a few names recur across the items, and differ within nearly every repeated one."""
    rows = np.bincount(item, minlength=1)
    if not 2 <= len(names.categories) <= min(MOST_METRICS, len(names) / 4) or rows.max() < 2:
        return False
    kinds = pd.Series(names.codes).groupby(item).nunique().reindex(range(len(rows))).to_numpy()
    return bool(np.mean(kinds[rows > 1] > 1) > 0.9)


def names_metrics(header: str, names: pd.Categorical) -> bool:
    """Whether a column says what its rows measure. One of numbers is a measurement itself."""
    numbers = pd.to_numeric(names.categories, errors="coerce").notna().all()
    return bool(METRIC.search(header)) and (not numbers or header.lower().endswith("id"))


def several_metrics(
    header: str, names: pd.Categorical, column: str, values: Array, item: Array
) -> Note | None:
    """A note or a refusal, if ratings that are to be averaged seem to be of different things."""
    if RATER_NAME.search(header) and not METRIC.search(header):
        return None
    common = names.value_counts().sort_values(ascending=False, kind="stable").index
    own = [pd.Series(values).where(names == name).groupby(item).mean() for name in common[:2]]
    both = pd.concat(own, axis=1).dropna()
    varied = len(both) > 2 and both.std().gt(0).all()
    # The test allows for the correlation's own error, 1 / √n.
    unrelated = varied and both.corr().iloc[0, 1] + len(both) ** -0.5 < _LEAST_AGREEMENT
    doubt = (
        f"An item's values in {column!r} have different names in column {header!r}: "
        f"{listing(common, 4)}. If those are different questions, they must not be averaged: keep "
        f"the labels' rows for one of them. If they are raters, name that column 'rater'."
    )
    averaged = Figure.mean_of(pd.Series(values).groupby(item).mean().to_numpy())
    alone = Figure.mean_of(own[0].to_numpy())._replace(se=averaged.se)
    note = both_figures(doubt, "the labels' mean", averaged, alone, f"for {common[0]!r} alone")
    averaged_over = (
        f"An item's values in {column!r} were averaged over {listing(common, 4)} of column "
        f"{header!r}, which were taken to be raters."
    )
    maybe = bool(MAYBE_METRIC.search(header))
    if METRIC.search(header) or (maybe and unrelated and note):
        raise InputError(doubt)
    # Raters differ in leniency too, so a difference in level alone is only mentioned.
    return note if maybe or unrelated or not note else Note("ratings_by_name", averaged_over)
