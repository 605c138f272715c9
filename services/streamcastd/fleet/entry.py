"""A stream, with what the daemon keeps beside it."""

from dataclasses import dataclass, field

from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.forecasting.tracks import Tracks
from streamcast.routing.topics import Key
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
    review_at: int = 0  # the count of readings at which to look at that again
    # How often the published one-step interval held, since the daemon started.
    promise: tuple[int, float, float] | None = None
    checked: int = 0
    held: float = 0.0
    stepper: Stepper = field(init=False)
    tracks: Tracks = field(init=False)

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
        self.promise, self.review_at = None, 0
        self.take_notes(self.notes)

    def take_notes(self, notes: Notes) -> None:
        self.notes, sensor = notes, self.stepper.sensor
        if notes.source:
            sensor.tell(sensor.given, notes.source.unit or sensor.unit, notes.source.is_total)

    def note(self, forecast: Forecast) -> None:
        number, promise = self.tracks.own.learner.number if self.tracks.own else None, self.promise
        if promise and promise[0] == number:
            self.checked += 1
            self.held += ((promise[1] <= forecast.value <= promise[2]) - self.held) / min(self.checked, COVERAGE_MEMORY)
        lower, upper = forecast.lower[0], forecast.upper[0]
        self.promise = None if number is None or lower is None or upper is None else (number + 1, lower, upper)
