"""Summaries: when they are published, what they say, and where else they show."""

import json
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamcast.spelling.durations import DAY, HOUR
from streamcastd.state.folder import open_state
from tests import devices
from tests.brokers import Client, Running, streamcast, wait_for
from tests.daemon.entities import Announcing
from tests.daemon.offline import Offline
from tests.series import T0

TOPIC = "streamcast/summary/meter/energy"


def berlin(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


class Metered(Offline):
    """Its meter gains half a kWh an hour."""

    def __init__(self, store=None, **settings):
        super().__init__(store, **{"timezone": "Europe/Berlin", "unit": "kWh", **settings})
        self.summaries = []

    def read(self, times, arrival=None):
        batch = [{"time": each, "energy": 4000 + (each - T0) / 7200} for each in times]
        self.publish("meter", batch, arrival or times[-1])
        self.saver.commit()

    def wait_until(self, now):
        sent = {each.topic: each.payload for each in self.outbox.take(now, 100)}
        self.summaries += [json.loads(sent[TOPIC] or "null")] if TOPIC in sent else []
        return sent

    def live(self, start, end, every):
        for moment in range(int(start), int(end) + 1, every):
            self.read([moment])
            self.wait_until(moment + 2)

    def figures(self, *keys):
        periods = ("today", "tomorrow", "week", "month")
        return [self.summaries[-1][period][key] for key in keys for period in periods]


def test_a_meter_through_a_change_of_the_clocks_a_restart_and_the_end_of_a_month(tmp_path):
    with open_state(tmp_path) as store:
        daemon = Metered(store)
        daemon.read(range(int(berlin("01-31")), int(berlin("03-28")), 900))
        daemon.live(berlin("03-28"), berlin("03-28 12:00"), 900)
        # Saturday. Sunday has 23 hours, and so the week 167 and the month 743.
        assert daemon.figures("so_far") == pytest.approx([6, 0, 5.5 * 12, 27.5 * 12])
        assert daemon.figures("previous") == pytest.approx([12, 12, 7 * 12, 28 * 12])
        assert daemon.figures("forecast")[:3] == pytest.approx([12, 11.5, 83.5])
        assert daemon.figures("end")[:2] == ["2026-03-28T23:00:00Z", "2026-03-29T22:00:00Z"]
        daemon.saver.finish(5)
        daemon.live(berlin("03-28 12:15"), berlin("03-30 18:00"), 900)  # which only the journal has
    with open_state(tmp_path) as store:
        daemon = Metered(store)
        daemon.live(berlin("03-30 22:00"), berlin("03-31 23:00"), 900)  # four hours were not heard
        assert daemon.figures("so_far") == pytest.approx([11.5, 0, 23.5, 371])
        assert daemon.figures("forecast")[3] == pytest.approx(371.5)
        daemon.live(berlin("03-31 23:15"), berlin("04-01 06:00"), 900)
        assert daemon.figures("so_far") == pytest.approx([3, 0, 27, 3])
        assert daemon.figures("previous") == pytest.approx([12, 12, 83.5, 371.5])
        assert daemon.figures("forecast") == pytest.approx([12, 12, 84, 360], rel=0.01)
        assert daemon.figures("start")[3] == "2026-03-31T22:00:00Z"


def test_it_comes_after_a_backlog_a_few_times_an_hour_and_as_a_day_ends():
    daemon, now = Metered(timezone="UTC", month_starts=3), T0 + 4 * DAY
    for part in range(4):
        daemon.read(range(T0 + part * DAY, T0 + (part + 1) * DAY - 600, 60), now + part / 2)
        daemon.wait_until(now + part / 2 + 0.4)
    assert not daemon.summaries
    sent = daemon.wait_until(now + 3)
    assert daemon.figures("so_far")[3] == pytest.approx(24, abs=0.1)
    assert json.loads(sent["streamcast/outlook/1d/meter/energy"])["increase"]["forecast"][0] > 11.9
    daemon.live(now + 60, now + HOUR, 60)
    daemon.summaries.clear()
    daemon.live(now + HOUR + 60, now + 4 * HOUR, 60)
    assert 6 <= len(daemon.summaries) <= 12
    daemon.wait_until(now + 5 * HOUR)
    daemon.summaries.clear()
    daemon.wait_until(now + DAY - 1)
    daemon.wait_until(now + DAY)
    assert [each["today"]["start"] for each in daemon.summaries] == ["2026-03-06T00:00:00Z"]
    daemon.wait_until(now + 100 * DAY)
    assert daemon.summaries[-1] is None  # it cannot say any more


def test_without_outlooks_there_is_none_and_an_old_one_is_cleared(tmp_path):
    for outlooks, expected in (("1h:2d", [True]), ("none", [False]), ("none", [])):
        with open_state(tmp_path) as store:
            daemon = Metered(store, outlooks=outlooks)
            daemon.read(range(T0, T0 + DAY, 900))
            daemon.outbox.republish()
            daemon.wait_until(T0 + DAY)
            assert list(map(bool, daemon.summaries)) == expected
            daemon.saver.finish(5)


def test_entities_have_the_right_unit_and_only_a_totals_are_enabled():
    daemon = Announcing()
    daemon.hear(devices.plug("kettle"))
    daemon.play("zigbee2mqtt/kettle", [{"power": 500, "energy": 10 + i / 8} for i in range(1, 4 * 60 + 1)], 900).wait(
        301
    )
    configs, names = daemon.configs(), ["today", "tomorrow", "month"]
    for field in ("energy", "power"):
        for name, total in zip(names, (12, 12, 372), strict=True):
            config = configs[entity := f"zigbee2mqtt_kettle_{field}_forecast_{name}"]
            assert (config["unit_of_measurement"], config["device_class"]) == ("kWh", "energy")
            assert (config["enabled_by_default"], "state_class" in config) == (field == "energy", False)
            assert float(daemon.state(entity)) == pytest.approx(total, abs=0.2)
    assert daemon.attributes("zigbee2mqtt_kettle_energy_forecast_today")["so_far"] == pytest.approx(6, abs=0.2)
    assert daemon.wait(2 * DAY).state("zigbee2mqtt_kettle_energy_forecast_today") == "unavailable"


@pytest.mark.usefixtures("plain_daemons")
def test_it_is_retained_measured_listed_never_learnt_from_and_forgotten(broker, tmp_path):
    state, start = tmp_path / "state", time.time() // HOUR * HOUR - 4 * DAY
    flags = ("--broker", broker.url, "--state", state, "--model", "naive", "--unit", "kWh", "--http", 0)
    with Running(tmp_path, *flags).online() as daemon, Client(broker.port) as client:
        client.send("meter", [{"time": start + HOUR * hour, "energy": 90 + hour / 2} for hour in range(97)])
        payload = wait_for(lambda: client.last(TOPIC), 60).payload
        assert json.loads(payload)["tomorrow"]["forecast"] == pytest.approx(12)
        client.send("elsewhere/summary/meter/energy", payload)
        with Client(broker.port) as later:
            assert wait_for(lambda: later.last(TOPIC), 60).retain

        assert "streamcast_stream_" not in daemon.get("metrics")[1]
        families = text_string_to_metric_families(daemon.get("metrics?streams=*")[1])
        values = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
        assert values["streamcast_stream_value", "energy", "", "meter"] == 138
        assert values["streamcast_stream_period", "energy", "forecast", "tomorrow", "", "meter"] == pytest.approx(12)
        assert (values["streamcast_streams",], values["streamcast_streams_left_out",]) == (1, 0)

        wait_for(lambda: "12.00 kWh" in streamcast("list", "--state", state).stdout, 60)
        assert streamcast("forget", "meter/energy", "--state", state).returncode == 0
        wait_for(lambda: not client.last(TOPIC).payload, 60)
