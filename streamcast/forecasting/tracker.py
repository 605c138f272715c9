"""The working of a `Stream`. The daemon, the commands and the Flink job use it directly."""

import math
from functools import partial

from streamcast import checks
from streamcast.forecasting.catalogue import build_model
from streamcast.forecasting.choice import builder, for_own_steps
from streamcast.forecasting.device_clock import PROOF_READINGS, DeviceClock
from streamcast.forecasting.driving import Drivers
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.learner import Learner
from streamcast.forecasting.outlooks import Outlook, Outlooks
from streamcast.forecasting.reporting import report
from streamcast.forecasting.seasons import season_lengths
from streamcast.forecasting.settings import MAX_HORIZON, Settings
from streamcast.forecasting.timeline import Timeline
from streamcast.models.base import Forecaster
from streamcast.sensing.description import describe
from streamcast.sensing.hints import name_of
from streamcast.sensing.sensor import Given, Sensor
from streamcast.spelling.durations import format_duration, parse_duration
from streamcast.spelling.zones import time_zone
from streamcast.steps import step_length
from streamcast.steps.curve import EMPTY, Curve
from streamcast.steps.grid import EARLIEST, LATEST, Grid
from streamcast.steps.history import History, StepLog
from streamcast.steps.regrid import as_readings
from streamcast.steps.resampler import Closed
from streamcast.steps.review import REVIEW_EVERY, better_step
from streamcast.steps.sequencer import Timed
from streamcast.steps.stepper import Stepper
from streamcast.storage.fields import BLANK, Fields, Part, fields_of, restore


