"""Keep a subscription to the hourly forecast of each weather entity that is a driver."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from streamcast.forecasting.past import Readings
from streamcast.routing.drivers import named_streams, names_of
from streamcast.routing.topics import Key
from streamcast.spelling.durations import MINUTE
from streamcastd.fleet.drivers import CLOCK_ERROR
from streamcastd.fleet.fleet import Fleet
from streamcastd.outside.home_assistant.client import Client, RefusedError
from streamcastd.outside.home_assistant.replies import as_rows

log = logging.getLogger(__name__)

MAX_HOURS = 400


class Forecasts:
    def __init__(self, fleet: Fleet, client: Client, deliver: Callable[[Key, Readings], None]) -> None:
        self._fleet = fleet
        self._client = client
        self._deliver = deliver
        self._subscriptions: dict[Key, int | None] = {}  # None: it has no hourly forecast
        self._lapsed: set[Key] = set()

    def lapse(self, key: Key) -> None:
        """Its entity has gone. Reloading an integration ends the subscription too, and this is the only sign of it."""
        if key in self._subscriptions:
            self._lapsed.add(key)

    async def follow(self, present: dict[Key, str]) -> None:
        """`present` has the streams of the weather entities that are there, each with its attribute."""
        for key in [each for each in self._subscriptions if each in self._lapsed or not self._is_driver(each)]:
            self._lapsed.discard(key)
            if (number := self._subscriptions.pop(key)) is not None:
                await self._client.unsubscribe(number)
        for key, attribute in present.items():
            if key not in self._subscriptions and self._is_driver(key):
                await self._subscribe(key, attribute)

    def _is_driver(self, key: Key) -> bool:
        """The fleet sets the future aside only for those. Any other stream would learn it as readings."""
        return not named_streams(self._fleet.router.rules).isdisjoint(names_of(key))

    async def _subscribe(self, key: Key, attribute: str) -> None:
        self._subscriptions[key] = None  # so that it can lapse while we wait
        on_event = partial(self._take, key, attribute)
        try:
            self._subscriptions[key] = await self._client.subscribe(
                "weather/subscribe_forecast", on_event, entity_id=key.topic, forecast_type="hourly"
            )
        except RefusedError as error:
            log.warning("%s gives no hourly forecast (%s), so we forecast it ourselves", key.topic, error)

    def _take(self, key: Key, attribute: str, event: dict[str, Any]) -> None:
        """Only what lies ahead: the rest would be learnt as readings."""
        coming, ahead = [], time.time() + CLOCK_ERROR + MINUTE
        for row in as_rows(event.get("forecast"))[:MAX_HOURS]:
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                moment, value = datetime.fromisoformat(row["datetime"]).timestamp(), float(row[attribute])
                if moment > ahead and math.isfinite(value):
                    coming.append((moment, value))
        if self._is_driver(key):
            self._deliver(key, coming)
