"""How `Stream.process` finds a frame's events, and what becomes of the rows that are none."""

import warnings

import numpy as np

from streamrecal.engine.batch import CLASS_NAME, Batch, Results
from streamrecal.engine.engine import Engine
from streamrecal.engine.messages import NO_TIME, not_binary
from streamrecal.engine.settings import check_choice
from streamrecal.errors import InputError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader, NoHintError
from streamrecal.formats.fields import COLUMNS
from streamrecal.formats.keywords import in_python


def locate(header: list[str], reader: EventReader) -> tuple[EventReader, dict[str, int]]:
    """The reader and the columns for a frame of hints, of labels with their ids, or of both."""
    fields = headers.with_pattern_as_spelled(reader.fields, header)
    has_ids = bool(headers.find_root(header, fields.id))
    has_hints = headers.find_hints(header, fields) or headers.find_containers(header, fields)
    reader = reader.with_fields(probs=fields.probs)
    if has_ids and not has_hints and headers.find_root(header, fields.label):
        reader = reader_of_labels(reader, bool(headers.find_root(header, fields.time)))
        wanted = headers.Wanted(reader, ("id", "label"), tuple(COLUMNS))
    else:  # With ids, the labels may come in another frame.
        wanted = headers.Wanted(reader, ("hint",), ("label", "label_time", "weight") * has_ids)
    return reader, headers.locate(header, reader.fields, wanted)


def reader_of_labels(reader: EventReader, has_time: bool = True) -> EventReader:
    """For a table of labels alone. If it has no `time`, its `label_time` is each row's time."""
    times = {} if has_time else {"time": reader.fields.label_time, "label_time": ""}
    return reader.with_fields(context=(), **times)


def check(batch: Batch, engine: Engine, on_error: str) -> None:
    """Raise for the first bad row, with those that the engine would refuse halfway through."""
    check_choice("rule for bad rows", on_error, ("stop", "skip"))
    if on_error == "skip":
        return
    errors, ids, labels = dict(batch.errors), batch.column("id"), batch.column("label")
    if engine.rule.on_timeout == "negative" and ids is not None:
        times = batch.column("time")
        untimed = np.ones(len(batch), bool) if times is None else np.isnan(times)
        if (known := batch.column("label_time")) is not None:
            untimed &= np.isnan(known) | (batch.hints.codes >= 0)
        for row in np.flatnonzero(untimed).tolist():
            if ids[row]:
                errors.setdefault(row, InputError(NO_TIME))
    if labels is not None and not (
        engine.matching.has_classes or any(one.classes for one in batch.hints.layouts)
    ):
        for row in np.flatnonzero(labels == CLASS_NAME).tolist():
            errors.setdefault(row, not_binary(batch.column("label_class")[row], "the label"))
    for row, error in sorted(errors.items()):
        if not isinstance(error, NoHintError):
            raise type(error)(f"Row {row}: {error} No row was taken.")


def warn_of_skipped(results: Results) -> None:
    if results.errors:
        row, error = min(results.errors.items())
        warnings.warn(
            f"{len(results.errors):,} of {len(results.predictions):,} rows got no prediction, and "
            f"were not learned. The first is row {row}: {in_python(str(error))}",
            stacklevel=3,
        )
