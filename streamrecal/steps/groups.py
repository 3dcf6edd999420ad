"""The correction for each group, as a step."""

from collections.abc import Iterator
from typing import Any

from streamrecal.core.default.groups import GroupStage
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.errors import SettingError
from streamrecal.steps import options
from streamrecal.steps.base import HintStep

MAX_VALUES = 65_536


class GroupScaler(HintStep):
    """Correct each hint for the groups that its event is in: one for each context column.

    Each value of a column gets an offset and a slope on the hint's logit, and offsets that follow
    drift. How much each column matters is learned, so one of noise costs next to nothing. A value
    that was never seen gets the correction that all share. Outputs keep their hints' names.

    Within any group, its total loss exceeds the hint's by O(log T). It has no guarantee of
    calibration: put a recalibrator after it, or use `AutoCalibrator(context=...)`.

    Parameters
    ----------
    context
        The names of the columns. A value is text, a whole number, a boolean or missing.
    max_values
        The most values to keep, over all columns and hints, at about 280 bytes each. Beyond it,
        those least used make room.
    delay
        How many other labels are learned between an event's prediction and its own label.
    loss
        "brier", "log", "spherical" or a `ProperLoss`: the loss of the guarantee.
    on
        The names of the hints to read. By default, all keys but the context.

    Examples
    --------
    >>> model = GroupScaler(context=["country"])
    >>> for t in range(1000):
    ...     model.learn_one({"hint": 0.5, "country": "DE"}, t % 5 < 4)
    ...     model.learn_one({"hint": 0.5, "country": "FR"}, t % 5 < 1)
    >>> for country in ("DE", "FR", "new"):
    ...     print(round(model.predict_proba_one({"hint": 0.5, "country": country})[True], 1))
    0.8
    0.2
    0.5
    """

    def __init__(
        self,
        context: options.Context,
        *,
        max_values: int = MAX_VALUES,
        delay: int = 0,
        loss: str | ProperLoss = "brier",
        on: options.On = None,
    ) -> None:
        self.context = context
        self.max_values = max_values
        self.delay = delay
        self.loss = loss
        self.on = on
        columns = options.context_names(context, on)
        if not columns:
            raise SettingError("GroupScaler needs the name of a column, as in context=['country'].")
        self._start(group_stage(columns, as_loss(loss), delay, max_values), on)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {"context": ["country"]}


def group_stage(
    columns: tuple[str, ...], loss: ProperLoss, delay: int, max_values: int = MAX_VALUES
) -> GroupStage:
    limit = options.whole("max_values", max_values, 1, 2**24)
    return GroupStage(columns, limit, loss.shape.curve, loss.mixability, options.delay(delay))
