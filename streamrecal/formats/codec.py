"""What a record format must do, for the worker to read and write it."""

from collections.abc import Sequence
from typing import Protocol

from streamrecal.engine.batch import Batch, Prediction


class Codec(Protocol):
    def decode(self, records: Sequence[bytes], timestamps: Sequence[int] | None = None) -> Batch:
        """A row for each record. One that is not an event is in the batch's `errors`.

        A timestamp, in milliseconds, serves for an event that has no time, unless it is negative.
        """

    def encode(self, records: Sequence[bytes], predictions: Sequence[Prediction]) -> list[bytes]:
        """Records that `decode` took, each with its prediction added."""

    def growth(self, classes: Sequence[str]) -> int:
        """The most bytes that a prediction adds: of these classes or, with none, one number."""
