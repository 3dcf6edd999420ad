"""Lookup tables: each segment's mean prediction as knots, to be joined by straight lines."""

from collections.abc import Iterator
from typing import Any

from streamrecal.engine.ids import split_name
from streamrecal.errors import SettingError
from streamrecal.serving import knots
from streamrecal.serving.models import Edition, Models, Served
from streamrecal.serving.monotone import increasing
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.rebuilding import step_from

FORMAT = 1
_ADVICE = "Serve it with streamrecal.load or a Follower."


def table_of(edition: Edition, recipe: Blueprint, monotone: bool = False) -> dict[str, Any]:
    """The table of one group's shards, as JSON."""
    description = recipe.description
    if obstacle := _obstacle(edition, description):
        raise SettingError(f"no table can hold {recipe}: it {obstacle}. {_ADVICE}")
    blueprint = Blueprint(step_from(description, means=True))
    versions: dict[str, dict[str, Any]] = {"": {}}
    for name, shards in sorted(edition.segments.items()):
        means = (Served(blueprint.load(s.model.dump()), s.correction, s.traffic) for s in shards)
        hints, values = knots.along(Models(Edition({"": one} for one in means)).predict)
        if monotone:
            hints, values = increasing(hints, values, [one.model for one in shards])
        segment, version = split_name(name)
        versions.setdefault(version, {})[segment] = {
            "hint": hints.tolist(),
            "calibrated": values.tolist(),
        }
    table = {"format": FORMAT, "monotone": monotone, "segments": versions.pop("")}
    return table | ({"versions": versions} if versions else {})


def _obstacle(edition: Edition, description: Any) -> str | None:
    if edition.context:
        return f"reads the context {list(edition.context)}"
    if edition.has_classes:
        return "has learned class probabilities"
    if len(edition.hints) > 1:
        return f"has the hints {sorted(edition.hints)}, and a table has one"
    if any(settings.get("bins", 0) is None for settings in _settings_in(description)):
        return "keeps a value for each distinct hint, with no line between them"
    return None


def _settings_in(description: Any) -> Iterator[dict[str, Any]]:
    yield description.get("settings", {})
    for part in [*description.get("chain", ()), *dict(description.get("union", ())).values()]:
        yield from _settings_in(part)
