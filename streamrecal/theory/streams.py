"""The paper's streams, as arrays of hints and labels."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamrecal.inputs import arrays
from streamrecal.steps import options

Stream = tuple[NDArray[np.float64], NDArray[np.bool_]]


def lower_bound_stream(epsilon: float, events: int, *, seed: int = 0) -> Stream:
    """`construction:lb`: true hints that cycle over the multiples of ε in [1/4, 3/4].

    No method gets calibration error ε with excess loss ε² here in much under ε⁻³ events.

    >>> lower_bound_stream(0.25, 5)[0]
    array([0.25, 0.5 , 0.75, 0.25, 0.5 ])
    """
    step = options.epsilon(epsilon)
    # The tolerance keeps an end point that is a multiple of ε on paper, but not in floats.
    multiples = np.arange(math.ceil(0.25 / step - 1e-9), math.floor(0.75 / step + 1e-9) + 1)
    hints = np.resize(multiples * step, options.whole("events", events, 0, 2**40))
    return hints, np.random.default_rng(seed).random(events) < hints


def label_flip_stream(
    hints: Any, labels: Any, *, passes: int = 100, flip: float = 0.2, seed: int = 0
) -> Stream:
    """The paper's drift: shuffled passes over a data set, with noisy labels in the second half.

    Each label of the second half is flipped with probability `flip`. `hints` has shape (n,) or
    (n, m).

    >>> label_flip_stream([0.9], [True], passes=4, flip=1.0)[1]
    array([ True,  True, False, False])
    """
    values = np.asarray(hints, dtype=float)
    truths = arrays.label_vector(labels, len(values)).astype(bool)
    chance = options.number("flip", flip, 0.0, 1.0)
    rng = np.random.default_rng(seed)
    rounds = range(options.whole("passes", passes, 1, 2**31))
    order = np.concatenate([rng.permutation(len(values)) for _ in rounds])
    flipped = (rng.random(len(order)) < chance) & (np.arange(len(order)) >= len(order) // 2)
    return values[order], truths[order] ^ flipped
