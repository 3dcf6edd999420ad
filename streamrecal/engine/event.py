"""One row of a batch at a time, as the compiled loop reads it."""

import math
from array import array
from typing import Any

import numpy as np

from streamrecal.core import native
from streamrecal.core.model import Inputs, Model
from streamrecal.engine import ids
from streamrecal.engine.batch import Batch
from streamrecal.inputs.labels import class_index

# `Event.label`, when it is not 0 or 1.
NO_LABEL, NAMED_CLASS, CENSORED = -1, 2, 3


def summary_of(x: Inputs) -> float:
    """One number for an event's hints: their mean, or the top class's probability."""
    if x.classes:
        return x.values[x.top()]
    size = len(x.names)
    if size == 1:
        return x.values[0]
    total = 0.0
    for k in range(size):
        total += (x.values[k] + 1024.0) - 1024.0  # rounded, so that their order does not matter
    return total / size


def outcome_of(x: Inputs, y: float) -> int:
    """A label as 0 or 1. With classes, it says whether the top class was right."""
    return native.whole(y) if not x.classes else 1 if y == x.top() else 0


def label_for(x: Inputs, name: Any) -> int:
    """A class's name as `Model.learn` takes it."""
    return x.names.index(name) if name in x.names else class_index(x.names, name)


def fits(x: Inputs, name: Any, model: Model) -> bool:
    """Whether a label is a class: the event's, or one that it left out and that others listed."""
    return label_for(x, name) >= 0 or class_index(tuple(model.classes()), name) >= 0


def is_notice(x: Inputs, label: int, name: Any) -> bool:
    """Whether a label says that none can come. Among class names, that word is a class."""
    return label == CENSORED and not (x.classes and label_for(x, name) >= 0)


def half_of(x: Inputs, y: int) -> int:
    """Which half of the classes a label is in, by turns in the order of their names. Else −1."""
    if not x.classes or y < 0:
        return -1
    rank = 0
    for name in x.names:
        rank += str(name) < str(x.names[y])
    return rank & 1


class Event:
    """A cursor over a batch. `read` moves it to the next row.

    Unless the model `reads_context`, a row's context is only carried along to be scored.
    """

    def __init__(
        self, batch: Batch, source: int, segments: dict[str, Any], reads_context: bool
    ) -> None:
        self.batch = batch
        self.source = source
        self.row = -1
        self.x = Inputs()
        hints = batch.hints
        self.layouts = hints.layouts
        self.layout: Any = None
        self.arrays: list[np.ndarray] = []
        self.codes = native.indices(self.keep(hints.codes, np.int64))
        self.starts = native.indices(self.keep(hints.starts, np.int64))
        self.values = native.doubles(self.keep(hints.values, np.float64))
        self.labels = native.doubles(self.floats("label"))
        self.weights = native.doubles(self.floats("weight"))
        self.label_times = native.doubles(self.floats("label_time"))
        self.has_times = False
        self.has_label_times = batch.has_label_times
        self.contexts = batch.column("context")
        self.reads_context = reads_context
        self.context: Any = None
        self.vector: Any = None  # what was published for each class
        self.ids = batch.column("id")
        self.unwritten = batch.column("unwritten")
        self.segments = batch.column("segment")
        # Looked up together, while the table is in the cache.
        self.known = list(map(segments.get, self.segments or [""]))
        self.versions = batch.column("model_version")
        self.predictions = np.full(len(batch), np.nan)
        self.out = native.doubles(self.predictions)
        self.hints = np.zeros(len(batch))
        self.summaries = native.doubles(self.hints)
        self.classes: dict[int, dict[Any, float]] = {}
        self.errors = dict(batch.errors)

    def keep(self, column: Any, kind: Any) -> np.ndarray:
        self.arrays.append(np.ascontiguousarray(column, kind))
        return self.arrays[len(self.arrays) - 1]

    def floats(self, role: str) -> np.ndarray:
        column = self.batch.column(role)
        if column is not None and len(column) != len(self.batch):
            raise ValueError(f"The batch has {len(self.batch)} rows, but not as many of {role}.")
        return self.keep(np.full(len(self.batch), np.nan) if column is None else column, np.float64)

    def read(self) -> bool:
        """False if the row is no event."""
        self.row += 1
        row = self.row
        if self.errors and row in self.errors:
            return False
        label = self.labels[row]
        self.label = NO_LABEL if math.isnan(label) else native.whole(label)
        self.weight = self.weights[row]
        self.label_time = self.label_times[row]
        name = "" if self.ids is None else self.ids[row]
        self.id: Any = name.encode() if name else None
        self.has_hint = self.codes[row] >= 0
        if self.has_hint:
            self.read_hints()
        return True

    def read_hints(self) -> None:
        x = self.x
        layout = self.layouts[self.codes[self.row]]
        if layout is not self.layout:
            self.layout = layout
            x.names, x.classes = layout
            x.reserve(len(x.names))
        start = self.starts[self.row]
        for k in range(len(x.names)):
            x.values[k] = self.values[start + k] + 0.0
        self.vector = None
        if self.contexts is not None:
            self.context = self.contexts[self.row]
            x.context = self.context if self.reads_context else None
        x.salt = 0 if self.id is None else ids.salt_of(self.id)

    def segment_name(self) -> str:
        return "" if self.segments is None else self.segments[self.row]

    def model_name(self) -> str:
        """That of the `Segment`, which is for one version of the user's segment."""
        return ids.model_name(
            self.segment_name(), "" if self.versions is None else self.versions[self.row]
        )

    def known_segment(self) -> Any:
        """The row's segment, if that was there when the batch began."""
        if self.versions is not None and self.versions[self.row]:
            return None
        return self.known[0 if self.segments is None else self.row]

    def time(self) -> float:
        """NaN if it has none. The times are read only once one is needed."""
        if not self.has_times:
            self.times = native.doubles(self.floats("time"))
            self.has_times = True
        return self.times[self.row]

    def lone_time(self) -> float:
        """The same, for a caller that seldom needs one."""
        return self.time() if self.has_times else self.batch.number("time", self.row)

    def give(self, published: float, model: Any) -> None:
        """Write the row's prediction. With no `model`, each class keeps its own probability."""
        x = self.x
        self.out[self.row] = published
        self.summaries[self.row] = summary_of(x)
        if x.classes:
            own = dict(zip(x.names, x.read(), strict=True)) if model is None else None
            shares = self.classes[self.row] = own or model.spread(x, published)
            self.vector = array("d", shares.values())

    def label_class(self) -> Any:
        names = self.batch.column("label_class")
        return str(self.label) if names is None else names[self.row]

    def weight_or_one(self) -> float:
        return 1.0 if math.isnan(self.weight) else self.weight

    def hash_id(self) -> None:
        """Set `key` by the id's plain form, and `spelling` by the id as it is written."""
        name = self.ids[self.row]
        plain = ids.plain_id(name)
        self.is_respelled = plain != name
        self.key = ids.hash_of(plain.encode() if self.is_respelled else self.id, 1)
        self.spelling = ids.hash_of(self.id, 2)
