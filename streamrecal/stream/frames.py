"""A pandas, Polars or Arrow data frame as a batch of events, and its predictions as columns."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from streamrecal.engine.batch import Batch, Results
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import COLUMNS
from streamrecal.serving.arguments import plain

_TIMES = ("time", "label_time")


class Frame:
    """A data frame of hints, of labels with their ids, or of both. It is not changed."""

    def __init__(self, native: Any, reader: EventReader) -> None:
        try:
            self._frame = nw.from_native(native, eager_only=True)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"This {type(native).__name__} cannot be read as a pandas, Polars or Arrow data "
                f"frame: {error}"
            ) from None
        header = list(map(str, self._frame.columns))
        fields = headers.with_pattern_as_spelled(reader.fields, header)
        has_ids = bool(headers.find_root(header, fields.id))
        has_hints = headers.find_hints(header, fields) or headers.find_containers(header, fields)
        self._reader = reader.with_fields(probs=fields.probs)
        if has_ids and not has_hints and headers.find_root(header, fields.label):
            self._reader = reader.with_fields(context=())
            wanted = headers.Wanted(reader, ("id", "label"), tuple(COLUMNS))
        else:  # With ids, the labels may come in another frame.
            wanted = headers.Wanted(reader, ("hint",), ("label", "label_time", "weight") * has_ids)
        self._positions = headers.locate(header, self._reader.fields, wanted)

    def batch(self) -> Batch:
        """Its events. A bad row is in the batch's `errors`."""
        fields, positions = self._reader.fields, dict(self._positions)
        timed = {role: positions.get(getattr(fields, role)) for role in _TIMES}
        # A column of dates is read at once, where text is read a cell at a time.
        dates = {
            role: _milliseconds(self._frame[:, k])
            for role, k in timed.items()
            if k is not None and self._frame[:, k].dtype in (nw.Datetime, nw.Date)
        }
        reader = self._reader.with_fields(**dict.fromkeys(dates, ""))
        source = headers.TableSource(positions, self._cells, len(self._frame))
        batch = reader.read(source, {}) if len(source) else Batch.empty()
        batch.columns |= dates
        batch.has_label_times = None not in timed.values()
        return batch

    def with_predictions(self, results: Results) -> Any:
        fields, backend = self._reader.fields, nw.get_native_namespace(self._frame)
        shares = [
            results.classes.get(row) for row in range(len(self._frame) * bool(results.classes))
        ]
        added: dict[str, Any] = {fields.calibrated: results.predictions}
        if classes := headers.classes_in(self._positions, fields):
            added = {
                fields.output_for(name): np.array(
                    [(one or {}).get(name) for one in shares] or results.predictions, float
                )
                for name in classes
            }
        elif shares:
            return self._frame.with_columns(
                nw.new_series(fields.calibrated, shares, backend=backend)
            ).to_native()
        series = (nw.new_series(name, one, backend=backend) for name, one in added.items())
        return self._frame.with_columns(*(one.fill_nan(None) for one in series)).to_native()

    def _cells(self, position: int) -> list[Any]:
        column = self._frame[:, position]
        cells = column.to_list()
        missing = column.is_null()
        if column.dtype.is_float():
            missing = missing | column.is_nan().fill_null(True)
        for row in np.flatnonzero(missing.to_numpy()).tolist():
            cells[row] = None
        return list(map(_cell, cells)) if column.dtype in (nw.Object, nw.Unknown) else cells


def _cell(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else plain(value)


def _milliseconds(column: Any) -> np.ndarray:
    return column.dt.timestamp("ms").cast(nw.Float64).fill_null(np.nan).to_numpy().astype(float)
