"""The options that the file commands and the worker share.

Every one is None unless given, so that a caller can layer other sources of settings beneath the
flags. The functions that build settings from them supply the defaults.
"""

import argparse
from typing import Any

from streamrecal.engine import settings
from streamrecal.engine.fields import MEANINGS, SINGLE, Fields, flag_of
from streamrecal.engine.settings import JoinRule, Limits
from streamrecal.errors import SettingError
from streamrecal.formats.spelling import DATE_ORDERS, OPTIONS, SCALES, TIME_UNITS, Spelling
from streamrecal.formats.times import read_duration
from streamrecal.steps.blueprint import Blueprint
from streamrecal.steps.methods import LOSSES, METHODS, build_method

DEFAULT_METHOD = "auto"


def add_engine_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fields (an empty name turns one off)").add_argument
    add(
        "--hint",
        action="append",
        metavar="NAME",
        help=f"{MEANINGS['hint']} (default: hint, or every hint_*)",
    )
    add("--context", action="append", metavar="NAME", help=MEANINGS["context"])
    for role in SINGLE:
        add(flag_of(role), metavar="NAME", help=f"{MEANINGS[role]} (default: {role})")

    add = parser.add_argument_group("values").add_argument
    add("--positive", metavar="LABEL", help="the positive label; all others are negative")
    add(
        "--unknown",
        action="append",
        metavar="LABEL",
        help="a label that means 'not known'; repeat it",
    )
    add("--scale", choices=SCALES, help="what bare hints are (default: probability)")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date like 01/02/2024")
    add("--time-unit", choices=TIME_UNITS, help="days, for a spreadsheet's (default: seconds)")

    add = parser.add_argument_group("model").add_argument
    add("--method", choices=METHODS, help=f"default: {DEFAULT_METHOD}")
    add("--seed", type=int, metavar="N", help="default: 0")
    add("--epsilon", type=float, metavar="E", help="the target calibration error")
    add("--loss", choices=LOSSES, help="the loss to keep low (default: brier)")
    add(
        "--no-randomize",
        action="store_const",
        const=True,
        help="give each draw's mean: better for ranking, but with no guarantee of calibration",
    )

    add = parser.add_argument_group("labels that come after their hint").add_argument
    add(
        "--label-timeout",
        type=duration,
        metavar="DURATION",
        help="how long a hint waits, in event time: 90s, 15m, 36h, 7d (default: 1d)",
    )
    add(
        "--on-timeout",
        choices=settings.TIMEOUT_RULES,
        help="what a hint with no label becomes (default: drop)",
    )

    add = parser.add_argument_group("limits").add_argument
    for flag, what, default in (
        ("held", "events waiting to be joined", Limits.held),
        ("segments", "segments", Limits.segments),
        ("hints", "hints in one event", Limits.hints),
        ("record-bytes", "bytes in one record or line", Limits.record_bytes),
    ):
        add(f"--max-{flag}", type=int, metavar="N", help=f"{what} (default: {default})")


def duration(text: str) -> float:
    """Seconds, for argparse."""
    try:
        return read_duration(text)
    except SettingError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def blueprint_from(args: argparse.Namespace, method: str | None = None) -> Blueprint:
    chosen = _given(args, seed="seed", epsilon="epsilon", loss="loss", context="context")
    method = method or args.method or DEFAULT_METHOD
    return Blueprint(build_method(method, randomize=not args.no_randomize, **chosen))


def fields_from(args: argparse.Namespace) -> Fields:
    """With a file of labels, the label and its time are no fields of the scores."""
    given = _given(args, **{role: role for role in MEANINGS})
    if args.labels:
        given |= {"label": "", "label_time": ""}
    return Fields(**given)


def spelling_from(args: argparse.Namespace) -> Spelling:
    return Spelling(**_given(args, **{name: name for name in OPTIONS}))


def rule_from(args: argparse.Namespace) -> JoinRule:
    return JoinRule(**_given(args, timeout="label_timeout", on_timeout="on_timeout"))


def limits_from(args: argparse.Namespace) -> Limits:
    names = ("held", "segments", "hints", "record_bytes")
    return Limits(**_given(args, **{name: f"max_{name}" for name in names}))


def _given(args: argparse.Namespace, **sources: str) -> dict[str, Any]:
    values = {name: getattr(args, source) for name, source in sources.items()}
    return {name: value for name, value in values.items() if value is not None}
