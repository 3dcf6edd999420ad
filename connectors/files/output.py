"""Write rows with their predictions, as UTF-8, in the format that the file's name asks for."""

import contextlib
import gzip
import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple, Protocol

import msgspec

from streamrecal.engine.batch import Prediction
from streamrecal.errors import SettingError
from streamrecal.formats import headers
from streamrecal.formats.events import EventReader
from streamrecal.formats.fields import Fields
from streamrecal.formats.json_codec import JsonCodec

from .arrow import ArrowChunk
from .arrow_types import load_pyarrow
from .chunk import Chunk, OpenFile

FORMATS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "json",
    ".parquet": "parquet",
}
_OTHER_FORMATS = (
    ".xlsx",
    ".xls",
    ".ods",
    ".html",
    ".xml",
    ".zip",
    ".bz2",
    ".xz",
    ".zst",
    ".feather",
    ".arrow",
)
Predictions = Sequence[Prediction | None]
"""None for a row that has no hint."""
_raw_fields = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


class Writer(Protocol):
    """An output format."""

    def write(self, chunk: Chunk, keep: Sequence[int], predictions: Predictions) -> None: ...

    def finish(self) -> None: ...


def format_of(path: str | None) -> str | None:
    """None if the name does not say. Then the output is of the input's kind."""
    suffix = PurePath((path or "").lower().removesuffix(".gz")).suffix
    if suffix in _OTHER_FORMATS:
        raise SettingError(
            f"{path}: cannot write {suffix} files. Use one of {', '.join(FORMATS)}, or add .gz."
        )
    if suffix == ".parquet":
        load_pyarrow()
    return FORMATS.get(suffix)


@contextlib.contextmanager
def writing(path: str | None, stream: Any, rows: OpenFile, fields: Fields) -> Iterator[Writer]:
    """A writer to `stream`, in the format that `path` asks for."""
    kind = format_of(path) or ("jsonl" if rows.header is None else "csv")
    with contextlib.ExitStack() as closer:
        if path and path.lower().endswith(".gz"):
            stream = closer.enter_context(gzip.GzipFile("", "wb", 6, stream, mtime=0))

        def table_for(header: list[str], classes: list[str]) -> _Csv | _Parquet:
            added = _Added(headers.added_columns(fields, classes), classes)
            if kind == "parquet":
                return closer.enter_context(_Parquet(stream, header, added, rows.schema))
            return _Csv(stream, header, added, "\t" if kind == "tsv" else ",")

        writer: Writer
        if kind in ("json", "jsonl"):
            writer = _Json(stream, fields, as_array=kind == "json")
        elif rows.header is None:
            writer = _Flattener(closer.enter_context(tempfile.TemporaryFile()), table_for, fields)
        else:
            writer = table_for(rows.header, rows.classes)
        yield writer
        writer.finish()


def quoted(cells: list[str], delimiter: str = ",") -> list[str]:
    """Cells as RFC 4180 writes them. A column at a time is several times faster than `csv`."""
    joined = "".join(cells)
    if not any(mark in joined for mark in '"\n\r'):
        if delimiter not in joined:
            return cells
        return [f'"{cell}"' if delimiter in cell else cell for cell in cells]
    return [
        '"' + cell.replace('"', '""') + '"'
        if delimiter in cell or '"' in cell or "\n" in cell or "\r" in cell
        else cell
        for cell in cells
    ]


class _Added(NamedTuple):
    """The columns that a table gains: one, or one for each of `classes`."""

    names: list[str]
    classes: list[str]

    def columns(self, predictions: Sequence[Any]) -> list[Sequence[Any]]:
        if not self.classes:
            return [predictions]
        return [[one and one.get(name) for one in predictions] for name in self.classes]


