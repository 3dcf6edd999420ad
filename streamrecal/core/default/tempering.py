"""How far the default lets late or heavily weighted labels move it.

With immediate labels and weights up to 2, which is where the guarantee holds, nothing here has any
effect. The state, `memo`, is three numbers: the mean age of labels, and Σ w r² and Σ w² r² over the
errors r. Everything depends on past labels alone, and on their mean age, never a label's own:
positives often come sooner than negatives, and would then count for more.
"""

import math

from streamrecal.core import native
from streamrecal.core.native import Doubles

SIZE = 3
_MEMORY = 64.0  # labels in the mean age, and the age from which labels are wholly late
_SLOWEST = 0.06
_RARE = 0.05
_FEW = 150.0  # positives


def note_age(memo: Doubles, age: int) -> float:
    """Return the mean age, with this label's."""
    mean = memo[0] + (age - memo[0]) / _MEMORY
    memo[0] = mean if mean >= 0.001 else 0.0
    return memo[0]


def worth(memo: Doubles, w: float, error: float) -> float:
    """How many independent labels a weight stands for.

    One label with a weight of 500 is no surer than any other, but the experts would chase it as
    they would 500. Σ w² r² / Σ w r² says how far the weights overstate the evidence, and they are
    scaled to keep that within 2. It is near 1 for the sampled negatives of a rare event.
    """
    linear = 2.0 * memo[1]
    square = memo[2]
    memo[1] += w * error * error
    memo[2] += w * (w * error * error)
    return w if square <= linear else max(w * linear / square, 1e-300)


def feedback(memo: Doubles) -> float:
    """The share of its weight that a label has in the feedback loops, which delay unsettles."""
    return 1.0 / (1.0 + 0.5 * math.log(1.0 + memo[0])) if memo[0] > 0.0 else 1.0


def pace(memo: Doubles, count: int) -> float:
    """The share of the mixing rate to use.

    It falls with the delay, since an expert's recent luck is over by the time that it is known. On
    rare events it does not: their losses differ by so little that slow mixing would never choose.
    """
    if memo[0] == 0.0:
        return 1.0
    rate = (memo[1] + 1.0) / (count + 1.0)  # the mean squared error is about the event's rate
    rare = native.clip(2.0 - 2.0 * rate / _RARE, 0.0, 1.0)
    return max(1.0 / math.sqrt(1.0 + memo[0]), _SLOWEST, rare)


def caution(memo: Doubles, hint: float, trust: float) -> float:
    """How far to stay with a hint of a rare event, while late labels have shown few such events.

    The experts follow the luck of the first positives. Caution fades as the squared errors add up,
    at about 1 for each positive, or sooner if the hint loses `trust`, its weight in the mix.
    """
    if memo[0] == 0.0:
        return 0.0
    late = min(memo[0] / _MEMORY, 1.0)
    rare = native.clip(2.0 - min(hint, 1.0 - hint) / _RARE, 0.0, 1.0)
    return late * rare * min(2.0 * trust, 1.0) * _FEW / (_FEW + memo[1])
