"""Teach the segments' models, and keep what is needed to score and to save them."""

from array import array
from typing import Any

from streamrecal.core import native
from streamrecal.core.model import Inputs
from streamrecal.engine import event
from streamrecal.engine.held_events import HeldEvents
from streamrecal.engine.layouts import count, fact, held
from streamrecal.engine.messages import shown
from streamrecal.engine.recipe import Recipe
from streamrecal.engine.scores import Scores
from streamrecal.engine.segment import Segment
from streamrecal.errors import LimitError

_BARE = ("hint",)


class Teacher:
    """The keeper of the segments, through which every label reaches a model.

    `pairs` has sums over the lone hints p that were learned with a label y and a weight w. They
    are those of w, w², wp, wy, wp² and wpy, which show a hint that runs backwards.
    """

    def __init__(self, recipe: Recipe, limit: int, rows: HeldEvents, counts: "array[int]") -> None:
        self.new_model = recipe.new
        self.reads_context = bool(recipe.context)
        self.context: Any = None
        self.vector: Any = None
        self.limit = limit
        self.rows = rows
        self.count_memory = counts
        self.counts = native.indices(counts)
        self.by_name: dict[str, Segment] = {}
        self.by_code: list[Segment] = []
        self.changed: list[Segment] = []
        self.x = Inputs()
        self.scores = Scores()
        self.pairs = array("d", [0.0] * 6)
        self.sums = native.doubles(self.pairs)

    def find(self, one: event.Event) -> Segment:
        """A new segment is kept only by `keep`, once its first event has been taken."""
        segment = one.known_segment()
        if segment is not None:
            return segment
        name = one.segment_name()
        if name in self.by_name:
            return self.by_name[name]
        if len(self.by_code) >= self.limit:
            raise LimitError(
                f"the segment {shown(name)} is one more than the limit of {self.limit:,}. "
                "Use a coarser segment, or raise --max-segments."
            )
        return Segment(name, len(self.by_code), self.new_model(), self.rows)

    def keep(self, segment: Segment) -> None:
        if segment.code == len(self.by_code):
            self.by_name[segment.name] = segment
            self.by_code.append(segment)
            self.note_change(segment, True)
            self.note_change(segment, False)

    def note_change(self, segment: Segment, of_model: bool) -> None:
        if not (segment.model_changed or segment.delays_changed):
            self.changed.append(segment)
        if of_model:
            segment.model_changed = True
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
        row[held.LEARNED] = segment.model.learned()
        self.rows.marks(slot)[held.SEGMENT] = segment.code
        if x.classes or x.names != _BARE or one.context is not None:
            values = array("d", x.read())
            self.rows.details[slot] = (x.names, x.classes, values, one.context, one.vector)

    def recall(self, slot: int) -> Inputs:
        """A held event's hints. They, `context` and `vector` are good until the next call."""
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
            self.context, self.vector = details[3:]
        x.context = self.context if self.reads_context else None
        return x

    def teach(self, segment: Segment, x: Inputs, y: float, weight: float, age: int) -> None:
        segment.model.learn(x, y, weight, age)
        self.note_change(segment, True)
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

    def teach_held(self, slot: int, y: float) -> bool:
        """False if the model refuses, having met too many hint names since it predicted."""
        segment = self.segment_of(slot)
        row = self.rows.row(slot)
        age = max(segment.model.learned() - native.whole(row[held.LEARNED]), 0)
        try:
            self.teach(segment, self.recall(slot), y, row[held.WEIGHT], age)
        except LimitError:
            return False
        return True

    def learn_held(self, slot: int) -> None:
        """Teach a held event its own label."""
        if self.teach_held(slot, self.rows.marks(slot)[held.LABEL]):
            self.counts[count.LEARNED] += 1
        else:
            self.counts[count.UNLEARNABLE] += 1

    def score(self, segment: Segment, one: event.Event, published: float, label: int) -> None:
        weight = one.weight_or_one()
        self.scores.add(segment.code, one.x, published, label, weight, one.context, one.vector)

    def score_held(self, slot: int) -> None:
        if self.scores.is_wanted:
            row = self.rows.row(slot)
            marks = self.rows.marks(slot)
            x = self.recall(slot)
            self.scores.add(
                marks[held.SEGMENT],
                x,
                row[held.PUBLISHED],
                marks[held.LABEL],
                row[held.WEIGHT],
                self.context,
                self.vector,
            )
