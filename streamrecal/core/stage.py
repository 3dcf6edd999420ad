"""The class to subclass for an algorithm of your own. docs/architecture.md has an example."""

from streamrecal.core.runtime.base import BaseStage, Frame

__all__ = ["Frame", "Stage"]


class Stage(BaseStage):
    """An algorithm written in plain Python. It maps each hint to a new one, or pools them into one.

    Call `declare` in the constructor, and override the hooks that you need. A stage holds settings
    alone: whatever it learns belongs in `frame.state`. Exceptions reach the caller.

    Python cannot see the methods of a compiled class, so this class states them again.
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

    def predict(self, frame: Frame, salt: int) -> None:
        self.ready(frame)
        self.emit(frame, salt)

    def learn(self, frame: Frame, y: float, w: float, age: int) -> None:
        try:
            self.update(frame, y, w, age)
        finally:
            frame.prepared = False
        frame.count += 1
