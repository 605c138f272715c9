"""Data frames of any library that narwhals knows, which is loaded only when one is met."""

from collections.abc import Iterator
from itertools import islice
from typing import Any


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and type(value) is not list


def as_rows(xs: Any) -> Any:
    """A frame becomes a dict for each row, with NaN where a value is missing. Anything else stays as it is."""
    if xs is None or not is_frame(xs):
        return xs
    import narwhals

    frame = narwhals.from_native(xs, eager_only=True)
    rows = frame.rows(named=True) if frame.columns else [{} for _ in range(len(frame))]
    for name in frame.columns:
        for position in frame.get_column(name).is_null().arg_true().to_list():
            rows[position][name] = float("nan")
    return rows


def coming_rows(xs: Any, horizon: int) -> Any:
    """Like `as_rows`. An iterator becomes a list, as a model may read the rows twice; it need not end."""
    if xs is None or type(xs) is list:
        return xs
    return list(islice(xs, horizon)) if isinstance(xs, Iterator) else as_rows(xs)


def as_column(values: list[float], like: Any) -> Any:
    """A series of the frame's own library, with its index."""
    import narwhals

    frame = narwhals.from_native(like, eager_only=True)
    series = narwhals.new_series("y", values, narwhals.Float64, backend=frame.implementation).to_native()
    if (index := narwhals.maybe_get_index(frame)) is not None:
        series.index = index
    return series
