"""A track forecasts one tier of the history. Its model is only a cache of that, which a replay makes again."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

from streamcast import compiled
from streamcast.auto.model import Auto
from streamcast.forecasting.choice import Choice
from streamcast.forecasting.driving import Drivers, with_drivers
from streamcast.forecasting.learner import Learner
from streamcast.models.base import Forecaster
from streamcast.sensing.kinds.kind import Kind, Range
from streamcast.spelling.durations import HOUR, format_duration
from streamcast.steps.archive import ALL
from streamcast.steps.bucket import Step
from streamcast.steps.grid import Grid
from streamcast.steps.stepper import Stepper
from streamcast.steps.tier import Tier
from streamcast.storage.fields import Fields, Part, fields_of, restore

SLICE = 20  # steps that a replay learns before other threads get a turn
STOPGAP, PLAIN_STOPGAP = 120, 8  # steps to go by until a daemon has replayed them all; the same without kernels
# A stream that is revised all the time would never stop replaying. It may do so this often, after a burst.
REPLAY_EVERY, BURST = HOUR, 50


class Design(NamedTuple):
    """With another of these, the model that a track has is of no use."""

    choice: Choice
    grid: Grid
    kind: Kind


class Track(Part):
    def __init__(self, design: Design, tier: Tier, stepper: Stepper, prior: Forecaster | None = None) -> None:
        self.design = design
        self.tier = tier
        self.prior = prior  # the user's own model, as it was before the stream trained it
        self.drivers: Drivers | None = None
        self.coverage = 0.9
        self.has_news = False  # since this was last cleared
        self.defers = False  # its refits
        self.is_patient = False  # a daemon replays it, on another thread
        self._stepper = stepper
        self._busy_until = -math.inf
        self._waiting: Learner | None = None  # for the steps that were put off
        self.learner = self.blank_learner()
        self.learner.outdated = len(tier) > 0

    @property
    def step(self) -> float:
        return self.tier.grid.step

    @property
    def name(self) -> str:
        return format_duration(self.step)

    @property
    def range(self) -> Range:
        """Of its steps' values. Limits are given for the stream's own, and a longer step may be the sum of many."""
        limits, parts = self._stepper.sensor.range, self.step / self._stepper.grid.step
        if parts == 1 or not self.design.kind.sums:
            return limits
        # A change of the clocks makes a long step an hour shorter or longer.
        scales = [parts * (self.step + slack) / self.step for slack in ((-HOUR, HOUR) if self.step > HOUR else (0,))]
        floor, ceiling = min(limits.floor * each for each in scales), max(limits.ceiling * each for each in scales)
        return limits._replace(floor=floor, ceiling=ceiling)

    @property
    def is_blank(self) -> bool:
        """It has a history, and has learnt none of it."""
        return self.learner.outdated and self.learner.number is None

    @property
    def has_forecast(self) -> bool:
        return self.learner.number is not None or self.learner.outdated

    @property
    def wants_replay(self) -> bool:
        learner, tier = self.learner, self.tier
        if not learner.outdated or learner.number is None:
            return learner.outdated
        knows_more = tier.lacks_past and len(tier) < min(learner.model.n_seen, tier.limit)
        return not knows_more and not BURST < (self._busy_until - self._now) / REPLAY_EVERY <= BURST + 1

    @property
    def _now(self) -> float:
        return self._stepper.arrival or self.learner.start_of(0)

    def follow(self) -> None:
        """Learn what the tier has gained."""
        if self.learner.is_behind(self.tier):
            self.has_news = True
            self._remember_prior()
            if not self.is_blank:
                self.learner.limit(self.range)
                self.learner.follow(self.tier)

    def current(self) -> Learner:
        """The learner, as true to the history as it can be made at once."""
        if self.learner.outdated and (self.is_blank if self.is_patient else self.wants_replay):
            Replay(self, (STOPGAP if compiled.is_fast() else PLAIN_STOPGAP) if self.is_patient else ALL).finish()
        return self.learner

    def put_off(self) -> None:
        """Leave the coming steps to a replay, which will go on from this model. A stopgap serves meanwhile."""
        if self.learner.number is not None:
            self._waiting, self.learner = None if self.learner.outdated else self.learner, self.blank_learner()
            self.learner.outdated = True

    def take_waiting(self) -> tuple[Learner, list[Step]] | None:
        """The model that was put off, and what it has missed; unless what it had learnt has changed."""
        learner, self._waiting = self._waiting, None
        if learner is None or (missed := learner.new_steps(self.tier)) is None:
            return None
        learner.mark(self.tier)
        learner.limit(self.range)
        return learner, missed

    def cover(self, coverage: float) -> None:
        if coverage != self.coverage:
            self.coverage = coverage
            self.learner.cover(coverage)

    def drive(self, drivers: Drivers | None) -> None:
        """From now on. If they are new to the model, it is outdated."""
        learner, names = self.learner, drivers.names if drivers else ()
        if names and names != getattr(learner.model, "drivers", None) and learner.number is not None:
            learner.outdated = True
        learner.model = with_drivers(learner.model, names)
        self.drivers = learner.driving.drivers = drivers

    def defer_refits(self) -> None:
        self.defers = True
        self.learner.model.defer_refits()

    def blank_learner(self) -> Learner:
        choice = self.design.choice
        if not isinstance(choice.model, str) and self.prior is not None:
            _become(choice.model, copy.deepcopy(self.prior))
        learner = self._learner_with(choice.build())
        if self.drivers:
            learner.model = with_drivers(learner.model, self.drivers.names)
            learner.driving.drivers = self.drivers
        learner.limit(self.range)
        learner.mark(self.tier)
        return learner

    def begin_replay(self) -> Learner:
        self._remember_prior()
        if self.learner.number is not None:
            owed = min(max(self._busy_until - self._now, 0), BURST * REPLAY_EVERY)  # a clock may have gone back
            self._busy_until = self._now + owed + REPLAY_EVERY
        return self.blank_learner()

    def _learner_with(self, model: Forecaster) -> Learner:
        choice, grid, kind = self.design
        learner = Learner(model, choice.horizon, grid, kind, keeps_record=self.tier is not self._stepper.history.own)
        learner.cover(self.coverage)
        return learner

    def _remember_prior(self) -> None:
        if self.prior is None and not isinstance(model := self.design.choice.model, str):
            self.prior = copy.deepcopy(model)

    def _export(self) -> Fields:
        model = None if self.learner.model is self.design.choice.model else self.learner.model
        return {"model": model, "prior": self.prior, "learner": fields_of(self.learner), "busy_until": self._busy_until}

    def _restore(self, fields: Fields) -> None:
        blank, model = self.learner.model, fields["model"]
        if isinstance(model, Auto) and not isinstance(blank, Auto):  # format 2 had Auto for every step
            return
        self.prior, self._busy_until = fields["prior"], fields["busy_until"]
        self.learner = self._learner_with(model or blank)
        restore(self.learner, fields["learner"])
        self.learner.mark(self.tier)


class Replay:
    """A new model learns a tier's last steps. That may be on any thread, while the old one goes on forecasting."""

    def __init__(self, track: Track, steps: int = ALL) -> None:
        tier = track.tier
        self._track = track
        if waiting := steps == ALL and track.take_waiting():
            self._learner, self._steps = waiting
            return
        self._learner = track.begin_replay()
        history = tier.everything(steps + 1)
        self._steps = [step for step in history[-steps:] if step.start >= tier.learn_from]
        self._learner.outdated = len(history) > len(self._steps) == steps
        if steps < ALL and track.defers:
            self._learner.model.defer_refits()
        if track.drivers and self._steps:
            self._learner.driving.drivers = track.drivers.frozen(track.step, self._steps[0].start)

    def run(self) -> Iterator[None]:
        """Yields often. It touches nothing that the stream uses, unless the model is the user's own."""
        for first in range(0, len(self._steps), SLICE):
            for place, step in enumerate(self._steps[first : first + SLICE], first + 1):
                self._learner.learn(step, later=len(self._steps) - place)
            yield

    def finish(self) -> None:
        for _ in self.run():
            pass
        self.adopt()

    def adopt(self) -> None:
        """Take the old model's place, and catch up on the steps that closed meanwhile."""
        track = self._track
        track.learner, track.has_news = self._learner, True
        track.learner.cover(track.coverage)
        track.drive(track.drivers)
        if track.defers:
            track.defer_refits()
        track.follow()
        track.learner.look_again()


def _become(model: object, other: object) -> None:
    """In place, since the user holds the model, and perhaps the one that it wraps."""
    attributes = dict(vars(other))
    for name, inner in vars(model).items():
        if isinstance(inner, Forecaster) and inner is getattr(model, "model", None):
            _become(inner, attributes.pop(name))
    vars(model).update(attributes)
