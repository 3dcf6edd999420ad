"""Dead letters: a refused record's own bytes, with its position and the reason in headers."""

from .client import Place
from .records import UNREADABLE, KafkaRecord

PREFIX = "streamrecal."
_MAX_REASON_BYTES = 1000
_HEADER_OVERHEAD = 10


def size_of(record: KafkaRecord) -> int:
    _, _, key, value, headers = record
    size = len(key or b"") + len(value or b"")
    for name, data in headers or ():
        size += len(name.encode()) + len(data or b"") + _HEADER_OVERHEAD
    return size


def dead_letter(place: Place, record: KafkaRecord, reason: str, room: int) -> KafkaRecord:
    """One that would not fit in `room` bytes is cut, and says so. Its position finds the rest."""
    offset, timestamp, key, value, headers = record
    facts = {
        "topic": place[0],
        "partition": place[1],
        "offset": offset,
        "timestamp": timestamp,
        "reason": reason.encode(errors="replace")[:_MAX_REASON_BYTES].decode(errors="ignore"),
    }
    ours = [(PREFIX + name, str(fact).encode()) for name, fact in facts.items()]
    if headers == UNREADABLE:
        ours.append((PREFIX + "unreadable", b"true"))
    theirs = [header for header in headers or () if not header[0].startswith(PREFIX)]
    # It takes the time of its refusal, so that retention does not delete an old record at once.
    letter: KafkaRecord = (offset, -1, key, value or b"", theirs + ours)
    if size_of(letter) <= room:
        return letter
    ours.append((PREFIX + "truncated", b"true"))
    spare = max(room - size_of((offset, -1, None, None, ours)), 0)
    key = key and key[: spare // 2]
    return offset, -1, key, (value or b"")[: spare - len(key or b"")], ours
