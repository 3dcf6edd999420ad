"""The default calibrator."""

from typing import Any, cast

from streamrecal.core.default.auto import AutoStage, GroupedAutoStage
from streamrecal.core.paper import grids
from streamrecal.core.paper.k2 import K2Stage
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.steps import options
from streamrecal.steps.groups import group_stage
from streamrecal.steps.recalibrators import GridStep

# The auditors trust a mix of experts far more than `K2Recalibrator` trusts a raw hint.
LEVEL_RIDGE, RIDGE_TAIL, SLOPE_RIDGE = 60.0, 0.005, 4.0


class AutoCalibrator(GridStep):
    """The default, for one hint or many: nearly as good as its best expert, and calibrated.

    For each hint it runs eight experts: the hint itself, a calibeater, beta scalers at five drift
    rates, and a spline. It mixes them as `HintCompressor` does, but can switch. With several hints
    it then mixes those and their stack, a logistic regression on them all. A K2 recalibrator comes
    last. It starts at the hint, and never returns 0 or 1.

    On any stream with immediate labels, its mean loss exceeds that of any hint or expert by
    O(ε² + log T / (εT)), and its K2 error is O(ε + √(log T / (εT))). docs/guarantees.md has the
    constants.

    Parameters
    ----------
    epsilon
        Sets the grid: its widest gap is ε / 2.
    context
        The names of columns such as country or device, whose groups should be calibrated too. Each
        hint is first corrected as by `GroupScaler`.
    delay
        How many other labels are learned between an event's prediction and its own label.
        Without it, late labels make the fast experts look better than they are.
    loss
        "brier", "log", "spherical" or a `ProperLoss`.
    randomize
        If False, predict the mixed action's mean: smoother, but with no guarantee of calibration
        against an adversary.
    seed
        Fixes the draws. None takes a secret one from the operating system.
    on
        The names of the hints to read. By default, all keys but the context.

    Examples
    --------
    >>> model = AutoCalibrator()
    >>> for t in range(2000):
    ...     model.learn_one({"sharp": 0.9 if t % 2 else 0.6, "flat": 0.5}, t % 2)
    >>> round(model.predict_proba_one({"sharp": 0.6, "flat": 0.5})[True], 2)
    0.0
    >>> model.weights["sharp", "calibeater"] > model.weights["flat", "calibeater"]
    True

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "Multi-hinted
    extensions".
    """

    def __init__(
        self,
        epsilon: float = options.DEFAULT_EPSILON,
        *,
        context: options.Context = None,
        delay: int = 0,
        loss: str | ProperLoss = "brier",
        randomize: bool = True,
        seed: int | None = 0,
        on: options.On = None,
    ) -> None:
        self.epsilon = epsilon
        columns = options.context_names(context, on)
        self.context = context if columns else None  # River cannot clone an empty tuple
        self.delay = delay
        self.loss = loss
        self.randomize = randomize
        self.seed = seed
        self.on = on
        proper = as_loss(loss)
        auditors = K2Stage(
            grids.dense_grid(options.epsilon(epsilon)),
            proper.shape.curve,
            options.seed(seed),
            randomize,
            LEVEL_RIDGE,
            RIDGE_TAIL,
            SLOPE_RIDGE,
        )
        arguments = auditors, proper.shape.curve, proper.mixability, options.delay(delay)
        groups = group_stage(columns, proper, delay) if columns else None
        stage = AutoStage(*arguments) if groups is None else GroupedAutoStage(*arguments, groups)
        self._start(stage, on, "calibrated")

    @property
    def _stage(self) -> K2Stage:
        return cast(AutoStage, self._unit.stage).auditors

    @property
    def weights(self) -> dict[tuple[Any, str], float]:
        """Each expert's current share of the weight, by (hint, expert). Empty before any label."""
        shares = self._unit.weights()
        return {
            (hint, expert): w for hint, experts in shares.items() for expert, w in experts.items()
        }
