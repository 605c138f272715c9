"""Put a whole recording on a grid, where a live stream has to decide as it goes."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from streamcast.files.series import Series, counted
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.tracker import Tracker
from streamcast.sensing.hints import suggests_amounts
from streamcast.sensing.sensor import Form, Sensor
from streamcast.spelling.durations import format_duration, format_time
from streamcast.steps import step_length
from streamcast.steps.resampler import Closed
from streamcast.steps.review import MISFIT, step_for_uneven

STEP_SAMPLE = 50_000
OPENING = 10
COMPLETE = 0.9  # of a step, for its total to count
BATCH = 2000


class Recording(NamedTuple):
    settings: dict[str, Any]  # with the step and the kind filled in
    tracker: Tracker  # has taken the readings, and learnt nothing yet
    steps: list[Closed]
    notes: list[str]

    def learn(self, progress: Callable[[float], None] = lambda _share: None) -> Tracker:
        for done in range(0, len(self.steps), BATCH):
            self.tracker.learn(self.steps[done : done + BATCH])
            progress(done / len(self.steps))
        return self.tracker


def resample(
    series: Series,
    settings: Mapping[str, Any],
    progress: Callable[[float], None] = lambda _share: None,
    more_to_come: bool = False,
    like: Sensor | None = None,
) -> Recording:
    """With `more_to_come`, the last step stays open for a live sensor to finish. `like` has its unit."""
    times, values, notes = series.times.tolist(), series.values.tolist(), []
    is_kind_open = series.kind is None and settings.get("kind", "auto") == "auto"
    zone = {"timezone": series.zone} if series.zone else {}
    settings = {"kind": series.kind or "auto", "field": series.name, **zone, **settings}
    if settings.get("step") is None:
        settings["step"] = _step_of(series, Tracker(Settings.of(settings)))
    tracker = Tracker(Settings.of(settings))
    stepper, sensor, steps = tracker.stepper, tracker.sensor, list[Closed]()
    assert stepper
    if like:
        sensor.unit, sensor.declared_total = like.unit, like.declared_total
    stepper.resampler.prime(times[: step_length.ANY_INTERVALS])
    sensor.preview(list(zip(times[:OPENING], values, strict=False)))
    for done, reading in enumerate(zip(times, values, strict=True)):
        steps += stepper.add(*reading)
        if done % BATCH == 0:
            progress(done / len(times))
    interval = float(np.median(np.diff(times[-100:]))) if len(times) > 1 else stepper.grid.step
    covered = stepper.grid.position(times[-1]) % 1 + interval / stepper.grid.step
    if not steps or (not more_to_come and (sensor.form in (Form.GAUGE, Form.DIRECTION) or covered >= COMPLETE)):
        steps += stepper.flush()
    elif not (more_to_come or stepper.resampler.once_a_step):
        notes.append("the last step is not complete, so it is forecast and not learnt")
    if interval >= MISFIT * stepper.grid.step and not sensor.silence().hold:
        notes.append(f"readings are {format_duration(interval)} apart, so most steps are gaps: choose a longer --step")
    is_averaged = is_kind_open and sensor.form is Form.GAUGE and stepper.grid.step >= 1.5 * interval
    if is_averaged and suggests_amounts(" ".join([series.name, *series.labels.values()])):
        notes.append("each step is the mean of its readings: if they are amounts for each interval, give --kind sum")
    # A total's first readings may turn out to have been misreads.
    steps = [step for step in steps if stepper.grid.start(step.number) > sensor.false_start] or steps
    sensor.usage.false_start = -math.inf
    if stray := len(times) - stepper.accepted - stepper.repeated:
        notes.append(f"skipped {counted(stray, 'reading')} far from the others in time, up to {format_time(times[-1])}")
    if stepper.codes:
        notes.append(f"left out {counted(stepper.codes, 'error code')}: if they are readings, give --min and --max")
    if not steps:
        raise ValueError("it has too few readings to fill one step")
    return Recording(settings, tracker, steps, notes)


def _step_of(series: Series, tracker: Tracker) -> float:
    if series.times[0] == series.times[-1]:
        raise ValueError("all of its readings have the same time: a forecast needs a series")
    usual = step_length.learn_step(np.unique(series.times)[-STEP_SAMPLE:].tolist(), decide=True) or 1.0
    sensor = Sensor(tracker.sensor.given)
    sensor.start_again(
        list(zip(series.times[-STEP_SAMPLE:].tolist(), series.values[-STEP_SAMPLE:].tolist(), strict=True))
    )
    wanted = step_for_uneven(sensor) if sensor.is_uneven else usual
    return tracker.fitting_step(wanted if wanted >= MISFIT * usual else usual)
