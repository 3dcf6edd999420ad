"""A stream's settings. This is the one place that declares them.

Each is a keyword of `Stream`, a flag of the file commands, and a setting of the worker.
"""

import dataclasses
import difflib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from streamrecal.engine.settings import DUPLICATE_RULES, TIMEOUT_RULES, JoinRule, Limits
from streamrecal.errors import SettingError
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import MEANINGS, Fields
from streamrecal.formats.spelling import DATE_ORDERS, OPTIONS, SCALES, TIME_UNITS, Spelling
from streamrecal.formats.times import read_duration
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import LOSSES, METHODS, build_method

VALUES, MODEL, JOIN, LIMITS = "values", "model", "labels that come after their hint", "limits"
INCIDENTS = "incidents"


def _setting(group: str, default: Any, takes: Any, meaning: str) -> Any:
    """`takes` is the choices, or the word for its value in the help, such as "N"."""
    facts = {"group": group, "takes": takes, "meaning": meaning}
    return dataclasses.field(default=default, metadata=facts)


@dataclass(frozen=True, kw_only=True)
class StreamSettings(Fields):
    """The names of an event's fields, how to read them, the model, the join and the limits."""

    positive: str | None = _setting(
        VALUES, None, "LABEL", "the positive label; all others are negative"
    )
    unknown: tuple[str, ...] = _setting(
        VALUES, (), "LABEL", "a label that means 'not known'; repeat it"
    )
    censored: tuple[str, ...] = _setting(
        VALUES, (), "LABEL", "like 'censored', a label that says that none can come; repeat it"
    )
    scale: str = _setting(VALUES, Spelling.scale, SCALES, "what bare hints are")
    date_order: str | None = _setting(
        VALUES, None, DATE_ORDERS, "how to read a date like 01/02/2024"
    )
    time_unit: str | None = _setting(
        VALUES, None, TIME_UNITS, "days, for a spreadsheet's (default: seconds)"
    )

    method: str = _setting(MODEL, "auto", METHODS, "the algorithm")
    seed: int = _setting(MODEL, 0, "N", "of the random draws")
    epsilon: float | None = _setting(MODEL, None, "E", "the target calibration error")
    loss: str = _setting(MODEL, "brier", LOSSES, "the loss to keep low")
    no_randomize: bool = _setting(
        MODEL,
        False,
        None,
        "give each draw's mean: better for ranking, but with no guarantee of calibration",
    )

    label_timeout: float = _setting(
        JOIN,
        JoinRule.timeout,
        "DURATION",
        "how long a hint waits, in event time: 90s, 15m, 36h, 7d (default: 1d)",
    )
    on_timeout: str = _setting(
        JOIN, JoinRule.on_timeout, TIMEOUT_RULES, "what a hint with no label becomes"
    )
    on_duplicate: str = _setting(
        JOIN, JoinRule.on_duplicate, DUPLICATE_RULES, "which of an id's labels stands"
    )
    censor_above: float | None = _setting(
        JOIN, None, "P", "events published above this are declined, and get no label"
    )

    freeze: bool = _setting(
        INCIDENTS, False, None, "publish with the models as they are, and learn nothing"
    )

    max_held: int = _setting(
        LIMITS, Limits.held, "N", "events waiting to be joined; past it, a sample is held"
    )
    max_model_mb: int = _setting(LIMITS, Limits.model_mb, "N", "megabytes in all the models")
    max_segments: int = _setting(LIMITS, Limits.segments, "N", "segments")
    max_hints: int = _setting(LIMITS, Limits.hints, "N", "hints in one event")
    max_record_bytes: int = _setting(
        LIMITS, Limits.record_bytes, "N", "bytes in one record or line"
    )

    def __post_init__(self) -> None:
        Fields.__post_init__(self)
        spelling = self.spelling()
        for name in OPTIONS:
            object.__setattr__(self, name, getattr(spelling, name))
        object.__setattr__(self, "label_timeout", read_duration(self.label_timeout))
        self.join_rule(), self.limits()  # Each checks itself.

    def changed(self, **changes: Any) -> Self:
        for name in changes.keys() - DECLARED.keys():
            close = difflib.get_close_matches(name, DECLARED, 1)
            advice = f"Did you mean {close[0]}?" if close else f"They are {', '.join(DECLARED)}."
            raise SettingError(f"{name} is not a setting. {advice}")
        return dataclasses.replace(self, **changes)

    def given(self) -> dict[str, Any]:
        """Those that differ from their defaults, as plain values, but for the model's."""
        found = {name: getattr(self, name) for name in DECLARED if name not in OF_THE_MODEL}
        return {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in found.items()
            if value != DECLARED[name].default
        }

    def blueprint(self, step: Any = None) -> Blueprint:
        """The model of `step`, or else that of `method`."""
        if step is None:
            chosen = {name: getattr(self, name) for name in ("seed", "epsilon", "loss", "context")}
            step = build_method(self.method, randomize=not self.no_randomize, **chosen)
        blueprint = Blueprint(step)
        if self.context not in ((), blueprint.context):
            raise SettingError(
                f"The settings have the context {list(self.context)}, and the step has "
                f"{list(blueprint.context)}. Give it to the step alone."
            )
        return blueprint

    def fields(self) -> Fields:
        return Fields(**{role: getattr(self, role) for role in MEANINGS})

    def spelling(self) -> Spelling:
        return Spelling(**{name: getattr(self, name) for name in OPTIONS})

    def join_rule(self) -> JoinRule:
        return JoinRule(
            timeout=self.label_timeout,
            on_timeout=self.on_timeout,
            on_duplicate=self.on_duplicate,
            censor_above=1.0 if self.censor_above is None else self.censor_above,
        )

    def limits(self) -> Limits:
        names = (name for name, one in DECLARED.items() if one.metadata.get("group") == LIMITS)
        return Limits(**{name.removeprefix("max_"): getattr(self, name) for name in names})

    def reader(self, guesses_context: bool = False) -> EventReader:
        return EventReader(self.fields(), self.limits(), self.spelling(), guesses_context)


DECLARED = {field.name: field for field in dataclasses.fields(StreamSettings)}
OF_THE_MODEL = {"context", *(n for n, f in DECLARED.items() if f.metadata.get("group") == MODEL)}
