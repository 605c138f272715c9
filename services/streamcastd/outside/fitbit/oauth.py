"""OAuth for an installed program: a loopback redirect (RFC 8252) with PKCE (RFC 7636)."""

import base64
import hashlib
import secrets
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit

from streamcast.checks import brief
from streamcastd.outside.fitbit.login import Login
from streamcastd.outside.fitbit.requests import GoogleError, Json, LoginError, request

SCOPES = {
    name: f"https://www.googleapis.com/auth/googlehealth.{name}.readonly"
    for name in ("activity_and_fitness", "health_metrics_and_measurements", "sleep", "settings")
}
REFUSALS = {
    "invalid_grant": "the login has expired or was revoked",
    "invalid_client": "Google no longer knows this OAuth client or its secret",
    "deleted_client": "the OAuth client was deleted",
    "unauthorized_client": "Google does not allow this OAuth client",
}


class Consent:
    def __init__(self, client: Login, redirect: str) -> None:
        self._client, self._redirect = client, redirect
        self._state, self._verifier = secrets.token_urlsafe(16), secrets.token_urlsafe(64)

    @property
    def address(self) -> str:
        challenge = base64.urlsafe_b64encode(hashlib.sha256(self._verifier.encode()).digest()).rstrip(b"=")
        query = {"client_id": self._client.client_id, "redirect_uri": self._redirect, "response_type": "code"}
        query |= {"scope": " ".join(SCOPES.values()), "access_type": "offline", "prompt": "consent"}
        query |= {"state": self._state, "code_challenge": challenge.decode(), "code_challenge_method": "S256"}
        return f"{self._client.auth_uri}?{urlencode(query)}"

    def code_in(self, address: str) -> str:
        """Raises LoginError if the user has said no, and ValueError if it is no answer to this consent."""
        query = dict(parse_qsl(urlsplit(address.strip().strip("'\"<>")).query))
        if query.get("state") != self._state or not ("code" in query or "error" in query):
            raise ValueError(f"That is not the answer to this login. It begins with {self._redirect}?")
        if "error" in query:
            remedy = "allow the access, and see that you are among the project's test users"
            raise LoginError(f"Google gave no consent ({brief(query['error'])}): {remedy}")
        return query["code"]

    async def exchange(self, code: str) -> Json:
        grant = {"code": code, "redirect_uri": self._redirect, "code_verifier": self._verifier}
        return await _token(self._client, grant_type="authorization_code", **grant)


async def refresh(login: Login) -> Json:
    return await _token(login, grant_type="refresh_token", refresh_token=login.refresh_token)


async def revoke(login: Login) -> None:
    await request("POST", urljoin(login.token_uri, "revoke"), data={"token": login.refresh_token})


async def _token(login: Login, **grant: str) -> Json:
    client = {"client_id": login.client_id, "client_secret": login.client_secret}
    try:
        reply = await request("POST", login.token_uri, data=client | grant)
    except GoogleError as error:
        if error.may_pass:
            raise
        raise LoginError(next((REFUSALS[code] for code in error.codes if code in REFUSALS), str(error))) from None
    if not isinstance(reply.get("access_token"), str):
        raise GoogleError("Google's reply has no token")
    return reply
