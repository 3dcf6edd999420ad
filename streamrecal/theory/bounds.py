"""What the proofs promise, with every constant. docs/guarantees.md derives these formulas.

They hold on any stream with immediate labels and weights of 1, if it is chosen without knowing the
draws. They are worst cases: real streams need far fewer events.
"""

import math
from typing import NamedTuple

import numpy as np

from streamrecal.core.default import balance, classes, experts, groups
from streamrecal.core.paper.k1 import K1Stage
from streamrecal.core.paper.k2 import K2Stage
from streamrecal.core.paper.losses import ProperLoss, as_loss
from streamrecal.errors import SettingError
from streamrecal.steps import options
from streamrecal.steps.auto import AutoCalibrator
from streamrecal.steps.groups import GroupScaler
from streamrecal.steps.recalibrators import K2Recalibrator, Recalibrator

Recalibrating = Recalibrator | K2Recalibrator | AutoCalibrator
_MOST = 2**100


class Bounds(NamedTuple):
    """The calibration error (K1 for a `Recalibrator`, else K2), and the mean excess loss."""

    calibration: float
    excess_loss: float


def mixed_guarantee(
    step: Recalibrating, events: int, *, hints: int = 1, bins: int | None = None
) -> Bounds:
    """Bounds for the mixed actions, which hold on every path.

    With several `hints`, a `HintCompressor` comes before the step, and the excess is over the best
    hint. With `bins`, a `Calibeater` comes first, and the excess is over the best refinement score.
    An `AutoCalibrator` has both inside; its excess is over any of its experts or, with context,
    over any hint.
    """
    if not isinstance(step, Recalibrating):
        raise SettingError(f"{step} has no calibration guarantee. Give the recalibrator itself.")
    if isinstance(step, AutoCalibrator):
        _check_prompt(step.delay)
    options.whole("events", events, 1, _MOST)
    options.whole("hints", hints, 1, _MOST)
    loss, stage = as_loss(step.loss), step._stage
    own = _k1(stage, loss, events) if isinstance(stage, K1Stage) else _k2(stage, loss, events)
    if isinstance(step, AutoCalibrator):
        regret = _auto_regret(loss, events, hints)
        if step.context:
            regret += groups.regret(loss.mixability, len(step._unit.stage.context), events)
    else:
        regret = math.log(hints) / loss.mixability
    if bins is not None:
        sparsity = options.whole("bins", bins, 1, _MOST)
        regret += loss.smoothness * sparsity * (math.log(events) + 1) / 2
    return Bounds(own.calibration, own.excess_loss + regret / events)


def guarantee(
    step: Recalibrating,
    events: int,
    delta: float | None = None,
    *,
    hints: int = 1,
    bins: int | None = None,
) -> Bounds:
    """Bounds for the predictions: in expectation, or together with probability 1 − delta.

    A calibration error is never above 1, so a bound of 1 or more says nothing.

    >>> bounds = guarantee(K2Recalibrator(), 10**8)
    >>> round(bounds.calibration, 3), round(bounds.excess_loss, 5)
    (0.035, 0.00028)
    """
    calibration, excess = mixed_guarantee(step, events, hints=hints, bins=bins)
    if not step.randomize:
        raise SettingError("With randomize=False the calibration error has no guarantee.")
    points = len(step.points)
    surprise = 0.0 if delta is None else math.log(2 / options.number("delta", delta, 1e-300, 0.5))
    excess += as_loss(step.loss).lipschitz * _gap(step._stage) * math.sqrt(2 * surprise / events)
    if not isinstance(step, Recalibrator):
        union = 0.0 if delta is None else math.log(points) + surprise
        draws = points * (18 * (math.log(2 * events + 1) + union) + 2)
        return Bounds(math.sqrt(2 * calibration**2 + draws / events), excess)
    spread = points if delta is None else 8 * (points * math.log(2) + surprise)
    return Bounds(calibration + math.sqrt(spread / events), excess)


