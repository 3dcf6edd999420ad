"""`Stream`."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any, Self

from streamrecal.core import intact
from streamrecal.engine.saved import journal, migrations, records
from streamrecal.engine.saved.records import Record
from streamrecal.errors import InputError, StateError
from streamrecal.formats.keywords import in_python, python_terms
from streamrecal.serving.frames import Frame
from streamrecal.serving.models import Edition, Models, Served
from streamrecal.steps.rebuilding import step_from
from streamrecal.stream import files, rows
from streamrecal.stream.alarms import warnings_of
from streamrecal.stream.diagnosis import diagnose
from streamrecal.stream.hosted import HostedStream
from streamrecal.stream.settings import OF_THE_MODEL
from streamrecal.stream.warning import StreamWarning


class Stream(HostedStream):
    """A calibrator for a live stream: it predicts each hint, and learns when the label comes.

    It has a model for each segment, joins labels to hints by id, and learns only from a fair
    sample of them. The command line and the Kafka worker run on it, and give the same values.
    One thread may use it at a time; `models` gives something that threads can share.

    Parameters
    ----------
    step
        The model, as a chain of this package's steps. Only its settings are used, and not what it
        has learned. By default, `AutoCalibrator()`.
    delay
        Learn each label that comes with its hint this many predictions late.
    **settings
        The flags of `streamrecal calibrate`, with underscores, such as `hint="score"`,
        `label_timeout="30d"` and `on_timeout="negative"`.
    base, two_sources, incremental
        For a host such as the worker. `base` has all the settings at once. With `two_sources`,
        windows close by the slower of the input and the labels. `incremental` tracks `changes`.

    Examples
    --------
    >>> stream = Stream(label_timeout="1h", no_randomize=True)
    >>> for n in range(2000):
    ...     p = stream.predict(0.9, id=n, time=n)
    ...     stream.label(n, n % 2 == 0, time=n)
    >>> round(p, 1), stream.status.counts.learned, stream.warnings()
    (0.5, 2000, [])
    """

    @classmethod
    def open(cls, path: str | os.PathLike[str], step: Any = None, **settings: Any) -> Self:
        """Go on from a state file, with its model and its settings, unless `settings` has others.

        If the model has a step or a loss of your own, give it as `step`.
        """
        state, edition = files.read_edition(path)
        try:
            stream = cls.of_state(state, step, **settings)
        except StateError as error:
            raise StateError(f"{path}: {error}") from None
        stream._editions[os.path.realpath(path)] = edition
        return stream

    @classmethod
    def of_state(cls, state: Iterable[Record], step: Any = None, **settings: Any) -> Self:
        """As `open`, from records."""
        stored = migrations.upgrade(records.latest(state))
        head = journal.latest_head(stored)
        rule: dict[str, Any] = {
            "label_timeout": head.rule.timeout,
            "on_timeout": head.rule.on_timeout,
        }
        if step is None and not OF_THE_MODEL.intersection(settings):
            step = step_from(head.description())
        try:
            stream = cls(step, **(head.settings | rule | settings))
        except intact.MISREADINGS:
            # Unless the saved ones fail alone, the fault is the call's.
            with intact.reading("its settings"):
                Stream(**(head.settings | rule))
            raise
        stream.restore(stored.items())
        return stream

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a state file, whole or not at all. The command line and the worker can read it.

        It refuses to undo what another run has saved there since this stream opened or saved it.
        """
        real = os.path.realpath(path)
        self._editions[real] = files.write_state(path, self.snapshot(), self._editions.get(real))

    def predict(
        self,
        hint: Any = None,
        *,
        id: Any = None,
        time: Any = None,
        segment: Any = None,
        context: Mapping[str, Any] | None = None,
        weight: float | None = None,
        model_version: Any = None,
        probs: Any = None,
        label: Any = None,
        label_time: Any = None,
    ) -> Any:
        """The calibrated probability of a hint, or of a dict of hints. `probs` gets a dict back.

        An event with an `id` is held for its label. One that has its `label` already is learned
        after it is predicted, or at its `label_time`. A time is a date, or seconds since 1970.
        """
        if hint is None and probs is None:
            raise InputError("There is no hint. Give a probability, a dict of them, or probs.")
        self._store.journal.is_whole = False
        try:
            return self._lone.take(
                hint, probs, id, label, time, label_time, weight, segment, context, model_version
            )
        except InputError as error:
            raise type(error)(in_python(str(error))) from None

    def label(
        self,
        id: Any,
        label: Any,
        *,
        time: Any = None,
        weight: float | None = None,
        segment: Any = None,
    ) -> None:
        """Take the label of the events with this id, or of the one in `segment`.

        It may come before its hint.
        """
        self._store.journal.is_whole = False
        try:
            self._lone.take(None, None, id, label, time, None, weight, segment, None)
        except InputError as error:
            raise type(error)(in_python(str(error))) from None

    def censor(self, id: Any, *, time: Any = None, segment: Any = None) -> None:
        """Say that no label can come for this id, as for a declined payment."""
        self.label(id, "censored", time=time, segment=segment)

    def process(self, frame: Any, on_error: str = "stop") -> Any:
        """Take each row of a pandas, Polars or Arrow frame. Returns it, with `calibrated` added.

        A row with no prediction, such as a label's, has a missing value there. A bad row raises
        an error before any row is taken, or with `on_error="skip"` is passed over with a warning.
        """
        with python_terms():
            table = Frame(frame)
            reader, positions = rows.locate(table.header, self._reader)
            batch = table.batch(reader, positions)
            rows.check(batch, self._engine, on_error)
        results = self.take(batch)
        rows.warn_of_skipped(results)
        return table.with_predictions(results, reader.fields, positions)

    def advance(self, time: Any) -> None:
        """Say that this time has come, so that windows close though no event does."""
        with python_terms():
            if math.isnan(now := self._lone.read_time(time, "time")):
                raise InputError(f"time is {time!r}. Give a date, or seconds since 1970.")
        self._store.journal.is_whole = False
        self._engine.time.advance(now)

    def warnings(self) -> list[StreamWarning]:
        """What has looked wrong since this stream was made or opened."""
        recent = self.status.since(self.start)
        found = diagnose(recent, recent, self.settings.on_timeout)
        return [*warnings_of(self.alarms()), *self.input_warnings(), *found]

    def models(self) -> Models:
        """A copy of what has been learned, which only predicts, as `streamrecal.load` gives."""
        served = {
            name: Served(
                self.recipe.load(s.model.dump(), s.model.pages(False)), s.correction, s.traffic
            )
            for name, s in self.served().items()
        }
        reader = self.settings.reader()
        return Models(Edition([served], self.recipe.context, self.has_classes, None, reader))

    def __getstate__(self) -> dict[str, Any]:
        self._lone.flush()
        kept = self._modes, self._checks, self.start, self._engine.teacher.pairs, self.alarms()
        return {
            "step": self.recipe.step,
            "state": list(self.snapshot()),
            "kept": kept,
            "given": self.settings.given(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        with intact.reading("this Stream"):
            modes, checks, start, pairs, alarms = state["kept"]
            Stream.__init__(self, state["step"], **modes, **state["given"])
            new = self._checks, self.status, self._engine.teacher.pairs
            intact.alike("this Stream", (checks, start, pairs), new)
            self._checks = checks
            self.restore(state["state"])
            self.start, self._engine.teacher.pairs[:] = start, pairs
            self._engine.teacher.alarms.raised = [dataclasses.replace(one) for one in alarms]
            self.warnings()  # They read all that those parts have gathered.
