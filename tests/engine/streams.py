"""Engines and event streams for the engine's tests."""

import dataclasses
import json

from hypothesis import strategies as st

from streamrecal.engine.engine import Source
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError
from streamrecal.formats.json_codec import JsonCodec
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import METHODS, build_method
from streamrecal.stream.settings import StreamSettings
from streamrecal.stream.stream import Stream

BLUEPRINT = Blueprint(build_method(METHODS[0]))
_CODEC = JsonCodec()


def batch_of(events):
    return _CODEC.decode([json.dumps(fields).encode() for fields in events])


def results_of(results):
    """For each row: its prediction, None, or its error."""
    found = dict(zip(*results.published(), strict=True)) | results.errors
    return [found.get(row) for row in range(len(results.predictions))]


def take(engine, fields, on_labels=False):
    """One event's prediction. Raises its error."""
    (result,) = results_of(engine.take(batch_of([fields]), Source(on_labels)))
    if isinstance(result, InputError):
        raise result
    return result


def published(events, engine=None):
    results = (engine or Stream(BLUEPRINT)).take(batch_of(events))
    assert not results.errors
    return results.published()[1]


@dataclasses.dataclass(frozen=True, kw_only=True)
class AnyLimits(StreamSettings):
    """Also the limits that have no flag."""

    chosen: Limits

    def limits(self):
        return self.chosen


def engine(timeout=10, on_timeout="drop", limits=None, blueprint=BLUEPRINT, **options):
    base = AnyLimits(label_timeout=timeout, on_timeout=on_timeout, chosen=Limits(**(limits or {})))
    return Stream(blueprint, base=base, **{"incremental": True} | options)


def nonzero_counts(engine):
    return {name: count for name, count in engine.status.counts.items() if count}


def feed(engine, fields, on_labels=False):
    """The prediction, or "refused"."""
    try:
        return take(engine, fields, on_labels)
    except InputError:
        return "refused"


_probability = st.floats(0, 1)
_id = st.integers(0, 8)
_extras = {"segment": st.sampled_from("abc"), "weight": st.sampled_from([0.5, 2])}
_hints = st.dictionaries(st.sampled_from("xyz"), _probability, min_size=1)
_probs = _probability.map(lambda p: {"cat": p, "dog": 1 - p})
_records = st.one_of(
    st.fixed_dictionaries({"hint": _probability, "label": st.booleans()}, optional=_extras),
    st.fixed_dictionaries(
        {"hint": _probability, "id": _id}, optional={**_extras, "label": st.booleans()}
    ),
    st.fixed_dictionaries({"hints": _hints, "id": _id}, optional=_extras),
    st.fixed_dictionaries({"probs": _probs, "id": _id}, optional={"label": st.just("dog")}),
    st.fixed_dictionaries({"hint": _probability, "id": _id}),
    st.fixed_dictionaries(
        {"hint": _probability, "label": st.booleans(), "label_time": st.integers(0, 90)}
    ),
    st.fixed_dictionaries({"id": _id, "label": st.booleans()}, optional={"weight": st.just(3)}),
    st.fixed_dictionaries(
        {"id": _id, "label": st.sampled_from([0, 1, "cat", "censored"])},
        optional={"segment": _extras["segment"]},
    ),
)


@st.composite
def mixed_streams(draw):
    """Pairs of an event's fields and whether it comes from the labels source."""
    now, stream = 0, []
    steps = st.tuples(_records, st.integers(-2, 5), st.booleans())
    for fields, step, apart in draw(st.lists(steps, min_size=10, max_size=60)):
        now += step
        stream.append(({**fields, "time": now}, apart and "label" in fields))
    return stream
