"""Give a stream the past that someone else has recorded: its recent readings, and hourly statistics of the rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcast.files.series import Series
from streamcast.forecasting.recorded import resample
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, configure, stepper_of, tracks_of
from streamcast.sensing.sensor import Sensor
from streamcast.spelling.durations import DAY, HOUR
from streamcast.steps.bucket import Step

OWN_STEPS = 4100  # two weeks of 5 minutes; the outlooks get all that there are

Readings = list[tuple[float, float]]  # times and values, oldest first


class Hour(NamedTuple):
    """Of a running total, `value` is the last reading; else it is the mean, and there is no `increase`."""

    start: float
    value: float
    increase: float = math.nan


def with_past(settings: Settings, like: Sensor, readings: Readings, hours: Sequence[Hour]) -> Stream:
    """A new stream that has learnt them. It touches nothing else, so any thread may make it."""
    series = Series(settings.field, *np.array(readings).T)
    recording = resample(series, settings.as_dict(), more_to_come=True, like=like)
    _put_before(recording.stream, hours)
    configure(stream := recording.learn(own_steps=OWN_STEPS), settings)  # so that a learnt step can still be reviewed
    return stream


def reach_back(stream: Stream, hours: Sequence[Hour]) -> bool:
    """Put the hours before what the outlooks know. Says whether any was earlier."""
    extended = _put_before(stream, hours)
    tracks_of(stream).follow()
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


def _put_before(stream: Stream, hours: Sequence[Hour]) -> bool:
    stepper = stepper_of(stream)
    kind, (starts, values, increases) = stepper.history.kind, np.array(hours).reshape(-1, 3).T
    if stream.kind == "sum":  # a mean does not say what the readings added up to
        return False
    readings = np.full(len(starts), HOUR / (stepper.sensor.mean_interval or HOUR))
    steps = map(
        Step._make, np.array([starts, *kind.from_levels(values, increases, readings), np.ones(len(starts))]).T.tolist()
    )
    return stepper.history.reach_back([(step, step.start, step.start + HOUR) for step in steps], stepper.resampler.lag)
