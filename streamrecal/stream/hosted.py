"""The part of `Stream` that a host drives, such as the worker or a job on files."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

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
from streamrecal.errors import SettingError
from streamrecal.formats.keywords import python_terms
from streamrecal.serving.models import Served
from streamrecal.stream.checks import Checks
from streamrecal.stream.lone import LoneEvents
from streamrecal.stream.settings import OF_THE_MODEL, StreamSettings
from streamrecal.stream.warning import StreamWarning


class HostedStream:
    """An engine with its settings, its checks and its store. `Stream` explains the arguments.

    A host decodes its own records into batches, and keeps the state wherever it likes.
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

    @property
    def status(self) -> Status:
        """The counts of what became of the events, and how many wait."""
        return self._engine.status()

    def alarms(self, ringing: bool = False) -> list[Alarm]:
        """The alarms since this stream was made or opened, and those that were ringing then.

        With `ringing`, only those whose trouble has not ended.
        """
        teacher = self._engine.teacher
        if ringing:
            return teacher.alarms.ringing(teacher.by_name.values())
        return list(teacher.alarms.raised)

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
                    earlier = HostedStream(self.recipe, incremental=True, **theirs)
                earlier._store.load(taken := dict(stored), taken)
                stored = records.latest([*stored.items(), *earlier.changes(checkpoint=True)])
            store.load(found, stored)
        self._adopt(store)

    def warm_start(self, *others: "HostedStream") -> None:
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

    def put_back(self, saved: "HostedStream", discard: bool) -> None:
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