class _Csv:
    """A `Writer` of delimited text."""

    def __init__(self, stream: Any, header: list[str], added: _Added, delimiter: str) -> None:
        self._stream = stream
        self._delimiter = delimiter
        self._unwritten = delimiter.join(quoted([*header, *added.names], delimiter)) + "\n"
        self._added = added

    def write(self, chunk: Chunk, keep: Sequence[int], predictions: Predictions) -> None:
        text = chunk.csv_text(keep) if self._delimiter == "," else None
        if text is None:
            self.write_columns(chunk.columns(keep), predictions)
        else:
            template = text.replace("%", "%%").replace("\n", ",%s\n")
            self._send(template % tuple(self._cells(predictions)))

    def write_columns(self, cells: list[list[str]], predictions: Predictions) -> None:
        table = [*(quoted(column, self._delimiter) for column in cells), self._cells(predictions)]
        row = ["", self._delimiter] * len(cells) + ["", "\n"]
        parts = row * len(predictions)
        for position, column in enumerate(table):
            parts[2 * position :: len(row)] = column
        self._send("".join(parts))

    def finish(self) -> None:
        self._send("")

    def _cells(self, predictions: Predictions) -> list[str]:
        """What is added to each row, as text."""
        texts = list(map(self._texts, self._added.columns(predictions)))
        return (
            texts[0]
            if len(texts) == 1
            else list(map(self._delimiter.join, zip(*texts, strict=True)))
        )

    def _texts(self, predictions: Sequence[Any]) -> list[str]:
        numbers = msgspec.json.encode(predictions).decode()[1:-1]
        if "{" not in numbers:
            numbers = numbers.replace("null", "") if "n" in numbers else numbers
            return numbers.split(",") if predictions else []
        objects = ["" if one is None else msgspec.json.encode(one).decode() for one in predictions]
        return quoted(objects, self._delimiter)

    def _send(self, text: str) -> None:
        self._stream.write((self._unwritten + text).encode())
        self._unwritten = ""


class _Json:
    """A `Writer` of JSON."""

    def __init__(self, stream: Any, fields: Fields, as_array: bool) -> None:
        self._stream = stream
        self._encode = JsonCodec(EventReader(fields)).encode
        self._is_wide = fields.has_class_columns
        self._as_array = as_array
        self._opening = b"[\n"

    def write(self, chunk: Chunk, keep: Sequence[int], predictions: Predictions) -> None:
        lines = self._with_predictions(chunk.json_lines(keep), predictions)
        if lines and self._as_array:
            self._stream.write(self._opening + b",\n".join(lines))
            self._opening = b",\n"
        elif lines:
            self._stream.write(b"\n".join(lines) + b"\n")

    def finish(self) -> None:
        if self._as_array:
            self._stream.write(b"[]\n" if self._opening == b"[\n" else b"\n]\n")

    def _with_predictions(self, records: list[bytes], predictions: Sequence[Any]) -> list[bytes]:
        """With no prediction, a record gains a null, but none for each class."""
        if None not in predictions:
            return self._encode(records, predictions)
        return [
            record
            if one is None and (self._is_wide or b":" not in record)
            else self._encode([record], [one])[0]
            for record, one in zip(records, predictions, strict=True)
        ]


