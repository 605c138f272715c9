"""One sensor's readings in, its rolling forecast out."""

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, ClassVar

from streamcast import checks
from streamcast.models.base import Forecaster
from streamcast.models.catalogue import build_model
from streamcast.saved import Saved
from streamcast.streams import cadence
from streamcast.streams.durations import format_duration, parse_duration
from streamcast.streams.forecast import Forecast
from streamcast.streams.learner import Learner
from streamcast.streams.resampler import Closed, Resampler
from streamcast.streams.settings import DEFAULT_MODEL, MAX_HORIZON, STREAM_SETTINGS

# The years 1000 to 9000: anything outside is not a date, and would overflow the calendar.
EARLIEST, LATEST = -3.0e10, 2.2e11


class Stream(Saved):
    """Put timed readings on a grid, learn each step as it closes, and forecast from there.

    The settings are those of `streamcast run`. `model` may also be a model, which the stream then trains.
    `topic`, `source` and `field` only label the forecasts.

    >>> stream = Stream(step="1min", horizon=2, model="ses(alpha=1)")
    >>> stream.observe(0, 10.0), stream.observe(20, 14.0)
    (None, None)
    >>> stream.observe(61, 99.0).forecast
    [12.0, 12.0]
    """

    _saved: ClassVar[tuple[str, ...]] = ("_waiting", "_resampler", "_learner")

    def __init__(
        self,
        step: str | float | timedelta | None = None,
        horizon: int | str | timedelta = 24,
        kind: str = "gauge",
        hold: str | float | timedelta | None = None,
        seasons: str | int | Sequence[str | int] | None = None,
        timezone: str = "UTC",
        model: str | Forecaster = DEFAULT_MODEL,
        coverage: float = 0.9,
        *,
        topic: str = "",
        source: str = "",
        field: str = "value",
    ) -> None:
        self.step: float | None = STREAM_SETTINGS["step"].check(step)
        self.horizon: int | str = STREAM_SETTINGS["horizon"].check(horizon)
        self.kind: str = STREAM_SETTINGS["kind"].check(kind)
        self.hold: float | None = STREAM_SETTINGS["hold"].check(hold)
        self.seasons: tuple[int | str, ...] | None = STREAM_SETTINGS["seasons"].check(seasons)
        self.timezone: str = STREAM_SETTINGS["timezone"].check(timezone)
        self.model: str | Forecaster = STREAM_SETTINGS["model"].check(model)
        self.coverage: float = STREAM_SETTINGS["coverage"].check(coverage)
        self.topic, self.source, self.field = topic, source, field
        self._deferred = False
        self._waiting: list[tuple[float, float, float | None]] = []
        self._resampler: Resampler | None = None
        self._learner: Learner | None = None
        if self.step is not None:
            self._start(self.step)
        elif isinstance(self.model, str):
            build_model(self.model, (2,), 1)  # so that a bad argument fails now, not once the step is known

    @property
    def n(self) -> int:
        """Readings accepted so far."""
        return self._resampler.accepted if self._resampler else len(self._waiting)

    @property
    def late(self) -> int:
        """Readings dropped because their step had closed."""
        return self._resampler.late if self._resampler else 0

    @property
    def forecaster(self) -> Forecaster | None:
        """The model in use: None until the step is known."""
        return self._learner.tracked.model if self._learner else None

    def observe(self, time: float, value: float) -> Forecast | None:
        """Take a reading, at `time` seconds since the epoch. If that closes a step, return the new forecast."""
        return self.latest() if self.add(time, value) else None

    def tick(self, now: float) -> Forecast | None:
        """Close the steps that the clock has passed. If there are any, return the new forecast."""
        return self.latest() if self.advance(now) else None

    def flush(self) -> Forecast | None:
        """Close the open step, as at the end of a file, and return the forecast if there is one."""
        if self._resampler is None and self._waiting:
            self._settle(decide=True)
        if self._resampler:
            self._learn(self._resampler.flush())
        return self.latest()

    def add(self, time: float, value: float, arrival: float | None = None) -> bool:
        """`observe`, without the cost of a forecast: only say whether a step closed.

        `arrival` is when the reading came, on the clock that `tick` is given.
        """
        if type(time) is not float or not EARLIEST <= time <= LATEST:
            time = checks.real("time, in seconds since the epoch,", time, EARLIEST, LATEST)
        if math.isnan(value := checks.observation(value)):
            return False
        if self._resampler:
            return self._learn(self._resampler.add(time, value, arrival))
        if all(waiting[:2] != (time, value) for waiting in self._waiting):
            self._waiting.append((time, value, arrival))
        return self._settle(decide=False)

    def advance(self, now: float) -> bool:
        """`tick`, without the cost of a forecast."""
        return self._resampler is not None and self._learn(self._resampler.tick(now))

    def latest(self) -> Forecast | None:
        """The forecast from the last closed step."""
        learner, resampler = self._learner, self._resampler
        if learner is None or resampler is None or learner.number is None:
            return None
        tracked, step = learner.tracked, resampler.step
        variance = [None if math.isnan(v) else v for v in tracked._residuals.variances().tolist()]
        unknown: list[Any] = [None] * tracked.horizon
        model = tracked.model if tracked.model._calibrated else tracked
        lower, upper = (
            (unknown, unknown) if variance == unknown else model.forecast_interval(tracked.horizon, self.coverage)
        )
        return Forecast(
            self.topic,
            self.source,
            self.field,
            self.model if isinstance(self.model, str) else type(self.model).__name__.lower(),
            resampler.grid.start(learner.number),
            learner.value,
            int(step) if step.is_integer() else step,
            resampler.accepted,
            tracked.forecast(tracked.horizon),
            variance,
            list(lower),
            list(upper),
            self.coverage,
            *learner.scores(),
            learner.ready,
        )

    def defer_refits(self) -> None:
        """Leave refits to the caller, who runs them on `forecaster`."""
        self._deferred = True
        if self.forecaster:
            self.forecaster.defer_refits()

    def _deadline(self) -> float:
        return self._resampler.deadline() if self._resampler else math.inf

    def _last_value(self) -> float:
        return self._resampler.last_value if self._resampler else self._waiting[-1][1] if self._waiting else math.nan

    def _settle(self, decide: bool) -> bool:
        step = cadence.learn_step([time for time, _, _ in self._waiting], decide)
        if step is None:
            return False
        if isinstance(self.horizon, str):
            step = max(step, cadence.step_to_cover(parse_duration("horizon", self.horizon)))
        resampler = self._start(step)
        waiting, self._waiting = sorted(self._waiting, key=lambda reading: reading[0]), []
        resampler.prime([time for time, _, _ in waiting])
        return self._learn([closed for reading in waiting for closed in resampler.add(*reading)])

    def _start(self, step: float) -> Resampler:
        horizon = self.horizon
        if isinstance(horizon, str):
            horizon = math.ceil(parse_duration("horizon", horizon) / step - 1e-9)
            if horizon > MAX_HORIZON:
                raise ValueError(
                    f"horizon {self.horizon} is {horizon:,} steps of {format_duration(step)}, and the limit is "
                    f"{MAX_HORIZON:,}: choose a longer step or a shorter horizon"
                )
        model = self.model
        if isinstance(model, str):
            model = build_model(model, cadence.season_lengths(self.seasons, step), horizon)
        if self._deferred:
            model.defer_refits()
        self._learner = Learner.around(model, horizon)
        self._resampler = Resampler(step, self.kind, self.hold, self.timezone)
        return self._resampler

    def _learn(self, closed: list[Closed]) -> bool:
        assert self._learner and self._resampler
        for step in closed:
            self._learner.learn(step, self._resampler.grid)
        return bool(closed)
