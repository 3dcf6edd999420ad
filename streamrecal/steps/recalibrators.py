"""The paper's two recalibrators."""

from collections.abc import Callable
from typing import Any, cast

from streamrecal.core.paper import grids
from streamrecal.core.paper.k1 import K1Stage
from streamrecal.core.paper.k2 import K2Stage
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.errors import SettingError
from streamrecal.steps import options
from streamrecal.steps.base import HintStep

# The auditors' ridge penalties, as `K2Stage` defines them.
LEVEL_RIDGE, RIDGE_TAIL, SLOPE_RIDGE = 2.0, 0.01, 0.3
MAX_CELLS = 2_000_000


class GridStep(HintStep):
    """A step that predicts by a draw between two neighbouring grid points."""

    @property
    def _stage(self) -> K1Stage | K2Stage:
        return cast("K1Stage | K2Stage", self._unit.stage)

    @property
    def points(self) -> tuple[float, ...]:
        """The grid."""
        return tuple(self._stage.grid)

    def mixed_action(self, x: dict[Any, Any]) -> dict[float, float]:
        """The two grid points that a prediction for `x` is drawn from, and their chances."""
        self._unit.predict(x)
        return self._stage.action(self._unit.frame)


def _grid(
    kind: str, epsilon: float, loss: ProperLoss, cells_for: Callable[[float, float], int]
) -> tuple[float, ...]:
    if options.choice("grid", kind, ("dense", "uniform")) == "dense":
        return grids.dense_grid(epsilon)
    cells = cells_for(epsilon, loss.lipschitz)
    if cells > MAX_CELLS:
        raise SettingError(
            f"This epsilon and loss need {cells:,} uniform cells, and the limit is {MAX_CELLS:,}. "
            "Raise epsilon, or use the dense grid."
        )
    return grids.uniform_grid(cells)


class Recalibrator(GridStep):
    """K1 recalibration: calibration error ε and excess loss ε², after about ε⁻³ events.

    It holds on any stream, even one that an adversary chooses from the past predictions.

    Parameters
    ----------
    epsilon
        The calibration error to aim for. It sets the grid.
    loss
        "brier", "log", "spherical" or a `ProperLoss`.
    steps
        "adaptive", or "theorem" for the paper's constant step sizes, which are far slower.
    grid
        "dense" has fine tails for rare events, and excludes 0 and 1. "uniform" is the paper's.
    randomize
        If False, predict the mixed action's mean: smoother, but with no guarantee against an
        adversary.
    seed
        Fixes the draws. None takes a secret one from the operating system.
    on
        The name of the hint to read, if `x` has other keys.

    Examples
    --------
    >>> model = Recalibrator(seed=1)
    >>> for t in range(2000):
    ...     model.learn_one({"hint": 0.9}, t % 5 < 3)
    >>> round(model.predict_proba_one({"hint": 0.9})[True], 1)
    0.6

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "Recalibration".
    """

    def __init__(
        self,
        epsilon: float = options.DEFAULT_EPSILON,
        *,
        loss: str | ProperLoss = "brier",
        steps: str = "adaptive",
        grid: str = "dense",
        randomize: bool = True,
        seed: int | None = 0,
        on: options.On = None,
    ) -> None:
        self.epsilon = epsilon
        self.loss = loss
        self.steps = steps
        self.grid = grid
        self.randomize = randomize
        self.seed = seed
        self.on = on
        target, proper = options.epsilon(epsilon), as_loss(loss)
        stage = K1Stage(
            _grid(grid, target, proper, grids.k1_cells),
            proper.shape.curve,
            options.seed(seed),
            randomize,
            options.choice("steps", steps, ("adaptive", "theorem")) == "theorem",
            target,
            proper.lipschitz,
        )
        self._start(stage, on, "calibrated")


class K2Recalibrator(GridStep):
    """K2 recalibration: the promise of `Recalibrator`, for the root-mean-square error.

    The options are those of `Recalibrator`. There are no step sizes to choose.

    Examples
    --------
    >>> model = K2Recalibrator(seed=1)
    >>> for t in range(2000):
    ...     model.learn_one({"hint": 0.9}, t % 5 < 3)
    >>> round(model.predict_proba_one({"hint": 0.9})[True], 1)
    0.6

    References
    ----------
    Hu, Tian and Yang, "Optimal Recalibration of an Online Predictor", section "K2 Recalibration".
    """

    def __init__(
        self,
        epsilon: float = options.DEFAULT_EPSILON,
        *,
        loss: str | ProperLoss = "brier",
        grid: str = "dense",
        randomize: bool = True,
        seed: int | None = 0,
        on: options.On = None,
    ) -> None:
        self.epsilon = epsilon
        self.loss = loss
        self.grid = grid
        self.randomize = randomize
        self.seed = seed
        self.on = on
        proper = as_loss(loss)
        stage = K2Stage(
            _grid(grid, options.epsilon(epsilon), proper, grids.k2_cells),
            proper.shape.curve,
            options.seed(seed),
            randomize,
            LEVEL_RIDGE,
            RIDGE_TAIL,
            SLOPE_RIDGE,
        )
        self._start(stage, on, "calibrated")
