"""Subscribe, and tell the user of whatever the broker does not give us."""

import logging
import time
from collections.abc import Sequence

from streamcastd.broker.connection import BrokerError
from streamcastd.broker.link import Link
from streamcastd.broker.subscriptions import Subscriptions
from streamcastd.fleet.complaints import Complaints

log = logging.getLogger(__name__)

LOST_SESSION = (
    "The broker has lost our session, and so whatever was sent while we were away. "
    "Mosquitto keeps sessions over a restart only with persistence true"
)


async def subscribe(link: Link, subscriptions: Subscriptions, topics: Sequence[str]) -> None:
    """Raises BrokerError if none of the user's `topics` is granted."""
    await link.unsubscribe(subscriptions.stale)
    subscriptions.stale = []
    if denied := await link.overhear():
        log.warning("The broker refused the subscription to %s: entities get no units or devices", ", ".join(denied))
    granted = await link.subscribe(subscriptions.wanted)
    if refused := [each for each in subscriptions.wanted if each not in granted]:
        everything = {"#", "+/#"} & set(refused)
        remedy = "name the sensors' topics with --topic, as EMQX denies # by default, or " if everything else ""
        trouble = f"refused the subscription to {', '.join(refused)}: {remedy}check this user's access rights"
        if set(refused) >= set(topics):
            raise BrokerError(f"it {trouble}")
        log.error("The broker %s", trouble)
    if weak := [each for each, qos in granted.items() if qos == 0]:
        log.warning("The broker grants only QoS 0 for %s: what is sent while we are away is lost", ", ".join(weak))
    if not link.terms.retains:
        log.warning("The broker retains nothing: a new subscriber sees a stream only from its next forecast")
    if subscriptions.overlapping and link.is_version_5 and not link.terms.has_subscription_ids:
        log.warning("%s overlap, so a reading with no time may count twice", " and ".join(subscriptions.overlapping))


def check_session(link: Link, subscriptions: Subscriptions, complaints: Complaints) -> None:
    if subscriptions.held and not link.has_session:
        complaints.add("lost_session", time.time(), LOST_SESSION)
