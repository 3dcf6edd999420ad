"""Beta scaling as a step."""

from streamrecal.core.default.scaling import ScaleStage
from streamrecal.steps import options
from streamrecal.steps.base import HintStep


class BetaScaler(HintStep):
    """Online beta scaling: a smooth three-parameter map of each hint, which can follow drift.

    It starts at the hint and learns from few labels, but has no guarantee: put a recalibrator
    after it, or use `AutoCalibrator`. Outputs keep their hints' names.

    Parameters
    ----------
    drift
        The variance that each label adds to the intercept, in logits. It remembers about
        2 / √drift labels near p = 0.5, and more for rare events. 0 never forgets.
    platt
        Fit Platt scaling, which has an intercept and a slope alone.
    on
        The names of the hints to read. All by default.

    Examples
    --------
    >>> model = BetaScaler()
    >>> for t in range(200):
    ...     model.learn_one({"hint": 0.9}, t % 5 < 3)
    >>> round(model.predict_proba_one({"hint": 0.9})[True], 1)
    0.6
    """

    def __init__(self, drift: float = 1e-5, *, platt: bool = False, on: options.On = None) -> None:
        self.drift = drift
        self.platt = platt
        self.on = on
        self._start(ScaleStage(options.number("drift", drift, 0.0, 1.0), platt), on)
