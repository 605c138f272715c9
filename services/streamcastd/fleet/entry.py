"""A stream, with what the daemon keeps beside it."""

import math
from dataclasses import dataclass, field

from streamcast.alerts.watch import Watch
from streamcast.forecasting.courses import FURTHEST
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of, watch_of
from streamcast.forecasting.tracks import Tracks
from streamcast.routing.topics import Key
from streamcast.spelling.durations import DAY
from streamcast.steps.stepper import Stepper
from streamcastd.fleet.notes import NO_NOTES, Notes

COVERAGE_MEMORY = 1000


@dataclass(slots=True)
class Entry:
    key: Key
    stream: Stream
    kind: str | None = None  # what the payloads or an import said of the sensor
    seen: float = 0.0  # when its last reading arrived
    covered: int = 0  # journal entries up to here were in the snapshot that it was loaded from
    heard: float | None = None  # the fleet's `listened` at its last reading
    notes: Notes = NO_NOTES
    path: str = ""
    description: str = ""  # as observers were last told
    summary: bytes = b""  # as last published
    review_at: int = 0  # the count of readings at which to look at that again
    # How often the published one-step interval held, since the daemon started.
    checked_at: float = math.nan  # the last step
    checked: int = 0
    held: float = 0.0
    stepper: Stepper = field(init=False)
    tracks: Tracks = field(init=False)
    watch: Watch = field(init=False)

    def __post_init__(self) -> None:
        self.path = self.key.path()
        self.description = self.stream.description
        self.use(self.stream)

    @property
    def settings(self) -> Settings:
        return self.tracks.settings

    @property
    def steps_learnt(self) -> int:
        return self.tracks.own.learner.model.n_seen if self.tracks.own else 0

    def use(self, stream: Stream) -> None:
        self.stream, self.stepper, self.tracks = stream, stepper_of(stream), tracks_of(stream)
        self.watch, self.review_at = watch_of(stream), 0
        self.take_notes(self.notes)

    def take_notes(self, notes: Notes) -> None:
        self.notes, sensor = notes, self.stepper.sensor
        if notes.source:
            sensor.tell(sensor.given, notes.source.unit or sensor.unit, notes.source.is_total)

    def present(self, now: float) -> float:
        """`now`, unless readings are coming that are dated out of its reach: a replay's days are its own."""
        order = self.stepper.sequencer
        if order.arrival is None or not math.isfinite(order.newest):
            return now
        is_replayed = abs(order.arrival - order.newest) > FURTHEST * DAY and now - order.arrival < DAY
        return order.newest + max(now - order.arrival, 0.0) if is_replayed else now

    def note(self, forecast: Forecast) -> None:
        was = forecast.expected
        if was and was.lower is not None and was.upper is not None and forecast.time != self.checked_at:
            self.checked, self.checked_at = self.checked + 1, forecast.time
            self.held += ((was.lower <= forecast.value <= was.upper) - self.held) / min(self.checked, COVERAGE_MEMORY)
