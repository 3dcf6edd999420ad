"""A unit's state as release 0.1.0 stored it, brought up to date."""

from array import array
from typing import Any

import numpy as np

from streamrecal.core.runtime.base import BaseStage


def widened(stage: BaseStage, floats: "array[float]", rows: int) -> "array[float]":
    """Give that many rows, if they lack it, what the stage has added since, untrained."""
    untrained = stage.untrained_row()
    if len(floats) == rows * len(untrained):
        return floats
    added = stage.added_to_row()
    if len(floats) != rows * (len(untrained) - len(added)):
        return floats
    result = np.array(untrained * rows).reshape(rows, len(untrained))
    kept = np.delete(np.arange(len(untrained)), added)
    result[:, kept] = np.reshape(floats, (rows, len(kept)))
    return array("d", result.tobytes())


def upgraded(stage: BaseStage, state: tuple[Any, ...]) -> tuple[Any, ...]:
    """The state of a pickled unit, as `Unit.__getstate__` gives it today."""
    if len(state) > 4:
        return state
    count, rows, unnamed, memory = state
    untrained = stage.untrained_row()
    first = stage.head + stage.reads
    old_first = first - sum(place < stage.reads for place in stage.added_to_row())
    floats = widened(stage, memory[old_first:], len(rows) + len(unnamed))
    places = [first + k * len(untrained) for k in range(len(rows) + len(unnamed))]
    memory = memory[: stage.head] + untrained[: stage.reads] + floats
    named = dict(zip(sorted(rows, key=rows.get), places, strict=False))
    return count, named, places[len(rows) :], memory, None, None, False
