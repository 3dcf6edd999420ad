"""Signs that labels do not mean what they were taken to mean, in a file or on a topic."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from itertools import compress

import numpy as np

from streamrecal.engine.batch import Batch, Unread
from streamrecal.engine.messages import UNDECIDED, is_tie, leave_out, shown
from streamrecal.formats.spelling import Spelling
from streamrecal.inputs import classes
from streamrecal.inputs.checks import MIXED_NEGATIVES
from streamrecal.inputs.labels import word_of
from streamrecal.stream.warning import StreamWarning

_MOST_LISTED = 10
_MOST_KEPT = 10_000


class LabelCheck:
    """Labels that are none of the classes, or that may be a third outcome beside the negative."""

    def __init__(self, spelling: Spelling) -> None:
        self._positive = word_of(spelling.positive) if spelling.positive else None
        self._is_censored = spelling.is_censored
        self._negatives: dict[str, str] = {}
        self._classes: dict[Hashable, None] = {}
        self._counts: Counter[str] = Counter()
        self._has_binary = False

    def see(self, batch: Batch) -> None:
        layouts, labels = batch.hints.layouts, batch.columns.get("label_class")
        for code in np.flatnonzero(np.bincount(batch.hints.codes + 1)[1:]).tolist():
            self._has_binary |= not layouts[code].classes
            if layouts[code].classes and len(self._classes) < _MOST_KEPT:
                self._classes.update(dict.fromkeys(layouts[code].names))
        if labels is not None and self._classes:
            self._count(batch, batch.column("label_class"))
        elif labels is not None and len(self._negatives) <= _MOST_LISTED:
            names = labels.distinct() if isinstance(labels, Unread) else set(labels)
            for name in sorted(name for name in names if name and not self._is_censored(name)):
                word = word_of(name) or ""
                if word != self._positive if self._positive else word in ("0", "-1"):
                    self._negatives.setdefault(word, name)

    def warnings(self) -> Iterator[StreamWarning]:
        if not self._classes and (text := self._of_negatives()):
            yield StreamWarning("several_negatives", text, {"labels": len(self._negatives)})
        elif self._classes and (strays := classes.strays_among(self._classes, self._counts)):
            is_wrong = classes.are_misnamed(self._classes, self._counts)
            code = "misnamed_classes" if is_wrong else "unlisted_labels"
            missed = sum(map(self._counts.__getitem__, strays))
            yield StreamWarning(code, self._of_classes(strays), {"labels": missed})

    def _count(self, batch: Batch, names: list[str]) -> None:
        # A label that comes alone may be for a binary hint, if there are any.
        takes_class = [layout.classes for layout in batch.hints.layouts] + [not self._has_binary]
        rows = np.array(takes_class)[batch.hints.codes]
        rows[list(batch.errors)] = False
        for name, count in Counter(compress(names, rows.tolist())).items():
            is_notice = name and name not in self._classes and self._is_censored(name)
            if name and not is_notice and (name in self._counts or len(self._counts) < _MOST_KEPT):
                self._counts[name] += count

    def _of_classes(self, strays: list[str]) -> str:
        advice = "Name the labels as the classes are named"
        if classes.are_shifted(self._classes, self._counts):
            advice = f"One seems to count from 0, and the other from 1. {advice}"
        elif len(strays) < len(self._counts):
            advice += f", give such a class a probability of 0, or add {leave_out(strays[0])}"
        return (
            f"these labels match no class, so they cannot be learned: {_listed(strays)}. The "
            f"classes are {_listed(self._classes)}. {advice}."
        )

    def _of_negatives(self) -> str | None:
        suspects = [
            name for word, name in self._negatives.items() if word in UNDECIDED or is_tie(word)
        ]
        if not suspects and len(self._negatives) < 2:
            return None
        if self._positive is None:
            return f"{MIXED_NEGATIVES} name it, as in --unknown -1."
        names = sorted(self._negatives.values(), key=lambda name: (name not in suspects, name))
        return (
            f"these labels were read as negative: {_listed(names)}. If one of them means "
            f"'not known', add {leave_out(suspects[0] if suspects else 'LABEL')}."
        )


def _listed(names: Iterable[object]) -> str:
    names = list(names)
    return ", ".join(map(shown, names[:_MOST_LISTED])) + " and more" * (len(names) > _MOST_LISTED)
