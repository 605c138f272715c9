"""One sensor's readings in, its rolling forecast out."""

import math
from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise
from typing import ClassVar

from streamcast import checks
from streamcast.models.base import Forecaster
from streamcast.models.catalogue import build_model
from streamcast.saved import Saved
from streamcast.streams import answers, cadence
from streamcast.streams.durations import format_duration, parse_duration
from streamcast.streams.forecast import Forecast
from streamcast.streams.learner import Learner
from streamcast.streams.regrid import as_readings
from streamcast.streams.resampler import Closed, Resampler
from streamcast.streams.sequencer import REMEMBERED
from streamcast.streams.settings import DEFAULT_MODEL, MAX_HORIZON, STREAM_SETTINGS
from streamcast.streams.steplog import StepLog

# The years 1000 to 9000: anything outside is not a date, and would overflow the calendar.
EARLIEST, LATEST = -3.0e10, 2.2e11
REVIEW_EVERY = 48  # readings
SPARSE = 4  # steps for each reading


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

    _saved: ClassVar[tuple[str, ...]] = ("_waiting", "_resampler", "_learner", "_counts_uptime")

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
        above: float | None = None,
        below: float | None = None,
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
        self.above: float | None = STREAM_SETTINGS["above"].check(above)
        self.below: float | None = STREAM_SETTINGS["below"].check(below)
        self.topic, self.source, self.field = topic, source, field
        self._deferred = self._counts_uptime = False
        self._waiting: list[tuple[float, float, float | None]] = []
        self._resampler: Resampler | None = None
        self._learner: Learner | None = None
        self._steps: StepLog | None = None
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
        if resampler := self._resampler:
            before = resampler.accepted
            closed = self._learn(resampler.add(time, value, arrival))
            return (resampler.accepted // REVIEW_EVERY > before // REVIEW_EVERY and self._review(resampler)) or closed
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
        variance, tail = tracked._residuals.known_variances(), (1 - self.coverage) / 2
        if variance[0] is None and not any(variance):
            lower, upper = [None] * tracked.horizon, [None] * tracked.horizon
        else:
            lower, upper = learner.with_intervals._quantiles(
                tracked.horizon, [tail, 1 - max(tail, 1e-16)], None
            ).tolist()
        forecast = Forecast(
            self.topic,
            self.source,
            self.field,
            self.model if isinstance(self.model, str) else type(self.model).__name__.lower(),
            resampler.grid.start(learner.number),
            learner.value,
            int(step) if step.is_integer() else step,
            resampler.accepted,
            tracked.model._forecast(tracked.horizon, None).tolist(),
            variance,
            list(lower),
            list(upper),
            self.coverage,
            *learner.scores(),
            learner.ready,
        )
        if self.above is not None or self.below is not None or self.kind != "gauge":
            self._answer(forecast, learner, resampler)
        return forecast

    def _answer(self, forecast: Forecast, learner: Learner, resampler: Resampler) -> None:
        def start(ahead: int) -> float:
            return resampler.grid.start((learner.number or 0) + ahead)

        path, lower, upper = forecast.forecast, forecast.lower, forecast.upper
        if self.above is not None:
            forecast.above = answers.crossing(self.above, 1, forecast.value, (path, upper, lower), start)
        if self.below is not None:
            forecast.below = answers.crossing(self.below, -1, forecast.value, (path, lower, upper), start)
        if self.kind != "gauge":
            floor = -math.inf if learner.has_been_negative else 0.0
            forecast.total = answers.total(path, learner.totals.variance(), self.coverage, floor)

    def defer_refits(self) -> None:
        """Leave refits to the caller, who runs them on `forecaster`."""
        self._deferred = True
        if self.forecaster:
            self.forecaster.defer_refits()

    def _keep_steps(self) -> StepLog:
        """From now on, note each closed step."""
        self._steps = self._steps or StepLog()
        return self._steps

    def _deadline(self) -> float:
        return self._resampler.deadline() if self._resampler else math.inf

    def _last_value(self) -> float:
        return self._resampler.last_value if self._resampler else self._waiting[-1][1] if self._waiting else math.nan

    def _settle(self, decide: bool) -> bool:
        step = cadence.learn_step([time for time, _, _ in self._waiting], decide)
        if step is None:
            return False
        waiting, self._waiting = self._waiting, []
        return self._replay(self._start(self._fitting_step(step)), waiting)

    def _fitting_step(self, usual: float) -> float:
        if isinstance(self.horizon, str):
            return max(usual, cadence.step_to_cover(parse_duration("horizon", self.horizon)))
        return usual

    def _replay(self, resampler: Resampler, readings: list[tuple[float, float, float | None]]) -> bool:
        readings.sort(key=lambda reading: reading[0])
        if readings:
            resampler.prime([time for time, _, _ in readings[: cadence.MAX_UNDECIDED]])
        return self._learn([closed for reading in readings for closed in resampler.add(*reading)])

    def _review(self, old: Resampler) -> bool:
        """Learn the step again if most steps are gaps: the first readings came in a burst, or the sensor has slowed."""
        if self.step is not None or self.hold is not None:
            return False
        # The longer a step has served, the longer it must fail: one night of bad radio is no new rate.
        times = [time for time, _ in old.recent(min(max(old.accepted // 2, REVIEW_EVERY), REMEMBERED))]
        for part in (times[:REVIEW_EVERY], times[-REVIEW_EVERY:]):
            if part[-1] - part[0] < SPARSE * old.step * REVIEW_EVERY / 2:
                return False
            usual = cadence.learn_step(part, decide=True) or old.step
            if usual < SPARSE * old.step:
                return False
        history, new = self._steps.everything() if self._steps else [], self._start(usual)
        closed = self._replay(new, [(time, value, None) for time, value in as_readings(history, old, new)])
        new.continue_counts(old)
        return closed

    def _hint(self) -> str | None:
        """Advice for a gauge that behaves like a running total."""
        values = [value for _, value in self._resampler.recent()] if self._resampler and self.kind == "gauge" else []
        changes = [later - earlier for earlier, later in pairwise(values)]
        if len(values) < REVIEW_EVERY or min(changes) < 0 or sum(change > 0 for change in changes) < len(changes) / 5:
            return None
        return (
            "only ever rise, like a running total: to forecast the increase in each step, "
            'use --kind counter, or kind = "counter" in a rule'
        )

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
        if self._steps:
            self._steps.restart()
        self._learner = Learner.around(model, horizon)
        self._resampler = Resampler(step, self.kind, self.hold, self.timezone)
        return self._resampler

    def _learn(self, closed: list[Closed]) -> bool:
        assert self._learner and self._resampler
        for step in closed:
            self._learner.learn(step, self._resampler.grid)
            if self._steps:
                self._steps.add(self._resampler.grid.start(step.number), step.value)
        return bool(closed)
