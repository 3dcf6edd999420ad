"""The codec, for many records at a time.

It works a column at a time. Whatever is not spelled in the plainest way goes through `Codec`,
which defines the result.
"""

from collections.abc import Sequence
from functools import partial
from itertools import repeat
from operator import itemgetter, mul
from typing import Any
from unicodedata import normalize

import msgspec
import numpy as np

from streamrecal.engine.codec import Codec
from streamrecal.engine.event import Batch, Event
from streamrecal.engine.settings import MAX_NESTING
from streamrecal.engine.times import from_unix, read_time

_to_json = msgspec.json.Encoder().encode
_TRUTH = {None: None, 1: True, 0: False, -1: False}
_CLASS = ({1: "1", 0: "0", -1: "-1"}, {True: "true", False: "false"})
_composed = partial(normalize, "NFC")
_NONE = type(None)


class BulkCodec(Codec):
    """The methods that decode return None if the records must be decoded one by one.

    >>> codec = BulkCodec()
    >>> records = [b'{"hint": 0.5, "label": 1}', b'{"hint": 0.25, "label": 0}']
    >>> codec.decode_batch(records).labels
    array([1., 0.])
    >>> codec.encode_many(records, [0.75, 0.125])[1]
    b'{"hint": 0.25, "label": 0,"calibrated":0.125}'
    """

    def decode_batch(self, records: Sequence[Any]) -> Batch | None:
        """For `Engine.replay`, if each record has a label and the same hints."""
        plain = self._plain(records)
        if plain is None:
            return None
        hints, labels = _hints(plain), [one.label for one in plain]
        if hints is None or None in set(labels):
            return None
        names = ["hint"]
        if isinstance(hints[0], dict):
            names = list(hints[0])
            if len(set(map(tuple, hints))) > 1:
                return None
            hints = list(map(itemgetter(*names), hints))
        weights = [one.weight for one in plain]
        ids, segments = _names([one.id for one in plain]), _names([one.segment for one in plain])
        return Batch(
            names,
            np.array(hints, float).reshape(len(plain), -1),
            (np.array(labels, float) == 1).astype(float),
            None if _all_none(weights) else np.nan_to_num(np.array(weights, float), nan=1.0),
            ids,
            segments,
        )

    def decode_many(self, records: Sequence[Any], timestamps: Sequence[int]) -> list[Event] | None:
        """What `decode` gives for each, if all of them have hints or none of them has."""
        plain = self._plain(records)
        if plain is None:
            return None
        labels, ids = [one.label for one in plain], _names([one.id for one in plain])
        hints: Any = _hints(plain)
        classes: Any = repeat(None)
        if hints is None:
            whole = b"".join(records)
            if (
                None in set(labels)
                or ids is None
                or "" in ids
                or b"hint_" in whole
                or b"\\u" in whole
            ):
                return None
            if not (
                _all_none([one.hint for one in plain]) and _all_none([one.hints for one in plain])
            ):
                return None
            hints, classes = (
                repeat(None),
                [_CLASS[label is True or label is False][label] for label in labels],
            )
        try:
            times = _times([one.time for one in plain], timestamps)
        except ValueError:
            return None
        if ids is not None and "" in ids:
            ids = [name or None for name in ids]  # type: ignore[misc]
        segments = _names([one.segment for one in plain])
        return list(
            map(
                Event,
                hints,
                map(_TRUTH.__getitem__, labels),
                ids or repeat(None),
                segments or repeat(""),
                [one.weight for one in plain],
                times,
                repeat(False),
                classes,
            )
        )

    def encode_many(self, records: Sequence[Any], predictions: list[Any]) -> list[bytes]:
        """What `encode` gives for each."""
        # JSON text holds no raw NUL, so one can stand between records.
        numbers, whole = _to_json(predictions), b"\0".join([b"}", *records, b"{"])
        if not records or b"{" in numbers or whole.count(b"}\0{") <= len(records):
            return list(map(self.encode, records, predictions))
        slot = self._infix.replace(b"%", b"%%") + b"%b}\0"
        template = whole[2:-1].replace(b"%", b"%%").replace(b"}\0", slot)
        return (template[:-1] % tuple(numbers[1:-1].split(b","))).split(b"\0")

    def _plain(self, records: Sequence[Any]) -> list[Any] | None:
        try:
            whole, limit = b"\n".join(records), self.limits.record_bytes
            if not whole or (len(whole) > limit and max(map(len, records)) > limit):
                return None
            # A record with no opening brace of its own fails to decode below.
            inner = whole.count(b"{") + (b"[" in whole and whole.count(b"[")) - len(records)
            if inner >= MAX_NESTING and _most_brackets(records) > MAX_NESTING:
                return None
            if not whole.isascii():
                whole.decode()
            return list(map(self._decode_plain, records))
        except (TypeError, ValueError, RecursionError, msgspec.DecodeError):
            return None


def _most_brackets(records: Sequence[bytes]) -> int:
    return sum(max(map(bytes.count, records, repeat(mark))) for mark in (b"{", b"["))


def _all_none(column: list[Any]) -> bool:
    return column[0] is None and column.count(None) == len(column)


def _hints(plain: list[Any]) -> list[Any] | None:
    """The column of hints, if every record has one of the same form."""
    single, named = [one.hint for one in plain], [one.hints for one in plain]
    for hints, rival in ((single, named), (named, single)):
        if _all_none(rival) and _NONE not in set(map(type, hints)):
            return hints
    return None


def _names(column: list[Any]) -> list[str] | None:
    """Ids or segments as text, with "" for an absent one. None if all are absent."""
    if _all_none(column):
        return None
    kinds = set(map(type, column))
    if kinds == {int}:
        return _to_json(column)[1:-1].decode().split(",")
    if kinds != {str}:
        column = ["" if name is None else str(name) for name in column]
    return list(map(_composed, map(str.strip, column)))


def _times(column: list[Any], timestamps: Sequence[int]) -> Sequence[Any]:
    kinds = set(map(type, column))
    if kinds == {_NONE}:
        return timestamps
    if kinds == {int}:
        first, last = min(column), max(column)
        # The unit follows from the size, so it is the same for all if it is for these two.
        for unit in (1000, 1):
            if first > 0 and from_unix(first) == first * unit and from_unix(last) == last * unit:
                return list(map(mul, column, repeat(unit)))
    times = (read_time(time, "") for time in column)
    return [stamp if time is None else time for time, stamp in zip(times, timestamps, strict=True)]
