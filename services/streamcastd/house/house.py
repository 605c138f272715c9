"""What the daemon has heard of Home Assistant's house."""

from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.inbox import Inbox
from streamcastd.house.echoes import Echoes
from streamcastd.house.sources import Sources


class House:
    def __init__(self, fleet: Fleet, inbox: Inbox, prefix: str) -> None:
        self.sources = Sources(fleet, prefix)
        self.echoes = Echoes(fleet, inbox, self.sources)

    def claims(self, topic: str, payload: bytes, delivery: int, now: float) -> bool:
        return self.sources.claims(topic, payload, now) or self.echoes.claims(topic, payload, delivery)
