import logging
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamcast import Stream
from streamcast.forecasting.stream import stepper_of
from tests.daemon.offline import Offline
from tests.sensing.sensors import DAY, HOUR, hour, play, targets
from tests.series import T0

BERLIN = ZoneInfo("Europe/Berlin")
AUTUMN = datetime(2026, 10, 25, 1, tzinfo=UTC).timestamp()
SPRING = datetime(2026, 3, 29, 1, tzinfo=UTC).timestamp()


def local(time, zone=UTC):
    return datetime.fromtimestamp(time, zone).strftime("%Y-%m-%dT%H:%M:%S")


def starts(stream):
    return [step.start for step in stepper_of(stream).history.own.everything()]


def send(daemon, stamps, arrivals):
    for i, (stamp, arrival) in enumerate(zip(stamps, arrivals, strict=True)):
        daemon.publish("tele/a/SENSOR", {"Time": stamp, "Temperature": 20 + i % 2}, float(arrival))
    (entry,) = daemon.fleet.entries.values()
    return entry.stream


@pytest.mark.parametrize("offset", [HOUR, -5 * HOUR, 5.5 * HOUR, 10 - T0])
@pytest.mark.parametrize(("interval", "count"), [(1, 40), (10, 7), (300, 5), (300, 200)])
@pytest.mark.parametrize("given", [False, True])
def test_a_clock_at_a_steady_distance_is_replaced_by_ours(caplog, offset, interval, count, given):
    caplog.set_level(logging.INFO)
    t = T0 + interval * np.arange(count)
    stream = send(Offline(**{"step": interval} if given else {}), [local(time + offset) for time in t], t + 0.3)
    assert (stream.n, starts(stream)) == (count, t.tolist())
    assert caplog.text.count("our clock dates its readings") == 1


@pytest.mark.parametrize(
    ("stamp", "pace"),
    [(local, 0.01), (local, 0), (lambda time: local(time) + "Z", 1), (int, 1)],
    ids=["fast", "at once", "zone", "epoch"],
)
def test_replayed_history_and_times_with_a_zone_stay(stamp, pace):
    t = T0 + 60 * np.arange(100)
    stream = send(Offline(), map(stamp, t), T0 + DAY + pace * (t - T0))
    assert stream.latest().time == t[-1]


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("timezone", ["UTC", "Europe/Berlin"])
def test_a_change_of_summer_time_loses_no_reading(change, timezone):
    t = change + 300 * np.arange(-60, 60)
    stream = send(Offline(timezone=timezone), [local(time, BERLIN) for time in t], t + 1)
    assert starts(stream) == t.tolist()


def test_the_repeated_hour_of_a_replay_loses_no_reading():
    t = AUTUMN + 300 * np.arange(-60, 60)
    stream = send(Offline(timezone="Europe/Berlin"), [local(time, BERLIN) for time in t], t * 0 + AUTUMN + DAY)
    assert starts(stream) == t.tolist()


def test_a_restart_in_1970_a_backlog_and_a_repeat_are_each_dated_right():
    t = T0 + 60 * np.arange(90)
    stamps = [local(5 + 60 * (i if i < 30 else i - 30)) for i in range(90)]
    arrivals = np.where((t > t[50]) & (t < t[70]), t[70], t)
    stamps[20:20], arrivals = stamps[16:18], np.insert(arrivals, 20, [t[19] + 9] * 2)
    stream = send(Offline(), stamps, arrivals)
    assert (stream.n, starts(stream)) == (90, t.tolist())


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
@pytest.mark.parametrize("model", ["auto", "seasonal_naive"])
def test_a_horizon_across_the_change_has_its_peak_at_the_local_hour(change, model):
    def load(t):
        return np.array([300.0 + 900 * (17 <= datetime.fromtimestamp(time, BERLIN).hour < 20) for time in t])

    t = change + 1800 * np.arange(-700, -6)
    last = play(t, load(t) + np.sin(t), timezone="Europe/Berlin", model=model, horizon=48)[0].latest()
    assert np.abs(last.forecast - load(targets(last))).max() < 100
    assert np.argmax(np.array(last.upper) > 1000) == np.argmax(load(targets(last)))


@pytest.mark.parametrize(
    "wrong_by", [-T0 + 1000, -400 * DAY - 7 * HOUR, -3 * DAY - 5 * HOUR, -5 * HOUR, 3650 * DAY + HOUR]
)
@pytest.mark.parametrize("off_for", [0, 2 * HOUR])
def test_the_phase_is_back_after_an_hour_at_a_wrong_date(wrong_by, off_for):
    t = T0 + 120 * np.arange(720 * 5 + 200)
    t = t[(t < T0 + 5 * DAY - off_for) | (t >= T0 + 5 * DAY)]
    stream = Stream(horizon=360)
    for time in t.tolist():
        shown = time + wrong_by * (0 <= time - T0 - 5 * DAY < HOUR)
        stream.add(shown, 10 + 20.0 * (12 <= hour(time) < 14) + np.sin(time) / 10, shown)
    last = stream.latest()
    peak = hour(targets(last)[np.array(last.forecast) > 20])
    assert (peak.min(), peak.max()) == pytest.approx((12, 14), abs=0.25)
