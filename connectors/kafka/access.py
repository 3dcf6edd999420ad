"""The ACLs that a worker needs. No I/O."""

from collections.abc import Iterable, Mapping

from .client import BrokerError

READ, WRITE, DESCRIBE_CONFIGS = "Read", "Write", "DescribeConfigs"


def needs(read: Iterable[str], written: Iterable[str]) -> dict[str, list[str]]:
    """The operations on each topic.

    >>> needs(["in", "state"], ["state"])
    {'in': ['Read', 'DescribeConfigs'], 'state': ['Read', 'Write', 'DescribeConfigs']}
    """
    found: dict[str, list[str]] = {}
    for operation, topics in ((READ, read), (WRITE, written)):
        for topic in topics:
            found.setdefault(topic, []).append(operation)
    return {topic: [*operations, DESCRIBE_CONFIGS] for topic, operations in found.items()}


def check(needed: Mapping[str, list[str]], allowed: Mapping[str, frozenset[str]]) -> None:
    """Name all that is missing at once. A topic that is not in `allowed` is not judged."""
    missing = [
        f"{' and '.join(lacking)} on the topic {topic}"
        for topic, operations in needed.items()
        if topic in allowed
        and (lacking := [one for one in operations if one not in allowed[topic]])
    ]
    if missing:
        raise BrokerError(f"This login lacks ACLs. It needs {'; '.join(missing)}.")
