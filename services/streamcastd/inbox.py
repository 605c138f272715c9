"""Messages that are journalled and acknowledged, but not yet learnt."""

from collections import deque

from streamcastd.hub import Hub
from streamcastd.store import Message

MAX_BYTES = 32_000_000


class Inbox:
    def __init__(self, hub: Hub, max_messages: int) -> None:
        self._hub, self._max_messages = hub, max_messages
        self.messages: deque[Message] = deque()
        self._bytes = 0

    def put(self, message: Message) -> None:
        """A full queue learns at once, which slows the reading down where dropping would lose the message."""
        self.messages.append(message)
        self._bytes += len(message.payload) + len(message.topic)
        while len(self.messages) > self._max_messages or self._bytes > MAX_BYTES:
            self._hub.complaints.add("max_queue", message.arrival, "Overloaded: the queue is full, so reading slows")
            self.work_off(1)

    def work_off(self, count: int, every_forecast: bool = False) -> None:
        """With `every_forecast`, stop before a topic's second message, which would replace the first one's forecast."""
        topics = set[str]()
        for _ in range(min(count, len(self.messages))):
            if every_forecast and self.messages[0].topic in topics:
                return
            message = self.messages.popleft()
            topics.add(message.topic)
            self._bytes -= len(message.payload) + len(message.topic)
            self._hub.receive(message)
