"""One request to Google. Nothing of it is ever quoted, and of a refusal only the codes: either may hold a secret."""

import asyncio
import re
from typing import Any

import aiohttp
import orjson

import streamcast

Json = dict[str, Any]

ANSWER_SECONDS = 60
MAX_BYTES = 20_000_000
_CODE = re.compile(r"[A-Z_]{3,50}|[a-z]+(_[a-z]+){1,3}").fullmatch


class GoogleError(Exception):
    def __init__(self, cause: str, status: int = 0, codes: tuple[str, ...] = (), wait: float = 0.0) -> None:
        super().__init__(cause)
        self.status, self.codes, self.wait = status, codes, wait

    @property
    def may_pass(self) -> bool:
        return self.status in (0, 408, 429) or self.status >= 500


class LoginError(Exception):
    """Only a new login mends it."""


async def request(method: str, url: str, **options: Any) -> Json:
    body, agent = bytearray(), {"User-Agent": f"streamcast/{streamcast.__version__}"}
    try:
        async with (
            asyncio.timeout(ANSWER_SECONDS),
            aiohttp.ClientSession(trust_env=url.startswith("https:"), headers=agent) as session,
            session.request(method, url, allow_redirects=False, **options) as response,
        ):
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_BYTES:
                    raise GoogleError(f"Google's reply has over {MAX_BYTES:,} bytes")
    except TimeoutError:
        raise GoogleError("Google does not answer") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise GoogleError(f"cannot reach Google ({getattr(error, 'strerror', None) or type(error).__name__})") from None
    try:
        reply = orjson.loads(body or b"{}")
    except ValueError:
        reply = None
    if response.status != 200:
        codes, wait = _codes(reply), response.headers.get("Retry-After", "")
        cause = " ".join(["Google answers", str(response.status), *codes])
        raise GoogleError(cause, response.status, codes, float(wait) if wait.isdecimal() else 0.0)
    if not isinstance(reply, dict):
        raise GoogleError("Google's reply is not JSON")
    return reply


def _codes(reply: Any) -> tuple[str, ...]:
    found = [error := reply.get("error") if isinstance(reply, dict) else None]
    if isinstance(error, dict):
        details = error["details"] if isinstance(error.get("details"), list) else []
        found = [error.get("status"), *(each.get("reason") for each in details[:3] if isinstance(each, dict))]
    return tuple(each for each in found if isinstance(each, str) and _CODE(each))
