"""Parquet and Feather files, through the optional pyarrow."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from typing import IO, Any

import msgspec

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError, LimitError
from streamrecal.formats.headers import MissingColumnError, distinct

from .arrow_types import as_type, batch_rows, load_pyarrow, longest_entry, plain_type, values
from .cells import Table, TableChunk
from .chunk import OpenFile
from .opening import Opening
from .parquet import read_batches

_to_json = msgspec.json.Encoder(enc_hook=str, decimal_format="number").encode


def open_parquet(stream: IO[bytes], opening: Opening) -> OpenFile:
    with _naming_damage("Parquet"):
        return _open(*read_batches(stream), "Parquet", opening)


def open_feather(stream: IO[bytes], start: bytes, opening: Opening) -> OpenFile:
    """Either version of it, or an Arrow stream."""
    arrow = load_pyarrow()
    with _naming_damage("Feather"):
        if start.startswith(b"FEA1"):
            file = batches = arrow.feather.read_table(stream).to_reader()
        elif start.startswith(b"ARROW1"):
            file = arrow.ipc.open_file(stream)
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            file = batches = arrow.ipc.open_stream(stream)
        return _open(file.schema, batches, "Feather", opening)


def _open(schema: Any, batches: Iterable[Any], kind: str, opening: Opening) -> OpenFile:
    arrow = load_pyarrow()
    types = list(map(plain_type, schema.types))
    schema = arrow.schema(map(arrow.Field.with_type, schema, types), schema.metadata)
    try:
        table = Table(schema.names, opening)
    except MissingColumnError as error:
        columns = (map(values, one.slice(0, 20).columns) for one in batches)
        rows = chain.from_iterable(zip(*some, strict=True) for some in columns)
        raise error.advised(dict(zip(schema.names, row, strict=True)) for row in rows) from None
    if not table.is_as_written:
        ordered = [types[k] for k in table.order] + [arrow.string()] * len(table.constants)
        schema = arrow.schema(zip(table.header, ordered, strict=True))

    def chunks() -> Iterator[ArrowChunk]:
        row = 1
        with _naming_damage(kind):
            for batch in batches:
                batch.validate(full=kind == "Feather")  # Its offsets are as the file has them.
                cells = [as_type(batch.column(k), types[k]) for k in table.order]
                cells += [arrow.repeat(text, batch.num_rows) for text in table.constants]
                whole = arrow.record_batch(cells, names=table.header)
                size = whole.get_total_buffer_size() // max(len(whole), 1)
                step = batch_rows(size + sum(map(longest_entry, cells)))
                for start in range(0, len(whole), step):
                    part = whole.slice(start, step)
                    yield ArrowChunk(part, table, row)
                    row += part.num_rows

    return dataclasses.replace(table.opened(chunks(), "row"), schema=schema)


class ArrowChunk(TableChunk):
    """Some rows of an Arrow table."""

    def __init__(self, table: Any, reader: Table, first_row: int) -> None:
        self.table = table
        self.numbers = range(first_row, first_row + table.num_rows)
        self._reader = reader

    def read(self) -> Batch:
        return self._reader.batch(self.column, len(self.numbers), {})

    def text(self, index: int) -> str:
        return self.json_lines([index])[0].decode()

    def record(self, index: int) -> dict[str, Any]:
        cells = (values(column)[0] for column in self.table.slice(index, 1).columns)
        return dict(zip(self.table.schema.names, cells, strict=True))

    def columns(self, keep: Sequence[int]) -> list[list[str]]:
        positions = range(self.table.num_columns)
        return [[_cell(self._rows[index][k]) for index in keep] for k in positions]

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        keys = distinct(self.table.schema.names)
        return [_to_json(dict(zip(keys, self._rows[index], strict=True))) for index in keep]

    def column(self, position: int) -> list[Any]:
        cells = values(self.table.column(position))
        if load_pyarrow().types.is_decimal(self.table.schema.types[position]):
            return [None if cell is None else str(cell) for cell in cells]
        return cells

    @functools.cached_property
    def _rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*map(values, self.table.columns), strict=True))


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str | float | Decimal):
        return str(value)
    return _to_json(value).decode().strip('"')


@contextlib.contextmanager
def _naming_damage(kind: str) -> Iterator[None]:
    arrow = load_pyarrow()
    try:
        yield
    except (arrow.ArrowException, OSError, MemoryError) as error:
        cause = str(error).partition("\n")[0]
        if isinstance(error, MemoryError | arrow.ArrowCapacityError) or "size limit" in cause:
            raise LimitError(
                f"the {kind} file has cells too large to unpack ({cause or 'out of memory'}). "
                "Write it without the columns that hold them."
            ) from None
        if isinstance(error, arrow.ArrowNotImplementedError):
            raise InputError(f"pyarrow cannot read this {kind} file ({cause}).") from None
        raise InputError(f"the {kind} file is damaged or cut short ({cause}).") from None
