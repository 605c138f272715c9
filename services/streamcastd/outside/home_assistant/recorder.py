"""Ask the recorder for an entity's past."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from streamcast.forecasting.past import Hour, Readings
from streamcast.spelling.durations import DAY, HOUR, format_time
from streamcastd.outside.home_assistant.client import Client, RefusedError
from streamcastd.outside.home_assistant.entities import UNIT, value_of
from streamcastd.outside.home_assistant.replies import as_dict, as_number, as_rows

HISTORY = 10 * DAY  # as much as it keeps by default
STATISTICS = 400 * DAY
MAX_ROWS = 100_000
ROWS_AT_ONCE = 20_000
ROUNDING = 1e-3  # of a time that has gone there and back as text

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
        first = as_dict(rows[0].get("a")) if rows else {}
        if quantity.attribute is None and first.get(UNIT, quantity.unit) != quantity.unit:
            break
        earlier = _changes_in(rows, quantity.attribute, start, end)
        if found and earlier and found[0][0] <= end:
            del found[0]  # the state at the start of the later window, which is no change
        found[:0] = earlier
        end, span = start, span * min(4, ROWS_AT_ONCE / max(len(rows), 1))
    return found[-MAX_ROWS:]


async def hours(client: Client, quantity: Quantity, until: float) -> list[Hour]:
    """Its long-term statistics, in the quantity's unit."""
    entity_id = quantity.entity_id
    if quantity.attribute:
        return []
    try:
        if not (known := as_rows(await client.ask("recorder/get_statistics_metadata", statistic_ids=[entity_id]))):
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
    found = {}
    for row in as_rows(as_dict(answer).get(entity_id)):
        hour = _hour(row, bool(is_total))
        if until - STATISTICS - HOUR <= hour.start <= until - HOUR and math.isfinite(hour.value):
            found[hour.start] = hour
    return _totals(sorted(found.values())) if is_total else sorted(found.values())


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
    return as_rows(as_dict(answer).get(quantity.entity_id))


def _changes_in(rows: list[dict[str, Any]], attribute: str | None, start: float, end: float) -> Changes:
    """Of the rows that have a state, and a time in the window. The first may be older: it is the state at the start."""
    found: Changes = []
    for position, row in enumerate(rows):
        time = as_number(row.get("lu"))
        if "s" in row and time <= end + ROUNDING and (position == 0 or time >= start - ROUNDING):
            found.append((max(time, start), value_of(row["s"], as_dict(row.get("a")), attribute)))
    return sorted(found, key=lambda change: change[0])


def _hour(row: dict[str, Any], is_total: bool) -> Hour:
    start = as_number(row.get("start")) / 1000
    if is_total:
        return Hour(
            start, as_number(row.get("sum" if row.get("state") is None else "state")), as_number(row.get("change"))
        )
    return Hour(start, as_number(row.get("mean")))


def _totals(found: list[Hour]) -> list[Hour]:
    """The first row's change, and that after a gap, is of more than one hour."""
    return [
        hour if hour.start - before.start <= HOUR else hour._replace(increase=math.nan)
        for before, hour in pairwise(found)
    ]
