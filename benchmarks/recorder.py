"""What one entity adds to Home Assistant's database in a day, for a sensor that reports every 10 seconds.

A daemon with a simulated clock makes the day's messages, and a real Home Assistant records them.
"""

import contextlib
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np
from common import Broker, Client, describe_machine, report, sensor

from tests import devices
from tests.brokers import wait_for
from tests.daemon.entities import Announcing
from tests.home_assistant.server import HomeAssistant

EVERY = 10
PER_DAY = 86_400 // EVERY
CASES = {"usual": {}, "long": {"horizon": 1000}}


def third_day(name: str, settings: dict[str, int]) -> Announcing:
    daemon = Announcing(model="auto", **settings)
    daemon.hear(devices.plug(name))
    watts = np.round(20 * sensor(3 * PER_DAY), 1)
    meter = np.round(12_345 + np.cumsum(watts) * EVERY / 3.6e6, 3)
    rows = [{"power": power, "energy": energy} for power, energy in zip(watts.tolist(), meter.tolist(), strict=True)]
    for row in rows[:-PER_DAY]:
        daemon.now += EVERY
        daemon.publish(f"zigbee2mqtt/{name}", row, daemon.now)
        daemon.refits.run_inline()
    return daemon.play(f"zigbee2mqtt/{name}", rows[-PER_DAY:], EVERY)


def recorded_bytes(folder: Path) -> int:
    time.sleep(3)  # the recorder commits once a second
    with contextlib.closing(sqlite3.connect(folder / "home-assistant_v2.db")) as database:
        pages, free, size = (
            database.execute(f"pragma {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def measure(daemon: Announcing, home_assistant: HomeAssistant, client: Client) -> None:
    for topic, payload in daemon.retained.items():
        client.send(topic, payload, retain=True)
    for name in sorted(daemon.enabled()):
        wait_for(lambda name=name: home_assistant.state(f"sensor.{name}"))
        before, updates = recorded_bytes(home_assistant.folder), daemon.updates(name)
        for _, payload in updates:
            client.send(daemon.configs()[name]["state_topic"], payload)
            time.sleep(0.01)
        added = recorded_bytes(home_assistant.folder) - before
        report(name, f"{added / 1e6:.2f} MB a day, in {len(updates)} updates", "under 0.5", 0 < added < 500_000)


def main() -> None:
    describe_machine()
    for case, settings in CASES.items():  # each in a new database, which would store equal attributes only once
        with tempfile.TemporaryDirectory() as name, Broker(Path(name)) as broker, Client(broker.port) as client:
            home_assistant = HomeAssistant(Path(name)).start()
            try:
                home_assistant.add_mqtt(broker.port)
                client.send("streamcast/status", "online", retain=True)
                measure(third_day(case, settings), home_assistant, client)
            finally:
                home_assistant.stop()


if __name__ == "__main__":
    main()
