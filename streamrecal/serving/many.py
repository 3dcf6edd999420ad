"""Predictions for a whole data frame, or a whole column of hints."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from streamrecal.engine.batch import Batch, Results
from streamrecal.errors import InputError, SettingError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader, NoHintError
from streamrecal.formats.fields import Fields
from streamrecal.inputs.labels import is_missing
from streamrecal.serving.frames import NO_COLUMN, Frame

Predict = Callable[..., Any]
_NAMEABLE = ("hint", "hints", "probs", "id", "segment", "model_version")
_UNREAD = {"label": "", "weight": "", "time": "", "label_time": "", "calibrated": NO_COLUMN}


def predict_many(predict: Predict, reader: EventReader, data: Any, given: dict[str, Any]) -> Any:
    if nw.dependencies.is_into_series(data):
        column = nw.from_native(data, series_only=True)
        frame = Frame(column.alias("hint").to_frame().to_native())
        results = Results(_of_hints(predict, frame.column(0), given), {}, {})
        return frame.predictions(results, Fields(), {})
    if isinstance(data, list | tuple | range | np.ndarray):
        return _of_hints(predict, data, given)
    for name in given.keys() - set(_NAMEABLE):
        raise SettingError(f"{name} names no column here. Choose from {', '.join(_NAMEABLE)}.")
    frame = Frame(data)
    reader = reader.with_fields(**_UNREAD | given)
    reader = reader.with_fields(
        probs=headers.with_pattern_as_spelled(reader.fields, frame.header).probs
    )
    positions = headers.locate(
        frame.header, reader.fields, headers.Wanted(reader, ("hint",), ("id",))
    )
    results = _of_events(predict, frame.batch(reader, positions), reader.fields.context)
    named = reader.fields if reader.fields.has_class_columns else Fields()
    return frame.predictions(
        results, dataclasses.replace(named, calibrated="calibrated"), positions
    )


def _of_hints(predict: Predict, hints: Iterable[Any], given: Mapping[str, Any]) -> np.ndarray:
    found = []
    for row, hint in enumerate(hints):
        try:
            found.append(np.nan if is_missing(hint) else predict(hint, **given))
        except InputError as error:
            raise type(error)(f"Row {row}: {error}") from None
    return np.array(found)


def _of_events(predict: Predict, batch: Batch, context: tuple[str, ...]) -> Results:
    for row, error in sorted(batch.errors.items()):
        if not isinstance(error, NoHintError):
            raise type(error)(f"Row {row}: {error}")
    hints, results = batch.hints, Results(np.full(len(batch), np.nan), {}, {})
    roles = ("id", "segment", "model_version", "context")
    columns = [batch.column(role) or [None] * len(batch) for role in roles]
    values = hints.values.tolist()
    rows = zip(hints.codes.tolist(), hints.starts.tolist(), *columns, strict=True)
    for row, (code, start, name, segment, version, texts) in enumerate(rows):
        if code < 0:
            continue
        names, are_classes = hints.layouts[code]
        named = dict(zip(names, values[start : start + len(names)], strict=True))
        found = predict(
            None if are_classes else named,
            probs=named if are_classes else None,
            id=name or None,
            segment=segment,
            model_version=version or None,
            context=texts and dict(zip(context, texts, strict=True)),
        )
        (results.classes if are_classes else results.predictions)[row] = found
    return results
