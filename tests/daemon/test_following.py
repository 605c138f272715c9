"""Entities, their past and the weather's forecast, from a stand-in for Home Assistant's WebSocket API."""

import math
import time

import pytest

from streamcast.routing.router import Router
from streamcast.routing.topics import Key
from streamcast.spelling.durations import HOUR
from streamcastd.outside.home_assistant import client, following, warming
from streamcastd.settings.config import load_config
from tests.daemon.websocket_api import WebSocketApi, hours_ahead, until

BAD, GOOD, WEATHER = (Key(name, "", "value") for name in ("sensor.bad", "sensor.good", "weather.home"))
BOTH = {BAD.topic: {"s": "5"}, GOOD.topic: {"s": "5"}}
RUBBISH = [None, 7, "text", [], {}]
MILD = {"s": "sunny", "a": {"temperature": 7}}
FORECAST = "weather/subscribe_forecast"


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(following, "IDLE_SECONDS", 0.01)
    monkeypatch.setattr(warming, "IDLE_SECONDS", 0.01)


def history_of(key, more=()):
    """It has been 5 for three hours."""
    begins = time.time() - 3 * HOUR
    return lambda start, end: {key.topic: [{"s": "5", "lu": max(start, begins)}, *more] if end > begins else []}


def entry_of(daemon, key):
    return daemon.fleet.entries.get(key)


def warmed(*keys):
    return lambda daemon: until(
        lambda: all(entry_of(daemon, key) and entry_of(daemon, key).notes.warmed for key in keys)
    )


def values_of(daemon, key):
    return [value for _, value in entry_of(daemon, key).stepper.recent(256)] if entry_of(daemon, key) else []


def test_a_bad_row_of_history_costs_only_itself():
    rows = [*RUBBISH, {"s": "9"}, {"lu": time.time() - 60}, *({"s": "9", "lu": lu} for lu in [*RUBBISH, True, 1e300])]
    api = WebSocketApi(BOTH)
    api.history = {BAD.topic: history_of(BAD, rows), GOOD.topic: history_of(GOOD)}
    daemon = api.run(warmed(BAD, GOOD), entities="sensor.*")
    assert values_of(daemon, BAD) == values_of(daemon, GOOD)
    assert len(values_of(daemon, BAD)) > 30
    assert api.connections == 1


