"""Put a whole recording on a grid, where a live stream has to decide as it goes."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from streamcast.files.series import Series
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.forecasting.track import SLICE, Replay
from streamcast.sensing.hints import suggests_amounts
from streamcast.sensing.sensor import Sensor
from streamcast.spelling.durations import format_duration, format_time
from streamcast.spelling.numbers import counted
from streamcast.steps.archive import ALL
from streamcast.steps.bucket import Step
from streamcast.steps.step_length import MISFIT, learn_step, step_for_uneven

STEP_SAMPLE = 50_000
OPENING = 12  # readings that show the rhythm
COMPLETE = 0.9  # of a step, for its total to count
BATCH = 2000


class Recording(NamedTuple):
    settings: dict[str, Any]  # with the step and the kind filled in
    stream: Stream  # its history has all the steps, and its models have learnt none
    steps: list[Step]
    notes: list[str]

    def learn(self, progress: Callable[[float], None] = lambda _share: None, own_steps: int = ALL) -> Stream:
        tracks = tracks_of(self.stream)
        for track in tracks:
            replay = Replay(track, own_steps if track is tracks.own else ALL)
            for done, _ in enumerate(replay.run()):
                if track is tracks.own and done * SLICE % BATCH == 0:
                    progress(done * SLICE / len(self.steps))
            replay.adopt()
            track.learner.outdated = False
        return self.stream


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
    settings = settings_for(series, settings)
    stream = Stream(**settings)
    stepper, step = stepper_of(stream), stream.step or 0.0
    sensor, own = stepper.sensor, stepper.history.own
    stepper.history.attach(lambda _step, _at_least: [], patience=ALL)
    if like:
        sensor.tell(sensor.given, like.unit, like.declared_total)
    stepper.resampler.prime(times[:OPENING])
    for done, reading in enumerate(zip(times, values, strict=True)):
        stepper.add(*reading, arrival=0.0)  # all at once, so that readings which share a time all count
        if done % BATCH == 0:
            progress(done / len(times))
    stepper.revise()
    stepper.arrival = stepper.sequencer.arrival = None
    interval = float(np.median(np.diff(times[-100:]))) if len(times) > 1 else step
    is_complete = not sensor.kind.adds_up or stepper.grid.position(times[-1]) % 1 + interval / step >= COMPLETE
    if not len(own) or (is_complete and not more_to_come):
        stepper.flush()
    elif not (more_to_come or stepper.resampler.once_a_step):
        notes.append("the last step is not complete, so it is forecast and not learnt")
    if interval >= MISFIT * step and not sensor.silence().hold:
        notes.append(f"readings are {format_duration(interval)} apart, so most steps are gaps: choose a longer --step")
    is_averaged = is_kind_open and not sensor.kind.adds_up and step >= 1.5 * interval
    if is_averaged and suggests_amounts(" ".join([series.name, *series.labels.values()])):
        notes.append("each step is the mean of its readings: if they are amounts for each interval, give --kind sum")
    if stray := len(np.unique([times, values], axis=1).T) - stepper.n if stepper.n < len(times) else 0:
        notes.append(f"skipped {counted(stray, 'reading')} far from the others in time, up to {format_time(times[-1])}")
    if stepper.codes:
        notes.append(f"left out {counted(stepper.codes, 'error code')}: if they are readings, give --min and --max")
    if not len(own) or (len(own) == 1 and own.last(1)[0].covered < COMPLETE):
        raise ValueError("it has too few readings to fill one step")
    tracks_of(stream).arrange()
    return Recording(settings, stream, own.last(), notes)


def settings_for(series: Series, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the step, and what else the file says."""
    zone = {"timezone": series.zone} if series.zone else {}
    settings = {"kind": series.kind or "auto", "field": series.name, **zone, **given}
    if settings.get("step") is None:
        settings["step"] = _step_of(series, Stream(**settings))
    return settings


def _step_of(series: Series, stream: Stream) -> float:
    if series.times[0] == series.times[-1]:
        raise ValueError("all of its readings have the same time: a forecast needs a series")
    usual = learn_step(np.unique(series.times)[-STEP_SAMPLE:].tolist(), decide=True) or 1.0
    stepper = stepper_of(stream)
    stepper.sensor.start_again(
        zip(*(each[-STEP_SAMPLE:].tolist() for each in (series.times, series.values)), strict=True)
    )
    wanted = step_for_uneven(stepper.sensor) if stepper.sensor.is_uneven else usual
    return max(wanted if wanted >= MISFIT * usual else usual, stepper.plan.shortest)
