"""A pandas, Polars or Arrow data frame as a batch of events, and its predictions as columns."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from streamrecal.engine.batch import Batch, Results
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.serving.arguments import plain

NO_COLUMN = "\0"
"""The name of the output where none is added. No table has it, so any table can be read."""
_TIMES = ("time", "label_time")


class Frame:
    """A caller's data frame, whichever library made it. It is never changed.

    Where a method takes `positions`, they are the columns that `headers.locate` found.
    """

    def __init__(self, native: Any) -> None:
        try:
            self._frame = nw.from_native(native, eager_only=True)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"This {type(native).__name__} cannot be read as a pandas, Polars or Arrow data "
                f"frame: {error}"
            ) from None
        self.header = list(map(str, self._frame.columns))
        self.rows = len(self._frame)

    def part(self, start: int, stop: int) -> "Frame":
        return Frame(self._frame[start:stop].to_native())

    def column(self, position: int) -> list[Any]:
        """Its cells as Python's own values, and a missing one as None."""
        column = self._frame[:, position]
        cells = column.to_list()
        missing = column.is_null()
        if column.dtype.is_float():
            missing = missing | column.is_nan().fill_null(True)
        for row in np.flatnonzero(missing.to_numpy()).tolist():
            cells[row] = None
        return list(map(_cell, cells)) if column.dtype in (nw.Object, nw.Unknown) else cells

    def records(self) -> list[dict[str, Any]]:
        rows = self._frame.iter_rows()
        return [dict(zip(self.header, map(_cell, row), strict=True)) for row in rows]

    def batch(self, reader: EventReader, positions: dict[str, int]) -> Batch:
        """Its events. A bad row is in the batch's `errors`."""
        named = {role: getattr(reader.fields, role) for role in _TIMES}
        timed = {r: self._frame[:, positions[n]] for r, n in named.items() if n in positions}
        # Columns of dates are read at once, where text is read a cell at a time.
        are_dates = all(column.dtype in (nw.Datetime, nw.Date) for column in timed.values())
        dates = {role: _milliseconds(column) for role, column in timed.items() if are_dates}
        reader = reader.with_fields(**dict.fromkeys(dates, ""))
        source = headers.TableSource(positions, self.column, self.rows)
        batch = reader.read(source, {}) if self.rows else Batch.empty()
        batch.columns |= dates
        batch.has_label_times = len(timed) == len(_TIMES)
        return batch

    def with_predictions(self, results: Results, fields: Fields, positions: dict[str, int]) -> Any:
        """The caller's kind of frame, with the predictions added."""
        return self._frame.with_columns(*self._added(results, fields, positions)).to_native()

    def predictions(self, results: Results, fields: Fields, positions: dict[str, int]) -> Any:
        """The predictions alone: a series, or a frame if each class has a column."""
        added = self._added(results, fields, positions)
        whole = self._frame.with_columns(*added)
        names = [one.name for one in added]
        return (whole[names] if fields.has_class_columns else whole[names[0]]).to_native()

    def _added(self, results: Results, fields: Fields, positions: dict[str, int]) -> list[Any]:
        backend = nw.get_native_namespace(self._frame)
        shares = [results.classes.get(row) for row in range(self.rows * bool(results.classes))]
        added: dict[str, Any] = {fields.calibrated: results.predictions}
        if classes := headers.classes_in(positions, fields):
            added = {
                fields.output_for(name): np.array(
                    [(one or {}).get(name) for one in shares] or results.predictions, float
                )
                for name in classes
            }
        elif shares:
            return [nw.new_series(fields.calibrated, shares, backend=backend)]
        return [nw.new_series(n, one, backend=backend).fill_nan(None) for n, one in added.items()]


def _cell(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else plain(value)


def _milliseconds(column: Any) -> np.ndarray:
    return column.dt.timestamp("ms").cast(nw.Float64).fill_null(np.nan).to_numpy().astype(float)
