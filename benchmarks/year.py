"""A year of payments in a closed loop: what is published decides which labels can come.

python -m benchmarks.year [--only WORD] [--seeds N]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

import streamrecal as sr
from benchmarks.scores import table

DAY = 86_400
DAYS, A_DAY, WINDOW = 365, 2000, 30
THRESHOLD = 0.1
FALSE_DECLINE = THRESHOLD / (1 - THRESHOLD)
"""What it costs, where a fraud that is let through costs 1. The threshold is then the best."""


def chance(logits: Any) -> Any:
    return 1 / (1 + np.exp(-logits))


@dataclass(frozen=True)
class Scenario:
    """`error` gives what the model adds to the true log-odds, from a uniform draw and the day."""

    name: str
    error: Callable[[Any, Any], Any] = lambda draw, day: 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    scored: tuple[int, int] = (WINDOW, DAYS)
    """The first day that counts, and the one after the last."""
    declines: str = ""
    """With "announced" or "silent", a declined payment gets no label. Else all are let through."""
    holdout: float = 0.0
    """The share of the declines that is let through all the same."""
    wrong_labels: range = range(0)
    """The days on which 5% of the payments get a chargeback that is withdrawn an hour later."""
    version: Callable[[Any, Any], Any] | None = None
    """Each payment's model version, from its day and a uniform draw, if that is announced."""
    shift: Callable[[Any, Any], Any] = lambda country, day: 0.0
    """What is added to the true log-odds and not to the hint, by the country, of twenty."""
    fault: Callable[[Any, Any], Any] | None = None
    """The hint's log-odds in the week from `FAULT_DAY`, from the usual ones and a normal draw."""
    frozen: range = range(0)
    """The days on which the stream is frozen. The labels that are due on them are lost."""


TOO_HIGH = np.log(3)
SCENARIOS = [
    Scenario("A right hint"),
    Scenario("A hint whose odds are three times too high", lambda draw, day: TOO_HIGH),
    Scenario("Declines, announced", declines="announced"),
    Scenario(
        "Declines, with the threshold given",
        settings={"censor_above": THRESHOLD},
        declines="silent",
    ),
    Scenario("Declines, not announced", declines="silent"),
    Scenario("Declines, not announced, with a 5% holdout", declines="silent", holdout=0.05),
    Scenario(
        "Declines, announced, of a hint that is too high",
        lambda draw, day: TOO_HIGH,
        declines="announced",
    ),
    Scenario(
        "Declines, not announced, of a hint that is too high",
        lambda draw, day: TOO_HIGH,
        declines="silent",
    ),
    Scenario(
        "Wrong chargebacks, withdrawn",
        settings={"on_duplicate": "last"},
        scored=(130, 170),
        wrong_labels=range(100, 130),
    ),
]


def redeploys(
    name: str, error: float, is_new: Callable[[Any, Any], Any], month: int = 4
) -> list[Scenario]:
    """A model that is three times too high gives way to another. The month after is scored."""
    scenario = Scenario(
        f"{name}, not announced",
        lambda draw, day: np.where(is_new(draw, day), error, TOO_HIGH),
        scored=(30 * month, 30 * month + 30),
    )
    return [
        replace(
            scenario, name=f"{name}, announced", version=lambda draw, day: 1 + is_new(draw, day)
        ),
        scenario,
    ]


SCENARIOS += [
    *redeploys("Redeploy to a right model", 0.0, lambda draw, day: day >= 120),
    *redeploys("Redeploy with the same bias", TOO_HIGH, lambda draw, day: day >= 120),
    *redeploys("Redeploy with the opposite bias", -TOO_HIGH, lambda draw, day: day >= 120),
    *redeploys("Redeploy to 5%, as a canary", 0.0, lambda draw, day: (day >= 120) & (draw < 0.05)),
    *redeploys(
        "Redeploy, and a rollback after 60 days",
        0.0,
        lambda draw, day: (day >= 120) & (day < 180),
        6,
    ),
    Scenario("Context of noise", settings={"context": ["country", "noise", "more"]}),
    Scenario(
        "Context: one country, 15 to 30 days after its odds rose fivefold",
        settings={"context": ["country", "noise"]},
        scored=(105, 120),
        shift=lambda country, day: np.log(5) * ((country == 0) & (day >= 90)),
    ),
]
FAULT_DAY = 120
_WEEK = range(FAULT_DAY, FAULT_DAY + 7)
_AFTER = (_WEEK.stop, _WEEK.stop + 60)


