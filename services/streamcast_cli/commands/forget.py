"""`streamcast forget`."""

import argparse
import math
import re
from datetime import timedelta, tzinfo
from pathlib import Path

from streamcast.checks import brief
from streamcast.routing.topics import Key
from streamcast.spelling.durations import as_datetime
from streamcast.spelling.times import parse_time
from streamcast.spelling.zones import time_zone
from streamcast_cli.names import named
from streamcast_cli.orders import carry_out, clear_topics
from streamcast_cli.sources import printable
from streamcast_cli.stored import rules_of, state_of
from streamcastd.settings.config import Config
from streamcastd.state.folder import visit_state
from streamcastd.state.orders import Order
from streamcastd.state.sheets import local_time


def main(arguments: argparse.Namespace) -> None:
    config, folder = state_of(arguments)
    keys = named(folder, config, arguments.stream)
    if arguments.since is not None or arguments.until is not None:
        return _leave_out(folder, config, keys, arguments)
    with visit_state(folder) as store:
        for key in keys:
            store.forget(key, store.last_seq())
            print(printable(f"Forgot {key.path()}."))
    return clear_topics(folder, config, keys)


def _leave_out(folder: Path, config: Config, keys: list[Key], arguments: argparse.Namespace) -> None:
    with visit_state(folder) as store:
        zone = time_zone(rules_of(store, config).settings(*keys[0]).get("timezone", "UTC"))
    since = -math.inf if arguments.since is None else _moment("--from", arguments.since, zone)
    until = math.inf if arguments.until is None else _moment("--to", arguments.until, zone)
    if re.fullmatch(r"\s*\d{4}-\d\d-\d\d\s*", arguments.until or ""):  # a holiday "to the 14th" has that day too
        until = (as_datetime(until).astimezone(zone) + timedelta(days=1)).timestamp()
    if since >= until:
        raise ValueError("--to must be later than --from")
    carry_out(folder, config, Order("leave out", keys, (since, until)))
    first = local_time(since, zone) if since > -math.inf else "its beginning"
    last = local_time(until, zone) if until < math.inf else "now"
    print(printable(f"Left out {keys[0].path()} from {first} until {last}."))


def _moment(flag: str, text: str, zone: tzinfo) -> float:
    is_plain = text.strip()[4:5] == "-" or text.strip().replace(".", "", 1).isdecimal()
    if not is_plain or (time := parse_time(text, zone)) is None:
        raise ValueError(f"{flag} must be a date or a time, such as 2026-07-04 or 2026-07-04T18:30; got {brief(text)}")
    return float(time)
