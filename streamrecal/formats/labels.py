"""Signs that labels do not mean what they were taken to mean, in a file or on a topic."""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import compress

import numpy as np

from streamrecal.core.labels import UNLISTED, class_index, word_of
from streamrecal.engine.batch import Batch, Unread
from streamrecal.engine.messages import UNDECIDED, is_tie, leave_out, shown
from streamrecal.formats.spelling import Spelling

_MOST_LISTED = 10
_MOST_KEPT = 10_000
_FEW_STRANGERS = 0.05


class LabelDoubts:
    """Of several labels that were read as negative, one may be a third outcome. And where there
    are classes, a label may be none of them."""

    def __init__(self, spelling: Spelling) -> None:
        self._positive = word_of(spelling.positive) if spelling.positive else None
        self._negatives: dict[str, str] = {}
        self._classes: dict[Hashable, None] = {}
        self._counts: Counter[str] = Counter()
        self._has_binary = False
        self._said = 0

    def watch(self, batch: Batch) -> bool:
        """True if the warning has changed. It does so only a few times."""
        layouts, labels = batch.hints.layouts, batch.columns.get("label_class")
        before = len(self._negatives), len(self._counts)
        for code in np.flatnonzero(np.bincount(batch.hints.codes + 1)[1:]).tolist():
            self._has_binary |= not layouts[code].classes
            if layouts[code].classes and len(self._classes) < _MOST_KEPT:
                self._classes.update(dict.fromkeys(layouts[code].names))
        if isinstance(labels, Unread) and self._classes:
            self._count(batch, labels.get())
        elif isinstance(labels, Unread) and len(self._negatives) <= _MOST_LISTED:
            for name in sorted(labels.distinct() - {""}):
                word = word_of(name) or ""
                if word != self._positive if self._positive else word in ("0", "-1"):
                    self._negatives.setdefault(word, name)
        if (len(self._negatives), len(self._counts)) == before or self._said > _MOST_LISTED:
            return False
        doubted = len(self._strangers() if self._classes else self._negatives)
        is_new, self._said = doubted > self._said, max(doubted, self._said)
        return is_new

    def warning(self) -> str | None:
        return self._of_classes() if self._classes else self._of_negatives()

    def are_classes_misnamed(self) -> bool:
        """Whether the labels that do match a class cannot be trusted either."""
        missed = sum(map(self._counts.__getitem__, self._strangers()))
        return self._are_shifted() or missed > _FEW_STRANGERS * self._counts.total()

    def _are_shifted(self) -> bool:
        """Whether the labels count from 1 and the classes from 0, or the other way round."""
        ends = {"0", str(len(self._classes))}
        classes = ends.intersection(map(word_of, self._classes))
        labels = ends.intersection(map(word_of, self._counts))
        return len(classes) == len(labels) == 1 and classes != labels

    def _count(self, batch: Batch, names: list[str]) -> None:
        # A label that comes alone may be for a binary hint, if there are any.
        takes_class = [layout.classes for layout in batch.hints.layouts] + [not self._has_binary]
        rows = np.array(takes_class)[batch.hints.codes]
        rows[list(batch.errors)] = False
        for name, count in Counter(compress(names, rows.tolist())).items():
            if name and (name in self._counts or len(self._counts) < _MOST_KEPT):
                self._counts[name] += count

    def _strangers(self) -> list[str]:
        classes = tuple(self._classes)
        names = (name for name, _ in self._counts.most_common() if name not in self._classes)
        return [name for name in names if class_index(classes, name) == UNLISTED]

    def _of_classes(self) -> str | None:
        if not (strangers := self._strangers()):
            return None
        advice = "Name the labels as the classes are named"
        if self._are_shifted():
            advice = f"One seems to count from 0, and the other from 1. {advice}"
        elif len(strangers) < len(self._counts):
            advice += f", give such a class a probability of 0, or add {leave_out(strangers[0])}"
        return (
            f"these labels match no class, so they cannot be learned: {_listed(strangers)}. The "
            f"classes are {_listed(self._classes)}. {advice}."
        )

    def _of_negatives(self) -> str | None:
        suspects = [
            name for word, name in self._negatives.items() if word in UNDECIDED or is_tie(word)
        ]
        if not suspects and len(self._negatives) < 2:
            return None
        if self._positive is None:
            return (
                "the labels include both 0 and -1, and both were read as negative. "
                "If one of them means 'not known', name it, as in --unknown -1."
            )
        names = sorted(self._negatives.values(), key=lambda name: (name not in suspects, name))
        return (
            f"these labels were read as negative: {_listed(names)}. If one of them means "
            f"'not known', add {leave_out(suspects[0] if suspects else 'LABEL')}."
        )


def _listed(names: Iterable[object]) -> str:
    names = list(names)
    return ", ".join(map(shown, names[:_MOST_LISTED])) + " and more" * (len(names) > _MOST_LISTED)
