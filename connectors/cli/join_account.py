"""What a run's summary says about the label join."""

from typing import NamedTuple

from streamrecal.engine import diagnosis
from streamrecal.engine.counts import NAMES, Counts, ReportTimes
from streamrecal.engine.layouts import count
from streamrecal.engine.settings import JoinRule
from streamrecal.report.summary import counted


class JoinAccount(NamedTuple):
    """The counts and the times are those of one run. The rest is what waits at its end."""

    rule: JoinRule
    counts: Counts
    times: ReportTimes
    held: int
    queued: int
    delayed: int
    keeps_state: bool

    @property
    def has_one_outcome(self) -> bool:
        """Whether the labels are so one-sided that no score means anything."""
        return self._one_outcome() is not None and self.rule.on_timeout == "drop"

    def facts(self, timed: bool, scored: int) -> list[str]:
        counts = zip(count.words, map(self.counts.__getitem__, NAMES), strict=True)
        joins = [f"{text}: {number:,}" for text, number in counts if text and number]
        if not joins and not (self.held and self.keeps_state):
            return []
        facts = [f"Join: {'; '.join([*joins, f'still waiting: {self.held:,}'])}."]
        if line := diagnosis.report_times_line(self.times, timed):
            facts.append(line)
        if self.queued and scored < self.counts.predicted and not self.has_one_outcome:
            facts.append(
                f"{counted(self.queued, 'event')} with a known outcome still wait for the labels "
                "of earlier ones. Alone they are no fair sample, so they are not yet scored."
            )
        return facts

    def warnings(self) -> list[str]:
        found = diagnosis.label_warnings(self.counts, self.times, self.rule, self._one_outcome())
        sampling = None if found else diagnosis.sampling_warning(self.counts, self.times)
        return list(filter(None, [self._missing_hints(), *found, sampling]))

    def _one_outcome(self) -> str | None:
        return diagnosis.one_outcome_warning(self.counts, self.times, self.rule, self.held)

    def _missing_hints(self) -> str | None:
        """A row whose hint is missing by mistake reads as a label, so even one is worth a word."""
        if (warning := diagnosis.join_warning(self.counts)) is not None:
            return warning
        strays = diagnosis.labels_without_hint(self.counts) - self.counts.late_labels
        if strays <= 0:
            return None
        return (
            f"{counted(strays, 'row')} had an id and a label, but no hint was found for that id. "
            "Such a row gets no prediction, and is not written. Is its hint missing?"
        )
