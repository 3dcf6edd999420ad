"""The Kafka worker: `Worker(Settings(...), step).run()`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .settings import Settings
    from .worker import Worker

__all__ = ["Settings", "Worker"]


def __getattr__(name: str) -> Any:
    # On demand, so that `streamrecal worker --help` loads neither a client nor a model.
    if name == "Settings":
        from .settings import Settings

        return Settings
    if name == "Worker":
        from .worker import Worker

        return Worker
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
