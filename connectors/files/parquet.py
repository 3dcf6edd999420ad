"""Parquet files, through the optional pyarrow."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, BinaryIO

import msgspec

from streamrecal.engine.batch import Batch
from streamrecal.errors import InputError, SettingError
from streamrecal.formats.events import EventReader

from .cells import TableReader
from .chunk import Chunk, OpenFile
from .columns import distinct

_BATCH_ROWS = 16_384
_to_json = msgspec.json.Encoder(enc_hook=str, decimal_format="number").encode


def load_pyarrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise SettingError(
            'Parquet needs pyarrow. In a clone of streamrecal, run: pip install ".[parquet]"'
        ) from None
    return pyarrow


def open_parquet(stream: BinaryIO, reader: EventReader) -> OpenFile:
    arrow = load_pyarrow()
    if not stream.seekable():
        raise InputError("Parquet cannot be read from a pipe. Give the file's name.")
    try:
        file = arrow.parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
    except (arrow.ArrowException, OSError) as error:
        raise _damaged(error) from None
    header = file.schema_arrow.names
    cells = TableReader.of(reader, header, nested=True)

    def chunks() -> Iterator[Chunk]:
        row = 1
        try:
            for table in file.iter_batches(_BATCH_ROWS):
                if table.num_rows:
                    yield ParquetChunk(table, cells, row)
                row += table.num_rows
        except (arrow.ArrowException, OSError) as error:
            raise _damaged(error) from None

    return dataclasses.replace(cells.opened(chunks(), header), unit="row", schema=file.schema_arrow)


class ParquetChunk(Chunk):
    def __init__(self, table: Any, reader: TableReader, first_row: int) -> None:
        self.table = table
        self.numbers = range(first_row, first_row + table.num_rows)
        self._reader = reader
        self._columns: dict[int, list[Any]] = {}

    def batch(self) -> Batch:
        return self._reader.batch(self._column, len(self.numbers), {})

    def text(self, index: int) -> str:
        return self.json_lines([index])[0].decode()

    def columns(self, keep: Sequence[int]) -> list[list[str]]:
        positions = range(self.table.num_columns)
        return [[_cell(self._rows[index][k]) for index in keep] for k in positions]

    def json_lines(self, keep: Sequence[int]) -> list[bytes]:
        keys = distinct(self.table.schema.names)
        return [_to_json(dict(zip(keys, self._rows[index], strict=True))) for index in keep]

    def label_words(self) -> set[str]:
        return self._reader.label_words(self._column)

    def _column(self, position: int) -> list[Any]:
        if position not in self._columns:
            cells = _values(self.table.column(position))
            if load_pyarrow().types.is_decimal(self.table.schema.types[position]):
                cells = [None if cell is None else str(cell) for cell in cells]
            self._columns[position] = cells
        return self._columns[position]

    @functools.cached_property
    def _rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*map(_values, self.table.columns), strict=True))


def _values(column: Any) -> list[Any]:
    arrow = load_pyarrow()
    if arrow.types.is_temporal(column.type):
        # As text they keep their nanoseconds, which Python's own times cannot hold.
        column = column.cast(arrow.string())
    if arrow.types.is_map(column.type):
        return [None if pairs is None else dict(pairs) for pairs in column.to_pylist()]
    return column.to_pylist()


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str | float | Decimal):
        return str(value)
    return _to_json(value).decode().strip('"')


def _damaged(error: Exception) -> InputError:
    return InputError(f"the Parquet file is damaged or cut short ({str(error).splitlines()[0]}).")
