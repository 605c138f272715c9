"""Give a stream the past that someone else has recorded: its recent readings, and hourly statistics of the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcast.files.series import Series
from streamcast.forecasting.outlooks import Outlook
from streamcast.forecasting.recorded import resample
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.tracker import Tracker
from streamcast.sensing.sensor import Form, Sensor
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.coarsener import Coarsener
from streamcast.steps.history import Step

OWN_STEPS = 4100  # two weeks of 5 minutes; the outlooks get all that there are

Readings = list[tuple[float, float]]  # times and values, oldest first


class Hour(NamedTuple):
    """Of a running total, `value` is the last reading; else it is the mean, and there is no `increase`."""

    start: float
    value: float
    increase: float = math.nan


def with_past(settings: Settings, like: Sensor, readings: Readings, hours: Sequence[Hour]) -> Tracker:
    """A new stream that has learnt them. It touches nothing else, so any thread may make it."""
    times, values = np.array(readings).T
    series = Series(settings.field, times, values)
    recording = resample(series, settings.as_dict(), more_to_come=True, like=like)
    tracker = recording.tracker
    assert tracker.own and tracker.stepper
    tracker.configure(settings)  # so that a step which was learnt here can still be reviewed
    tracker.keep_steps()
    tracker.own.learn(recording.steps[-OWN_STEPS:])
    steps = [Step(tracker.own.grid.start(step.number), *step[1:]) for step in recording.steps]
    for outlook in tracker.outlooks:
        outlook.start_from(_gathered(hours, outlook, tracker.sensor.form), steps, tracker.stepper, at_once=True)
    return tracker


def reach_back(tracker: Tracker, hours: Sequence[Hour]) -> bool:
    """Put the hours before each outlook's own history, for a daemon to learn. Says whether any was earlier."""
    extended = False
    for outlook in tracker.outlooks:
        timeline, history = outlook.timeline, outlook.timeline.history()
        until = history[0].start if history else outlook.coarsener.until - outlook.step / 2
        ends_before = until - outlook.step / 2
        earlier = [step for step in _gathered(hours, outlook, tracker.sensor.form) if step.start < ends_before]
        if earlier and timeline.log:
            timeline.log.restart()
            for step in [*earlier, *history]:
                timeline.log.add(*step)
            if not history:
                timeline.start_from(earlier[-1:], more=True)
            timeline.learner.outdated = extended = True
    return extended


def stand_ins(hours: Sequence[Hour], until: float, interval: float) -> Readings:
    """Readings that would have given the day of hours before `until`. They show a new stream its step and its kind.

    >>> stand_ins([Hour(0, 12.0, 2.0)], until=7200, interval=1800)
    [(0.0, 10.0), (1800.0, 11.0)]
    """
    return [
        (start + offset, value - increase * (1 - offset / HOUR) if 0 <= increase <= value else value)
        for start, value, increase in hours
        if start >= min(until, hours[-1].start) - DAY
        for offset in np.arange(0.0, min(HOUR, until - start), interval).tolist()
    ]


def _gathered(hours: Sequence[Hour], outlook: Outlook, form: Form) -> list[Step]:
    if form is Form.SUM:  # a mean does not say what the readings added up to
        return []
    grid = outlook.timeline.grid
    coarsener = Coarsener(grid)
    steps = (Step(each.start, each.increase) if form is Form.COUNTER else Step(*each) for each in hours)
    return [
        Step(grid.start(closed.number), closed.value, closed.increase)
        for step in steps
        if not math.isnan(step.value)
        for closed in coarsener.add(step, step.start + HOUR, form)
    ]
