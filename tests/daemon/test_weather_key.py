"""The key in `weather_url` is never shown, wherever it is and whatever the server says."""

import asyncio
import base64
import json
import socket
from urllib.parse import quote, unquote

import pytest

from streamcastd.outside.weather import Weather
from streamcastd.settings.config import load_config
from streamcastd.tasks import race
from tests.daemon.offline import Offline
from tests.daemon.open_meteo import OpenMeteo
from tests.daemon.websocket_api import until

KEY = "Zanzibar"
URLS = [
    f"http://HOST?apikey={KEY}",
    f"http://HOST?{KEY}",
    f"http://HOST?apikey=a%2B{KEY}+b%3D",
    f"http://HOST/v1/forecast&apikey={KEY}",
    f"http://HOST/{KEY}",
    f"http://HOST/v1/forecast/{KEY}",
    f"http://sam:{KEY}@HOST",
    f"http://sam:a&{KEY}@HOST/&b",
]


def refusal(reason):
    return f"HTTP/1.1 401 No\r\n\r\n{json.dumps({'reason': reason})}"


ANSWERS = [
    refusal,
    lambda request: refusal(unquote(request)),
    lambda request: refusal(quote(request, safe="")),
    lambda request: refusal({"request": [request]}),
    lambda _: refusal("".join(f"%{ord(each):X}" for each in KEY)),
    lambda _: refusal(f"No such key: {KEY}, {KEY.upper()}, {KEY[:5]}... or {base64.b64encode(KEY.encode()).decode()}"),
    lambda _: f"HTTP/1.1 302 Moved\r\nLocation: /again?apikey={KEY}\r\nConnection: close\r\n\r\n",
    lambda _: f"HTTP/1.1 302 Moved\r\nLocation: ftp://127.0.0.1/{KEY}\r\n\r\n",
    lambda _: f"HTTP/1.1 302 Moved\r\nLocation: http://[{KEY}\r\n\r\n",
    lambda _: f"HTTP/1.1 401 {KEY}\r\nSet-Cookie: {KEY},(a)=b\r\n\r\n",
    lambda request: request,
    lambda _: "",
]


async def failure_of(url):
    """As the page and the API have it."""
    weather = Weather(Offline().fleet, (52.5, 13.4), url)
    await race(weather.run(lambda _stored: None), until(lambda: weather.failure))
    return weather.failure[0]


@pytest.mark.parametrize("url", URLS)
def test_no_answer_shows_it(url, caplog):
    caplog.set_level("DEBUG")

    async def ask(answer):
        async def serve(reader, writer):
            writer.write(answer((await reader.readuntil(b"\r\n\r\n")).decode()).encode())
            writer.close()

        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            return await failure_of(url.replace("HOST", f"127.0.0.1:{server.sockets[0].getsockname()[1]}"))

    shown = unquote(" ".join(asyncio.run(ask(answer)) for answer in ANSWERS) + caplog.text)
    assert "it answers 401: 'No such key:" in shown
    assert KEY[:4].lower() not in shown.lower()
    assert not any(base64.b64encode(text.encode()).decode()[:8] in shown for text in (KEY, f"sam:{KEY}"))


@pytest.mark.parametrize("joint", ["&", ";", " ", "%3F"])
def test_it_is_not_taken_for_a_part_of_the_hosts_name(joint, caplog, monkeypatch):
    def unknown(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr("aiohttp.connector.DefaultResolver.resolve", unknown)
    shown = asyncio.run(failure_of(f"http://weather.invalid{joint}apikey={KEY}")) + caplog.text
    assert "from weather.invalid: " in shown
    assert KEY.lower() not in shown.lower()


def test_one_that_is_joined_by_an_ampersand_reaches_the_server():
    with OpenMeteo(lambda _: (503, b"", {})) as server:
        asyncio.run(failure_of(url := f"{server.url}/v1/forecast&apikey={KEY}"))
    assert server.queries[0]["apikey"] == KEY
    assert KEY not in repr(load_config({"weather_url": url}, {}))
