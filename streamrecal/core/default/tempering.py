"""How far the default lets late or heavily weighted labels move it.

With immediate labels and weights up to 2, which is where the guarantee holds, nothing here has any
effect. Everything depends on past labels alone, through their summary `past`. It uses their mean
age, never a label's own: positives often come sooner than negatives, and would then count for more.
"""

import math

from streamrecal.core import native
from streamrecal.core.layouts import tempering as layout
from streamrecal.core.native import Doubles

_MEMORY = 64.0  # labels in the mean age, and the age from which labels are wholly late
_SLOWEST = 0.06
_RARE = 0.05
_FEW = 150.0  # positives


def note_age(past: Doubles, age: int) -> float:
    """Return the mean age, with this label's."""
    mean = past[layout.MEAN_AGE] + (age - past[layout.MEAN_AGE]) / _MEMORY
    past[layout.MEAN_AGE] = mean if mean >= 0.001 else 0.0
    return past[layout.MEAN_AGE]


def effective_weight(past: Doubles, w: float, error: float) -> float:
    """How many independent labels a weight stands for.

    One label with a weight of 500 is no surer than any other, but the experts would chase it as
    they would 500. Σ w² r² / Σ w r² says how far the weights overstate the evidence, and they are
    scaled to keep that within 2. It is near 1 for the sampled negatives of a rare event.
    """
    linear = 2.0 * past[layout.ERRORS]
    square = past[layout.REWEIGHTED_ERRORS]
    past[layout.ERRORS] += w * error * error
    past[layout.REWEIGHTED_ERRORS] += w * (w * error * error)
    return w if square <= linear else max(w * linear / square, 1e-300)


def feedback(past: Doubles) -> float:
    """The share of its weight that a label has in the feedback loops, which delay unsettles."""
    age = past[layout.MEAN_AGE]
    return 1.0 / (1.0 + 0.5 * math.log(1.0 + age)) if age > 0.0 else 1.0


def pace(past: Doubles, count: int) -> float:
    """The share of the mixing rate to use.

    It falls with the delay, since an expert's recent luck is over by the time that it is known. On
    rare events it does not: their losses differ by so little that slow mixing would never choose.
    """
    if past[layout.MEAN_AGE] == 0.0:
        return 1.0
    # The mean squared error is about the event's rate.
    rate = (past[layout.ERRORS] + 1.0) / (count + 1.0)
    rare = native.clip(2.0 - 2.0 * rate / _RARE, 0.0, 1.0)
    return max(1.0 / math.sqrt(1.0 + past[layout.MEAN_AGE]), _SLOWEST, rare)


def caution(past: Doubles, hint: float, trust: float) -> float:
    """How far to stay with a hint of a rare event, while late labels have shown few such events.

    The experts follow the luck of the first positives. Caution fades as the squared errors add up,
    at about 1 for each positive, or sooner if the hint loses `trust`, its weight in the mix.
    """
    if past[layout.MEAN_AGE] == 0.0:
        return 0.0
    late = min(past[layout.MEAN_AGE] / _MEMORY, 1.0)
    rare = native.clip(2.0 - min(hint, 1.0 - hint) / _RARE, 0.0, 1.0)
    return late * rare * min(2.0 * trust, 1.0) * _FEW / (_FEW + past[layout.ERRORS])
