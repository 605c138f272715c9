"""A summary as the commands print it."""

from datetime import datetime, tzinfo
from itertools import product
from typing import Any

from streamcast_cli.output import print_table, rounded
from streamcast_cli.sources import printable

Json = dict[str, Any]

TITLES = {"today": "today", "tomorrow": "tomorrow", "week": "this week", "month": "this month"}


def print_summary(summary: Json, zone: tzinfo) -> None:
    unit = f", in {summary['unit']}" if "unit" in summary else ""
    _print_periods(f"{summary['of'].capitalize()}{unit}", summary, summary["coverage"], zone)
    if "kwh" in summary:
        _print_periods("As energy, in kWh", summary["kwh"], summary["coverage"], zone)


def in_brief(summary: Json | None) -> list[str]:
    """Cells for the day that it is of, today so far, today, tomorrow and the month. A power's are of its energy."""
    if not summary:
        return ["-"] * 5
    periods, unit = (summary["kwh"], "kWh") if "kwh" in summary else (summary, summary.get("unit", ""))
    today, tomorrow, month = (periods[name] or {} for name in ("today", "tomorrow", "month"))
    figures = [(today, "so_far"), (today, "forecast"), (tomorrow, "forecast"), (month, "forecast")]
    cells = (_cell(period, key) for period, key in figures)
    return [_middle(today or tomorrow), *(cell if cell == "-" else f"{cell} {unit}".strip() for cell in cells)]


def _middle(period: Json) -> str:
    """Its date, in any zone within twelve hours of UTC."""
    if not period:
        return "-"
    start, end = (datetime.fromisoformat(period[key]) for key in ("start", "end"))
    return f"{start + (end - start) / 2:%Y-%m-%d}"


def _print_periods(title: str, periods: Json, coverage: float, zone: tzinfo) -> None:
    extremes = ["low", "high"] if "low" in (periods["today"] or {}) else []
    keys = ["so_far", "forecast", "lower", "upper", "previous", *extremes]
    rows = [
        [f"{name}, from {datetime.fromisoformat(period['start']).astimezone(zone):%a %Y-%m-%d}"]
        + [_cell(period, key) for key in keys]
        for name, period in zip(TITLES.values(), map(periods.get, TITLES), strict=True)
        if period
    ]
    print_table(
        [printable(title), "so far", "forecast", f"{100 * coverage:g}% from", "to", "previous", *extremes], rows
    )
    for name, side in product(("today", "tomorrow"), ("above", "below")):
        if (goal := (periods[name] or {}).get(side)) and goal["chance"] is not None:
            print(f"The chance that {name} ends {side} {goal['threshold']:,.12g} is {goal['chance']:.0%}.")
    print()


def _cell(period: Json, key: str) -> str:
    spread = 0 if period.get("lower") is None else period["upper"] - period["lower"]
    return rounded(period.get(key), max(spread, abs(period.get("forecast") or 0) / 10))
