"""Batches in and out: any data frame that Narwhals reads, a dict of columns, or an array."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from streamrecal.core.runtime import values
from streamrecal.core.runtime.hinted import Cold
from streamrecal.errors import InputError
from streamrecal.inputs import arrays, leaks


class Table:
    """Named columns of equal length. An array's columns are "hint", or "hint_0", "hint_1", ...

    An array or a series is `bare`, and its columns are `unnamed` until names are given. The rows of
    bare `text` are the documents themselves, as River's text steps take them.
    """

    def __init__(self, source: Any, names: Sequence[Hashable] | None = None) -> None:
        self.source = source
        self.frame = None
        self.bare = self.text = False
        self.series_name = None
        columns: list[Any]
        if isinstance(source, Mapping):
            own, columns = list(source), [_column(column) for column in source.values()]
        elif nw.dependencies.is_into_dataframe(source) and not isinstance(source, np.ndarray):
            self.frame = nw.from_native(source, eager_only=True)
            own = list(self.frame.columns)
            columns = [column.to_numpy() for column in self.frame.iter_columns()]
        else:
            self.bare = True
            matrix = _column(source)
            if matrix.ndim not in (1, 2):
                raise InputError(f"The hints have shape {matrix.shape}. Give (n,) or (n, m).")
            columns = [matrix] if matrix.ndim == 1 else list(matrix.T)
            own = ["hint"] if len(columns) == 1 else [f"hint_{k}" for k in range(len(columns))]
            self.text = matrix.ndim == 1 and len(matrix) > 0 and isinstance(matrix[0], str)
            if nw.dependencies.is_into_series(source) and not isinstance(source, np.ndarray):
                series = nw.from_native(source, series_only=True)
                self.series_name = series.name or None
                self.frame = series.to_frame() if self.text else None
        self.unnamed = self.bare and names is None
        names = own if names is None else list(names)
        if len(names) != len(columns) or len(set(names)) != len(names):
            raise InputError(f"There are {len(columns)} columns, and these names: {names}.")
        if not columns or any(c.ndim != 1 or len(c) != len(columns[0]) for c in columns):
            raise InputError("A batch needs one or more columns, all of the same length.")
        self.columns: dict[Hashable, NDArray[Any]] = dict(zip(names, columns, strict=True))
        self.size = len(columns[0])

    def rename(self, names: Sequence[Hashable]) -> None:
        self.columns = dict(zip(names, self.columns.values(), strict=True))
        self.unnamed = False

    def hints(self, names: Sequence[Hashable]) -> arrays.Floats:
        """Check these columns, and return them as one array."""
        columns = [arrays.hint_matrix(self.columns[name][:, None], [name]) for name in names]
        return columns[0] if len(columns) == 1 else np.concatenate(columns, axis=1)

    def cells(self, name: str) -> list[Any]:
        """A context column's values. Those of a column that is absent are missing."""
        if name not in self.columns:
            return [None] * self.size
        given = self.source.get(name) if isinstance(self.source, Mapping) else None
        # As an array, a list's True would be 1, and its large numbers rounded.
        if isinstance(given, (list, tuple)):
            return given if type(given) is list else list(given)
        return self.columns[name].tolist()

    def keys(self, name: str) -> arrays.Floats:
        """Check a context column, and return its values' keys."""
        column = self.columns.get(name)
        listed = isinstance(self.source, Mapping) and type(self.source.get(name)) in (list, tuple)
        out = np.empty(self.size)
        if column is not None and column.dtype.kind == "i" and not listed:
            values.write_keys(np.ascontiguousarray(column, np.int64), name, out)
        else:
            values.write_keys(self.cells(name), name, out)
        return out

    def rows(self) -> Iterator[Any]:
        if self.text and self.unnamed:
            yield from self.columns["hint"].tolist()
            return
        for cells in zip(*(column.tolist() for column in self.columns.values()), strict=True):
            yield dict(zip(self.columns, cells, strict=True))

    def like(self, columns: Mapping[Any, Any]) -> Any:
        """Return these columns in the source's kind of container."""
        if self.frame is not None:
            from river.utils.dataframe import to_native_frame

            return to_native_frame(columns, like=self.frame)
        if self.bare:
            return np.column_stack(list(columns.values())) if columns else np.empty((self.size, 0))
        return {name: np.asarray(column) for name, column in columns.items()}

    def like_rows(self, rows: Sequence[Mapping[Any, float]]) -> Any:
        """Turn dicts of probabilities into columns, with 0 where one lacks a key."""
        if rows and all(type(row) is Cold for row in rows):  # no column can be absent yet indexed
            return self.like(
                {name: np.array([row[name] for row in rows]) for name in (False, True)}
            )
        names = dict.fromkeys(name for row in rows for name in row)
        plain = [dict(row) if type(row) is Cold else row for row in rows]
        return self.like({name: np.array([row.get(name, 0.0) for row in plain]) for name in names})

    def like_series(self, cells: Sequence[Any]) -> Any:
        if self.frame is None:
            return np.asarray(cells)
        from river.utils.dataframe import to_native_series

        return to_native_series(cells, name=None, like=self.frame)


def _column(cells: Any) -> NDArray[Any]:
    if type(cells) is list and cells and type(cells[0]) is str:
        return np.fromiter(cells, object, len(cells))
    try:
        column = np.asarray(cells)
    except ValueError:
        raise InputError("The rows of the batch differ in length.") from None
    # NumPy turns a list of numbers and text into text throughout, which would hide the culprit.
    return np.asarray(cells, dtype=object) if column.dtype.kind == "U" else column


def label_list(y: Any, rows: int) -> list[Any]:
    """The labels as they were written, which may be classes of any type."""
    return arrays.vector(_column(y) if type(y) in (list, tuple) else y, rows, "labels").tolist()


def learn_rows(model: Any, table: Table, y: Any, w: Any) -> None:
    """Call `learn_one` for each row."""
    labels = label_list(y, table.size)
    weights = arrays.weight_vector(w, table.size)
    for k, x in enumerate(table.rows()):
        try:
            model.learn_one(x, labels[k], **({} if weights is None else {"w": float(weights[k])}))
        except InputError as error:
            raise type(error)(f"Row {k}: {error} The rows before it were learned.") from None
    leaks.watch_order(model, labels)
