"""The connection to a broker. The only module that imports aiomqtt."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from typing import NamedTuple

import aiomqtt

from streamcastd.address import Address

KEEPALIVE = 30


class BrokerError(Exception):
    """The broker cannot be reached, has refused something, or has gone."""


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = True
    qos: int = 0


Receiver = Callable[[str, bytes, bool], None]


class Link:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def subscribe(self, filters: Sequence[str]) -> None:
        await self._client.subscribe([(topic, 1) for topic in filters])

    async def publish(self, publication: Publication) -> None:
        await self._client.publish(publication.topic, publication.payload, publication.qos, publication.retain)

    async def until_lost(self) -> None:
        """Raise when the connection ends. Messages bypass aiomqtt's iterator, so this is all that it can do."""
        async for _ in self._client.messages:
            pass


@contextlib.asynccontextmanager
async def connect(
    address: Address, receive: Receiver | None = None, will: Publication | None = None
) -> AsyncIterator[Link]:
    """`receive(topic, payload, retained)` is called for each message, before that message is acknowledged."""

    class Bypass(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            if receive:
                receive(item.topic.value, item.payload, item.retain)

    quiet = logging.getLogger("streamcastd.mqtt")
    quiet.setLevel(logging.CRITICAL)
    client = aiomqtt.Client(
        address.host,
        address.port,
        username=address.username,
        password=address.password,
        logger=quiet,
        queue_type=Bypass,
        will=will and aiomqtt.Will(will.topic, will.payload, will.qos, will.retain),
        keepalive=KEEPALIVE,
        transport="websockets" if address.scheme.startswith("ws") else "tcp",
        websocket_path=address.path or None,
        tls_context=ssl.create_default_context() if address.scheme in ("mqtts", "wss") else None,
        socket_options=None if address.scheme.startswith("ws") else [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        async with client:
            yield Link(client)
    except aiomqtt.MqttError as error:
        raise BrokerError(str(error.__cause__ or error)) from None
