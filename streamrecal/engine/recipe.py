"""Where the engine's models come from."""

from collections.abc import Mapping
from typing import Any, Protocol

from streamrecal.core.model import Model


class Recipe(Protocol):
    """A maker of models. Its `str` names the model for people."""

    @property
    def description(self) -> dict[str, Any]:
        """The settings, as JSON. It is saved with the state."""

    @property
    def context(self) -> tuple[str, ...]:
        """The context columns that its models read."""

    def new(self) -> Model:
        """A model for a new segment."""

    def load(self, data: bytes, pages: Mapping[int, bytes]) -> Model:
        """Open what `Model.dump` and `Model.pages` returned."""

    def mismatch(self, stored: Any) -> str | None:
        """Say how a stored description does not fit, if it does not."""
