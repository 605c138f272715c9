"""The filters that a session holds. On MQTT 5 a broker may send a message once for each that matches."""

import zlib
from collections.abc import Sequence

from streamcast.routing.rules import covers, unshared

MAX_ID = 2**28 - 1


class Subscriptions:
    """Of a message's copies, the one for the oldest filter counts: what was queued has no copy for a newer one."""

    def __init__(self, wanted: Sequence[str] = (), held: Sequence[str] = (), overheard: Sequence[str] = ()) -> None:
        self.wanted = list(wanted)
        # At QoS 0, as a broker drops retained messages of QoS 1 beyond its queue. A copy of these does no harm.
        self.overheard = [each for each in overheard if each not in wanted]
        self.stale = [each for each in held if each not in (*wanted, *overheard)]
        self.held: list[str] = []  # oldest first
        self.overlapping = [one for one in wanted if any(one != other and overlap(one, other) for other in wanted)]
        self._rivals: list[tuple[str, int]] = []
        for each in held:
            self.note(each, granted=each in wanted)

    def note(self, topic_filter: str, granted: bool) -> None:
        if not granted:
            self.held = [each for each in self.held if each != topic_filter]
        elif topic_filter not in self.held:
            self.held.append(topic_filter)
        self._rivals = [(each, identifier(each)) for each in self.held if each in self.overlapping]

    def is_copy(self, topic: str, identifiers: Sequence[int]) -> bool:
        if not any(known in identifiers for _, known in self._rivals):
            return False
        first = next((known for each, known in self._rivals if covers(unshared(each), topic)), None)
        return first is not None and first not in identifiers


def identifier(topic_filter: str) -> int:
    """The same in every run, since the broker keeps it with the messages that it queues."""
    return 1 + zlib.crc32(topic_filter.encode()) % MAX_ID


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both.

    >>> overlap("home/+/rain", "home/roof/#"), overlap("a", "a/#"), overlap("a/+", "b/+"), overlap("a/+", "a/b/c")
    (True, True, False, False)
    """
    ours, theirs = unshared(one).split("/"), unshared(other).split("/")
    if {ours[0], theirs[0]} & {"+", "#"} and "$" in (ours[0][:1], theirs[0][:1]):
        return False
    for pair in zip([*ours, None], [*theirs, None], strict=False):
        if "#" in pair:
            return True
        if pair[0] != pair[1] and (None in pair or "+" not in pair):
            return False
    return True