@pytest.mark.parametrize("has_sum", [False, True])
def test_a_bad_row_of_statistics_costs_only_itself(has_sum, caplog):
    caplog.set_level("INFO")
    first = (time.time() // HOUR - 31) * HOUR
    rows = [{"start": 1000 * (first + HOUR * i), "mean": 5, "state": 5, "change": 0} for i in range(30)]
    rows[9] |= {"mean": "warm", "state": []}
    rows += [*RUBBISH, rows[3], *({"start": start, "mean": 9, "state": 9} for start in [*RUBBISH, 1e300])]
    api = WebSocketApi({BAD.topic: {"s": "5"}})
    api.metadata[BAD.topic], api.statistics[BAD.topic] = [{"has_sum": has_sum}], {BAD.topic: rows[::-1]}
    daemon = api.run(warmed(BAD), entities="sensor.*")
    assert f"{29 - has_sum} hours of statistics" in caplog.text
    assert set(values_of(daemon, BAD)) == {5}


@pytest.mark.parametrize("reply", [None, [7], {BAD.topic: 7}, [{"has_sum": False}], [{"unit_class": []}]])
def test_a_bad_reply_costs_only_its_entity(reply):
    api = WebSocketApi(BOTH)
    api.history = {BAD.topic: lambda *_: reply, GOOD.topic: history_of(GOOD)}
    api.metadata[BAD.topic] = api.statistics[BAD.topic] = reply
    daemon = api.run(warmed(BAD, GOOD), entities="sensor.*")
    assert (values_of(daemon, BAD), len(values_of(daemon, GOOD)) > 30, api.connections) == ([5], True, 1)


def test_an_entity_whose_history_never_comes_holds_up_no_other(monkeypatch):
    """Neither in its warm start, nor when its gap is filled."""
    api, ask = WebSocketApi(BOTH), client.Client.ask
    api.history = {GOOD.topic: history_of(GOOD)}

    async def impatient(self, command, **arguments):
        if arguments.get("entity_ids") == [BAD.topic]:
            raise TimeoutError
        return await ask(self, command, **arguments)

    async def scenario(daemon):
        daemon.publish(BAD.topic, 4, time.time() - HOUR)
        await warmed(GOOD)(daemon)

    monkeypatch.setattr(client.Client, "ask", impatient)
    daemon = api.run(scenario, entities="sensor.*")
    assert (values_of(daemon, BAD), len(values_of(daemon, GOOD)) > 30, api.connections) == ([4, 5], True, 1)
    assert not entry_of(daemon, BAD).notes.warmed


def test_a_bad_state_costs_only_itself():
    odd = [*RUBBISH, *(dict.fromkeys(("s", "a", "lc", "entity_id"), each) for each in [*RUBBISH, [[]]])]
    api = WebSocketApi({f"sensor.odd{i}": each for i, each in enumerate(odd)} | BOTH, registry=odd)

    async def scenario(daemon):
        await until(lambda: values_of(daemon, GOOD))
        for each in odd:
            changes = {"sensor.odd0": each, BAD.topic: {"+": each, "-": each}}
            for event in (each, {"a": each, "c": each, "r": each}, {"c": changes, "r": [each]}):
                await api.send("subscribe_entities", event)
        await api.send("subscribe_entities", {"c": {each: {"+": {"s": "6"}} for each in BOTH}})
        await until(lambda: entry_of(daemon, GOOD).stepper.last_reading[1] == 6)

    api.run(scenario, entities="sensor.*")
    assert api.connections == 1


def announced(daemon):
    return set(entry_of(daemon, WEATHER).tracks.announced.values.tolist()) if entry_of(daemon, WEATHER) else set()


@pytest.mark.parametrize("gone", [{"r": [WEATHER.topic]}, {"c": {WEATHER.topic: {"+": {"s": "unavailable"}}}}])
def test_the_forecast_goes_on_after_its_integration_is_reloaded(gone):
    api = WebSocketApi({WEATHER.topic: MILD})
    api.forecast = [*RUBBISH, *hours_ahead(None), *hours_ahead(10), *hours_ahead(str(math.nan))]

    async def scenario(daemon):
        await until(lambda: announced(daemon) == {10})
        api.forecast = hours_ahead(20)
        await api.send("subscribe_entities", gone)
        await api.send("subscribe_entities", {"a": api.states})
        await until(lambda: 20 in announced(daemon))

    api.run(scenario, model="auto", drivers=WEATHER.topic)
    assert list(api.subscriptions.values()).count(FORECAST) == 1


@pytest.mark.parametrize("drivers", [[], ["weather.home/humidity"]])
def test_weather_that_is_no_driver_does_not_learn_its_forecast(drivers):
    api = WebSocketApi({WEATHER.topic: MILD})
    api.forecast = hours_ahead(10)

    async def scenario(daemon):
        await warmed(WEATHER)(daemon)
        await api.send("subscribe_entities", {"c": {WEATHER.topic: {"+": {"a": {"temperature": 8}}}}})
        await until(lambda: len(values_of(daemon, WEATHER)) > 1)

    daemon = api.run(scenario, entities="weather.*", model="auto", drivers=drivers)
    assert values_of(daemon, WEATHER) == [7, 8]


@pytest.mark.parametrize("entities", ["weather.*", "sensor.*"])
def test_new_rules_choose_the_drivers_again(entities):
    api = WebSocketApi({WEATHER.topic: MILD})

    async def scenario(daemon):
        await until(lambda: daemon.fleet.followed)
        first = daemon.fleet.router
        daemon.fleet.router = Router(load_config({"drivers": WEATHER.topic}, {}).rules)
        await until(lambda: FORECAST in api.subscriptions.values())
        daemon.fleet.router = first
        await until(lambda: FORECAST not in api.subscriptions.values())
        assert (WEATHER in daemon.fleet.followed) == (entities == "weather.*")

    assert values_of(api.run(scenario, entities=entities), WEATHER) == [7]
