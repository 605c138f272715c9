"""Ask the recorder for an entity's past."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from streamcast.forecasting.past import Hour, Readings
from streamcast.spelling.durations import DAY, HOUR, format_time
from streamcastd.outside.home_assistant.client import Client, RefusedError
from streamcastd.outside.home_assistant.entities import UNIT, value_of

HISTORY = 10 * DAY  # as much as it keeps by default
STATISTICS = 400 * DAY
MAX_ROWS = 100_000
ROWS_AT_ONCE = 20_000

Changes = list[tuple[float, float | None]]  # None while the entity had no number


class Quantity(NamedTuple):
    entity_id: str
    attribute: str | None  # None: its state
    unit: str | None


async def changes(client: Client, quantity: Quantity, since: float, until: float) -> Changes:
    """The latest `MAX_ROWS`, oldest first, as far back as the entity had this unit."""
    found: Changes = []
    end, span = until, float(HOUR)
    while end > since and len(found) < MAX_ROWS:
        start = max(end - span, since)
        rows = await _history(client, quantity, start, end)
        first = rows[0].get("a", {}) if rows else {}
        if quantity.attribute is None and first.get(UNIT, quantity.unit) != quantity.unit:
            break
        if found and rows and found[0][0] <= end:
            del found[0]  # the state at the start of the later window, which is no change
        found[:0] = [(row["lu"], value_of(row["s"], row.get("a", {}), quantity.attribute)) for row in rows]
        end, span = start, span * min(4, ROWS_AT_ONCE / max(len(rows), 1))
    return found[-MAX_ROWS:]


async def hours(client: Client, quantity: Quantity, until: float) -> list[Hour]:
    """Its long-term statistics, in the quantity's unit."""
    entity_id = quantity.entity_id
    try:
        known = (
            []
            if quantity.attribute
            else await client.ask("recorder/get_statistics_metadata", statistic_ids=[entity_id])
        )
        if not known:
            return []
        unit_class, is_total = known[0].get("unit_class"), known[0].get("has_sum")
        if unit_class is None and known[0].get("statistics_unit_of_measurement") != quantity.unit:
            return []
        answer = await client.ask(
            "recorder/statistics_during_period",
            start_time=format_time(round(until - STATISTICS)),
            statistic_ids=[entity_id],
            period="hour",
            types=["change", "state", "sum"] if is_total else ["mean"],
            units={unit_class: quantity.unit} if unit_class and quantity.unit else {},
        )
    except RefusedError:  # it has no recorder, or cannot convert to this unit
        return []
    rows = [row for row in answer.get(entity_id, []) if row["start"] / 1000 + HOUR <= until]
    return _totals(rows) if is_total else [Hour(row["start"] / 1000, _number(row, "mean")) for row in rows]


def as_readings(found: Changes, until: float, every: float = math.inf, restart: float = math.inf) -> Readings:
    """A value is repeated `every` so often while it holds. It is not known to have held up to a `restart`.

    >>> as_readings([(0, 1.0), (25, None), (40, 2.0)], until=55, every=10)
    [(0, 1.0), (10, 1.0), (20, 1.0), (40, 2.0), (50, 2.0)]
    """
    return list(_held(found, until, every, restart))


def _held(found: Changes, until: float, every: float, restart: float) -> Iterator[tuple[float, float]]:
    for (time, value), (end, _) in pairwise([*found, (until, None)]):
        end = min(end, time + every) if time < restart <= end else end
        while value is not None and time < min(end, until):
            yield time, value
            time += every


async def _history(client: Client, quantity: Quantity, start: float, end: float) -> list[dict[str, Any]]:
    """With the minimal response, only the first row has attributes."""
    try:
        answer = await client.ask(
            "history/history_during_period",
            start_time=format_time(start),
            end_time=format_time(end),
            entity_ids=[quantity.entity_id],
            minimal_response=quantity.attribute is None,
            significant_changes_only=False,
        )
    except RefusedError:  # it has no history
        return []
    return list(answer.get(quantity.entity_id, []))


def _totals(rows: list[dict[str, Any]]) -> list[Hour]:
    """The first row's change, and that after a gap, is of more than one hour."""
    return [
        Hour(
            row["start"] / 1000,
            _number(row, "state" if row.get("state") is not None else "sum"),
            _number(row, "change") if row["start"] - before["start"] <= 1000 * HOUR else math.nan,
        )
        for before, row in pairwise(rows)
    ]


def _number(row: dict[str, Any], name: str) -> float:
    return math.nan if row.get(name) is None else float(row[name])
