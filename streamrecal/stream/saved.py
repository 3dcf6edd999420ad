"""Saved state as models that only predict."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from streamrecal.engine.saved.records import Record
from streamrecal.serving.models import Edition, Models
from streamrecal.stream.stream import Stream


def load(path: str | os.PathLike[str], *, step: Any = None) -> Models:
    """Open a state file to predict with. The models learn nothing, and threads may share them.

    The file says what its model is. If that has a step or a loss of your own, give the pipeline as
    `step`: only its settings are used.
    """
    return Models(edition_of([Stream.open(path, step, two_sources=True)]))


def open_state(state: Iterable[Record], step: Any = None) -> Stream:
    # Only a second source that has spoken can lag, so this suits the state of one source too.
    return Stream.of_state(state, step, two_sources=True)


def edition_of(shards: Sequence[Stream]) -> Edition:
    """All that the shards of one group would publish next. They must learn no more."""
    has_classes = any(shard.has_classes for shard in shards)
    served, first = [shard.served() for shard in shards], shards[0]
    return Edition(served, first.recipe.context, has_classes, None, first.settings.reader())
