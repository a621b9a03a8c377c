"""Cursors as data frames, and pandas' frames as rows. No package is imported before it is needed."""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._native import Cursor


def _need(package: str, method: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as cause:
        raise ImportError(f"{method}() needs {package}: pip install {package}", name=package) from cause


def _pyarrow_if_installed() -> Any:
    try:
        return importlib.import_module("pyarrow")
    except ImportError:
        return None


def to_arrow(cursor: Cursor) -> Any:
    return _need("pyarrow", "to_arrow").table(cursor)


def to_polars(cursor: Cursor) -> Any:
    return _need("polars", "to_polars").DataFrame(cursor)


def to_pandas(cursor: Cursor) -> Any:
    pandas = _need("pandas", "to_pandas")
    pyarrow = _pyarrow_if_installed()
    if pyarrow is None:
        return _to_pandas_by_rows(pandas, cursor)

    table = pyarrow.table(cursor)
    columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        # Left to itself, pyarrow makes floats of ints that have a null among them, which rounds large ones.
        if pyarrow.types.is_nested(column.type):
            columns[name] = pandas.Series(column.to_pylist(), dtype=object)
        elif pyarrow.types.is_integer(column.type) and column.null_count:
            columns[name] = column.to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
        else:
            columns[name] = column.to_pandas()
    return pandas.DataFrame(columns, copy=False)


def _to_pandas_by_rows(pandas: Any, cursor: Cursor) -> Any:
    bare_name = cursor._bare_name() or "value"
    rows = [row if isinstance(row, dict) else {bare_name: row} for row in cursor]
    names = dict.fromkeys(name for row in rows for name in row)

    columns = {}
    for name in names:
        values = [row.get(name) for row in rows]
        is_ints_and_nulls = {type(value) for value in values} == {int, type(None)}
        columns[name] = pandas.Series(values, dtype="Int64" if is_ints_and_nulls else None)
    return pandas.DataFrame(columns, copy=False)


def without_pandas(rows: Any) -> Any:
    """A pandas frame as an Arrow table or as dicts, and anything else as it is."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(rows, pandas.DataFrame):
        return rows

    # An index without a name only numbers the rows.
    named_levels = [name for name in rows.index.names if name is not None and name not in rows.columns]
    frame = rows.reset_index(level=named_levels) if named_levels else rows
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise ValueError(f"the frame has more than one column named {repeated!r}")

    pyarrow = _pyarrow_if_installed()
    if pyarrow is not None:
        try:
            return pyarrow.Table.from_pandas(frame, preserve_index=False)
        except (pyarrow.ArrowException, OverflowError):
            # A column holds what Arrow cannot, such as values of several types.
            pass
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
