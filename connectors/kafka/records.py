"""Kafka records, in columns: a step over a column costs a fraction of a loop over rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

Headers = list[tuple[str, Any]]
KafkaRecord = tuple[int, int, bytes | None, bytes | None, Headers | None]
"""Offset, timestamp in milliseconds (-1 if none), key, value, headers."""

UNREADABLE: Headers = [("streamrecal.unreadable", None)]
"""Stands for a record's headers if one has a name that is not UTF-8. Neither client reads those."""


@dataclass(slots=True)
class Records:
    """Records of one partition, in order. A producer ignores the offsets.

    >>> records = Records.of([(0, -1, b"k", b"first", None), (1, -1, None, b"second", None)])
    >>> records.pop_first(1).values, len(records)
    ([b'first'], 1)
    """

    offsets: list[int] = field(default_factory=list)
    timestamps: list[int] = field(default_factory=list)
    keys: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)
    headers: list[Any] = field(default_factory=list)

    @classmethod
    def of(cls, rows: Iterable[KafkaRecord]) -> Self:
        return cls(*map(list, zip(*rows, strict=True)))

    @classmethod
    def of_pairs(cls, pairs: Iterable[tuple[bytes, bytes | None]]) -> Self:
        """From keys and values alone."""
        return cls.of((0, -1, key, value, None) for key, value in pairs)

    @property
    def columns(self) -> Sequence[list[Any]]:
        return self.offsets, self.timestamps, self.keys, self.values, self.headers

    def __len__(self) -> int:
        return len(self.offsets)

    def __iter__(self) -> Iterator[KafkaRecord]:
        return zip(*self.columns, strict=True)

    def part(self, start: int, stop: int) -> "Records":
        return Records(*(column[start:stop] for column in self.columns))

    def at(self, row: int) -> KafkaRecord:
        return next(iter(self.part(row, row + 1)))

    def only(self, rows: Sequence[int]) -> "Records":
        if len(rows) == len(self):
            return self
        return Records(*(list(map(column.__getitem__, rows)) for column in self.columns))

    def extend(self, more: "Records") -> None:
        for column, rest in zip(self.columns, more.columns, strict=True):
            column += rest

    def pop_first(self, count: int) -> "Records":
        first = self.part(0, count)
        for column in self.columns:
            del column[:count]
        return first

    def with_values(self, values: list[bytes]) -> "Records":
        return Records(self.offsets, self.timestamps, self.keys, values, self.headers)
