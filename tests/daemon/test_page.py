"""The page in a real browser, and the routes beside it."""

import json
import re
import shutil
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect, sync_playwright
from prometheus_client.parser import text_string_to_metric_families

from streamcastd.broker.embedded import free_port
from tests.brokers import Broker, Client, Running, needs, send_series, wait_for
from tests.series import seasonal

pytestmark = pytest.mark.usefixtures("plain_daemons")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
HOSTILE = "<img src=x onerror=alert(1)>"
VALUES = seasonal(400).round(1).tolist()


@pytest.fixture
def served(tmp_path):
    with (
        Broker(tmp_path) as broker,
        Running(tmp_path, "--broker", broker.url, "--http", 0, "--seasons", 12).online() as daemon,
        Client(broker.port) as client,
    ):
        send_series(client, "loft/co2", VALUES[:200])
        send_series(client, HOSTILE, VALUES[:10])
        client.send(f"{HOSTILE}/state", "unavailable")
        client.send("new", "1")
        daemon.says("New stream 'new/value'")
        yield re.search(r"live page is at (http://127.0.0.1:\d+/)", daemon.log)[1], client, broker


def fetch(url, **options):
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urllib.request.Request(url, **options)
        ) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


@needs(CHROMIUM, "Chromium")
def test_a_stream_is_picked_and_its_chart_moves(served):
    url, client, _ = served
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(locale="en-GB")
        requests, faults = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(url)
        expect(page.locator("#name")).to_have_text(f"{HOSTILE}/value")
        assert page.locator("main img").count() == 0

        page.fill("#search", "LOFT")
        expect(page.locator(".row")).to_have_count(1)
        page.click(".row")
        expect(page.locator("#about")).to_contain_text("200 readings")
        expect(page.locator("#about")).to_contain_text("Taken for a measurement that reports regularly")
        before = page.get_attribute("#chart .forecast", "d")
        send_series(client, "loft/co2", VALUES[200:207], start=200)
        expect(page.locator("#about")).to_contain_text("207 readings")
        assert page.get_attribute("#chart .forecast", "d") != before
        box = page.locator("#chart").bounding_box()
        page.mouse.move(box["x"] + box["width"] - 2, box["y"] + 100)
        shown = float(page.locator("#chart .tip b").inner_text())
        assert shown == pytest.approx(client.forecast("loft/co2/value", 207)["forecast"][-1], abs=0.5)
        expect(page.locator("#learnt")).to_contain_text("Pattern over 12 min")

        page.set_viewport_size({"width": 360, "height": 700})
        page.wait_for_timeout(1500)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.click(".back")
        page.fill("#search", "")
        page.click("#tab-skipped")
        expect(page.locator(".skip")).to_contain_text(f"{HOSTILE}/stateNo forecast, because it holds no number")
    assert not faults
    assert all(request.startswith(url) for request in requests)


def test_the_api_the_metrics_and_the_health_check(served):
    url, client, broker = served
    listed = json.loads(fetch(f"{url}api/streams?offset=1&limit=5")[1])
    assert (listed["total"], [stream["name"] for stream in listed["streams"]]) == (3, ["loft/co2/value", "new/value"])
    assert "Learning its step" in listed["streams"][1]["waiting"]
    stream = json.loads(fetch(f"{url}api/stream?name=loft/co2/value")[1])
    assert [value for _, value in stream["history"]] == VALUES[:200]
    assert stream["message"]["variance"] == client.forecast("loft/co2/value", 200)["variance"]
    assert (stream["kind"], stream["description"]) == ("gauge", "a measurement that reports regularly")
    assert 0.7 < stream["achieved_coverage"] <= 1

    samples = [
        sample for family in text_string_to_metric_families(fetch(f"{url}metrics")[1]) for sample in family.samples
    ]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert (values["streamcast_streams",], values["streamcast_readings_total",]) == (3, 211)
    assert values["streamcast_problems_total", "no_reading"] == 1
    assert {label for sample in samples for label in sample.labels} == {"kind"}

    assert [fetch(url + path)[0] for path in ("healthz", "api/stream?name=x", "api/streams?limit=x")] == [200, 404, 400]
    assert fetch(f"{url}api", method="POST")[0] == 405
    assert fetch(f"{url}api", headers={"Host": "rebound.example"})[0] == 403
    broker.stop()
    wait_for(lambda: fetch(f"{url}healthz")[0] == 503, 20)


@pytest.mark.parametrize(("allowed", "status"), [("172.30.32.2", 403), ("127.0.0.0/8", 200)])
def test_only_allowed_addresses_get_an_answer(broker, tmp_path, allowed, status):
    arguments = ["--broker", broker.url, "--model", "naive", "--http", free_port(), "--http-allow", allowed]
    with Running(tmp_path, *arguments).online() as daemon:
        assert {daemon.get(route)[0] for route in ("", "api", "metrics", "healthz")} == {status}
