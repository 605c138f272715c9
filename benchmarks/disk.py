"""What the daemon writes in a day, and how soon it is back after a crash. Name parts to run only those. Linux only.

For `wear`, the daemon's clocks run fast, so that it syncs and takes snapshots as often in each of its days as ever.
"""

import json
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from common import T0, Client, Running, broker, describe_machine, report

import streamcast as sc
import tests.brokers
from streamcast.forecasting.stream import stepper_of
from streamcast.routing.topics import Key
from streamcastd.fleet.entry import Entry
from streamcastd.state.folder import open_state
from streamcastd.state.snapshots import Snapshot

SPEED, DAY = 240, 1440
FAST_CLOCKS = f"""
import asyncio, runpy, sys, time, paho.mqtt.client
steady, began = time.monotonic, float(sys.argv.pop(1))
asyncio.BaseEventLoop.time = lambda _: steady()
time.monotonic = lambda: {SPEED} * (steady() - began)
time.time = lambda: {T0} + time.monotonic()
from streamcastd import timekeeper
from streamcastd.state import background
background.TICK_SECONDS = timekeeper.TICK_SECONDS = 1 / {SPEED}
timekeeper.LEAP_SECONDS = 1e6
runpy.run_module("streamcast_cli", run_name="__main__")
"""
noise = np.random.default_rng(0)


def level(minute):
    return round(20 + 3 * np.sin(minute * 2 * np.pi / DAY) + noise.normal(0, 0.2), 2)


def grow(state, keys, days=40):
    """Streams whose snapshots have their full size."""
    stream = sc.Stream()
    stepper_of(stream).history.attach(lambda *_: [], 10_000)
    for minute in range(-days * DAY, 0):
        stream.add(T0 + 60.0 * minute + noise.uniform(0, 1), level(minute))
    data = sc.dumps(stream)
    with open_state(state) as store:
        for key in keys:
            for tier in stepper_of(copy := sc.loads(data)).history.tiers().values():
                tier.archive.note(0, len(tier))
            Snapshot(Entry(key, copy, seen=T0), 0, 10_000).write(store)


def wear(fields, sensors=50):
    with tempfile.TemporaryDirectory(dir=Path.home()) as name, broker() as server, Client(server.port, "-") as client:
        state = Path(name) / "state"
        grow(state, [Key(f"in/{i}", "", field) for i in range(sensors) for field in fields])
        began, command = time.monotonic() + 15, tests.brokers.COMMAND
        tests.brokers.COMMAND = [sys.executable, "-c", FAST_CLOCKS, str(began)]
        flags = "--broker", server.url, "--topic", "in/#", "--state", state
        with Running(Path(name), *flags).online() as daemon:
            tests.brokers.COMMAND, process, sent = command, psutil.Process(daemon.process.pid), 0
            for count in range(int(1.6 * DAY * sensors)):  # snapshots begin after half a day
                if count == int(0.6 * DAY * sensors):
                    before, sent = process.io_counters(), 0
                time.sleep(max(began + 60 * (minute := count / sensors) / SPEED - time.monotonic(), 0))
                payload = json.dumps({"time": round(T0 + 60 * minute, 3)} | {field: level(minute) for field in fields})
                client.paho.publish(f"in/{count % sensors}", payload, qos=1)
                sent += len(payload)
            after = process.io_counters()
            assert "Lost the broker" not in daemon.log, daemon.log
        written, given = (after.write_bytes - before.write_bytes) / 1e6, (after.write_chars - before.write_chars) / 1e6
        figure = f"{written:.0f} MB in whole pages, and {given:.0f} MB as given, for {sent / 1e6:.1f} MB of payloads"
        report(
            f"A day of {sensors} sensors, with {len(fields)} fields each",
            figure,
            "at most 100",
            0 < max(written, given) <= 100,
        )


def crash(streams=200, minutes=600):
    with tempfile.TemporaryDirectory() as name, broker() as server:
        state = (folder := Path(name)) / "state"
        grow(state, [Key(f"in/{i}", "", "value") for i in range(streams)], days=10)
        flags = "--broker", server.url, "--topic", "in/#", "--state", state, "--http", 0
        with Running(folder, *flags).online() as daemon, Client(server.port, "streamcast/forecast/in/0/#") as client:
            n = client.forecast("in/0/value")["n"] + minutes
            for minute in range(minutes):
                for i in reversed(range(streams)):
                    sent = client.paho.publish(
                        f"in/{i}", json.dumps({"time": T0 + 60 * minute, "value": level(minute)}), 1
                    )
                sent.wait_for_publish()
            tests.brokers.wait_for(lambda: client.forecast("in/0/value")["n"] == n)
            daemon.stop(signal.SIGKILL)
        began, cold = time.monotonic(), os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        with Client(server.port, "streamcast/forecast/#") as client, Running(folder, *flags, env=cold) as daemon:
            daemon.says("page is at")
            page = time.monotonic() - began
            daemon.online()
            online = time.monotonic() - began
            tests.brokers.wait_for(lambda: len({each.topic for each in client.messages if not each.retain}) == streams)
            told = time.monotonic() - began
        figure = f"/healthz after {page:.0f} s, online after {online:.0f} s, all forecasts after {told:.0f} s"
        report(f"{streams} streams, killed, with an empty cache", figure, "within seconds", online <= 15)


PARTS = {"wear": lambda: [wear(fields) for fields in (["value"], ["a", "b", "c"])], "crash": crash}

if __name__ == "__main__":
    describe_machine()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
