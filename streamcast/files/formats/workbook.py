"""The sheets of an .xlsx workbook, as rows of cells."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import IO, Any

from streamcast.files.cells import Row, Table
from streamcast.files.formats.delimited import SAMPLE_LINES, delimited_table
from streamcast.spelling.numbers import Exact


def sheets_of(file: IO[bytes], progress: Callable[[float], None]) -> dict[str, Table]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    except Exception as error:
        raise _damaged(error) from None
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    return {sheet.title: Table(_rows(sheet, progress), unit="row") for sheet in sheets}


def split_if_whole(sheet: Table) -> Table:
    """A spreadsheet that expected another separator has each line of a CSV file in its first cell."""
    head = list(islice(sheet.rows, SAMPLE_LINES))
    rows = chain(head, sheet.rows)
    if any(any(cells[1:]) for _, cells in head):
        return replace(sheet, rows=rows)
    return replace(delimited_table(cells[0] if cells else "" for _, cells in rows), unit=sheet.unit)


def _rows(sheet: Any, progress: Callable[[float], None]) -> Iterator[Row]:
    try:
        declared = sheet.max_row or 1
        sheet.reset_dimensions()  # many exporters declare a wrong size, which would cut the sheet short
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [_text(value) for value in values]
            if number % 5000 == 0:
                progress(min(number / declared, 1.0))
    except Exception as error:
        raise _damaged(error) from None


def _text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return "" if value is None else Exact(value) if type(value) is float else str(value)


def _damaged(error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return error
    return ValueError(f"the workbook cannot be read ({error}): save it again, or export it as CSV")
