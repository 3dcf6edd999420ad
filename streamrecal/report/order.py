"""Notice an order of the rows that gives their labels away.

An online model learns each label before it predicts the next row. If the rows are sorted by label,
or repeat one outcome, it need only echo the last label, and its gain means nothing.

Drift makes runs of one label too, but it leaves a mark. While labels are drawn independently, at
any rate, at least half of all changes of label are undone by the very next row. After sorting or
repeating, hardly any are.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from streamrecal.report.first_rows import FirstRows
from streamrecal.report.runs import Runs
from streamrecal.report.scored import Scored
from streamrecal.report.summary import counted, printable, two_digits

_SURE = 9.0
"""Minus the log of the chance that is taken for none."""
_FEW_LONE = 0.2
_FEW_RUNS = 30
_SEAM = 40.0
_ALIKE = 0.4
"""The most that forecasts of one outcome vary, as a share of what all with that label do."""


class Leak(NamedTuple):
    """How the order gives the labels away."""

    finding: str
    advice: str
    repeats: float
    """About how many rows in a row share one draw of the outcome."""
    are_copies: bool = False
    """Whether the rows are known to repeat events. If not, they may be sorted."""
    is_sorted: bool = False
    """Whether there are so few runs that they are no sample to judge by."""


class Order:
    """Follows the labels through the whole stream, each segment, and each group of `context`.

    `delay` is by how many rows the labels were held back. An order that tells no more than that
    far ahead gives nothing away. Nor does one that `is_trusted` to be how events really come.
    """

    def __init__(
        self, context: Sequence[str] = (), delay: float = 0, is_trusted: bool = False
    ) -> None:
        self.delay = delay
        self._is_trusted = is_trusted
        self._whole, self._segments = Runs(), Runs(own_rates=True)
        self._groups = [(name, Runs(own_rates=True)) for name in context]
        self._as_read, self._ids = Runs(), Runs()
        self._columns: dict[str, Runs] = {}
        self._first = FirstRows()
        self._classes: dict[str, int] = {}

    def add(self, scored: Scored) -> None:
        """Take rows in the order in which they were learned."""
        if not len(scored.labels):
            return
        hints = scored.before()
        labels, doubts = scored.labels.astype(np.intp), np.abs(scored.labels - hints)
        if len(scored.vectors) == len(labels):
            labels, doubts = self._true_classes(scored)
        self._whole.add(labels, hints, doubts)
        if not self._as_read.rows:
            self._first.add(scored.labels, hints)
        if (lanes := scored.segments or scored.versions) is not None:
            self._segments.add(labels, hints, doubts, lanes)
        for k, (_, runs) in enumerate(self._groups if scored.context else ()):
            runs.add(labels, hints, doubts, [row[k] if row else "" for row in scored.context])

    def add_as_read(
        self,
        labels: np.ndarray,
        hints: np.ndarray,
        ids: Sequence[str] | None,
        columns: Mapping[str, Sequence[str]],
    ) -> None:
        """Take binary rows as the input has them. Repeats show there, even if it is shuffled.

        One of the other `columns` may name the event. They may cover only the first of the rows.
        """
        rows = labels.astype(np.intp), hints, np.abs(labels - hints)
        self._as_read.add(*rows)
        self._first.add(labels, hints)
        if ids is not None and all(ids):
            self._ids.add(*rows, ids)
        for name, cells in columns.items():
            first = [one[: len(cells)] for one in rows]
            self._columns.setdefault(name, Runs()).add(first[0], first[1], first[2], cells)

    def leak(self) -> Leak | None:
        """What gives the labels away, if anything does, given the delay."""
        return next((leak for leak, reach in self._patterns() if reach > self.delay), None)

    def pattern(self) -> Leak | None:
        """What would give the labels away, were there no delay."""
        return next((leak for leak, _ in self._patterns()), None)

    @property
    def is_sticky(self) -> bool:
        """Whether a change of label tends to last, unlike under drift, and labels come at once."""
        return not self.delay and any(
            runs.shortfall > _SURE and _has_few_lone(runs, 0.42)
            for runs in (self._whole, self._segments)
        )

    def _patterns(self) -> list[tuple[Leak, float]]:
        """Each, with how many rows ahead it tells the label."""
        if self._is_trusted:
            return []
        found = []
        # Each segment has a model of its own, which sees no other's order.
        lanes = [
            ("within each segment, ", self._segments) if self._segments.rows else ("", self._whole)
        ]
        lanes += [(f"within each {printable(name)}, ", runs) for name, runs in self._groups]
        # The label is also fixed by a column that comes of the outcome, but the hint is not.
        keys = [one for one in self._columns.items() if self._has_like_hints(one[1])]
        for name, runs in [("id", self._ids), *keys]:
            if _keeps_its_label(runs):
                how = f"rows with the same {printable(name)} have the same label"
                found.append(_repeated(how, runs.repeats, runs.spacing, runs.rows))
        for where, runs in lanes:
            if where and runs.count >= _FEW_RUNS and not runs.changes and runs.by_hints > 3 * _SURE:
                how = f"{where}the label never changes"
                found.append(_repeated(how, runs.rows / runs.count, runs.spacing, runs.rows))
        for where, runs in [("", self._as_read), *lanes]:
            if _has_copies(runs) or (_has_long_runs(runs) and self._has_like_hints(runs)):
                how = f"{where}rows repeat the label before them, with much the same hint"
                found.append(_repeated(how, runs.repeats, runs.spacing, runs.rows))
            elif runs is self._as_read:
                continue
            elif _has_seam(runs) or _has_long_runs(runs):
                found.append(_in_runs(where, runs))
            elif _is_one_way(runs) and runs.changes > 10 * min(runs.rises, runs.falls) + _SURE:
                found.append(_by_error(where))
        if (period := self._first.period) is not None:
            how = f"rows repeat the label of {period.rows:,} rows before, with much the same hint"
            found.append(_repeated(how, period.repeats, period.rows, self._whole.rows))
        return found

    def _has_like_hints(self, runs: Runs) -> bool:
        """Whether there are many runs, each with much the same hint, though not sorted by it."""
        return (
            runs.count >= _FEW_RUNS
            and runs.shortfall > _SURE
            and not _is_one_way(runs)
            and runs.hint_variance < _ALIKE * self._first.hint_variance
        )

    def _true_classes(self, scored: Scored) -> tuple[np.ndarray, np.ndarray]:
        codes, labels, doubts = self._classes, [], []
        for names, before, _, label, _ in scored.vectors:
            labels.append(codes.setdefault(names[label] if label >= 0 else "", len(codes)))
            doubts.append(1 - before[label] if label >= 0 else 1.0)
        return np.array(labels), np.array(doubts)


def _has_few_lone(runs: Runs, share: float) -> bool:
    return runs.lone <= max(share * runs.changes - math.sqrt(runs.changes) / 2, 0)


def _keeps_its_label(runs: Runs) -> bool:
    return (
        runs.pairs > runs.rows / 10 and runs.shortfall > _SURE and runs.changes < runs.expected / 10
    )


def _is_one_way(runs: Runs) -> bool:
    """Whether the hint's error nearly always grows from row to row, or nearly always shrinks."""
    return max(runs.rises, runs.falls) > 10 * min(runs.rises, runs.falls) + 2 * _SURE


