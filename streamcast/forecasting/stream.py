"""One sensor's readings in, its rolling forecast out."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, ClassVar, Generic, TypeVar

from streamcast import checks
from streamcast.alerts.alert import Alert
from streamcast.alerts.watch import Watch
from streamcast.alerts.wording import name_for
from streamcast.forecasting.choice import Choice, for_own_steps
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.settings import DEFAULT_MODEL, DEFAULT_OUTLOOKS, Settings, steps_and_reach
from streamcast.forecasting.tracks import Tracks
from streamcast.models.base import Forecaster
from streamcast.periods.period import Period
from streamcast.sensing.hints import name_of
from streamcast.sensing.sensor import Given
from streamcast.spelling.durations import HOUR, parse_duration
from streamcast.steps.grid import EARLIEST, LATEST
from streamcast.steps.maker import Plan
from streamcast.steps.step_length import step_to_cover
from streamcast.steps.stepper import Stepper
from streamcast.storage.records import Saved

T = TypeVar("T")


class _Setting(Generic[T]):
    """An argument of the constructor. Setting it carries the history over."""

    def __init__(self, name: str = "") -> None:
        self._name = name

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = self._name or name

    def __get__(self, stream: "Stream | None", _owner: type) -> T:
        return self if stream is None else getattr(tracks_of(stream).settings, self._name)  # type: ignore[return-value]

    def __set__(self, stream: "Stream", value: T) -> None:
        configure(stream, Settings.of(tracks_of(stream).settings.as_dict() | {self._name: value}))


class Stream(Saved):
    """Put timed readings on a grid, learn each step as it closes, and forecast from there.

    The settings are those of `streamcast run`. `model` may also be a model, which the stream then trains.
    `topic`, `source` and `field` label the forecasts, and their last word is a hint of what the sensor measures.
    Each setting is an attribute too. Changing one carries the stream's history over.
    That of `alerts` is `alert_level`, as `alerts()` gives the alerts.

    >>> stream = Stream(step="1min", horizon=2, model="ses(alpha=1)")
    >>> stream.observe(0, 10.0), stream.observe(20, 14.0)
    (None, None)
    >>> stream.observe(61, 99.0).forecast
    [12.0, 12.0]
    """

    _stored: ClassVar = {"stepper": "_stepper", "tracks": "_tracks", "watch": "_watch"}

    step = _Setting[float | None]()
    horizon = _Setting[int | str]()
    kind = _Setting[str]()
    hold = _Setting[float | str | None]()
    seasons = _Setting[tuple[int | str, ...] | None]()
    timezone = _Setting[str]()
    model = _Setting[str | Forecaster]()
    coverage = _Setting[float]()
    above = _Setting[float | None]()
    below = _Setting[float | None]()
    min = _Setting[float | None]()
    max = _Setting[float | None]()
    outlooks = _Setting[tuple[str, ...]]()
    topic = _Setting[str]()
    source = _Setting[str]()
    field = _Setting[str]()
    unit = _Setting[str | None]()
    month_starts = _Setting[int]()
    alert_level = _Setting[str]("alerts")

    def __init__(
        self,
        step: str | float | timedelta | None = None,
        horizon: int | str | timedelta = 24,
        kind: str = "auto",
        hold: str | float | timedelta | None = None,
        seasons: str | int | Sequence[str | int] | None = None,
        timezone: str = "UTC",
        model: str | Forecaster = DEFAULT_MODEL,
        coverage: float = 0.9,
        *,
        above: float | None = None,
        below: float | None = None,
        min: float | None = None,
        max: float | None = None,
        outlooks: str | Sequence[str] | None = DEFAULT_OUTLOOKS,
        topic: str = "",
        source: str = "",
        field: str = "value",
        unit: str | None = None,
        month_starts: int = 1,
        alerts: str = "normal",
    ) -> None:
        arguments: dict[str, Any] = locals()
        settings = Settings.of({name: arguments[name] for name in Settings.__slots__})
        self._stepper = Stepper(_plan(settings))
        self._tracks = Tracks(settings, self._stepper)
        self._watch = Watch(self._stepper)
        _configure_watch(self, settings)
        if settings.step is None:
            _try_model(settings, None)

    @property
    def n(self) -> int:
        """Readings accepted so far. One that replaces another for the same time adds nothing."""
        return self._stepper.n

    @property
    def late(self) -> int:
        """Readings dropped because they came too late to revise their step."""
        return self._stepper.sequencer.late

    @property
    def codes(self) -> int:
        """Readings that were error codes. They count in `n`, and are not learnt."""
        return self._stepper.codes

    @property
    def description(self) -> str:
        """What the sensor is taken for, in plain words, which may change."""
        return self._stepper.sensor.description if self._stepper.step and self.n else "not known yet"

    @property
    def forecaster(self) -> Forecaster | None:
        """The model in use: None until the step is known."""
        own = self._revised().own
        return own.current().model if own else None

    def observe(self, time: float, value: float) -> Forecast | None:
        """Take a reading, at `time` seconds since the epoch. If that closes a step, return the new forecast."""
        return self.latest() if self.add(time, value) else None

    def tick(self, now: float) -> Forecast | None:
        """Close the steps that the clock has passed. If there are any, or revised ones, return the new forecast."""
        return self.latest() if self.advance(now) else None

    def flush(self) -> Forecast | None:
        """Close the open step, as at the end of a file, and return the forecast if there is one."""
        self._stepper.flush()
        self._tracks.follow()
        return self.latest()

    def add(self, time: float, value: float, arrival: float | None = None) -> bool:
        """`observe`, without the cost of a forecast: only say whether a step closed.

        `arrival` is when the reading came, on the clock that `tick` is given. It tells a better value for an earlier
        time from a clock that has jumped back.
        """
        time = _time("time", time)
        if arrival is not None and not (type(arrival) is float and abs(arrival) < LATEST):
            arrival = None if arrival != arrival else checks.real("arrival", arrival)
        if math.isnan(value := checks.observation(value)):
            return False
        closings = self._stepper.closings
        if self._stepper.add(time, value, arrival):
            self._tracks.follow()
        if self._watch.scale:
            self._watch.take(time, arrival)
        return self._stepper.closings != closings

    def advance(self, now: float) -> bool:
        """`tick`, without the cost of a forecast."""
        if closed := self._stepper.tick(now := _time("now", now)):
            self._tracks.follow()
        self._watch.advance(now)
        return closed

    def latest(self) -> Forecast | None:
        """The forecast from the last closed step."""
        return self._revised().latest()

    def outlook(self, step: str | float | timedelta) -> Forecast | None:
        """The coarser forecast with this step, such as "1h": None if there is no such outlook, or not yet."""
        return self._revised().outlook(parse_duration("step", step))

    def between(self, start: float, end: float) -> Period | None:
        """What the time from `start` to `end` comes to: a total for a meter or an amount, and otherwise a mean.

        None if its end is beyond the forecasts, or if it has passed and most of it is not known.

        >>> stream = Stream(step="1h", kind="sum", model="ses")
        >>> for hour in range(60):
        ...     _ = stream.observe(3600 * hour, 0.5)
        >>> today = stream.between(2 * 86400, 3 * 86400)
        >>> today.so_far, today.forecast
        (6.0, 12.0)
        """
        start, end = _time("start", start), _time("end", end)
        if end - start < 1:
            raise ValueError(f"end must be at least a second after start; got {start:.12g} and {end:.12g}")
        periods = self._revised().periods(start, end)
        return periods.between(start, end) if periods else None

    def alerts(self, *, cleared: bool = False) -> list[Alert]:
        """Those that are open. With `cleared`, the last eight that have ended instead, oldest first.

        >>> stream = Stream(field="water", model="ses")
        >>> for hour in range(72):
        ...     _ = stream.add(3600 * hour, hour % 24)
        >>> _ = stream.advance(3600 * 76)
        >>> stream.alerts()[0].text
        'Water has sent nothing since 3 Jan, 23:00 UTC; it usually reports within 1 hour.'
        """
        self._watch.follow()
        return list(self._watch.cleared) if cleared else self._watch.open

    def defer_refits(self) -> None:
        """Leave refits to the caller, who runs them on `forecaster`. An outlook's are rare, and stay inline."""
        self._tracks.defers = True
        self._tracks.arrange()

    def _argument(self, name: str) -> Any:
        return getattr(self._tracks.settings, name)

    @property
    def _deferred(self) -> bool:  # type: ignore[override]
        return self._tracks.defers

    def _revised(self) -> Tracks:
        if self._stepper.revise():
            self._tracks.follow()
        return self._tracks


