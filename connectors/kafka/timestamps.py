"""An output has its input's timestamp, unless the output topic would refuse that. No I/O."""

from .cluster import Topic

_LONGEST_MARGIN = 60_000


def accepted_by(topic: Topic, timestamps: list[int], now: float) -> list[int]:
    """The same list, or a copy in which -1, for the time of sending, replaces each that is out."""
    if topic.config.get("message.timestamp.type") == "LogAppendTime":
        return timestamps
    earliest, latest = now - _allowed(topic, "before"), now + _allowed(topic, "after")
    if max(timestamps) <= latest and (earliest < 0 or min(timestamps) >= earliest):
        return timestamps
    return [stamp if earliest <= stamp <= latest else -1 for stamp in timestamps]


def _allowed(topic: Topic, side: str) -> float:
    """Less a margin, for the time in transit and for the broker's clock."""
    keys = f"message.timestamp.{side}.max.ms", "message.timestamp.difference.max.ms"  # Kafka 3
    limit = min(int(topic.config.get(key, 2**63)) for key in keys)
    return limit - min(limit / 2, _LONGEST_MARGIN)
