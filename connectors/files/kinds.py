"""Tell a stream's format from its first bytes, and open it as that."""

import contextlib
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from streamrecal.errors import InputError

from . import json_document, text
from .arrow import open_feather, open_parquet
from .chunk import OpenFile
from .csv_input import open_csv
from .json_input import open_json_lines
from .opening import EmptyFileError, Opening
from .packing import on_disk
from .text import Block

_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind, or with a password. Save it as .xlsx",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it, and give the folder",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive other than zip. Unpack it",
    rb"\x04\x22\x4d\x18|\xff\x06\0\0sNaPpY": "compressed with LZ4 or Snappy. Unpack it",
    rb"\x93NUMPY": "a NumPy array. Write it with numpy.savetxt",
    rb"ORC[\0-\x1f]|Obj\x01": "an ORC or Avro file. Write it as Parquet",
}


def open_rows(
    stream: Any, name: str, pieces: Iterator[bytes], opening: Opening, closer: contextlib.ExitStack
) -> OpenFile:
    """`pieces` are the stream's own bytes, for the formats that are text."""
    start = stream.peek(512)
    if start and opening.sheet is not None:
        raise InputError(f"{opening.flag_for('sheet')} is for a workbook, and this is none.")
    if start.startswith(b"PAR1\x15"):
        return open_parquet(on_disk(stream, closer), opening)
    if start.startswith((b"ARROW1\0", b"FEA1", b"\xff\xff\xff\xff")):
        return open_feather(on_disk(stream, closer), start, opening)
    for mark, what in _UNREADABLE.items():
        if re.match(mark, start):
            raise InputError(f"this is {what}.")
    limit = opening.reader.limits.record_bytes
    texts, is_known = text.decode(pieces, opening.encoding)
    first = ""
    while first.strip() in ("", "[", "{") and len(first) <= limit:
        if (more := next(texts, None)) is None:
            break
        first = (first + more).removeprefix("\ufeff")
    is_document = json_document.is_document(first)
    cut = json_document.records if is_document else text.whole_lines
    blocks = cut(chain([first], texts), limit)
    blocks = blocks if is_known else text.allow_western(blocks, opening.warn)
    top = Block(1, "")
    while not top.text.strip() and len(top.text) <= limit and (block := next(blocks, None)):
        top = Block(1, top.text + block.text)
    if is_document and not top.text and opening.first is not None:
        raise EmptyFileError("the array is empty.")
    is_named_json = re.search(r"\.(jsonl|ndjson)(\.\w+)?$", name.lower()) and top.text.strip()
    if is_document or is_named_json or top.text.lstrip().startswith("{"):
        return open_json_lines(top, blocks, opening, "record" if is_document else "line")
    return open_csv(chain([top], blocks), opening)