def stepper_of(stream: Stream) -> Stepper:
    """From its readings to its history."""
    return stream._stepper


def tracks_of(stream: Stream) -> Tracks:
    """From its history to its forecasts."""
    return stream._tracks


def watch_of(stream: Stream) -> Watch:
    """From its history to its alerts."""
    return stream._watch


def configure(stream: Stream, settings: Settings) -> None:
    """Take other settings. If they do not go together, it raises ValueError and changes nothing."""
    plan, tracks = _plan(settings), stream._tracks
    _try_model(settings, settings.step or (stream._stepper.step and max(stream._stepper.step, plan.shortest)))
    stream._stepper.configure(plan)
    tracks.settings = settings
    tracks.arrange()
    tracks.follow()
    _configure_watch(stream, settings)


def _configure_watch(stream: Stream, settings: Settings) -> None:
    stream._watch.configure(settings.alerts, name_for(settings.topic, settings.source, settings.field))


def _plan(settings: Settings) -> Plan:
    name, horizon = name_of(settings.topic, settings.field), settings.horizon
    given = Given(settings.kind, settings.hold, settings.min, settings.max, name, settings.timezone, settings.unit)
    shortest = step_to_cover(parse_duration("horizon", horizon)) if isinstance(horizon, str) else 0.0
    return Plan(given, settings.step, shortest, tuple(steps_and_reach(text)[0] for text in settings.outlooks))


def _try_model(settings: Settings, step: float | None) -> None:
    """So that a bad argument fails now, and not once the step is known."""
    (for_own_steps(settings, step) if step else Choice(settings.model, HOUR, 1, (2,), guessed=False)).build()


def _time(name: str, time: float) -> float:
    if type(time) is float and EARLIEST <= time <= LATEST:
        return time
    return checks.real(f"{name}, in seconds since the epoch,", time, EARLIEST, LATEST)
