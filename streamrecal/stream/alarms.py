"""Alarms in words: where, since when, and which way."""

import dataclasses
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from streamrecal.engine.alarm import KINDS, Alarm
from streamrecal.stream.warning import StreamWarning

_MOST_SHOWN = 5
"""Alarms of each kind. One fault may raise an alarm in each of thousands of segments."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WORDS = {
    "higher": "the hints have been higher than usual",
    "lower": "the hints have been lower than usual",
    "wider": "the hints have been more spread out than usual",
    "narrower": "the hints have been less spread out than usual",
    "constant": "many hints have had one and the same value",
    "less_constant": "fewer hints than usual have repeated one value",
    "too_low": "the published values have been too low",
    "too_high": "the published values have been too high",
    "overconfident": "the published values have been too extreme",
    "underconfident": "the published values have been too timid",
}
_ADVICE = {
    "hint_shift": "Check the model and its features. If it was redeployed, say so with "
    "--model-version. If it is broken, --freeze keeps that from being learned.",
    "miscalibration": "If the world has changed, the correction will follow. If the labels or the "
    "model are broken, --freeze keeps that from being learned.",
}


def warning_of(alarm: Alarm, others: int = 0) -> StreamWarning:
    """`others` is how many earlier alarms of its kind are not shown."""
    places = [f"the segment {alarm.segment!r}"] * bool(alarm.segment)
    places += [f"the model version {alarm.model_version!r}"] * bool(alarm.model_version)
    where = f" in {' and '.join(places)}" if places else ""
    since = f"prediction {alarm.since_event:,}"
    if alarm.since_time is not None:
        since = f"{_shown(alarm.since_time)} ({since})"
    text = f"alarm: {_WORDS[alarm.direction]}{where} since about {since}. {_ADVICE[alarm.kind]}"
    if others:
        text += f" There were {others:,} more such alarms before this one."
    numbers = dataclasses.asdict(alarm)
    return StreamWarning(numbers.pop("kind"), text, numbers)


def warnings_of(alarms: Sequence[Alarm]) -> Iterator[StreamWarning]:
    """The latest few of each kind."""
    for kind in KINDS:
        own = [alarm for alarm in alarms if alarm.kind == kind]
        for k, alarm in enumerate(own[-_MOST_SHOWN:]):
            yield warning_of(alarm, 0 if k else max(len(own) - _MOST_SHOWN, 0))


def _shown(seconds: float) -> str:
    try:
        return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%d %H:%M} UTC"
    except OverflowError:
        return f"the time {seconds:g}"
