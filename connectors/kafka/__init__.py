"""The Kafka worker, `Worker(Settings(...), step).run()`, and the `Follower` of its models."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .follower import Follower
    from .settings import Settings
    from .worker import Worker

__all__ = ["Follower", "Settings", "Worker"]


def __getattr__(name: str) -> Any:
    # On demand, so that `streamrecal worker --help` loads neither a client nor a model.
    if name in __all__:
        return getattr(importlib.import_module(f".{name.lower()}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
