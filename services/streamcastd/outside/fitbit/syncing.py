"""Bring the streams up to date with the account. They are the only record of what has been fetched."""

import math
from collections.abc import Awaitable, Callable
from datetime import tzinfo

import orjson

from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY, HOUR
from streamcast.spelling.times import parse_time
from streamcast.steps.sequencer import FEWEST_READINGS
from streamcastd.fleet.fleet import Fleet
from streamcastd.outside.fitbit.api import Api
from streamcastd.outside.fitbit.metrics import METRICS, WINDOW, Metric
from streamcastd.outside.fitbit.requests import GoogleError
from streamcastd.settings.fitbit import STREAMS, TOPIC

HISTORY, MOST_MISSED = 120 * DAY, 400 * DAY
REVISED = 6 * DAY  # before a stream's last reading: within the week in which it takes revisions
IN_USE = 3 * DAY  # since its last sync, for a watch to be waited for
READINGS_AT_ONCE = 1000

Deliver = Callable[[bytes], Awaitable[None]]  # returns once it is learnt


class Syncing:
    def __init__(self, fleet: Fleet, zone: tzinfo, deliver: Deliver) -> None:
        self._fleet = fleet
        self._zone = zone
        self._deliver = deliver
        self._asked: dict[str, tuple[float, bool]] = {}  # until when, and whether it had a stream by then
        self._complete = -math.inf  # what is later may yet be synced

    async def run(self, api: Api, now: float) -> dict[str, GoogleError]:
        """Returns the streams that Google refuses. Raises for what may pass."""
        last_sync, refused = await self._last_sync(api), {}
        # Later windows would have only the phone's steps, or calories that Google has guessed.
        synced = min(last_sync, now) if last_sync > now - IN_USE else now - 2 * WINDOW
        self._complete = last_sync or now
        for field, metric in METRICS.items():
            if not self._fleet.router.excludes(Key(TOPIC, "", field)):
                until = now + DAY + HOUR if metric.dated_by else synced
                try:
                    await self._sync(api, field, metric, metric.floor(until, self._zone))
                except GoogleError as error:
                    if error.may_pass:
                        raise
                    refused[field] = error
        return refused

    async def _last_sync(self, api: Api) -> float:
        """Of any watch; 0 if that is not known."""
        try:
            devices = await api.pages("pairedDevices", "pairedDevices", {"pageSize": 100})
        except GoogleError as error:
            if error.may_pass:
                raise
            devices = []
        watches = (each for each in devices if each.get("deviceType") != "SCALE")
        return max((parse_time(each.get("lastSyncTime"), self._zone) or 0.0 for each in watches), default=0.0)

    async def _sync(self, api: Api, field: str, metric: Metric, until: float) -> None:
        key = Key(TOPIC, "", field)
        start = metric.floor(self._since(key, until), self._zone)
        while start < until:
            end = min(metric.floor(start + metric.days * DAY, self._zone), until)
            found = await metric.fetch(api, start, end, self._zone)
            news = sorted(self._news(key, found, start, end).items())
            for first in range(0, len(news), READINGS_AT_ONCE):
                rows = [{"time": time, field: value} for time, value in news[first : first + READINGS_AT_ONCE]]
                await self._deliver(orjson.dumps(rows))
            self._asked[field], start = (min(end, self._complete), key in self._fleet.entries), end

    def _since(self, key: Key, until: float) -> float:
        asked, had_stream = self._asked.get(key.field, (-math.inf, False))
        if entry := self._fleet.entries.get(key):
            return max(min(max(entry.stepper.last_reading[0], asked), until) - REVISED, until - MOST_MISSED)
        return until - HISTORY if had_stream else max(min(asked, until) - REVISED, until - HISTORY)

    def _news(self, key: Key, found: dict[float, float], start: float, end: float) -> dict[float, float]:
        """An amount that has been taken back becomes zero, unless the whole reply is empty."""
        entry = self._fleet.entries.get(key)
        known = dict(entry.stepper.recent(FEWEST_READINGS)) if entry else {}
        if found and STREAMS[key.field]["kind"] == "sum":
            found = {time: 0.0 for time in known if start <= time < end} | found
        return {time: value for time, value in found.items() if known.get(time) != value}
