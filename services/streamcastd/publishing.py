"""Share one event loop between learning messages and publishing forecasts, outlooks, summaries and alerts."""

import asyncio
import contextlib
import time

from streamcastd.broker.link import Link
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inbox import Inbox
from streamcastd.health import Health
from streamcastd.outputs.courier import Courier
from streamcastd.outputs.outbox import Outbox
from streamcastd.tasks import give_way, in_turns, race

IDLE_SECONDS, ALERT_SECONDS = 0.1, 0.25
# Once a message has waited this long, learning comes first and forecasts that are already stale are skipped.
OVERLOAD_SECONDS = 1.0
BATCH = 100
# Learning several messages and then forecasting for them all keeps each step's code in the processor's cache.
SMALL_BATCH = 20
OUTLOOKS_IN_A_TURN, OUTLOOK_IDLE_SECONDS = 4, 0.05
SUMMARY_REST = 9  # times as long as one has taken
FINAL_SECONDS = 1.0


class Publisher:
    def __init__(self, fleet: Fleet, inbox: Inbox, outbox: Outbox, courier: Courier, health: Health) -> None:
        self._fleet, self._inbox, self._outbox = fleet, inbox, outbox
        self._courier, self._health = courier, health
        self.wake = asyncio.Event()

    async def run(self, link: Link) -> None:
        """For as long as the connection lasts."""
        self.republish()
        loops = self._learn_and_publish, self._publish_outlooks, self._publish_summaries, self._publish_alerts
        await race(*(loop(link) for loop in loops))

    async def finish(self, link: Link) -> None:
        with contextlib.suppress(Exception):
            self._inbox.work_off(BATCH)
            async with asyncio.timeout(FINAL_SECONDS):
                await self._publish(link, BATCH, outlooks=BATCH)

    async def keep_moving(self, online: asyncio.Event) -> None:
        while True:
            if offline := not online.is_set():
                self._inbox.work_off(BATCH)
            elif self._outbox.has_news:  # of a refit or a removal
                self.wake.set()
            await asyncio.sleep(0 if offline and len(self._inbox) else IDLE_SECONDS)

    def republish(self) -> None:
        self._outbox.republish()
        self.wake.set()

    async def _learn_and_publish(self, link: Link) -> None:
        while True:
            if not len(self._inbox) and not self._outbox.has_news:
                self.wake.clear()
                await self.wake.wait()
            else:
                await self._let_socket_drain()
            self._health.begin_batch()
            overloaded = self._inbox.longest_wait(time.time()) > OVERLOAD_SECONDS
            self._inbox.work_off(BATCH if overloaded else SMALL_BATCH, every_forecast=not overloaded)
            await self._publish(link, SMALL_BATCH // 2 if overloaded else SMALL_BATCH, outlooks=0)
            self._health.end_batch()

    async def _publish_outlooks(self, link: Link) -> None:
        """A batch of them takes as long as dozens of messages, so it gives way to those at every stage."""
        while True:
            if not (count := self._outbox.outlooks_due()):
                await asyncio.sleep(OUTLOOK_IDLE_SECONDS)
                continue
            count = await in_turns(self._outbox.prepare_outlooks(count), give_way)
            for first in range(0, count, OUTLOOKS_IN_A_TURN):
                await give_way()
                await self._publish(link, 0, min(count - first, OUTLOOKS_IN_A_TURN))

    async def _publish_summaries(self, link: Link) -> None:
        """While messages come, they get a small share of the time."""
        while True:
            began, messages = time.monotonic(), self._fleet.tally.messages
            publications = self._outbox.take_summaries(time.time(), 1)
            worked = time.monotonic() - began
            for publication in publications:
                await self._courier.send(link, publication)
            await give_way()
            if not self._outbox.has_summaries(time.time()):
                await asyncio.sleep(IDLE_SECONDS)
            elif publications and self._fleet.tally.messages != messages:
                await asyncio.sleep(min(SUMMARY_REST * worked, 1.0))

    async def _publish_alerts(self, link: Link) -> None:
        while True:
            for publication in self._outbox.alerts.take():
                await self._courier.send(link, publication)
            await asyncio.sleep(ALERT_SECONDS)

    async def _let_socket_drain(self) -> None:
        """Reading comes first, because a broker drops what piles up on its side."""
        for _ in range(BATCH):
            waiting = len(self._inbox)
            await asyncio.sleep(0)
            await asyncio.sleep(0)  # acknowledgements go out in one turn of the loop, and bring more in the next
            if len(self._inbox) == waiting:
                return

    async def _publish(self, link: Link, limit: int, outlooks: int) -> None:
        for publication in self._outbox.take(time.time(), limit, outlooks):
            await self._courier.send(link, publication)
