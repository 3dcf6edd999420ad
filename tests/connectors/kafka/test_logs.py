import json
import logging

from hypothesis import given
from hypothesis import strategies as st

from streamrecal.connectors.kafka.logs import Formatter

SECRET = 'pa"ss\\wörd'


def formatted(as_json, text):
    record = logging.LogRecord("streamrecal", logging.INFO, "", 0, "%s %s", (text, SECRET), None)
    return Formatter(as_json, [SECRET]).format(record)


@given(st.text())
def test_any_message_is_one_printable_line_with_no_secret(text):
    line = formatted(False, text)
    assert line.isprintable()
    assert line.endswith(" [secret]")
    line = formatted(True, text)
    assert line.isprintable()
    assert json.loads(line)["message"] == f"{text} [secret]"
