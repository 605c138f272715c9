"""Have an order carried out: by the daemon if one is running, and else here."""

import asyncio
import contextlib
import dataclasses
import time
from collections.abc import Callable
from pathlib import Path

from streamcast.forecasting.stream import Stream
from streamcast.routing.topics import Key
from streamcast_cli.restored import restored
from streamcast_cli.sources import printable
from streamcastd.broker.connection import BrokerError, connect
from streamcastd.broker.publication import Publication
from streamcastd.outputs.home_assistant.names import Names
from streamcastd.outputs.retained import clearing
from streamcastd.settings.address import Address
from streamcastd.settings.config import Config
from streamcastd.state import orders
from streamcastd.state.edits import Editor
from streamcastd.state.folder import InUse, NotNow, in_use, open_state, visit_state
from streamcastd.state.orders import Order, Outcome
from streamcastd.state.schema import VERSION
from streamcastd.state.snapshots import Snapshot
from streamcastd.state.store import Store

PATIENCE, LOOK_SECONDS = 120, 0.05
NO_ANSWER = "the daemon has not answered, so nothing was changed: see its log, or stop it and try again"
OLD_DAEMON = "the daemon that is running is of an earlier version: restart it first"


def carry_out(folder: Path, config: Config, order: Order, finish: Callable[[Stream], None] | None = None) -> None:
    """Tells the user what was done, or raises ValueError. `finish` does what a daemon would do in the background."""
    outcome = None
    while outcome is None:
        try:
            with open_state(folder, briefly=True) as store:
                outcome = Outcome(_carry_out_here(store, config, order, finish))
        except NotNow:
            continue
        except InUse:
            outcome = _ask_daemon(folder, order, PATIENCE)
    if outcome.refusal:
        raise ValueError(outcome.refusal)
    for note in outcome.notes:
        print(printable(note))


def ask_to_save(folder: Path, keys: list[Key]) -> None:
    """Only a running daemon knows the steps that its clock has closed. If it does not answer, the journal must do."""
    with contextlib.suppress(ValueError):
        if folder.is_dir() and in_use(folder):
            _ask_daemon(folder, Order("save", keys), PATIENCE / 10)


def clear_topics(folder: Path, config: Config, keys: list[Key]) -> None:
    """Those of streams that are gone, unless a daemon is running, which clears them itself."""
    with visit_state(folder) as store:
        prefix, last_broker = store.get("prefix", config.prefix), store.get("broker")
        outlooks, discovery = store.get("outlooks", []), store.get("discovery")
    if in_use(folder) or not last_broker:
        return
    if config.broker == Address():
        config = dataclasses.replace(config, broker=Address.parse(last_broker))
    publications = [each for key in keys for each in Names(prefix, discovery).removal(key)] if discovery else []
    publications += [each for key in keys for each in clearing(prefix, key, outlooks)]
    try:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(_publish(config, publications))
    except BrokerError as error:
        print(
            f"The daemon will clear the retained forecast when it next starts. The broker at {config.broker}: {error}."
        )


def _carry_out_here(store: Store, config: Config, order: Order, finish: Callable[[Stream], None] | None) -> list[str]:
    seq, max_history = store.last_seq(), store.get("max_history", config.max_history)
    with store.transaction():
        for entry in restored(store, config, order.keys).values():
            Snapshot(entry, seq, max_history).write(store)
        return Editor(store, seq, max_history, finish).carry_out(order)


def _ask_daemon(folder: Path, order: Order, patience: float) -> Outcome | None:
    """None if it has stopped meanwhile."""
    with visit_state(folder) as store:
        if store.version() < VERSION:
            raise ValueError(OLD_DAEMON)
        number, deadline = orders.place(store, order), time.monotonic() + patience
        try:
            while orders.is_waiting(store, number) and in_use(folder) and time.monotonic() < deadline:
                time.sleep(LOOK_SECONDS)
        finally:
            outcome = orders.withdraw(store, number)
    return outcome or (Outcome([], NO_ANSWER) if time.monotonic() >= deadline else None)


async def _publish(config: Config, publications: list[Publication]) -> None:
    async with connect(config) as link:
        for publication in publications:
            await link.publish(publication)
