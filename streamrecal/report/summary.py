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
        versions = np.array(scored.versions or [], object)
        for version in dict.fromkeys(scored.versions or ()):
            if version in self.versions or len(self.versions) < MAX_HINTS_SHOWN:
                own, pair = (
                    versions == version,
                    self.versions.setdefault(version, (Tally(), Tally())),
                )
                for tally, p in zip(pair, (scored.before(), scored.published), strict=True):
                    tally.add(p[own], scored.labels[own], scored.weights[own])
        for name, column in zip(scored.names, scored.hints.T, strict=True):
            if name not in self.hints and len(self.hints) < MAX_HINTS_SHOWN:
                self.hints[name] = Tally()
            if name in self.hints:
                absent = np.isnan(column)
                rows = ~absent if absent.any() else slice(None)
                self.hints[name].add(column[rows], scored.labels[rows], scored.weights[rows])

    def table(self, hint_name: str = "hint", with_after: bool = True) -> str:
        """Plain text. `hint_name` stands for a hint that came without a name."""
        rows = [
            (f"before ({printable(hint_name if name == 'hint' else name)})", tally)
            for name, tally in sorted(self.hints.items())
            if tally.weight > 0
        ]
        if with_after:
            rows.append(("after (calibrated)", self.published))
        for version, pair in self.versions.items():
            names = (
                f"version {printable(version) or '(none)'}, {when}" for when in ("before", "after")
            )
            rows += (
                list(zip(names, pair, strict=True))[: 1 + with_after] if pair[0].weight > 0 else []
            )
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
