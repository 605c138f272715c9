"""Routes. Every one is a GET, and none changes anything."""

import asyncio
import contextlib
import ipaddress
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from importlib.resources import files
from typing import Any

import orjson
from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from streamcast.spelling.durations import parse_duration
from streamcastd.outputs.overview import Overview
from streamcastd.outputs.web.metrics import registry_for
from streamcastd.outputs.web.stream_metrics import StreamMetrics

log = logging.getLogger(__name__)

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

MAX_ROWS, MAX_STEPS, MAX_SEARCH = 1000, 10_000, 200
FILES = {
    "index.html": "text/html",
    "page.css": "text/css",
    "icon.svg": "image/svg+xml",
    **dict.fromkeys(
        ("page.js", "detail.js", "answers.js", "alerts.js", "chart.js", "list.js", "shared.js", "time.js"),
        "text/javascript",
    ),
}
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@contextlib.asynccontextmanager
async def serve_page(overview: Overview, host: str, port: int, allowed: Sequence[str] = ()) -> AsyncIterator[str]:
    """Yields the page's address. With `allowed` networks, no other gets an answer."""
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # a malformed request is not worth a traceback
    runner = web.AppRunner(_application(overview, _is_loopback(host), allowed), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise ValueError(f"cannot serve the page on {host}:{port}: {error.strerror}. Change --http") from None
        address = f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
        log.info("The live page is at %s", address)
        yield address
    finally:
        await runner.cleanup()


def _application(overview: Overview, local: bool, allowed: Sequence[str]) -> web.Application:
    registry = registry_for(overview)
    networks = [ipaddress.ip_network(each) for each in allowed]

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if networks and not (request.remote and any(ipaddress.ip_address(request.remote) in each for each in networks)):
            return _json({"error": "this address is not in http_allow"}, 403)
        # Another site can point its own name at 127.0.0.1, and so read a page that was meant for this machine alone.
        if local and not _is_loopback(request.host.rpartition(":")[0] or request.host):
            return _json({"error": "this page is for localhost: give --http a host to serve other names"}, 403)
        response = await handler(request)
        response.headers.update(HEADERS)
        return response

    async def file(request: web.Request) -> web.Response:
        name = request.path.lstrip("/") or "index.html"
        body = (files(__package__) / "static" / name).read_bytes()
        return web.Response(body=body, content_type=FILES[name], charset="utf-8")

    async def status(_request: web.Request) -> web.Response:
        return _json(overview.status(time.time()))

    async def streams(request: web.Request) -> web.Response:
        offset, limit = _count(request, "offset", 0, 10**9), _count(request, "limit", 100, MAX_ROWS)
        return _json(overview.streams(time.time(), _search(request), offset, limit))

    async def stream(request: web.Request) -> web.Response:
        steps = _count(request, "steps", 300, MAX_STEPS) or 1
        if (found := overview.stream(request.query.get("name", ""), time.time(), steps, _outlook(request))) is None:
            error = "there is no such stream or outlook: /api/streams lists the streams, and each its outlooks"
            return _json({"error": error}, 404)
        return _json(found)

    async def skipped(request: web.Request) -> web.Response:
        return _json(overview.skipped(time.time(), _search(request), _count(request, "limit", 100, MAX_ROWS)))

    async def alerts(request: web.Request) -> web.Response:
        return _json(overview.alerts(_search(request), _count(request, "limit", 200, MAX_ROWS)))

    async def health(_request: web.Request) -> web.Response:
        online, healthy, trouble = map(overview.figures().get, ("online", "healthy", "trouble"))
        return _json({"status": "online" if online else "offline", "trouble": trouble}, 200 if healthy else 503)

    async def metrics(request: web.Request) -> web.Response:
        body = generate_latest(registry)
        if (search := request.query.get("streams")) is not None:
            await (each := StreamMetrics()).gather(overview, "" if search == "*" else search[:MAX_SEARCH])
            body += await asyncio.to_thread(generate_latest, each)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    routes = {"/api": status, "/api/streams": streams, "/api/stream": stream, "/api/skipped": skipped}
    routes |= {"/api/alerts": alerts, "/healthz": health, "/metrics": metrics, "/": file} | {
        f"/{name}": file for name in FILES
    }
    application = web.Application(middlewares=[guard], client_max_size=1024)
    application.add_routes(web.get(path, handler) for path, handler in routes.items())
    return application


def _json(body: Any, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(body, default=str), status=status, content_type="application/json")


def _search(request: web.Request) -> str:
    return request.query.get("search", "")[:MAX_SEARCH]


def _count(request: web.Request, name: str, default: int, highest: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isdecimal() and len(text) < 12 and int(text) <= highest):
        raise _bad_request(f"{name} must be a whole number from 0 to {highest:,}")
    return int(text)


def _outlook(request: web.Request) -> float | None:
    try:
        return parse_duration("outlook", text) if (text := request.query.get("outlook")) else None
    except ValueError as error:
        raise _bad_request(str(error)) from None


def _bad_request(error: str) -> web.HTTPBadRequest:
    return web.HTTPBadRequest(text=orjson.dumps({"error": error}).decode(), content_type="application/json")


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")
