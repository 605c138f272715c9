"""The daemon's cost, latency and size, with Auto and the journal, against Mosquitto. Name parts to run only those."""

import os
import re
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson
import paho.mqtt.client as mqtt
from common import (
    T0,
    Clock,
    OpenMeteo,
    broker,
    cpu_seconds,
    daemon,
    describe_machine,
    megabytes,
    report,
    script,
    sensor,
)

from streamcast import Stream, dumps, loads
from streamcast.routing.topics import Key
from streamcastd.fleet.entry import Entry
from streamcastd.state.folder import open_state
from streamcastd.state.snapshots import Snapshot

VALUES = sensor(20_000).round(2).tolist()
STEP = 300  # the default seasons are at their largest near here
ECHO = """
import asyncio, socket, sys, aiomqtt
async def main():
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", int(sys.argv[1]), socket_options=options) as client:
        await client.subscribe("in/#", qos=1)
        print(flush=True)
        async for message in client.messages:
            await client.publish(f"streamcast/forecast/{message.topic}/value", message.payload, retain=True)
asyncio.run(main())
"""


class Load:
    """Sends each stream's next reading in turn, and times the answers."""

    def __init__(self, port, streams, start=T0):
        self.streams, self.start, self.sent, self.answers = streams, start, 0, 0
        self.steps, self.pending, self.latencies = [0] * streams, {}, []
        self.client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self.client.max_inflight_messages_set(1000)
        self.client.on_message = self.on_message
        self.client.connect("127.0.0.1", port, keepalive=3600)  # it is silent while another load has its turn
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.subscribe("streamcast/forecast/#")

    def on_message(self, _client, _data, message):
        if not message.retain and (began := self.pending.pop(int(message.topic.split("/")[3]), None)):
            self.latencies.append(time.perf_counter() - began)

    def send(self, readings=1):
        stream = self.sent % self.streams
        steps = range(self.steps[stream], self.steps[stream] + readings)
        batch = [{"time": self.start + STEP * t, "value": VALUES[(t + stream) % len(VALUES)]} for t in steps]
        self.pending[stream] = time.perf_counter()
        self.client.publish(f"in/{stream}", orjson.dumps(batch if readings > 1 else batch[0]), qos=1)
        self.steps[stream] += readings
        self.sent += 1

    def drain(self, down_to=0):
        while len(self.pending) > down_to:
            self.wait()

    def wait(self):
        if error := self.client.loop(0.05):
            raise ConnectionError(mqtt.error_string(error))

    def closed_loop(self, messages, readings=1):
        """As fast as they are answered. Every message gets its own answer, as a stream has one in flight at most."""
        began = time.perf_counter()
        for _ in range(messages):
            while len(self.pending) >= 50 or self.sent % self.streams in self.pending:
                self.wait()
            self.send(readings)
        self.drain()
        return messages / (time.perf_counter() - began)

    def open_loop(self, rate, seconds):
        self.latencies, began = [], time.perf_counter()
        for i in range(int(rate * seconds)):
            while (wait := began + i / rate - time.perf_counter()) > 0:
                self.client.loop(wait)
            self.send()
            self.client.loop(0)
        self.drain()
        return 1e3 * np.array(self.latencies)

    def cost(self, process, messages):
        before = cpu_seconds(process)
        self.closed_loop(messages)
        return 1e6 * (cpu_seconds(process) - before) / messages


def settle(process):
    """Wait for the refits and snapshots that warming up has left."""
    while process.cpu_percent(0.5) > 10:
        pass


