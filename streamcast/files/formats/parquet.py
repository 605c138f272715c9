"""Parquet, as rows of cells."""

from collections.abc import Callable, Iterator
from typing import IO, Any

from streamcast.files.cells import Row, Table
from streamcast.files.source import MAX_FILE, too_large
from streamcast.spelling.numbers import Exact

CELLS_AT_ONCE = 200_000
NO_PYARROW = "Parquet needs pyarrow: install streamcast with its extra, as in pip install '.[parquet]', or export CSV"


def parquet_table(file: IO[bytes], progress: Callable[[float], None]) -> Table:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ValueError(NO_PYARROW) from None
    try:
        stored = pyarrow.parquet.ParquetFile(file)
        size = sum(stored.metadata.row_group(i).total_byte_size for i in range(stored.num_row_groups))
        header = _flat(stored.schema_arrow.empty_table()).column_names
    except Exception as error:
        raise _damaged(error) from None
    if size > MAX_FILE:
        raise too_large(MAX_FILE)
    return Table(_rows(stored, len(header), progress), header, "row")


def _rows(stored: Any, width: int, progress: Callable[[float], None]) -> Iterator[Row]:
    import pyarrow

    done = 0
    try:
        for batch in stored.iter_batches(CELLS_AT_ONCE // max(width, 1) + 1, use_threads=False):
            columns = map(_cells, _flat(pyarrow.Table.from_batches([batch])).columns)
            yield from enumerate(map(list, zip(*columns, strict=True)), done + 1)
            done += batch.num_rows
            progress(done / max(stored.metadata.num_rows, 1))
    except Exception as error:
        raise _damaged(error) from None


def _flat(table: Any) -> Any:
    while (flatter := table.flatten()).column_names != table.column_names:
        table = flatter
    return table


def _cells(column: Any) -> list[str]:
    from pyarrow import types

    if types.is_nested(column.type) or types.is_binary(column.type):
        return [""] * len(column)
    spell = Exact if types.is_floating(column.type) or types.is_decimal(column.type) else str
    return ["" if cell is None else spell(cell) for cell in column.cast("string").to_pylist()]


def _damaged(error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return error
    return ValueError(f"it is not Parquet that can be read ({error}): export it again, or as CSV")
