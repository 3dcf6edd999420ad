"""The class to subclass for an algorithm of your own. docs/architecture.md has an example."""

from streamrecal.core.runtime.base import BaseStage, Frame
from streamrecal.errors import SettingError

__all__ = ["Frame", "Stage"]

# What a subclass of a built-in stage may override, as compiled code calls these through Python.
_PYTHON_METHODS = {"added_to_row", "declare", "new_row", "refusal", "shares"}


class Stage(BaseStage):
    """An algorithm written in plain Python. It maps each hint to a new one, or pools them into one.

    Call `declare` in the constructor, and override the hooks that you need. A stage holds settings
    alone: whatever it learns belongs in `frame.state`. Exceptions reach the caller.

    Python cannot see the hooks of a compiled class, so this class states them again.
    """

    interpreted = True

    def prepare(self, frame: Frame) -> None:
        """Do the part of a prediction that learning repeats. It must not change the state."""

    def emit(self, frame: Frame, salt: int) -> None:
        """Finish a prepared prediction, into `frame.out`."""

    def admits(self, frame: Frame) -> bool:
        """Say whether there is room to learn this event. `refusal` says why not."""
        return True

    def update(self, frame: Frame, y: float, w: float, age: int) -> None:
        """Learn a label. `age` labels were learned since its prediction; −1 if that is unknown."""

    def ready(self, frame: Frame) -> None:
        """Prepare, unless the last call did so for the same hints and state."""
        if not frame.prepared:
            self.prepare(frame)
            frame.prepared = True


def check(stage: BaseStage) -> None:
    """Refuse a stage that compiled code would not run as it is written."""
    name = type(stage).__name__
    if not isinstance(stage, BaseStage) or getattr(stage, "arguments", None) is None:
        raise SettingError(f"{name} must subclass Stage, and call declare in its constructor.")
    own = {
        method
        for kind in type(stage).__mro__
        if not kind.__module__.startswith("streamrecal.")
        for method, value in vars(kind).items()
        if callable(value) and not method.startswith("_")
    }
    ignored = own & {"predict", "learn"} if isinstance(stage, Stage) else own - _PYTHON_METHODS
    if ignored:
        raise SettingError(
            f"{name} defines {', '.join(sorted(ignored))}, which compiled code would not call. "
            "Subclass streamrecal.core.stage.Stage, and write prepare, emit, admits and update."
        )
