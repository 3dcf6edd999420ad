"""Teach the segments' models, and keep what is needed to score and to save them."""

from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.core.model import MAX_HINTS, Inputs
from streamrecal.core.runtime import values
from streamrecal.engine import event
from streamrecal.engine.alarms import Alarms
from streamrecal.engine.held_events import HeldEvents
from streamrecal.engine.layouts import count, fact, held
from streamrecal.engine.recipe import Recipe
from streamrecal.engine.scores import Scores
from streamrecal.engine.segment import Segment
from streamrecal.engine.settings import Limits
from streamrecal.errors import LimitError

_BARE = ("hint",)
_BYTES_A_CLASS = 400
"""Measured: the scratch space that a model keeps for each class of an event."""
_WARMING = 1.5
"""Derived: a model is followed in part until its own predictions have settled, which takes one
queue of labels and some. Until then, what is published is no news to raise an alarm for."""
_NAMES_CLOCK = 16
"""Chosen: a hint name's last use is noted once in so many labels."""


class Teacher:
    """The keeper of the segments, through which every label reaches a model.

    `by_code` has None where a segment was retired. `widest` is the most values in one event so far.
    `pairs` has sums over the lone hints p that were learned with a label y and a weight w. They
    are those of w, w², wp, wy, wp² and wpy, which show a hint that runs backwards.
    """

    def __init__(
        self, recipe: Recipe, limits: Limits, rows: HeldEvents, counts: "array[int]"
    ) -> None:
        self.new_model = recipe.new
        self.reads_context = bool(recipe.context)
        self.context: Any = None
        self.vector: Any = None
        self.limit = limits.segments
        self.most_bytes = limits.model_mb * 1_000_000
        self.model_bytes = self.widest = 0
        self.rows = rows
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.by_name: dict[str, Segment] = {}
        self.by_part: dict[str, dict[str, Segment]] = {}
        self.by_code: list[Any] = []
        self.free_codes: list[int] = []
        self.changed: list[Segment] = []
        self.retired: list[Segment] = []
        self.x = Inputs()
        self.scores = Scores()
        self.alarms = Alarms(counts)
        self.pairs = array("d", [0.0] * 6)
        self.sums = native.doubles(self.pairs)

    def find(self, one: event.Event) -> Any:
        """The event's segment, or None if that is new."""
        segment = one.known_segment()
        if segment is not None and segment.code >= 0:
            return segment
        return self.by_name.get(one.model_name())

    def fullness(self) -> float:
        """The share of the room for models that is in use."""
        return max(len(self.by_name) / (self.limit + 0.0), self.memory() / (self.most_bytes + 0.0))

    def memory(self) -> int:
        return self.model_bytes + len(self.by_name) * self.widest * _BYTES_A_CLASS

    def keep(self, segment: Segment) -> None:
        """A new segment is kept once its first event has been taken."""
        if segment.code < 0:
            if not self.free_codes:
                self.free_codes.append(len(self.by_code))
                self.by_code.append(None)
            segment.code = self.free_codes.pop()
            self.by_name[segment.name] = self.by_code[segment.code] = segment
            self.by_part.setdefault(segment.part, {})[segment.name] = segment
            self.note_change(segment, True)
            self.note_change(segment, False)

    def retire(self, segment: Segment) -> None:
        """No row may still name it."""
        del self.by_name[segment.name], self.by_part[segment.part][segment.name]
        if not self.by_part[segment.part]:
            del self.by_part[segment.part]
        self.by_code[segment.code] = None
        self.free_codes.append(segment.code)
        self.model_bytes -= segment.size
        segment.code = -1
        self.counts[count.RETIRED_SEGMENTS] += 1
        if self.rows.tracked:
            self.retired.append(segment)

    def note_change(self, segment: Segment, of_model: bool) -> None:
        if self.rows.tracked and not (segment.model_changed or segment.delays_changed):
            self.changed.append(segment)
        if of_model:
            segment.model_changed = True
            size = segment.model.size()
            self.model_bytes += size - segment.size
            segment.size = size
        else:
            segment.delays_changed = True

    def segment_of(self, slot: int) -> Segment:
        return self.by_code[self.rows.marks(slot)[held.SEGMENT]]

    def store(self, slot: int, segment: Segment, one: event.Event, published: float) -> None:
        """Write into a held row what it takes to learn and to score the event."""
        x = one.x
        row = self.rows.row(slot)
        row[held.HINT] = event.summary_of(x)
        row[held.WEIGHT] = one.weight_or_one()
        row[held.PUBLISHED] = published
        row[held.POSITION] = self.counts[count.PREDICTED]
        row[held.LEARNED] = segment.model.learned()
        self.rows.marks(slot)[held.SEGMENT] = segment.code
        if x.classes or x.names != _BARE:
            self.rows.details[slot] = (x.names, x.classes, array("d", x.read()), None, one.vector)
        if one.context is not None:
            if len(one.context) != self.rows.columns:
                self.rows.add_columns(len(one.context))
            self.rows.update(slot, held.IN_GROUPS, 0)
            for k in range(self.rows.columns):
                self.rows.keys(slot)[k] = values.text_key(one.context[k])
                self.scores.remember(self.rows.keys(slot)[k], one.context[k])

    def recall(self, slot: int) -> Inputs:
        """A held event's hints. They and `vector` are good until the next call."""
        x = self.x
        details = self.rows.details.get(slot) if self.rows.details else None
        if details is None:
            x.names = _BARE
            x.classes = False
            x.values[0] = self.rows.row(slot)[held.HINT]
            self.context = self.vector = None
        else:
            x.fill(details[0], details[2])
            x.classes = details[1]
            self.context, self.vector = details[3:]  # Format 2 kept the context here, as text.
        return x

    def context_of(self, slot: int) -> Any:
        """That of the row that was last recalled."""
        if self.rows.marks(slot)[held.STATUS] & held.IN_GROUPS:
            return tuple([self.rows.keys(slot)[k] for k in range(self.rows.columns)])
        return self.context

    def teach(self, segment: Segment, x: Inputs, y: float, weight: float, age: int) -> bool:
        """False if the model has no room to learn it."""
        if segment.is_fixed != (self.memory() >= self.most_bytes):
            segment.is_fixed = not segment.is_fixed
            segment.model.stop_growing(segment.is_fixed)
        if not x.classes and x.names != _BARE:
            self.note_names(segment, x.names)
        try:
            segment.model.learn(x, y, weight, age)
        except LimitError:
            self.counts[count.UNLEARNABLE] += 1
            return False
        self.note_change(segment, True)
        if segment.guard is not None and not x.classes and weight > 0.0:
            segment.guard.note_learned(y)
            self.note_change(segment, False)
        if len(x.names) == 1 and not x.classes:
            p = x.values[0]
            self.sums[0] += weight
            self.sums[1] += weight * weight
            self.sums[2] += weight * p
            self.sums[3] += weight * y
            self.sums[4] += weight * p * p
            self.sums[5] += weight * p * y
        if segment.taught != fact.BOTH_OUTCOMES and weight > 0.0:
            segment.taught |= 1 << event.outcome_of(x, y)
            self.note_change(segment, False)
        return True

    def note_turn(self, segment: Segment, x: Inputs, share: float) -> None:
        """Tell the guard that the model has got as far as this event."""
        if segment.guard is not None and not x.classes:
            segment.guard.note_turn(event.summary_of(x), share)
            self.note_change(segment, False)

    def note_held_turn(self, slot: int) -> None:
        self.note_turn(self.segment_of(slot), self.recall(slot), self.share_of(slot))

    def note_names(self, segment: Segment, names: tuple[Any, ...]) -> None:
        """Note that these hints are in use. For a new one, the longest idle may have to go."""
        learned = segment.model.learned()
        for name in names:
            last = segment.used.get(name)
            if last is None and len(known := segment.model.hints()) + len(names) > MAX_HINTS:
                others = sorted([(segment.used.get(n, -1), n) for n in known if n not in names])
                excess = len({*known, *names}) - MAX_HINTS
                idle = [n for _, n in others[: max(excess, MAX_HINTS // 4)]] if excess > 0 else []
                segment.model.forget(idle)
                segment.used = {
                    n: at for n, at in segment.used.items() if n in known and n not in idle
                }
                self.counts[count.RETIRED_HINTS] += len(idle)
            if last is None or last + _NAMES_CLOCK <= learned:
                segment.used[name] = learned
                self.note_change(segment, False)

    def share_of(self, slot: int) -> float:
        """What a held event's weight is multiplied by, for its model to see a fair sample."""
        row = self.rows.row(slot)
        thresholds = self.segment_of(slot).thresholds
        if self.rows.marks(slot)[held.STATUS] & held.DELAYED:
            return 1.0
        stands_for = thresholds.stands_for(row[held.SERIAL], row[held.HINT])
        return stands_for * thresholds.usual_chance(row[held.SERIAL])

    def teach_held(self, slot: int, y: float) -> bool:
        segment = self.segment_of(slot)
        row = self.rows.row(slot)
        age = max(segment.model.learned() - native.whole(row[held.LEARNED]), 0)
        x = self.recall(slot)
        x.context = self.context_of(slot) if self.reads_context else None
        return self.teach(segment, x, y, row[held.WEIGHT] * self.share_of(slot), age)

    def learn_held(self, slot: int) -> None:
        """Teach a held event its own label."""
        if self.teach_held(slot, self.rows.marks(slot)[held.LABEL]):
            self.counts[count.LEARNED] += 1

    def watch(self, segment: Segment, one: event.Event) -> None:
        """Show the alarms a hint that has just been published."""
        self.alarms.see_hint(segment, one)
        self.note_change(segment, False)

    def score(self, segment: Segment, one: event.Event, published: float, label: int) -> None:
        """Take a prediction and its label into the fair sample that scores and alarms go by."""
        x, weight, position = one.x, one.weight_or_one(), self.counts[count.PREDICTED]
        self.scores.add(
            segment.name, x, published, label, weight, position, one.context, one.vector
        )
        outcome, learned = event.outcome_of(x, label), segment.model.learned()
        self.alarms.see_label(segment, published, outcome, weight, learned, position, 0.0)
        self.note_change(segment, False)

    def score_held(self, slot: int) -> None:
        row = self.rows.row(slot)
        segment = self.segment_of(slot)
        x = self.recall(slot)
        label = self.rows.marks(slot)[held.LABEL]
        if self.scores.is_wanted:
            self.scores.add(
                segment.name,
                x,
                row[held.PUBLISHED],
                label,
                row[held.WEIGHT] * segment.thresholds.stands_for(row[held.SERIAL], row[held.HINT]),
                row[held.POSITION],
                self.scores.texts_of(self.context_of(slot)) if self.scores.wants_context else None,
                self.vector,
            )
        # Sampling goes by the hint alone, so the test of each probability needs no weight for it.
        self.alarms.see_label(
            segment,
            row[held.PUBLISHED],
            event.outcome_of(x, label),
            row[held.WEIGHT],
            row[held.LEARNED] - _WARMING * segment.queue.size,
            row[held.POSITION],
            row[held.TIME],
        )
        self.note_change(segment, False)
