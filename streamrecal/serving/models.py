"""Models that only predict, for a service's own process."""

import dataclasses
import logging
import os
import threading
import time
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from streamrecal.core import intact, ranges
from streamrecal.core.model import Inputs
from streamrecal.core.runtime.chain import ChainModel
from streamrecal.engine import correction, ids
from streamrecal.engine.correction import Correction
from streamrecal.errors import InputError
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import SINGLE
from streamrecal.formats.keywords import python_terms
from streamrecal.serving import arguments, many
from streamrecal.serving.frames import NO_COLUMN

log = logging.getLogger("streamrecal.serving")

_BARE = ("hint",)
_SHOWN_SEGMENTS = 5
_DRAWS = 64
"""Chosen: the mean of so many draws is within about 0.002 of the true one."""
# A model predicts in scratch space, which this guards. Compiled code keeps the GIL while it has the
# lock, so threads seldom meet there. A fork must not copy the lock while it is taken.
_lock = threading.Lock()
_try_lock, _unlock = _lock.acquire, _lock.release
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_unlock, after_in_child=_unlock)


def _take_lock() -> None:
    # A thread that slept on the lock would wake with it but without the GIL, and from then on busy
    # threads would hand both to each other at every call.
    while not _try_lock(False):
        time.sleep(0)


class Served:
    """One shard's model of one segment. `hints` are the names that it reads or has learned."""

    def __init__(self, model: Any, correction: Correction, traffic: int) -> None:
        self.model = model
        self.correction = correction
        self.traffic = traffic
        self.weight = max(traffic, 1)
        self.hints = frozenset(model.hints())

    def predict(self, x: Inputs) -> float:
        return self.correction.apply(self.model, x, self.model.predict(x))

    def __reduce__(self) -> tuple[Any, ...]:
        return _served, (self.model, self.correction.numbers, self.traffic)


def _served(model: Any, numbers: Any, traffic: int) -> Served:
    """One that was pickled. Its model has checked itself."""
    intact.part("a served model", model, ChainModel, "units")
    intact.number("a model's traffic", traffic, 0, ranges.MOST_COUNTED)
    with intact.reading("a correction"):
        return Served(model, correction.restored(*numbers), traffic)


def reader_of(hint: tuple[str, ...], context: tuple[str, ...]) -> EventReader:
    """For an input of which only these fields are known. Any may have another role's name."""
    # A segment may be context too.
    taken = [role for role in SINGLE if role in hint or (role in context and role != "segment")]
    free = {role: NO_COLUMN if role == "calibrated" else "" for role in taken}
    return EventReader().with_fields(hint=hint, context=context, **free)


