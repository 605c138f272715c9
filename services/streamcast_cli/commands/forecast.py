"""`streamcast forecast`."""

import argparse
import math
from collections.abc import Iterator
from datetime import datetime

from streamcast.auto.drivers.driven import Driven
from streamcast.evaluation.plots import plot_auto, plot_forecast
from streamcast.forecasting.driving import Drivers
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.recorded import Recording
from streamcast.forecasting.stream import Stream, stepper_of, tracks_of
from streamcast.forecasting.summary import summary_of
from streamcast.forecasting.track import Track
from streamcast.periods.seen import seen_until
from streamcast.spelling.durations import DAY, as_datetime, format_duration, format_time
from streamcast.spelling.zones import time_zone
from streamcast_cli.answers import print_summary
from streamcast_cli.further import print_crossings, print_outlooks
from streamcast_cli.output import check_image, print_csv, print_table, rounded, save_image
from streamcast_cli.sources import (
    load_drivers,
    load_recording,
    plot_title,
    printable,
    progress_bar,
    stated_unit,
    stream_settings,
    tell,
)

HISTORY_IN_HORIZONS = 5
MIN_HISTORY = 60


def main(arguments: argparse.Namespace) -> None:
    check_image(arguments.plot)
    check_image(arguments.explain)
    series, recording = load_recording(arguments.file, arguments, stream_settings(arguments))
    tracks = tracks_of(recording.stream)
    own = tracks.own
    assert own
    if arguments.explain and not isinstance(own.learner.model, Driven):
        raise ValueError("--explain shows what auto or pretrained has learnt: leave out --model")
    if curves := load_drivers(arguments.file, series):
        tracks.drive(Drivers.of(curves))
        own.drive(tracks.drivers)
    if (stated := stated_unit(series)) and not stepper_of(recording.stream).sensor.known_unit:
        recording.stream.unit = stated
    with progress_bar("Learning") as progress:
        forecast = recording.learn(progress).latest()
    assert forecast
    notes = list(_about_drivers(own, series.name))
    ahead = [_start(recording, (own.learner.number or 0) + h) for h in range(1, len(forecast.forecast) + 1)]
    title = plot_title(arguments.file, series.name)
    if arguments.plot:
        _plot(recording, ahead, title, arguments.plot)
    if arguments.explain and isinstance(own.learner.model, Driven):
        save_image(plot_auto(own.learner.model, title=title), arguments.explain)
    if arguments.format == "json":
        print(forecast.to_json().decode())
    elif arguments.format == "csv":
        times = [format_time(moment.timestamp()) for moment in ahead]
        rows = zip(times, forecast.forecast, forecast.lower, forecast.upper, forecast.variance, strict=True)
        print_csv(["time", "forecast", "lower", "upper", "variance"], rows)
    else:
        _print_table(forecast, ahead, recording)
        print_outlooks(tracks, forecast)
    tell(arguments.file, *notes)
    if not forecast.ready:
        tell(arguments.file, f"{len(recording.steps):,} steps are too few to trust the intervals at this horizon")


def _about_drivers(track: Track, column: str) -> Iterator[str]:
    future, model = track.learner.driving.future or [], track.learner.model
    for name in track.drivers.names if track.drivers else ():
        if isinstance(model, Driven):
            gain = model.driver_gains[name]
            yield f"{name} has cut the error by {gain:.0%}" if gain >= 0.005 else f"{name} has not helped"
        if (known := sum(name in row for row in future)) < len(future):
            short = f"{name} is known for {known} of the {len(future)} coming steps: add rows with {column} left blank"
            if not isinstance(model, Driven):
                raise ValueError(printable(f"{short}, or use the model auto, which can do without"))
            yield short


def _start(recording: Recording, number: int) -> datetime:
    grid = stepper_of(recording.stream).grid
    return as_datetime(grid.start(number)).astimezone(grid.zone)


def _print_table(forecast: Forecast, ahead: list[datetime], recording: Recording) -> None:
    stream, step = recording.stream, forecast.step
    what = stepper_of(stream).history.kind.step_is
    skill = "" if forecast.skill is None else f", skill {forecast.skill:+.2f} against the last value"
    print(
        printable(f"{forecast.field}: the {what} of each {format_duration(step)}, by {forecast.model}{skill}"),
        f"Taken for {stream.description}.",
        sep="\n",
        end="\n\n",
    )
    if summary := summary_of(stream, seen_until(stepper_of(stream))):
        print_summary(summary, time_zone(stream.timezone))
    spread = math.sqrt(forecast.variance[0] or 0)
    style = "%a %Y-%m-%d" if step % DAY == 0 or step > DAY else "%a %Y-%m-%d %H:%M" + (":%S" if step % 60 else "")
    paths = zip(ahead, forecast.forecast, forecast.lower, forecast.upper, strict=True)
    print_table(
        [f"time ({stream.timezone})", "forecast", f"{100 * forecast.coverage:g}% from", "to"],
        ([moment.strftime(style), *(rounded(y, spread) for y in row)] for moment, *row in paths),
    )
    if (total := forecast.total) and len(ahead) > 1:
        centre, lower, upper = (rounded(y, spread) for y in (total.forecast, total.lower, total.upper))
        print(
            f"\n{'Increase' if forecast.increase else 'Total'}: {centre}"
            + ("" if total.lower is None else f", from {lower} to {upper}")
        )
    print_crossings(forecast, time_zone(stream.timezone), style, "the horizon")


class Fan:
    """A stream's forecast, as `plot_forecast` asks a model for it."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def forecast(self, horizon: int) -> list[float]:
        return self._at(0.9).forecast

    def forecast_interval(self, horizon: int, coverage: float) -> tuple[list[float], list[float]]:
        found = self._at(coverage)
        lower, upper = ([math.nan if y is None else y for y in bounds] for bounds in (found.lower, found.upper))
        return lower, upper

    def _at(self, coverage: float) -> Forecast:
        given, self._stream.coverage = self._stream.coverage, coverage
        found, self._stream.coverage = self._stream.latest(), given
        assert found
        return found


def _plot(recording: Recording, ahead: list[datetime], title: str, path: str) -> None:
    number_of = stepper_of(recording.stream).grid.number
    last = number_of(recording.steps[-1].start)
    count = max(HISTORY_IN_HORIZONS * len(ahead), MIN_HISTORY)
    values = {n: step.value for step in recording.steps[-count:] if (n := number_of(step.start)) > last - count}
    numbers = range(min(values), last + 1)
    figure = plot_forecast(
        Fan(recording.stream),
        [values.get(number, math.nan) for number in numbers],
        len(ahead),
        times=[*(_start(recording, number) for number in numbers), *ahead],
        title=title,
    )
    save_image(figure, path)
