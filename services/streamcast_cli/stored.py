"""The streams in a state folder, as the commands see them."""

import argparse
import contextlib
import os
from collections.abc import Container, Iterator
from pathlib import Path

from streamcast.payloads.collector import Refused
from streamcast.routing.dating import Delivery
from streamcast.routing.rules import Rules
from streamcast.routing.topics import Key
from streamcast_cli.options import given
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.message import Message
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.memory import MOST_STREAMS
from streamcastd.settings.table import SETTINGS
from streamcastd.state.rules import journal_rules, last_rules
from streamcastd.state.store import Store, Summary


def state_of(arguments: argparse.Namespace) -> tuple[Config, Path]:
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if config.state is None:
        raise ValueError("give the daemon's folder with --state")
    return config, config.state


def rules_of(store: Store, config: Config) -> Rules:
    """A folder of an earlier release does not hold the daemon's."""
    return last_rules(store) or config.in_zone(store.get("home_assistant_zone")).rules


def fleet_of(store: Store, config: Config) -> Fleet:
    """With the daemon's rules, and no streams."""
    fleet = Fleet(Config(max_streams=MOST_STREAMS))
    fleet.take_rules(rules_of(store, config))
    fleet.remember_rules(journal_rules(store))
    return fleet


def stored_streams(store: Store, config: Config, topics: Container[str] | None = None) -> dict[Key, Summary]:
    """The snapshots, brought up to date from the journal. Its readings are counted without being judged."""
    streams, forgotten = store.summaries(), store.forgotten()
    # The daemon notes each stream that it makes. The last few before a crash are told from refused ones by counting.
    made, limit = {*streams, *store.descriptions()}, store.get("max_streams", config.max_streams)
    for key, message in _journalled(store, fleet_of(store, config), topics):
        if key not in made:
            stays_forgotten = key in forgotten and (
                message.seq <= forgotten[key] or message.delivery == Delivery.RETAINED
            )
            if stays_forgotten or len(made) >= limit or not key.fits():
                continue
            made.add(key)
        known = streams.get(key) or Summary(forgotten.get(key, 0), 0.0, None, 0, None, "")
        if message.seq > known.seq:
            is_replay = message.delivery == Delivery.RETAINED and key in streams
            streams[key] = known if is_replay else known._replace(n=known.n + 1, seen=message.arrival)
    return streams


def _journalled(store: Store, fleet: Fleet, topics: Container[str] | None) -> Iterator[tuple[Key, Message]]:
    for message in (each for each in store.messages() if topics is None or each.topic in topics):
        with contextlib.suppress(Refused):
            for reading in fleet.router_for(message.seq).readings(message.topic, message.payload, message.arrival):
                yield Key(message.topic, reading.source, reading.field), message
