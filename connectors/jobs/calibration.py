"""The job of `calibrate`: predict each row, and carry the state from one run to the next."""

import contextlib
import os
from itertools import chain

from streamrecal.engine.saved.records import to_file_bytes
from streamrecal.errors import InputError, StateError
from streamrecal.formats.fields import flag_of
from streamrecal.report.summary import counted
from streamrecal.stream.atomic import AtomicFile
from streamrecal.stream.files import locked, read_state

from .job import Job, Watcher
from .repeats import Repeats
from .settings import JobSettings

_BEST_CASE = (
    "Neighbouring rows tend to share their outcome, so this gain needs each label at once. "
    "If yours come later, add --delay."
)


class Calibration(Job):
    """Go through its `steps`, then `save`. The state takes its place when `closer` ends.

    That is after any file that the caller opens on `closer`, so a run that is cut off between the
    two has learned nothing, and can be repeated.
    """

    def __init__(
        self, settings: JobSettings, closer: contextlib.ExitStack, watcher: Watcher | None = None
    ) -> None:
        super().__init__(settings, closer, watcher)
        self.is_repeat = False
        """Whether an earlier run has learned these rows, so that the state stays as it is."""
        path = settings.state
        if path:
            closer.enter_context(locked(path))
        self._before = read_state(path) if path and os.path.exists(path) else None
        self.start(self._before)
        self._state = closer.enter_context(AtomicFile(path)) if path else None
        self.input.open()
        try:
            self.repeats = Repeats(self._before or (), settings.max_held) if path else None
        except StateError as error:
            raise StateError(f"{path}: {error}") from None

    def save(self) -> None:
        if self._state is not None and self.repeats is not None:
            if self.input.labels is not None:
                self.repeats.see_labels(self.input.labels)
            # Where ids are used again, the same labels may be for other hints.
            counts = self.stream.status.since(self.stream.start).counts
            is_news = not self.repeats.predicted and counts.joined + counts.corrected_labels > 0
            self.is_repeat = self.repeats.is_known and self.repeats.has_ids and not is_news
            runs = self.repeats.record(has_learned=not self.settings.freeze)
            state = chain(self.stream.snapshot(), [runs])
            self._state.stream.writelines(to_file_bytes((self.is_repeat and self._before) or state))
            self._state.sync()
        self.finish(keeps_state=self._state is not None)
        if self._state is not None and not self.is_repeat:
            self._check_order()

    def _check_order(self) -> None:
        """Sorted rows ruin a model. Repeats only sway it, and rising times show a real order."""
        leak = self.order.leak()
        if not (leak is None or leak.are_copies or self.is_in_time_order):
            raise InputError(
                f"{self.input.source.name}: the order of the rows gives the labels away: "
                f"{leak.finding} That would ruin the model, so the state was not saved. "
                f"{leak.advice} If events really come like this, add --keep-order."
            )

    def facts(self) -> list[str]:
        if not self.is_repeat:
            return super().facts()
        rows = counted(self.rows, "row")
        return [f"{rows}, which an earlier run has taken. Nothing was learned again."]

    def table(self) -> list[str]:
        lines = [] if self.is_repeat else super().table()
        is_best_case = self.order.is_sticky and not (self.has_late_labels or self.order.leak())
        return [*lines, _BEST_CASE] if lines and is_best_case else lines

    def warnings(self) -> list[str]:
        if self.is_repeat:
            return [*self.input.skipped(), *self._repeat_warnings()]
        found = [*super().warnings(), *self._repeat_warnings()]
        if leak := self.order.leak():
            state = " The state was saved, and has learned that echo too." * bool(self._state)
            found.append(
                f"the order of the rows gives the labels away: {leak.finding} The calibrated "
                f"values echo the labels before them, so no gain is claimed.{state} {leak.advice}"
            )
        return found

    def _repeat_warnings(self) -> list[str]:
        repeats = self.repeats
        if repeats is None:
            return []
        if self.is_repeat and (flags := " and ".join(map(flag_of, self.changes()))):
            return [
                f"an earlier run has taken these rows, so the change to {flags} was not saved, and "
                "may have had no effect. To try other settings, use a new state file."
            ]
        if self.is_repeat:
            return [
                "the values that these rows got at first are no longer kept, or the rows are in "
                "another order. So they got new ones, from a model that has seen them before."
            ] * (not repeats.has_same_values)
        if repeats.is_known and not repeats.has_ids:
            return [
                "an earlier run had the very same rows. They have no ids to show that they are the "
                "same events, so they were learned again. To make a retry safe, name each row's "
                "own with --id."
            ]
        return [
            f"{repeats.learned_again:,} rows and their labels were in the last run too, and may "
            "have been learned twice. Give each run only new rows, or the very same input."
        ] * bool(repeats.learned_again)
