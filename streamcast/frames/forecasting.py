"""From a long frame to a frame of forecasts, in statsforecast's layout."""

import re
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np

from streamcast import checks
from streamcast.forecasting.catalogue import MODELS, parse_model
from streamcast.frames.jobs import Job, Plan, run_jobs
from streamcast.frames.spacing import MICROSECONDS, Step, Whole
from streamcast.models.base import MAX_HORIZON, Forecaster
from streamcast.models.batches import as_rows
from streamcast.spelling.durations import DAY, parse_duration

MAX_TASKS = 256
_ALIASES = {"M": "mo", "MS": "mo", "ME": "mo", "Y": "y", "YS": "y", "YE": "y", "A": "y", "T": "min"}  # pandas'

Frame = nw.DataFrame[Any]


def forecast_frame(
    df: Any,
    h: int,
    *,
    models: Any = "auto",
    level: float | Iterable[float] | None = 90,
    freq: Any = None,
    X_df: Any = None,
    executor: Executor | None = None,
    id_col: str = "unique_id",
    time_col: str = "ds",
    target_col: str = "y",
) -> Any:
    """Forecast `h` steps of each series in a long pandas or polars frame, and return a frame of the same library.

    `models` is a model, a name such as "ets", or a list or dict of them. A name gets the seasons that suit the step.
    Each has a column, and two more for each `level` in per cent, such as `Auto-lo-90` and `Auto-hi-90`. The step is
    found unless `freq` gives it. Missing rows are gaps, and irregular times go through a `Stream`. `X_df` holds the
    coming values of other columns of `df`, which the series may follow.
    """
    frame = _checked("df", df, [id_col, time_col, target_col])
    kind = frame.schema[time_col]
    if not (kind in (nw.Datetime, nw.Date) or kind.is_integer()):
        raise ValueError(f"column {time_col!r} must hold dates or whole numbers, and holds {kind}: convert it first")
    if not (frame.schema[target_col].is_numeric() or frame.schema[target_col] == nw.Boolean):
        raise ValueError(f"column {target_col!r} must hold numbers, and holds {frame.schema[target_col]}")
    horizon, zone = checks.whole("h", h, 1, MAX_HORIZON), getattr(kind, "time_zone", None)
    step, offset = _step(freq), _fixed_offset(zone)
    if kind == nw.Date and (step.length or 0) % DAY and (step.length or 0) < 28 * DAY:
        raise ValueError(f"column {time_col!r} holds dates, so freq must be whole days; got {checks.brief(freq)}")
    plan = Plan(_named(models), horizon, _levels(level), step, not kind.is_integer(), None if offset else zone)
    frame = frame.sort(id_col, time_col)
    jobs, firsts = _jobs(frame, X_df, id_col, time_col, target_col, offset)
    if freq is None and len(jobs) > 1:
        plan = replace(plan, shared=plan.shared_step([job.times for job in jobs]))
    size = len(jobs) // MAX_TASKS + 1
    tasks = [jobs[first : first + size] for first in range(0, len(jobs), size)]
    done = (executor.map if executor else map)(run_jobs, [plan] * len(tasks), tasks)
    times, rows = zip(*(result for results in done for result in results), strict=True)
    sides = [*(f"-lo-{each:g}" for each in plan.levels[::-1]), *(f"-hi-{each:g}" for each in plan.levels)]
    titles = [name + side for name in plan.models for side in ("", *sides)]
    coming = (np.concatenate(times) - offset).astype("datetime64[us]" if plan.are_moments else np.int64)
    result = nw.from_dict(
        {time_col: coming, **dict(zip(titles, np.hstack(rows), strict=True))}, backend=frame.implementation
    )
    when = nw.col(time_col).dt.replace_time_zone("UTC").dt.convert_time_zone(zone) if zone else nw.col(time_col)
    ids = nw.maybe_reset_index(frame.select(id_col)[np.repeat(firsts, horizon)])
    return nw.concat([ids, result.with_columns(when.cast(kind))], how="horizontal").to_native()


