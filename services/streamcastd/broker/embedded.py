"""A real broker inside the process, on loopback, for people who have none."""

import asyncio
import contextlib
import dataclasses
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from typing import Any

from streamcastd.settings.address import LOOPBACK, Address

log = logging.getLogger(__name__)

SHUTDOWN_SECONDS = 2


class _Subscriptions(dict[str, Any]):
    """amqtt awaits while it walks these for a new client, and would drop that one if another subscribed meanwhile."""

    def __iter__(self) -> Iterator[str]:
        return iter(list(super().__iter__()))


@contextlib.asynccontextmanager
async def embedded_broker(address: Address) -> AsyncIterator[Address]:
    """Listen on the address's port, or on a free one if that is 0 or taken, and yield the address in use."""
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise ValueError(
            "the embedded broker needs amqtt: install streamcast with its extra, as in pip install '.[all]'"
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
    await broker.start()
    address = dataclasses.replace(address, port=port, embedded=False)
    log.info("Embedded broker listening on %s", address)
    try:
        yield address
    finally:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_SECONDS):  # it can wait for ever on a client that stays connected
                await broker.shutdown()


def free_port(wanted: int = 0) -> int:
    try:
        server = socket.create_server((LOOPBACK, wanted))
    except OSError:
        server = socket.create_server((LOOPBACK, 0))
    with server:
        return int(server.getsockname()[1])
