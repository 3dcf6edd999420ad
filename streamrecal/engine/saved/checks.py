"""The checks on what is loaded that ranges alone cannot make: those of one part against another."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from streamrecal.core import intact, ranges
from streamrecal.core.default.classes import MAX_CLASSES, NOT_TOP
from streamrecal.core.model import MAX_HINTS, Inputs
from streamrecal.core.paper.toplabel import SUM_TOLERANCE
from streamrecal.engine.batch import CENSORED, CLASS_NAME, Batch
from streamrecal.engine.engine import Engine
from streamrecal.engine.layouts import held

_HINT = held.WAITING | held.QUEUED
_OF_AN_ID = held.NAMED | held.RESPELLED | held.SEEN
# Each kind of row, with all the bits of STATUS that it may have.
_KINDS = {
    _HINT: ~(held.EARLY | held.SCHEDULED | held.DELAYED | held.FINISHED),
    held.FINISHED: ~(_HINT | held.EARLY | held.SCHEDULED | held.DELAYED),
    held.EARLY: held.EARLY | held.SAVED | _OF_AN_ID,
    held.SCHEDULED: held.SCHEDULED | held.SAVED | held.POSITIVE,
    held.DELAYED: held.DELAYED | held.SAVED | held.IN_GROUPS,
}
_BANDS = 5
_LEAST_SUM = 1 - 2 * SUM_TOLERANCE


def check_held(engine: Engine) -> None:
    """Check the rows that were loaded, before they are linked."""
    floats, marks, keys = engine.rows.tables()
    intact.check("the held events", floats.view(float), ranges.NOTHING, held.floats)
    intact.check("the held events' context", keys.ravel(), ranges.NOTHING, ranges.COUNT)
    status, codes, labels = (np.ascontiguousarray(marks[n]) for n in ("status", "segment", "label"))
    _require(all(map(_is_possible, np.unique(status).tolist())), "status")
    _require((marks["band"] >= 0) & (marks["band"] < _BANDS), "band")
    _require(floats["serial"] <= engine.rows.serial, "serial")

    is_early, teaches = status & held.EARLY > 0, status & (_HINT | held.DELAYED) > 0
    is_tracked = (status & _HINT > 0) & (status & held.INHERITED == 0)
    follows = np.array(
        [bool(one.tracker and one.tracker.cohorts.size) for one in engine.teacher.by_code] + [False]
    )
    _require(codes[teaches] >= 0, "segment")
    _require(follows[codes[is_tracked]], "segment")
    _require(floats["weight"][~is_early] >= 0, "weight")

    # A label whose hints are not in its own row may be any of their classes.
    classes = np.where(teaches | (not engine.matching.has_classes), 0, MAX_CLASSES)
    is_named = np.zeros(len(marks), bool)
    for slot, details in engine.rows.details.items():
        if isinstance(details, str):
            is_named[slot] = True
        elif details[1]:
            classes[slot] = len(details[0])
    lowest = np.where((classes > 0) & ~is_early, NOT_TOP, 0)
    highest = np.where(is_early, CENSORED, np.where(classes > 0, classes - 1, 1))
    _require((is_named == is_early) & (labels >= lowest) & (labels <= highest), "label")

    in_groups = status[teaches] & held.IN_GROUPS > 0
    columns = len(engine.recipe.context)
    _require(not (columns and in_groups.any()) or keys.shape[1] == columns, "context")
    _check_hints(engine, (one for one in engine.rows.details.values() if not isinstance(one, str)))


def _is_possible(status: int) -> bool:
    if status & held.CHANGED or (status & held.INHERITED and status & held.QUEUED):
        return False
    return any(status & kind and not status & ~allowed for kind, allowed in _KINDS.items())


def _check_hints(engine: Engine, details: Iterable[Any]) -> None:
    """A hint that the model refuses would stop the teaching of those behind it."""
    model, seen = engine.recipe.new(), set()
    for names, classes, values, context, vector in details:
        _require(len(names) == len(values) and _are_shares(values, classes), "hints")
        _require(vector is None or (len(vector) == len(names) and _are_shares(vector)), "hints")
        if (kind := (names, classes, context and len(context))) not in seen:
            seen.add(kind)
            _require(_are_names(names, classes), "hints")
            with intact.reading("a held event's hints"):
                model.check(
                    Inputs(names, values, classes, 0, context if engine.recipe.context else None)
                )


def _are_names(names: Sequence[Any], classes: bool) -> bool:
    return 0 < len(set(names)) == len(names) <= (MAX_CLASSES if classes else MAX_HINTS)


def _are_shares(values: Sequence[float], classes: bool = False) -> bool:
    return all(0 <= value <= 1 for value in values) and not (classes and sum(values) < _LEAST_SUM)


def _require(holds: Any, what: str) -> None:
    if not (holds if isinstance(holds, bool) else holds.all()):
        raise intact.corrupt(f"a held event cannot have the {what} that it has")


def check_batch(batch: Batch) -> None:
    """Check one of a journal's batches. The engine reads no more of a row that was refused."""
    hints, columns = batch.hints, batch.columns
    good = np.ones(len(batch), bool)
    good[list(batch.errors)] = False
    codes, starts = hints.codes[good], hints.starts[good]
    widths = set(map(len, compress(columns.get("context", ()), good & (hints.codes >= 0))))
    is_whole = (
        {len(batch)} == {len(hints.starts), *map(len, columns.values())}
        and min(batch.errors, default=0) >= 0
        and ((codes >= -1) & (codes < len(hints.layouts))).all()
        and len(widths) <= 1
    )
    intact.require(is_whole, "a batch in its journal is misshapen")
    labels = np.nan_to_num(columns.get("label", np.zeros(len(batch)))[good], posinf=-1)
    intact.require(
        np.isin(labels, (0, 1, CLASS_NAME, CENSORED)).all(), "its journal has a wrong label"
    )
    for code in np.unique(codes[codes >= 0]).tolist():
        (names, classes), rows = hints.layouts[code], codes == code
        values = hints.values[starts[rows, None] + np.arange(len(names))]
        intact.check("its journal's hints", values.ravel(), ranges.NOTHING, ranges.SHARE)
        fits = (values.sum(axis=1) >= _LEAST_SUM) if classes else labels[rows] != CLASS_NAME
        is_whole = _are_names(names, classes) and starts[rows].min() >= 0 and fits.all()
        intact.require(is_whole, "its journal has wrong hints")
    for role, each in ("weight", ranges.SUM), ("time", ranges.TIME), ("label_time", ranges.TIME):
        if role in columns:
            given = columns[role][good & ~np.isnan(columns[role])]
            intact.check(f"its journal's {role}s", given, ranges.NOTHING, each)