def _outage(logits: Any, noise: Any) -> Any:
    """The features behind half of the score's variance are lost, and count as their means."""
    return -5.6 + 0.5 * (logits + 5.6) + noise


def _too_high(draw: Any, day: Any) -> Any:
    return TOO_HIGH


SCENARIOS += [
    Scenario("Fault: a constant score", fault=lambda logits, noise: -4.0, scored=_AFTER),
    Scenario("Fault: a feature outage", fault=_outage, scored=_AFTER),
    Scenario(
        "Fault: a constant score, frozen from its second day",
        _too_high,
        fault=lambda logits, noise: -4.0,
        frozen=_WEEK[1:],
        scored=_AFTER,
    ),
    Scenario("Frozen for a week, with a right hint", frozen=_WEEK, scored=_AFTER),
    Scenario("Frozen for a week, with a hint too high", _too_high, frozen=_WEEK, scored=_AFTER),
]


@dataclass
class Year:
    """Each payment's facts and published value, the first day of each warning, and alarms."""

    days: Any
    countries: Any
    truth: Any
    hints: Any
    published: Any
    warnings: dict[str, int]
    alarms: set[sr.Alarm] = field(default_factory=set)


def play(scenario: Scenario, seed: int) -> Year:
    rng, size = np.random.default_rng(seed), scenario.scored[1] * A_DAY
    times = np.arange(size) * (DAY / A_DAY)
    days = (times // DAY).astype(int)
    logits = rng.normal(-5.6, 2, size)
    draws, countries = rng.random(size), rng.integers(20, size=size)
    hints = chance(logits + scenario.error(draws, days))
    if scenario.fault:
        noise = np.random.default_rng([seed, 1]).normal(size=size)
        hints = np.where(np.isin(days, _WEEK), chance(scenario.fault(logits, noise)), hints)
    logits = logits + scenario.shift(countries, days)
    columns = {
        "country": countries,
        "noise": rng.integers(5, size=size),
        "more": rng.integers(300, size=size),
    }
    if scenario.version:
        columns["version"] = scenario.version(draws, days)
    is_fraud = rng.random(size) < chance(logits)
    delays = rng.lognormal(np.log(12), 0.55, size)
    while (late := delays >= WINDOW).any():
        delays[late] = rng.lognormal(np.log(12), 0.55, late.sum())
    # A day's payments go in together, so a label comes no sooner than the next day.
    reported = np.maximum(times + DAY * delays, DAY * (days + 1))

    settings = scenario.settings | {"model_version": "version" if scenario.version else ""}
    stream = sr.Stream(label_timeout=f"{WINDOW}d", on_timeout="negative", **settings)
    year = Year(days, countries, chance(logits), hints, np.empty(size), {})
    due: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for day in range(scenario.scored[1]):
        if (day in scenario.frozen) != stream.settings.freeze:
            stream = sr.Stream.of_state(stream.snapshot(), freeze=day in scenario.frozen)
        ids = np.arange(day * A_DAY, (day + 1) * A_DAY)
        parts = [
            pl.DataFrame(
                {"id": ids, "time": times[ids], "hint": hints[ids]}
                | {name: column[ids] for name, column in columns.items()}
            )
        ]
        parts += [pl.DataFrame(due.pop(day))] if day in due and day not in scenario.frozen else []
        out = stream.process(pl.concat(parts, how="diagonal").sort("time", maintain_order=True))
        year.published[ids] = out["calibrated"].drop_nulls()
        is_hidden = (year.published[ids] > THRESHOLD) & (rng.random(A_DAY) >= scenario.holdout)
        is_hidden &= bool(scenario.declines)
        labels = [(k, reported[k], "1") for k in ids[is_fraud[ids] & ~is_hidden]]
        if day in scenario.wrong_labels:
            for k in ids[~is_fraud[ids] & (rng.random(A_DAY) < 0.05)]:
                when = min(reported[k], times[k] + (WINDOW - 1) * DAY)
                labels += [(k, when, "1"), (k, when + 3600, "0")]
        for k, when, label in labels:
            due[int(when // DAY)].append({"id": int(k), "time": float(when), "label": label})
        for k in ids[is_hidden] if scenario.declines == "announced" else ():
            stream.censor(k, time=times[ids[-1]])
        for warning in stream.warnings():
            year.warnings.setdefault(warning.code, day)
        year.alarms.update(stream.alarms())
    return year


def cost(p: Any, truth: Any) -> float:
    return float(np.where(p > THRESHOLD, (1 - truth) * FALSE_DECLINE, truth).sum())


def loss(p: Any, truth: Any) -> float:
    p = np.clip(p, 1e-9, 1 - 1e-9)
    return float(-(truth * np.log(p) + (1 - truth) * np.log1p(-p)).sum())


def figures(scenario: Scenario, year: Year) -> list[float]:
    counts = (year.days >= scenario.scored[0]) & (
        scenario.shift(year.countries, DAYS) >= scenario.shift(0, DAYS)
    )
    p, hints, truth = year.published[counts], year.hints[counts], year.truth[counts]
    ratios = [f(p, truth) / f(other, truth) for f in (cost, loss) for other in (hints, truth)]
    return [*ratios, float(p.mean() / truth.mean())]


def worst(scenario: Scenario, seeds: int) -> list[Any]:
    years = [play(scenario, seed) for seed in range(seeds)]
    *ratios, rates = zip(*(figures(scenario, year) for year in years), strict=True)
    codes = sorted({code for year in years for code in year.warnings})
    days = {c: "/".join(str(year.warnings.get(c, "-")) for year in years) for c in codes}
    warnings = ", ".join(f"{code} on day {day}" for code, day in days.items())
    furthest = max(rates, key=lambda rate: abs(np.log(rate)))
    alarms = max(len(year.alarms) for year in years)
    return [scenario.name, *map(max, ratios), furthest, alarms, warnings or "none"]


def two_targets(seed: int, events: int = 120 * A_DAY) -> list[float]:
    """A click and a purchase under one id. Each one's mean prediction ÷ its true rate."""
    rng, rates = np.random.default_rng(seed), {"click": 0.1, "purchase": 0.01}
    base = pl.DataFrame({"id": range(events), "time": np.arange(events) * (DAY / A_DAY)})
    parts = [base.with_columns(segment=pl.lit(name), hint=rate) for name, rate in rates.items()]
    for name, rate in rates.items():
        own = base.filter(rng.random(events) < rate)
        waits = DAY * np.minimum(rng.lognormal(np.log(12), 0.55, len(own)), WINDOW - 1)
        parts.append(own.with_columns(time=own["time"] + waits, segment=pl.lit(name), label=1))
    stream = sr.Stream(label_timeout=f"{WINDOW}d", on_timeout="negative")
    out = stream.process(pl.concat(parts, how="diagonal").sort("time", maintain_order=True))
    late = out.filter(pl.col("id") >= WINDOW * A_DAY)
    return [
        late.filter(segment=name)["calibrated"].drop_nulls().to_numpy().mean() / rate
        for name, rate in rates.items()
    ]


def report(only: str = "", seeds: int = 3) -> None:
    header = ["Scenario", "Cost ÷ hint's", "÷ truth's", "Log loss ÷ hint's", "÷ truth's"]
    table(
        f"A year of payments, at the worst of {seeds} seeds",
        [*header, "Mean ÷ true rate", "Alarms", "Warnings"],
        (worst(scenario, seeds) for scenario in SCENARIOS if only in scenario.name),
        digits=3,
    )
    if only in "Two targets":
        rows = ([seed, *two_targets(seed)] for seed in range(seeds))
        table("Two targets under one id: mean ÷ true rate", ["Seed", "Click", "Purchase"], rows, 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.year", description=__doc__)
    parser.add_argument("--only", default="", help="the scenarios whose names have this text")
    parser.add_argument("--seeds", type=int, default=3)
    report(**vars(parser.parse_args()))
