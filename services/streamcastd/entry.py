"""A stream, with what the daemon keeps beside it."""

import math
from dataclasses import dataclass

from streamcast.persistence import dumps
from streamcast.streams.forecast import Forecast
from streamcast.streams.stream import Stream
from streamcast.streams.topics import Key
from streamcastd.store import Store, Summary

COVERAGE_MEMORY = 1000
KEPT_STEPS = 60  # in memory after a save, for the page's sparkline


@dataclass(slots=True)
class Entry:
    key: Key
    stream: Stream
    kind: str | None = None  # what the payloads or an import said of the sensor
    seen: float = 0.0  # when its last reading arrived
    covered: int = 0  # journal entries up to here were in the snapshot that it was loaded from
    path: str = ""
    alarm: float = math.inf  # when it is next looked at for a step that the clock has passed
    hinted: bool = False
    review_at: int = 0  # the count of readings at which to look for something to tell the user
    # How often the published one-step interval held, since the daemon started.
    promise: tuple[int, float, float] | None = None
    checked: int = 0
    held: float = 0.0

    def __post_init__(self) -> None:
        self.path = self.key.path()
        self.stream._keep_steps()

    @property
    def step(self) -> float | None:
        return self.stream._resampler.step if self.stream._resampler else None

    def note(self, forecast: Forecast) -> None:
        number, promise = self.stream._learner.number if self.stream._learner else None, self.promise
        if promise and promise[0] == number:
            self.checked += 1
            self.held += ((promise[1] <= forecast.value <= promise[2]) - self.held) / min(self.checked, COVERAGE_MEMORY)
        lower, upper = forecast.lower[0], forecast.upper[0]
        self.promise = None if number is None or lower is None or upper is None else (number + 1, lower, upper)

    def save(self, store: Store, seq: int, max_history: int) -> None:
        stream, steps = self.stream, self.stream._keep_steps()
        summary = Summary(seq, self.seen, self.kind, stream.n, self.step, str(stream.model))
        store.save(self.key, summary, dumps(stream), steps.unsaved(), steps.restarted, max_history)
        steps.mark_saved(KEPT_STEPS)

    def history(self, store: Store | None, at_least: int) -> list[tuple[float, float]]:
        steps = self.stream._keep_steps()
        if store is None or steps.restarted:
            return steps.pairs()
        return store.history(self.key, at_least) + steps.pairs()[steps.saved :]
