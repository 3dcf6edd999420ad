"""The parts of an engine, put together."""

from array import array

from streamrecal.engine.clock import Clock
from streamrecal.engine.counts import NAMES, Counts
from streamrecal.engine.held_events import HeldEvents
from streamrecal.engine.join import Join
from streamrecal.engine.loop import Loop
from streamrecal.engine.recipe import Recipe
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.engine.teacher import Teacher
from streamrecal.engine.turns import Turns
from streamrecal.errors import SettingError


class Parts:
    """Each uses only those before it. With `tracked`, they note what changes."""

    def __init__(
        self,
        recipe: Recipe,
        rule: JoinRule,
        limits: Limits,
        two_sources: bool,
        delay: int,
        tracked: bool,
    ) -> None:
        if not 0 <= delay <= limits.held:
            raise SettingError(
                f"The delay is {delay}. Make it from 0 to {limits.held:,} (--max-held)."
            )
        self.rule = rule
        negative = rule.on_timeout == "negative"
        self.tallies = counts = array("q", [0] * len(NAMES))
        self.rows = rows = HeldEvents(tracked)
        self.clock = clock = Clock(round(rule.timeout * 1000), two_sources)
        self.teacher = teacher = Teacher(recipe, limits.segments, rows, counts)
        self.turns = Turns(rows, teacher, clock, counts, negative, limits.held, limits.remembered)
        self.join = Join(self.turns, counts, limits.held)
        self.loop = Loop(self.join, counts, delay)

    @property
    def counts(self) -> Counts:
        return Counts(dict(zip(NAMES, self.tallies, strict=True)))
