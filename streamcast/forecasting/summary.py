"""The summary message: what today, tomorrow, this week and this month come to."""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Any

from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.periods.calendar import Dates, periods_at
from streamcast.periods.period import Period, Periods
from streamcast.spelling.durations import HOUR, format_time

Json = dict[str, Any]

KILOWATTS = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
WHOLE = 0.9  # of a period, for it to be worth comparing with


def summary_of(stream: Stream, now: float) -> Json | None:
    """A period that it cannot tell of is None, and so is a summary of only those."""
    stepper = stepper_of(stream)
    kind, unit, dates = stepper.history.kind, stepper.sensor.known_unit, dates_of(stream, now)
    periods = tracks_of(stream).periods(min(each.before for each in dates.values())) if stream.outlooks else None
    if periods is None or not any((figures := _figures(periods, periods.between, dates)).values()):
        return None
    for name in ("today", "tomorrow") if kind.is_linear and not kind.adds_up else ():
        if figures[name]:
            figures[name]["low"], figures[name]["high"] = periods.extremes(*dates[name][1:]) or (None, None)
    for name in ("today", "tomorrow") if kind.sums else ():
        for side, goal in (("above", stream.above), ("below", stream.below)):
            if figures[name] and goal is not None:
                figures[name][side] = {"threshold": goal, "chance": _chance(figures[name], goal, side, stream.coverage)}
    labels = {"topic": stream.topic, "source": stream.source, "field": stream.field, **({"unit": unit} if unit else {})}
    summary = labels | {"of": "totals" if kind.adds_up else "means", "coverage": stream.coverage} | figures
    if unit in KILOWATTS and not kind.adds_up:
        summary["kwh"] = _figures(periods, partial(periods.integral, scale=KILOWATTS[unit] / HOUR), dates)
    return summary


def dates_of(stream: Stream, now: float) -> dict[str, Dates]:
    return periods_at(now, stepper_of(stream).grid.zone, stream.month_starts)


def _chance(day: Json, goal: float, side: str, coverage: float) -> float | None:
    """That the day's total ends on that side of the goal, by a normal that is as wide as the bound towards it.

    >>> _chance({"so_far": 1, "forecast": 8, "lower": 7, "upper": 10}, 10, "above", 0.9)
    0.05
    """
    bound = day["upper" if goal > day["forecast"] else "lower"]
    if bound is None:
        return None
    scale = abs(bound - day["forecast"]) / NormalDist().inv_cdf((1 + coverage) / 2)
    reaches = NormalDist().cdf((day["forecast"] - goal) / scale) if scale else float(day["forecast"] >= goal)
    reaches = 1.0 if goal <= (day["so_far"] or 0) <= day["lower"] else reaches
    return round(reaches if side == "above" else 1 - reaches, 3)


def _figures(periods: Periods, between: Callable[[float, float], Period | None], dates: dict[str, Dates]) -> Json:
    figures: Json = dict.fromkeys(dates)
    for name, (before, start, end) in dates.items():
        if period := between(start, end):
            is_known = name == "tomorrow" or periods.share_seen(before, start) >= WHOLE  # today is not over yet
            previous = between(before, start) if is_known else None
            figures[name] = {
                "start": format_time(start),
                "end": format_time(end),
                **{key: getattr(period, key) for key in ("so_far", "forecast", "lower", "upper")},
                "previous": previous.forecast if previous else None,
            }
    return figures
