"""What can be done over an open connection."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from streamcast.routing.dating import Delivery
from streamcastd.broker.batching import Batcher
from streamcastd.broker.client import Client
from streamcastd.broker.publication import Publication
from streamcastd.broker.session import Session
from streamcastd.broker.subscriptions import identifier
from streamcastd.broker.terms import Terms

ANSWER_SECONDS = 10.0
FILTERS_AT_ONCE = 8  # AWS IoT takes no more
ECHO_SECONDS = 1.0
MAX_CATCH_UP_SECONDS = 300


class Link:
    def __init__(self, client: Client, session: Session, terms: Terms, version: str) -> None:
        self._client = client
        self._session = session
        self.terms = terms
        self.is_version_5 = version == "5"
        self._batcher: Batcher | None = None
        self._caught_up = False
        self._catching_up = asyncio.Lock()
        self._arrivals = 0  # at QoS 1
        self._window = 0  # the most of those that one round trip has brought
        self._echoes: dict[str, Callable[[bytes, bool], None]] = {}
        client.on_message = self._take_parsed
        client.on_unreadable = session.skip

    @property
    def has_session(self) -> bool:
        return self._client.has_session

    def start(self) -> None:
        self._batcher = Batcher(self._client.paho, self._session.commit, self._take_plain, self.is_version_5)

    async def subscribe(self, filters: Sequence[str]) -> dict[str, int]:
        """Returns the QoS of each filter that the broker granted."""
        subscriptions, granted = self._session.subscriptions, dict[str, int]()
        numbered = [each for each in filters if each in subscriptions.overlapping and self.terms.has_subscription_ids]
        for batch in _batches([each for each in filters if each not in numbered]):
            granted |= await self._subscribe(batch, 1)
        for each in numbered:
            properties: Any = Properties(PacketTypes.SUBSCRIBE)  # type: ignore[no-untyped-call]
            properties.SubscriptionIdentifier = identifier(each)
            subscriptions.note(each, granted=True)  # its messages may come ahead of the answer
            granted |= await self._subscribe([each], 1, properties)
            subscriptions.note(each, each in granted)
        for each in filters:
            subscriptions.note(each, each in granted)
        return granted

    async def overhear(self) -> list[str]:
        """Returns the filters that the broker refused."""
        subscriptions, refused = self._session.subscriptions, []
        for each in subscriptions.overheard:
            subscriptions.note(each, granted := bool(await self._subscribe([each], 0)))
            refused += [] if granted else [each]
        return refused

    async def unsubscribe(self, filters: Sequence[str]) -> None:
        for batch in _batches(filters):
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._client.unsubscribe(batch)

    async def publish(self, publication: Publication) -> bool:
        """Says whether it went without a refusal. Raises WithheldError for what the broker would not take.

        At QoS 0 this waits only while the broker is not taking what we send.
        """
        assert self._batcher
        publication = self.terms.allowed(publication)
        on_trial = self.terms.begin_trial(publication)
        if publication.qos or on_trial:
            async with asyncio.timeout(ANSWER_SECONDS):
                accepted = await self._client.publish_confirmed(publication)
            if on_trial:
                self.terms.pass_trial()
            return accepted
        if not self._batcher.has_room.is_set():
            await self._batcher.has_room.wait()
        self._batcher.give(publication.as_packet(self.is_version_5))
        return True

    async def catch_up(self) -> None:
        """Wait until the broker has sent all that it held for us when this was called.

        It sends a window of messages, and then one for each acknowledgement. So while it has more, each round trip
        of a ping brings a full window.
        """
        async with self._catching_up:
            deadline = time.monotonic() + MAX_CATCH_UP_SECONDS
            while time.monotonic() < deadline:
                before = self._arrivals
                await self._client.ping()
                self._window = max(self._window, count := self._arrivals - before)
                if count <= self._window // 2:
                    break
            self._caught_up = True

    async def comes_back(self, publication: Publication) -> bool:
        """Whether the broker shows something that we have published and it should retain."""
        echo, topic = asyncio.Event(), publication.topic

        def look(payload: bytes, retained: bool) -> None:
            if payload == publication.payload or not retained:
                echo.set()

        self._echoes[topic] = look
        try:
            if await self._subscribe([topic], 0):
                await self.catch_up()
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(ECHO_SECONDS):
                        await echo.wait()
                await self.unsubscribe([topic])
        finally:
            del self._echoes[topic]
        return echo.is_set()

    async def until_lost(self) -> None:
        """Raise when the connection ends. Messages bypass aiomqtt's iterator, so this is all that it can do."""
        async for _ in self._client.messages:
            pass

    async def _subscribe(self, filters: list[str], qos: int, properties: Any = None) -> dict[str, int]:
        # MQTT 5 can spare us our own forecasts, but forbids that on a shared subscription.
        wanted: list[Any] = [
            (each, SubscribeOptions(qos, noLocal=not each.startswith("$share/")) if self.is_version_5 else qos)
            for each in filters
        ]
        async with asyncio.timeout(ANSWER_SECONDS):
            codes: Any = await self._client.subscribe(wanted, properties=properties)
        return {each: code.value for each, code in zip(filters, codes, strict=False) if not code.is_failure}

    def _take_plain(self, topic: str, payload: bytes, qos: int, retained: bool) -> None:
        try:
            self._take(topic, payload, qos, retained)
        except Exception as error:
            self._session.skip(topic, error)

    def _take_parsed(self, message: MQTTMessage) -> None:
        identifiers = self.is_version_5 and getattr(message.properties, "SubscriptionIdentifier", None)
        if identifiers and self._session.subscriptions.is_copy(message.topic, identifiers):
            self._arrivals += message.qos > 0
        else:
            self._take(message.topic, message.payload, message.qos, bool(message.retain))
        if self._batcher is None:
            self._session.commit()

    def _take(self, topic: str, payload: bytes, qos: int, retained: bool) -> None:
        self._arrivals += qos > 0
        if topic in self._echoes:
            self._echoes[topic](payload, retained)
        queued = qos and not self._caught_up and self.has_session
        self._session.receive(
            topic, payload, Delivery.RETAINED if retained else Delivery.QUEUED if queued else Delivery.LIVE
        )


def _batches(filters: Sequence[str]) -> list[list[str]]:
    return [list(filters[first : first + FILTERS_AT_ONCE]) for first in range(0, len(filters), FILTERS_AT_ONCE)]
