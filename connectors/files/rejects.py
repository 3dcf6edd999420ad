"""The file that takes bad rows, when a run is told to skip them."""

import contextlib
import json

from .atomic import AtomicFile
from .output import csv_lines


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
        if self._file is None:
            self._file = self._closer.enter_context(AtomicFile(self.path))
            self.first = f"{line}: {reason}"
            if self._as_csv:
                self._file.stream.write(b"line,reason,text\n")
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
        if self._as_csv:
            entry = csv_lines([[str(line), reason, text]])[0]
        else:
            entry = json.dumps({"line": line, "reason": reason, "text": text}, ensure_ascii=False)
        self._file.stream.write(entry.encode(errors="backslashreplace") + b"\n")
        self.count += 1

    def sync(self) -> None:
        if self._file is not None:
            self._file.sync()
