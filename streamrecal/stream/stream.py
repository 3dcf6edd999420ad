"""`Stream`."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamrecal.core import intact
from streamrecal.core.model import Model
from streamrecal.engine.alarm import Alarm
from streamrecal.engine.batch import Batch, Outcomes, Results
from streamrecal.engine.counts import Status
from streamrecal.engine.engine import Engine, Source
from streamrecal.engine.saved import journal, migrations, records
from streamrecal.engine.saved.records import Record
from streamrecal.engine.saved.store import Store
from streamrecal.errors import InputError, SettingError, StateError
from streamrecal.formats.keywords import in_python, python_terms
from streamrecal.serving.frames import Frame
from streamrecal.serving.models import Edition, Models, Served
from streamrecal.steps.rebuilding import step_from
from streamrecal.stream import files, rows
from streamrecal.stream.alarms import warnings_of
from streamrecal.stream.checks import Checks
from streamrecal.stream.diagnosis import diagnose
from streamrecal.stream.lone import LoneEvents
from streamrecal.stream.settings import OF_THE_MODEL, StreamSettings
from streamrecal.stream.warning import StreamWarning


class Stream:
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

    def __init__(
        self,
        step: Any = None,
        *,
        delay: int = 0,
        base: StreamSettings | None = None,
        two_sources: bool = False,
        incremental: bool = False,
        **settings: Any,
    ) -> None:
        if step is not None and (
            clash := sorted(OF_THE_MODEL.intersection(settings) - {"context"})
        ):
            raise SettingError(f"{clash[0]} is a setting of the model. Give it to the step.")
        with python_terms() if base is None else contextlib.nullcontext():
            base = (base or StreamSettings()).changed(**settings)
            self.recipe = step if hasattr(step, "mismatch") else base.blueprint(step)
            self.settings = base = dataclasses.replace(base, context=self.recipe.context)
            self._modes: dict[str, Any] = {
                "delay": delay,
                "two_sources": two_sources,
                "incremental": incremental,
            }
            self._reader = base.reader().with_fields(label_time="" if delay else base.label_time)
            self._checks = Checks(base.spelling())
            self._editions: dict[str, bytes] = {}
            self._adopt(self._new_store())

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

    def alarms(self, ringing: bool = False) -> list[Alarm]:
        """The alarms since this stream was made or opened, and those that were ringing then.

        With `ringing`, only those whose trouble has not ended.
        """
        teacher = self._engine.teacher
        if ringing:
            return teacher.alarms.ringing(teacher.by_name.values())
        return list(teacher.alarms.raised)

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

    @property
    def status(self) -> Status:
        """The counts of what became of the events, and how many wait."""
        return self._engine.status()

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

    # What follows is for a host that decodes its own records and keeps the state, as the worker.

    def take(self, batch: Batch, source: Source = Source.INPUT) -> Results:
        """Take a batch from one source. A row that is refused changes nothing."""
        return self.take_merged([(source, batch)], np.zeros(len(batch), np.int64))[0]

    def take_merged(
        self, batches: Sequence[tuple[Source, Batch]], order: ArrayLike
    ) -> list[Results]:
        """Take every row of these batches. `order` says whose turn it is, by their positions."""
        self._store.journal.note(batches, order)
        results = self._engine.run(batches, order)
        for _, batch in batches:
            self._checks.see(batch)
        return results

    def input_warnings(self) -> list[StreamWarning]:
        """Those of `warnings` that are about the input, and not about the join."""
        self._lone.flush()
        return list(self._checks.warnings(self._engine))

    def take_outcomes(self, with_context: bool = True) -> Outcomes:
        """The predictions that can be scored fairly. Nothing is kept until the first call."""
        return self._engine.teacher.scores.take(with_context)

    def learners(self) -> dict[str, Model]:
        """Each segment's live model, to read. Events with no segment are in ""."""
        return {name: one.model for name, one in self._engine.teacher.by_name.items()}

    def served(self) -> dict[str, Served]:
        """Each segment's live model, and what would be done to its next prediction."""
        correction_of = self._engine.publisher.correction_of
        return {
            name: Served(
                one.model, correction_of(one), one.model.learned() - one.warm + one.queue.size
            )
            for name, one in self._engine.teacher.by_name.items()
        }

    @property
    def has_classes(self) -> bool:
        """Whether any event has had class probabilities."""
        return self._engine.matching.has_classes

    @property
    def time(self) -> float:
        """The input's time so far, in milliseconds as a batch has it. NaN before it has one."""
        return self._engine.clock.input_time()

    def awaits(self, names: Sequence[str]) -> np.ndarray:
        """For each id, whether a hint with it is held, or is remembered to have had no label."""
        return self._engine.awaits(names)

    def deliver_all(self) -> None:
        """Let time run on until every label with a `label_time` has come."""
        self._store.journal.is_whole = False
        self._engine.time.deliver(1e299)

    def parts_are_at(self, slowest: float, fastest: float) -> None:
        """Give the times of sources that come in parts, such as partitions.

        Windows close by the slowest. While it catches up, the fastest shows that time has not
        gone back.
        """
        self._engine.clock.slowest, self._engine.clock.fastest = slowest, fastest

    def idle(self, *sources: Source) -> None:
        """Stop waiting for these until their next events, and close the windows that are over."""
        self._store.journal.note(idle=sources)
        self._engine.time.stop_waiting_for(sources)

    def lose_labels(self, until: float) -> None:
        """Say that labels before this time were lost, so that silence until then is no negative."""
        self._store.journal.note(lost_until=until)
        self._engine.time.lose_labels(until)

    def changes(self, checkpoint: bool = False) -> list[Record]:
        """The records that changed since the last call. Store all of them, or none.

        Unless it is a `checkpoint`, they may be a journal of the input, which is then smaller.
        """
        return self._store.changes(checkpoint)

    @property
    def has_journal(self) -> bool:
        """Whether the changes so far end in a journal."""
        return self._store.journal.parts > 0

    def snapshot(self) -> Iterator[Record]:
        """The whole state, as records that stand alone."""
        return self._store.snapshot()

    def restore(self, state: Iterable[Record]) -> None:
        """Continue from a snapshot, or from all earlier changes, compacted or not."""
        store = self._new_store()
        if found := records.latest(state):
            stored = migrations.upgrade(found)
            own = store.settings | {"two_sources": self._modes["two_sources"]}
            if journal.KEY in stored and (theirs := journal.read_index(stored).settings) != own:
                # A journal's events must meet the settings that they met at first.
                with intact.reading("its journal's settings"):
                    earlier = Stream(self.recipe, incremental=True, **theirs)
                earlier._store.load(taken := dict(stored), taken)
                stored = records.latest([*stored.items(), *earlier.changes(checkpoint=True)])
            store.load(found, stored)
        self._adopt(store)

    def warm_start(self, *others: "Stream") -> None:
        """Begin a new history with each segment's most trained model among these, which it takes.

        Models cannot be added up, as their weights and audits are each of one history. Nor can
        held events, whose clocks differ, so those are left out.
        """
        best: dict[str, Model] = {}
        for other in others:
            for name, model in other._engine.sound_models().items():
                if name not in best or model.learned() > best[name].learned():
                    best[name] = model
        store = self._new_store()
        store.start_with(best)
        store.engine.matching.has_classes = any(other.has_classes for other in others)
        self._adopt(store)

    def put_back(self, saved: "Stream", discard: bool) -> None:
        """Take the models of `saved` in place of its own. Then only store it, and open that.

        With `discard`, it forgets the open windows too.
        """
        self._store.put_back(saved._engine.teacher.by_name, discard)
        self._engine.matching.has_classes |= saved.has_classes

    def _new_store(self) -> Store:
        settings, delay = self.settings, self._modes["delay"]
        rule, limits = settings.join_rule(), settings.limits()
        engine = Engine(self.recipe, rule, limits, settings.freeze, **self._modes)
        # A role that was turned off for one file must not stay off for whoever opens the state.
        given = {name: value for name, value in settings.given().items() if value != ""}
        given = {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}
        return Store(engine, given | ({"delay": delay} if delay else {}))

    def _adopt(self, store: Store) -> None:
        if hasattr(self, "_engine") and (scores := self._engine.teacher.scores).is_wanted:
            store.engine.teacher.scores.take(scores.wants_context)
        self._engine: Engine = store.engine
        self._store = store
        self._lone = LoneEvents(self._engine, self._reader, self._checks)
        self._engine.teacher.alarms.raised = self.alarms(ringing=True)
        self.start = self.status
        """The status when it was made or restored."""
        self.start.counts["discarded_hints"] -= store.discarded
