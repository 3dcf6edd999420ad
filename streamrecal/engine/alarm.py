"""An alarm, as users get it."""

from dataclasses import dataclass

KINDS = ("hint_shift", "miscalibration")


@dataclass(frozen=True)
class Alarm:
    """A finding that a segment's hints have changed, or that its published values are wrong.

    `kind` is "hint_shift" or "miscalibration". `direction` is as `HintShiftAlarm` or
    `CalibrationAlarm` gives it. The trouble seems to have begun at the stream's prediction number
    `since_event`, and was found at `event`. Times are in seconds since 1970, or None if events have
    no time.
    """

    kind: str
    direction: str
    segment: str
    model_version: str
    since_event: int
    since_time: float | None
    event: int
    time: float | None
