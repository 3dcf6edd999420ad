"""Read a Parquet file in batches that fit in memory, with its dates intact."""

from collections.abc import Iterator
from typing import IO, Any

from .arrow_types import BATCH_ROWS, batch_rows, load_pyarrow, longest_entry


def read_batches(stream: IO[bytes]) -> tuple[Any, Iterator[Any]]:
    """The file's schema, and its rows."""
    file = _open(stream, coerce_int96_timestamp_unit="us")
    if _needs_nanoseconds(file, stream):
        file = _open(stream)
    return file.schema_arrow, _batches(file, stream)


def _open(stream: IO[bytes], **options: Any) -> Any:
    parquet = load_pyarrow().parquet
    return parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False, **options)


def _leaves(file: Any, physical_type: str) -> list[str]:
    return [column.path for column in file.schema if column.physical_type == physical_type]


def _needs_nanoseconds(file: Any, stream: IO[bytes]) -> bool:
    """Whether INT96 times, which Spark writes, have nanoseconds and can keep them.

    In nanoseconds, a date outside 1677 to 2262 would silently wrap round.
    """
    names, needs = _leaves(file, "INT96"), False
    if names:
        readings = (one.iter_batches(BATCH_ROWS, columns=names) for one in (file, _open(stream)))
        for coarse, fine in zip(*readings, strict=True):
            try:
                needs |= not coarse.cast(fine.schema).equals(fine)
            except load_pyarrow().ArrowInvalid:
                return False
    return needs


def _batches(file: Any, stream: IO[bytes]) -> Iterator[Any]:
    texts = _leaves(file, "BYTE_ARRAY")
    packed = _open(stream, metadata=file.metadata, read_dictionary=texts)
    groups = range(file.num_row_groups)
    widest = max((_row_bytes(packed, group, texts) for group in groups), default=0)
    yield from file.iter_batches(batch_rows(widest))


def _row_bytes(packed: Any, group: int, texts: list[str]) -> int:
    """About how large a row of this group may be, unpacked.

    A dictionary stores a cell once however often it is used, so the file's own sizes do not tell.
    """
    sizes, total = packed.metadata.row_group(group), 0
    if not sizes.num_rows:
        return 0
    for column in map(sizes.column, range(sizes.num_columns)):
        total += column.total_uncompressed_size + 8 * column.num_values
        if column.path_in_schema in texts and column.has_dictionary_page:
            first = next(packed.iter_batches(1, [group], [column.path_in_schema]))
            total += column.num_values * max(map(longest_entry, first.columns), default=0)
    return total // sizes.num_rows