def _has_seam(runs: Runs) -> bool:
    """One long run straight after another, as where a large part of the stream is sorted."""
    return runs.seam > max(_SEAM, 0.01 * runs.by_hints)


def _has_long_runs(runs: Runs) -> bool:
    """All through, or but for a few stragglers."""
    return runs.shortfall > _SURE and (
        _has_few_lone(runs, _FEW_LONE) or runs.changes < runs.expected / 8
    )


def _has_copies(runs: Runs) -> bool:
    """Many rows share a hint with the one before, and only the others change their label."""
    untied_changes = runs.changes - runs.tied_changes
    if runs.tied_expected < max(2 * _SURE, runs.by_hints / 10) or untied_changes < _SURE:
        return False
    by_chance = runs.by_rates / runs.pairs
    return (
        runs.changes < 0.9 * runs.by_rates
        and runs.tied_changes < min(runs.tied_expected / 4, untied_changes / 2)
        and untied_changes > 0.7 * by_chance * (runs.pairs - runs.ties)
    )


def _repeated(how: str, repeats: float, spacing: float, rows: int) -> tuple[Leak, float]:
    reach = repeats * spacing
    finding = f"{how}, so each event is there about {two_digits(repeats)} times."
    delay = f" or --delay {math.ceil(2 * reach)}" if reach < rows / 10 else ""
    advice = (
        "Keep one row for each event, or say when each label was known, with --label-time"
        f"{delay}. Shuffling does not cure this."
    )
    return Leak(finding, advice, repeats, are_copies=True), 0.8 * reach


def _by_error(where: str) -> tuple[Leak, float]:
    finding = f"{where}the rows are sorted by how far the hint is from the label."
    return Leak(finding, "Put them in time order, or add --shuffle.", 1, is_sorted=True), math.inf


def _in_runs(where: str, runs: Runs) -> tuple[Leak, float]:
    finding = (
        f"{where}the label changes {counted(runs.changes, 'time')} in {runs.rows:,} rows, where "
        f"about {runs.expected:,.0f} changes would be expected."
    )
    advice = (
        "If the rows are sorted by label, wholly or in blocks, add --shuffle. If they are repeated "
        "forecasts of one outcome, keep one of each, or say when it was known, with --label-time "
        "or --delay."
    )
    length = max(runs.repeats, 2 * runs.seam * _has_seam(runs))
    reach = length * runs.spacing if runs.count >= _FEW_RUNS else math.inf
    return Leak(finding, advice, runs.repeats, is_sorted=reach == math.inf), 0.8 * reach
