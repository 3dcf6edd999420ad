"""A unit's stored state: that of release 0.1.0 brought up to date, and all of it checked."""

from array import array
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from streamrecal.core import intact, ranges
from streamrecal.core.runtime.base import BaseStage
from streamrecal.inputs.checks import MAX_HINTS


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


def check_settings(stage: Any, on: Any, output: Any, title: Any) -> None:
    intact.part("a step's algorithm", stage, BaseStage, "arguments")
    is_typed = (on is None or type(on) is tuple) and type(title) is str
    is_named = is_typed and all(isinstance(name, Hashable) for name in (output, *(on or ())))
    intact.require(is_named, "a step's names are not whole")


def check(
    stage: BaseStage, title: str, count: int, names: Sequence[Any], floats: Any, width: int
) -> None:
    """`floats` has the head, and a row of this width for each name.

    A user's own stage may keep any numbers, and Python checks its indices.
    """
    intact.number("the number of labels", count, 0, ranges.MOST_COUNTED)
    intact.require(len(set(names)) == len(names) <= MAX_HINTS, f"the {title} has wrong names")
    intact.require(len(floats) == stage.head + len(names) * width, f"the {title} has another size")
    if _is_built_in(stage):
        intact.check(f"the {title}", floats, *stage.number_ranges())


def check_pickled(stage: BaseStage, title: str, state: tuple[Any, ...]) -> None:
    """A pickle has the unit's memory as it lay, and where each of its rows starts."""
    count, rows, unnamed, memory = state[:4]
    untrained, first = stage.untrained_row(), stage.head + stage.reads
    starts = sorted([*rows.values(), *unnamed])
    is_typed = (type(rows), type(unnamed), memory.typecode) == (dict, list, "d")
    intact.require(
        is_typed
        and all(type(start) is int for start in starts)
        and starts == [first + k * len(untrained) for k in range(len(starts))]
        and len(memory) >= first,
        f"the {title}'s rows are out of place",
    )
    floats = memory[: stage.head] + memory[first:]
    check(stage, title, count, range(len(starts)), floats, len(untrained))
    if _is_built_in(stage):  # Another version of Python may round a prior otherwise.
        is_untrained = np.allclose(memory[stage.head : first], untrained[: stage.reads], atol=0)
        intact.require(is_untrained, f"the {title}'s untrained row has changed")


def check_guard(saved: Any, rows: Sequence[int]) -> None:
    """What `WeightGuard.save` returned. The event that it holds may have each of `rows` once."""
    with intact.reading("the guard on weights"):
        total, heaviest, weight, owed, label, until, held = saved
        sums, hints = array("d", [total, heaviest, weight, owed]), array("d", [q for _, q in held])
        places = Counter(array("q", [row for row, _ in held]))
    intact.check("the guard on weights", sums + hints, ranges.SUM * len(sums), ranges.SHARE)
    intact.number("the guard's patience", until, 0, 2 * ranges.MOST_COUNTED)
    is_whole = label in (0, 1) and (not weight or (owed and held))
    intact.require(
        is_whole and (not held or places <= Counter(rows)),
        "the event that the guard on weights holds is not whole",
    )


def _is_built_in(stage: BaseStage) -> bool:
    return type(stage).__module__.startswith("streamrecal.") and not stage.in_python
