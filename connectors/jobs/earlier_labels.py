"""Labels for the hints that earlier runs left waiting."""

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


class EarlierLabels:
    """Those of `--labels` that the stream waits for, and that no row of today's `scores` takes.

    Each comes among today's rows at its time. One with no time comes before them all.
    """

    def __init__(self, labels: Labels, stream: Stream, scores: InputFile) -> None:
        self._labels = labels
        names = list(labels.ids)
        is_due = stream.awaits(names)
        if is_due.any() and not scores.is_pipe:
            with scores.again() as ahead:
                for chunk in ahead.chunks():
                    found = labels.find(chunk.batch().column("id") or ())
                    is_due[[k for k in found if k != NONE]] = False
        labels.is_earlier = is_due
        # A plain `time` may be the event's own, which must not take the stream's clock far back.
        recent = stream.time - 500 * stream.settings.label_timeout
        times, plain = np.array(labels.label_times), np.array(labels.times)
        times = np.where(np.isnan(times), np.maximum(plain, np.nan_to_num(recent)), times)
        self._times = np.nan_to_num(times, nan=-np.inf)
        due = np.flatnonzero(is_due)
        self._due = due[np.argsort(self._times[due], kind="stable")]
        self._batch = self._read([names[k] for k in self._due.tolist()], times[self._due])
        self._times, self._taken = self._times[self._due], 0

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
        return self._batch.part(self._first, self._taken), places

    def refuse(self, errors: dict[int, InputError], rejects: Rejects | None) -> None:
        """Deal with the bad ones among the labels that `among` last gave."""
        labels = self._labels
        for row, error in sorted(errors.items()):
            k, name = self._due[self._first + row], self._batch.columns["id"][self._first + row]
            if isinstance(error, NoHintError):  # The label says that it is not yet known.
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
