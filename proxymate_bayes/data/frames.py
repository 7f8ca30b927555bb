"""Sources whose columns have types: frames, Arrow tables, dicts of columns and Parquet."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from .columns import name_of
from .contents import Contents, locate


def read_frame(source: Any, wanted: Sequence[str] | None, notes: list[str]) -> Contents:
    """The wanted columns of a table in memory. With None, only its headers."""
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, pd.DataFrame):
        headers = [name_of(label) for label in source.columns]
        found = locate(wanted or (), headers, notes)
        return Contents(headers, {n: source.iloc[:, i] for n, i in found.items()}, source.index)
    if isinstance(source, Mapping):
        return _read_dict(source, wanted or (), notes)
    if library == "polars" and hasattr(source, "select"):
        lazy = source.lazy()
        headers = lazy.collect_schema().names()
        found = locate(wanted or (), headers, notes)
        if not found:
            return Contents(headers)
        frame = lazy.collect() if source is lazy else source
        columns = {name: _from_arrow(frame.to_series(i).to_arrow()) for name, i in found.items()}
        return Contents(headers, columns, pd.RangeIndex(frame.height))
    if library == "pyarrow" and hasattr(source, "column_names"):
        found = locate(wanted or (), source.column_names, notes)
        columns = {name: _from_arrow(source.column(i)) for name, i in found.items()}
        return Contents(source.column_names, columns, pd.RangeIndex(source.num_rows))
    raise InputError(
        f"The data cannot be of type {type(source).__name__}. Pass a pandas or Polars DataFrame, "
        "an Arrow table, a dict of columns or the path of a file."
    )


def _read_dict(source: Mapping[Any, Any], wanted: Sequence[str], notes: list[str]) -> Contents:
    headers, values = [name_of(key) for key in source], list(source.values())
    columns, indexes = {}, []
    for name, position in locate(wanted, headers, notes).items():
        cells = values[position]
        if isinstance(cells, pd.Series):
            indexes.append(cells.index)
        elif hasattr(cells, "to_arrow") or hasattr(cells, "to_pylist"):
            cells = _from_arrow(cells.to_arrow() if hasattr(cells, "to_arrow") else cells)
        if (
            isinstance(cells, str | bytes | Mapping | set | frozenset)
            or not hasattr(cells, "__len__")
            or getattr(cells, "ndim", 1) != 1
        ):
            raise InputError(f"Column {name!r} must be a list or array with one value per row.")
        columns[name] = pd.Series(cells)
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


def _from_arrow(array: Any) -> pd.Series:
    import pyarrow as pa

    if pa.types.is_integer(array.type) and array.null_count:
        # Floats would merge identifiers above 2**53.
        dtype = pd.UInt64Dtype() if array.type == pa.uint64() else pd.Int64Dtype()
        return array.to_pandas(types_mapper=lambda _: dtype)
    if pa.types.is_boolean(array.type) and array.null_count:
        return array.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
    if pa.types.is_dictionary(array.type):
        array = array.cast(pa.dictionary(pa.int32(), array.type.value_type))
    return array.to_pandas()


def read_parquet(path: Path, wanted: Sequence[str] | None, notes: list[str]) -> Contents:
    """The wanted columns of a Parquet file or folder. With None, only its headers."""
    import pyarrow as pa

    try:
        dataset = _dataset(path)
        headers = dataset.schema.names
        found = locate(wanted or (), headers, notes)
        if not found:
            return Contents(headers)
        names = list(dict.fromkeys(headers[i] for i in found.values()))
        _refuse_absent(dataset, names)
        table = dataset.to_table(columns=names)
        columns = {name: _from_arrow(table.column(headers[i])) for name, i in found.items()}
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"'{path}' cannot be read as Parquet: {error} "
            "Export it again; a folder must hold only Parquet files of one table."
        ) from error
    return Contents(headers, columns, pd.RangeIndex(1, table.num_rows + 1))


def _dataset(path: Path) -> Any:
    import pyarrow as pa
    import pyarrow.dataset as ds

    root = path.resolve()
    dataset = ds.dataset(root, format="parquet")
    if not path.is_dir():
        return dataset
    if not dataset.files:
        raise InputError(f"The folder '{path}' holds no Parquet files. Give the path of a file.")
    schemas = [fragment.physical_schema for fragment in dataset.get_fragments()]
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    folders = (part for file in dataset.files for part in Path(file).relative_to(root).parent.parts)
    keys = dict.fromkeys(part.partition("=")[0] for part in folders if "=" in part)
    # Declared as text, because inference would turn the partition "007" into 7.
    partitions = [pa.field(key, pa.string()) for key in keys if key not in schema.names]
    return ds.dataset(
        root,
        schema=pa.schema([*schema, *partitions]),
        format="parquet",
        partitioning=ds.partitioning(pa.schema(partitions), flavor="hive"),
    )


def _refuse_absent(dataset: Any, names: Sequence[str]) -> None:
    """Refuse a column that only some files have, since the rest would pass for missing values."""
    stored = {part.path: part.physical_schema.names for part in dataset.get_fragments()}
    for name in names:
        lacking = [Path(file).name for file, columns in stored.items() if name not in columns]
        if 0 < len(lacking) < len(stored):
            raise InputError(
                f"Column {name!r} is absent from {listing(lacking, 3)} but present in the other "
                "files of the folder. Write every file with the same columns."
            )