def events_needed(
    epsilon: float,
    delta: float | None = None,
    loss: str | ProperLoss = "brier",
    hints: int = 1,
    *,
    method: str = "k1",
    bins: int | None = None,
) -> int:
    """How many events the proofs need for calibration error ε and excess loss ε².

    That is for the theorems' settings of `method`, "k1" or "k2". Without `delta` it holds in
    expectation. `hints` and `bins` are as in `mixed_guarantee`.

    >>> events_needed(0.1), events_needed(0.1, delta=0.01)
    (292745, 413944)
    """
    step: Recalibrating
    if options.choice("method", method, ("k1", "k2")) == "k1":
        step = Recalibrator(epsilon, loss=loss, steps="theorem", grid="uniform")
    else:
        step = K2Recalibrator(epsilon, loss=loss, grid="uniform")
    few, enough = 0, _MOST
    while enough - few > 1:
        events = (few + enough) // 2
        calibration, excess = guarantee(step, events, delta, hints=hints, bins=bins)
        if calibration <= epsilon and excess <= epsilon**2:
            enough = events
        else:
            few = events
    return enough


def group_regret(step: GroupScaler, events: int) -> float:
    """The most that a hint's total loss can rise, within any one group, in a stream this long.

    It holds on every path, for every stretch of the stream in which the group's value is kept.

    >>> round(group_regret(GroupScaler(["country", "device"]), 10**6), 1)
    7.6
    """
    if not isinstance(step, GroupScaler):
        raise SettingError(f"{step} has no guarantee for each group. Give a GroupScaler.")
    _check_prompt(step.delay)
    options.whole("events", events, 1, _MOST)
    return groups.regret(as_loss(step.loss).mixability, len(step._unit.stage.context), events)


def class_regret(events: int) -> float:
    """The most that a `ClassCalibrator`'s scaling can add to the hint's total log loss.

    >>> round(class_regret(10**6), 1)
    5.7
    """
    return classes.regret(options.whole("events", events, 1, _MOST))


def _check_prompt(delay: int) -> None:
    if delay:
        raise SettingError(
            f"With delay={delay} there is no guarantee: the proofs need each label before the "
            "next prediction. Ask about a model with no delay."
        )


def _gap(stage: K1Stage | K2Stage) -> float:
    return float(np.diff(stage.grid).max())


def _k1(stage: K1Stage, loss: ProperLoss, events: int) -> Bounds:
    gap, points = _gap(stage), len(stage.grid)
    inner, outer = stage.inner_rate, stage.outer_rate
    if stage.theorem:  # `lem:recal_regret` and `cor:sba_imbalanced_e`
        regret = 2 * inner + (points - 1) / (inner * events)
        drift = 4 * outer * loss.lipschitz**2
        return Bounds(
            gap + regret + drift + 1 / (outer * events), 4 * loss.lipschitz * gap**2 + drift
        )
    slacks = gap / 2, loss.smoothness * gap**2 / 4
    regret = (2 / inner + inner) * math.sqrt(points * (points + events)) / events
    drift = 1.5 * outer * (1 + loss.lipschitz + sum(slacks)) ** 2 / events ** (2 / 3)
    return Bounds(
        slacks[0] + regret + drift + 1 / (2 * outer * events ** (1 / 3)), slacks[1] + drift
    )


def _k2(stage: K2Stage, loss: ProperLoss, events: int) -> Bounds:
    grid = np.array(stage.grid)
    ridges = stage.level_ridge / (grid * (1 - grid) + stage.tail)
    reach = max(stage.scale_table) * (loss.link(1.0) - loss.link(0.0))  # the largest |x|
    each = events / len(grid)
    logdet = math.log1p(each / ridges.min()) + math.log1p(each * reach**2 / stage.slope_ridge)
    audit = _gap(stage) ** 2 / 4 + len(grid) * (stage.slope_ridge + 4 * logdet) / events
    return Bounds(math.sqrt(audit + ridges.sum() / events), loss.smoothness * audit / 2)


def _auto_regret(loss: ProperLoss, events: int, hints: int) -> float:
    sharing = 0.36 * math.log(events + 1)  # −Σ log(1 − 0.3 / (t + 1)), at most
    mixing = sharing - math.log(min(experts.PRIORS))
    if hints > 1:
        mixing += sharing + math.log(2 * hints)
    return mixing / loss.mixability + balance.cost(events)
