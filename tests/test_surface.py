"""A program written against a release keeps working: the surface may grow, and nothing in it may go or move."""

import json
import re
from pathlib import Path

import pytest

import streamcast
from tests import surface
from tests.brokers import Client, Running, send_series
from tests.daemon.test_page import fetch

RELEASED = json.loads((Path(__file__).with_name("fixtures") / "surface.json").read_text())

MESSAGE = "topic source field model time value step n forecast variance lower upper coverage residual anomaly skill"
SUMMARY = "name topic source field n step value skill age stale waiting recent"
ROUTES = {
    "api": "version now online trouble saving save_failing broker topics streams skipped messages",
    "api/streams": "total streams",
    "api/stream?name=a/value": f"{SUMMARY} kind timezone late hint message times history achieved_coverage learnt",
    "api/skipped": "total skipped",
    "healthz": "status trouble",
}
METRICS = (
    "online save_failing streams queued_messages queued_refits "
    "messages_total readings_total late_readings_total forecasts_total snapshots_total problems_total"
)


def by_position(parameters):
    return parameters[: parameters.index("*")] if "*" in parameters else parameters


def test_exported_names_keep_their_parameters_and_new_ones_are_optional_keywords():
    today = surface.callables()
    assert set(RELEASED["callables"]) <= set(today)
    for name, released in RELEASED["callables"].items():
        assert by_position(today[name]) == by_position(released), name
        assert set(released) <= set(today[name]), name
        assert all("=" in each for each in set(today[name]) - {*released, "*"}), name


@pytest.mark.parametrize("name", [name for name in streamcast.__all__ if name[0].isupper() and name != "Forecast"])
def test_each_argument_can_be_read_back(name):
    kind = getattr(streamcast, name)
    built = kind(streamcast.SES()) if surface.parameters(kind)[0] == "model" else kind()
    names = [each.partition("=")[0] for each in surface.parameters(kind) if each != "*"]
    assert [each for each in names if not hasattr(built, each)] == []


def test_commands_keep_their_flags():
    today = surface.flags()
    assert {name: sorted(set(flags) - set(today[name])) for name, flags in RELEASED["flags"].items()} == {
        name: [] for name in RELEASED["flags"]
    }


def test_topics_routes_and_messages_keep_their_keys(broker, tmp_path):
    flags = ("--http", 0, "--model", "naive", "--kind", "sum", "--above", 1, "--below", 0)
    with Running(tmp_path, "--broker", broker.url, *flags).online() as daemon, Client(broker.port) as client:
        client.send("b", "no number")
        send_series(client, "a", [1.0] * 8)
        message = client.forecast("a/value", 8)
        url = re.search(r"live page is at (\S+)", daemon.log)[1]
        answers = {route: json.loads(fetch(url + route)[1]) for route in ROUTES}
        metrics, page = fetch(f"{url}metrics")[1], fetch(url)
        assert client.status() == b"online"
    assert {*MESSAGE.split(), "ready", "above", "below", "total"} <= set(message)
    assert {"threshold", "time", "earliest", "latest"} <= set(message["above"]) & set(message["below"])
    assert {"forecast", "lower", "upper"} <= set(message["total"])
    for route, keys in ROUTES.items():
        assert set(keys.split()) <= set(answers[route]), route
    assert set(SUMMARY.split()) <= set(answers["api/streams"]["streams"][0])
    assert {"topic", "reason", "messages", "age"} <= set(answers["api/skipped"]["skipped"][0])
    assert set(METRICS.split()) <= set(re.findall(r"^streamcast_(\w+)", metrics, re.MULTILINE))
    assert page[0] == 200
