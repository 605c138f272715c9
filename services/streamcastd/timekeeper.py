"""Close the steps that the clock has passed, once no reading for them can still be on its way."""

import asyncio
import logging
import time
from collections.abc import Callable

from streamcast.spelling.durations import format_duration
from streamcastd.broker.link import Link
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inbox import Inbox

log = logging.getLogger(__name__)

TICK_SECONDS = 0.2
SETTLE_SECONDS = 1.0  # for a broker that takes a moment to find what it kept for us
LEAP_SECONDS = 30
STREAMS_AT_ONCE = 5
MAX_TURNS = 12  # of the event loop, for which it gives way


class Timekeeper:
    def __init__(
        self, fleet: Fleet, inbox: Inbox, on_news: Callable[[], None], is_publishing: Callable[[], bool]
    ) -> None:
        self._fleet = fleet
        self._inbox = inbox
        self._on_news = on_news
        self._is_publishing = is_publishing
        self._epoch: float | None = None  # the date at which the steady clock showed zero

    async def run(self, link: Link) -> None:
        """For as long as the connection lasts. Only that time counts as a stream's silence."""
        await self._catch_up(link)
        last = time.monotonic()
        await asyncio.sleep(SETTLE_SECONDS)
        while True:
            now, steady = self._now(), time.monotonic()
            self._fleet.listen(min(steady - last, LEAP_SECONDS), now)  # any longer, and the process was not running
            last = steady
            if self._fleet.has_due(now):
                await self._catch_up(link)
                while self._now() >= now and self._tick(now):
                    await self._give_way()
            await asyncio.sleep(TICK_SECONDS)

    async def _give_way(self) -> None:
        """At midnight all streams fall due. A live reading's forecast must not queue behind theirs."""
        for _ in range(MAX_TURNS):
            await asyncio.sleep(0)
            if not (len(self._inbox) or self._is_publishing()):
                return

    def _tick(self, now: float) -> bool:
        more = self._fleet.tick(now, STREAMS_AT_ONCE)
        self._on_news()
        return more

    async def _catch_up(self, link: Link) -> None:
        await link.catch_up()
        last = self._inbox.last_seq
        while len(self._inbox) and self._fleet.seq < last:
            await asyncio.sleep(0.01)

    def _now(self) -> float:
        """When the date is set, no time has passed for the sensors."""
        now = time.time()
        before, self._epoch = self._epoch, now - time.monotonic()
        if before is not None and abs(leap := self._epoch - before) > LEAP_SECONDS:
            log.warning("The clock went %s by %s", "ahead" if leap > 0 else "back", format_duration(round(abs(leap))))
            self._inbox.work_off(len(self._inbox))
            self._fleet.cancel_alarms()
        return now
