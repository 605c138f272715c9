"""A stand-in for Google's sign-in and the Health API. It pages, syncs late, revises and limits the rate."""

import base64
import hashlib
import json
import random
import re
import threading
import time
from datetime import UTC, date, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit
from zoneinfo import ZoneInfo

from streamcast.spelling.durations import DAY, HOUR

WINDOW, SECRET = 900, "GOCSPX-client-secret"
ROLLED = {
    "steps": ("steps", 90, lambda steps: {"countSum": str(steps)}),
    "distance": ("distance", 90, lambda steps: {"millimetersSum": str(720 * steps)}),
    "total-calories": ("totalCalories", 14, lambda steps: {"kcalSum": 18.5 + steps / 25}),
    "heart-rate": ("heartRate", 14, lambda steps: {"beatsPerMinuteAvg": 60 + steps / 10, "beatsPerMinuteMin": 52.0}),
}
FILTERED = {
    "daily-resting-heart-rate": "date",
    "daily-heart-rate-variability": "date",
    "sleep": "interval.end_time",
    "weight": "sample_time.physical_time",
}


def stamp(moment):
    return datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def refusal(code, status, reason=None):
    return code, {
        "error": {"code": code, "message": f"No, {SECRET}", "status": status, "details": [{"reason": reason}]}
    }


