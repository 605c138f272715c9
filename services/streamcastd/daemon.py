"""Join the broker, the fleet, the state and the outputs."""

import asyncio
import contextlib
import dataclasses
import logging
import random
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

from streamcast.routing.dating import Delivery
from streamcast.routing.rules import covers, unshared
from streamcastd.alerts.alerting import Alerting
from streamcastd.broker.connection import BrokerError, connect, tls_context
from streamcastd.broker.embedded import Host, embedded_broker
from streamcastd.broker.link import Link
from streamcastd.broker.publication import Publication
from streamcastd.broker.session import Session
from streamcastd.broker.subscriptions import Subscriptions
from streamcastd.driving import follow_drivers
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inbox import Inbox
from streamcastd.fleet.intake import Intake
from streamcastd.fleet.message import Message
from streamcastd.fleet.refits import Refits
from streamcastd.health import Health
from streamcastd.house.house import House
from streamcastd.outputs.courier import Courier
from streamcastd.outputs.outbox import Outbox
from streamcastd.outputs.overview import Overview, Status
from streamcastd.outputs.retained import moving_out
from streamcastd.outside.weather import Weather
from streamcastd.publishing import Publisher
from streamcastd.reloading import apply_rules, check_rules
from streamcastd.settings.config import Config
from streamcastd.settings.fitbit import TOPIC as FITBIT
from streamcastd.startup import open_in_turn, prepare
from streamcastd.state.background import save_streams, sync_to_disk
from streamcastd.state.footprint import Footprint
from streamcastd.state.saver import Saver
from streamcastd.state.store import Store
from streamcastd.subscribing import check_session, subscribe
from streamcastd.tasks import give_way, in_turns, race
from streamcastd.timekeeper import Timekeeper
from streamcastd.upkeep import keep_up

if TYPE_CHECKING:
    from streamcastd.outside.fitbit.polling import Polling

log = logging.getLogger(__name__)

FIRST_RETRY, LAST_RETRY = 0.25, 15.0
REPLAY_SECONDS = 0.5  # for one message of the journal, before the start goes on without it
FINAL_LEARN_SECONDS = 2.0
FINAL_SAVE_SECONDS = 5.0


