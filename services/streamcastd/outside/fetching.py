"""One HTTP request, bounded in time and size. No failure quotes its address, which may hold a key."""

import asyncio
import os
from typing import Any, NamedTuple

import orjson

import streamcast


class FetchError(Exception):
    """There is no whole reply."""


class Reply(NamedTuple):
    status: int
    json: Any  # None if it is not JSON
    wait: float  # that the server asks for


async def fetch(method: str, url: str, seconds: float, max_bytes: int, **options: Any) -> Reply:
    import aiohttp

    body = bytearray()
    try:
        async with (
            asyncio.timeout(seconds),
            aiohttp.ClientSession(
                headers={"User-Agent": f"streamcast/{streamcast.__version__}"},
                cookie_jar=aiohttp.DummyCookieJar(),  # a real one logs the cookies that it cannot read
                trust_env=url.startswith("https:"),
            ) as session,
            session.request(method, url, **options) as response,
        ):
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > max_bytes:
                    raise FetchError(f"its reply has over {max_bytes:,} bytes")
    except TimeoutError:
        raise FetchError("it does not answer") from None
    except aiohttp.ClientConnectorError as error:  # which knows no more of the address than its host and port
        raise FetchError(getattr(error, "strerror", None) or type(error).__name__) from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        number = getattr(error, "errno", None)
        raise FetchError(os.strerror(number) if number else type(error).__name__) from None
    wait = response.headers.get("Retry-After", "")
    return Reply(response.status, _parsed(body), float(wait) if wait.isdecimal() else 0.0)


def _parsed(body: bytearray) -> Any:
    try:
        return orjson.loads(body or b"{}")
    except ValueError:
        return None
