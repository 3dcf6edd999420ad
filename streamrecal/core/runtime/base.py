"""The interface of every algorithm, and the memory that it works on.

A stage holds settings alone, so many models share one. All that a model has learned is one flat
array of floats: the stage's head, then one row for each hint name.
"""

from array import array
from collections.abc import Sequence
from typing import Any

from streamrecal.core import native, ranges
from streamrecal.core.runtime.values import ValueTable
from streamrecal.errors import InputError

_BUFFERS = {
    "hints": (0, "d"),
    "rows": (1, "q"),
    "out": (2, "d"),
    "work": (3, "d"),
    "marks": (4, "q"),
}


class Frame:
    """One model's state, and the event in hand.

    `hints[k]` belongs to the row that starts at `state[rows[k]]`, for k below `size`. `count` is
    the number of labels learned. The rest is scratch space that carries a prediction's work over to
    learning: `work` and `marks`, and a recalibrator's `hint`, `link`, `cell` and `upper`.

    For a stage that reads context, `context` has the event's key for each column, and `table` what
    is learned of each value.
    """

    def __init__(self, state: "array[float]") -> None:
        self.size = 0
        self.capacity = 0
        self.count = 0
        self.hint = self.link = self.upper = 0.0
        self.cell = 0
        self.prepared = False
        self.set_state(state)

    def set_state(self, state: "array[float]") -> None:
        self.memory = state
        self.state = native.doubles(state)
        self.prepared = False

    def add_context(self, columns: int, max_values: int) -> None:
        self.context_buffer = bytearray(8 * columns)
        self.context = native.doubles(self.context_buffer)
        self.table = ValueTable(max_values)

    def reserve(self, hints: int, scratch: int) -> None:
        """Make room for an event with this many hints, and `scratch` numbers for each."""
        if hints <= self.capacity:
            return
        self.buffers = (
            bytearray(8 * hints),
            bytearray(8 * hints),
            bytearray(8 * hints),
            bytearray(8 * hints * scratch),
            bytearray(8 * hints * scratch),
        )
        self.hints = native.doubles(self.buffers[0])
        self.rows = native.indices(self.buffers[1])
        self.out = native.doubles(self.buffers[2])
        self.work = native.doubles(self.buffers[3])
        self.marks = native.indices(self.buffers[4])
        self.capacity = hints
        self.prepared = False

    def put(self, k: int, hint: float, row: int) -> None:
        if self.hints[k] != hint or self.rows[k] != row:
            self.hints[k] = hint
            self.rows[k] = row
            self.prepared = False

    def put_context(self, column: int, key: float) -> None:
        if self.context[column] != key:
            self.context[column] = key
            self.prepared = False

    def close(self, size: int) -> None:
        if self.size != size:
            self.size = size
            self.prepared = False

    def __getattr__(self, name: str) -> Any:
        """Show a stage written in Python the arrays that compiled code reaches by pointer."""
        if name == "state":
            return memoryview(self.memory)
        if name not in _BUFFERS or self.capacity == 0:
            raise AttributeError(f"A Frame has no attribute {name!r}.")
        place, code = _BUFFERS[name]
        view: Any = memoryview(self.buffers[place])
        return view.cast(code)


class BaseStage:
    """An algorithm. It maps each hint to a new one or, if it `pools`, all of them to one.

    The built-in stages subclass this, and are compiled with it. Others subclass `core.stage.Stage`,
    and the three calls that a unit makes (`predict`, `admits` and `learn`) go to its Python hooks.

    One that `reads_classes` takes a pair of hints such as 0 and 1 that sum to 1 for a classifier's
    answer. Any other does so only for False and True, so that its guarantee covers numbered hints.
    """

    reads_classes = False

    def declare(
        self, arguments: tuple[Any, ...], head: int, reads: int, pools: bool, scratch: int
    ) -> None:
        """Record the constructor's arguments, and the shape of the state and the work.

        The head starts as `head` zeros. A prediction reads the first `reads` numbers of a row.
        """
        self.arguments = arguments
        self.head = head
        self.reads = reads
        self.pools = pools
        self.scratch = scratch
        self.single = False
        self.in_python = hasattr(self, "interpreted")
        self.kept_row: Any = None
        self.context: tuple[str, ...] = ()
        self.columns = self.max_values = 0

    def read_context(self, context: tuple[str, ...], max_values: int) -> None:
        """After `declare`, ask for these columns. The head gains a number for each, at its end.

        There the weight guard keeps the context of the event that it holds.
        """
        self.context = context
        self.columns = len(context)
        self.max_values = max_values
        self.head += self.columns

    def new_row(self) -> list[float]:
        """An untrained row."""
        return []

    def number_ranges(self) -> tuple[ranges.Ranges, ranges.Ranges]:
        """For a built-in stage: those of its head, and those of a row."""
        raise NotImplementedError

    def added_to_row(self) -> list[int]:
        """The places in a row of the numbers that release 0.1.0 did not store."""
        return []

    def untrained_row(self) -> "array[float]":
        """`new_row` as an array, which the caller must not change."""
        return array("d", self.new_row()) if self.kept_row is None else self.kept_row

    def keep_row(self) -> None:
        """Make the untrained row once, as many models are to share this stage."""
        self.kept_row = self.untrained_row()

    def prepare(self, frame: Frame) -> None:
        """Do the part of a prediction that learning repeats. It must not change the state."""

    def emit(self, frame: Frame, salt: int) -> None:
        """Finish a prepared prediction, into `frame.out`."""

    def admits(self, frame: Frame) -> bool:
        """Say whether there is room to learn this event."""
        return _ask_admits(self, frame) if self.in_python else True

    def refusal(self) -> str:
        """Say why `admits` said no."""
        return ""

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        """Learn a label. `age` labels were learned since its prediction; −1 if that is unknown."""

    def shares(self, rows: Sequence[Sequence[float]]) -> list[dict[str, float]]:
        """For a stage that mixes: each expert's share of the weight, for each row."""
        return []

    def ready(self, frame: Frame) -> None:
        """Prepare, unless the last call did so for the same hints and state."""
        if not frame.prepared:
            self.prepare(frame)
            frame.prepared = True

    def predict(self, frame: Frame, salt: int) -> None:
        if self.in_python:
            _ask_predict(self, frame, salt)
        else:
            self.ready(frame)
            self.emit(frame, salt)
            for k in range(1 if self.pools else frame.size):
                # Damaged numbers may each be in range, and yet overflow together.
                if not 0.0 <= frame.out[k] <= 1.0:
                    frame.out[k] = frame.hints[k]

    def learn(self, frame: Frame, y: float, w: float, age: int) -> None:
        """Learn a label whose weight is above 0. The caller counts it."""
        if self.in_python:
            _ask_update(self, frame, y, w, age)
        else:
            self.update(frame, y, w, age)
        frame.prepared = False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.arguments


# Here the stage is any object, so compiled code looks its methods up as Python does.


def _ask_admits(stage: Any, frame: Frame) -> bool:
    return stage.admits(frame)


def _ask_predict(stage: Any, frame: Frame, salt: int) -> None:
    stage.ready(frame)
    stage.emit(frame, salt)
    for k in range(1 if stage.pools else frame.size):
        # A compiled stage that follows would index by this.
        if not 0.0 <= frame.out[k] <= 1.0:
            raise InputError(f"{type(stage).__name__} gave {frame.out[k]}, not a probability.")


def _ask_update(stage: Any, frame: Frame, y: float, w: float, age: int) -> None:
    try:
        stage.update(frame, y, w, age)
    finally:
        frame.prepared = False
