"""`streamrecal.load`."""

from pathlib import Path
from typing import Any

from streamrecal.errors import StateError
from streamrecal.serving.models import Models
from streamrecal.serving.saved import edition_of, open_state

from .state import read_state


def load(path: str | Path, *, step: Any = None) -> Models:
    """Open a state file to predict with. The models learn nothing, and threads may share them.

    The file says what its model is. If that has a step or a loss of your own, give the pipeline as
    `step`: only its settings are used.
    """
    state = read_state(path)
    try:
        return Models(edition_of([open_state(state, step)]))
    except StateError as error:
        raise StateError(f"{path}: {error}") from None
