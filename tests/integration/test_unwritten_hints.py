"""Hints and labels in one proto3 message, where a hint that is not set reads as 0."""

import json

import pytest

from streamrecal.engine.engine import Source

from .registry.serdes import message_class
from .streams import apart, combined
from .test_formats import send
from .test_schemas import PROTO

pytestmark = pytest.mark.broker

HINTS, LABELS = apart(combined(200, start=1), delay=20)
MIXED = sorted(HINTS + LABELS, key=lambda event: event["time"])
SHAPES = {
    "one": ("double hint = 4;", lambda p: {"hint": p}, {}),
    "several": ("double hint_a = 4; double hint_b = 5;", lambda p: {"hint_a": p, "hint_b": 0}, {}),
    "nested": (
        "message M { double p = 1; } M model = 4;",
        lambda p: {"model": {"p": p}},
        {"hint": "model.p"},
    ),
    "logit": ("double hint = 4;", lambda p: {"hint": p + 1}, {"scale": "logit"}),
    "odds": ("double hint = 4;", lambda p: {"hint": p + 2}, {"scale": "odds"}),
    "classes": (
        "double p_0 = 4; double p_1 = 5;",
        lambda p: {"p_0": 1 - p, "p_1": p},
        {"probs": "p_*"},
    ),
}


def written(desk, events, hints="double hint = 4;"):
    text = f"message E {{ int32 id = 1; optional int32 label = 2; int32 time = 3; {hints} }}"
    return desk.write("PROTOBUF", message_class("shop.E", e=PROTO + text), desk.topic, events)


def values_of(outputs):
    return [[v for k, v in sorted(one.items()) if k.startswith("calibrated")] for one in outputs]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("output_format", ["input", "json"])
def test_labels_join_as_they_do_in_json(desk, shape, output_format):
    declared, spell, settings = SHAPES[shape]
    events = [
        {"id": e["id"], "time": e["time"], **spell(e["hint"])} if "hint" in e else e for e in MIXED
    ]
    plain = desk.passage(**settings)([json.dumps(event).encode() for event in events])
    if shape == "nested":
        events = [{"model": {}} | event for event in events]
    passage = desk.passage(output_format=output_format, **settings)
    passed = passage(written(desk, events, declared))
    assert (passed.reasons, len(passed.values)) == ({}, len(HINTS))
    is_json = output_format == "json"
    outputs = map(json.loads, passed.values) if is_json else desk.read(desk.output, passed.values)
    assert values_of(outputs) == values_of(map(json.loads, plain.values))


def test_a_hint_of_0_is_still_a_hint_and_a_repeated_label_is_still_a_label(desk):
    zeros = [{"id": 901, "hint": 0.0, "label": 0}, {"id": 902, "hint": 0.0}]
    events = [zeros[0], *MIXED, *zeros, LABELS[-1], {"id": 902, "label": 1}, HINTS[0] | {"id": 903}]
    outputs = desk.through(written(desk, events))
    assert [one["id"] for one in outputs[-3:]] == [901, 902, 903]
    assert len(outputs) == len(HINTS) + 4


def test_the_labels_topic_drops_only_hints_that_are_all_0(desk):
    events = [{"id": 1, "label": 1}, {"id": 2, "label": 1, "hint_a": 0.5}]
    values = written(desk, events, SHAPES["several"][0])
    hints = desk.passage(labels="labels").decode(values, source=Source.LABELS).hints
    assert (hints.codes[0], hints.values.tolist()) == (-1, [0.5, 0.0])


def test_a_worker_publishes_no_label_even_when_it_holds_only_a_sample(rig, desk):
    rig.create()
    at_once = LABELS[0] | {"time": HINTS[0]["time"]}  # It shows that labels come apart.
    send(rig, rig.input, written(desk, [HINTS[0], at_once, *MIXED[1:]]))
    rig.run(schema_registry=desk.url, output_format="json", max_held=15)
    counts = rig.counts()
    assert [one["id"] for one in rig.outputs()] == [hint["id"] for hint in HINTS]
    assert counts["joined"] > 0 and counts["unsampled_hints"] > 0
