"""Calibeating as a step."""

from streamrecal.core.paper.calibeating import MAX_BINS, BinStage, ValueStage
from streamrecal.steps import options
from streamrecal.steps.base import HintStep


class Calibeater(HintStep):
    """Replace each hint by the mean label of its bin so far. An unseen bin returns the hint.

    Under every smooth proper loss it does nearly as well as the best fixed relabelling of the
    bins. It is not itself calibrated: put a recalibrator after it. Outputs keep their hints' names.

    Parameters
    ----------
    bins
        The number of equal-width bins. None keeps a bin for each distinct hint.
    max_values
        With `bins=None`, the most distinct values that a hint may take. Each costs 24 bytes, up
        front. One more raises `LimitError`.
    on
        The names of the hints to read. All by default.

    Examples
    --------
    >>> model = Calibeater()
    >>> for y in (True, False, False, False):
    ...     model.learn_one({"forest": 0.9}, y)
    >>> model.transform_one({"forest": 0.91, "bayes": 0.99})
    {'forest': 0.25, 'bayes': 0.99}

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "Calibeating and
    Calibration", after Foster and Hart.
    """

    def __init__(
        self, bins: int | None = 15, *, max_values: int = 10_000, on: options.On = None
    ) -> None:
        self.bins = bins
        self.max_values = max_values
        self.on = on
        limit = options.whole("max_values", max_values, 1, MAX_BINS)
        if bins is None:
            self._start(ValueStage(limit), on)
        else:
            self._start(BinStage(options.whole("bins", bins, 1, MAX_BINS)), on)
