"""When to look at each stream for a step that the clock has passed."""

import heapq
import math

from streamcast.routing.topics import Key


class Alarms:
    def __init__(self) -> None:
        self._times: dict[Key, float] = {}
        self._heap: list[tuple[float, Key]] = []  # with superseded alarms, which are passed over

    def __contains__(self, key: Key) -> bool:
        return key in self._times

    def set(self, key: Key, time: float) -> None:
        # An alarm that rings too early is set again, so a stream needs a new one only for a much earlier time.
        if time < self._times.get(key, math.inf) - 1:
            self._times[key] = time
            heapq.heappush(self._heap, (time, key))
            if len(self._heap) > 2 * len(self._times) + 100:
                self._heap = sorted((time, key) for key, time in self._times.items())

    def cancel(self, key: Key) -> None:
        self._times.pop(key, None)

    def any_due(self, now: float) -> bool:
        return bool(self._heap) and self._heap[0][0] <= now

    def take_due(self, now: float) -> Key | None:
        while self._heap and self._heap[0][0] <= now:
            time, key = heapq.heappop(self._heap)
            if self._times.get(key) == time:
                del self._times[key]
                return key
        return None
