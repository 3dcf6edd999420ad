"""The file that takes bad rows, when a run is told to skip them."""

import contextlib
import json
import os

from .atomic import AtomicFile
from .output import quoted


class Rejects:
    """Holds each bad row's line, reason and text. The file appears only if there is one."""

    def __init__(self, path: str, closer: contextlib.ExitStack) -> None:
        self.path = path
        self.count = 0
        self.first = ""
        self._closer = closer
        self._as_csv = path.lower().endswith(".csv")
        self._file: AtomicFile | None = None

    def add(self, line: int, reason: str, text: str) -> None:
        self.first = self.first or f"{line}: {reason}"
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
        if self._as_csv:
            entry = ",".join(quoted([str(line), reason, text]))
        else:
            entry = json.dumps({"line": line, "reason": reason, "text": text}, ensure_ascii=False)
        self._opened().stream.write(entry.encode(errors="backslashreplace") + b"\n")
        self.count += 1

    def finish(self) -> None:
        """An earlier run's file is emptied, so that its rows are not taken for this run's."""
        if self.count or os.path.isfile(self.path):
            self._opened().sync()

    def _opened(self) -> AtomicFile:
        if self._file is None:
            self._file = self._closer.enter_context(AtomicFile(self.path))
            if self._as_csv:
                self._file.stream.write(b"line,reason,text\n")
        return self._file
