"""A stream's coarser forecasts. Each gathers the stream's own steps into longer ones, and learns those."""

import math
from collections.abc import Iterable, Iterator

from streamcast import compiled
from streamcast.forecasting.choice import builder, for_outlook
from streamcast.forecasting.learner import KEPT_STEPS
from streamcast.forecasting.seasons import outlook_seasons
from streamcast.forecasting.settings import Settings, steps_and_reach
from streamcast.forecasting.timeline import Timeline, as_steps
from streamcast.pretrained.model import Pretrained, prepare
from streamcast.sensing.sensor import Sensor
from streamcast.spelling.durations import DAY, HOUR, format_duration
from streamcast.spelling.zones import time_zone
from streamcast.steps.coarsener import Coarsener
from streamcast.steps.grid import Grid
from streamcast.steps.history import History, Step
from streamcast.steps.resampler import Closed
from streamcast.steps.stepper import Stepper
from streamcast.storage.fields import Fields, fields_of, restore

BRIDGED_STEPS = 8  # to begin with, while the kernels are being compiled
TOO_SLOW = 1.5  # steps between the readings of a punctual sensor


class Outlook:
    def __init__(self, text: str, settings: Settings, own_step: float, sensor: Sensor) -> None:
        step, horizon = steps_and_reach(text)
        grid = Grid(step, time_zone(settings.timezone))
        self.name = format_duration(step)
        self.seasons = outlook_seasons(settings.seasons, own_step, step)
        self.model = for_outlook(settings.model, step, self.seasons)
        build = builder(self.model, step, self.seasons, horizon, guessed=settings.seasons is None)
        self.timeline = Timeline(grid, horizon, build, sensor)
        self.coarsener = Coarsener(grid)
        self.has_news = False  # a step has closed since this was last cleared
        self._sensor = sensor

    @property
    def step(self) -> float:
        return self.timeline.grid.step

    @property
    def has_forecast(self) -> bool:
        sensor = self._sensor
        too_fine = math.inf > sensor.pace.beat > TOO_SLOW * _slowest_for(self.step) and not sensor.silence().hold
        return self.timeline.learner.number is not None and not too_fine

    def add(self, step: Step, end: float) -> None:
        if closed := self.coarsener.add(step, end, self._sensor.form):
            self.timeline.learn(closed)
            self.has_news = True

    def start_from(self, own: History, finer: History, stepper: Stepper, at_once: bool) -> None:
        """Begin again from its `own` history, and from the stream's `finer` one wherever that reaches further."""
        coarsener, timeline = Coarsener(self.timeline.grid), self.timeline
        grid, lag = stepper.grid, stepper.lag
        gathered = [
            Step(timeline.grid.start(closed.number), closed.value, closed.increase)
            for number, *values in as_steps(finer, grid)
            for closed in coarsener.add(
                Step(grid.start(number - lag), *values), grid.start(number - lag + 1), self._sensor.form
            )
        ]
        first, last = (own[0].start, own[-1].start) if own else (math.inf, math.inf)
        margin = self.step / 2  # its own history may be from another time zone
        history = [step for step in gathered if step.start < first - margin] + list(own)
        history += [step for step in gathered if step.start > last + margin]
        if timeline.log:
            timeline.log.restart()
            for step in history:
                timeline.log.add(timeline.grid.start(round(timeline.grid.position(step.start))), *step[1:])
        soon = history if at_once else history[-(BRIDGED_STEPS if compiled.is_bridged() else KEPT_STEPS) :]
        timeline.start_from(soon, more=len(soon) < len(history))
        if not finer and history:
            coarsener.until = timeline.learner.start_of(1)
        self.coarsener = coarsener


class Outlooks:
    """There is one for as long as the stream's step is short enough for it."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._made: dict[str, Outlook] = {}  # by its text in the settings
        self.dropped: list[str] = []  # names that it has had, and has no more

    def __iter__(self) -> Iterator[Outlook]:
        return iter(self._made.values())

    @property
    def have_news(self) -> bool:
        return bool(self.dropped) or any(outlook.has_news for outlook in self._made.values())

    def take_dropped(self) -> list[str]:
        dropped, self.dropped = self.dropped, []
        return dropped

    def named(self, step: float) -> Outlook | None:
        return next((outlook for outlook in self if outlook.step == step), None)

    def follow(self, settings: Settings, own_step: float) -> list[Outlook]:
        """Drop those that the settings no longer list, and return those that are new."""
        wanted = [text for text in settings.outlooks if _slowest_for(steps_and_reach(text)[0]) >= own_step]
        old, new = self._made, {text for text in wanted if text not in self._made}
        self._made = {text: old.get(text) or Outlook(text, settings, own_step, self._sensor) for text in wanted}
        self.dropped = list({*self.dropped, *(each.name for each in old.values() if not self.named(each.step))})
        return [self._made[text] for text in wanted if text in new]

    def add(self, steps: list[Closed], grid: Grid, lag: int, again: bool) -> None:
        """The steps tell of the time `lag` steps before them. `again`: the outlooks may have had some already."""
        for closed in steps if self._made else ():
            number = closed.number - lag
            step, end = Step(grid.start(number), closed.value, closed.increase), grid.start(number + 1)
            for outlook in self._made.values():
                if not (again and end <= outlook.coarsener.until):
                    outlook.add(step, end)

    def export(self) -> Fields:
        return {
            text: {
                "coarsener": fields_of(outlook.coarsener),
                "model": outlook.timeline.learner.model,
                "learner": fields_of(outlook.timeline.learner),
            }
            for text, outlook in self._made.items()
        }

    def restore(self, fields: Fields, settings: Settings, own_step: float) -> None:
        self._made = {text: self._made.get(text) or Outlook(text, settings, own_step, self._sensor) for text in fields}
        for text, outlook in self._made.items():
            restore(outlook.coarsener, fields[text]["coarsener"])
            outlook.timeline.restore(fields[text]["model"], fields[text]["learner"])


def prepare_outlooks(streams: Iterable[Outlooks]) -> None:
    """Work out together those that have news and are pretrained. One by one, they would cost several times as much."""
    models = (outlook.timeline.learner.model for outlooks in streams for outlook in outlooks if outlook.has_news)
    prepare([model for model in models if isinstance(model, Pretrained)])


def _slowest_for(step: float) -> float:
    """The longest step of a stream that gets such an outlook. Twice a day is enough to say something of tomorrow."""
    return max(step, DAY / 2) if step >= HOUR else step