class Edition:
    """All that a prediction reads. It never changes: a newer one takes its place.

    Each of `shards` has its models by segment, and is asked for one only when that is first used.
    They read the `context` columns and the `hints`, and know a bare hint by the name in `bare`.
    `reader` is how the input was read while they learned.
    """

    def __init__(
        self,
        shards: Iterable[Mapping[str, Served]] = (),
        context: tuple[str, ...] = (),
        has_classes: bool = False,
        hints: Iterable[Any] | None = None,
        reader: EventReader | None = None,
    ) -> None:
        self.reader = reader or reader_of((), context)
        self.hint_fields = self.reader.fields.hint
        self.shards = list(shards)
        if hints is None:
            hints = [name for shard in self.shards for one in shard.values() for name in one.hints]
        self.hints = frozenset(hints)
        self.bare = tuple(self.hints) if len(self.hints) == 1 else _BARE
        self.context = context
        self.has_classes = has_classes
        self.found: dict[str, tuple[Served, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        shards = list(map(dict, self.shards))
        reader = self.reader.fields, self.reader.limits, self.reader.spelling
        return _edition, (shards, self.context, self.has_classes, self.hints, reader)

    def names(self) -> list[str]:
        return sorted({name for shard in self.shards for name in shard})

    @property
    def segments(self) -> dict[str, Any]:
        return {name: self.find(name) for name in self.names()}

    def find(self, name: str) -> Any:
        """A segment's models, or None."""
        models = self.found.get(name)
        if models is None and (every := [shard[name] for shard in self.shards if name in shard]):
            # A warm start copies a segment to every shard. A copy with no traffic goes stale.
            models = self.found[name] = tuple([one for one in every if one.traffic] or every[:1])
        return models


def _edition(shards: Any, context: Any, has_classes: bool, hints: Any, reader: Any) -> Edition:
    """One that was pickled. Its reader's settings are made again, so that they check themselves."""
    with intact.reading("the models"):
        pairs = [pair for shard in shards for pair in shard.items()]
        is_whole = [type(name) is str and one.model.context == context for name, one in pairs]
        intact.require(all(is_whole), "the models do not fit together")
        reader = EventReader(*map(dataclasses.replace, reader))
        return Edition(shards, context, has_classes, hints, reader)


def _models(edition: Any) -> "Models":
    intact.part("what was pickled", edition, Edition, "shards")
    return Models(edition)


class Models:
    """Predicts what the engine would publish next. It learns nothing, and threads may share it.

    Where several shards have a model of a segment, their predictions are averaged, by the events
    that each has taken. A segment with no model gets its hint back, and counts in `fallbacks`.

    >>> models = Models(Edition())
    >>> models.predict(0.93), models.predict({"a": 0.25, "b": 0.75}), models.fallbacks
    (0.93, 0.5, 2)
    """

    def __init__(self, edition: Edition) -> None:
        self.edition = edition
        self.fallbacks = 0
        self.x = Inputs()
        self.warned: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        if type(self) is not Models:
            raise TypeError(
                f"A copy of a {type(self).__name__} would not stay fresh, so it cannot be pickled. "
                "Make one in each process."
            )
        return _models, (self.edition,)

    @property
    def segments(self) -> dict[str, int]:
        """The labels that each segment's models have learned. "" is for events with no segment."""
        totals: dict[str, int] = {}
        for (name, _), learned in self.versions.items():
            totals[name] = totals.get(name, 0) + learned
        return totals

    @property
    def versions(self) -> dict[tuple[str, str], int]:
        """The same, by segment and model version. "" is for events with no version."""
        segments = self.edition.segments.items()
        return {
            ids.split_name(name): sum([one.model.learned() for one in shards])
            for name, shards in segments
        }

    def predict(
        self,
        hint: Any = None,
        *,
        segment: Any = None,
        context: Mapping[str, Any] | None = None,
        id: Any = None,
        model_version: Any = None,
        probs: Mapping[Any, float] | None = None,
    ) -> Any:
        """The calibrated probability of a `hint`, or of a dict of hints.

        `probs` has class probabilities, and gets a dict back. So does a dict in the place of the
        hint, once the models have learned classes. `context` is a dict by column. With the event's
        `id`, the draw between two grid points is the one that the engine would make.
        """
        edition = self.edition
        if model_version is not None:
            version = arguments.name_of(model_version, "model_version")
            segment = ids.model_name(arguments.name_of(segment, "segment"), version)
        shards = self.find(edition, segment, model_version is not None)
        is_named = type(hint) is not float and isinstance(hint, (dict, Mapping))
        texts = None
        if edition.context:
            texts = self.read_context(edition, hint if context is None and is_named else context)
        salt = 0 if id is None else ids.salt_of(arguments.name_of(id, "id").encode())
        if probs is not None:
            if hint is not None:
                raise InputError("There is both a hint and probs. Give only one of them.")
            return self.predict_classes(shards, probs, texts, salt)
        if is_named and edition.hint_fields:
            hint = arguments.as_learned(hint, edition.hint_fields)
        if is_named and edition.has_classes and edition.hints.isdisjoint(hint):
            return self.predict_classes(shards, hint, texts, salt)
        if is_named:
            named = arguments.named_hints(hint, edition.context)
            names, numbers = tuple(named), list(map(arguments.hint_of, named.values(), named))
        else:
            is_plain = type(hint) is float and 0.0 < hint <= 1.0
            names, numbers = edition.bare, [hint if is_plain else arguments.hint_of(hint)]
        if shards is None:
            self.fallbacks += 1
            return sum(numbers) / len(numbers)
        if len(names) > 1 or names[0] not in edition.hints:
            self.check_names(edition, names)
        _take_lock()
        try:
            self.load(names, numbers, False, texts, salt)
            return self.combine(shards)
        finally:
            _unlock()

    def predict_many(self, data: Any, **given: Any) -> Any:
        """`predict` for each row of a pandas, Polars or Arrow frame, or for each of some hints.

        A frame is read as the input was while the models learned, and keywords such as
        `hint="score"` name other columns. It gets a series back, or with a column for each class, a
        frame. Beside a series, an array or a list of hints, keywords are those of `predict`.

        >>> Models(Edition()).predict_many([0.25, None], segment="DE").tolist()
        [0.25, nan]
        """
        with python_terms():
            return many.predict_many(self.predict, self.edition.reader, data, given)

    def curve(self, hints: Iterable[float], **given: Any) -> np.ndarray:
        """The mean prediction at each of these hints. Keywords are those of `predict`.

        Where the models mix several hints, all have that value.
        """
        edition = self.edition
        if edition.has_classes:
            raise InputError("These models have learned classes, so they have no single curve.")
        given.setdefault("context", dict.fromkeys(edition.context))
        events = [dict.fromkeys(edition.hints or _BARE, hint) for hint in hints]
        draws = [[self.predict(one, id=k, **given) for one in events] for k in range(_DRAWS)]
        return np.mean(draws, axis=0)

    def find(self, edition: Edition, segment: Any, is_checked: bool) -> Any:
        """The segment's models, or None."""
        name = "" if segment is None else segment
        shards = edition.found.get(name) if type(name) is str else None
        if shards is None:
            name = name if is_checked else arguments.name_of(name, "segment")
            shards = edition.find(name)
            if shards is None and "segment" not in self.warned and any(edition.shards):
                some = list(map(ids.shown_name, edition.names()[:_SHOWN_SEGMENTS]))
                self.warn(
                    "segment",
                    f"The segment {ids.shown_name(name)!r} has no model, so it gets its hint back. "
                    f"Among those that have one are {some}",
                )
        return shards

    def check_names(self, edition: Edition, names: tuple[str, ...]) -> None:
        """A hint that is new to the models goes to an untrained one, and may be misspelt."""
        if not edition.hints or edition.hints.issuperset(names):
            return
        if edition.hints.isdisjoint(names):
            self.fallbacks += 1
        if "hints" not in self.warned:
            new = sorted(set(names) - edition.hints)
            advice = ". Give a lone hint as a number" if len(edition.hints) == 1 else ""
            self.warn(
                "hints", f"The models know the hints {sorted(edition.hints)}, not {new}{advice}"
            )

    def read_context(self, edition: Edition, context: Any) -> tuple[str, ...]:
        texts = arguments.context_of({} if context is None else context, edition.context)
        for column in edition.context:
            if context is None or column not in context:
                self.warn("context", f"The context has no {column!r}, so that counts as missing")
        return texts

    def load(self, names: Any, numbers: list[float], classes: bool, texts: Any, salt: int) -> None:
        self.x.fill(names, numbers)
        self.x.classes = classes
        self.x.context = texts
        self.x.salt = salt

    def combine(self, shards: tuple[Served, ...]) -> float:
        total = weight = 0.0
        for one in shards:
            p = one.predict(self.x)
            if len(shards) == 1:
                return p
            total += one.weight * p
            weight += one.weight
        return total / weight

    def predict_classes(self, shards: Any, probs: Any, texts: Any, salt: int) -> dict[Any, float]:
        checked, names = arguments.classes_of(probs)
        if shards is None:
            self.fallbacks += 1
            return checked
        vectors = []
        _take_lock()
        try:
            self.load(names, list(checked.values()), True, texts, salt)
            for one in shards:
                vectors.append(one.model.spread(self.x, one.predict(self.x)))
        finally:
            _unlock()
        weight = sum([one.weight for one in shards])
        result = dict.fromkeys(checked, 0.0)
        for one, vector in zip(shards, vectors, strict=True):
            for key, name in zip(checked, names, strict=True):
                result[key] = min(result[key] + one.weight / weight * vector[name], 1.0)
        return result

    def warn(self, kind: str, message: str) -> None:
        if kind not in self.warned:
            self.warned.add(kind)
            log.warning("%s. This is said only once.", message)
