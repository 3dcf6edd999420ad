"""Read times and durations. A time is a whole number of milliseconds since 1970, in UTC."""

import numbers
import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any

import numpy as np

from streamrecal.engine.messages import shown
from streamrecal.errors import InputError, SettingError
from streamrecal.formats.values import is_blank

SPREADSHEET_DAYS = range(25_569, 73_051)
"""The years 1970 to 2099, as a spreadsheet numbers their days."""

_LAST_DAY = 2_958_466
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MILLISECOND = timedelta(milliseconds=1)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelled: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelled in (name, name[:3], name[:4])
}
_NUMBER = re.compile(r"[-+]?\d{1,20}([.,]\d*)?(e\+?\d{1,2})?", re.ASCII)
_WRITTEN = re.compile(
    r"""((mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
    (?P<a>\d{1,4}|[a-z]+)(st|nd|rd|th)?(?P<mark>[-/.\s])\s*
    (?P<b>\d{1,2}|[a-z]+)(st|nd|rd|th)?[-/.,\s]+
    (?P<c>\d{1,4})
    ([,\st]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(:(?P<second>\d\d([.,]\d+)?))?\s*(?P<half>am|pm)?)?
    \s*(z|utc|gmt)?\s*((?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?""",
    re.VERBOSE | re.ASCII,
)
_DURATION = re.compile(r"(\d+\.?\d*|\.\d+)\s*(ms|s|m|min|h|d|w)?", re.ASCII)
_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}


def read_duration(text: Any) -> float:
    """Seconds, from a number, a `timedelta`, or text such as ``90``, ``15m``, ``36h`` or ``2w``.

    >>> read_duration("1.5h")
    5400.0
    """
    if isinstance(text, timedelta | np.timedelta64):
        return float(np.timedelta64(text) / np.timedelta64(1, "s"))
    if isinstance(text, numbers.Real):
        return float(text)
    match = _DURATION.fullmatch(str(text).strip().lower())
    if not match:
        raise SettingError(f"{text!r} is not a duration. Write one like 90s, 15m, 36h or 7d.")
    return float(match[1]) * _SECONDS[match[2] or "s"]


def read_time(
    value: object, field: str, date_order: str | None = None, in_days: bool = False
) -> int | None:
    """Milliseconds since 1970, or None for a blank. A time with no zone is in UTC.

    With `in_days`, a number is a spreadsheet's.

    >>> read_time("1970-01-02", "time"), read_time("Jan 2, 1970 1:00 AM +01:00", "time")
    (86400000, 86400000)
    """
    try:
        if in_days and _NUMBER.fullmatch(text := str(value).strip().lower()):
            return _from_days(float(text.replace(",", ".")))
        if isinstance(value, str | Decimal):
            return _from_text(str(value).strip(), date_order)
        if isinstance(value, int | float) and not isinstance(value, bool):
            if date_order == "ymd" and 10_000_101 <= value <= 99_991_231:
                return _from_text(str(int(value)), date_order)
            return from_unix(value)
        if isinstance(value, date):
            return _from_text(value.isoformat(), None)
        if value is None:
            return None
    except InputError as error:
        raise InputError(f"{field} is {shown(value)}, {error}") from None
    except (ValueError, OverflowError, KeyError):
        pass
    raise InputError(
        f"{field} is {shown(value)}, not a time. "
        "Write it like 2024-03-01T12:00:00Z, or as seconds since 1970; --time '' ignores the field."
    )


def from_unix(number: float) -> int:
    """A Unix time's size tells its unit: as seconds, 1e11 would be in the year 5138."""
    if -6e10 < number < 1e11:
        return round(number * 1000)
    for limit, per_millisecond in ((1e14, 1), (1e17, 1000), (1e20, 1_000_000)):
        if 0 < number < limit:
            return int(number // per_millisecond)
    raise ValueError(number)


def _from_days(days: float) -> int:
    if not 0 <= days <= _LAST_DAY:
        raise InputError("which is no day of a spreadsheet. Leave out --time-unit days.")
    return round((days - SPREADSHEET_DAYS.start) * 86_400_000)


def _from_text(text: str, date_order: str | None) -> int | None:
    if text[4:5] != "-" and not (date_order == "ymd" and len(text) == 8):
        if text.isdigit() and len(text) <= 20:
            return from_unix(int(text))
        if _NUMBER.fullmatch(text.lower()):
            return from_unix(float(text.replace(",", ".")))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if is_blank(text):
            return None
        moment = _from_words(" ".join(text[:80].lower().split()), date_order)
    return (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MILLISECOND


def _from_words(text: str, date_order: str | None) -> datetime:
    match = _WRITTEN.fullmatch(text)
    if not match:
        raise ValueError(text)
    year, month, day = _sort_date(match["a"], match["b"], match["c"], match["mark"], date_order)
    if len(year) not in (2, 4):
        raise ValueError(year)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    offset = timedelta(hours=int(match["zone_hour"] or 0), minutes=int(match["zone_minute"] or 0))
    minute = datetime(
        century + int(year),
        int(month) if month.isdigit() else _MONTHS[month],
        int(day),
        hour,
        int(match["minute"] or 0),
        tzinfo=timezone(-offset if match["sign"] == "-" else offset),
    )
    return minute + timedelta(seconds=float((match["second"] or "0").replace(",", ".")))


def _sort_date(a: str, b: str, c: str, mark: str, date_order: str | None) -> tuple[str, str, str]:
    """The year, month and day among a date's three parts."""
    if a.isalpha():
        return c, a, b
    if len(a) == 4 or (date_order == "ymd" and len(c) < 4):
        return a, b, c
    if b.isalpha():
        return c, b, a
    if date_order in ("dmy", "mdy"):
        return (c, b, a) if date_order == "dmy" else (c, a, b)
    if mark == "." or (len(c) == 4 and (int(a) > 12 or int(a) == int(b))):
        return c, b, a
    if len(c) == 4 and int(b) > 12:
        return c, a, b
    raise InputError("where the day or the month may come first. Add --date-order dmy or mdy.")