class Daemon:
    def __init__(self, config: Config, worker: Executor | None = None) -> None:
        check_rules(config)
        tls_context(config)
        self.config = config
        self._worker = worker or ThreadPoolExecutor(1, thread_name_prefix="refit")
        self.fleet = Fleet(config)
        self.intake = Intake(self.fleet, config)
        self.inbox = Inbox(self.fleet, self.intake, config.max_queue)
        self.refits = Refits(self.fleet, self._worker)
        self.saver = Saver(self.fleet, config)
        has_house = config.home_assistant or config.home_assistant_url
        self.house = House(self.fleet, self.inbox, config.home_assistant_prefix) if has_house else None
        self.alerting = Alerting(self.fleet)
        self.outbox = Outbox(self.fleet, config, self.house, self.alerting)
        self.online = asyncio.Event()
        self.has_started = asyncio.Event()
        self.trouble: str | None = "starting"  # why it is not online
        self.page: str | None = None
        self._courier = Courier(lambda: self.config, self.fleet.complaints)
        self._health = Health()
        self._publisher = Publisher(self.fleet, self.inbox, self.outbox, self._courier, self._health)
        self._wake = self._publisher.wake
        self._timekeeper = Timekeeper(self.fleet, self.inbox, self._wake.set, lambda: self.outbox.has_forecasts)
        self._weather = Weather(self.fleet, config.location, config.weather_url) if config.location else None
        self._fitbit = self._polling() if config.fitbit else None
        self._new_zone: str | None = None
        self._is_embedded = config.broker.embedded  # which keeps no session between runs
        self._footprint = Footprint.read(None, config)

    async def run(self) -> str | None:
        """Serve until cancelled, or until there is a new time zone. One of Home Assistant's is returned."""
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._worker.shutdown, wait=False, cancel_futures=True)
            store = await open_in_turn(self.config.state, stack) if self.config.state else None
            if self.config.http:
                from streamcastd.outputs.web.server import serve_page

                overview = Overview(self.fleet, self.status, self.alerting.board)
                self.page = await stack.enter_async_context(
                    serve_page(overview, *self.config.http, self.config.http_allow)
                )
            await prepare(self.config, self.restore(store) if store else ())
            log.info("It takes new streams until it has %s (max_streams)", f"{self.config.max_streams:,}")
            stack.callback(self.saver.finish, FINAL_SAVE_SECONDS)
            stack.callback(lambda: self.saver.put("alerts", self.alerting.export()))
            stack.callback(self.inbox.work_for, FINAL_LEARN_SECONDS)
            if self._is_embedded:
                address = await stack.enter_async_context(embedded_broker(self.config.broker, self._host()))
                self.config = dataclasses.replace(self.config, broker=address)
            self.saver.note(self._footprint, self.config)
            self.has_started.set()
            await race(
                self._stay_connected(),
                self._publisher.keep_moving(self.online),
                self.refits.run(),
                save_streams(self.saver),
                sync_to_disk(self.saver, self.config.sync_every, self.fleet.complaints),
                keep_up(self.fleet, self.outbox, self.saver, self.config),
                follow_drivers(self.fleet),
                self.alerting.run(partial(self.saver.put, "alerts")),
                *([self._weather.run(partial(self.saver.put, "weather"))] if self._weather else []),
                *([self._fitbit.run()] if self._fitbit else []),
                *([self._follow_home_assistant()] if self.config.home_assistant_url else []),
            )
        return self._new_zone

    def restore(self, store: Store) -> Iterator[None]:
        """Yields after each piece of the work."""
        if self._weather:
            self._weather.restore(store.get("weather"))
        yield from self.saver.open(store, self._learn_again)
        self.alerting.restore(store.get("alerts"))
        self._footprint = Footprint.read(store, self.config)
        self.outbox.outlook_names = self._footprint.outlook_names
        for key in self.saver.uncleared():
            self.outbox.clear(key)

    async def take_rules(self, config: Config) -> int:
        """Returns how many streams have changed. If the rules are wrong, it raises ValueError and changes nothing."""
        check_rules(config)
        self.config = dataclasses.replace(config, broker=self.config.broker)
        self._footprint = self._footprint.with_outlooks(config)
        self.outbox.outlook_names = self._footprint.outlook_names
        self.saver.note(self._footprint, self.config)
        return await in_turns(apply_rules(self.fleet, self.saver, config), give_way)

    def status(self) -> Status:
        return Status(
            online=self.online.is_set(),
            trouble=self.trouble or self._health.trouble or self._courier.trouble or self._fault(),
            broker=str(self.config.broker),
            topics=self.config.topic,
            has_state=self.saver.store is not None,
            save_failing=self.saver.failing,
            queued_messages=len(self.inbox),
            queued_refits=len(self.refits),
            forecasts=self._courier.sent,
            snapshots=self.saver.snapshots,
            weather=self._weather.failure if self._weather else None,
            fitbit=self._fitbit.failure if self._fitbit else None,
        )

    def _learn_again(self, message: Message) -> None:
        """From the journal. A long message goes on being learnt once the daemon is online."""
        self.inbox.put(message)
        self.inbox.work_for(REPLAY_SECONDS if len(self.inbox) == 1 else 0)
        self.inbox.work_off(1)
        self.refits.run_inline()

    def _fault(self) -> str | None:
        error = self.intake.learning.trouble or self.outbox.reporting.trouble
        return error and f"every stream fails with {error}: the log has more"

    def _polling(self) -> "Polling":
        from streamcastd.outside.fitbit.polling import Polling

        async def deliver(payload: bytes) -> None:
            self.inbox.put(message := self.saver.journal(FITBIT, payload, time.time(), Delivery.POLLED))
            self.saver.commit()
            self._wake.set()
            while self.fleet.seq < message.seq or FITBIT in self.fleet.unfinished:
                await asyncio.sleep(0.01)

        return Polling(self.fleet, self.config, deliver)

    def _host(self) -> Host:
        filters = [*map(unshared, self.config.filters(self.outbox.filters)), *self.outbox.overheard]

        def take(topic: str, payload: bytes) -> None:
            if any(covers(each, topic) for each in filters):
                self._deliver(topic, payload)

        self._footprint = self._footprint._replace(client_id=self._footprint.client_id or "streamcast-embedded")
        return Host(str(self._footprint.client_id), take)

    def _deliver(self, topic: str, payload: bytes) -> None:
        self.receive(topic, payload, Delivery.LIVE)
        self.saver.commit()

    async def _follow_home_assistant(self) -> None:
        from streamcastd.outside.home_assistant.connection import Connection

        assert self.house
        await (connection := Connection(self.fleet, self.house, self.config, self._deliver)).run()
        self._new_zone = connection.new_zone

    async def _stay_connected(self) -> None:
        session = Session(
            receive=self.receive,
            skip=lambda topic, error: self.intake.skip_unreadable(topic, time.time(), error),
            commit=self.saver.commit,
            client_id=self._footprint.client_id,
            persistent=self.saver.store is not None,
            will=Publication(self.outbox.status_topic, b"offline", qos=1),
            subscriptions=Subscriptions(
                self.config.filters(self.outbox.filters), self._footprint.filters, self.outbox.overheard
            ),
        )
        delay = FIRST_RETRY
        while True:
            try:
                await self._connect(session)
            except BrokerError as error:
                lost, self.trouble = self.online.is_set(), str(error)
                # Only a connection that lasted resets the back-off: a broker may accept and then drop us.
                delay = FIRST_RETRY if lost and self._health.disconnect() else min(2 * delay, LAST_RETRY)
                what = "Lost the broker" if lost else "Cannot connect to the broker"
                log.warning("%s at %s: %s. Trying again in %.1f s", what, self.config.broker, error, delay)
            finally:
                self.online.clear()
            await asyncio.sleep(delay * random.uniform(0.8, 1.0))

    async def _connect(self, session: Session) -> None:
        async with connect(self.config, session) as link:
            self._courier.begin()
            if session.persistent and not self._is_embedded:
                check_session(link, session.subscriptions, self.fleet.complaints)
            try:
                await race(link.until_lost(), self._serve(link, session.subscriptions))
            except asyncio.CancelledError:
                await self._publisher.finish(link)
                raise

    async def _serve(self, link: Link, subscriptions: Subscriptions) -> None:
        await self._clear_former_topics(link)
        await self._subscribe(link, subscriptions)
        if self.house:  # the answer to a later subscription comes after all that was retained for an earlier one
            self.house.sources.is_complete = True
        online = Publication(self.outbox.status_topic, b"online", qos=1)
        accepted = await link.publish(online)
        self.online.set()
        self.trouble = None
        self._health.connect()
        log.info("Online at %s, reading %s", self.config.broker, ", ".join(self.config.topic))
        await race(
            self._publisher.run(link),
            self._timekeeper.run(link),
            self._courier.watch(link, (online, accepted), self._publisher.republish),
        )

    async def _clear_former_topics(self, link: Link) -> None:
        """Before anything is announced, so that Home Assistant can give the new entities the old ones' names."""
        footprint, keys = self._footprint, [*self.fleet.entries, *self.saver.uncleared()]
        for prefix, discovery in footprint.former:
            for publication in moving_out(self.config, prefix, discovery, keys, footprint.outlook_names):
                await self._courier.send(link, publication)

    async def _subscribe(self, link: Link, subscriptions: Subscriptions) -> None:
        await subscribe(link, subscriptions, self.config.topic)
        # The broker's answer also shows that what was sent before it has arrived.
        self._footprint = self._footprint._replace(filters=subscriptions.held, former=[])
        self.saver.note(self._footprint, self.config)

    def receive(self, topic: str, payload: bytes, delivery: Delivery) -> None:
        now = time.time()
        if not self.outbox.claims(topic, payload, delivery, now) and not self.intake.turns_away(topic, payload, now):
            self.inbox.put(self.saver.journal(topic, payload, now, delivery))
            self._wake.set()
