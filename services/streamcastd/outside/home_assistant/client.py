"""One connection to the WebSocket API."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from itertools import count
from typing import Any
from urllib.parse import urlsplit

import aiohttp
import orjson

from streamcast.checks import brief
from streamcastd.outside.home_assistant.replies import as_dict

CONNECT_SECONDS, ANSWER_SECONDS = 10, 120
HEARTBEAT_SECONDS = 30
MAX_MESSAGE_BYTES = 64_000_000
BAD_TOKEN = "it refused the token: make a long-lived access token in your profile's Security tab"
CLOSED = "it closed the connection"
NOT_ITS_API = "that is not its WebSocket API: check home_assistant_url"

Listener = Callable[[dict[str, Any]], None]


class LostError(Exception):
    """Home Assistant cannot be reached, or has gone."""


class RefusedError(Exception):
    """It has answered one command with an error."""


class Client:
    def __init__(self, socket: aiohttp.ClientWebSocketResponse) -> None:
        self._socket = socket
        self._ids = count(1)
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._listeners: dict[int, Listener] = {}

    async def ask(self, command: str, **arguments: Any) -> Any:
        """Something else must be running `listen`."""
        return await self._exchange(next(self._ids), command, arguments)

    async def subscribe(self, command: str, on_event: Listener, **arguments: Any) -> int:
        """Returns the number by which to unsubscribe."""
        self._listeners[number := next(self._ids)] = on_event
        await self._exchange(number, command, arguments)
        return number

    async def unsubscribe(self, number: int) -> None:
        del self._listeners[number]
        with contextlib.suppress(RefusedError):
            await self.ask("unsubscribe_events", subscription=number)

    async def _exchange(self, number: int, command: str, arguments: dict[str, Any]) -> Any:
        self._answers[number] = answer = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._socket.send_json({"id": number, "type": command, **arguments})
                reply = await answer
        except ConnectionError:
            raise LostError(CLOSED) from None
        finally:
            del self._answers[number]
        if reply.get("success") is False:
            self._listeners.pop(number, None)
            raise RefusedError(brief(as_dict(reply.get("error")).get("message")))
        return reply.get("result")

    async def listen(self) -> None:
        """Raises LostError when the connection ends."""
        while True:
            message = await self._receive()
            if message.get("type") == "event":
                self._listeners.get(message.get("id", 0), lambda _event: None)(as_dict(message.get("event")))
            elif (answer := self._answers.get(message.get("id", 0))) and not answer.done():
                answer.set_result(message)

    async def log_in(self, token: str) -> None:
        if (await self._receive()).get("type") != "auth_required":
            raise LostError(NOT_ITS_API)
        await self._socket.send_json({"type": "auth", "access_token": token.strip()})
        if (await self._receive()).get("type") != "auth_ok":
            raise LostError(BAD_TOKEN)

    async def _receive(self) -> dict[str, Any]:
        frame = await self._socket.receive()
        if frame.type is not aiohttp.WSMsgType.TEXT:
            raise LostError(CLOSED)
        with contextlib.suppress(ValueError):
            if isinstance(message := orjson.loads(frame.data), dict):
                return message
        raise LostError(NOT_ITS_API)


@contextlib.asynccontextmanager
async def connect(url: str, token: str) -> AsyncIterator[Client]:
    """Raises LostError, whenever the connection fails."""
    try:
        async with asyncio.timeout(CONNECT_SECONDS) as deadline, aiohttp.ClientSession() as session:
            socket = await session.ws_connect(api_url(url), heartbeat=HEARTBEAT_SECONDS, max_msg_size=MAX_MESSAGE_BYTES)
            await (client := Client(socket)).log_in(token)
            deadline.reschedule(None)
            yield client
    except TimeoutError:
        raise LostError("it does not answer") from None
    except aiohttp.WSServerHandshakeError as error:
        raise LostError(f"it answers {error.status}" + ("" if error.status >= 500 else f", so {NOT_ITS_API}")) from None
    except aiohttp.ClientConnectorCertificateError:
        raise LostError("its certificate is not trusted: give a private CA in SSL_CERT_FILE") from None
    except (aiohttp.ClientError, OSError) as error:
        raise LostError(getattr(error, "strerror", None) or type(error).__name__) from None


def api_url(url: str) -> str:
    """
    >>> api_url("http://homeassistant.local:8123/"), api_url("ws://supervisor/core/websocket")
    ('http://homeassistant.local:8123/api/websocket', 'ws://supervisor/core/websocket')
    """
    path = (parts := urlsplit(url)).path.rstrip("/")
    return parts._replace(
        path=path if path.endswith("/websocket") else f"{path.removesuffix('/api')}/api/websocket"
    ).geturl()