class _Parquet(contextlib.AbstractContextManager["_Parquet"]):
    """Columns keep their types if they came from Parquet, and are text otherwise."""

    def __init__(self, stream: Any, header: list[str], added: _Added, schema: Any) -> None:
        self._arrow = arrow = load_pyarrow()
        self._stream = stream
        self._added = added
        texts = [(name, arrow.string()) for name in headers.distinct(header)]
        self._schema = arrow.schema(texts) if schema is None else schema
        self._waiting: list[Any] = []
        self._type: Any = None
        self._writer: Any = None

    def write(self, chunk: Chunk, keep: Sequence[int], predictions: Predictions) -> None:
        if isinstance(chunk, ArrowChunk):
            whole = len(keep) == len(chunk.numbers)
            indices = self._arrow.array(keep, self._arrow.int64())
            self._write(chunk.table if whole else chunk.table.take(indices), predictions)
        else:
            self.write_columns(chunk.columns(keep), predictions)

    def write_columns(self, cells: list[list[str]], predictions: Predictions) -> None:
        self._write(self._arrow.record_batch(cells, names=self._schema.names), predictions)

    def finish(self) -> None:
        if self._writer is None:
            self._start(has_classes=False)

    def __exit__(self, *error: object) -> None:
        if self._writer is not None:
            self._writer.close()

    def _start(self, has_classes: bool) -> None:
        arrow = self._arrow
        self._type = arrow.map_(arrow.string(), arrow.float64()) if has_classes else arrow.float64()
        schema = self._schema
        for name in self._added.names:
            schema = schema.append(arrow.field(name, self._type))
        try:
            self._writer = arrow.parquet.ParquetWriter(self._stream, schema)
        except arrow.ArrowException as error:
            raise SettingError(
                f"Parquet cannot hold one of the columns ({error}). Write .csv or .jsonl."
            ) from None
        while self._waiting:
            table = self._waiting.pop(0)
            self._write(table, [None] * table.num_rows)

    def _write(self, table: Any, predictions: Predictions) -> None:
        if not predictions:
            return
        kinds = set(map(type, predictions)) - {type(None)}
        if self._writer is None and not kinds:
            self._waiting.append(table)  # The added column's type is not yet known.
            return
        has_maps = dict in kinds and not self._added.classes
        if self._writer is None:
            self._start(has_maps)
        if len(kinds) > 1 or (kinds and has_maps == (self._type == self._arrow.float64())):
            raise SettingError("Parquet cannot hold both hints and probs events. Write .jsonl.")
        added = [self._arrow.array(one, self._type) for one in self._added.columns(predictions)]
        try:  # A later file's columns may have other types.
            cells = [
                one.cast(kind) for one, kind in zip(table.columns, self._schema.types, strict=True)
            ]
        except self._arrow.ArrowException as error:
            raise SettingError(
                f"The files' columns differ in type ({error}). Write .csv or .jsonl."
            ) from None
        self._writer.write(self._arrow.record_batch([*cells, *added], schema=self._writer.schema))


class _Flattener:
    """JSON lines as a table. A late line may bring a new column, so rows wait in a spool."""

    def __init__(
        self, spool: Any, table_for: Callable[..., _Csv | _Parquet], fields: Fields
    ) -> None:
        self._fields = fields
        self._spool = spool
        self._table_for = table_for
        self._header: dict[str, None] = {}
        self._classes: dict[str, Any] = {}

    def write(self, chunk: Chunk, keep: Sequence[int], predictions: Predictions) -> None:
        records = [_cells_of(line) for line in chunk.json_lines(keep)]
        for record in records:
            self._header.update(dict.fromkeys(record))
        if self._fields.has_class_columns:
            for shares in predictions:
                self._classes.update(shares if isinstance(shares, dict) else {})
        headers.check_width(len(self._header))
        self._spool.write(json.dumps([records, predictions]).encode() + b"\n")

    def finish(self) -> None:
        classes = [*headers.classes_in(self._header, self._fields), *self._classes]
        table = self._table_for(list(self._header), list(dict.fromkeys(classes)))
        self._spool.seek(0)
        for records, predictions in map(json.loads, self._spool):
            cells = [[record.get(name, "") for record in records] for name in self._header]
            table.write_columns(cells, predictions)
        table.finish()


def _cells_of(line: bytes) -> dict[str, str]:
    """Each field's text. Numbers and nested values stay as they were written."""
    try:
        texts = {name: bytes(raw).decode() for name, raw in _raw_fields(line).items()}
    except (msgspec.DecodeError, ValueError):
        texts = {_encodable(name): json.dumps(value) for name, value in json.loads(line).items()}
    return {
        name: _encodable(json.loads(text)) if text[0] == '"' else "" if text == "null" else text
        for name, text in texts.items()
    }


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
