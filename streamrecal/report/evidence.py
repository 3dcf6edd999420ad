"""All that a report says about a stream, gathered in bounded memory."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from streamrecal.core.model import context_text
from streamrecal.errors import InputError
from streamrecal.inputs import arrays
from streamrecal.report.classes import ClassScores
from streamrecal.report.context import ContextSums, GroupGap
from streamrecal.report.dependence import Dependence
from streamrecal.report.gain import Gain
from streamrecal.report.groups import Groups, GroupScores
from streamrecal.report.order import Order
from streamrecal.report.profile import Profile, Reliability
from streamrecal.report.recent import Lately, Recent
from streamrecal.report.scored import Scored
from streamrecal.report.summary import MAX_HINTS_SHOWN

RARE = 0.05
"""Below this rate of positives, reliability is judged on log axes."""
_MOST_WINDOWS = 512
_MOST_SHARE_SAMPLES = 256
_NEAR_SCALES = 5


class Evidence:
    """Scores of hints ("before") and of their calibrated values ("after"), in stream order.

    With several hints, "before" is their mean, and `hints` has each on its own. `context` names
    the columns whose groups are followed, and `is_corrected` says that the model read them.
    `counts` says whether a weight is a number of separate events; by default, that is so if the
    rows look like a table of counts. An `order` that is given is kept up by the caller.
    """

    def __init__(
        self,
        context: Sequence[str] = (),
        is_corrected: bool = True,
        *,
        counts: bool | None = None,
        order: Order | None = None,
    ) -> None:
        self.counts = counts
        self.order = order or Order(context if is_corrected else ())
        self._keeps_order = order is None
        self.is_shuffled = self.is_in_time_order = False
        """What is known of the rows' order."""
        self.declines = ""
        """What shows that some of the labels are hidden by a decision, if anything does."""
        self.gain = Gain()
        self.late_gains: dict[int, Gain] = {}
        """What the same method gained when each label came so many events late."""
        self.context = ContextSums(context)
        self.is_corrected = is_corrected
        self.classes = ClassScores()
        self.before = Profile()
        self.after = Profile()
        self.hints: dict[str, Profile] = {}
        self.segment_names: dict[str, int] = {}
        self.version_names: dict[str, int] = {}
        self.shares: list[tuple[int, dict[str, float]]] = []
        """The hints' weights in the mix, after so many labelled events."""
        self.alarms: list[tuple[int, str]] = []
        """Each alarm's start, in labelled events, and what it said."""
        self._reached: list[float] = []
        """For each window, how far into the stream's predictions its first event was."""
        self._segments = Groups()
        self._versions = Groups()
        self._windows = Groups()
        self._window_size = 1
        self._dependence = Dependence()
        self._recent = Recent()

    def add(self, scored: Scored) -> None:
        if not len(scored.labels):
            return
        before, after, y, w = scored.before(), scored.published, scored.labels, scored.weights
        position = self.before.count + np.arange(len(y))
        self.before.add(before, y, w)
        self.after.add(after, y, w)
        self.context.add(scored)
        self.classes.add(scored.vectors)
        for name, column in zip(scored.names, scored.hints.T, strict=True):
            present = ~np.isnan(column)
            if present.any() and (name in self.hints or len(self.hints) < MAX_HINTS_SHOWN):
                if name not in self.hints:
                    self.hints[name] = Profile()
                self.hints[name].add(column[present], y[present], w[present])

        while self.before.count > _MOST_WINDOWS * self._window_size:
            self._windows = self._windows.merged(2)
            self._window_size *= 2
            self._reached = self._reached[::2]
        if scored.positions is not None:
            self._reached += scored.positions[position % self._window_size == 0].tolist()
        self._windows.add(position // self._window_size, before, after, y, w)

        for given, known, groups in (
            (scored.segments, self.segment_names, self._segments),
            (scored.versions, self.version_names, self._versions),
        ):
            names = given or [""] * len(y)
            for name in dict.fromkeys(names):
                known.setdefault(name, len(known))
            groups.add(
                np.fromiter(map(known.__getitem__, names), np.intp, len(y)), before, after, y, w
            )

        self.gain.add(scored)
        self._dependence.add(w * (y - before))
        self._recent.add(before, y, w)
        if self._keeps_order:
            self.order.add(scored)

    def add_alarm(self, since: int, text: str) -> None:
        """Note an alarm whose trouble began at this prediction, once all events are added."""
        window = np.searchsorted(np.maximum.accumulate(self._reached or [0]), since)
        self.alarms.append((min(int(window) * self._window_size, self.before.count), text))

    def add_shares(self, shares: Mapping[str, float], events: int | None = None) -> None:
        """Note the hints' weights after so many events; by default, those added so far."""
        events = self.before.count if events is None else events
        if shares:
            self.shares.append((events, dict(shares)))
        if len(self.shares) > _MOST_SHARE_SAMPLES:
            step = events / (_MOST_SHARE_SAMPLES // 2) or 1
            self.shares = list({at // step: (at, mix) for at, mix in self.shares}.values())

    @property
    def is_rare(self) -> bool:
        return 0 < self.before.observed < RARE

    @property
    def gain_z(self) -> float:
        """By how many standard errors the Brier score is lower after than before."""
        return self.gain.z / math.sqrt(self.inflation(near=True))

    @property
    def has_counts(self) -> bool:
        """Whether each weight is taken for a number of separate events."""
        before = self.before
        return before.may_be_counts and before.is_table if self.counts is None else self.counts

    def inflation(self, near: bool = False) -> float:
        """How many rows count as one independent event. `near` looks only 16 rows apart."""
        if self.has_counts:
            return 1.0
        found = self.before.roughness()
        pattern, leak = self.order.pattern(), self.order.leak()
        if leak is not None and leak.is_sorted:
            return found  # The events may well be independent, however they were put in order.
        if pattern is not None:
            found = max(found, 1.4 * pattern.repeats)  # Uneven repeats count for more than even.
        return max(
            found,
            self._dependence.inflation(_NEAR_SCALES) if near else self._dependence.inflation(),
        )

    def events(self, side: str = "before") -> Profile:
        """The predictions "before" or "after", by events rather than by rows."""
        profile: Profile = getattr(self, side)
        return profile.as_counts() if self.has_counts else profile

    def curve(self, side: str = "before", log: bool | None = None) -> Reliability:
        """With bands and noise that allow for counts, and for rows that depend on each other."""
        return self.events(side).curve(self.is_rare if log is None else log, self.inflation())

    def lately(self) -> Lately | None:
        """The rows at the end, if they are off in a way that those before are not."""
        if self.is_shuffled or self.has_counts or self.order.leak() is not None:
            return None
        return self._recent.finding(self.inflation(), self.before.lightest)

    def segments(self) -> GroupScores:
        """In the order of `segment_names`."""
        return self._segments.scores()

    def versions(self) -> GroupScores:
        """In the order of `version_names`."""
        return self._versions.scores()

    def over_time(self) -> GroupScores:
        """Consecutive stretches, each long enough for its ECE to mean something."""
        wanted = np.clip(min(self.before.count // 250, min(self.before.outcomes) // 40), 4, 30)
        run = math.ceil(len(self._windows) / wanted) or 1
        return self._windows.merged(run).scores()


def compare(
    hints: Any,
    calibrated: Any,
    labels: Any,
    *,
    weights: Any = None,
    segments: Iterable[object] | None = None,
    context: Any = None,
    counts: bool | None = None,
) -> Evidence:
    """Evidence from arrays in stream order, for `verdict`, the plots and `to_html`.

    `hints` has shape (n,) or (n, m), or maps names to columns, as a data frame does.
    A NaN is an absent hint, or an unknown label. `context` maps names to columns of groups.
    `counts` says whether each weight is a number of separate events.

    >>> evidence = compare([0.9, 0.9], [0.5, 0.5], [1, 0])
    >>> round(evidence.before.ece, 2), evidence.after.ece
    (0.4, 0.0)
    """
    y = arrays.label_vector(labels, len(np.atleast_1d(labels)), gaps=True)
    if isinstance(hints, Mapping) or hasattr(hints, "columns"):
        keys = list(getattr(hints, "columns", hints))
        names = [str(key) for key in keys]
        matrix = _array([hints[key] for key in keys], "hints", 0, 1, gaps=True).T
    else:
        matrix = _array(hints, "hints", 0, 1, gaps=True)
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        width = matrix.shape[-1] if matrix.ndim else 0
        names = ["hint"] if width == 1 else [f"hint_{k}" for k in range(width)]
    after = _array(calibrated, "calibrated", 0, 1)
    w = np.ones(len(y)) if weights is None else _array(weights, "weights", 0, 1e15)
    groups = None if segments is None else [str(segment) for segment in segments]
    shapes = {
        matrix.shape[:-1],
        after.shape,
        w.shape,
        y.shape if groups is None else (len(groups),),
    }
    columns = [] if context is None else list(getattr(context, "columns", context))
    texts = [[context_text(cell, name) for cell in context[name]] for name in columns]
    shapes.update((len(column),) for column in texts)
    if shapes != {y.shape}:
        raise InputError(f"Each argument needs one entry for each of the {len(y):,} labels.")
    if (empty := np.isnan(matrix).all(axis=1)).any():
        raise InputError(f"Row {int(empty.argmax())} has no hint.")
    evidence = Evidence(list(map(str, columns)), counts=counts)
    rows = list(zip(*texts, strict=True))
    evidence.add(Scored.from_columns(names, matrix, after, y, w, groups, rows))
    return evidence


def worst_groups(evidence: Evidence, most: int | None = 15) -> list[GroupGap]:
    """The groups furthest out before, and any others that are still out after, in standard errors.

    >>> p, labels, shops = [0.5] * 200, [1] * 100 + [0, 1] * 50, ["new"] * 100 + ["old"] * 100
    >>> evidence = compare(p, p, labels, context={"shop": shops})
    >>> [(group.value, group.gap_before) for group in worst_groups(evidence)]
    [('new', 0.5), ('old', 0.0)]
    """
    gaps = evidence.context.gaps(evidence.inflation(), evidence.has_counts)
    if most is None:
        return gaps
    others = [gap for gap in gaps[most:] if abs(gap.gap_after) > gap.margin_after]
    return gaps[:most] + sorted(others, key=lambda g: -abs(g.gap_after) / g.margin_after)[:most]


def _array(values: Any, name: str, low: float, high: float, gaps: bool = False) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold only numbers, in columns of one length.") from None
    bad = ~((array >= low) & (array <= high) | (gaps & np.isnan(array)))
    if bad.any():
        raise InputError(f"{name} holds {array[bad][0]}, which is not from {low} to {high:g}.")
    return array
