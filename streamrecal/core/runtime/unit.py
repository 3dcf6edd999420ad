"""A stage with its state: named hints in, checked, and named outputs out."""

import math
from array import array
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from streamrecal.core import intact
from streamrecal.core.runtime import stored, values
from streamrecal.core.runtime.base import BaseStage, Frame
from streamrecal.core.runtime.hinted import Hinted
from streamrecal.core.runtime.outliers import WeightGuard
from streamrecal.errors import InputError, LimitError
from streamrecal.inputs import checks, naming
from streamrecal.inputs.checks import MAX_HINTS

_ZERO = array("d", [0.0])
_FALSE, _TRUE = False, True  # Cython would turn a literal key into 0 or 1

# The labels learned, the names in row order, and the head followed by those rows.
Saved = tuple[int, list[Any], "array[float]"]


class Unit:
    """One step's model.

    `on` picks hints by name, `output` names a pooled output, and `title` is for messages.

    After the head comes the start of an untrained row, which stands in for any name that has no
    row yet. Rows that were trained on bare arrays have no names: the first event with as many hints
    takes them over, in order. So it does if their names are `provisional`, and it has none of them.
    `revision` changes whenever a name's row may have.
    """

    def __init__(
        self, stage: BaseStage, on: tuple[Hashable, ...] | None, output: Hashable, title: str
    ) -> None:
        stored.check_settings(stage, on, output, title)
        self.stage = stage
        self.on = on
        self.context: Any = frozenset(stage.context) if stage.context else None
        self.output = output
        self.title = title
        row = self.stage.untrained_row()
        self.width = len(row)
        self.blank = self.stage.head
        self.frame = Frame(_ZERO * self.blank + row[: self.stage.reads])
        if self.stage.columns:
            self.frame.add_context(self.stage.columns, self.stage.max_values)
        self.first = len(self.frame.memory)
        self.guard = WeightGuard()
        self.rows: dict[Any, int] = {}
        self.unnamed: list[int] = []
        self.provisional = False
        self.outcomes = checks.Outcomes()
        self.missing_rows = False
        self.busy = False
        self.revision = 0

    def fresh(self) -> "Unit":
        self.stage.keep_row()
        return Unit(self.stage, self.on, self.output, self.title)

    def pick(self, x: Any) -> dict[Any, Any]:
        """Return the hints of `x` that this unit reads, as a dict."""
        x = _as_dict(x)
        picked = x if self.on is None else {name: x[name] for name in self.on if name in x}
        if self.stage.columns and self.on is None:
            picked = {name: value for name, value in x.items() if name not in self.context}
        if not picked:
            wanted = "" if self.on is None else f" named {list(self.on)}, only {list(x)}"
            raise InputError(f"{self.title} got no hint{wanted}.")
        return picked

    def check_size(self, size: int) -> None:
        if self.stage.single and size > 1:
            raise InputError(
                f"{self.title} takes one hint, and got {size}. "
                f"Put a HintCompressor before it, or pick one with on=. {naming.ONE_COLUMN}"
            )
        if size > MAX_HINTS:
            raise LimitError(f"An event has {size:,} hints. The limit is {MAX_HINTS}.")

    def check_idle(self) -> None:
        if self.busy:
            raise RuntimeError(f"{self.title} is in use by a replay in another thread.")

    def row_of(self, name: Hashable, k: int, names: Any) -> int:
        """Find the row of hint number k of `names`, and note if it is not yet its own."""
        row = self.rows.get(name)
        if row is not None:
            return row
        if self.width:
            self.missing_rows = True
        return self.first + k * self.width if self.takes_over(names) else self.blank

    def takes_over(self, names: Any) -> bool:
        """Say whether these hints stand for the columns of the arrays that were learned."""
        if self.provisional and len(self.rows) == len(names):
            return self.rows.keys().isdisjoint(names)
        return len(self.unnamed) == len(names)

    def check_known(self, names: Any) -> None:
        """Warn if what was learned applies to none of these hints."""
        if self.width and self.rows.keys().isdisjoint(names) and not self.takes_over(names):
            known = list(self.rows) or f"{len(self.unnamed)} unnamed hints"
            naming.warn_of_strangers(self.title, names, known, self.frame.count)

    def understood(self, hints: dict[Any, Any]) -> dict[Any, Any]:
        """Picked hints, with the probabilities of a no and a yes as one."""
        if self.on is not None or len(hints) > 2:
            return hints
        if self.stage.reads_classes or all([isinstance(name, bool) for name in hints]):
            return naming.positive_alone(hints, self.rows)
        return hints

    def understood_event(self, hints: dict[Any, Any]) -> dict[Any, Any]:
        """`understood`, with a warning of class probabilities that it could not take as one."""
        hints = self.understood(hints)
        if self.on is None and self.width and len(hints) > 1 and not self.takes_over(hints):
            naming.warn_if_classes(hints, self.rows)
        return hints

    def check_room(self, names: tuple[Hashable, ...]) -> None:
        """Raise unless `enrol` can take these names."""
        crowded = self.width and len(self.rows) + len(names) > MAX_HINTS
        if crowded and len(self.rows.keys() | set(names)) > MAX_HINTS:
            raise LimitError(
                f"{self.title} would have more than {MAX_HINTS} hint names. "
                "A name should stand for a model, not for an event."
            )
        if self.unnamed and len(self.unnamed) != len(names):
            raise InputError(
                f"{self.title} was trained on {len(self.unnamed)} unnamed hints, and got "
                f"{len(names)}. Pass names= to replay."
            )

    def enrol(self, names: tuple[Hashable, ...]) -> None:
        """Give each of these names a row of its own."""
        self.check_room(names)
        if self.takes_over(names):
            self.rows = dict(zip(names, self.unnamed or self.rows.values(), strict=True))
            self.unnamed = []
        self.provisional = False
        new = [name for name in names if name not in self.rows] if self.width else []
        if new:
            for k, name in enumerate(new):
                self.rows[name] = len(self.frame.memory) + k * self.width
            self.frame.set_state(self.frame.memory + self.stage.untrained_row() * len(new))
        self.revision += 1

    def forget_names(self) -> None:
        self.unnamed = list(self.rows.values())
        self.rows = {}
        self.revision += 1

    def reserve(self, size: int) -> None:
        """Make room for an event with this many hints."""
        self.frame.reserve(size, self.stage.scratch)
        self.guard.reserve(size)

    def load(self, hints: dict[Any, Any]) -> None:
        """Check picked hints, and put them in the frame."""
        size = len(hints)
        self.check_size(size)
        self.reserve(size)
        self.missing_rows = False
        for k, (name, value) in enumerate(hints.items()):
            self.frame.put(k, checks.probability(value, "hint", name), self.row_of(name, k, hints))
        self.frame.close(size)

    def read(self, x: Any) -> dict[Any, Any]:
        """Check an event, put it in the frame, and return its hints."""
        self.check_idle()
        hints = self.read_context(x) if self.stage.columns else self.pick(x)
        self.load(hints)
        if self.missing_rows:
            hints = self.understood_event(hints)
            self.load(hints)
        return hints

    def read_context(self, x: Any) -> dict[Any, Any]:
        """Put an event's context in the frame, and return its hints."""
        event = _as_dict(x)
        others = len(event)
        for k, column in enumerate(self.stage.context):
            value = event.get(column)
            self.frame.put_context(k, values.key_of(value, column))
            if value is not None:
                others -= 1
        if others == 1 and self.on is None and "hint" in event:  # usual, and quicker than `pick`
            return {"hint": event["hint"]}
        return self.pick(event)

    def transform(self, x: Any) -> Hinted:
        hints = self.read(x)
        if self.missing_rows:
            self.check_known(hints)
        self.stage.predict(self.frame, 0)
        result = Hinted()
        if self.stage.pools:
            result[self.output] = self.frame.out[0]
        else:
            for k, name in enumerate(hints):
                result[name] = self.frame.out[k]
        result.hint = x.hint if type(x) is Hinted else hints.copy()
        return result

    def predict(self, x: Any) -> Hinted:
        hints = self.read(x)
        if self.frame.size > 1 and not self.stage.pools:
            raise several_outputs(self.frame.size)
        if self.missing_rows:
            self.check_known(hints)
        self.stage.predict(self.frame, 0)
        return self.answer(self.frame.out[0], x, hints)

    def answer(self, p: float, x: Any, hints: dict[Any, Any]) -> Hinted:
        """A classifier's answer for `x`, of which it read these hints."""
        result = Hinted()
        result[_FALSE] = 1.0 - p
        result[_TRUE] = p
        if type(x) is Hinted:
            result.hint = x.hint
        else:
            result.hint = hints.copy() if hints is x else hints
        return result

    def learn(self, x: Any, label: Any, weight: Any) -> None:
        w = checks.weight(weight)
        hints = self.read(x)
        y = self.outcomes.read(label)
        if w == 0.0 or math.isnan(y):
            return
        if not self.stage.admits(self.frame):
            raise LimitError(self.stage.refusal())
        if self.missing_rows:
            self.enrol(tuple(hints))
            self.load(hints)
        self.guard.learn(self.stage, self.frame, y, w, -1)

    def weights(self) -> dict[Any, dict[str, float]]:
        """Each expert's share of the total weight, by hint. Empty if the stage mixes nothing."""
        rows = self.rows or dict(enumerate(self.unnamed))
        shares = self.stage.shares([self.row_at(row) for row in rows.values()]) if rows else []
        return dict(zip(rows, shares, strict=False))

    def row_at(self, row: int) -> "array[float]":
        return self.frame.memory[row : row + self.width]

    def save(self, names: Sequence[Hashable]) -> Saved:
        """Copy the head, and the rows of these names."""
        floats = self.frame.memory[: self.blank]
        for name in names:
            floats += self.row_at(self.rows[name])
        return self.frame.count, list(names), floats

    def restore(self, saved: Saved) -> None:
        count, names, floats = saved
        untrained = self.frame.memory[self.blank : self.first]
        self.frame.set_state(floats[: self.blank] + untrained + floats[self.blank :])
        self.frame.count = count
        self.rows = {name: self.first + k * self.width for k, name in enumerate(names)}
        self.unnamed = []
        self.revision += 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Unit, (self.stage, self.on, self.output, self.title), self.__getstate__()

    def __getstate__(self) -> tuple[Any, ...]:
        memory = self.frame.memory[:]
        state = self.frame.count, dict(self.rows), list(self.unnamed), memory, self.guard.save()
        table = self.frame.table.save(0, self.frame.table.size) if self.stage.columns else None
        return *state, table, self.provisional

    def __copy__(self) -> "Unit":
        self.check_idle()
        unit = Unit(self.stage, self.on, self.output, self.title)
        unit.adopt(self.__getstate__())
        return unit

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        intact.part("a step", self, Unit, "stage")
        with intact.reading(f"this {self.title}"):
            state = stored.upgraded(self.stage, state)
            stored.check_pickled(self.stage, self.title, state)
            if self.stage.columns:
                *_, table, _ = state
                self.frame.table.check(table)
            self.adopt(state)

    def adopt(self, state: tuple[Any, ...]) -> None:
        """Take what `__getstate__` returned."""
        count, rows, unnamed, memory, guard, table, provisional = state
        self.frame.set_state(memory)
        self.frame.count = count
        self.rows = rows
        self.unnamed = unnamed
        self.provisional = bool(provisional)
        self.revision += 1
        self.restore_guard(guard)
        if self.stage.columns:
            self.frame.table.adopt(table)

    def restore_guard(self, saved: Any) -> None:
        """Release 0.1.0 saved no guard: for None, take the labels so far to have weighed 1."""
        saved = (self.frame.count, 1.0, 0.0, 0.0, 0.0, 0, []) if saved is None else saved
        rows = [*self.rows.values(), *self.unnamed] if self.width else [self.blank] * MAX_HINTS
        stored.check_guard(saved, rows)
        self.guard.restore(saved)
        self.reserve(self.guard.size)


def _as_dict(x: Any) -> dict[Any, Any]:
    if type(x) is dict:
        return x
    if not isinstance(x, (dict, Mapping)):
        raise InputError(f"x is a {type(x).__name__}. Pass a dict, like {{'hint': 0.8}}.")
    return dict(x)


def several_outputs(size: int) -> InputError:
    return InputError(
        f"The last step gives {size} outputs, and a prediction is one. "
        f"Put a HintCompressor after it, or pick one hint with on=. {naming.ONE_COLUMN}"
    )
