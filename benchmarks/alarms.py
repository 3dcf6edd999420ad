"""The alarms: how seldom they sound for nothing, and how soon for a fault.

python -m benchmarks.alarms [FOLDER]
"""

import copy
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from river import drift

import streamrecal as sr
from benchmarks.scores import table
from benchmarks.year import chance

OUTCOMES = {"common": (0.0, 1.5), "rare": (-5.6, 2.0)}
"""The mean and the deviation of the predicted log-odds."""
QUIET_EVENTS, BEFORE, PATIENCE, RUNS = 20_000_000, 20_000, 50_000, 100
_PIECE = 100_000
CHANGES: dict[str, Callable[[Any], Any]] = {
    "odds doubled": lambda logits: logits + np.log(2),
    "odds halved": lambda logits: logits - np.log(2),
    "slope halved, at the same rate": lambda logits: _at_same_rate(0.5 * logits, logits),
}


def _at_same_rate(moved: Any, logits: Any) -> Any:
    low, high, rate = -20.0, 20.0, chance(logits).mean()
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if chance(moved + middle).mean() < rate else (low, middle)
    return moved + low


class Adwin:
    """River's ADWIN, on the residuals."""

    def __init__(self) -> None:
        self.inner = drift.ADWIN()
        self.drift_detected = False

    def update(self, y: bool, p: float) -> None:
        self.inner.update(y - p)
        self.drift_detected = self.inner.drift_detected


def alarms_at(detector: Any, labels: Any, predictions: Any) -> Iterator[int]:
    for k, (y, p) in enumerate(zip(labels.tolist(), predictions.tolist(), strict=True)):
        detector.update(y, p)
        if detector.drift_detected:
            yield k


def false_alarms(detector: Any, outcome: str, events: int, off: float = 1.0) -> int:
    """The true odds are `off` times the predicted."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(events // _PIECE):
        logits = rng.normal(*OUTCOMES[outcome], _PIECE)
        labels = rng.random(_PIECE) < chance(logits + np.log(off))
        found += sum(1 for _ in alarms_at(detector, labels, chance(logits)))
    return found


def delay(new: Callable[[], Any], outcome: str, change: str) -> float:
    """The mean number of events from a change to its alarm. A miss counts as `PATIENCE`."""
    delays = []
    for seed in range(RUNS):
        rng, detector = np.random.default_rng(seed), new()
        logits = rng.normal(*OUTCOMES[outcome], BEFORE + PATIENCE)
        truth = np.r_[logits[:BEFORE], CHANGES[change](logits[BEFORE:])]
        found = alarms_at(detector, rng.random(len(truth)) < chance(truth), chance(logits))
        delays.append(next((k - BEFORE + 1 for k in found if k >= BEFORE), PATIENCE))
    return float(np.mean(delays))


def stated_rate(events: int = QUIET_EVENTS) -> None:
    cases = [(1e6, 0.1, 1.0), (1e6, 0.1, 1.1), (1e4, 0.0, 1.0)]
    table(
        f"False alarms of CalibrationAlarm in {events:,} events",
        ["false_alarm_every", "tolerance", "True odds ÷ predicted", "Allowed", *OUTCOMES],
        (
            [f"{run:,.0f}", tolerance, off, f"{events / run:,.0f}"]
            + [false_alarms(sr.CalibrationAlarm(run, tolerance), o, events, off) for o in OUTCOMES]
            for run, tolerance, off in cases
        ),
        1,
    )


def matched(outcome: str, events: int) -> tuple[float, int, int]:
    """The lowest `false_alarm_every`, in steps of two, with no more false alarms than ADWIN has."""
    theirs, run = false_alarms(Adwin(), outcome, events), 2500.0
    while (ours := false_alarms(sr.CalibrationAlarm(run), outcome, events)) > theirs:
        run *= 2
    return run, ours, theirs


def against_adwin(events: int = QUIET_EVENTS // 4) -> None:
    rows = []
    for outcome in OUTCOMES:
        run, *false = matched(outcome, events)
        makers = (Adwin, lambda run=run: sr.CalibrationAlarm(run), sr.CalibrationAlarm)
        for change in CHANGES:
            theirs, ours, default = (delay(new, outcome, change) for new in makers)
            counts = f"{false[0]}, {false[1]}"
            delays = (f"{one:,.0f}" for one in (theirs, ours))
            rows.append(
                [outcome, change, f"{run:,.0f}", counts, *delays, ours / theirs, default / theirs]
            )
    header = ["Outcome", "Change", "false_alarm_every", "False alarms: ours, ADWIN's"]
    header += ["ADWIN's delay", "Ours", "Ratio", "Ratio with the default"]
    table(f"Against ADWIN, with false alarms counted in {events:,} events", header, rows, 2)


FAULTS: dict[str, Callable[[Any], Any]] = {
    "constant": lambda hints: np.full(len(hints), np.median(hints)),
    "odds × 3": lambda hints: 3 * hints / (1 + 2 * hints),
    "odds ÷ 3": lambda hints: hints / (3 - 2 * hints),
}
WITHIN, PLACES = 2000, 10


def _sounds(alarm: Any, hints: Any) -> Iterator[bool]:
    for hint in hints.tolist():
        alarm.update(hint)
        yield alarm.drift_detected


def planted(hints: Any) -> list[int]:
    """A stream's events and false alarms, and how often each fault is caught, of `PLACES`."""
    alarm, false, done = sr.HintShiftAlarm(), 0, 0
    caught = dict.fromkeys(FAULTS, 0)
    for start in np.linspace(max(len(hints) / 10, WITHIN), len(hints) - WITHIN, PLACES).astype(int):
        false, done = false + sum(_sounds(alarm, hints[done:start])), start
        for name, fault in FAULTS.items():
            caught[name] += any(_sounds(copy.deepcopy(alarm), fault(hints[start:][:WITHIN])))
    return [len(hints), false + sum(_sounds(alarm, hints[done:])), *caught.values()]


def real_hints(folder: Path) -> None:
    paths = sorted(folder.glob("*.csv.gz"))
    rows = [[p.name.split(".")[0], *planted(pl.read_csv(p)["hint"].to_numpy())] for p in paths]
    rows.append(["all", *np.sum([row[1:] for row in rows], axis=0)])
    title = f"HintShiftAlarm: faults caught within {WITHIN:,} events, of {PLACES} in each stream"
    table(title, ["Stream", "Events", "False alarms", *FAULTS], rows)


def report(data: Path | None) -> None:
    if data:
        real_hints(data / "groups")
    against_adwin()
    stated_rate()


if __name__ == "__main__":
    report(Path(sys.argv[1]) if sys.argv[1:] else None)
