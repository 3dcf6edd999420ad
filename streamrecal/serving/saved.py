"""Open saved state by its own description of its model."""

from collections.abc import Iterable, Sequence
from typing import Any

from streamrecal.engine.engine import Engine
from streamrecal.engine.saved import migrations, records
from streamrecal.engine.saved.head import read_head
from streamrecal.engine.saved.records import Record
from streamrecal.serving.models import Edition, Served
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.rebuilding import step_from


def open_state(state: Iterable[Record], step: Any = None) -> Engine:
    """`step` has the model's settings. By default it is made from the state's description."""
    stored = migrations.upgrade(records.latest(state))
    head = read_head(stored)
    blueprint = Blueprint(step_from(head.description()) if step is None else step)
    # Only a second source that has spoken can lag, so this suits the state of one source too.
    engine = Engine(blueprint, head.rule, two_sources=True, incremental=False)
    engine.restore(stored.items())
    return engine


def _served_by(engine: Engine) -> dict[str, Served]:
    corrections, traffic = engine.corrections, engine.traffic
    models: dict[str, Any] = engine.models
    return {name: Served(one, corrections[name], traffic[name]) for name, one in models.items()}


def edition_of(engines: Sequence[Engine]) -> Edition:
    """All that the shards of one group would publish next. They must learn no more."""
    has_classes = any(engine.has_classes for engine in engines)
    return Edition(map(_served_by, engines), engines[0].recipe.context, has_classes)
