"""Published predictions beside their labels, until they are taken to be scored."""

from typing import Any

import numpy as np

from streamrecal.core import native
from streamrecal.core.model import Inputs
from streamrecal.engine import event
from streamrecal.engine.batch import Hints, Layout, Outcomes
from streamrecal.engine.ids import split_name

_TOP_CLASS = ("hint",)

# An entry. Its hints are in `values`, from START on.
_LAYOUT, _START, _PUBLISHED, _LABEL, _WEIGHT, _POSITION = 0, 1, 2, 3, 4, 5
_WIDTH = 6
_MOST_TEXTS = 200_000


class Scores:
    """A buffer of scored events. Nothing is kept until `take` is first called."""

    def __init__(self) -> None:
        self.is_wanted = self.wants_context = False
        self.texts: dict[float, str] = {}
        self.segments: list[str] = []
        self.layouts: dict[Any, int] = {}
        self.last_names: Any = None
        self.contexts: list[Any] = []
        self.vectors: list[Any] = []
        self.size = self.used = self.room = self.value_room = 0
        self.entry_memory = self.value_memory = np.empty(0)

    def remember(self, key: float, text: str) -> None:
        """Held events have only the keys of their context."""
        if self.wants_context and len(self.texts) < _MOST_TEXTS:
            self.texts[key] = text

    def texts_of(self, keys: Any) -> Any:
        """None if the text of a key is not known, as after a restart."""
        texts = tuple([key if type(key) is str else self.texts.get(key) for key in keys or ()])
        return texts if texts and None not in texts else None

    def grow(self, hints: int) -> None:
        self.room = 2 * self.size + 64
        self.value_room = 2 * (self.used + hints) + 64
        self.entry_memory = np.resize(self.entry_memory, _WIDTH * self.room)
        self.value_memory = np.resize(self.value_memory, self.value_room)
        self.entries = native.doubles(self.entry_memory)
        self.values = native.doubles(self.value_memory)

    def add(
        self,
        segment: str,
        x: Inputs,
        published: float,
        y: int,
        weight: float,
        position: float,
        context: Any,
        vector: Any,
    ) -> None:
        if not self.is_wanted:
            return
        names = _TOP_CLASS if x.classes else x.names
        if self.size == self.room or self.used + len(names) > self.value_room:
            self.grow(len(names))
        if names is not self.last_names:
            self.last_names = names
            self.last_layout = self.layouts.setdefault(names, len(self.layouts))
        entry = native.after(self.entries, _WIDTH * self.size)
        entry[_LAYOUT] = self.last_layout
        self.segments.append(segment)
        entry[_START] = self.used
        entry[_PUBLISHED] = published
        entry[_LABEL] = event.outcome_of(x, y)
        entry[_WEIGHT] = weight
        entry[_POSITION] = position
        first = x.top() if x.classes else 0
        for k in range(len(names)):
            self.values[self.used + k] = x.values[first + k]
        if context is not None and self.wants_context:
            self.contexts += [()] * (self.size - len(self.contexts))
            self.contexts.append(context)
        if vector is not None:
            self.vectors.append((x.names, x.read(), vector, y, weight))
        self.size += 1
        self.used += len(names)

    def take(self, with_context: bool) -> Outcomes:
        columns = self.entry_memory[: _WIDTH * self.size].reshape(-1, _WIDTH).T.copy()
        codes, starts = columns[:_PUBLISHED].astype(np.int64)
        hints = Hints(list(map(Layout, self.layouts)), codes, starts, self.value_memory)
        pairs = {name: split_name(name) for name in set(self.segments)}
        names, versions = self.segments, None
        if any([version for _, version in pairs.values()]):
            names, versions = map(list, zip(*map(pairs.__getitem__, names), strict=True))
        contexts, vectors = self.contexts, self.vectors
        if contexts:
            contexts += [()] * (self.size - len(contexts))
        self.contexts, self.vectors, self.segments = [], [], []
        self.is_wanted, self.wants_context = True, with_context
        self.layouts, self.last_names = {}, None
        self.size = self.used = 0
        return Outcomes(
            *hints.matrix(),
            columns[_PUBLISHED],
            columns[_LABEL],
            columns[_WEIGHT],
            names if any(names) else None,
            contexts,
            vectors,
            versions,
            columns[_POSITION],
        )
