"""For researchers: the paper's general algorithm, its bounds as numbers, and hard streams."""

from streamrecal.theory.adversaries import BinHunter, Contrarian, Game, play
from streamrecal.theory.approachability import (
    Approachability,
    FixedLearner,
    GradientLearner,
    Objective,
    entropic_step,
    euclidean_step,
)
from streamrecal.theory.bounds import (
    Bounds,
    class_regret,
    events_needed,
    group_regret,
    guarantee,
    mixed_guarantee,
)
from streamrecal.theory.recalibration import recalibration_game
from streamrecal.theory.streams import label_flip_stream, lower_bound_stream

__all__ = [
    "Approachability",
    "BinHunter",
    "Bounds",
    "Contrarian",
    "FixedLearner",
    "Game",
    "GradientLearner",
    "Objective",
    "class_regret",
    "entropic_step",
    "euclidean_step",
    "events_needed",
    "group_regret",
    "guarantee",
    "label_flip_stream",
    "lower_bound_stream",
    "mixed_guarantee",
    "play",
    "recalibration_game",
]
