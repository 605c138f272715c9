"""From a file's series to a stream: a new one, or one whose steps a stored stream can take in."""

import time
from dataclasses import replace

import numpy as np

from streamcast.files.series import Series
from streamcast.forecasting.recorded import settings_for
from streamcast.forecasting.settings import Settings
from streamcast.forecasting.stream import Stream, configure, stepper_of
from streamcast.sensing.kinds import KINDS
from streamcast.spelling.numbers import counted
from streamcast.steps.jitter import CONVINCING, Jitter
from streamcast.steps.splicing import take_in
from streamcast_cli.sources import on_grid, progress_bar, tell
from streamcastd.fleet.entry import Entry
from streamcastd.state.sheets import COLUMNS, FIRST_READING, INCREASE_BEFORE

AMOUNT, COUNTER, METER = KINDS["sum"], KINDS["counter"], KINDS["meter"]
LATE_IN_STEP = 0.7
JUST_BEFORE = 0.01  # seconds, which reach into the step before, however long that is
NOT_FOR_A_METER = (
    "the file has amounts for each interval, and the stream is a running total: import the meter's own readings, "
    'or give the stream kind = "counter"'
)


def as_readings(series: Series) -> Series:
    """Our own export says what its values are. A meter's last reading is dated by the start of its step."""
    if _meaning(series) in (AMOUNT.step_is, COUNTER.step_is):
        return replace(series, kind=AMOUNT.setting)
    if _meaning(series) == INCREASE_BEFORE:
        return replace(series, kind=AMOUNT.setting, times=series.times - JUST_BEFORE)
    if _meaning(series) == METER.step_is and len(intervals := np.diff(np.unique(series.times))):
        return replace(series, times=series.times + LATE_IN_STEP * intervals.min())
    return series


def kind_of(series: Series) -> str | None:
    """Of the sensor."""
    return COUNTER.setting if _meaning(series) in (COUNTER.step_is, INCREASE_BEFORE) else series.kind


def as_new(series: Series, settings: Settings, file: str) -> Stream:
    if settings.kind == COUNTER.setting and series.kind == AMOUNT.setting:
        amounts = stepper_of(on_grid(file, series, settings.as_dict() | {"kind": series.kind}).stream)
        stream = Stream(**replace(settings, step=amounts.step).as_dict())
        if _meaning(series) == INCREASE_BEFORE:  # its sensor will go on being read as each step begins
            stepper_of(stream).resampler.jitter = Jitter([1.0] * CONVINCING, phase=0.0, once_a_step=True)
        take_in(stepper_of(stream), amounts)
        stepper_of(stream).sequencer.accepted = amounts.n
    else:
        recording = on_grid(file, series, settings.as_dict(), more_to_come=True)
        with progress_bar("Learning") as progress:
            stream = recording.learn(progress)
    configure(stream, settings)
    return stream


def until_now(old: Entry | None, series: Series, file: str) -> Series:
    """After a reading from the future, the sensor's own would be late."""
    now = time.time()
    if old:
        step = _step_for(old, series)
        now = max(now, old.stepper.sequencer.newest) - step * (step > old.stepper.grid.step)
    elif np.median(series.times) > now:  # a forecast, and no sensor's history
        return series
    count = int(np.searchsorted(series.times, now, "right"))
    if not count:
        raise ValueError("all of the file's readings lie in the future: check its times, and --timezone")
    if ahead := len(series.times) - count:
        tell(file, f"left out {counted(ahead, 'reading')} of the future: if that is wrong, check --timezone")
    return replace(series, times=series.times[:count], values=series.values[:count])


def to_take_in(old: Entry, series: Series, file: str) -> Stream:
    """It has steps, and no model."""
    kind = old.stepper.history.kind
    if kind.is_meter and series.kind == AMOUNT.setting:
        raise ValueError(NOT_FOR_A_METER)
    setting = old.stream.kind if not kind.sums else series.kind if series.kind == AMOUNT.setting else kind.setting
    settings = old.settings.as_dict() | {"step": _step_for(old, series), "kind": setting}
    return on_grid(file, series, settings, more_to_come=True).stream


def _step_for(old: Entry, series: Series) -> float:
    """The stream's, unless each row is of a longer period."""
    kind, step = old.stepper.history.kind, old.stepper.grid.step
    is_amounts = kind.is_amount or (kind.sums and series.kind == AMOUNT.setting)
    if series.times[0] == series.times[-1] or not (is_amounts or _meaning(series) not in (None, FIRST_READING)):
        return step
    if np.diff(np.unique(series.times)).min() < 1.5 * step:
        return step
    return max(step, settings_for(series, {"timezone": old.stream.timezone})["step"])


def _meaning(series: Series) -> str | None:
    return series.labels.get(COLUMNS[-1])
