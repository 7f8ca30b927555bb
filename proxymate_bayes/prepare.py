"""Data as people hold it, made into the one table that `validate` takes.

Each function returns a DataFrame. What it averaged or left out travels in the frame's ``attrs``,
and is printed in the report.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .errors import InputError
from .read.columns import name_of
from .read.contents import locate
from .read.joining import join_ratings
from .read.limits import enforce
from .read.provenance import Provenance
from .read.table import load
from .read.whole import whole_frame
from .report import sheet as sheets

__all__ = ["arrays", "counts", "filled", "join"]


def join(
    scores: Any,
    labels: Any,
    on: str | Sequence[str],
    *,
    coding: Mapping[Any, Any] | None = None,
    read: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Add the labels in a second table to the scored items, one row for each item.

    An item's several ratings are averaged, so that it counts once. Labels whose id matches no
    item are left out, and counted.

    Parameters
    ----------
    scores, labels
        Tables or files: one row for each item, and one for each rating.
    on
        The column, or columns, that identify an item in both.
    coding
        As in `validate`, for ratings that must be numbers before they are averaged.
    read
        As in `validate`, for whichever of the two is a file.

    Examples
    --------
    >>> scores = {"id": [1, 2, 3], "judge": [4, 2, 5]}
    >>> join(scores, {"id": [1, 1, 3], "human": [3, 4, 5]}, on="id")
       id  judge  human
    0   1      4    3.5
    1   2      2    NaN
    2   3      5    5.0
    """
    keys = [on] if isinstance(on, str | int) or not hasattr(on, "__iter__") else list(on)
    if not keys or not all(isinstance(key, str | int) for key in keys):
        raise InputError(f"on takes the name of the id's column, or a list of names, not {on!r}.")
    files = [isinstance(source, str | os.PathLike) for source in (scores, labels)]
    missing = {"missing": read.get("missing")} if isinstance(read, Mapping) and any(files) else read
    items, ratings = (
        whole_frame(source, read if is_file else missing, [name_of(key) for key in keys])
        for source, is_file in zip((scores, labels), files, strict=True)
    )
    return join_ratings(items, ratings, [name_of(key) for key in keys], coding)


def filled(
    data: Any,
    sheet: Any,
    primary: str,
    *,
    weights: str = sheets.WEIGHT,
    read: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Add the labels in a sheet from `Report.next_labels`, and the weights of all the labels.

    Parameters
    ----------
    data
        The table that the rows were drawn from, in the same order.
    sheet
        The file that ``to_sheet`` wrote, with some or all of its blank labels filled in.
    primary
        The labels' column, in both.
    weights
        The column to write the weights in. Pass that name to `validate`.
    read
        As in `validate`, for the data.
    """
    missing = {"missing": read["missing"]} if read and "missing" in read else None
    return sheets.filled(whole_frame(data, read), sheet, name_of(primary), weights, missing)


def counts(
    table: Any, count: str | None = None, *, read: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Repeat each row of a table of counts as often as it says.

    Parameters
    ----------
    table
        A table or file with one row for each combination, such as a label and a verdict. The
        label is blank for the unlabelled rows.
    count
        The column of counts. Leave it out for a table that ``pandas.crosstab`` made.
    read
        As in `validate`.

    Examples
    --------
    >>> counts({"human": [1, None], "judge": [1, 0], "n": [2, 1]}, count="n")
       human  judge
    0    1.0      1
    1    1.0      1
    2    NaN      0
    """
    if count is None:
        table, count = _unstacked(table), "count"
    frame = whole_frame(table, read)
    column, cells = name_of(count), load(frame, [name_of(count)])
    sizes = cells.numbers(column)
    remedy = "Give each row's count as a whole number. For shares or weights, use weights=."
    cells.refuse(
        column, np.isnan(sizes), "is blank", "Write 0 for a combination that never occurs."
    )
    cells.refuse(column, (sizes < 0) | (sizes % 1 > 0), "is not a count", remedy)
    if not sizes.any():
        raise InputError(f"Column {column!r} is 0 on every row, so there are no rows to analyse.")
    remedy = "Scale down the unlabelled counts: past millions, they add nothing."
    enforce("counted rows", int(sizes.sum()), f"Column {column!r} adds up to", remedy)
    at = locate([column], [name_of(header) for header in frame.columns], [])[column]
    others = np.arange(frame.shape[1]) != at
    rows = frame.iloc[np.repeat(np.arange(len(frame)), sizes.astype(np.int64)), others]
    note = f"The {len(rows):,} rows were made from {len(frame):,} counts in column {column!r}."
    return Provenance.of(frame).with_notes(note).attach(rows.reset_index(drop=True))


def _unstacked(table: Any) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or None in (*table.index.names, table.columns.name):
        raise InputError(
            "count is required: name the column of counts, or give a table from pandas.crosstab."
        )
    if "All" in table.columns:
        raise InputError("The table holds its own totals, as 'All'. Make it without margins.")
    return table.melt(ignore_index=False, value_name="count").reset_index()


def arrays(labels: Any, their_proxies: Any, other_proxies: Any) -> pd.DataFrame:
    """The three arrays that ppi_py takes, as the columns ``primary`` and ``proxy``.

    Parameters
    ----------
    labels, their_proxies
        The labelled rows' primary and proxy, in the same order: ``Y`` and ``Yhat``.
    other_proxies
        The unlabelled rows' proxy: ``Yhat_unlabeled``.

    Examples
    --------
    >>> arrays([1, 0], [0.9, 0.2], [0.7])
       primary  proxy
    0      1.0    0.9
    1      0.0    0.2
    2      NaN    0.7
    """
    primary = _column("labels", labels)
    own, others = _column("their_proxies", their_proxies), _column("other_proxies", other_proxies)
    if len(primary) != len(own):
        raise InputError(
            f"labels has {len(primary):,} values and their_proxies has {len(own):,}. Give one of "
            "each for every labelled row, and the unlabelled rows' proxies last."
        )
    if isinstance(labels, pd.Series) and isinstance(their_proxies, pd.Series):
        first, second = labels.index, their_proxies.index
        if not first.equals(second) and set(first) == set(second):
            raise InputError(
                "labels and their_proxies have the same index in different orders, so their rows "
                "may not correspond. Sort both by it first."
            )
    proxy = pd.concat([own, others] if len(others) else [own], ignore_index=True)
    return pd.DataFrame({"primary": primary.reindex(proxy.index), "proxy": proxy})


def _column(name: str, given: Any) -> pd.Series:
    """One value for each row. A matrix of one column, which ppi_py also takes, is flattened."""
    if isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 2:
        cells: Any = np.ma.asarray(given, dtype=object)
        given = cells[:, 0].tolist() if cells.shape[1:] == (1,) else given
    if hasattr(given, "__len__") and not len(given):
        return pd.Series(dtype=float)
    return load({name: given}, [name]).frame()[name]
