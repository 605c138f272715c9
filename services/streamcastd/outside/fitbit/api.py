"""The Google Health API: with a fresh token, inside the rate limit, and through all pages."""

import asyncio
import math
import time
from typing import Any

from streamcast.payloads.fitbit import records_in
from streamcast.spelling.zones import time_zone
from streamcastd.outside.fitbit import oauth
from streamcastd.outside.fitbit.login import Login
from streamcastd.outside.fitbit.requests import GoogleError, Json, LoginError, request

SPACING = 0.45  # seconds between requests: an unverified client may make 2.5 a second
MAX_PAGES, MAX_POINTS = 500, 50_000  # of one question
REMEDIES = {
    "ACCOUNT_NOT_LINKED": "this Google account has no Fitbit data: use it in the Fitbit app, or choose another",
    "SERVICE_DISABLED": "the Google Health API is off in this Cloud project: enable it",
}


class Api:
    def __init__(self, url: str, login: Login, token: str = "") -> None:
        self._url, self._login, self._token = f"{url.rstrip('/')}/v4/users/me/", login, token
        self._next_at = -math.inf

    async def ask(self, path: str, query: Json | None = None, is_post: bool = False) -> Json:
        """A token is used until it is refused, so that our clock need not be right."""
        try:
            return await self._send(path, query, is_post)
        except GoogleError as error:
            if error.status != 401:
                raise
        self._token = ""
        try:
            return await self._send(path, query, is_post)
        except GoogleError as error:
            raise LoginError("Google refuses the login's tokens") if error.status == 401 else error from None

    async def pages(self, path: str, key: str, query: Json, is_post: bool = False) -> list[Json]:
        """The items under `key`, in no order. A page before the last may be empty."""
        items, token = list[Json](), dict[str, str]()
        for _ in range(MAX_PAGES):
            reply = await self.ask(path, query | token, is_post)
            items += records_in(reply.get(key))
            if not reply.get("nextPageToken"):
                return items
            if len(items) > MAX_POINTS:
                break
            token = {"pageToken": str(reply["nextPageToken"])}
        raise GoogleError(f"Google's reply has over {MAX_PAGES} pages or {MAX_POINTS:,} points", status=200)

    async def zone(self) -> str | None:
        """None if the user has not shared the settings, or they name no zone that we know."""
        try:
            time_zone(zone := str((await self.ask("settings")).get("timeZone")))
        except GoogleError as error:
            if error.may_pass:
                raise
            return None
        except ValueError:
            return None
        return zone

    async def _send(self, path: str, query: Json | None, is_post: bool) -> Json:
        self._token = self._token or (await oauth.refresh(self._login))["access_token"]
        await asyncio.sleep(max(self._next_at - time.monotonic(), 0))
        options: dict[str, Any] = {"headers": {"Authorization": f"Bearer {self._token}"}}
        options["json" if is_post else "params"] = query
        self._next_at = time.monotonic() + SPACING
        try:
            return await request("POST" if is_post else "GET", self._url + path, **options)
        except GoogleError as error:
            if remedy := next((REMEDIES[code] for code in error.codes if code in REMEDIES), None):
                raise LoginError(remedy) from None
            raise
