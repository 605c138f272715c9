"""Two million readings for 1,000 streams through Mosquitto: memory and disk as they go, and the bytes written."""

import contextlib
import json
import time

import orjson
from common import T0, Client, broker, daemon, describe_machine, megabytes, report, sensor

DEVICES, FIELDS, STEPS = 100, 10, 2000
HISTORY = 500  # so that the stored history, which is bounded at 10,000 steps by default, fills early in the run
VALUES = sensor(STEPS + DEVICES * FIELDS).round(2).tolist()


def written(process):
    """Bytes that the process has had the kernel write to storage, or passed to write() where that is not counted."""
    counters = process.io_counters()
    return counters.write_bytes or counters.write_chars


def megabytes_in(folder):
    total = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):  # the journal has been trimmed
            total += path.stat().st_size
    return total / 1e6


def send(client, steps, fields):
    for step in steps:
        for device in range(DEVICES):
            message = {f"x{i}": VALUES[step + device * FIELDS + i] for i in range(fields)} | {"time": T0 + 300 * step}
            client.paho.publish(f"in/{device}", orjson.dumps(message), qos=1)
        if step % 20 == 19:
            assert client.forecast(f"in/{DEVICES - 1}/x{fields - 1}", step + 1)["n"] == step + 1
            client.messages.clear()


def soak():
    watched = f"streamcast/forecast/in/{DEVICES - 1}/#"
    with (
        broker() as running,
        daemon(running, "--max-history", HISTORY) as process,
        Client(running.port, watched) as client,
    ):
        sizes = []
        for first in range(0, STEPS, 200):
            send(client, range(first, first + 200), FIELDS)
            sizes.append((megabytes(process), megabytes_in(process.state)))
            print(
                f"{(first + 200) * DEVICES * FIELDS:9,}: memory {sizes[-1][0]:.0f} MB, disk {sizes[-1][1]:.0f} MB",
                flush=True,
            )
        for name, half, end in zip(("Memory", "Disk"), sizes[len(sizes) // 2 - 1], sizes[-1], strict=True):
            report(
                f"{name} after one and two million readings", f"{half:.0f} and {end:.0f} MB", "flat", end < 1.1 * half
            )
        report(
            "Written for each reading, ten to a message", f"{written(process) / (DEVICES * FIELDS * STEPS):,.0f} bytes"
        )


def trickle():
    """The worst case: each reading comes alone, and so is a commit of its own."""
    with broker() as running, daemon(running) as process, Client(running.port) as client:
        for i in range(12_000):
            if i == 6000:
                before = written(process)
            client.send(f"in/{i % 20}", json.dumps({"time": T0 + 300 * (i // 20), "value": VALUES[i // 20]}))
            time.sleep(0.002)
        report("Written for each reading that comes alone", f"{(written(process) - before) / 6000:,.0f} bytes")


if __name__ == "__main__":
    describe_machine()
    trickle()
    soak()
