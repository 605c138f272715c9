"""What a file's outlooks add to its forecast: the next day, and when a threshold is reached."""

import math
from datetime import tzinfo

from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.track import Track
from streamcast.forecasting.tracks import Tracks
from streamcast.spelling.durations import DAY, as_datetime, format_duration
from streamcast.spelling.zones import time_zone
from streamcast_cli.output import print_table, rounded

CLOCK, DATE = "%a %Y-%m-%d %H:%M", "%a %Y-%m-%d"


def print_outlooks(tracks: Tracks, own: Forecast) -> None:
    zone, reach, crossed = time_zone(tracks.settings.timezone), own.step * len(own.forecast), _crosses(own)
    for outlook in tracks.outlooks.values():
        forecast = tracks.outlook(outlook.step)
        if forecast is None or (further := forecast.step * len(forecast.forecast)) <= reach:
            continue
        if reach < DAY:
            _print_day(outlook, forecast, zone)
        if not crossed and _crosses(forecast):
            print_crossings(forecast, zone, CLOCK if forecast.step < DAY else DATE, format_duration(further))
        reach, crossed = further, crossed or _crosses(forecast)


def print_crossings(forecast: Forecast, zone: tzinfo, style: str, reach: str) -> None:
    for side, crossing in (("Above", forecast.above), ("Below", forecast.below)):
        if crossing and crossing.time == forecast.time:
            print(f"\n{side} {crossing.threshold:g} already")
        elif crossing:
            times = (crossing.time, crossing.earliest, crossing.latest)
            spelt = [as_datetime(t).astimezone(zone).strftime(style) if t else f"beyond {reach}" for t in times]
            chance = "" if crossing.chance is None else f". The chance within {reach}: {crossing.chance:.0%}"
            print("\n{} {:g}: {} (earliest: {}; latest: {})".format(side, crossing.threshold, *spelt) + chance)


def _crosses(forecast: Forecast) -> bool:
    return all(crossing.time is not None for crossing in (forecast.above, forecast.below) if crossing)


def _print_day(outlook: Track, forecast: Forecast, zone: tzinfo) -> None:
    path, spread = forecast.increase or forecast, math.sqrt(forecast.variance[0] or 0)
    rows = list(zip(path.forecast, path.lower, path.upper, strict=True))[: math.ceil(DAY / forecast.step)]
    starts = [as_datetime(outlook.learner.start_of(h + 1)).astimezone(zone) for h in range(len(rows))]
    print(f"\nThe next day, {'as the increase in each' if forecast.increase else 'in steps of'} {outlook.name}:\n")
    print_table(
        ["time", "forecast", f"{100 * forecast.coverage:g}% from", "to"],
        ([start.strftime(CLOCK), *(rounded(y, spread) for y in row)] for start, row in zip(starts, rows, strict=True)),
    )
    values = [row[0] for row in rows]
    if forecast.total:
        print(f"\nIn all: {rounded(sum(values), spread)}")
    else:
        low, high = (f"{rounded(y, spread)} at {starts[values.index(y)]:%H:%M}" for y in (min(values), max(values)))
        print(f"\nLowest: {low}. Highest: {high}.")
