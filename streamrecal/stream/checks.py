"""The checks on a stream's input, which every driver gets."""

import contextlib
import functools
import re
import unicodedata
from collections.abc import Iterator
from datetime import date

import numpy as np

from streamrecal.engine.batch import Batch
from streamrecal.engine.engine import Engine
from streamrecal.formats.spelling import Spelling
from streamrecal.formats.times import SPREADSHEET_DAYS
from streamrecal.stream.hint_checks import ScaleCheck, ShareCheck, backwards
from streamrecal.stream.label_checks import LabelCheck
from streamrecal.stream.warning import StreamWarning

_DAY = 86_400_000


class Checks:
    """Looks at each batch for signs that it does not mean what it was taken to mean."""

    def __init__(self, spelling: Spelling) -> None:
        self._all = (
            LabelCheck(spelling),
            ScaleCheck(spelling.scale),
            ShareCheck(),
            TimeCheck(spelling),
        )

    def see(self, batch: Batch) -> None:
        for check in self._all:
            check.see(batch)

    def warnings(self, engine: Engine) -> Iterator[StreamWarning]:
        for check in self._all:
            yield from check.warnings()
        yield from backwards(engine.teacher.pairs)
        seen: dict[str, str] = {}
        for name in sorted(engine.teacher.by_part):
            if (other := seen.setdefault(_look(name), name)) != name:
                text = (
                    f"the segments {other!r} and {name!r} look alike, but each has its own model."
                )
                yield StreamWarning("similar_segments", text)
                break
        yield from _declines(engine)
        if engine.teacher.memory() >= engine.limits.model_mb * 1e6:
            text = (
                f"the models have reached {engine.limits.model_mb:,} MB, so they take no new "
                "segment, class or hint name, and a new context value replaces an old one. Use "
                "coarser segments or context, or raise --max-model-mb."
            )
            yield StreamWarning("models_full", text, {"megabytes": engine.limits.model_mb})
        if engine.matching.has_classes and engine.recipe.context:
            text = (
                "with class probabilities, --context corrects only the top class for its group. To "
                "correct every class, give each group a model of its own with --segment."
            )
            yield StreamWarning("context_with_classes", text)


class TimeCheck:
    """Numbers that the join took for seconds and that look like dates, and labels before events."""

    def __init__(self, spelling: Spelling) -> None:
        self._is_settled = spelling.time_unit is not None
        self._seconds: dict[str, int] = {}
        self._labels = self._early = 0

    def see(self, batch: Batch) -> None:
        read = {role: batch.columns.get(role) for role in ("time", "label_time")}
        times = {role: cells for role, cells in read.items() if isinstance(cells, np.ndarray)}
        for role in times.keys() - self._seconds.keys():
            for first in times[role][~np.isnan(times[role])][:1]:
                self._seconds[role] = int(first // 1000)
        if len(times) == 2:
            waits = times["label_time"] - times["time"]
            self._labels += int((~np.isnan(waits)).sum())
            self._early += int((waits < -_DAY).sum())

    def warnings(self) -> Iterator[StreamWarning]:
        for _, number in sorted(self._seconds.items(), reverse=True):
            if not self._is_settled and (advice := _date_advice(number)):
                text = f"times such as {number} were read as seconds. {advice}"
                yield StreamWarning("dates_as_seconds", text, {"time": number})
                return
        if 2 * self._early > self._labels:
            text = (
                "most label times are long before their rows' times, so those labels were learned "
                "at once. Give times, not delays."
            )
            yield StreamWarning("early_label_times", text, {"labels": self._early})


def _declines(engine: Engine) -> Iterator[StreamWarning]:
    watched = (one for one in engine.teacher.by_name.values() if one.watch is not None)
    cuts = [(min(one.watch.cliff(0), one.watch.cliff(1)), one.part) for one in watched]
    cut, name = min(cuts, default=(1.0, ""))
    if cut < 1:
        where = f", in the segment {name!r}" if name else ""
        text = (
            f"positives stop above a score of about {cut:.2g}{where}, as if those events were "
            "declined. Their silence is no longer learned. Give each declined event the label "
            "'censored', or give the threshold with --censor-above."
        )
        yield StreamWarning("declines", text, {"cut": cut, "segments": sum(c < 1 for c, _ in cuts)})


def _date_advice(number: int) -> str | None:
    if number in SPREADSHEET_DAYS:
        return "If they are a spreadsheet's day numbers, add --time-unit days."
    with contextlib.suppress(ValueError):
        if number < 21_000_000 and date.fromisoformat(str(number)).year >= 1970:
            return "If they are dates, add --date-order ymd."
    return None


@functools.lru_cache(1 << 15)
def _look(name: str) -> str:
    words = unicodedata.normalize("NFKC", name).casefold().split()
    return re.sub(r"\.0*$", "", "".join(filter(str.isprintable, " ".join(words))))
