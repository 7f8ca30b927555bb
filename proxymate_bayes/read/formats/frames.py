"""Sources whose columns have types: frames, Arrow tables and dicts of columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..columns import name_of, widened
from ..contents import Contents, locate


def read_frame(source: Any, wanted: Sequence[str] | None, notes: list[str]) -> Contents:
    """The wanted columns of a table in memory. With None, only its headers."""
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, pd.DataFrame):
        headers = [name_of(label) for label in source.columns]
        found = locate(wanted or (), headers, notes)
        columns = {name: _workable(source.iloc[:, i], name) for name, i in found.items()}
        return Contents(headers, columns, source.index)
    if isinstance(source, Mapping):
        return _read_dict(source, wanted or (), notes)
    if library == "polars" and hasattr(source, "select"):
        return _read_polars(source, wanted or (), notes)
    if library == "pyarrow" and hasattr(source, "column_names"):
        paths = arrow_headers(source.schema)
        headers = [".".join(path) for path in paths]
        found = locate(wanted or (), headers, notes)
        columns = {n: from_arrow(arrow_column(source, paths[i]), n) for n, i in found.items()}
        return Contents(headers, columns, pd.RangeIndex(source.num_rows))
    raise InputError(
        f"The data cannot be of type {type(source).__name__}. Pass a pandas or Polars DataFrame, "
        "an Arrow table, a dict of columns or the path of a file."
    )


def row_names(source: Any, count: int | None) -> pd.Index | None:
    """The index of a frame or a dict of Series; for any other table, positions from 0."""
    columns = source.values() if isinstance(source, Mapping) else [source]
    indexed = (c.index for c in columns if isinstance(c, pd.Series | pd.DataFrame))
    positions = None if count is None else pd.RangeIndex(count)
    return next((index for index in indexed if len(index) == count), positions)


def _read_dict(source: Mapping[Any, Any], wanted: Sequence[str], notes: list[str]) -> Contents:
    headers, values = [name_of(key) for key in source], list(source.values())
    columns, indexes = {}, []
    for name, position in locate(wanted, headers, notes).items():
        cells = values[position]
        if isinstance(cells, pd.Series):
            indexes.append(cells.index)
        elif hasattr(cells, "to_arrow") and hasattr(cells, "dtype"):
            cells = _from_polars(cells, name)
        elif hasattr(cells, "to_pylist"):
            cells = from_arrow(cells, name)
        if (
            isinstance(cells, str | bytes | Mapping | set | frozenset)
            or not hasattr(cells, "__len__")
            or getattr(cells, "ndim", 1) != 1
        ):
            raise InputError(f"Column {name!r} must be a list or array with one value per row.")
        columns[name] = _workable(_as_series(cells), name)
    lengths = {name: len(series) for name, series in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns differ in length: {lengths}. Give each one value per row.")
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "The Series in the dict have different indexes, so their rows may not correspond. "
            "Align them in a DataFrame first."
        )
    rows = indexes[0] if indexes else pd.RangeIndex(max(lengths.values(), default=0))
    return Contents(headers, columns, rows)


def _as_series(cells: Any) -> pd.Series:
    try:
        return pd.Series(cells)
    except (ValueError, TypeError, OverflowError):
        return pd.Series(list(cells), dtype=object)


def _workable(series: pd.Series, name: str) -> pd.Series:
    """The same values, in place of a type that pandas can hold but not compute well with."""
    import pyarrow as pa

    dtype = series.dtype
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        series = series.astype(dtype.newbyteorder("="))
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind not in "biuf":
        return from_arrow(pa.array(series), name)
    return widened(series)


def _read_polars(source: Any, wanted: Sequence[str], notes: list[str]) -> Contents:
    try:
        lazy = source.lazy()
        paths = _paths(lazy.collect_schema().items(), _polars_fields)
        headers = [".".join(path) for path in paths]
        found = locate(wanted, headers, notes)
        if not found:
            return Contents(headers)
        frame = lazy.collect() if source is lazy else source
    except Exception as error:  # A lazy frame runs its query here, which can fail in any way.
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"The Polars frame cannot be computed ({str(error).partition(chr(10))[0]}). "
            "Check that its collect() works."
        ) from error
    columns = {}
    for name, position in found.items():
        series = frame.get_column(paths[position][0])
        for field in paths[position][1:]:
            series = series.struct.unnest().get_column(field)
        columns[name] = _from_polars(series, name)
    return Contents(headers, columns, pd.RangeIndex(frame.height))


def _from_polars(series: Any, name: str) -> pd.Series:
    # Arrow has no 128-bit integers, and would get the addresses of Python objects.
    if str(series.dtype) == "Object" or "Int128" in str(series.dtype):
        return pd.Series(series.to_list(), dtype=object)
    return from_arrow(series.to_arrow(), name)


def _polars_fields(kind: Any) -> list[tuple[str, Any]]:
    return [(field.name, field.dtype) for field in getattr(kind, "fields", ())]


def _paths(
    fields: Iterable[tuple[str, Any]], inner: Callable[[Any], list[tuple[str, Any]]]
) -> list[tuple[str, ...]]:
    """The path to each column, where each field of a struct is a column of its own."""
    fields = list(fields)
    names = {name for name, _ in fields}
    paths = [(name, *rest) for name, kind in fields for rest in _paths(inner(kind), inner) or [()]]
    return [path for path in paths if len(path) == 1 or ".".join(path) not in names]


def arrow_headers(schema: Any) -> list[tuple[str, ...]]:
    """The path to each column of an Arrow schema. Joined by dots, it is the column's header."""
    import pyarrow as pa

    def pairs(fields: Any) -> list[tuple[str, Any]]:
        return [(field.name, field.type) for field in fields]

    return _paths(pairs(schema), lambda kind: pairs(kind) if pa.types.is_struct(kind) else [])


def arrow_column(table: Any, path: tuple[str, ...]) -> Any:
    """The column at one of the paths of ``arrow_headers``."""
    import pyarrow.compute as pc

    column = table.column(path[0])
    return pc.struct_field(column, list(path[1:])) if path[1:] else column


def from_arrow(array: Any, name: str) -> pd.Series:
    """An Arrow column as a Series, with whole numbers and booleans kept exact."""
    import pyarrow as pa

    try:
        if pa.types.is_integer(array.type) and array.null_count:
            # Floats would merge identifiers above 2**53.
            dtype = pd.UInt64Dtype() if array.type == pa.uint64() else pd.Int64Dtype()
            return array.to_pandas(types_mapper=lambda _: dtype)
        if pa.types.is_boolean(array.type) and array.null_count:
            return array.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
        if pa.types.is_dictionary(array.type):
            if any(chunk.dictionary.null_count for chunk in getattr(array, "chunks", [array])):
                return array.cast(array.type.value_type).to_pandas()  # No category can be null.
            array = array.cast(pa.dictionary(pa.int32(), array.type.value_type))
        return widened(array.to_pandas())
    except (pa.ArrowException, ValueError, OverflowError) as error:
        raise InputError(
            f"Column {name!r} of type {array.type} cannot be read ({error}). "
            "Cast it to numbers or text."
        ) from error
