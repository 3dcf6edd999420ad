"""Events that come one at a time, as a Python caller gives them."""

import math
from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from streamrecal.engine.batch import CLASS_NAME, Batch, Hints, Layout
from streamrecal.engine.engine import Engine, Source
from streamrecal.engine.messages import not_binary
from streamrecal.errors import InputError
from streamrecal.formats import columns, values
from streamrecal.formats.events import EventReader
from streamrecal.formats.sources import Objects
from streamrecal.formats.times import read_time
from streamrecal.serving import arguments
from streamrecal.stream.checks import Checks

_ROWS = 1024
"""Events in one batch. Tuned: making it and checking it then cost under 1 µs an event."""
_NEXT_ROW = np.zeros(1, np.int64)
_NO_LABEL = math.nan, ""


class LoneEvents:
    """A batch that is filled a row at a time, and whose each row the engine takes at once.

    Making arrays costs far more than an event does, so they are made for many.
    """

    def __init__(self, engine: Engine, reader: EventReader, checks: Checks) -> None:
        self._engine, self._checks = engine, checks
        self._spelling, self._context = reader.spelling, reader.fields.context
        self._hint_fields = reader.fields.hint
        self._reader = EventReader(None, reader.limits, reader.spelling)
        self._takes_floats = reader.spelling.scale == "probability"
        self._start(_ROWS)

    def _start(self, room: int) -> None:
        self._row = self._used = 0
        self._layouts = [Layout(("hint",))]
        self._labels: dict[Any, tuple[float, str]] = {}
        self._codes, self._starts = array("q", [-1]) * _ROWS, array("q", [0]) * _ROWS
        self._values = array("d", [0.0]) * room
        roles = ("label", "weight", "time", "label_time")
        self._cells: dict[str, Any] = {role: array("d", [math.nan]) * _ROWS for role in roles}
        self._cells |= {
            role: [None] * _ROWS for role in ("id", "segment", "model_version", "label_class")
        }
        if self._context:
            self._cells["context"] = [None] * _ROWS
        shared = {r: np.asarray(c) if r in roles else c for r, c in self._cells.items()}
        hints = Hints(self._layouts, *map(np.asarray, (self._codes, self._starts, self._values)))
        self._batch = Batch(hints, shared)
        self._cursors = [self._engine.cursor(self._batch, Source.INPUT)]

    def flush(self, room: int = _ROWS) -> None:
        """Show the rows so far to the checks, and start anew."""
        if self._row:
            self._batch.errors = self._cursors[0].errors
            self._checks.see(self._batch.part(0, self._row))
        self._start(room)

    def take(
        self,
        hint: Any,
        probs: Any,
        id: Any,
        label: Any,
        time: Any,
        label_time: Any,
        weight: Any,
        segment: Any,
        context: Any,
        version: Any = None,
    ) -> Any:
        """The prediction, or None for a label alone. All is read before anything is written."""
        layout, numbers = None, None
        if type(hint) is float and 0.0 <= hint <= 1.0 and self._takes_floats and probs is None:
            numbers = (hint,)
        elif hint is not None or probs is not None:
            layout, numbers = self._read_hints(hint, probs)
        name = "" if id is None else arguments.name_of(id, "id")
        outcome, label_class = _NO_LABEL if label is None else self._read_label(label)
        if numbers is None and not (name and label_class):
            raise InputError("There is no hint. Only a known label with an id can do without one.")
        if numbers and outcome == CLASS_NAME and not (layout and layout.classes):
            raise not_binary(label, "label")
        when = math.nan if time is None else self.read_time(time, "time")
        known = math.nan if label_time is None else self.read_time(label_time, "label_time")
        if weight is not None:
            weight = values.read_weight(arguments.plain(weight), "weight", self._spelling)
        segment = "" if segment is None else arguments.name_of(segment, "segment")
        version = "" if version is None else arguments.name_of(version, "model_version")
        if self._context:
            is_inside = context is None and isinstance(hint, Mapping)
            context = arguments.context_of(hint if is_inside else context or {}, self._context)
        elif context:
            raise InputError("The model reads no context. Name its columns with --context.")

        size = len(numbers) if numbers else 0
        if self._row == _ROWS or self._used + size > len(self._values):
            self.flush(_ROWS * max(size, 1))
        row, cells, cursor = self._row, self._cells, self._cursors[0]
        if numbers:
            if layout is not None and layout != self._layouts[-1]:
                self._layouts.append(layout)
            self._codes[row] = 0 if layout is None else len(self._layouts) - 1
            self._starts[row] = self._used
            for number in numbers:
                self._values[self._used] = number
                self._used += 1
        cells["id"][row], cells["segment"][row], cells["time"][row] = name, segment, when
        cells["label"][row], cells["label_class"][row] = outcome, label_class
        cells["label_time"][row], cells["model_version"][row] = known, version
        if weight is not None:
            cells["weight"][row] = weight
        if self._context:
            cells["context"][row] = context
        self._row += 1
        cursor.has_label_times = label_time is not None and time is not None
        self._engine.loop.run(self._cursors, _NEXT_ROW)
        if row in cursor.errors:
            raise cursor.errors[row]
        if layout is not None and layout.classes:
            keys = probs if isinstance(probs, Mapping) else range(len(probs))
            return dict(zip(keys, cursor.classes.pop(row).values(), strict=True))
        return cursor.predictions.item(row) if numbers else None

    def _read_hints(self, hint: Any, probs: Any) -> tuple[Layout, Any]:
        if hint is not None and probs is not None:
            raise InputError("There is both a hint and probs. Give only one of them.")
        record: dict[str, Any]
        if probs is not None:
            named = probs if isinstance(probs, Mapping) else dict(enumerate(probs))
            checked, names = arguments.classes_of(named)
            record = {"probs": dict(zip(names, checked.values(), strict=True))}
            self._spelling = self._reader.spelling_beside(names)
            self._labels.clear()
        elif isinstance(hint, Mapping):
            hint = arguments.as_learned(hint, self._hint_fields)
            record = {"hints": arguments.named_hints(hint, self._context)}
        else:
            record = {"hint": arguments.plain(hint)}
        errors: columns.Errors = {}
        hints = self._reader.hints().read(Objects([record]), errors)
        if errors or hints.codes[0] < 0:
            raise errors.get(0, InputError(f"The hint is {hint!r}. Give a probability."))
        layout = hints.layouts[hints.codes[0]]
        return layout, hints.values[hints.starts[0] :][: len(layout.names)].tolist()

    def _read_label(self, label: Any) -> tuple[float, str]:
        key = type(label), label
        if not isinstance(label, int | str) or key not in self._labels:
            found = columns.label_cell(arguments.plain(label), "label", self._spelling)
            if not isinstance(label, int | str):
                return found
            self._labels[key] = found
        return self._labels[key]

    def read_time(self, time: Any, field: str) -> float:
        order, unit = self._spelling.date_order, self._spelling.time_unit
        if type(time) in (float, int) and -6e10 < time < 1e11 and not (order or unit):
            return round(time * 1000)
        found = read_time(arguments.plain(time), field, order, unit == "days")
        return math.nan if found is None else found
