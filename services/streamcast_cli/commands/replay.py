"""`streamcast replay`."""

import argparse
import asyncio
import os
import time

import orjson

from streamcast import checks
from streamcast.files.series import Series
from streamcast.forecasting.settings import number
from streamcast.routing.topics import plain_topic
from streamcast.spelling.durations import format_time
from streamcast.spelling.numbers import counted
from streamcast_cli.options import given
from streamcast_cli.sources import load_series, progress_bar, tell
from streamcastd.broker.connection import BrokerError, connect
from streamcastd.broker.publication import Publication
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.table import CONNECTION_SETTINGS


def main(arguments: argparse.Namespace) -> None:
    topic = plain_topic(arguments.topic)
    rate = checks.real("--rate", number(arguments.rate), 0.001, 1e9)
    speed = checks.real("--speed", number(arguments.speed), 0.001, 1e15)
    config = load_config(given(arguments, CONNECTION_SETTINGS), os.environ, arguments.config)
    if config.broker.embedded:
        raise ValueError("give the embedded broker's address, as the daemon logs it: --broker mqtt://127.0.0.1:1883")
    series = load_series(arguments.file, arguments)
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_publish(series, config, topic, rate, speed))
    except BrokerError as error:
        raise ValueError(f"the broker at {config.broker}: {error}") from None
    tell(arguments.file, f"sent {counted(len(series.times), 'reading')} to {topic}")
    if series.kind:
        tell(arguments.file, f'these are amounts: give the daemon a rule with kind = "{series.kind}" for this topic')


async def _publish(series: Series, config: Config, topic: str, rate: float, speed: float) -> None:
    times = series.times.tolist()
    async with connect(config) as link:
        with progress_bar(f"Sending to {topic}") as progress:
            due = time.monotonic()
            for done, value in enumerate(series.values.tolist()):
                # Time lost to a stall is not made up, as the burst could overflow the broker's queue.
                due = max(due + max((times[done] - times[max(done - 1, 0)]) / speed, 1 / rate), time.monotonic() - 0.05)
                await asyncio.sleep(due - time.monotonic())
                payload = orjson.dumps({"time": format_time(times[done]), "value": value})
                await link.publish(Publication(topic, payload, retain=False, qos=1))
                progress(done / len(times))