class Tracker(Part):
    """Until the step is known, readings wait, and there is neither a stepper nor a timeline."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.sensor = Sensor(_given(settings))
        self.clock = DeviceClock()
        self.waiting: list[Timed] = []
        self.stepper: Stepper | None = None
        self.own: Timeline | None = None
        self.outlooks = Outlooks(self.sensor)
        self.unstarted: list[Outlook] = []  # newer than the stream, whose history they have yet to be given
        self.log: StepLog | None = None
        self.drivers: Drivers | None = None  # of the outlooks
        self.announced = EMPTY  # values that came ahead of their time, for the streams that this one drives
        self.defers = False
        self._defers_outlooks = False
        if settings.step is not None:
            self.start(settings.step)
        elif isinstance(settings.model, str):
            build_model(settings.model, (2,), 1)  # so that a bad argument fails now, not once the step is known

    @property
    def n(self) -> int:
        return self.stepper.accepted if self.stepper else len(self.waiting)

    @property
    def late(self) -> int:
        return self.stepper.late if self.stepper else 0

    @property
    def codes(self) -> int:
        return self.stepper.codes if self.stepper else 0

    @property
    def step(self) -> float | None:
        return self.stepper.grid.step if self.stepper else None

    @property
    def learner(self) -> Learner | None:
        return self.own.learner if self.own else None

    @property
    def model(self) -> Forecaster | None:
        return self.learner.model if self.learner else None

    @property
    def has_forecast(self) -> bool:
        return self.own is not None and self.own.learner.number is not None

    @property
    def description(self) -> str:
        return describe(self.sensor) if self.stepper and self.n else "not known yet"

    @property
    def last_reading(self) -> tuple[float, float]:
        """Its time and value."""
        return (self.recent(1) or [(-math.inf, math.nan)])[0]

    def recent(self, count: int) -> list[tuple[float, float]]:
        return self.stepper.recent(count) if self.stepper else [waiting[:2] for waiting in self.waiting[-count:]]

    def timelines(self) -> list[Timeline]:
        return [self.own, *(outlook.timeline for outlook in self.outlooks)] if self.own else []

    def configure(self, settings: Settings) -> None:
        """Take over settings that leave the steps as they are."""
        self.settings = settings
        self.sensor.given = _given(settings)
        for timeline in self.timelines():
            timeline.learner.limit(self.sensor.range())

    def add(self, time: float, value: float, arrival: float | None = None) -> bool:
        """Take a reading, and say whether a step closed."""
        if type(time) is not float or not EARLIEST <= time <= LATEST:
            time = checks.real("time, in seconds since the epoch,", time, EARLIEST, LATEST)
        if math.isnan(value := checks.observation(value)):
            return False
        if (stepper := self.stepper) is None:
            if (time, value) not in self.recent(len(self.waiting)):
                self.waiting.append((time, value, arrival))
            return self._settle(decide=False)
        before = stepper.accepted
        closed = self.learn(stepper.add(time, value, arrival))
        due = stepper.accepted // REVIEW_EVERY > before // REVIEW_EVERY
        return self._reconsider(stepper, due) or closed

    def deadline(self) -> float:
        """When `advance` next has a step to close."""
        return self.stepper.deadline() if self.stepper else math.inf

    def advance(self, now: float) -> bool:
        return self.stepper is not None and self.learn(self.stepper.tick(now))

    def flush(self) -> None:
        if self.stepper is None and self.waiting:
            self._settle(decide=True)
        if self.stepper:
            self.learn(self.stepper.flush())

    def latest(self) -> Forecast | None:
        if self.learner is None or self.learner.number is None:
            return None
        return report(self.learner, self.settings, self.n, self.sensor.usage)

    def outlook(self, step: float) -> Forecast | None:
        outlook = self.outlooks.named(step)
        if outlook is None or not outlook.has_forecast:
            return None
        forecast = report(outlook.timeline.learner, self.settings, self.n, self.sensor.usage)
        forecast.model = outlook.model
        return forecast

    def new_outlooks(self) -> dict[str, Forecast]:
        """By name, those that have had news since this was last called."""
        found = {}
        for outlook in self.outlooks:
            if outlook.has_news and (forecast := self.outlook(outlook.step)):
                found[outlook.name] = forecast
            outlook.has_news = False
        return found

    def defer_refits(self, outlooks: bool = True) -> None:
        self.defers = True
        self._defers_outlooks = outlooks
        self._equip()

    def drive(self, drivers: Drivers | None) -> None:
        self.drivers = drivers
        for outlook in self.outlooks:
            outlook.timeline.drive(drivers)

    def keep_steps(self) -> StepLog:
        """From now on, note each closed step, of the outlooks too."""
        self.log = self.log or StepLog()
        self._equip()
        return self.log

    def history(self) -> History:
        return self.own.history() if self.own else []

    def follow_outlooks(self) -> list[Outlook]:
        """Make those that the settings and the step now allow, and return them."""
        new = self.outlooks.follow(self.settings, self.step) if self.step else []
        self._equip()
        for outlook in new:
            outlook.timeline.drive(self.drivers)
        return new

    def redate(self, shift: float) -> None:
        """The readings so far were dated this much too early. A stream with a past keeps it, and follows on."""
        self.waiting = [(time + shift, value, arrival) for time, value, arrival in self.waiting]
        if self.stepper and self.learner and self.n > PROOF_READINGS:
            self.learn(self.stepper.restart())
            self.learner.phase.replaced = True
        elif old := self.stepper:
            self.sensor.restart_clock()
            self._again(old, [(time + shift, value) for time, value in sorted(old.recent())])

    def fitting_step(self, usual: float) -> float:
        """The sensor's usual interval, or a longer one if the horizon would take too many."""
        if isinstance(horizon := self.settings.horizon, str):
            return max(usual, step_length.step_to_cover(parse_duration("horizon", horizon)))
        return usual

    def start(self, step: float) -> Stepper:
        """Begin afresh on a grid of this step."""
        grid, horizon, model = Grid(step, time_zone(self.settings.timezone)), self._horizon(step), self.settings.model
        if isinstance(model, str):
            seasons = season_lengths(self.settings.seasons, step)
            model = for_own_steps(model, step, seasons)
            build = builder(model, step, seasons, horizon, guessed=self.settings.seasons is None)
        else:
            build = partial(self._users_model, model)
        self.own = Timeline(grid, horizon, build, self.sensor)
        self.stepper = Stepper(grid, self.sensor)
        if self.log:
            self.log.restart()
        self.follow_outlooks()
        return self.stepper

    def learn(self, steps: list[Closed], again: bool = False) -> bool:
        """`again`: the outlooks may have had some of these already."""
        if not steps:
            return False
        assert self.own and self.stepper
        self.own.learn(steps)
        self.outlooks.add(steps, self.own.grid, self.stepper.lag, again)
        return True

    def _horizon(self, step: float) -> int:
        if isinstance(horizon := self.settings.horizon, int):
            return horizon
        if (count := math.ceil(parse_duration("horizon", horizon) / step - 1e-9)) > MAX_HORIZON:
            raise ValueError(
                f"horizon {horizon} is {count:,} steps of {format_duration(step)}, and the limit is "
                f"{MAX_HORIZON:,}: choose a longer step or a shorter horizon"
            )
        return count

    def _users_model(self, model: Forecaster) -> Forecaster:
        """It keeps what it knew before, unless it has since learnt steps that were something else."""
        return model.fit([]) if self.learner and self.learner.number is not None else model

    def _equip(self) -> None:
        for timeline in self.timelines():
            if self.log and not timeline.log:
                timeline.log = self.log if timeline is self.own else self.log.for_outlook(timeline.grid.step)
            if self.defers if timeline is self.own else self._defers_outlooks:
                timeline.defer_refits()

    def _settle(self, decide: bool) -> bool:
        step = step_length.learn_step([time for time, _, _ in self.waiting], decide)
        if step is None:
            return False
        waiting, self.waiting = self.waiting, []
        stepper = self.start(self.fitting_step(step))
        closed = self.learn(stepper.add_waiting(waiting))
        return self._reconsider(stepper, review=False) or closed

    def _reconsider(self, old: Stepper, review: bool) -> bool:
        if self.sensor.began_with_code or self.sensor.false_start > -math.inf:
            return self._start_over(old)
        if not review or self.settings.step is not None or isinstance(self.settings.hold, float):
            return False
        if (step := self.fitting_step(better_step(old) or old.grid.step)) == old.grid.step:
            return False
        assert self.learner
        history, form = self.history(), self.learner.form
        had = list(self.outlooks)
        new = self.start(step)
        new.continue_counts(old)
        for outlook in self.outlooks:
            if outlook not in had and self.log:  # it may have been dropped for a time, and have a history
                outlook.start_from(self.log.stored(10**9, outlook.step), [], new, at_once=False)
        return self.learn(new.replay(as_readings(history, old, form, new)), again=True)

    def _start_over(self, old: Stepper) -> bool:
        """The first readings have turned out to be error codes or misreads."""
        sensor, recent, since = self.sensor, sorted(old.recent()), self.sensor.false_start
        sensor.usage.false_start = -math.inf
        if len(recent) < old.accepted:  # by now, too much else would go with them
            sensor.began_with_code = False
            return False
        readings = [reading for reading in recent if reading[0] >= since]
        closed = self._again(old, readings)
        if sensor.began_with_code:
            assert self.stepper
            self.stepper.codes = sum(sensor.was_code(value) for _, value in recent)
            sensor.start_again([reading for reading in readings if not sensor.was_code(reading[1])])
        return closed

    def _again(self, old: Stepper, readings: list[tuple[float, float]]) -> bool:
        """Forget every step, and make them of these readings."""
        self.outlooks = Outlooks(self.sensor)
        new = self.start(old.grid.step)
        new.continue_counts(old)
        return self.learn(new.replay(readings))

    def _export(self) -> Fields:
        return {
            "waiting": self.waiting,
            "sensor": fields_of(self.sensor),
            "clock": fields_of(self.clock),
            "step": self.step,
            "stepper": self.stepper and fields_of(self.stepper),
            "model": None if self.model is self.settings.model else self.model,
            "learner": self.learner and fields_of(self.learner),
            "outlooks": self.outlooks.export(),
            "announced": list(self.announced),
        }

    def _restore(self, fields: Fields) -> None:
        self.waiting = fields["waiting"]
        self.announced = Curve(*fields["announced"]) if fields["announced"] else EMPTY
        restore(self.sensor, fields["sensor"])
        restore(self.clock, fields["clock"])
        if fields["step"] is not None:
            restore(stepper := self.stepper or self.start(fields["step"]), fields["stepper"])
            assert self.own
            self.own.restore(fields["model"], fields["learner"])
            self.outlooks.restore(fields["outlooks"], self.settings, fields["step"])
            if fields["sensor"]["time"] is BLANK:  # from before streams knew their sensors
                self.sensor.start_again(sorted(stepper.recent()), self.own.learner.range.signed)
            self.unstarted = self.follow_outlooks()


def _given(settings: Settings) -> Given:
    return Given(settings.kind, settings.hold, settings.min, settings.max, name_of(settings.topic, settings.field))