def mature(running, process, streams):
    """Past the first refits, which come often, and with the streams' later ones spread out as they are in use."""
    load = Load(running.port, streams)
    for stream in range(streams):
        load.closed_loop(1, 1900 + 500 * stream // streams)
    settle(process)
    return load


def kilobytes_each(load, process, first, readings):
    """Of the streams after the `first` few, which pay for what all of them share."""
    load.closed_loop(first, readings)
    settle(process)
    before = megabytes(process)
    load.closed_loop(load.streams - first, readings)
    settle(process)
    return 1e3 * (megabytes(process) - before) / (load.streams - first)


def cost():
    with broker() as one, broker() as other, script(ECHO, one.port) as echo, daemon(other) as process:
        loads = (Load(one.port, 100), echo), (mature(other, process, 100), process)
        rounds = np.array([[load.cost(target, 5000) for load, target in loads] for _ in range(8)])
        theirs, mine = rounds.mean(axis=0)
        figure = f"{mine:.0f} µs; aiomqtt echo {theirs:.0f} µs: {mine / theirs:.2f}× its cost"
        report("Processor time for a message", figure, "0.8× at most", mine <= 0.8 * theirs)


def latency():
    """The echo takes turns at the same rate, to show how much of the tail is the machine's."""
    with broker() as one, broker() as other, script(ECHO, one.port), daemon(other) as process:
        loads = mature(other, process, 200), Load(one.port, 200)
        rates, rounds = [], []
        for _ in range(8):  # the top rate is taken anew each time, as a shared machine's speed drifts
            rates.append(loads[0].closed_loop(5000))
            rounds.append([load.open_loop(rates[-1] / 2, 4) for load in loads])
        (middle, mine), (_, theirs) = (
            np.percentile(np.concatenate(each), [50, 99]) for each in zip(*rounds, strict=True)
        )
        figure = (
            f"median {middle:.1f} ms, 99th percentile {mine:.1f} ms; the echo's {theirs:.1f} ms: {mine / theirs:.1f}×"
        )
        report(f"Latency at half of {np.mean(rates):,.0f} messages a second", figure, "3× at most", mine <= 3 * theirs)


def scale():
    with broker() as one, broker() as other, daemon(one) as few, daemon(other) as many:
        empty = megabytes(many)
        large = Load(other.port, 10_000)
        large.closed_loop(10_000, 60)
        settle(many)
        size = 1e3 * (megabytes(many) - empty) / 10_000
        report("Memory for each of 10,000 streams", f"{size:.0f} kB", "120 kB", size <= 120)
        small = mature(one, few, 100)
        hundred, thousands = np.array([[small.cost(few, 5000), large.cost(many, 5000)] for _ in range(6)]).mean(axis=0)
        figure = f"{thousands:.0f} µs; with 100 streams {hundred:.0f} µs: {thousands / hundred:.2f}×"
        report("A message's cost with 10,000 streams", figure, "flat", thousands < 1.25 * hundred)
        settle(many)
        large.latencies, began = [], time.perf_counter()
        for _ in range(10_000):
            large.send()
        large.drain()
        report("10,000 streams close a step together", f"the last forecast after {time.perf_counter() - began:.1f} s")


def aged():
    """Each has then had an hour of readings, and has published all its forecasts."""
    stream, count, year = Stream(), 2000, 365 * 86_400 // STEP
    for step, value in enumerate(sensor(year).round(2).tolist(), -year):
        stream.add(T0 + STEP * step, value)
    snapshot = dumps(stream)
    with tempfile.TemporaryDirectory() as folder, broker() as running:
        with open_state(Path(folder)) as store:
            for i in range(count):
                (copy := loads(snapshot)).topic = f"in/{i}"
                Snapshot(Entry(Key(copy.topic, "", "value"), copy), 0, 100).write(store)
        sizes = []
        for streams, flags in ((20, ()), (count, ("--state", folder))):
            with daemon(running, *flags) as process:
                Load(running.port, streams).closed_loop(13 * streams, 1 if flags else 10)
                settle(process)
                sizes.append(megabytes(process))
        size = 1e3 * (sizes[1] - sizes[0]) / (count - 20)
        report("Memory for a stream that is a year old", f"{size:.0f} kB", "160 kB", size <= 160)


def long_message():
    """One of 60,000 readings comes, while 20 streams go on reporting."""
    with broker() as running, daemon(running, "--max-payload", 10**7) as process:
        live = Load(running.port, 20)
        live.closed_loop(20, 60)
        settle(process)
        batch = [{"time": T0 + STEP * t, "value": VALUES[t % len(VALUES)]} for t in range(60_000)]
        live.client.publish("in/99", orjson.dumps(batch), qos=1)
        latencies = live.open_loop(100, 4)
        began = time.monotonic()
        process.running.stop()
        figure = f"median {np.median(latencies):.1f} ms, most {latencies.max():.0f} ms"
        report("Live latency beside 60,000 readings", f"{figure}; SIGTERM then takes {time.monotonic() - began:.1f} s")


def midnight():
    """The clock closes a step and both outlooks of 2,000 streams, while 20 others go on reporting."""
    with tempfile.TemporaryDirectory() as folder, broker() as running:
        (clock := Clock(Path(folder))).set(offset := T0 - 45 - time.time())
        with daemon(running, "--step", "5min", clock=clock) as process:
            crowd = Load(running.port, 0)
            for i in range(2000):
                batch = [{"time": T0 - ago, "value": VALUES[i + ago // 60]} for ago in range(3660, 0, -60)]
                crowd.pending[100 + i] = time.perf_counter()
                crowd.client.publish(f"in/{100 + i}", orjson.dumps(batch), qos=1)
                crowd.drain(20)
            crowd.drain()
            crowd.client.disconnect()
            live = Load(running.port, 20, T0 - 86_400 * 200)
            live.client.unsubscribe("streamcast/forecast/#")
            live.client.subscribe([(f"streamcast/forecast/in/{i}/value", 0) for i in range(20)])
            live.closed_loop(20, 60)
            settle(process)
            assert time.time() + offset < T0 - 5, "this machine is too slow to be ready by midnight"
            before = np.percentile(live.open_loop(100, T0 - 1 - offset - time.time()), 99)
            cost, rounds = cpu_seconds(process), [live.open_loop(100, 1) for _ in range(75)]
            busiest = max(rounds, key=np.mean)
            figure = f"in the worst second: median {np.median(busiest):.1f} ms, most {busiest.max():.0f} ms"
            figure += f"; 99th percentile before {before:.1f} ms; {cpu_seconds(process) - cost:.1f} s of work"
            report("Live latency at midnight", figure)


def first_start():
    with tempfile.TemporaryDirectory() as cache, broker() as running:
        load, began = Load(running.port, 1), time.monotonic()
        with daemon(running, env=os.environ | {"NUMBA_CACHE_DIR": cache}) as process:
            load.closed_loop(1, 10)
            first = time.monotonic() - began
            report("First forecast with an empty cache", f"{first:.1f} s", "6 s", first <= 6)
            while not (done := re.search(r"taken over, (.*)", process.running.log)):
                load.closed_loop(1)
                time.sleep(0.5)
            report("The compiled kernels take over", f"{done[1]}; the daemon then has {megabytes(process):.0f} MB")


def drivers():
    """What `location` and `holidays` add. The weather is a local stand-in's, which is of the last weeks."""
    flags, start = ("--location", "52.5,13.4", "--holidays", "DE"), time.time() // STEP * STEP - 30 * 86_400
    with (
        OpenMeteo() as weather,
        broker() as one,
        broker() as other,
        daemon(one) as plain,
        daemon(other, *flags, "--weather-url", weather.url) as driven,
    ):
        loads = [(Load(one.port, 300, start), plain), (Load(other.port, 300, start), driven)]
        sizes = [kilobytes_each(load, process, 1, 400) for load, process in loads]
        report("Memory for each stream with three drivers", "{1:.0f} kB; without {0:.0f} kB".format(*sizes))
        costs = np.array([[load.cost(process, 7200) for load, process in loads] for _ in range(3)]).mean(axis=0)
        report("A message's cost with them", "{1:.0f} µs; without {0:.0f} µs".format(*costs))


def alerts():
    """What they add, with over a week of history."""
    with broker() as one, broker() as other, daemon(one, "--alerts", "off") as without, daemon(other) as watching:
        loads = [(Load(one.port, 300), without), (Load(other.port, 300), watching)]
        sizes = [kilobytes_each(load, process, 20, 2400) for load, process in loads]
        costs = np.array([[load.cost(process, 3600) for load, process in loads] for _ in range(12)]).mean(axis=0)
        for what, unit, (off, on) in (("Memory for a stream", "kB", sizes), ("A message's cost", "µs", costs)):
            figure = f"{on:.0f} {unit}; without {off:.0f} {unit}: {on / off - 1:+.1%}"
            report(f"{what} with alerts", figure, "+10% at most", on <= 1.1 * off)


def edge():
    with broker() as running:
        with daemon(running):
            pass  # fills the cache
        with daemon(running) as process:
            report("Start with a warm cache", f"{process.startup:.1f} s", "3 s", process.startup <= 3)
            report("Memory at start", f"{megabytes(process):.0f} MB", "200 MB", megabytes(process) < 200)
        with daemon(running, "--engine", "plain") as process:
            load = Load(running.port, 20)
            load.closed_loop(20, 320)
            settle(process)
            each = load.cost(process, 2000)
            report(
                "Plain engine: memory with 20 streams", f"{megabytes(process):.0f} MB", "70 MB", megabytes(process) < 70
            )
            report(
                "Plain engine: a message",
                f"{each / 1e3:.1f} ms: {30e6 / each:,.0f} streams a minute on half a core",
                "2 ms",
                each <= 2000,
            )


PARTS = {
    part.__name__: part
    for part in (cost, latency, scale, aged, long_message, midnight, first_start, drivers, alerts, edge)
}

if __name__ == "__main__":
    describe_machine()
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
