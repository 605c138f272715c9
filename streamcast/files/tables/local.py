"""From one series' wall-clock times to their offsets from UTC."""

from datetime import UTC, datetime, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from streamcast import checks
from streamcast.files.tables.zones import Stated
from streamcast.spelling import times
from streamcast.spelling.durations import HOUR, MINUTE

Floats = NDArray[np.float64]
_QUARTER = 15 * MINUTE  # zones change their offset only on these


def settle(stated: Stated, local: Floats, given: tzinfo | None) -> tzinfo:
    """The zone that is meant. Where that is open, and matters for these times, the user decides."""
    readings = [offsets_in(zone, local) for zone in stated.meanings]
    if readings and all(np.array_equal(readings[0], each) for each in readings):
        return stated.meanings[-1]
    if given:
        return given
    choices = [f"--timezone {name}" for zone in stated.meanings if (name := name_of(zone))]
    remedy = " or ".join(choices) if len(choices) > 1 else "--timezone, as in --timezone Europe/Berlin"
    raise ValueError(f"it gives its zone as {checks.brief(stated.text)}, which can mean more than one: give {remedy}")


def at_face_value(stated: Stated, known: list[tzinfo]) -> Stated:
    """Beside a row, an abbreviation is that row's offset. CST is told by a zone that uses it."""
    for zone in known if not stated.meanings else ():
        for month in (1, 7):
            if (moment := datetime(2025, month, 1, tzinfo=zone)).tzname() == stated.text.upper():
                return stated._replace(meanings=(timezone(moment.utcoffset() or UTC.utcoffset(None)),))
    return stated._replace(meanings=stated.meanings[:1])


def name_of(zone: tzinfo) -> str | None:
    """As `--timezone` takes it. The sign of these names is the reverse of the usual one."""
    if not isinstance(zone, timezone):
        return str(zone)
    hours = zone.utcoffset(None).total_seconds() / HOUR
    return "UTC" if not hours else f"Etc/GMT{-hours:+.0f}" if hours.is_integer() and -12 <= hours <= 14 else None


def offsets_in(zone: tzinfo, local: Floats) -> Floats:
    if isinstance(zone, timezone) or not len(local):
        return np.full(len(local), (zone.utcoffset(None) or UTC.utcoffset(None)).total_seconds())
    quarters, position = np.unique(local // _QUARTER * _QUARTER, return_inverse=True)
    first, second = (
        (quarters - [times.from_local(time, zone, fold) for time in quarters.tolist()])[position] for fold in (0, 1)
    )
    repeated = np.flatnonzero(first > second)
    if np.count_nonzero(np.diff(local) < 0) > np.count_nonzero(np.diff(local) > 0):
        repeated = repeated[::-1]  # the file is newest first
    nights = np.round((local[repeated] - local[repeated[:1]]) / (7 * 24 * HOUR))
    for night in np.unique(nights).tolist():
        rows = repeated[nights == night]
        later = rows[_second_pass(local[rows])]
        first[later] = second[later]
    return first


def _second_pass(local: Floats) -> NDArray[np.bool_]:
    """In the hour that autumn repeats, the clock goes back once; or the rows are sorted, and each time comes twice."""
    if len(back := np.flatnonzero(np.diff(local) < 0)):
        return np.arange(len(local)) > back[0]
    starts, ends = np.searchsorted(local, local, "left"), np.searchsorted(local, local, "right")
    return np.arange(len(local)) - starts >= (ends - starts + 1) // 2
