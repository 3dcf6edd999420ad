"""The command's log: one line an event on standard error, as text or JSON, with no secrets."""

import json
import logging
from collections.abc import Sequence
from datetime import UTC, datetime

FORMATS = ("text", "json")
LEVELS = ("debug", "info", "warning", "error")


class Formatter(logging.Formatter):
    """A log line's format, with secrets hidden."""

    def __init__(self, as_json: bool, secrets: Sequence[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        message = super().format(record)
        for secret in self._secrets:
            message = message.replace(secret, "[secret]")
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        if self._as_json:
            line = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(line)
        # Messages quote users' records, which must not forge a line or drive the terminal.
        shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
        return f"{time} {level:7} {shown}"


def configure(log_format: str = "text", level: str = "info", secrets: Sequence[str] = ()) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(log_format == "json", secrets))
    logging.captureWarnings(True)
    for name, threshold in (("streamrecal", level.upper()), ("py.warnings", "WARNING")):
        _route(name, threshold, handler)
    # The clients complain of much that the worker recovers from, so they are heard only at debug.
    # Their own debug level stays off: it prints requests, with the credentials in them.
    _route("kafka", "WARNING", handler if level == "debug" else logging.NullHandler())


def _route(name: str, level: str, handler: logging.Handler) -> None:
    logger = logging.getLogger(name)
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level)
