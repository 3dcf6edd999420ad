"""What becomes of a row that is no event, and the file that takes bad rows if they are skipped."""

import contextlib
import json
import os
import re
from collections.abc import Sequence
from operator import itemgetter

from streamrecal.engine.batch import Prediction, Results
from streamrecal.errors import InputError
from streamrecal.formats.events import NoHintError
from streamrecal.stream.atomic import AtomicFile, clear_drafts

from .chunk import Chunk
from .destination import check_no_state
from .output import quoted

# A spreadsheet runs a cell that starts with one of these. An apostrophe before it keeps it text.
_FORMULA_STARTS = tuple("=+-@＝＋－＠'")
# Where it splits at semicolons or tabs, it does not see our quotes, so cells start after those too.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\r\n])(?=[ "]{0,8}(?:[=@']|[-+](?![\d.,]*(?:[;\t]|$))))""")


class Rejects:
    """Holds each bad row's line, reason and text. The file appears only if there is one.

    With `names_files`, each also says which of the inputs it came from.
    """

    def __init__(self, path: str, closer: contextlib.ExitStack) -> None:
        check_no_state(path)
        clear_drafts(path)
        self.path = path
        self.names_files = False
        self.count = 0
        self.first = ""
        self._closer = closer
        self._as_csv = path.lower().endswith(".csv")
        self._file: AtomicFile | None = None

    def add(self, line: int, reason: str, text: str, file: str = "") -> None:
        place = f"{line} of {file}" if self.names_files else line
        self.first = self.first or f"{place}: {reason}"
        text = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
        cells = {"reason": reason, "text": text, **({"file": file} if self.names_files else {})}
        if self._as_csv:
            entry = ",".join(quoted([str(line), *map(_as_text, cells.values())]))
        else:
            entry = json.dumps({"line": line, **cells}, ensure_ascii=False)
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
                self._file.stream.write(b"line,reason,text%b\n" % (b",file" * self.names_files))
        return self._file


def refuse(chunk: Chunk, index: int, error: InputError, rejects: Rejects | None) -> None:
    """A bad row goes to `rejects`. With none, it ends the run."""
    if rejects is None:
        raise type(error)(f"{chunk.place(index)}: {error}")
    rejects.add(chunk.numbers[index], str(error), chunk.text(index), chunk.file)


def settle(
    chunk: Chunk, start: int, results: Results, rejects: Rejects | None
) -> tuple[Sequence[int], Sequence[Prediction | None]]:
    """Refuse the bad rows, of those from `start` on. Returns the rows to write, and their
    predictions. A row with no hint is written, with None."""
    keep, predictions = results.published()
    blanks = []
    for row, error in sorted(results.errors.items()):
        if isinstance(error, NoHintError):
            blanks.append((start + row, None))
        else:
            refuse(chunk, start + row, error, rejects)
    keep = [start + row for row in keep] if start else keep
    if not blanks:
        return keep, predictions
    rows = sorted([*zip(keep, predictions, strict=True), *blanks], key=itemgetter(0))
    return [row for row, _ in rows], [prediction for _, prediction in rows]


def _as_text(cell: str) -> str:
    is_risky = cell.startswith(("\t", "\r")) or cell.lstrip().startswith(_FORMULA_STARTS)
    return "'" * is_risky + _INNER_FORMULA.sub("'", cell)
