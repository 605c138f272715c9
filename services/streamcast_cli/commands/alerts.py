"""`streamcast alerts`."""

import argparse
from collections.abc import Callable

import orjson

from streamcast.alerts.alert import Alert
from streamcast.alerts.watch import Watch
from streamcast.alerts.wording import span
from streamcast.files.series import Series
from streamcast.forecasting.recorded import settings_for
from streamcast.forecasting.stream import Stream, stepper_of, watch_of
from streamcast.spelling.durations import WEEK, as_datetime
from streamcast.spelling.numbers import counted
from streamcast.spelling.zones import time_zone
from streamcast_cli.output import print_csv, print_table
from streamcast_cli.sources import blame, load_series, progress_bar, stated_unit, stream_settings, tell

BATCH = 2000
COLUMNS = ("kind", "raised", "since", "cleared", "seen", "expected", "text", "ending")
Ended = tuple[Alert, Alert | None]  # as it was raised, and as it was cleared


def main(arguments: argparse.Namespace) -> None:
    settings = stream_settings(arguments)
    if settings.get("alerts") == "off":
        raise ValueError("with --alerts off there are none: choose low, normal or high")
    series = load_series(arguments.file, arguments)
    with blame(arguments.file), progress_bar("Watching") as progress:
        stream = Stream(**settings_for(series, {"unit": stated_unit(series), "model": "naive"} | settings))
        found = _replay(stream, series, progress)
    rows = [raised.to_dict() | _ending(cleared) for raised, cleared in found]
    if arguments.format == "json":
        print(orjson.dumps(rows).decode())
    elif arguments.format == "csv":
        print_csv(COLUMNS, ([row[name] for name in COLUMNS] for row in rows))
    elif found:
        _print_table(found, stream.timezone)
    length = series.times[-1] - series.times[0]
    tell(arguments.file, f"{counted(len(found), 'alert')} in {span(length)}" + _note(len(found), length))


def _replay(stream: Stream, series: Series, progress: Callable[[float], None]) -> list[Ended]:
    """As if each reading came at its time. Alerts need no model, so none is taught."""
    stepper, watch = stepper_of(stream), watch_of(stream)
    found: dict[tuple[str, float], Ended] = {}
    for done, (time, value) in enumerate(zip(series.times.tolist(), series.values.tolist(), strict=True)):
        stepper.tick(time)
        watch.advance(time)
        _collect(watch, found)
        stepper.add(time, value, time)
        watch.take(time, time)
        _collect(watch, found)
        if done % BATCH == 0:
            progress(done / len(series.times))
    return sorted(found.values(), key=lambda pair: pair[0].raised)


def _collect(watch: Watch, found: dict[tuple[str, float], Ended]) -> None:
    if watch.has_news:
        for alert in (*watch.cleared, *watch.open):
            raised = found.get((alert.kind, alert.raised), (alert,))[0]
            found[alert.kind, alert.raised] = raised, None if alert.cleared is None else alert
        watch.has_news = False


def _ending(cleared: Alert | None) -> dict[str, str | None]:
    if cleared is None:
        return {"cleared": None, "ending": None}
    return {"cleared": cleared.to_dict()["cleared"], "ending": cleared.text}


def _print_table(found: list[Ended], timezone: str) -> None:
    def row(raised: Alert, cleared: Alert | None) -> list[str]:
        moment = as_datetime(raised.raised).astimezone(time_zone(timezone))
        lasted = "open" if cleared is None or cleared.cleared is None else span(cleared.cleared - raised.since)
        return [f"{moment:%a %Y-%m-%d %H:%M}", raised.kind, lasted, raised.text]

    print_table([f"raised ({timezone})", "kind", "lasted", "alert"], (row(*pair) for pair in found), prose=True)


def _note(count: int, length: float) -> str:
    if length < WEEK:
        return "; a stream says nothing for a day or two, and little in its first week"
    return "" if count else "; --alerts high speaks sooner"
