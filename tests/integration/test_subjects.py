"""The output's subjects on a real registry, whose compatibility is BACKWARD as Confluent's is."""

import itertools

import pytest

from .registry.serdes import FORMATS, flat_schema
from .streams import calibrated, predictions
from .test_schemas import EVENTS, less

pytestmark = pytest.mark.broker


def versions(desk, kind):
    """Two versions, and their events. Only the second can read the other's records."""
    plain, noted = EVENTS, [event | {"note": "n"} for event in EVENTS]
    return [
        (desk.write(kind, flat_schema(kind, one[0], f"E{desk.topic}"), desk.topic, one), one)
        for one in ((noted, plain) if kind == "AVRO" else (plain, noted))
    ]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_backlog_that_meets_the_second_version_before_the_first(desk, kind, caplog):
    newest_first = versions(desk, kind)[::-1]
    for _ in range(2):  # A restart registers nothing more.
        passage = desk.passage()
        outputs = [desk.read(desk.output, passage(values).values) for values, _ in newest_first]
        assert list(map(less, outputs)) == [events for _, events in newest_first]
        assert calibrated(itertools.chain(*outputs)) == predictions(EVENTS * 2)
        _, own = found = desk.output_versions()
        assert found == {f"{desk.output}-value": 1, own: 1}
    assert f"It goes under {own}" in caplog.text


@pytest.mark.parametrize("kind", ["AVRO", "JSON"])  # It cannot compare Protobuf descriptors.
def test_versions_in_one_batch_are_registered_in_their_order(desk, kind):
    (older, _), (newer, _) = versions(desk, kind)
    assert calibrated(desk.through(newer + older)) == predictions(EVENTS * 2)
    assert desk.output_versions() == {f"{desk.output}-value": 2}


@pytest.mark.parametrize("kinds", list(itertools.permutations(FORMATS)), ids="-".join)
def test_formats_that_share_a_topic(desk, kinds):
    passage = desk.passage()
    for kind in kinds:
        outputs = passage(desk.write_flat(kind, desk.topic + kind, EVENTS)).values
        assert less(desk.read(desk.output, outputs)) == EVENTS


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("strategy", [None, "topic-record", "record"])
def test_two_record_types_in_a_topic(desk, kind, strategy):
    values, expected, names = [], [], [f"shop.{name}{desk.topic}" for name in "AB"]
    for name, extra in zip(names, ({"page": "p"}, {"page": 1.5}), strict=True):
        events = [event | extra for event in EVENTS]
        values += desk.write(kind, flat_schema(kind, events[0], name), desk.topic + name, events)
        expected += events
    outputs = desk.through(values, **{"subject_strategy": strategy} if strategy else {})
    assert (less(outputs), calibrated(outputs)) == (expected, predictions(expected))
    if strategy:
        prefix = "" if strategy == "record" else f"{desk.output}-"
        for name in names:
            assert desk.client.get_versions(prefix + name) == [1]
        assert f"{desk.output}-value" not in desk.output_versions()