def _checked(name: str, native: Any, needed: list[str]) -> Frame:
    if not isinstance(frame := nw.from_native(native, pass_through=True), nw.DataFrame):
        found = "a lazy one: collect() it first" if isinstance(frame, nw.LazyFrame) else checks.brief(native)
        raise TypeError(f"{name} must be a pandas or polars data frame; got {found}")
    if missing := [column for column in needed if column not in frame.columns]:
        raise ValueError(f"{name} has no column {missing[0]!r}: name yours with id_col, time_col and target_col")
    if not len(frame):
        raise ValueError(f"{name} has no rows")
    if blank := [column for column in needed[:2] if frame[column].null_count()]:
        raise ValueError(f"column {blank[0]!r} of {name} has missing values: drop those rows")
    return nw.maybe_reset_index(frame)


def _jobs(
    frame: Frame, future: Any, id_col: str, time_col: str, target_col: str, offset: int
) -> tuple[list[Job], list[int]]:
    """With the first row of each."""
    ids, times = frame[id_col].to_list(), _times(frame[time_col]) + offset
    values = frame[target_col].cast(nw.Float64).fill_null(np.nan).to_numpy().astype(float)
    firsts = [row for row in range(len(ids)) if row == 0 or ids[row] != ids[row - 1]]
    xs, coming = None, dict[Any, dict[int, dict[str, Any]]]()
    if future is not None:
        later = _checked("X_df", future, [id_col, time_col])
        features = [column for column in later.columns if column not in (id_col, time_col, target_col)]
        if not features or not set(features) <= set(frame.columns):
            raise ValueError(f"X_df must have other columns, which df has too; got {checks.brief(features)}")
        xs, rows = (as_rows(each.select(features).to_native()) for each in (frame, later))
        for name, time, row in zip(
            later[id_col].to_list(), (_times(later[time_col]) + offset).tolist(), rows, strict=True
        ):
            coming.setdefault(name, {})[time] = row
    jobs = [
        Job(ids[first], times[first:end], values[first:end], xs and xs[first:end], coming.get(ids[first], {}))
        for first, end in zip(firsts, [*firsts[1:], len(ids)], strict=True)
    ]
    return jobs, firsts


def _times(column: nw.Series[Any]) -> Whole:
    if column.dtype == nw.Date:
        column = column.cast(nw.Datetime("us"))
    return (column if column.dtype.is_integer() else column.dt.timestamp("us")).to_numpy().astype(np.int64)


def _named(models: Any) -> dict[str, Forecaster | str]:
    listed = list(
        models.values() if isinstance(models, Mapping) else models if isinstance(models, list | tuple) else [models]
    )
    if not listed or not all(isinstance(model, Forecaster | str) for model in listed):
        raise ValueError(f'models must be streamcast models, or names such as "ets"; got {checks.brief(models)}')
    usual = [
        MODELS[parse_model(each).name].class_name if isinstance(each, str) else type(each).__name__ for each in listed
    ]
    titles = list(map(str, models)) if isinstance(models, Mapping) else usual
    if len(set(titles)) < len(titles):
        raise ValueError(f"two models would share a column among {titles}: give a dict, which names them")
    return dict(zip(titles, listed, strict=True))


def _levels(level: Any) -> tuple[float, ...]:
    given = () if level is None else level if isinstance(level, Iterable) else [level]
    return tuple(sorted({checks.real("each level, in per cent,", each, 1, 99.999) for each in given}))


def _fixed_offset(zone: str | None) -> int:
    """In microseconds, of a zone that has no name. Such times are worked on as the clock shows them."""
    if not (match := re.fullmatch(r"(?:UTC)?([+-])(\d\d):(\d\d)", zone or "")):
        return 0
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3])) * MICROSECONDS


def _step(freq: Any) -> Step:
    if freq is None or freq == "B":
        return Step(DAY, are_weekdays=True) if freq else Step()
    spelt = freq
    if isinstance(freq, str) and (match := re.fullmatch(r"(\d*)([A-Zq]+)(?:-[A-Z]{3})?", freq)):
        count, unit = int(match[1] or 1), match[2]
        spelt = f"{3 * count}mo" if unit[0] in "Qq" else f"{count}{_ALIASES.get(unit, unit)}"
    try:
        return Step(parse_duration("freq", spelt))
    except ValueError:
        raise ValueError(f'freq must be a step such as "15min", "D", "B" or "MS"; got {checks.brief(freq)}') from None
