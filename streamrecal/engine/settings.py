"""What a driver tells the engine: the rule of the join, and limits."""

import dataclasses
import math
import numbers
from dataclasses import dataclass

from streamrecal.errors import SettingError

TIMEOUT_RULES = ("drop", "negative")
DUPLICATE_RULES = ("first", "last")


@dataclass(frozen=True, kw_only=True)
class JoinRule:
    """How many seconds a hint waits for its label, what happens if none comes or if two do, and
    the published value above which none can come."""

    timeout: float = 86_400.0
    on_timeout: str = "drop"
    on_duplicate: str = "first"
    censor_above: float = 1.0

    def __post_init__(self) -> None:
        check_choice("timeout rule", self.on_timeout, TIMEOUT_RULES)
        check_choice("rule for duplicates", self.on_duplicate, DUPLICATE_RULES)
        if not (isinstance(self.censor_above, numbers.Real) and 0 < float(self.censor_above) <= 1):
            raise SettingError(
                f"--censor-above is {self.censor_above!r}. Give a probability above 0."
            )
        if not 0.001 <= self.timeout < math.inf:
            raise SettingError(f"The label timeout is {self.timeout} s. Make it 1 ms or more.")
        # The rule is saved with the state, which cannot hold NumPy's types.
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, type(field.default)(getattr(self, field.name)))


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that one engine takes. Past those on an event, it refuses that event.

    Past the others it publishes all the same, and learns less.
    """

    record_bytes: int = 1_000_000
    hints: int = 64
    segments: int = 20_000
    held: int = 2_000_000
    model_mb: int = 500
    remembered: int = 50_000
    """Ids kept after their event is finished, to tell duplicates and late labels."""

    def __post_init__(self) -> None:
        for name, value in dataclasses.asdict(self).items():
            if value < 1:
                raise SettingError(f"The limit on {name} is {value}. Make it 1 or more.")
        if self.hints > 256:
            raise SettingError(f"The limit on hints is {self.hints}. A model takes 256 at most.")


def check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise SettingError(f"The {what} is {value!r}. Choose from {', '.join(choices)}.")
