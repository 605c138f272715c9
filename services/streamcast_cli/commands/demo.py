"""`streamcast demo`: a broker, the daemon, a replayed sensor and a simulated house in one process, with no state."""

import argparse
import asyncio
import sys
import time
from collections import deque
from datetime import datetime
from zoneinfo import ZoneInfo

import orjson

from streamcast.jit import demand
from streamcast.routing.rules import Rule, Rules
from streamcast.spelling.durations import HOUR, parse_duration
from streamcast_cli import house
from streamcast_cli.live_view import View, open_view
from streamcast_cli.options import start_logging
from streamcastd.broker.connection import BrokerError, connect
from streamcastd.broker.embedded import embedded_broker, free_port
from streamcastd.broker.link import Link
from streamcastd.broker.publication import Publication
from streamcastd.broker.session import Session
from streamcastd.daemon import Daemon
from streamcastd.settings.address import LOOPBACK, Address
from streamcastd.settings.config import Config
from streamcastd.tasks import race, run_until_signal

TOPIC = "demo/pipeline"
TITLE = "Water flow in a pipeline, litres a second (data: Tecnojest, through river)"
HEAD_START = 200  # readings sent at speed, so that there is something to see at once
PAGE_PORT = 8750
PAUSE = 0.125
ZONE = "Europe/Rome"
UNITS = {"flow": "l/s", "temperature": "°C", "energy": "kWh", "power": "W"}
RULES = [Rule.parse({"field": name, "unit": unit}) for name, unit in UNITS.items()]
RULES.append(Rule.parse({"field": "litres", "below": house.TANK_LOW}))
OVER = "The replay is over. The page stays up, and its house goes on."
CATCH_UP = 12 * HOUR  # of the house's past in one message, so that refits have their turns


def main(arguments: argparse.Namespace) -> None:
    duration = None if arguments.duration is None else parse_duration("--duration", arguments.duration)
    start_logging("info")
    run_until_signal(_demo(duration))


async def _demo(duration: float | None) -> None:
    readings = _water_flow()
    async with embedded_broker(Address.parse("embedded:0")) as address:
        daemon = Daemon(
            Config(
                broker=address,
                topic=(TOPIC, f"{house.TOPIC}/#"),
                http=(LOOPBACK, free_port(PAGE_PORT)),
                rules=Rules({"timezone": ZONE}, RULES),
            )
        )
        await race(daemon.run(), _show(daemon, address, readings, duration))


async def _show(
    daemon: Daemon, address: Address, readings: list[tuple[datetime, float]], duration: float | None
) -> None:
    await daemon.online.wait()
    start_logging("warning")
    with open_view(
        TITLE, f"Live page, with a simulated house too: {daemon.page}\nBroker: {address}", sys.stdout
    ) as view:
        stop = asyncio.Event().wait() if duration is None else asyncio.sleep(duration)
        await race(_replay(address, readings, view), stop)


async def _replay(address: Address, readings: list[tuple[datetime, float]], view: View) -> None:
    """It goes on where it was after a lost connection, as when the process has been paused."""
    inbox: asyncio.Queue[bytes] = asyncio.Queue(len(readings))
    waiting, shown, home = deque(enumerate(readings)), asyncio.Event(), _House()

    async def send(link: Link) -> None:
        while waiting:
            count, (moment, flow) = waiting[0]
            await link.publish(Publication(TOPIC, orjson.dumps({"time": moment, "flow": flow}), retain=False, qos=1))
            waiting.popleft()
            await asyncio.sleep(PAUSE if count > HEAD_START else 0.003)
        await asyncio.sleep(1)
        if view.stays(OVER):
            await asyncio.Event().wait()

    async def live_in_house(link: Link) -> None:
        await shown.wait()  # its past is much to learn, and the chart comes first
        await home.live(link)

    async def watch() -> None:
        while True:
            view.show(orjson.loads(await inbox.get()))
            shown.set()

    def receive(topic: str, payload: bytes, _delivery: int) -> None:
        if f"/forecast/{TOPIC}" in topic:  # amqtt also sends a new client what is retained for other clients' filters
            inbox.put_nowait(payload)

    while True:
        try:
            async with connect(Config(broker=address), Session(receive)) as link:
                await link.subscribe([f"streamcast/forecast/{TOPIC}/#"])
                return await race(send(link), watch(), live_in_house(link))
        except BrokerError:
            await asyncio.sleep(PAUSE)


class _House:
    def __init__(self) -> None:
        self._sensors = house.simulate(time.time(), ZoneInfo(ZONE))
        self._sent = min(readings[0][0] for readings in self._sensors.values()) - 1

    async def live(self, link: Link) -> None:
        """Its past comes at speed, and then each reading at its own time."""
        while True:
            sent, until = self._sent, min(self._sent + CATCH_UP, time.time())
            for (topic, field), readings in self._sensors.items():
                if batch := [{"time": moment, field: value} for moment, value in readings if sent < moment <= until]:
                    await link.publish(Publication(topic, orjson.dumps(batch), retain=False, qos=1))
            self._sent = until
            await asyncio.sleep(0.05 if time.time() - until > 1 and not demand.is_compiling() else 1)


def _water_flow() -> list[tuple[datetime, float]]:
    try:
        from river.datasets import WaterFlow
    except ImportError:
        raise ValueError("the demo replays data that comes with river, which is not installed") from None

    return [(x["Time"], y) for x, y in WaterFlow()]  # type: ignore[no-untyped-call]
