"""What outlives a connection to the broker."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streamcast.routing.dating import Delivery
from streamcastd.broker.publication import Publication
from streamcastd.broker.subscriptions import Subscriptions
from streamcastd.broker.terms import Terms


@dataclass
class Session:
    receive: Callable[[str, bytes, Delivery], None] = lambda _topic, _payload, _delivery: None
    skip: Callable[[str, Exception], None] = lambda _topic, _error: None  # for a message that cannot be read
    commit: Callable[[], None] = lambda: None  # before messages are acknowledged
    client_id: str | None = None
    persistent: bool = False  # the broker keeps our messages while we are away
    will: Publication | None = None  # published however the connection ends
    subscriptions: Subscriptions = field(default_factory=Subscriptions)
    terms: Terms | None = None
