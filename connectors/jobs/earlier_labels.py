"""Labels for the hints that earlier runs left waiting."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader, NoHintError
from streamrecal.formats.sources import Objects
from streamrecal.stream.stream import Stream

from ..files.labels import NONE, Labels
from ..files.rejects import Rejects
from ..files.source import InputFile


def with_label_times(batch: Batch, stream: Stream, is_all_labels: bool) -> Batch:
    """The batch, with times for its labels that the stream can take.

    A table of labels may repeat old ones, whose times must not take the clock back. Those, and with
    negatives by timeout any that has no time, become as old as the row before them.
    """
    is_label, needs_times = batch.hints.codes < 0, stream.settings.on_timeout == "negative"
    if not (is_label.any() and (needs_times or is_all_labels)):
        return batch
    nothing = np.full(len(batch), np.nan)
    times, own = (
        batch.column(r) if r in batch.columns else nothing for r in ("time", "label_time")
    )
    is_old = is_all_labels & (np.where(np.isnan(own), times, own) < _recent(stream))
    if is_old.any():
        is_old &= ~stream.awaits(batch.column("id"))
    own, times = (
        np.where(is_old, np.nan, own),
        np.append(stream.time, np.where(is_old, np.nan, times)),
    )
    if needs_times and len(known := np.flatnonzero(~np.isnan(times))):
        # At the very start there is no row before, so it is the next.
        before = known[np.maximum(np.searchsorted(known, np.arange(len(times)), "right") - 1, 0)]
        times[1:][is_label] = times[before[1:]][is_label]
    return dataclasses.replace(
        batch, columns=batch.columns | {"time": times[1:], "label_time": own}
    )


def _recent(stream: Stream) -> float:
    """Half a window ago. Many events in a row that are older would take the clock back."""
    return stream.time - 500 * stream.settings.label_timeout


class EarlierLabels:
    """Those of `--labels` that the stream waits for, and that no row of today's `scores` takes.

    Each comes among today's rows at its time. One with no time comes before them all.
    """

    def __init__(self, labels: Labels, stream: Stream, scores: InputFile) -> None:
        self._labels = labels
        names = list(labels.ids)
        # A plain `time` may be the event's own, which must not take the stream's clock far back.
        times, plain = np.array(labels.label_times), np.array(labels.times)
        is_old = np.where(np.isnan(times), plain, times) < _recent(stream)
        times = np.where(np.isnan(times), np.maximum(plain, _recent(stream)), times)
        # Where only a sample is held, the stream must also see the labels of those left out.
        is_awaited = stream.awaits(names)
        is_due = is_awaited | (~is_old & (stream.status.counts.unsampled_hints > 0))
        if is_due.any() and not scores.is_pipe:
            with scores.again() as ahead:
                for chunk in ahead.chunks():
                    found = labels.find(chunk.batch().column("id") or ())
                    is_due[[k for k in found if k != NONE]] = False
        labels.is_earlier = is_due
        turns, due = np.nan_to_num(times, nan=-np.inf), np.flatnonzero(is_due)
        self._due = due = due[np.argsort(turns[due], kind="stable")]
        self._batch = self._read([names[k] for k in due.tolist()], times[due])
        self._times, self._is_awaited, self._taken = turns[due], is_awaited[due], 0

    def among(self, rows: Batch | None) -> tuple[Batch, np.ndarray]:
        """The labels that come with these rows, or with None all the rest, and each one's place."""
        times = None if rows is None or self._taken == len(self._due) else rows.column("time")
        waiting = self._times[self._taken :]
        places = np.zeros(len(waiting), np.int64)
        if times is not None and not np.isnan(times).all():
            reached = np.maximum.accumulate(np.nan_to_num(times, nan=-np.inf))
            places = np.searchsorted(reached, waiting, "right")
            places = places[places < len(times)]
        self._first, self._taken = self._taken, self._taken + len(places)
        labels = self._batch.part(self._first, self._taken)
        if rows is None:  # The others may be for hints to come, and must not move the clock on.
            others = np.flatnonzero(~self._is_awaited[self._first :]).tolist()
            labels.errors.update(dict.fromkeys(others, NoHintError()))
        return labels, places

    def refuse(self, errors: dict[int, InputError], rejects: Rejects | None) -> None:
        """Deal with the bad ones among the labels that `among` last gave."""
        labels = self._labels
        for row, error in sorted(errors.items()):
            k, name = self._due[self._first + row], self._batch.columns["id"][self._first + row]
            if isinstance(error, NoHintError):  # It was held back, or says that it is not known.
                continue
            if rejects is None:
                place = f"{labels.name}, {labels.source.rows.unit} {labels.numbers[k]}"
                raise type(error)(f"{place}: {error}")
            rejects.add(labels.numbers[k], str(error), f"{name},{labels.names[k]}", labels.name)

    def _read(self, ids: Sequence[str], times: np.ndarray) -> Batch:
        if not ids:
            return Batch.empty()
        labels, theirs = self._labels, self._labels.source.opening.reader
        records = [{"id": name, "label": labels.names[labels.ids[name]]} for name in ids]
        batch = EventReader(None, theirs.limits, theirs.spelling).read(Objects(records), {})
        batch.columns |= {"time": times, "weight": np.array(labels.weights)[self._due]}
        return batch
