import contextlib
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamrecal.errors import InputError, SettingError
from streamrecal.formats.times import read_duration, read_time

moments = st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)).map(
    lambda moment: moment.replace(microsecond=0, tzinfo=UTC)
)


@pytest.mark.parametrize(
    ("layout", "order"),
    [
        ("%Y-%m-%dT%H:%M:%SZ", None),
        ("%Y-%m-%d %H:%M:%S.000+00:00", None),
        ("%Y-%m-%d %H:%M:%S UTC", None),
        ("%Y%m%dT%H%M%S", None),
        ("%Y/%m/%d %H:%M:%S", None),
        ("%d.%m.%Y %H:%M:%S", None),
        ("%a, %d %b %Y %H:%M:%S +0000", None),
        ("%B %d, %Y %I:%M:%S %p", None),
        ("%d-%b-%y %H:%M:%S", None),
        ("%d/%m/%Y %H:%M:%S", "dmy"),
        ("%m/%d/%y %I:%M:%S %p", "mdy"),
    ],
)
@given(moment=moments)
def test_written_times(layout, order, moment):
    assert read_time(moment.strftime(layout), "time", order) == moment.timestamp() * 1000


@given(moments, st.sampled_from([1, 1000, 10**6, 10**9]))
def test_unix_times_in_any_unit(moment, per_second):
    number = int(moment.timestamp()) * per_second
    assert read_time(number, "t") == read_time(str(number), "t") == moment.timestamp() * 1000


def test_zones_and_compact_dates():
    midnight = read_time("2024-02-13", "t")
    assert read_time("2024-02-13T02:00+02:00", "t") == midnight
    assert read_time("12 Feb 2024 19:00 -0500", "t") == midnight
    assert read_time("13/02/2024", "t") == read_time("2/13/2024", "t") == midnight
    assert read_time(20240213, "t", "ymd") == read_time("20240213", "t", "ymd") == midnight


def test_an_ambiguous_date_is_not_guessed():
    with pytest.raises(InputError, match=r"'01/02/2024'.*--date-order"):
        read_time("01/02/2024", "time")


@given(st.text("0123456789-/.:, TZ+ejanpm") | st.floats() | st.integers())
def test_anything_else_is_a_time_or_an_input_error(value):
    with contextlib.suppress(InputError):
        assert abs(read_time(value, "time") or 0) < 2**48


def test_durations():
    texts = ["90", "250ms", "15m", "36 h", "7d", "2W"]
    assert list(map(read_duration, texts)) == [90, 0.25, 900, 129_600, 604_800, 1_209_600]
    with pytest.raises(SettingError, match="not a duration"):
        read_duration("-1h")
