"""The before-and-after table that ends a run."""

import numpy as np

from streamrecal.report.classes import ClassScores
from streamrecal.report.scored import Scored
from streamrecal.report.tally import Tally

MAX_HINTS_SHOWN = 64


class Summary:
    """Scores of each hint, and of what was published."""

    def __init__(self) -> None:
        self.hints: dict[str, Tally] = {}
        self.published = Tally()
        self.classes = ClassScores()
        self.versions: dict[str, tuple[Tally, Tally]] = {}

    def add(self, scored: Scored) -> None:
        self.classes.add(scored.vectors)
        self.published.add(scored.published, scored.labels, scored.weights)
        if scored.versions:
            self._add_versions(scored, np.array(scored.versions, object))
        for name, column in zip(scored.names, scored.hints.T, strict=True):
            if name not in self.hints and len(self.hints) < MAX_HINTS_SHOWN:
                self.hints[name] = Tally()
            if name in self.hints:
                absent = np.isnan(column)
                rows = ~absent if absent.any() else slice(None)
                self.hints[name].add(column[rows], scored.labels[rows], scored.weights[rows])

    def _add_versions(self, scored: Scored, versions: np.ndarray) -> None:
        hints = scored.before()
        for version in dict.fromkeys(versions):
            if version in self.versions or len(self.versions) < MAX_HINTS_SHOWN:
                before, after = self.versions.setdefault(version, (Tally(), Tally()))
                own = versions == version
                before.add(hints[own], scored.labels[own], scored.weights[own])
                after.add(scored.published[own], scored.labels[own], scored.weights[own])

    def table(self, hint_name: str = "hint", with_after: bool = True) -> str:
        """Plain text. `hint_name` stands for a hint that came without a name."""
        rows = [
            (f"before ({printable(hint_name if name == 'hint' else name)})", tally)
            for name, tally in sorted(self.hints.items())
            if tally.weight > 0
        ]
        if with_after:
            rows.append(("after (calibrated)", self.published))
        for version, (before, after) in self.versions.items():
            name = f"version {printable(version) or '(none)'}"
            if before.weight > 0:
                rows.append((f"{name}, before", before))
                if with_after:
                    rows.append((f"{name}, after", after))
        cells = [["", "events", "Brier", "log loss", "ECE", "predicted", "observed"]]
        for name, t in rows:
            scores = (t.brier, t.log_loss, t.ece, t.predicted, t.observed)
            cells.append([name, f"{t.count:,}", *(f"{score:.5f}" for score in scores)])
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = "\n".join(
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in cells
        )
        classes = self.classes.line() if with_after else ""
        return f"{table}\nThose are of the hint's top class. {classes}" if classes else table


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def two_digits(value: float) -> str:
    """Two digits that count, and never an exponent."""
    return np.format_float_positional(round(value, 9), 2, fractional=False, trim="-")


def printable(name: str) -> str:
    """A user's name for something, with control characters spelled out."""
    return name if name.isprintable() else repr(name)[1:-1]
