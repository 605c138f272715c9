"""The entities for today, tomorrow and the month. They show the stream's last summary."""

from typing import Any

import orjson

from streamcast.forecasting.summary import KILOWATTS
from streamcastd.fleet.entry import Entry

PERIODS = ("today", "tomorrow", "month")
ENERGY_DECIMALS = 2


def is_power(entry: Entry) -> bool:
    """Its entities show energy, as nobody asks for a day's mean power."""
    return entry.stepper.sensor.known_unit in KILOWATTS and not entry.stepper.history.kind.adds_up


def figures_of(entry: Entry, period: str) -> dict[str, Any] | None:
    summary = orjson.loads(entry.summary or b"{}")
    return (summary.get("kwh", {}) if is_power(entry) else summary).get(period)
