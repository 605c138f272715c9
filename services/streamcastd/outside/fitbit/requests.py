"""One request to Google. Nothing of it is ever quoted, and of a refusal only the codes: either may hold a secret."""

import re
from typing import Any

from streamcastd.outside.fetching import FetchError, fetch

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
    try:
        status, reply, wait = await fetch(method, url, ANSWER_SECONDS, MAX_BYTES, allow_redirects=False, **options)
    except FetchError as error:
        raise GoogleError(f"cannot reach Google ({error})") from None
    if status != 200:
        codes = _codes(reply)
        raise GoogleError(" ".join(["Google answers", str(status), *codes]), status, codes, wait)
    if not isinstance(reply, dict):
        raise GoogleError("Google's reply is not JSON")
    return reply


def _codes(reply: Any) -> tuple[str, ...]:
    found = [error := reply.get("error") if isinstance(reply, dict) else None]
    if isinstance(error, dict):
        details = error["details"] if isinstance(error.get("details"), list) else []
        found = [error.get("status"), *(each.get("reason") for each in details[:3] if isinstance(each, dict))]
    return tuple(each for each in found if isinstance(each, str) and _CODE(each))
