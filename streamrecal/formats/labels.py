"""Signs that labels do not mean what they were taken to mean, in a file or on a topic."""

import shlex

from streamrecal.core.labels import word_of
from streamrecal.engine.batch import Batch, Unread
from streamrecal.engine.messages import TIES, UNDECIDED, shown
from streamrecal.formats.spelling import Spelling

_MOST_LISTED = 10


class Negatives:
    """The labels that were read as negative. Of several, one may be a third outcome."""

    def __init__(self, spelling: Spelling) -> None:
        self._positive = word_of(spelling.positive) if spelling.positive else None
        self._names: dict[str, str] = {}
        self._has_classes = False

    def watch(self, batch: Batch) -> bool:
        """True if there is a new one."""
        self._has_classes |= any(layout.classes for layout in batch.hints.layouts)
        labels, known = batch.columns.get("label_class"), len(self._names)
        if isinstance(labels, Unread) and not self._has_classes and known <= _MOST_LISTED:
            for name in sorted(labels.distinct() - {""}):
                word = word_of(name) or ""
                if word != self._positive if self._positive else word in ("0", "-1"):
                    self._names.setdefault(word, name)
        return len(self._names) > known

    def warning(self) -> str | None:
        suspects = [name for word, name in self._names.items() if word in UNDECIDED | TIES]
        if self._has_classes or not (suspects or len(self._names) > 1):
            return None
        if self._positive is None:
            return (
                "the labels include both 0 and -1, and both were read as negative. "
                "If one of them means 'not known', name it, as in --unknown -1."
            )
        names = sorted(self._names.values(), key=lambda name: (name not in suspects, name))
        listed = ", ".join(map(shown, names[:_MOST_LISTED])) + " and more" * (
            len(names) > _MOST_LISTED
        )
        example = shlex.quote(suspects[0]) if suspects else "LABEL"
        return (
            f"these labels were read as negative: {listed}. "
            f"If one of them means 'not known', add --unknown {example}."
        )
