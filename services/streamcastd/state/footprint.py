"""What earlier runs have left at the broker: a session with its filters, and retained messages."""

from typing import NamedTuple

from streamcastd.settings.config import Config
from streamcastd.state.rules import note_rules
from streamcastd.state.store import Store

MAX_OUTLOOK_NAMES = 32
MAX_FORMER = 10


class Footprint(NamedTuple):
    client_id: str | None
    filters: list[str]  # that the session holds, oldest first
    outlook_names: list[str]  # under these settings or earlier ones
    discovery: str | None  # Home Assistant's prefix, if entities may be there
    former: list[tuple[str, str | None]]  # prefixes, ours and Home Assistant's, that are no longer used

    @classmethod
    def read(cls, store: Store | None, config: Config) -> "Footprint":
        discovery = config.home_assistant_prefix if config.home_assistant else None
        if store is None:
            return cls(config.client_id, [], config.outlook_names(), discovery, [])
        client_id = config.client_id or store.client_id()
        same_session = store.get("session", store.get("client_id")) == client_id
        last = store.get("prefix", config.prefix), store.get("discovery", discovery)
        now = config.prefix, discovery or last[1]
        former = [each for each in dict.fromkeys([*map(tuple, store.get("former", [])), last]) if each != now]
        filters = store.get("filters", []) if same_session else []
        return cls(client_id, filters, store.get("outlooks", []), now[1], former[-MAX_FORMER:]).with_outlooks(config)

    def with_outlooks(self, config: Config) -> "Footprint":
        names = list(dict.fromkeys([*config.outlook_names(), *self.outlook_names]))
        return self._replace(outlook_names=names[:MAX_OUTLOOK_NAMES])

    def write(self, store: Store, config: Config) -> None:
        store.put("former", [list(each) for each in self.former])  # first, as the next lines replace what it came from
        store.put("prefix", config.prefix)
        store.put("discovery", self.discovery)
        store.put("broker", str(config.broker))
        store.put("outlooks", self.outlook_names)
        store.put("filters", self.filters)
        store.put("session", self.client_id)
        store.put("home_assistant_zone", config.home_assistant_zone)
        store.put("max_streams", config.max_streams)
        store.put("max_history", config.max_history)
        note_rules(store, config.rules)
