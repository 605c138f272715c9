"""The streams in a state folder, as `list` and `forget` see them."""

import argparse
import contextlib
import os
from pathlib import Path

from streamcast.payloads.collector import Refused
from streamcast.streams.router import Router
from streamcast.streams.topics import Key
from streamcast_cli.options import given
from streamcastd.config import Config, load_config
from streamcastd.settings import SETTINGS
from streamcastd.store import Store, Summary


def state_of(arguments: argparse.Namespace) -> tuple[Config, Path]:
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    if config.state is None:
        raise ValueError("give the daemon's folder with --state")
    return config, config.state


def stored_streams(store: Store, config: Config) -> dict[Key, Summary]:
    """The snapshots, brought up to date from the journal. Its readings are counted without being judged."""
    streams, forgotten, router = store.summaries(), store.forgotten(), Router(config.rules)
    for message in store.journal():
        with contextlib.suppress(Refused):
            for reading in router.readings(message.topic, message.payload, message.arrival):
                key = Key(message.topic, reading.source, reading.field)
                known = streams.get(key) or Summary(forgotten.get(key, 0), 0.0, None, 0, None, "")
                if message.seq > known.seq:
                    streams[key] = known._replace(n=known.n + 1, seen=message.arrival)
    return streams
