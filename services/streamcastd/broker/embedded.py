"""A real broker inside the process, on loopback, for people who have none."""

import asyncio
import contextlib
import dataclasses
import logging
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any, NamedTuple

from streamcastd.settings.address import LOOPBACK, Address

log = logging.getLogger(__name__)

SHUTDOWN_SECONDS = 2


class Host(NamedTuple):
    """The daemon in whose process the broker runs."""

    client_id: str
    take: Callable[[str, bytes], None]  # a topic and a payload, which are safe once this returns


class _Subscriptions(dict[str, Any]):
    """amqtt awaits while it walks these for a new client, and would drop that one if another subscribed meanwhile."""

    def __iter__(self) -> Iterator[str]:
        return iter(list(super().__iter__()))


@contextlib.asynccontextmanager
async def embedded_broker(address: Address, host: Host | None = None) -> AsyncIterator[Address]:
    """Listen on the address's port, or on a free one if that is 0 or taken, and yield the address in use."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise ValueError(
            "the embedded broker needs amqtt: install streamcast with its extra, as in pip install '.[all]'. "
            "For 32-bit systems, see docs/deployment.md"
        ) from None
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    port = free_port(address.port)
    if address.port not in (0, port):
        log.warning("Port %d is taken, so the embedded broker uses %d", address.port, port)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    broker._subscriptions = _Subscriptions()
    if host:
        _hand_over(broker, host)
    await broker.start()
    address = dataclasses.replace(address, port=port, embedded=False)
    log.info("Embedded broker listening on %s", address)
    try:
        yield address
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_SECONDS):  # it can wait for ever on a client that stays connected
                await broker.shutdown()


def _hand_over(broker: Any, host: Host) -> None:
    """The host gets each message before its sender gets an acknowledgement, and not through its own connection.

    amqtt acknowledges what it has only queued in memory, and drops that if the sender or the receiver disconnects.
    """
    greet = broker._initialize_client_session
    is_permitted, broadcast = broker._topic_filtering, broker._broadcast_message

    async def greet_and_tap(*arguments: Any) -> Any:
        handler, session = await greet(*arguments)
        handle_publish = handler.handle_publish

        async def take_first(packet: Any) -> None:
            if packet.topic_name and not {"+", "#"} & set(packet.topic_name):
                host.take(packet.topic_name, bytes(packet.data or b""))
            await handle_publish(packet)

        if session.client_id != host.client_id:
            handler.handle_publish = take_first
        return handler, session

    async def is_permitted_and_new(session: Any, topic: str, action: Any) -> bool:
        is_for_host = session.client_id == host.client_id and action.name == "RECEIVE"
        return not is_for_host and await is_permitted(session, topic=topic, action=action)

    async def broadcast_with_wills(session: Any, topic: str, data: bytes, will_qos: int | None = None) -> None:
        if will_qos is not None:
            host.take(topic, bytes(data))
        await broadcast(session, topic, data, will_qos)

    broker._initialize_client_session, broker._topic_filtering = greet_and_tap, is_permitted_and_new
    broker._broadcast_message = broadcast_with_wills


def free_port(wanted: int = 0) -> int:
    try:
        server = socket.create_server((LOOPBACK, wanted))
    except OSError:
        server = socket.create_server((LOOPBACK, 0))
    with server:
        return int(server.getsockname()[1])
