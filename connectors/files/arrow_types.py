"""Arrow's columns in types and sizes that Python and Parquet can hold."""

from collections.abc import Callable
from typing import Any

from streamrecal.errors import SettingError

BATCH_ROWS = 16_384
_BATCH_BYTES = 32 << 20


def load_pyarrow() -> Any:
    try:
        import pyarrow
        import pyarrow.compute
        import pyarrow.feather
        import pyarrow.parquet
    except ImportError:
        raise SettingError(
            "Parquet and Feather need pyarrow. In a clone of streamrecal, run: "
            'pip install ".[parquet]"'
        ) from None
    return pyarrow


def plain_type(kind: Any) -> Any:
    """The type with no views or runs, which pyarrow can neither pick rows from nor always write."""
    arrow = load_pyarrow()
    views = {arrow.string_view(): arrow.large_string(), arrow.binary_view(): arrow.large_binary()}
    return _with_leaves(kind, lambda leaf: next((v for k, v in views.items() if leaf == k), leaf))


def as_type(column: Any, kind: Any) -> Any:
    if column.type == kind:
        return column
    arrow = load_pyarrow()
    if arrow.types.is_run_end_encoded(column.type):
        column = arrow.compute.run_end_decode(column)
    if arrow.types.is_list_view(column.type) or arrow.types.is_large_list_view(column.type):
        return arrow.array(column.to_pylist(), kind)  # A cast gets their offsets wrong.
    return column.cast(kind)


def values(column: Any) -> list[Any]:
    """A column's cells. Times are text, as Python's own hold no nanoseconds and no year 10000."""
    arrow = load_pyarrow()

    def as_text(leaf: Any) -> Any:
        is_time = arrow.types.is_temporal(leaf) and not arrow.types.is_interval(leaf)
        return arrow.string() if is_time else leaf

    column = as_type(column, _with_leaves(column.type, as_text))
    return column.to_pylist(maps_as_pydicts="lossy" if "map<" in str(column.type) else None)


def batch_rows(row_bytes: int) -> int:
    """How many rows of this size to unpack at a time."""
    return min(_BATCH_BYTES // (row_bytes + 1) + 1, BATCH_ROWS)


def longest_entry(array: Any) -> int:
    """The most bytes of any text in the array's dictionaries, however deep those lie."""
    arrow = load_pyarrow()
    if arrow.types.is_dictionary(array.type):
        if not str(array.type.value_type).endswith(("string", "binary")):
            return 0
        return arrow.compute.max(arrow.compute.binary_length(array.dictionary)).as_py() or 0
    if arrow.types.is_struct(array.type):
        return max(map(longest_entry, array.flatten()), default=0)
    return longest_entry(array.values) if hasattr(array, "values") else 0


def _with_leaves(kind: Any, change: Callable[[Any], Any]) -> Any:
    """The type, with `change` made to each type in it that holds no others."""
    arrow = load_pyarrow()
    types = arrow.types

    def changed(field: Any) -> Any:
        return field.with_type(_with_leaves(field.type, change))

    if types.is_struct(kind):
        return arrow.struct(map(changed, kind))
    if types.is_map(kind):
        return arrow.map_(changed(kind.key_field), changed(kind.item_field), kind.keys_sorted)
    if types.is_list(kind):
        return arrow.list_(changed(kind.value_field))
    if types.is_fixed_size_list(kind):
        return arrow.list_(changed(kind.value_field), kind.list_size)
    if types.is_large_list(kind) or types.is_list_view(kind) or types.is_large_list_view(kind):
        return arrow.large_list(changed(kind.value_field))
    if types.is_dictionary(kind):
        return arrow.dictionary(
            kind.index_type, _with_leaves(kind.value_type, change), kind.ordered
        )
    if types.is_run_end_encoded(kind):
        return _with_leaves(kind.value_type, change)
    return change(kind)
