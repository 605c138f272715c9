"""The steps of one grid, and the model that learns them. A stream has its own, and one for each outlook."""

from collections.abc import Callable, Iterator

from streamcast.auto.model import Auto, recent_values
from streamcast.forecasting.driving import Drivers, with_drivers
from streamcast.forecasting.learner import Learner
from streamcast.models.base import Forecaster
from streamcast.sensing.sensor import Sensor
from streamcast.steps.grid import Grid
from streamcast.steps.history import History, StepLog
from streamcast.steps.resampler import Closed
from streamcast.storage.fields import Fields, restore

SLICE = 20  # steps


class Timeline:
    def __init__(self, grid: Grid, horizon: int, build: Callable[[], Forecaster], sensor: Sensor) -> None:
        """`build` makes a model that has learnt nothing of this timeline."""
        self.grid = grid
        self.horizon = horizon
        self.log: StepLog | None = None
        self._build = build
        self._sensor = sensor
        self._deferred = False
        self.drivers: Drivers | None = None
        self.learner = self.blank_learner()

    def blank_learner(self) -> Learner:
        learner = Learner(self._build(), self.horizon, self.grid, self._sensor.form)
        if self.drivers:
            learner.model = with_drivers(learner.model, self.drivers.names)
            learner.driving.drivers = self.drivers
        learner.limit(self._sensor.range())
        return learner

    def drive(self, drivers: Drivers | None) -> None:
        """From now on. If they are new to the model, a daemon learns the past again when it has time."""
        learner, names = self.learner, drivers.names if drivers else ()
        if names and names != getattr(learner.model, "drivers", None) and learner.number is not None:
            learner.outdated = self.log is not None
        learner.model = with_drivers(learner.model, names)
        self.drivers = learner.driving.drivers = drivers

    def replace_learner(self, learner: Learner) -> None:
        self.learner = learner
        learner.driving.drivers = self.drivers
        if self._deferred:
            learner.model.defer_refits()

    def restore(self, model: Forecaster | None, fields: Fields) -> None:
        """Into a new timeline. Without a `model`, it has the right one already."""
        blank = self.learner.model
        retired = model if isinstance(model, Auto) and not isinstance(blank, Auto) else None
        self.learner = Learner(model if model and not retired else blank, self.horizon, self.grid, self._sensor.form)
        restore(self.learner, fields)
        if retired:  # format 2 had Auto for every step
            self.learner.teach(recent_values(retired))

    def defer_refits(self) -> None:
        self._deferred = True
        self.learner.model.defer_refits()

    def history(self) -> History:
        return self.log.everything() if self.log else self.learner.kept()

    def learn(self, steps: list[Closed]) -> None:
        if self.learner.form is not self._sensor.form:
            self.start_from(self.learner.kept(), more=self.learner.model.n_seen > len(self.learner.kept()))
        self.learner.limit(self._sensor.range())
        for step in steps:
            self.learner.learn(step)
            if self.log:
                self.log.add(self.grid.start(step.number), step.value, step.increase)

    def start_from(self, history: History, more: bool) -> None:
        """Learn these steps with a new model. If there are `more`, a daemon learns them all when it has time."""
        learner = self.blank_learner()
        for step in as_steps(history, self.grid):
            learner.learn(step)
        learner.outdated = more and self.log is not None
        self.replace_learner(learner)


class Relearning:
    """A new model that learns a timeline's history, on any thread, while the old one goes on forecasting."""

    def __init__(self, timeline: Timeline) -> None:
        assert timeline.log
        self._timeline = timeline
        self._old = timeline.learner
        self._new = timeline.blank_learner()
        self._log = timeline.log
        self._history = self._log.everything()
        self._added = self._log.added
        self._restarts = self._log.restarts
        if timeline.drivers and self._history:
            self._new.driving.drivers = timeline.drivers.frozen(timeline.grid.step, self._history[0].start)

    def run(self) -> Iterator[None]:
        """Yields often, so that other threads can have a turn. It touches nothing that the stream uses."""
        for first in range(0, len(self._history), SLICE):
            for step in as_steps(self._history[first : first + SLICE], self._new.grid):
                self._new.learn(step)
            yield

    def adopt(self) -> bool:
        """Catch up on the steps that closed meanwhile, and take the old model's place. Says whether it did."""
        missed = self._log.added - self._added
        if self._timeline.learner is not self._old or self._log.restarts != self._restarts:
            return False
        for step in as_steps(self._log.everything(missed)[-missed:] if missed else [], self._new.grid):
            self._new.learn(step)
        self._old.outdated = False
        # A history that is lost, or stops short, knows less than the old model.
        if self._new.number != self._old.number:
            return False
        self._timeline.replace_learner(self._new)
        self._new.look_again()
        return True


def as_steps(history: History, grid: Grid) -> list[Closed]:
    return [Closed(round(grid.position(start)), value, increase) for start, value, increase in history]