class Google(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self, now, days=20, zone="Europe/Berlin"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.zone = f"http://127.0.0.1:{self.server_address[1]}", ZoneInfo(zone)
        self.first, self.synced = (now - days * DAY) // WINDOW * WINDOW, now
        self.revised = {}  # steps by their window; None where it was not worn
        self.user, self.is_linked, self.forbidden = "1234", True, set()
        self.faults = []  # each answers one request of the API
        self.codes, self.refresh_tokens, self.access_tokens, self.issued = {}, set(), set(), [SECRET]
        self.requests, self.replies, self.page_size = [], [], 700
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that was killed is no fault."""

    def client_file(self, folder):
        client = {"client_id": "id", "client_secret": SECRET}
        client |= {"auth_uri": f"{self.url}/auth", "token_uri": f"{self.url}/token"}
        (path := folder / "client.json").write_text(json.dumps({"installed": client}))
        return path

    def steps(self, window):
        """The watch charges for an hour each evening, and lies still at night."""
        hour = datetime.fromtimestamp(window, self.zone).hour
        usual = None if hour == 21 else random.Random(window).randrange(300) * (7 <= hour < 23)
        return self.revised.get(window, usual) if self.first <= window < self.synced else None

    def total(self, start, end):
        return sum(self.steps(window) or 0 for window in range(int(start), int(end), WINDOW))

    def revoke(self):
        self.refresh_tokens.clear()
        self.access_tokens.clear()

    def issue(self, kind):
        self.issued.append(token := f"{kind}-token-{len(self.issued)}-end")
        (self.access_tokens if kind == "access" else self.refresh_tokens).add(token)
        return token

    def consent(self, query):
        assert (query["code_challenge_method"], query["access_type"]) == ("S256", "offline")
        assert all(re.fullmatch(r".*/googlehealth\.\w+\.readonly", scope) for scope in query["scope"].split())
        self.codes[code := f"4/code{len(self.issued)}"] = query
        return f"{query['redirect_uri']}?{urlencode({'state': query['state'], 'code': code})}"

    def token(self, form):
        if form["client_secret"] != SECRET:
            return 401, {"error": "invalid_client"}
        if form["grant_type"] == "refresh_token" and form["refresh_token"] in self.refresh_tokens:
            return 200, {"access_token": self.issue("access"), "expires_in": 3599}
        asked = self.codes.pop(form.get("code"), None)
        digest = base64.urlsafe_b64encode(hashlib.sha256(form.get("code_verifier", "").encode()).digest()).decode()
        if asked and (digest.rstrip("="), form["redirect_uri"]) == (asked["code_challenge"], asked["redirect_uri"]):
            tokens = {"access_token": self.issue("access"), "refresh_token": self.issue("refresh")}
            return 200, tokens | {"scope": asked["scope"]}
        return 400, {"error": "invalid_grant", "error_description": f"Bad {form}"}

    def api(self, path, query, token):
        self.requests.append((time.monotonic(), path))
        if self.faults:
            return self.faults.pop(0)
        if token not in self.access_tokens:
            return refusal(401, "UNAUTHENTICATED")
        if sum(time.monotonic() - each < 2 for each, _ in self.requests[-20:]) > self.allowed:
            return refusal(429, "RESOURCE_EXHAUSTED")
        if not self.is_linked:
            return refusal(400, "FAILED_PRECONDITION", "ACCOUNT_NOT_LINKED")
        if any(name in path for name in self.forbidden):
            return refusal(403, "PERMISSION_DENIED", "MISSING_OAUTH_SCOPE")
        schema, reply = self._answer(path, query)
        self.replies = [*self.replies[-200:], (path, query, schema, reply)]
        return 200, reply

    allowed = 7  # requests in two seconds, with room for a busy machine's jitter

    def _answer(self, path, query):
        if path == "identity":
            return "Identity", {"healthUserId": self.user}
        if path == "settings":
            return "Settings", {"timeZone": self.zone.key}
        if path == "pairedDevices":
            scale = {"deviceType": "SCALE", "lastSyncTime": stamp(self.synced + DAY)}
            watch = {"deviceType": "TRACKER", "lastSyncTime": stamp(self.synced)}
            return "ListPairedDevicesResponse", {"pairedDevices": [scale, watch]}
        kind, method = re.fullmatch(r"dataTypes/([\w-]+)/dataPoints:(\w+)", path).groups()
        if method == "rollUp":
            return "RollUpDataPointsResponse", self._page("rollupDataPoints", self._rolled_up(kind, query), query)
        return "ReconcileDataPointsResponse", self._page("dataPoints", self._reconciled(kind, query), query)

    def _page(self, key, points, query):
        """The first is empty, as users have seen."""
        random.Random(0).shuffle(points := list(points))
        size = min(int(query["pageSize"]), self.page_size)
        if len(points) > size and "pageToken" not in query:
            return {"nextPageToken": "0"}
        first = int(query.get("pageToken", 0))
        more = {"nextPageToken": str(first + size)} if first + size < len(points) else {}
        return ({key: points[first : first + size]} if points else {}) | more

    def _rolled_up(self, kind, query):
        key, days, value_of = ROLLED[kind]
        start, end = (int(seconds(query["range"][name])) for name in ("startTime", "endTime"))
        assert (query["windowSize"], start % WINDOW, end % WINDOW) == ("900s", 0, 0)
        assert 0 < end - start <= days * DAY
        for window in range(start, end, WINDOW):
            if (steps := self.steps(window)) is not None:
                yield {"startTime": stamp(window), "endTime": stamp(window + WINDOW), key: value_of(steps)}

    def _reconciled(self, kind, query):
        member = re.escape(f"{kind.replace('-', '_')}.{FILTERED[kind]}")
        first, last = re.fullmatch(f'{member} >= "(.+)" AND {member} < "(.+)"', query["filter"]).groups()
        days = (datetime.fromtimestamp(each, self.zone).date().toordinal() for each in (self.first, self.synced + DAY))
        for day in map(date.fromordinal, range(*days)):
            woke = datetime(day.year, day.month, day.day, 6, 45, tzinfo=self.zone).timestamp()
            if woke < self.synced and first <= (day.isoformat() if FILTERED[kind] == "date" else stamp(woke)) < last:
                yield from _of_day(kind, day, woke)


def _of_day(kind, day, woke):
    dated = {"date": {"year": day.year, "month": day.month, "day": day.day}}
    if kind == "daily-resting-heart-rate":
        yield {"dailyRestingHeartRate": dated | {"beatsPerMinute": str(56 + day.day % 3)}}
    elif kind == "daily-heart-rate-variability":
        yield {"dailyHeartRateVariability": dated | {"averageHeartRateVariabilityMilliseconds": 40.5 + day.day % 5}}
    elif kind == "weight" and day.toordinal() % 3:
        yield {"weight": {"sampleTime": {"physicalTime": stamp(woke)}, "weightGrams": 71_200.0 + 100 * (day.day % 4)}}
    elif kind == "sleep":
        for start, end, minutes, metadata in (
            (-8, 0, 420 + day.day, {"mainSleep": True}),
            (-0.5, 0, 25, {"nap": True}),
        ):
            interval = {"startTime": stamp(woke + start * HOUR), "endTime": stamp(woke + end * HOUR)}
            yield {"sleep": {"interval": interval, "metadata": metadata, "summary": {"minutesAsleep": str(minutes)}}}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, google = urlsplit(self.path), self.server
        if url.path == "/auth":
            return self._send(302, {}, {"Location": google.consent(dict(parse_qsl(url.query)))})
        return self._send(*self._api(dict(parse_qsl(url.query))))

    def do_POST(self):
        body, google = self.rfile.read(int(self.headers["Content-Length"])).decode(), self.server
        if self.path == "/token":
            return self._send(*google.token(dict(parse_qsl(body))))
        if self.path == "/revoke":
            google.refresh_tokens.remove(dict(parse_qsl(body))["token"])
            return self._send(200, {})
        return self._send(*self._api(json.loads(body)))

    def _api(self, query):
        path = urlsplit(self.path).path.removeprefix("/v4/users/me/")
        return self.server.api(path, query, self.headers.get("Authorization", "").removeprefix("Bearer "))

    def _send(self, status, body, headers=None):
        self.send_response(status)
        for header in (headers or {}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass
