"""What a valid event is, one record at a time. The column readers are compared against this."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from streamrecal.engine.messages import not_binary, shown
from streamrecal.engine.settings import Limits
from streamrecal.errors import InputError, LimitError
from streamrecal.formats import values
from streamrecal.formats.fields import HINT_PREFIX, Fields
from streamrecal.formats.hints import MAX_CLASSES
from streamrecal.formats.paths import opened
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.times import read_time

Hints = float | dict[str, float]


class PlainEvent(NamedTuple):
    hints: Hints | None = None
    label: bool | None = None
    id: str | None = None
    segment: str = ""
    weight: float | None = None
    time: int | None = None
    classes: bool = False
    label_class: str | None = None


def event_at(batch, row):
    """A batch's row in that form. Raises its error."""
    if row in batch.errors:
        raise batch.errors[row]

    def cell(role):
        column = batch.column(role)
        return None if column is None or column[row] != column[row] else column[row]

    hints, classes, code = None, False, batch.hints.codes[row]
    if code >= 0:
        names, classes = batch.hints.layouts[code]
        hints = dict(
            zip(names, batch.hints.values[batch.hints.starts[row] :].tolist(), strict=False)
        )
    label = None if classes or cell("label") in (None, 2) else bool(cell("label"))
    label_class = (cell("label_class") or None) if classes or hints is None else None
    names = cell("id") or None, cell("segment") or ""
    return tidy(
        PlainEvent(hints, label, *names, cell("weight"), cell("time"), classes, label_class)
    )


def tidy(event):
    """A model cannot tell a bare hint from one that is named "hint"."""
    is_bare = isinstance(event.hints, dict) and list(event.hints) == ["hint"] and not event.classes
    return event._replace(hints=event.hints["hint"]) if is_bare else event


class PlainReader:
    """Turns records, given as mappings, into events."""

    def __init__(
        self,
        fields: Fields | None = None,
        limits: Limits | None = None,
        spelling: Spelling | None = None,
    ) -> None:
        self.fields = fields or Fields()
        self.limits = limits or Limits()
        self.spelling = spelling or Spelling()
        roles = vars(self.fields)
        self._taken = {*self.fields.hint, *(roles[role] for role in roles if role != "hint")}

    def read(self, record: Mapping[str, Any], timestamp: int | None = None) -> PlainEvent:
        """The record's event. Its time is its time field, or else `timestamp`."""
        fields = self.fields
        hints, classes = self._read_hints(record)
        written = _get(record, fields.label)
        label, label_class = values.read_label(written, fields.label, self.spelling)
        event_id = values.read_name(_get(record, fields.id), fields.id)
        if hints is None:
            if event_id is None or label_class is None:
                raise InputError(self._nothing_to_do(record))
        elif fields.calibrated in record:
            raise InputError(
                f"there is already a field {fields.calibrated!r}. "
                "Give the new one another name with --calibrated."
            )
        elif classes:
            label = None
        elif label is None and label_class is not None:
            raise not_binary(written, fields.label)
        else:
            label_class = None
        if classes and abs(sum(hints.values()) - 1) > 0.05:
            raise InputError("The class probabilities do not sum to 1.")
        try:
            time = read_time(_get(record, fields.time), fields.time, self.spelling.date_order)
        except InputError:
            # Only the join needs the time, so only an event that must be joined is refused.
            if event_id is not None and (hints is None or (label is None and label_class is None)):
                raise
            time = timestamp = None
        return PlainEvent(
            hints,
            label,
            event_id,
            values.read_name(_get(record, fields.segment), fields.segment) or "",
            values.read_weight(_get(record, fields.weight), fields.weight, self.spelling),
            timestamp if time is None else time,
            classes,
            label_class,
        )

    def _read_hints(self, record: Mapping[str, Any]) -> tuple[Hints | None, bool]:
        fields = self.fields
        if len(fields.hint) > 1:
            named = {name: record.get(name) for name in fields.hint}
            return self._read_named(named, "the record", self.limits.hints), False
        name = fields.hint[0] if fields.hint else "hint"
        single = record.get(name)
        if not values.is_blank(single):
            if not fields.hint:
                self._refuse_rivals(record, name, fields.hints, fields.probs)
            return values.read_hint(single, name, self.spelling), False
        if fields.hint:
            return None, False
        if not values.is_blank(hints := opened(_get(record, fields.hints))):
            self._refuse_rivals(record, fields.hints, fields.probs)
            if named := self._read_named(hints, fields.hints, self.limits.hints):
                return named, False
        if not values.is_blank(probs := opened(_get(record, fields.probs))):
            if self.spelling.scale == "logit":
                raise InputError(f"--scale logit does not apply to {fields.probs}. Use a softmax.")
            if isinstance(probs, list):
                probs = {str(position): share for position, share in enumerate(probs)}
            if shares := self._read_named(probs, fields.probs, MAX_CLASSES):
                return shares, True
        named = {
            name: value
            for name, value in record.items()
            if name.startswith(HINT_PREFIX) and name not in self._taken
        }
        return self._read_named(named, "the record", self.limits.hints), False

    def _read_named(self, named: object, field: str, limit: int) -> dict[str, float] | None:
        if not isinstance(named, dict):
            raise InputError(f'{field} is {shown(named)}. It must be an object like {{"a": 0.2}}.')
        if len(named) > limit:
            what = "classes" if limit == MAX_CLASSES else "hints"
            advice = "" if limit == MAX_CLASSES else " (--max-hints)"
            raise LimitError(f"{field} has {len(named):,} {what}. The limit is {limit:,}{advice}.")
        hints = {}
        for name, value in named.items():
            if not values.is_blank(value):
                values.check_name(name, f"a name in {field}")
                place = name if name.isprintable() and name else repr(name)
                hints[name] = values.read_hint(value, place, self.spelling)
        return hints or None

    @staticmethod
    def _refuse_rivals(record: Mapping[str, Any], name: str, *rivals: str) -> None:
        for rival in rivals:
            if isinstance(_get(record, rival), dict):
                raise InputError(f"there is both {name!r} and {rival!r}. Send only one of them.")

    def _nothing_to_do(self, record: Mapping[str, Any]) -> str:
        names = self.fields.hint or ("hint",)
        if present := [name for name in names if name in record]:
            return f"{present[0]} is empty, and only a label with an id can do without a hint."
        return (
            f"there is no hint in {' or '.join(map(repr, names))}, and no id with a label. "
            f"The fields are {shown(list(record))}. Name the hint's with --hint."
        )


def _get(record: Mapping[str, Any], name: str) -> Any:
    return record.get(name) if name else None
