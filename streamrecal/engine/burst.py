"""Many events at once, with the join's two commonest cases written out in one loop.

They are a hint with a new id, and a label whose hint is held, while no window is due. Method
calls are most of what those cost in `Engine.process`, which takes every other case and defines
the result.
"""

from collections.abc import Callable, Iterable, Sequence
from heapq import heappush
from typing import Any
from zlib import crc32

from streamrecal.engine.event import Event, Outcome, Prediction
from streamrecal.engine.join import TIME_SHIFT, unpack_waiting
from streamrecal.engine.records import pack
from streamrecal.engine.state import State
from streamrecal.errors import InputError, LimitError

Result = Prediction | InputError | None


def run(
    state: State,
    events: Iterable[Event],
    sources: Iterable[int],
    in_full: Sequence[Callable[[Event], Result]],
) -> list[Result]:
    """`in_full` has the general way to take an event from each source."""
    join, counts, segments = state.join, state.counts, state.segments
    models, outcomes = segments.models, segments.outcomes
    times, idle = state.clock.times, state.clock.idle
    waiting, waiting_changes = join.waiting.rows, join.waiting.changed
    finished, finished_changes = join.finished.rows, join.finished.changed
    if not state.incremental:
        waiting_changes, finished_changes = {}, {}
    timeout, most_held, most_finished = join.timeout, join.limits.held, join.most_finished
    learns_at_once = not join.learns_at_close
    is_plain = join.expects_labels and not state.delay.events and not state.delay.queue.rows
    results: list[Result] = []

    for event, source in zip(events, sources, strict=True):
        name, time, hints, label = event.id, event.time, event.hints, event.label
        if name is None or time is None or time > join.first_end or not is_plain:
            pass
        elif label is None:
            model = models.get(event.segment)
            if (
                model is not None
                and hints is not None
                and not (source or event.classes or name in waiting or name in finished)
                and len(waiting) < most_held
            ):
                try:
                    prediction = model.predict(hints, crc32(name.encode()))
                except InputError as error:
                    results.append(error)
                    continue
                weight = 1.0 if event.weight is None else event.weight
                lesson: Any = (event.segment, hints, False, weight, model.count, prediction, None)
                join.serial += 1
                row = pack((time + TIME_SHIFT, join.serial, name, lesson, None))
                waiting[name] = waiting_changes[name] = row
                heappush(join.heap, row)
                if time + timeout < join.first_end:
                    join.first_end = time + timeout
                times[0], idle[0] = time, False
                counts.predicted += 1
                results.append(prediction)
                continue
        elif hints is None and learns_at_once and name in waiting and name not in finished:
            entry = unpack_waiting(waiting[name])
            lesson = entry.lesson
            if lesson is not None and lesson.label is None and not lesson.classes:
                segment, hints = lesson.segment, lesson.hints
                weight = lesson.weight if event.weight is None else event.weight
                try:
                    models[segment].learn(hints, label, weight, lesson.predicted_at)
                except LimitError:
                    counts.unlearnable += 1
                else:
                    counts.learned += 1
                    segments.changed.add(segment)
                if outcomes is not None:
                    outcomes.append(Outcome(lesson.hints, lesson.published, label, weight, segment))
                del waiting[name]
                waiting_changes[name] = None
                join.serial += 1
                row = pack((join.serial, entry.shifted_time - TIME_SHIFT, True))
                finished[name] = finished_changes[name] = row
                if len(finished) > most_finished:
                    join.forget_oldest()
                times[source], idle[source] = time, False
                counts.labels += 1
                counts.joined += 1
                results.append(None)
                continue
        try:
            results.append(in_full[source](event))
        except InputError as error:
            results.append(error)
    join.tidy_heap()
    return results
