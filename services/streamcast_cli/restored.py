"""Some streams of a state folder, as the daemon last had them: their snapshots, and what the journal adds."""

import math
from collections.abc import Collection

from streamcast.routing.topics import Key
from streamcast_cli.stored import fleet_of, stored_streams
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.intake import Intake
from streamcastd.fleet.notes import NO_NOTES
from streamcastd.fleet.observer import Observer
from streamcastd.settings.config import Config
from streamcastd.state.recovery import hurrying
from streamcastd.state.snapshots import attached, load_stream
from streamcastd.state.store import Store


class _Attaching(Observer):
    def __init__(self, store: Store) -> None:
        self._store, self._notes = store, store.notes()

    def stream_added(self, entry: Entry) -> None:
        attached(entry.stream, self._store, entry.key)
        entry.take_notes(self._notes.get(entry.key, NO_NOTES))


def restored(store: Store, config: Config, keys: Collection[Key]) -> dict[Key, Entry]:
    """Their models may be outdated. Call it within a transaction, as a daemon may be writing."""
    fleet, topics = fleet_of(store, config), {key.topic for key in keys}
    intake = Intake(fleet, config)
    fleet.observe(_Attaching(store))
    fleet.listen(*store.get("listened", (0.0, -math.inf)))
    others = stored_streams(store, config, topics).keys() - set(keys)
    fleet.remember(store.forgotten() | dict.fromkeys(others, store.last_seq() + 10**9))
    for key, summary in store.summaries().items():
        if key in keys:
            fleet.add(Entry(key, load_stream(store, key), summary.kind, summary.seen, summary.seq, store.heard(key)))
    arrival = -math.inf
    with hurrying(fleet):
        for message in store.messages():
            arrival = message.arrival
            if message.topic in topics:
                intake.receive(message)
    fleet.tick(max(arrival, fleet.listened_until))
    return {key: fleet.entries[key] for key in keys if key in fleet.entries}
