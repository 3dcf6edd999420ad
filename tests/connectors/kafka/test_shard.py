"""A shard must give what one record at a time gives."""

import json
import logging
from dataclasses import replace
from unittest.mock import patch

from hypothesis import example, given
from hypothesis import strategies as st

from streamrecal.connectors.kafka import Settings, shard
from streamrecal.connectors.kafka.advice import Advice
from streamrecal.connectors.kafka.bookmark import Mark
from streamrecal.connectors.kafka.cluster import Topic
from streamrecal.connectors.kafka.records import Records
from streamrecal.connectors.kafka.topics import Topics
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import build_method
from streamrecal.stream.stream import Stream
from tests.integration.streams import apart, combined

BLUEPRINT = Blueprint(build_method("auto"))
TOPIC = Topic("in", 1, 1, frozenset({"delete"}), 1_000_000)
PLACE = ("in", 0)
ODD = [
    {"hint": 2},
    {"hint": 0.5},
    {"hint": 0.5, "id": "held"},
    {"label": 1, "id": "held"},
    {"hint": "50%", "label": "yes"},
    {"hints": {"a": 0.1, "b": 0.9}, "label": 0, "weight": 3},
    {"probs": {"x": 0.7, "y": 0.3}, "label": "x", "segment": "classes"},
]


def one_at_a_time(values):
    engine, codec, outputs, refused = Stream(BLUEPRINT), JsonCodec(), [], []
    for value in values:
        results = engine.take(codec.decode([value], [5]))
        refused += [value] * len(results.errors)
        if predictions := results.published()[1]:
            outputs += codec.encode([value], predictions)
    return outputs, refused, sorted(engine.snapshot())


def through_a_shard(values, per_commit, **options):
    settings = Settings(
        bootstrap_servers="127.0.0.1:1", group="g", input="in", output="out", **options
    )
    ours, outputs = shard.Shard(0, Stream(base=settings), settings, settings.codecs()), Records()
    advice = Advice(settings)
    ours.marks = {PLACE: Mark(*PLACE, 0)}
    ours.begin(Topics((TOPIC,), TOPIC, TOPIC, TOPIC))
    records = Records.of((offset, 5, None, value, None) for offset, value in enumerate(values))
    work = shard.Work(lambda _, published: outputs.extend(published))
    with patch.object(shard, "CHUNK", 40):
        while batch := records.pop_first(per_commit):
            ours.partitions[PLACE].records.extend(batch)
            ours.apply(work, 0, {PLACE: shard.Progress(0, False, True)}, per_commit)
            advice.on_input([ours], is_last=True)
    refused = [letter[3] for letter in work.dead_letters]
    return outputs.values, refused, sorted(ours.stream.snapshot())


def encoded(events):
    return [json.dumps(event).encode() for event in events]


@given(
    st.lists(st.tuples(st.integers(0, 200), st.sampled_from(ODD)), max_size=3), st.integers(1, 200)
)
def test_neither_odd_records_nor_commits_change_any_value(oddities, per_commit):
    events = combined(200, segments=2)
    for place, odd in oddities:
        events.insert(place, odd)
    assert through_a_shard(encoded(events), per_commit) == one_at_a_time(encoded(events))


def test_a_chunk_past_a_models_limit_on_hint_names_is_published_as_record_by_record():
    events = [
        {"hints": {f"{group}/{n}": 0.5 for n in range(60)}, "label": 1}
        for group in range(5)
        for _ in range(80)
    ]
    result = through_a_shard(encoded(events), 200)
    assert result == one_at_a_time(encoded(events))
    assert (len(result[0]), len(result[1])) == (400, 0)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(1, 200)), max_size=20))
@example([(0, 1), (1, 1), (2, 1), (3, 1), (4, 1), (0, 200), (1, 200), (2, 200)])
def test_every_label_joins_however_the_partitions_lag_behind_each_other(arrivals):
    names = {"group": "g", "input": "in", "labels": "labels", "output": "out"}
    rule = {"label_timeout": 100, "on_timeout": "negative"}
    settings = Settings(bootstrap_servers="127.0.0.1:1", **names, **rule)
    hints, labels = apart(combined(600), delay=90)
    unread = {("in", k): encoded(hints[k::3]) for k in range(3)}
    unread |= {("labels", k): encoded(labels[k::2]) for k in range(2)}
    engine = Stream(base=settings, two_sources=True)
    ours = shard.Shard(0, engine, settings, settings.codecs())
    ours.marks = {place: Mark(*place, 0) for place in unread}
    sources = replace(TOPIC, partitions=3), replace(TOPIC, name="labels", partitions=2)
    ours.begin(Topics(sources, TOPIC, TOPIC, TOPIC))
    places = list(unread)
    live = dict.fromkeys(places, shard.Progress(0, is_behind=False, is_drained=False))
    for k, size in [*arrivals, *((k, 600) for k in range(5))]:
        values, unread[places[k]] = unread[places[k]][:size], unread[places[k]][size:]
        records = Records.of((0, 5, None, value, None) for value in values)
        ours.partitions[places[k]].records.extend(records)
        ours.apply(shard.Work(lambda *_: None), 0, live, limit=1000)
    counts = engine.status.counts
    assert (counts.joined, counts.assumed_negative, counts.late_labels) == (600, 0, 0)


def test_labels_that_may_be_misread_are_logged_once_and_can_be_left_out(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streamrecal"), "propagate", True)
    events = [{"hint": 0.5, "label": label} for label in ["fraud", "fine", "pending"] * 30]
    through_a_shard(encoded(events), 10, positive="fraud")
    assert caplog.text.count("read as negative: 'pending', 'fine'") == 1
    caplog.clear()
    told = through_a_shard(encoded(events), 10, positive="fraud", unknown=["pending"])
    plain = [{"hint": 0.5, "label": label} for label in [1, 0, None] * 30]
    assert told[2][-1] == through_a_shard(encoded(plain), 10)[2][-1] and not caplog.text


def test_labels_that_match_no_class_teach_nothing_and_are_logged(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streamrecal"), "propagate", True)
    events = [{"probs": {"cat": 0.9, "dog": 0.1}, "label": 0}] * 100
    outputs, refused, _ = through_a_shard(encoded(events), 10)
    assert not refused and len(outputs) == 100 and len(set(outputs)) == 1
    assert caplog.text.count("match no class") == 1


def test_a_reversed_hint_is_logged_though_its_labels_come_apart(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("streamrecal"), "propagate", True)
    hints = [{"id": n, "hint": 0.8 - 0.6 * (n % 2)} for n in range(100)]
    through_a_shard(encoded([*hints, *({"id": n, "label": n % 2} for n in range(100))]), 10)
    assert caplog.text.count("The higher the hint, the rarer a positive label") == 1
