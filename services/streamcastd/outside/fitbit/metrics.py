"""How each stream's values are asked for. Google merges the watch and the phone, in roll-ups and reconciled points."""

import math
from collections import defaultdict
from collections.abc import Iterator
from datetime import tzinfo
from statistics import fmean
from typing import Any, NamedTuple

from streamcast.payloads.google_health import time_of
from streamcast.spelling.durations import DAY, MINUTE, as_datetime, format_time
from streamcast.spelling.numbers import usable
from streamcast.spelling.times import parse_time
from streamcast.steps.grid import Grid
from streamcastd.outside.fitbit.api import Api
from streamcastd.outside.fitbit.requests import Json

WINDOW = 15 * MINUTE


class Metric(NamedTuple):
    type: str
    value: str
    scale: float = 1.0  # to the stream's unit
    dated_by: str = ""  # the member that filters its points, which make a value for each day; else it is rolled up
    days: int = 84  # that one question may span

    @property
    def key(self) -> str:
        first, *others = self.type.split("-")
        return first + "".join(map(str.capitalize, others))

    def floor(self, time: float, zone: tzinfo) -> float:
        """The start of the window or the day that holds it."""
        return Grid(DAY if self.dated_by else WINDOW, zone).floor(time)

    async def fetch(self, api: Api, start: float, end: float, zone: tzinfo) -> dict[float, float]:
        """By the start of each window, or by each day's noon, which stays in that day if the time zone changes."""
        path, found = f"dataTypes/{self.type}/dataPoints", defaultdict(list)
        if self.dated_by:
            query = {"filter": self._filter(start, end, zone), "pageSize": 25 if self.type == "sleep" else 1000}
            points = await api.pages(f"{path}:reconcile", "dataPoints", query)
        else:
            span = {"startTime": format_time(start), "endTime": format_time(end)}
            body = {"range": span, "windowSize": f"{WINDOW}s", "pageSize": 10_000}
            points = await api.pages(f"{path}:rollUp", "rollupDataPoints", body, is_post=True)
        for time, value in self._readings(points, zone):
            if start <= time < end:
                found[self.floor(time, zone) + (DAY / 2 if self.dated_by else 0)].append(value)
        return {time: round(fmean(values) * self.scale, 6) for time, values in found.items()}

    def _filter(self, start: float, end: float, zone: tzinfo) -> str:
        member = f"{self.type.replace('-', '_')}.{self.dated_by}"
        first, last = (
            as_datetime(time).astimezone(zone).date().isoformat() if self.dated_by == "date" else format_time(time)
            for time in (start, end)
        )
        return f'{member} >= "{first}" AND {member} < "{last}"'

    def _readings(self, points: list[Json], zone: tzinfo) -> Iterator[tuple[float, float]]:
        """A window with no value was not worn."""
        for point in points:
            body = point.get(self.key)
            time = time_of(body if self.dated_by else point, zone)
            if self.type == "sleep":
                time, body = _night(body, zone)
            if time is not None and isinstance(body, dict) and usable(value := _number(body.get(self.value))):
                yield time, value


def _night(sleep: Any, zone: tzinfo) -> tuple[float | None, Any]:
    """It belongs to the day on which it ends. Naps do not count."""
    match sleep:
        case {"metadata": {"mainSleep": True}, "interval": {"endTime": end}, "summary": summary}:
            return parse_time(end, zone), summary
    return None, None


def _number(value: Any) -> float:
    """Whole numbers come as text."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


METRICS = {
    "steps": Metric("steps", "countSum"),
    "distance": Metric("distance", "millimetersSum", 1e-6),
    "calories": Metric("total-calories", "kcalSum", days=13),
    "heart_rate": Metric("heart-rate", "beatsPerMinuteAvg", days=13),
    "resting_heart_rate": Metric("daily-resting-heart-rate", "beatsPerMinute", dated_by="date"),
    "heart_rate_variability": Metric(
        "daily-heart-rate-variability", "averageHeartRateVariabilityMilliseconds", dated_by="date"
    ),
    "sleep": Metric("sleep", "minutesAsleep", 1 / 60, dated_by="interval.end_time"),
    "weight": Metric("weight", "weightGrams", 1e-3, dated_by="sample_time.physical_time"),
}
