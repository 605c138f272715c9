"""Messages that are journalled and acknowledged, but not yet learnt."""

import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator

from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.intake import Intake
from streamcastd.fleet.message import Message

MAX_BYTES = 32_000_000
_DONE = object()


class Inbox:
    """A long message is learnt a slice at a time. Only the messages of its own topic wait behind it."""

    def __init__(self, fleet: Fleet, intake: Intake, max_messages: int) -> None:
        self._fleet = fleet
        self._intake = intake
        self._max_messages = max_messages
        self._messages: deque[Message] = deque()
        self._paused: OrderedDict[str, tuple[Iterator[None], deque[Message]]] = OrderedDict()  # by topic, in turn
        self._actions: deque[tuple[int, Callable[[], None]]] = deque()  # each with the message that it waits for
        self._count = 0
        self._bytes = 0

    def __len__(self) -> int:
        return self._count

    @property
    def last_seq(self) -> int:
        return self._messages[-1].seq if self._messages else 0

    def longest_wait(self, now: float) -> float:
        return now - self._messages[0].arrival if self._messages else 0.0

    def put(self, message: Message) -> None:
        """A full queue learns at once, which slows the reading down where dropping would lose the message."""
        self._messages.append(message)
        self._count += 1
        self._bytes += len(message.payload) + len(message.topic)
        while self._count > self._max_messages or self._bytes > MAX_BYTES:
            self._fleet.complaints.add("max_queue", message.arrival, "Overloaded: the queue is full, so reading slows")
            self.work_off(1)

    def then(self, action: Callable[[], None]) -> None:
        """Do that once the messages which are waiting have had their turn."""
        self._actions.append((self.last_seq, action))
        self._act()

    def work_off(self, count: int, every_forecast: bool = False) -> None:
        """With `every_forecast`, stop before a topic's second message, which would replace the first one's forecast."""
        if self._paused:
            topic, (work, waiting) = self._paused.popitem(last=False)
            self._go_on(topic, work, waiting)
        topics = set[str]()
        for _ in range(min(count, len(self._messages))):
            if every_forecast and self._messages[0].topic in topics:
                break
            message = self._messages.popleft()
            topics.add(topic := message.topic)
            if topic in self._paused:
                self._paused[topic][1].append(message)
            elif next(work := self._intake.slices(message), _DONE) is _DONE:
                self._forget(message)
            else:
                self._paused[topic], self._fleet.unfinished[topic] = (work, deque([message])), message.seq
        self._act()

    def work_for(self, seconds: float) -> None:
        """What is left is in the journal."""
        deadline = time.monotonic() + seconds
        while self._count and time.monotonic() < deadline:
            self.work_off(1)

    def _act(self) -> None:
        while self._actions and not (self._messages and self._messages[0].seq <= self._actions[0][0]):
            self._actions.popleft()[1]()

    def _go_on(self, topic: str, work: Iterator[None], waiting: deque[Message]) -> None:
        if next(work, _DONE) is _DONE:
            self._forget(waiting.popleft())
            if not waiting:
                del self._fleet.unfinished[topic]
                return
            work = self._intake.slices(waiting[0])
        self._paused[topic], self._fleet.unfinished[topic] = (work, waiting), waiting[0].seq

    def _forget(self, message: Message) -> None:
        self._count -= 1
        self._bytes -= len(message.payload) + len(message.topic)
