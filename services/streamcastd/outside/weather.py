"""Past and coming weather from Open-Meteo. Whatever goes wrong, what was known before stays."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from streamcast.checks import brief
from streamcast.routing.drivers import RADIATION, TEMPERATURE
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.curve import MAX_POINTS, Curve
from streamcastd.fleet.fleet import Fleet
from streamcastd.outside.fetching import FetchError, fetch
from streamcastd.outside.keyed_url import KeyedUrl

log = logging.getLogger(__name__)

PAST_DAYS, RECENT_DAYS, FORECAST_DAYS = 92, 2, 16
REFRESH_SECONDS, FIRST_RETRY = HOUR, 5.0
ANSWER_SECONDS = 20
MAX_BYTES = 2_000_000
CANNOT_FETCH = "Cannot get the weather from %s: %s. Outlooks do with what is known"


class Variable(NamedTuple):
    driver: str
    begins: float  # the hour that a value stands for, from its time
    lowest: float
    highest: float


# The temperature is for an instant, and the radiation is the mean of the hour before.
VARIABLES = {
    "temperature_2m": Variable(TEMPERATURE, -HOUR / 2, -100, 70),
    "shortwave_radiation": Variable(RADIATION, -HOUR, -10, 2000),
}


class WeatherError(Exception):
    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait  # that the server has asked for


class Weather:
    def __init__(self, fleet: Fleet, location: tuple[float, float], url: str) -> None:
        self._fleet = fleet
        self._place = [round(each, 2) for each in location]  # a kilometre: no finer than its models
        self._url = KeyedUrl(url, "/v1/forecast")
        self._hours: dict[str, dict[int, float]] = {name: {} for name in VARIABLES}
        self.failure: tuple[str, float] | None = None  # its cause, and since when

    def restore(self, stored: Any) -> None:
        with contextlib.suppress(TypeError, LookupError, ValueError):  # there is none, or it is damaged
            for name in VARIABLES if stored["place"] == self._place else ():
                first, values = stored[name]
                self._take(name, [HOUR * (first + i) for i in range(len(values))], values, math.inf)

    async def run(self, save: Callable[[dict[str, Any]], None]) -> None:
        delay, whole_at = FIRST_RETRY, -math.inf
        while True:
            whole = time.monotonic() - whole_at > DAY
            try:
                self._read(await self._fetch(PAST_DAYS if whole else RECENT_DAYS), save)
                if whole_at == -math.inf or delay > FIRST_RETRY:
                    log.info("Weather data by Open-Meteo.com (CC BY 4.0), from %s", self._url.host)
                whole_at = time.monotonic() if whole else whole_at
                wait, delay, self.failure = float(REFRESH_SECONDS), FIRST_RETRY, None
            except WeatherError as error:
                self.failure = str(error), self.failure[1] if self.failure else time.time()
                self._fleet.complaints.add("weather", time.time(), CANNOT_FETCH, self._url.host, error)
                wait, delay = min(max(delay, error.wait), DAY), min(2 * delay, REFRESH_SECONDS)
            await asyncio.sleep(wait)

    async def _fetch(self, past_days: int) -> Any:
        query = {"latitude": str(self._place[0]), "longitude": str(self._place[1]), "hourly": ",".join(VARIABLES)}
        query |= {"past_days": str(past_days), "forecast_days": str(FORECAST_DAYS), "timeformat": "unixtime"}
        try:
            status, reply, wait = await fetch("GET", self._url.whole, ANSWER_SECONDS, MAX_BYTES, params=query)
        except FetchError as error:
            raise WeatherError(str(error)) from None
        if status != 200:
            said = reply.get("reason") if isinstance(reply, dict) else None
            reason = "" if said is None else f": {brief(self._url.censor(str(said)))}"
            raise WeatherError(f"it answers {status}{reason}", wait)
        return reply

    def _read(self, reply: Any, save: Callable[[dict[str, Any]], None]) -> None:
        hourly = reply.get("hourly") if isinstance(reply, dict) else None
        if not isinstance(hourly, dict) or not isinstance(hourly.get("time"), list):
            raise WeatherError("its reply has no hourly times: check weather_url")
        now, reached = time.time(), {}
        for name in VARIABLES:
            values = hourly[name] if isinstance(hourly.get(name), list) else []
            reached[name] = self._take(name, hourly["time"], values, now + (FORECAST_DAYS + 2) * DAY)
        stored: dict[str, Any] = {"place": self._place}
        for name, hours in self._hours.items():
            first = min(hours, default=0)
            stored[name] = first, [hours.get(hour) for hour in range(first, max(hours, default=0) + 1)]
        save(stored)
        if short := [name for name, until in reached.items() if until < now + DAY]:
            raise WeatherError(f"its reply has no {' or '.join(short)} for tomorrow")

    def _take(self, name: str, times: list[Any], values: list[Any], latest: float) -> float:
        """Returns the last time for which it had a value."""
        variable = VARIABLES[name]
        new = {
            round(moment / HOUR): value
            for moment, value in zip(times, values, strict=False)
            if type(moment) in (int, float) and type(value) in (int, float)
            if 0 < moment < latest and variable.lowest <= value <= variable.highest
        }
        merged = self._hours[name] | new
        oldest = max(merged, default=0) - MAX_POINTS
        self._hours[name] = hours = {hour: merged[hour] for hour in sorted(merged) if hour > oldest}
        starts = {HOUR * hour + variable.begins: value for hour, value in hours.items()}
        self._fleet.drivers.set_curve(variable.driver, Curve.of((t, t + HOUR, value) for t, value in starts.items()))
        return HOUR * max(new, default=0)
