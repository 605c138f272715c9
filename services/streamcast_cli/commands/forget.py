"""`streamcast forget`."""

import argparse
import asyncio
import dataclasses

from streamcast import checks
from streamcast.files.series import listing
from streamcast.routing.topics import Key
from streamcast_cli.sources import printable
from streamcast_cli.stored import state_of, stored_streams
from streamcastd.broker.connection import BrokerError, connect
from streamcastd.broker.publication import Publication
from streamcastd.outputs.home_assistant.names import Names
from streamcastd.outputs.retained import clearing
from streamcastd.settings.address import Address
from streamcastd.settings.config import Config
from streamcastd.state.folder import in_use, visit_state


def main(arguments: argparse.Namespace) -> None:
    config, folder = state_of(arguments)
    with visit_state(folder) as store:
        prefix, last_broker = store.get("prefix", config.prefix), store.get("broker")
        outlooks, discovery = store.get("outlooks", []), store.get("discovery")
        keys = _named(arguments.stream.removeprefix(f"{prefix}/forecast/"), list(stored_streams(store, config)))
        for key in keys:
            store.forget(key, store.last_seq())
            print(printable(f"Forgot {key.path()}."))
    if in_use(folder) or not last_broker:
        return  # a running daemon clears the topics itself
    if config.broker == Address():
        config = dataclasses.replace(config, broker=Address.parse(last_broker))
    publications = [each for key in keys for each in Names(prefix, discovery).removal(key)] if discovery else []
    publications += [each for key in keys for each in clearing(prefix, key, outlooks)]
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_clear(config, publications))
    except BrokerError as error:
        print(
            f"The daemon will clear the retained forecast when it next starts. The broker at {config.broker}: {error}."
        )


def _named(name: str, keys: list[Key]) -> list[Key]:
    """A stream by its name; or the only one on a topic."""
    found = [key for key in keys if key.path() == name] or [key for key in keys if key.topic == name]
    paths = [key.path() for key in found or keys]
    if len(set(paths)) > 1 and found:
        raise ValueError(f"{checks.brief(name)} has several streams: name one of {listing(paths)}")
    if not found:
        hint = checks.suggestion(name, paths) or ": streamcast list shows the streams"
        raise ValueError(f"there is no stream {checks.brief(name)}{hint}")
    return found


async def _clear(config: Config, publications: list[Publication]) -> None:
    async with connect(config) as link:
        for publication in publications:
            await link.publish(publication)
